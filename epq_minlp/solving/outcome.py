"""From a run to its Solution, and the short ways through a solve that studies take."""

from dataclasses import replace

from epq_minlp.model.limits import TYPED
from epq_minlp.model.problem import is_own
from epq_minlp.model.solution import Solution, Status
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving.answer import choose
from epq_minlp.solving.choice import quickest_solver
from epq_minlp.solving.default import blames_an_option, default_runs
from epq_minlp.solving.request import Request
from epq_minlp.solving.run import Run, gather
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.conclusion import conclude
from epq_minlp.verification.evidence import Policy, Witness
from epq_minlp.watch.clock import working_time
from epq_minlp.watch.deadline import GRACE, Deadline
from epq_minlp.watch.stopping import is_stopped


def solution_of(run: Run, reading_seconds: float = 0.0) -> Solution:
    """The conclusion. All the evidence is in the run by now."""
    solution = conclude(run.evidence, run.gap, run.verdict)
    reason = solution.reason
    if run.advice and solution.status in (Status.NO_SOLUTION, Status.ERROR):
        reason = f"{str(reason).rstrip('.')}; {run.advice}"
    return replace(
        solution,
        reason=reason,
        engine=run.engine,
        formulation=run.formulation,
        seconds=run.seconds and run.seconds + reading_seconds,
        warnings=[*solution.warnings, *run.notes],
    )


def priced(solution: Solution, run: Run, subject: Subject, request: Request) -> Solution:
    """With shadow prices, if it has limits or constraints. They need the package's cycle."""
    if run.policy is None or is_own(subject.problem) or not (solution.limits or solution.extension.slacks):
        return solution
    from epq_minlp.solving.shadow_prices import is_far_from_proven, with_shadow_prices

    if is_stopped() and not is_far_from_proven(solution):
        return solution
    return with_shadow_prices(subject, solution, run.policy.values, request.time_limit)


def held_to(run: Run, given: Solution | None) -> Run:
    """With a policy that the user typed as a rival, if it does better than rounding can explain."""
    if given is None or not given.has_policy or given.profit is None:
        return run
    if run.policy and not _is_comparable(given, run.policy):
        return run
    if run.policy and given.profit - run.policy.profit <= TYPED * abs(run.policy.profit):
        return run
    return run.plus(Witness(given.profit, given.solver, is_solver=True))


def _is_comparable(given: Solution, policy: Policy) -> bool:
    """Not if it lacks a product, or has the average of a schedule's lots where they must be whole."""
    pairs = zip(given.products, policy.products, strict=False)
    has_average = any(isinstance(own.lot_size, int) and (theirs.lot_size or 0) % 1 for theirs, own in pairs)
    return len(given.products) == len(policy.products) and not has_average


def quickest_run(subject: Subject, request: Request) -> Run:
    """For studies: by `exact` where it applies, and without a cross-check."""
    started = working_time()
    with Deadline(request.time_limit).enforced(GRACE):
        runs = default_runs(quickest_solver(subject, request.registry), subject, request)
    if blames_an_option(runs[0], request):
        return runs[0]
    return replace(choose(subject, runs), seconds=seconds_of(runs, started))


def seconds_of(runs: list[Run], started: float) -> float:
    """A lone solver's own time, or all that has passed."""
    return runs[0].seconds if len(runs) == 1 and not runs[0].is_start else working_time() - started


def quickest_solution(subject: Subject, request: Request) -> Solution:
    return solution_of(quickest_run(subject, request), subject.seconds)


def run_solver(entry: Entry, subject: Subject, request: Request) -> Solution:
    """One solver's verified answer, with no cross-check and no shadow prices."""
    return solution_of(gather(entry, subject, request), subject.seconds)
