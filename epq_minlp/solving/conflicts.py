"""When a solver finds no policy: is there really none, which limits conflict, and what would do?"""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, Context

import numpy as np

from epq_minlp.model import economics, limits
from epq_minlp.model.economics import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.numerals import show
from epq_minlp.solvers.decomposition.plant import Clock, Plant, side_clock
from epq_minlp.solvers.decomposition.tree import Tree
from epq_minlp.verification.evidence import Bound, Witness

#: When the least use of a resource is sought, profit only breaks ties.
_PROFIT_WEIGHT = 1e-12
#: For each question asked here. When it runs out, a remedy still does, but may not be the very smallest.
_MOST_SECONDS = 3.0


def diagnose(problem: Problem, seconds: float) -> Bound | Witness | None:
    """By the exact kernel: a proof that the built-in limits conflict, a plan that meets them, or neither."""
    p, shared = Parameters.of_all(problem.products), problem.limits.to_dict()

    def clock() -> Clock:
        return side_clock(problem, seconds, min(seconds, _MOST_SECONDS))

    if shared and not _is_plainly_feasible(p, shared, problem.integer):
        tree = Tree(Plant(p, shared, problem.integer, clock()), gap=1e-2).search(first_plan_only=True)
        if tree.bound == -math.inf:
            return Bound(-math.inf, "the diagnosis", reason=_conflict(p, shared, problem.integer, clock))
        if tree.best is None:
            return None
    return Witness(-math.inf, "a plan within the limits")


def _is_plainly_feasible(p: Parameters, shared: dict[str, float], integer: bool) -> bool:
    return bool(np.all(limits.holds(limits.all_rules(p, limits.thrifty_cycle(p, integer), shared, together=True))))


def _conflict(p: Parameters, shared: dict[str, float], integer: bool, clock: Callable[[], Clock]) -> str:
    def least(name: str, others: dict[str, float]) -> float | None:
        return _least_use(p, name, shared[name], others, integer, clock())

    needs = {name: least(name, {k: v for k, v in shared.items() if k != name}) for name in shared}
    if enough := {name: need for name, need in needs.items() if need is not None}:
        remedies = " or ".join(f"{name} {_rounded_up(need)}" for name, need in enough.items())
        named = " and ".join(f"{name} {show(shared[name])}" for name in enough)
        return f"{named} {'is too small' if len(enough) == 1 else 'conflict'}; the smallest that would do is {remedies}"
    # No one change is enough. Raise the limits in turn, each under the ones before it.
    raised: dict[str, float] = {}
    for name in shared:
        need = least(name, raised)
        if need is None:
            return f"no plan meets the limits on {' and '.join(shared)}"
        raised[name] = max(shared[name], float(_rounded_up(need)))
    short = [name for name in shared if raised[name] > shared[name]]
    named = " and ".join(f"{name} {show(shared[name])}" for name in short)
    remedies = " together with ".join(f"{name} {show(raised[name])}" for name in short)
    return f"{named} are too small; the smallest that would do is {remedies}"


def _least_use(
    p: Parameters, name: str, limit: float, others: dict[str, float], integer: bool, clock: Clock
) -> float | None:
    """The use of one resource by the plan that needs least of it under the other limits."""
    cycle = limits.thrifty_cycle(p, integer)
    money = economics.yardstick_of(p) + float(np.abs(economics.profit(p, cycle)).sum())
    size = max(limit, float(limits.use_of(name, p, cycle).sum())) or 1.0
    best = None
    for _ in range(3):  # The precision is relative to `size`, so a much smaller answer is sought again.
        plant = Plant(p, others, integer, clock, _PROFIT_WEIGHT / money, {name: 1 / size})
        if (plan := Tree(plant, gap=1e-5).search().best) is None:
            break
        use = float(limits.use_of(name, p, economics.cycle_of(p, *plan.point)).sum())
        best = use if best is None else min(best, use)
        if not 0 < best < 0.1 * size:
            break
        size = best
    return best


def _rounded_up(number: float) -> str:
    return show(float(Context(prec=6, rounding=ROUND_CEILING).create_decimal(number * (1 - 1e-12))))
