"""A Formula made ready for arrays: its steps, its rows `excess <= 0`, and the box of its whole domain."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epq_minlp.rules.arithmetic import INF
from epq_minlp.rules.formula import Constraint, Formula
from epq_minlp.rules.precise import has_lost_digits, precise_terms
from epq_minlp.rules.terms import Term
from epq_minlp.solvers.interval.enclosures import enclose
from epq_minlp.solvers.interval.points import values_at
from epq_minlp.solvers.interval.steps import Steps

#: As a share of a decision's size.
NEXT_TO_ZERO = 1e-120


class Row(NamedTuple):
    """An equation has two, and the second has the sign -1."""

    constraint: Constraint
    sign: int
    #: The steps of its excess, and of the condition under which it applies.
    excess: int
    when: int | None


class AtPoints(NamedTuple):
    """The last axis runs over the points."""

    profit: np.ndarray
    gradient: np.ndarray
    #: For each row. The excess is -inf where it does not apply.
    excess: np.ndarray
    normals: np.ndarray
    #: Of the terms whose difference the excess is.
    sizes: np.ndarray


class Program:
    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        decisions = formula.decisions
        self.names = [each.name for each in decisions]
        self.steps = Steps(self.names)
        self.profit = self.steps.output(formula.profit)
        self.rows = [
            Row(each, sign, self.steps.output(sign * each.excess), self.steps.output(each.when) if each.when else None)
            for each in formula.constraints
            for sign in ((1, -1) if each.relation == "==" else (1,))
        ]
        self.is_whole = np.array([each.is_whole for each in decisions], bool)
        self.is_choice = np.array([each.is_choice for each in decisions], bool)
        self.sizes = np.array([each.size for each in decisions], float)

        lower = np.array([_range_of(each.lower, -INF) for each in decisions]).reshape(-1, 2)
        upper = np.array([_range_of(each.upper, INF) for each in decisions]).reshape(-1, 2)
        #: These ends hold all of the domain; and points within the `inner` ones are in it, but for rounding.
        self.low = np.where(self.is_whole, np.ceil(lower[:, 0]), lower[:, 0])
        self.high = np.where(self.is_whole, np.floor(upper[:, 1]), upper[:, 1])
        self.inner_low = np.where(self.is_whole, self.low, lower.mean(axis=1))
        self.inner_high = np.where(self.is_whole, self.high, upper.mean(axis=1))
        #: A decision that must be above 0 starts next to it. A certificate includes 0, which can only widen its gap.
        is_positive = np.array([each.plans_within[0] > 0 for each in decisions], bool)
        self.positive_low = np.where(is_positive & (self.low == 0), NEXT_TO_ZERO * self.sizes, self.low)
        for k, each in enumerate(decisions):
            self.inner_low[k], self.inner_high[k] = np.clip(each.plans_within, self.inner_low[k], self.inner_high[k])

    def highs_within(self, ends: Mapping[str, float]) -> np.ndarray:
        return np.minimum(self.high, [ends.get(name, INF) for name in self.names])

    def at(self, points: np.ndarray) -> AtPoints:
        found = values_at(self.steps, points)
        count = points.shape[1]
        excess = np.array([found[row.excess].value for row in self.rows]).reshape(-1, count)
        normals = np.array([found[row.excess].gradient for row in self.rows]).reshape(len(self.rows), *points.shape)
        sizes = np.abs(normals * points).sum(axis=1)
        for k, row in enumerate(self.rows):
            step = self.steps.list[row.excess]
            terms = sum(abs(weight * found[each].value) for each, weight in zip(step.inputs, step.weights, strict=True))
            # Near a pole the slopes are vast, but excuse nothing.
            sizes[k] = np.minimum(sizes[k], 1e3 * terms) + abs(step.number)
            if row.when is not None:
                excess[k] = np.where(found[row.when].value > 0.5, excess[k], -INF)
        profit, gradient = found[self.profit]
        if not self.formula.allows_zero_over_zero:
            factors = ([found[k].value for k in step.inputs] for step in self.steps.list if step.kind == "times")
            profit = np.where(np.any([np.isnan(u * v) for u, v in factors], axis=0), np.nan, profit)
        return AtPoints(profit, gradient, excess, normals, sizes)

    def sure_profit(self, point: np.ndarray, rough: float) -> float:
        """The profit that `at` gave one point, or less if rounding in the user's own terms has raised it."""
        formula = self.formula
        if formula.allows_zero_over_zero and not formula.costs:
            return rough
        precise = precise_terms([formula.profit], dict(zip(self.names, point, strict=True)).__getitem__)[formula.profit]
        return min(rough, precise) if has_lost_digits(rough, precise) else rough


def _range_of(constant: Term | None, missing: float) -> tuple[float, float]:
    if constant is None:
        return missing, missing
    if constant.exact is not None:
        value = float(constant.exact)
        if value == constant.exact:
            return value, value
        return float(np.nextafter(value, -INF)), float(np.nextafter(value, INF))
    steps = Steps([])
    position = steps.output(constant)
    low, high = enclose(steps, np.zeros((0, 1)), np.zeros((0, 1)))[position].range
    return float(low[0]), float(high[0])
