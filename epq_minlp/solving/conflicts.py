"""When a solver finds no policy: is there really none, which limits conflict, and what would do?"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from epq_minlp.model import limits
from epq_minlp.model.parameters import yardstick_of
from epq_minlp.model.problem import Problem, pools_in, working_hours
from epq_minlp.numerals import show
from epq_minlp.reasons import Reason
from epq_minlp.rules.choice_builder import builder_for
from epq_minlp.rules.plans import best_plan
from epq_minlp.rules.system import Rules
from epq_minlp.solvers.decomposition.plant import Plant
from epq_minlp.solvers.decomposition.tree import Tree
from epq_minlp.solvers.exact.clock import Clock, side_clock
from epq_minlp.verification.evidence import Bound, Witness

#: When the least use of a resource is sought, profit only breaks ties.
_PROFIT_WEIGHT = 1e-12
#: For each question asked here. When it runs out, a remedy still does, but may not be the very smallest.
_MOST_SECONDS = 3.0
#: Of more limits than this, only the likeliest culprits are looked into.
_MOST_LIMITS = 8
_BARELY = "that change is the bare minimum, whatever it does to the profit"


class _Side(NamedTuple):
    """A row's limit, with the sign 1, or its floor, with the sign -1."""

    name: str
    row: int
    sign: int
    value: float
    #: The working hours that a use of 1 stands for.
    hours: float | None = None

    def at(self, value: float) -> str:
        amount = show(value) + (f" ({math.ceil(value * self.hours - 1e-6):,} working hours)" if self.hours else "")
        return f"{self.name} at_least {amount}" if self.sign < 0 else f"{self.name} {amount}"


def diagnose(problem: Problem, seconds: float) -> Bound | Witness | None:
    """By the exact kernel: a proof that the limits and resources conflict, a plan that meets them, or neither."""
    rules = builder_for(problem).finish()

    def clock() -> Clock:
        return side_clock(problem, seconds, min(seconds, _MOST_SECONDS))

    if best_plan(rules, _thrifty(rules)) is None:
        tree = Tree(Plant(rules, clock(), 1e-2)).search(first_plan_only=True)
        if tree.bound == -math.inf:
            return Bound(-math.inf, "the diagnosis", reason=_conflict(rules, _suspects(rules, tree), clock))
        if tree.best is None:
            return None
    return Witness(-math.inf, "a plan within the limits")


def _thrifty(rules: Rules) -> np.ndarray:
    values = np.nan_to_num(rules.start)
    rules.policy_of(values)[:] = limits.thrifty_cycle(rules.p, rules.problem.integer)[:3]
    return rules.evaluate(values).values[:, 0]


def _suspects(rules: Rules, tree: Tree) -> list[_Side]:
    """In the file's order. If there are many, those that the conflict's proof leans on, or that are broken most."""
    rows = rules.rows
    problem = rules.plant.problem if rules.plant else rules.problem
    hours = {pool.name: working_hours(problem, pool) for pool in pools_in(problem)}
    sides = [
        _Side(rows.names[row], row, sign, float(ends[row]), hours.get(rows.names[row]))
        for row in rules.limit_rows.values()
        for sign, ends in ((1, rows.upper), (-1, rows.lower))
        if math.isfinite(ends[row])
    ]
    weight = np.zeros(len(rows.names))
    if tree.root:
        weight[tree.plant.rows] = (tree.root.prices * tree.plant.sizes)[: len(tree.plant.rows)]
    used = rows.matrix @ _thrifty(rules)

    def suspicion(side: _Side) -> tuple[bool, float]:
        excess = side.sign * (used[side.row] - side.value) / (abs(used[side.row]) + abs(side.value) or 1.0)
        return side.sign > 0 and excess > 0, side.sign * weight[side.row] if tree.root else excess

    return sorted(sorted(sides, key=suspicion, reverse=True)[:_MOST_LIMITS], key=sides.index)


def _conflict(rules: Rules, sides: list[_Side], clock: Callable[[], Clock]) -> Reason:
    needs = {side: _least_use(_with(rules, {side: None}), side, clock()) for side in sides}
    if enough := {side: need for side, need in needs.items() if need is not None}:
        remedies = " or ".join(side.at(need) for side, need in enough.items())
        alone = "is too small" if next(iter(enough)).sign > 0 else "is too large"
        named = " and ".join(side.at(side.value) for side in enough)
        fault = alone if len(enough) == 1 else "conflict"
        return _blaming(enough, f"{named} {fault}; the {_nearest(list(enough))} that would do is {remedies}", _BARELY)

    # No one change is enough. Loosen the limits in turn, each under the ones before it.
    rows, is_open = rules.rows, np.isin(np.arange(len(rules.rows.names)), list(rules.limit_rows.values()))
    free = rows._replace(lower=np.where(is_open, -math.inf, rows.lower), upper=np.where(is_open, math.inf, rows.upper))
    loosened: dict[_Side, float | None] = {}
    for side in sides:
        need = _least_use(_with(replace(rules, rows=free), loosened), side, clock())
        if need is None:
            names = " and ".join(dict.fromkeys(side.name for side in sides))
            return _blaming(sides, f"no plan meets the limits on {names}")
        loosened[side] = need if side.sign * need > side.sign * side.value else side.value
    short = {side: value for side, value in loosened.items() if value is not None and value != side.value}
    if not short:
        return Reason("no plan meets all limits and resources together", advice="loosen them a group at a time")
    named = " and ".join(side.at(side.value) for side in short)
    remedies = " together with ".join(side.at(value) for side, value in short.items())
    more = ", and others may have to change too" if len(sides) == _MOST_LIMITS else ""
    fault = "are too small" if all(side.sign > 0 for side in short) else "cannot be met"
    return _blaming(short, f"{named} {fault}; the {_nearest(list(short))} that would do is {remedies}{more}", _BARELY)


def _blaming(sides: Iterable[_Side], words: str, advice: str | None = None) -> Reason:
    return Reason(words, advice=advice, limits=[side.name for side in sides])


def _nearest(sides: list[_Side]) -> str:
    signs = {side.sign for side in sides}
    return "nearest" if len(signs) > 1 else "smallest" if 1 in signs else "largest"


def _with(rules: Rules, values: dict[_Side, float | None]) -> Rules:
    """The rules with these sides at other values; None lifts one."""
    lower, upper = rules.rows.lower.copy(), rules.rows.upper.copy()
    for side, value in values.items():
        (upper if side.sign > 0 else lower)[side.row] = side.sign * math.inf if value is None else value
    return replace(rules, rows=rules.rows._replace(lower=lower, upper=upper))


def _least_use(rules: Rules, side: _Side, clock: Clock) -> float | None:
    """The use by the plan that comes nearest to meeting this side, rounded so that it would do."""
    line, thrifty = rules.rows.matrix[[side.row]] * side.sign, _thrifty(rules)
    money = yardstick_of(rules.p) + float(np.abs(rules.profit(thrifty[:, None]))[0])
    size = max(abs(side.value), float(np.abs(line @ thrifty)[0])) or 1.0
    best = None
    for _ in range(3):  # The precision is relative to `size`, so a much smaller answer is sought again.
        thriftiest = replace(rules, costs=line / size, fixed_costs=np.zeros(1), profit_weight=_PROFIT_WEIGHT / money)
        if (plan := Tree(Plant(thriftiest, clock, 1e-5, yardstick=1e3)).search().best) is None:
            break
        use = float((line @ plan.values)[0])
        best = use if best is None else min(best, use)
        if not 0 < abs(best) < 0.1 * size:
            break
        size = abs(best)
    if best is None:
        return None
    rounding = Context(prec=6, rounding=ROUND_CEILING if side.sign > 0 else ROUND_FLOOR)
    return float(rounding.create_decimal(side.sign * (best - 1e-12 * abs(best))))
