"""Writing a plant's alternatives, extras and price rules as columns and rows. `plant_choices` has the idea."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from epq_minlp.model import curves, cycles, economics, limits
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.pools import Pool
from epq_minlp.model.price_rules import PriceRules, is_same_price
from epq_minlp.model.problem import Problem, has_choices, pools_in
from epq_minlp.model.quantities import QUANTITIES
from epq_minlp.model.searched import searched
from epq_minlp.rules.builder import INF, Builder, matrix_of
from epq_minlp.rules.columns import DEMAND, LEVEL, LOT, PRICE, PRODUCT_COLUMNS, PROFIT, SETUPS
from epq_minlp.rules.plant_choices import COST, NONE, Bought, PlantChoices, PriceColumns
from epq_minlp.rules.polynomial import Monomial, Polynomial
from epq_minlp.rules.system import Role, Rules

MAX_CHANGES = "max_changes"
#: Follows the name of a pool with extras, for the row of its floor. They do not count towards that.
FLOOR = " (its floor)"
_DECIDED = ("lot_size", "demand", "price")
Weights = dict[int, float]


class _Multiple(NamedTuple):
    """Of one of a product's decisions."""

    name: str
    product: int
    factor: Fraction


def builder_for(problem: Problem) -> Builder:
    return ChoiceBuilder(problem) if has_choices(problem) else Builder(problem)


class ChoiceBuilder(Builder):
    def __init__(self, problem: Problem) -> None:
        self.plant = problem
        self.searched = searched(problem)
        self.owner = np.array([way.owner for way in self.searched.ways])
        self.extras: list[Bought] = []
        self.cost: Weights = {}
        #: The sums over ways that stand for a product's decisions, by their terms.
        self._decided: dict[frozenset[Monomial], tuple[str, int, Polynomial]] = {}
        super().__init__(self.searched.problem)

    def quantity(self, name: str, k: int) -> Polynomial:
        total = self._over_ways(k, partial(self.quantities.named, name))
        if name in _DECIDED and len(total.terms) > 1:
            self._decided[frozenset(total.terms)] = name, k, total
        return total

    def recognised(self, left: Polynomial, right: Polynomial, divides: bool = False) -> Polynomial | None:
        first, second = self._multiple_of(left), self._multiple_of(right)
        if not (first and second and first.product == second.product):
            return None
        if divides and (first.name, second.name) == ("demand", "lot_size"):
            column = self.quantities.column
            lots = self._over_ways(first.product, lambda way: column(SETUPS, way) * float(self.p.take(way).g))
            return lots * (first.factor / second.factor)
        if not divides and {first.name, second.name} == {"price", "demand"}:
            return self.quantity("revenue", first.product) * (first.factor * second.factor)
        return None

    def is_never_negative(self, polynomial: Polynomial) -> bool:
        found = self._multiple_of(polynomial)
        return found.factor > 0 if found else super().is_never_negative(polynomial)

    def _multiple_of(self, polynomial: Polynomial) -> "_Multiple | None":
        if (known := self._decided.get(frozenset(polynomial.terms))) is None:
            return None
        name, k, total = known
        factors = {weight / total.terms[monomial] for monomial, weight in polynomial.terms.items()}
        return _Multiple(name, k, factors.pop()) if len(factors) == 1 else None

    def _over_ways(self, k: int, of_a_way: Callable[[int], Polynomial]) -> Polynomial:
        total = Polynomial.total(map(of_a_way, range(*np.searchsorted(self.owner, [k, k + 1]))))
        line, _ = self.line_of(total)
        weights = self._as_used({column: float(weight) for column, weight in line.items()})
        idle = (Polynomial.column(column) * weight for column, weight in weights.items() if column not in line)
        return total + Polynomial.total(idle)

    def is_binary(self, column: int) -> bool:
        """A way's column is no switch of the user's, however large its weight."""
        return super().is_binary(column) and column not in self._helpers

    def finish(self, is_extended: bool = False) -> Rules:
        choices = PlantChoices(
            problem=self.plant,
            searched=self.searched,
            owner=self.owner,
            off=self.off,
            idle=self.idle,
            prices=self.prices,
            extras=self.extras,
            helpers=np.array(self._helpers, int),
        )
        return replace(super().finish(is_extended), plant=choices)

    def _add_limits_and_resources(self) -> None:
        first = len(self.names)
        self.idle = _idle_columns(self.p, self.problem.integer, self.plant.prices, self.searched.is_ruled)
        self.off = np.full(len(self.owner), NONE)
        self.prices = PriceColumns(*np.full((len(PriceColumns._fields), len(self.owner)), NONE))
        for ways in np.split(np.arange(len(self.owner)), np.flatnonzero(np.diff(self.owner)) + 1):
            self._add_ways(ways.tolist())
        if self.plant.prices:
            self._add_price_rules(self.plant.prices)
        self._helpers = range(first, len(self.names))

        everyone = np.arange(len(self.owner))
        role = Role.CHOICE if self.plant.alternatives else Role.BUILT_IN
        for name, limit in self.plant.limits.to_dict().items():
            use = self._as_used(self.quantities.weighted(everyone, limits.weights_of(name, self.p)))
            self.limit_rows[name] = self.add_row(use, -INF, limit, name, role=role)
        for pool in pools_in(self.plant):
            self._add_pool(pool)
        self._costs[COST] = self.cost, sum(way.fixed_cost for way in self.searched.ways)

    def _column(self, quantity: int, way: int) -> int:
        return quantity * len(self.owner) + way

    def _as_used(self, weights: Weights) -> Weights:
        """A weighted sum of the ways' columns, without what the ways that are off put into it."""
        total = dict(weights)
        for column, weight in weights.items():
            quantity, way = divmod(column, len(self.owner))
            if (off := int(self.off[way])) != NONE:
                total[off] = total.get(off, 0.0) - weight * self.idle[quantity, way]
        return total

    def _add_ways(self, ways: list[int]) -> None:
        """One product's."""
        if len(ways) == 1:
            return
        for way in ways:
            name = self.problem.products[way].name
            off = self.off[way] = self.binary(f"{name}.unused")
            self.start[off] = float(way != ways[0])
            self.cost[off] = self.idle[PROFIT, way] - self.searched.ways[way].fixed_cost
            sells_nothing = self.idle[DEMAND, way] == 0
            for quantity in (LOT, LEVEL, DEMAND, PRICE) if sells_nothing else (LOT, LEVEL, DEMAND):
                rest = float(self.idle[quantity, way])
                self.add_row({self._column(quantity, way): 1.0}, rest, rest, f"{name}.idle", off, Role.CHOICE)
        others = len(ways) - 1.0
        name = f"one way for {self.plant.products[self.owner[ways[0]]].name}"
        self.add_row(dict.fromkeys(self.off[ways].tolist(), 1.0), others, others, name, role=Role.CHOICE)

    def _add_price_rules(self, rules: PriceRules) -> None:
        today, may_stay = self.searched.today, self.searched.may_stay
        idle_stays = may_stay & is_same_price(self.idle[PRICE], today, self.p.price_size)
        count: Weights = {}
        for way in np.flatnonzero(self.searched.is_ruled).tolist():
            if math.isfinite(today[way]) and (rules.has_grid or rules.max_changes is not None):
                self._add_change(way)
                count[int(self.prices.changes[way])] = 1.0
                if self.off[way] != NONE and not idle_stays[way]:
                    count[int(self.off[way])] = -1.0
            if rules.has_grid:
                self._add_grid(way, rules)
        if rules.max_changes is not None:
            self.limit_rows[MAX_CHANGES] = self.add_row(count, -INF, rules.max_changes, MAX_CHANGES, role=Role.CHOICE)

    def _add_change(self, way: int) -> None:
        name, today = self.problem.products[way].name, float(self.searched.today[way])
        stays = self.prices.stays[way] = self.variable(f"{name}.stays", 0.0, float(self.searched.may_stay[way]), 1.0)
        changes = self.prices.changes[way] = self.binary(f"{name}.changes")
        self.add_row({stays: 1.0, changes: 1.0}, 1.0, 1.0, "the price rules", role=Role.CHOICE)
        self.add_row({self._column(PRICE, way): 1.0}, today, today, "the price rules", stays, Role.CHOICE)

    def _add_grid(self, way: int, rules: PriceRules) -> None:
        """The price is whole steps and one ending. Today's price has an ending of its own."""
        name, spacing = self.problem.products[way].name, rules.spacing
        highest = min(self.p.max_price[way], self.p.price_size[way] if curves.is_line(self.p.take(way)) else INF)
        fewest, most = np.floor(self.p.min_price[way] / spacing - 1), np.ceil(highest / spacing + 1)
        steps = self.prices.steps[way] = self.variable(f"{name}.price_steps", max(float(fewest), 0.0), float(most), 1.0)
        endings = [self.binary(f"{name}.ending") for _ in rules.offsets]
        self.prices.ending[way] = endings[0]

        price = {self._column(PRICE, way): 1.0, steps: -spacing}
        price |= {column: -offset for column, offset in zip(endings, rules.offsets, strict=True)}
        one_ending = dict.fromkeys(endings, 1.0)
        if (stays := int(self.prices.stays[way])) != NONE:
            today = float(self.searched.today[way])
            price[stays] = math.floor(today / spacing) * spacing - today
            one_ending[stays] = 1.0
        self.add_row(price, 0.0, 0.0, "the price rules", role=Role.CHOICE)
        self.add_row(one_ending, 1.0, 1.0, "the price rules", role=Role.CHOICE)

    def _add_pool(self, pool: Pool) -> None:
        is_searched = np.isin(pool.members, self.searched.positions)
        members = np.searchsorted(self.searched.positions, np.array(pool.members, int)[is_searched])
        weights = {quantity: np.array(column)[is_searched] for quantity, column in pool.weights.items()}
        use = self._as_used(self.quantities.weighted(members, weights))
        self.add_pool(pool._replace(at_least=None) if pool.extras else pool, use, self._add_extras(pool, use))
        if pool.extras and pool.at_least is not None:
            self.limit_rows[pool.name + FLOOR] = self.add_row(use, pool.at_least, INF, pool.name)

    def _add_extras(self, pool: Pool, use: Weights) -> Weights:
        """Returns what they take off the pool's use."""
        added = {}
        for extra in pool.extras:
            name = f"{extra.name} on {pool.name}"
            column = self.binary(name) if extra.is_whole else self.variable(name, 0.0, extra.size)
            added[column] = -extra.size if extra.is_whole else -1.0
            self.cost[column] = extra.cost
        if added:
            self.extras.append(Bought(pool, matrix_of([use], len(self.names)), list(added)))
        return added


@np.errstate(all="ignore")
def _idle_columns(p: Parameters, integer: bool, rules: PriceRules | None, is_ruled: np.ndarray) -> np.ndarray:
    """A policy of everyday size, without backorders, that each way's own limits and the price rules allow."""
    least, most = limits.demand_range(p)
    D = np.clip(np.minimum(p.demand_size, p.full_demand) / 2, least, most)
    S = economics.price_at(p, D)
    if rules and rules.has_grid:
        # Either end of the range of prices is on the grid, or else it is today's price.
        S = np.where(is_ruled, np.clip(rules.at_or_above(S), p.min_price, p.max_price), S)
        is_beyond = is_ruled & curves.is_line(p) & (p.price_size < S)
        S = np.where(is_beyond, np.maximum(rules.at_or_below(p.price_size), p.min_price), S)
        D = np.where(is_ruled, np.clip(economics.demand_at(p, S), least, most), D)

    step = limits.lot_step(p, integer)
    Q = np.maximum(np.sqrt(2 * p.K * D / p.H), 1e-6 * p.yardstick / p.H)
    Q = np.where(step > 0, np.round(Q / step) * step, Q)
    cycle = cycles.cycle_of(p, np.clip(Q, *limits.lot_range(p, integer, end=FARTHEST)), 0 * D, D)
    columns = np.array([QUANTITIES[name].value(p, cycle) for name in PRODUCT_COLUMNS])
    columns[PRICE] = economics.price_at(p, D, S)
    return columns
