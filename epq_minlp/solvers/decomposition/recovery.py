"""From a mixture of offers, which no plant can run, to one feasible plan that is nearly as good."""

import math

import numpy as np

from epq_minlp.model import economics
from epq_minlp.model.gap import allowance
from epq_minlp.rules.columns import DEMAND, PRICE
from epq_minlp.rules.plans import Plan, best_plan
from epq_minlp.solvers.decomposition.branching import MODE, Spread
from epq_minlp.solvers.decomposition.modes import ENDS
from epq_minlp.solvers.decomposition.offers import Offer, entries_of
from epq_minlp.solvers.decomposition.plant import Node, Plant
from epq_minlp.solvers.decomposition.pricing import Dual, find_prices
from epq_minlp.solvers.exact.kernel import ROW, rule_out
from epq_minlp.verification.projection import projected

_GOLDEN = 0.6180339887498949
#: Plans hold the rules to a tenth of the tolerance that verification allows.
_TOLERANCE = 1e-10
_FAINT = 1e-2


class Incumbent:
    """The best feasible plan so far, and the ways to look for a better one."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.best: Plan | None = None
        #: The node that fixes the best plan's whole numbers, and its prices.
        self.source: tuple[Node, Dual] | None = None

    def allowance(self, value: float) -> float:
        return float(allowance(self.plant.gap, value, self.plant.yardstick))

    @property
    def enough(self) -> float:
        """A bound at or below this proves the best plan."""
        return self.best.profit + 0.99 * self.allowance(self.best.profit) if self.best else -math.inf

    def try_offer(self, offer: Offer) -> None:
        """Take it if it happens to fit as it is."""
        plant = self.plant
        used = np.bincount(plant.pair_row, offer.use, len(plant.sizes))
        value = offer.value.sum() + plant.constant
        if not len(plant.variables) and np.all((plant.lower <= used) & (used <= plant.upper)):
            self._try(offer.mode, offer.point, np.zeros(0), float(value))

    def try_mixture(self, spread: Spread) -> bool:
        """The mean of a mixture in which no whole number is mixed. Returns whether it is the best plan now."""
        plant = self.plant
        if spread.mixture.at_edge.any():
            return False
        variables = np.where(plant.is_whole, np.round(spread.mixture.variables), spread.mixture.variables)
        mode = np.round(spread.mean[MODE]).astype(int)
        point = spread.mean_point()
        is_best = self._try(mode, point, variables, spread.dual.bound)
        if len(plant.rules.free_prices):  # Where next to nothing is sold, the price matters and the demand does not.
            p = plant.p_of(mode)
            is_faint = (p.top_price < math.inf) & (point[DEMAND] < _FAINT * p.demand_size)
            if is_faint.any():
                point[DEMAND] = np.where(is_faint, economics.demand_at(p, point[PRICE]), point[DEMAND])
                is_best |= self._try(mode, point, variables, spread.dual.bound)
        return is_best

    def try_pinned(self, node: Node, start: Dual, enough: float, share: float = 0.01) -> Dual:
        """The best prices and continuous values in a node that fixes all whole numbers, unless they earn too little."""
        dual = find_prices(self.plant, node, lambda value: share * self.allowance(value), enough, start)
        if dual.mixture and self.try_mixture(Spread(self.plant, node, dual)):
            self.source = node, dual
        return dual

    def _try(self, mode: np.ndarray, point: np.ndarray, variables: np.ndarray, expected: float) -> bool:
        plant = self.plant
        rules = self.plant.rules
        if self.best and expected <= self.best.profit:
            return False
        values = plant.modes.columns @ entries_of(plant, mode, point).ravel()
        values[plant.variables] = variables
        values = np.clip(np.nan_to_num(values), rules.lower, rules.upper)
        plan = best_plan(rules, values, _TOLERANCE)
        # On the edge of a step, a plan may hold every row and yet be on the wrong side.
        # So may one whose rounding has bought it an extra.
        has_steps = rules.rows.strict.any() or (rules.plant and rules.plant.extras)
        if plan is None or (has_steps and plan.profit < expected - self.allowance(expected)):
            if rules.plant:
                values[rules.plant.helpers] = rules.evaluate(values).values[rules.plant.helpers, 0]
            plan = best_plan(rules, np.column_stack([values, projected(rules, values)]), _TOLERANCE)
        if plan and (self.best is None or plan.profit > self.best.profit):
            self.best = plan
            self.source = None
            return True
        return False


def picked(spread: Spread) -> np.ndarray:
    """For each product, the Q, B, D and mode of one of the mixture's offers."""
    count = spread.plant.count
    # Evenly spread thresholds split a group of like products between two offers in the right proportion.
    ranks = np.argsort(np.argsort(spread.plant.group, kind="stable"))
    thresholds = (0.5 + _GOLDEN * ranks) % 1 if spread.plant.groups < count else np.full(count, 0.5)
    chosen = (spread.weights.cumsum(axis=0) < thresholds).sum(axis=0)
    chosen = np.where(chosen < len(spread.points), chosen, spread.weights.argmax(axis=0))
    return spread.points[chosen, :, np.arange(count)].T


def pinned(
    plant: Plant, node: Node, choice: np.ndarray, variables: np.ndarray, products: np.ndarray | None = None
) -> Node:
    """The node with the whole numbers of a choice (rows Q, B, D and mode) fixed: of all products, or of these."""
    node = with_modes(plant, node, choice, products)
    product = plant.modes.product
    is_pinned = (node.table[ROW["Q2"]] >= 0) & (True if products is None else products[product])
    for axis, is_whole in enumerate((node.table[ROW["step"]] > 0, plant.rules.problem.integer)):
        modes = np.flatnonzero(is_pinned & is_whole)
        node.table[ENDS[axis][:, None], modes] = choice[axis, product[modes]]
    on_grid = np.flatnonzero(is_pinned & plant.modes.is_on_grid)
    node.table[ENDS[2][:, None], on_grid] = choice[2, product[on_grid]]
    rounded = np.clip(np.round(variables), node.low, node.high)
    node.low[plant.is_whole] = node.high[plant.is_whole] = rounded[plant.is_whole]
    return node


def with_modes(plant: Plant, node: Node, choice: np.ndarray, products: np.ndarray | None = None) -> Node:
    node = node.copy()
    product = plant.modes.product
    is_other = np.arange(len(product)) != choice[MODE, product]
    rule_out(node.table, is_other if products is None else is_other & products[product])
    return node


def on_their_peaks(plant: Plant, node: Node, demands: np.ndarray, products: np.ndarray) -> Node:
    """The node with these products' demands held near the given ones: on the same peak, or the same price of a grid."""
    node = node.copy()
    first, last = ENDS[2]
    held = np.flatnonzero(products[plant.modes.product])
    low = node.table[first, held]
    high = node.table[last, held]
    near = demands[plant.modes.product[held]]
    reach = np.where(plant.modes.is_on_grid[held], 1.0, 2.0)
    node.table[first, held] = np.clip(near / reach, low, high)
    node.table[last, held] = np.clip(near * reach, low, high)
    return node
