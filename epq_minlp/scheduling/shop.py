"""What stays the same during the search for a schedule, and a plan as the search holds it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epq_minlp.model import cycles, economics, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.problem import Problem
from epq_minlp.model.quantities import QUANTITIES
from epq_minlp.rules.columns import LEVEL, LOT, PRODUCT_COLUMNS, PROFIT, REVENUE, SETUPS
from epq_minlp.rules.system import Role, Rules
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.scheduling.layout import Layout
from epq_minlp.scheduling.machines import Machine
from epq_minlp.watch.deadline import Deadline

#: A range of prices that moves a lot by fewer units than this is as good as one price.
_FEW_UNITS = 2
#: After the time limit or Ctrl-C, the best plan so far gets this long for its tuning and rounding.
_SECONDS_TO_FINISH = 2.0


@dataclass(frozen=True)
class Shop:
    #: Those of the rough-cut problem, and their columns at its optimum.
    rules: Rules
    rough: np.ndarray
    machines: list[Machine]
    #: The spacing of each product's lots; 0 where any size, or an average, will do.
    lot_step: np.ndarray
    whole_levels: bool
    #: The ranges of the rows Q, B and D.
    low: np.ndarray
    high: np.ndarray
    #: Nothing new starts after it.
    deadline: Deadline

    def is_out_of_time(self) -> bool:
        """Whether to give up even what is under way."""
        return self.deadline.is_past(_SECONDS_TO_FINISH)

    @property
    def p(self) -> Parameters:
        return self.rules.p

    @cached_property
    def machine_of(self) -> np.ndarray:
        positions = np.zeros(self.rules.count, int)
        for m, machine in enumerate(self.machines):
            positions[machine.members] = m
        return positions

    @property
    def own_worths(self) -> np.ndarray:
        """What a unit of each of a product's columns adds to the profit; a row for each column."""
        return self.rules.objective[: self.rules.first_extra].reshape(len(PRODUCT_COLUMNS), -1)

    @cached_property
    def money(self) -> np.ndarray:
        """Each product's revenue and costs together, to which tolerances on profit are relative."""
        revenue = self.rough[self.rules.of(REVENUE)]
        profit = self.rough[self.rules.of(PROFIT)]
        moved = revenue + np.abs(revenue - profit)
        return np.maximum(moved, 1e-9 * moved.max() or 1.0)

    @cached_property
    def unmade(self) -> np.ndarray:
        """The rows Q, B and D of a product that is not made. The model keeps its smallest lot."""
        p = self.p
        Q, B, _ = self.low
        best = economics.best_backorder_level(p, Q, 0 * Q)
        level = np.clip(np.where(p.min_fill_rate > 0, 0.0, best), B, self.high[1])
        point = np.array([Q, np.round(level) if self.whole_levels else level, 0 * Q])
        rough = self.rules.policy_of(self.rough)
        return np.where((rough[2] == 0) & (self.whole_levels == self.rules.problem.integer), rough, point)


@dataclass(frozen=True)
class CyclicPlan:
    layouts: list[Layout]
    #: Each machine's basic period.
    periods: np.ndarray
    #: The columns of the rules.
    values: np.ndarray

    def with_layout(self, m: int, layout: Layout, period: float) -> "CyclicPlan":
        layouts = list(self.layouts)
        periods = self.periods.copy()
        layouts[m] = layout
        periods[m] = period
        return replace(self, layouts=layouts, periods=periods)


def shop_of(
    problem: Problem,
    rules: Rules,
    rough: np.ndarray,
    machines: list[Machine],
    is_average: np.ndarray,
    deadline: Deadline,
) -> Shop:
    """`problem` is the user's own. An extension's whole numbers keep their rough-cut values."""
    low, high = rules.lower, rules.upper
    if rules.is_extended:
        tightener = BoundTightener(rules)
        cells = tightener.whole_range()
        held = held_columns(rules)
        cells.low[held] = cells.high[held] = rough[held, None]
        if (box := tightener.narrowed(cells)).size:
            low, high = box.low[:, 0], box.high[:, 0]
    step = np.where(
        is_average, 0.0, limits.lot_step(rules.p if not is_average.any() else parameters_of(problem), problem.integer)
    )
    low, high = (
        np.clip(rules.policy_of(side), rules.policy_of(rules.lower), rules.policy_of(rules.upper))
        for side in (low, high)
    )
    low[2], high[2] = (np.where(side[2] < 1e-12 * rules.p.demand_size, 0.0, side[2]) for side in (low, high))
    return Shop(
        rules=rules,
        rough=rough,
        machines=machines,
        lot_step=step,
        whole_levels=problem.integer,
        low=low,
        high=np.maximum(high, low),
        deadline=deadline,
    )


def held_columns(rules: Rules) -> np.ndarray:
    return rules.first_extra + np.flatnonzero(rules.step[rules.first_extra :])


def has_no_room(shop: Shop) -> np.ndarray:
    """The products whose price is fixed, by its limits or by an equation, so that it cannot make a lot whole."""
    rules = shop.rules
    Q, _, D = shop.rules.policy_of(shop.rough)
    rows = rules.rows
    is_free = np.zeros(len(rules.names))
    is_free[rules.variables[rules.step[rules.variables] == 0]] = 1.0
    ties = np.flatnonzero((rows.lower == rows.upper) & (rows.role == Role.USERS) & (abs(rows.matrix) @ is_free == 0))
    columns = rows.matrix[ties].indices
    columns = columns[(columns < rules.first_extra) & ~np.isin(columns // rules.count, (LOT, LEVEL, SETUPS))]
    is_tied = np.isin(np.arange(rules.count), columns % rules.count)
    return (D > 0) & (is_tied | ((shop.high[2] - shop.low[2]) * Q < _FEW_UNITS * D))


def has_set_cycle(shop: Shop) -> np.ndarray:
    """The products whose cycle a rule holds in the rough-cut plan: at a number, or at a multiple of another's."""
    rules = shop.rules
    rows = shop.rules.rows
    own = shop.rules.of(SETUPS)
    on_setups = rows.matrix[:, own]
    setups = shop.rough[own]
    terms = np.diff(rows.matrix.indptr)
    used = on_setups @ setups
    tolerance = 1e-6 * (abs(on_setups) @ setups)
    is_pair = (terms <= 2) & (terms == np.diff(on_setups.indptr))
    binding = np.flatnonzero(is_pair & ((used >= rows.upper - tolerance) | (used <= rows.lower + tolerance)))
    is_set = np.isclose(setups, rules.lower[own], 1e-6, 0) | np.isclose(setups, rules.upper[own], 1e-6, 0)
    is_set[on_setups[binding].indices] = True
    return is_set & (setups > 0)


def columns_at(p: Parameters, Q: Number, B: Number, D: Number) -> np.ndarray:
    """The products' columns of the rules, a row for each."""
    with np.errstate(all="ignore"):
        cycle = cycles.cycle_of(p, Q, B, D)
        return np.array(np.broadcast_arrays(*(QUANTITIES[name].value(p, cycle) for name in PRODUCT_COLUMNS)))


def multiples_of(shop: Shop, layouts: list[Layout]) -> np.ndarray:
    multiples = np.zeros(shop.rules.count, int)
    for machine, layout in zip(shop.machines, layouts, strict=True):
        multiples[machine.members] = layout.multiples
    return multiples
