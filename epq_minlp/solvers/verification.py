"""The one verification. It rounds the integers, rechecks every constraint, recomputes the profit
and decides the status. A solver's word counts for nothing else."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epq_minlp import economics, limits
from epq_minlp.economics import Number, Parameters
from epq_minlp.errors import quote
from epq_minlp.numerals import show
from epq_minlp.problem import Problem
from epq_minlp.solution import Solution, Status
from epq_minlp.solvers.figures import describe
from epq_minlp.solvers.neighbours import best_neighbour
from epq_minlp.solvers.point import Rejected, moves_made, rounded, settled
from epq_minlp.solvers.protocol import Candidate

if TYPE_CHECKING:
    from epq_minlp.formulation.additions import Additions

ENDLESS = (
    "with no defects and demand equal to the production rate, stock costs nothing and a larger lot always "
    "earns more; set max_lot or a budget"
)
#: A bound this little below the verified profit is raised to it.
_BOUND_TOLERANCE = 1e-6
#: In a larger plant, one product's neighbours differ by far less than the gap.
_FEW_PRODUCTS = 100


def verify(
    problem: Problem,
    candidate: Candidate,
    solver: str,
    is_global: bool,
    gap: float,
    additions: "Additions | None" = None,
) -> Solution:
    """Turn a solver's proposal into a Solution. With `additions`, their model ends up holding the policy."""
    bound = candidate.bound if is_global and candidate.bound is not None and math.isfinite(candidate.bound) else None
    if candidate.lot_size is None:
        return _without_policy(candidate, solver, is_global, bound)
    p = Parameters.of_all(problem.products)
    try:
        proposed = rounded(problem, p, candidate)
        point = settled(problem, p, proposed, additions)
    except Rejected as rejection:
        failure = f"the point from {solver} fails verification: {rejection}"
        return Solution(solver, Status.ERROR, reason=failure, log=candidate.log)

    solution = describe(problem, p, point, solver)
    assert solution.profit is not None
    profit, warnings = solution.profit, solution.warnings + moves_made(p, proposed, point)
    if additions:
        solution = replace(solution, extension=additions.result())
        profit -= sum(solution.extension.costs.values())
    yardstick = economics.yardstick_of(p)
    reason: str | None = candidate.reason
    if bound is not None:
        bound, refutation = _tested_bound(problem, p, point, profit, float(bound), gap, bool(additions))
        if refutation:
            reason = f"the bound from {solver} is wrong: {refutation}"
            warnings.append(f"The bound was dropped, because {refutation}.")
    solution = replace(solution, profit=profit, bound=bound, warnings=warnings)
    if bound is None:
        unproven = "the solver gave no bound" if is_global else f"{solver} is a local method, and proves no bound"
        return replace(solution, reason=reason or unproven)
    solution = replace(solution, gap=float(economics.relative_gap(bound, profit, yardstick)))
    endless = limits.is_endless(p, problem.limits.to_dict(), point[2]) & (not additions)
    if endless.any() and is_proven(profit + (p.K * point[2] / point[0])[endless].sum(), bound, gap, yardstick):
        owner = f"product {quote(problem.names[endless.argmax()])}: " if len(endless) > 1 else ""
        return Solution(solver, Status.UNBOUNDED, reason=owner + ENDLESS, bound=bound)
    if not is_proven(profit, bound, gap, yardstick):
        short = f"the bound is {bound - profit:.3g} above the verified profit, more than the gap of {gap:g} allows"
        return replace(solution, reason=reason or short)
    return replace(solution, status=Status.OPTIMAL)


def is_proven(profit: Number, bound: Number, gap: float, yardstick: Number) -> Number:
    return bound - profit <= economics.allowance(gap, profit, yardstick)


def _without_policy(candidate: Candidate, solver: str, is_global: bool, bound: float | None) -> Solution:
    status, reason = candidate.status, candidate.reason or f"{solver} gave no policy"
    if status not in tuple(Status) or status in (Status.OPTIMAL, Status.FEASIBLE):
        status, reason = Status.ERROR, f"{solver} reported {quote(status)}, but gave no policy"
    elif status in (Status.INFEASIBLE, Status.UNBOUNDED) and not is_global:
        status, reason = Status.NO_SOLUTION, f"{reason}, but a local solver's word is no proof"
    log = candidate.log if status in (Status.ERROR, Status.NO_SOLUTION) else None
    return Solution(solver, Status(status), reason=reason, bound=bound, log=log)


def _tested_bound(
    problem: Problem, p: Parameters, point: np.ndarray, profit: float, bound: float, gap: float, extended: bool
) -> tuple[float | None, str | None]:
    """The bound, raised to the profit if it is just below; or None, with the policy that refutes it."""
    yardstick = economics.yardstick_of(p)
    if profit - bound > economics.allowance(_BOUND_TOLERANCE, profit, yardstick):
        return None, f"{show(bound)} is below the verified profit of {show(profit)}"
    bound = max(bound, profit)
    if extended or len(p.a) > _FEW_PRODUCTS:
        return bound, None
    gain, k, Q, B = best_neighbour(problem, p, point)
    if not is_proven(bound, profit + gain, gap, yardstick):
        owner = f" for {quote(problem.names[k])}" if len(p.a) > 1 else ""
        return None, f"Q={show(Q)}, B={show(B)}{owner} earns {profit + gain - bound:.3g} more than it allows"
    return max(bound, profit + gain), None
