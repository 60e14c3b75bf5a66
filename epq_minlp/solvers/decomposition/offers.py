"""Each product's best policy at given prices on the rows, and the bound that follows."""

import math
from typing import NamedTuple

import numpy as np

from epq_minlp.model import curves, cycles, economics
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.quantities import QUANTITIES
from epq_minlp.rules.columns import DEMAND, PRICE, PRODUCT_COLUMNS
from epq_minlp.solvers.decomposition.modes import ENDS
from epq_minlp.solvers.decomposition.plant import Node, Plant
from epq_minlp.solvers.decomposition.private import WIDTH
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.kernel import ROW
from epq_minlp.solvers.exact.terms import Task

INF = math.inf
#: A product's search stops here with a bound that is valid, if a little loose.
_MOST_NODES = 3000
#: An offer that uses more than this multiple of a row's size would wreck the LP.
_MOST_EXCESS = 1e8


class Offer(NamedTuple):
    """A policy for every product, whether or not they fit together."""

    mode: np.ndarray
    point: np.ndarray  #: rows Q, B, D and S
    #: Each group's part of the objective, and its use of each row that it draws on.
    value: np.ndarray
    use: np.ndarray

    def fits(self, plant: Plant, node: Node) -> np.ndarray:
        """For each group, whether all its policies lie in the node."""
        ends = node.table[ENDS[:, :, None], self.mode]
        outside = np.any((self.point[:PRICE] < ends[:, 0]) | (self.point[:PRICE] > ends[:, 1]), axis=0)
        return np.bincount(plant.group, outside, plant.groups) == 0


class Priced(NamedTuple):
    #: No plan in the node earns more. -inf if some product has no policy there.
    bound: float
    offer: Offer | None


def entries_of(plant: Plant, mode: np.ndarray, point: np.ndarray) -> np.ndarray:
    """A row for each entry of a line, and a column for each mode: 0 unless it is chosen."""
    p = plant.p_of(mode)
    entries = np.zeros((WIDTH, len(plant.modes.product)))
    cycle = cycles.cycle_of(p, *point[:PRICE])
    with np.errstate(invalid="ignore"):
        entries[:-1, mode] = [QUANTITIES[name].value(p, cycle) for name in PRODUCT_COLUMNS]
    entries[PRICE, mode] = economics.price_at(p, cycle.D, point[PRICE])
    entries[-1, mode] = 1.0
    return entries


def offer_of(plant: Plant, mode: np.ndarray, point: np.ndarray) -> Offer | None:
    entries = entries_of(plant, mode, point)
    if not np.isfinite(entries).all():
        return None
    values = (plant.objective.reshape(entries.shape) * entries).sum(axis=0)[mode]
    return Offer(mode, point, np.bincount(plant.group, values, plant.groups), plant.pairs @ entries.ravel())


def worths_at(plant: Plant, prices: np.ndarray, weight: float = 1.0) -> np.ndarray:
    """What each entry of each mode is worth at these prices. `weight` is that of the objective."""
    return (weight * plant.objective - plant.by_entry @ prices).reshape(WIDTH, -1)


def search(plant: Plant, table: np.ndarray, worths: np.ndarray, mode: np.ndarray | None = None) -> kernel.Answers:
    """The best policy for each column of a table, with the constant of its worths added.

    `mode` is each column's, unless there is one for each mode.
    """
    task = Task(plant.rules.problem.integer, plant.kernel_gap, _MOST_NODES)
    clock = plant.clock
    clock.before_search(plant.count)

    def at_any_price(part: np.ndarray, columns: np.ndarray | slice) -> kernel.Answers:
        return kernel.search_table(part, task, clock.threads, clock.deadline, worths[:-1, columns])

    if plant.grid:
        found = plant.grid.best(np.arange(table.shape[1]) if mode is None else mode, table, at_any_price)
    else:
        found = at_any_price(table, slice(None))
    return found._replace(value=found.value + worths[-1], bound=found.bound + worths[-1])


def beside_products(
    plant: Plant, node: Node, limits: tuple[np.ndarray, np.ndarray], prices: np.ndarray, weight: float = 1.0
) -> float:
    """The rest of the bound: the worth of the rows' limits, and the most that the shared variables can add."""
    priced = np.flatnonzero(prices)
    worth = prices[priced] * np.where(prices > 0, limits[1], limits[0])[priced]
    total = weight * plant.constant + worth.sum() + 1e-14 * np.abs(worth).sum()
    if len(plant.variables):
        gains = weight * plant.gains - prices @ plant.variable_weights
        # A variable that the prices leave indifferent must not let rounding error multiply its range.
        moving = np.flatnonzero(
            np.abs(gains) > 1e-11 * (np.abs(weight * plant.gains) + np.abs(prices) @ abs(plant.variable_weights))
        )
        total += gains[moving] @ np.where(gains > 0, node.high, node.low)[moving]
    return float(total)


def price(plant: Plant, node: Node, limits: tuple[np.ndarray, np.ndarray], prices: np.ndarray) -> Priced:
    worths = worths_at(plant, prices)
    found = search(plant, node.table, worths)
    bounds = np.maximum.reduceat(found.bound, plant.firsts)
    if bounds.min() == -INF:
        return Priced(-INF, None)
    offer = _best_modes(plant, node.table, worths, found)
    if offer and _excess(plant, offer) > _MOST_EXCESS:
        offer = _bounded_offer(plant, node.table, worths, offer)
    return Priced(float(bounds.sum()) + beside_products(plant, node, limits, prices), offer)


def _excess(plant: Plant, offer: Offer) -> float:
    return float(np.max(np.abs(offer.use) / plant.sizes[plant.pair_row], initial=0.0))


def _bounded_offer(plant: Plant, table: np.ndarray, worths: np.ndarray, offer: Offer) -> Offer:
    """The rows' prices pay for a decision without end. Merely large or small ones tell the LP the same."""
    if curves.is_curved(plant.p):
        table = _with_modest_sales(plant.p, table, offer.point[:, plant.modes.product], _excess(plant, offer) / 1e4)
        offer = _best_modes(plant, table, worths, search(plant, table, worths)) or offer
        if _excess(plant, offer) <= _MOST_EXCESS:
            return offer
    first, last = ENDS[0]
    step = table[ROW["step"]]
    Q, _, D, _ = offer.point
    capped = table.copy()
    floored = table.copy()
    factor = _excess(plant, offer) / 1e4
    large = np.maximum(Q.max() / factor, 100 * table[first])
    capped[last] = np.minimum(
        table[last], np.where(step > 0, np.ceil(large / np.where(step > 0, step, 1)) * step, large)
    )
    small = np.minimum(D[plant.modes.product] * factor / ((D / Q).max() or np.inf), table[last].clip(max=1e15) / 100)
    floored[first] = np.maximum(table[first], np.where(step > 0, 0.0, small))
    tables = [capped, floored] if (step == 0).any() else [capped]
    found = (_best_modes(plant, each, worths, search(plant, each, worths)) for each in tables)
    return min(filter(None, found), key=lambda each: _excess(plant, each), default=offer)


def _with_modest_sales(p: Parameters, table: np.ndarray, point: np.ndarray, factor: float) -> np.ndarray:
    """A price or a demand falls by this factor, but stays far above the usual one and the least that is allowed."""
    table = table.copy()
    first, last = ENDS[DEMAND]
    is_line = curves.is_line(p)
    cheapest = economics.price_at(p, table[last], table[ROW["top_price"]])
    dearest = np.maximum(point[PRICE] / factor, 100 * np.maximum(cheapest, p.price_size))
    most = np.maximum(point[DEMAND] / factor, 100 * np.maximum(table[first], p.demand_size))
    table[ROW["last_price"]] = np.minimum(table[ROW["last_price"]], dearest)
    table[first] = np.where(is_line, table[first], np.maximum(table[first], economics.demand_at(p, dearest)))
    table[last] = np.minimum(table[last], most)
    return table


def proves_infeasible(plant: Plant, node: Node, limits: tuple[np.ndarray, np.ndarray], prices: np.ndarray) -> bool:
    """Farkas: whether even the thriftiest policies use more than the limits, valued at these prices."""
    worth = float(np.abs(prices) @ plant.sizes)
    table = node.table.copy()
    table[ROW["floor"]] = 1e-11 * worth / plant.count
    bounds = np.maximum.reduceat(search(plant, table, worths_at(plant, prices, 0.0)).bound, plant.firsts)
    return bool(bounds.sum() + beside_products(plant, node, limits, prices, 0.0) < -1e-9 * worth)


def _best_modes(plant: Plant, table: np.ndarray, worths: np.ndarray, found: kernel.Answers) -> Offer | None:
    mode = plant.firsts
    if len(found.value) > plant.count:
        mode = np.lexsort((-found.value, plant.modes.product))[plant.firsts]
    if not np.isfinite(found.value[mode]).all():
        return None
    idle_prices = np.where(worths[PRICE] > 0, table[ROW["last_price"]], table[ROW["top_price"]])
    prices = economics.price_at(plant.p_of(mode), found.D[mode], idle_prices[mode])
    return offer_of(plant, mode, np.array([found.Q[mode], found.B[mode], found.D[mode], prices]))
