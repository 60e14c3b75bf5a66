"""`schedule`: the rough-cut optimum as a bound, the search, and the verdict."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from epq_minlp.errors import InputError, quote
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.highs import noting_failures
from epq_minlp.model import limits
from epq_minlp.model.gap import is_proven
from epq_minlp.model.made import made_as, made_in
from epq_minlp.model.parameters import Parameters, yardstick_of
from epq_minlp.model.problem import Problem, is_own, variant_in
from epq_minlp.model.solution import Check, Solution, Status
from epq_minlp.numerals import money, read_whole
from epq_minlp.reasons import Reason
from epq_minlp.scheduling.choices import kept_choices
from epq_minlp.scheduling.lost_time import unscheduled_plan, with_lost_time
from epq_minlp.scheduling.machines import TIME, Assignment, assignment_of, clash, overload
from epq_minlp.scheduling.rough_cut import FORMULAS, RoughCut, is_endless, rough_cut, with_share_of_time
from epq_minlp.scheduling.runs import Verified, verified
from epq_minlp.scheduling.search import schedules
from epq_minlp.scheduling.shop import Shop, held_columns
from epq_minlp.scheduling.tuning import Tuned
from epq_minlp.solving.provenance import with_provenance
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.verification.conclusion import conclude, without_policy
from epq_minlp.verification.evidence import Bound, Evidence
from epq_minlp.verification.point import Rejected
from epq_minlp.verification.verdict import weigh
from epq_minlp.watch.clock import working_time
from epq_minlp.watch.deadline import GRACE, Deadline
from epq_minlp.watch.state import at_work, note_counts, note_figures
from epq_minlp.watch.stopping import Stopped, interruptible, is_interrupted, why_stopped

SOLVER, MAX_RUNS = "schedule", 2000
_ROUGH = "the rough-cut plan"
_NO_PROOF = "the bound is that of a plan that ignores collisions"
_NO_BEST = "there is no best plan if collisions are ignored"
_IN_MACHINES = " (machine time is a share, so 1 is a load of 100%)"
_NARROWED = (
    "No best plan was found even with collisions ignored, so the search kept to lots and prices near the usual ones. "
    "A schedule far from them may earn more. Set max_lot, min_price and max_price to say how far it may go."
)
_HELD = "The extension's whole numbers are those of the plan that ignores collisions."


def schedule(
    problem: Problem | PathLike, machine: str | None = None, *, max_runs: int = MAX_RUNS, **settings: Any
) -> Solution:
    """Find prices, lots and a repeating sequence of runs that do not collide.

    Other keywords are those of `solve`, from `time_limit` to `verbose`.

    machine:  the column of the products' data that names their machines; by default all share one
    max_runs: the most runs before a machine's sequence repeats; it is never less than one for each product

    The solution's `schedule` has each machine's runs. Its bound is the optimum of the plan that ignores collisions.
    """
    problem = as_problem(problem, used_column=machine)
    return schedule_request(problem, machine, max_runs, make_request(**settings))


def schedule_request(problem: Problem, column: str | None, max_runs: object, request: Request) -> Solution:
    if not isinstance(column, str | None):
        raise InputError(f"machine is {quote(column)}, but must be the name of a column.")
    if is_own(problem):
        refusal = Solution(SOLVER, Status.NOT_APPLICABLE, reason=variant_in(problem).lacks_the_cycle)
        return with_provenance(refusal, problem, request, machine=column, max_runs=max_runs)
    assignment_of(made_as(problem, [None] * len(problem.products)), column)
    most_runs = read_whole(max_runs, "max_runs", 1, 100_000)

    def work() -> Solution:
        started = working_time()
        found = _in_time(problem, column, most_runs, request)
        warnings = found.warnings if column else [*_hints_at_machine_column(problem), *found.warnings]
        found = replace(found, seconds=working_time() - started, warnings=warnings)
        return with_provenance(found, problem, request, machine=column, max_runs=most_runs)

    return interruptible(work, request.verbose)


def _hints_at_machine_column(problem: Problem) -> list[str]:
    of_resources = {each.for_each for each in problem.resources.values() if "utilisation" in each.use}
    columns = (key for product in problem.products for key in product.data)
    of_resources = {key for key in of_resources if len({each.data.get(key or "") for each in problem.products}) > 1}
    unused = next((key for key in columns if key.lower() == "machine" or key in of_resources), None)
    if unused is None:
        return []
    return [f"All products share one machine. To use the column {quote(unused)}, give --machine {unused}."]


def _in_time(problem: Problem, column: str | None, most_runs: int, request: Request) -> Solution:
    """The solves that come before the search may use up all the time."""
    try:
        return _scheduled(problem, column, most_runs, request)
    except Stopped:
        if is_interrupted():
            raise
    ended = without_policy(SOLVER, Status.NO_SOLUTION, why_stopped(request.time_limit))
    return _without_search(ended, False, request.gap_for(len(problem.products)))


def _scheduled(problem: Problem, column: str | None, most_runs: int, request: Request) -> Solution:
    deadline = Deadline.within_enforced(request.time_limit)
    if problem.alternatives or problem.prices:
        solution, unscheduled = _with_choices(problem, column, most_runs, request, deadline)
    else:
        assignment = assignment_of(problem, column)
        rough, unscheduled = _rough_cut(problem, assignment, request, deadline), None
        if rough.evidence.ending is not Status.NOT_APPLICABLE:
            unscheduled = _unscheduled(problem, request, deadline)
        solution = _from(rough, problem, assignment, most_runs, request)
    if unscheduled is None:
        return solution
    made = made_in(problem, unscheduled)
    return with_lost_time(solution, unscheduled, made, assignment_of(made, column).machines)


def _with_choices(
    problem: Problem, column: str | None, most_runs: int, request: Request, deadline: Deadline
) -> tuple[Solution, Solution | None]:
    """The schedule, and the plan of `solve`. The search keeps the choices, and the bound leaves them open."""
    gap = request.gap_for(len(problem.products))
    if subject_of(problem, request).rules.formulas:
        return _without_search(without_policy(SOLVER, Status.NOT_APPLICABLE, FORMULAS), False, gap), None
    unscheduled = _unscheduled(problem, request, deadline)
    with deadline.enforced(GRACE):
        kept = kept_choices(problem, column, unscheduled, request, deadline)
    if kept.problem is None:
        return _without_search(kept.rough.evidence, len(problem.products) > 1, gap), unscheduled

    assignment = assignment_of(kept.problem, column)
    rough = _rough_cut(kept.problem, assignment, request, deadline)
    if rough.shop is None:
        why = f"no schedule was found with the chosen lines and prices: {weigh(rough.evidence, gap).reason}"
        return _without_search(without_policy(SOLVER, Status.NO_SOLUTION, why), False, gap), unscheduled
    solution = _from(rough._replace(evidence=kept.rough.evidence), kept.problem, assignment, most_runs, request)
    return replace(solution, warnings=[*solution.warnings, *kept.notes]), unscheduled


def _unscheduled(problem: Problem, request: Request, deadline: Deadline) -> Solution | None:
    with deadline.enforced(GRACE):
        return unscheduled_plan(problem, with_share_of_time(request, deadline, 0.25))


def _rough_cut(problem: Problem, assignment: Assignment, request: Request, deadline: Deadline) -> RoughCut:
    if why := overload(problem, assignment.machines):
        return RoughCut(Evidence(SOLVER, 0.0).plus(Bound(-math.inf, SOLVER, reason=why)))
    with deadline.enforced(GRACE):
        return rough_cut(problem, assignment, request, deadline)


def _from(rough: RoughCut, problem: Problem, assignment: Assignment, most_runs: int, request: Request) -> Solution:
    if rough.shop is None:
        may_collide = any(len(machine.members) > 1 for machine in assignment.machines)
        return _without_search(rough.evidence, may_collide, request.gap_for(len(problem.products)))
    solution = _searched(problem, assignment, rough.evidence, rough.shop, most_runs, request)
    if rough.is_narrowed and solution.status is Status.FEASIBLE:
        return replace(solution, warnings=[*solution.warnings, _NARROWED])
    return solution


def _without_search(rough: Evidence, may_collide: bool, gap: float) -> Solution:
    verdict = weigh(rough, gap)
    ended = conclude(rough, gap, verdict)
    reason = ended.reason
    lacks_time = any(name.startswith(TIME) for name in Reason.of(verdict.reason).limits)
    if ended.status is Status.UNBOUNDED and may_collide:
        ended = conclude(without_policy(SOLVER, Status.NO_SOLUTION, None), gap)
        reason = f"no schedule was found, and {_NO_BEST}: {reason}"
    elif ended.status is Status.INFEASIBLE and reason and lacks_time:
        reason += _IN_MACHINES
    return replace(ended, solver=SOLVER, reason=reason, schedule=[])


def _searched(
    problem: Problem, assignment: Assignment, rough: Evidence, shop: Shop, most_runs: int, request: Request
) -> Solution:
    gap = request.gap_for(len(problem.products))
    verdict = weigh(rough, gap)
    with at_work(SOLVER, request.verbose) as work, noting_failures() as failures:
        note_figures(None, verdict.bound)
        best, fault = _best_of(problem, shop, schedules(shop, most_runs), verdict.bound, gap)

    if best and is_endless(rough) and _may_drop_runs(problem, shop):
        return replace(conclude(rough, gap), solver=SOLVER, schedule=[])
    if best and is_endless(rough):
        remark = f"{_NO_BEST}: {verdict.reason}"
    elif shop.deadline.is_past():
        remark = why_stopped(request.time_limit)
    elif best and verdict.bound is None:
        remark = f"the plan that ignores collisions gives no bound: {verdict.reason}"
    elif best:
        remark = _NO_PROOF
    elif failures:
        return replace(conclude(without_policy(SOLVER, Status.ERROR, failures[0]), gap), schedule=[])
    else:
        remark = _why_none(problem, assignment, fault)

    counts = {**rough.counts, **work.counts}
    evidence = Evidence(SOLVER, yardstick_of(shop.p), best and best.policy, remark=remark, counts=counts)
    if verdict.bound is not None:
        evidence = evidence.plus(Bound(verdict.bound, _ROUGH))
    solution = conclude(evidence, gap)
    if best is None:
        return replace(solution, schedule=[])
    checks = [] if is_endless(rough) or rough.policy is None else [_against(rough, best, gap)]
    notes = [_HELD] if shop.rules.is_extended and len(held_columns(shop.rules)) else []
    return replace(solution, schedule=best.schedule, checks=checks, warnings=[*solution.warnings, *notes])


def _may_drop_runs(problem: Problem, shop: Shop) -> bool:
    """Whether one schedule leads to ever better ones: with no best price, fewer runs always earn more."""
    has_no_best_price = any(limits.has_no_best_price(Parameters.of(product)) for product in problem.products)
    return has_no_best_price and not problem.resources and not shop.rules.is_extended


def _best_of(
    problem: Problem, shop: Shop, plans: Iterable[Tuned], bound: float | None, gap: float
) -> tuple[Verified | None, str | None]:
    """The best plan that passes verification, and why the first one failed."""
    best = None
    fault = None
    for found in plans:
        note_counts(schedules=1)
        try:
            if best is None or found.profit > best.policy.profit:
                best = verified(problem, shop, found.plan)
                note_figures(best.policy.profit, None)
        except Rejected as rejection:
            fault = fault or str(rejection)
        if best and bound is not None and is_proven(best.policy.profit, bound, gap, yardstick_of(shop.p)):
            break
    return best, fault


def _why_none(problem: Problem, assignment: Assignment, fault: str | None) -> str:
    found = "there is a plan if collisions are ignored, but no schedule was found"
    if why := clash(problem, assignment.machines):
        return f"{found}: {why}"
    nearest = f" (in the nearest, {fault})" if fault else ""
    return f"{found}{nearest}; loosen the limits on lots, prices or stock, or move a product elsewhere"


def _against(rough: Evidence, best: Verified, gap: float) -> Check:
    assert rough.policy
    profit = rough.policy.profit
    lead = profit - best.policy.profit
    costs = "nothing"
    if lead > 1e-9 * abs(profit):
        costs = f"{money(lead)} ({lead / abs(profit):.3%})" if profit else money(lead)
    summary = f"The schedule costs {costs} against the plan that ignores collisions, which earns {money(profit)}."
    return Check(rough.solver, weigh(rough, gap).status, profit, lead, summary)
