"""Feasible plans without a solver: fix one decision after another, and let the rules narrow the rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model import cycles, economics, limits
from epq_minlp.model.best_price import best_demand
from epq_minlp.model.coefficients import Number
from epq_minlp.rules.boxes import Boxes
from epq_minlp.rules.columns import DEMAND, LEVEL, LOT
from epq_minlp.rules.plant_choices import NONE
from epq_minlp.rules.system import Rules
from epq_minlp.rules.tightening import BoundTightener

#: A plan that may refute a bound holds the rules so exactly that it cannot profit from a tolerance.
_TOLERANCE = 1e-12
#: So many of the user's variables are fixed one at a time, and the rest together.
_ONE_BY_ONE = 8


class Plan(NamedTuple):
    """A feasible point: the value of each column of the rules."""

    values: np.ndarray
    profit: float


class FixAndPropagate:
    """Each box leads to one point. Wishes have a row for each product and a column for each box at the start."""

    def __init__(self, tightener: BoundTightener, boxes: Boxes) -> None:
        self.tightener, self.rules = tightener, tightener.rules
        self.boxes = Boxes(boxes.low.copy(), boxes.high.copy(), np.arange(boxes.size))
        self.p = self.rules.p.take((slice(None), None))

    def run(self, lots: np.ndarray, levels: np.ndarray | None, hints: np.ndarray, shift: Number = 0.0) -> Plan | None:
        """The best plan that is reached.

        The backorder level, if not given, and the demand are the best for the lot; `shift` is added to that
        demand. Variables that cost nothing take their `hints`.
        """
        self._approach(self.rules.of(LOT), lots[:, self.boxes.origin])
        self._approach(self.rules.of(LEVEL), self._best_levels() if levels is None else levels[:, self.boxes.origin])
        Q, B, _ = self.rules.policy_of(self.boxes.low)
        free = best_demand(self.p, Q, B, *limits.demand_range(self.p))
        wishes = free + (shift[:, self.boxes.origin] if np.ndim(shift) else shift)
        self._approach(self.rules.of(DEMAND), self._allowed_demands(self._within(self.rules.of(DEMAND), wishes)))
        return self.complete(hints)

    def complete(self, hints: np.ndarray) -> Plan | None:
        """The best plan that is reached, where only free prices and the user's variables are still open."""
        rules = self.rules
        variables = np.append(rules.free_prices, rules.variables[rules.is_used[rules.variables]])
        variables = variables[np.lexsort((rules.objective[variables] == 0, rules.step[variables] == 0))]
        for turn in range(_ONE_BY_ONE + 1):
            low, high = self.boxes.low[variables], self.boxes.high[variables]
            undecided = variables[(high - low > 1e-11 * np.minimum(np.abs(low), np.abs(high))).any(axis=1)]
            if not len(undecided):
                break
            chosen = undecided[:1] if turn < _ONE_BY_ONE else undecided
            self._fix(chosen, self._wishes(chosen, hints))
            self._narrow()
        self._fix(rules.variables, self._wishes(rules.variables, hints))
        return best_plan(rules, self.boxes.low) or _completed_in_its_ways(rules, self.boxes.low)

    def _best_levels(self) -> np.ndarray:
        p, (Q, _, D1), D2 = self.p, self.rules.policy_of(self.boxes.low), self.boxes.high[self.rules.of(DEMAND)]
        D = np.clip(economics.margin_peak(p), D1, D2)
        return np.maximum(economics.best_backorder_level(p, Q, D), 0.0)

    def _allowed_demands(self, D: np.ndarray) -> np.ndarray:
        """The nearest that the rows allow, by secant steps. Intervals miss that where a row has demand in it twice."""
        low, high = self.boxes.low[self.rules.of(DEMAND)], self.boxes.high[self.rules.of(DEMAND)]
        for _ in range(3 if self.boxes.size else 0):
            nudge = 1e-5 * (high - low) * np.where((low + high) / 2 < D, -1.0, 1.0)
            with np.errstate(all="ignore"):
                here = self._excess_at(D)
                if not np.any(here > 0):
                    break
                nudges = np.nan_to_num(
                    np.where(here > 0, here / (here - self._excess_at(D + nudge)), 0.0), posinf=0, neginf=0
                )
            D = np.clip(D + nudge * np.take_along_axis(nudges, np.abs(nudges).argmax(axis=0)[None], axis=0), low, high)
        return D

    def _excess_at(self, D: np.ndarray) -> np.ndarray:
        boxes, own = self.boxes.copy(), slice(self.rules.first_extra)
        boxes.low[self.rules.of(DEMAND)] = D
        boxes.low[own] = boxes.high[own] = self.rules.evaluate(boxes.low).values[own]
        return self.tightener.excess(boxes)

    def _wishes(self, variables: np.ndarray, hints: np.ndarray) -> np.ndarray:
        gain = self.rules.objective[variables, None]
        best = np.where(gain > 0, self.boxes.high[variables], self.boxes.low[variables])
        return np.where((gain != 0) & np.isfinite(best), best, np.nan_to_num(hints[variables, None]))

    def _approach(self, columns: slice, wishes: np.ndarray) -> None:
        """Fix columns at the nearest value that the rules allow: below the wish in half the boxes, else above."""
        boxes = self.boxes
        wishes = self._within(columns, wishes)
        is_downward = boxes.origin % 2 == 0
        boxes.high[columns] = np.where(is_downward, wishes, boxes.high[columns])
        boxes.low[columns] = np.where(is_downward, boxes.low[columns], wishes)
        self._narrow()
        self._fix(columns, np.where(self.boxes.origin % 2 == 0, self.boxes.high[columns], self.boxes.low[columns]))
        self._narrow()

    def _within(self, columns: slice | np.ndarray, wishes: np.ndarray) -> np.ndarray:
        step = self.rules.step[columns, None]
        on_grid = np.where(step > 0, np.round(wishes / np.where(step > 0, step, 1.0)) * step, wishes)
        return np.clip(on_grid, self.boxes.low[columns], self.boxes.high[columns])

    def _fix(self, columns: slice | np.ndarray, wishes: np.ndarray) -> None:
        self.boxes.low[columns] = self.boxes.high[columns] = self._within(columns, wishes)

    def _narrow(self) -> None:
        if self.boxes.size:
            self.boxes = self.tightener.narrowed(self.boxes, progress=0.3)


def completed(rules: Rules, values: np.ndarray) -> Plan | None:
    """The same policy, with the user's variables as the rules make them."""
    tightener, policy = BoundTightener(rules), rules.decisions
    boxes = tightener.whole_range()
    boxes.low[policy] = boxes.high[policy] = values[policy, None]
    if len(prices := rules.free_prices):
        boxes.low[prices] = boxes.high[prices] = rules.evaluate(values).values[prices]
    return FixAndPropagate(tightener, tightener.narrowed(boxes)).complete(values)


def _completed_in_its_ways(rules: Rules, points: np.ndarray) -> Plan | None:
    """The first point with a faint demand. Narrowing sees what that asks for only once the idle ways are gone."""
    if not (rules.plant and rules.has_alternatives):
        return None
    off = rules.plant.off[rules.plant.off != NONE]
    faint = points[:, rules.faint_ways(points).any(axis=0)]
    if not faint.size or np.array_equal(rules.lower[off], rules.upper[off]):
        return None
    lower, upper = rules.lower.copy(), rules.upper.copy()
    wholes = rules.whole_variables
    lower[wholes] = upper[wholes] = faint[wholes, 0]
    rows = rules.rows._replace(matrix=rules.matrix_at(faint[:, :1]))
    return completed(replace(rules, rows=rows, lower=lower, upper=upper), faint[:, 0])


def best_plan(rules: Rules, points: np.ndarray, tolerance: float = _TOLERANCE) -> Plan | None:
    """The most profitable of these points that holds every rule and limit."""
    if not points.size:
        return None
    at = rules.evaluate(_with_unmade_ways(rules, points) if rules.has_alternatives else points)
    p = rules.p.take((slice(None), None))
    with np.errstate(all="ignore"):
        cycle = cycles.cycle_of(p, *rules.policy_of(at.values))
        allowed = (limits.holds(limits.product_rules(p, cycle)) & ~limits.is_lost_in_rounding(p, cycle)).all(axis=0)
    profits = np.where(allowed & ~rules.breaches(at, tolerance).any(axis=0), rules.profit(at.values), -np.inf)
    k = profits.argmax()
    return Plan(at.values[:, k], float(profits[k])) if profits[k] > -np.inf else None


def _with_unmade_ways(rules: Rules, points: np.ndarray) -> np.ndarray:
    """A faint demand may be what rounding has left of none. Such points are added once more, with none."""
    points = points.reshape(len(rules.names), -1)
    is_faint = rules.faint_ways(points) & np.isfinite(rules.p.top_price)[:, None]
    unmade = points.copy()
    unmade[rules.of(DEMAND)][is_faint] = 0.0
    return np.hstack([points, unmade[:, is_faint.any(axis=0)]])
