"""A solve with no solver named: which methods get a turn, and for how long. `answer` chooses among their plans."""

from dataclasses import replace
from typing import TYPE_CHECKING

from epq_minlp.model.solution import Status
from epq_minlp.reasons import Cause, Reason
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving.choice import exact_method, general_solvers, has_formulas, stand_ins
from epq_minlp.solving.coverage import as_far_as_known
from epq_minlp.solving.request import Request
from epq_minlp.solving.run import Run, gather
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.examination import examine_witness
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.stopping import is_stopped, why_stopped

if TYPE_CHECKING:
    from epq_minlp.solvers.starts.warm_start import WarmStart

#: General solvers hardly ever improve on the warm start of a plant larger than this, and get a share of the time.
_FEW_PRODUCTS = 4
_SHARE_OF_TIME = 0.1
#: A general solver has one product to itself for this long. Then the exact method gets a turn, if it applies.
_SECONDS_ALONE = 3.0
#: The first method to take over gets this long, even past the time limit.
_LEAST_SECONDS = 1.0
#: Under a rule that is not linear, general solvers get this share of the time if there is no proof without them.
_SHARE_OF_GENERAL_SOLVERS = 0.4


def default_runs(entry: Entry, subject: Subject, request: Request) -> list[Run]:
    """The default solver's run, with those of the methods that prepared it or took over from it, in order."""
    deadline = Deadline(request.time_limit)
    if entry.is_plugin and has_formulas(subject):
        return _under_formulas(entry, subject, request, deadline)
    is_alone = subject.count == 1 and entry.is_global and not entry.is_plugin
    exact = exact_method(subject, request.registry) if is_alone else None
    first_turn = replace(request, time_limit=min(request.time_limit, _SECONDS_ALONE)) if exact else request
    if entry.is_plugin or subject.is_plain or subject.count == 1:
        runs = [gather(entry, subject, first_turn)]
    else:
        runs = _from_a_warm_start(entry, subject, request, deadline)

    own, has_plan = runs[-1], any(run.policy for run in runs)
    if own.verdict.is_settled or is_stopped() or blames_an_option(own, request) or (has_plan and not entry.is_global):
        return runs
    others = [exact] if exact else []
    gave_up_early = own.verdict.status is Status.NO_SOLUTION and deadline.left() > 0.5 * request.time_limit
    if not has_plan and (own.verdict.status is Status.ERROR or gave_up_early):
        others = stand_ins(entry, subject, request.registry)
    was_cut_short = first_turn.time_limit < request.time_limit and own.seconds > 0.8 * first_turn.time_limit
    failure = _failure_in_words(own, first_turn.time_limit if was_cut_short else None)

    for turn, other in enumerate(others):
        if turn and deadline.is_past():
            break
        brief = _turn(request, (0.5 if was_cut_short else 1.0) * deadline.left())
        run = gather(other, subject, replace(brief, options={}, formulation=None))
        runs.append(_taking_over(run, other, entry, failure))
        if run.verdict.is_settled:
            return runs
    if was_cut_short and not deadline.is_past():
        runs.append(gather(entry, subject, _turn(request, deadline.left())))
    return runs


def blames_an_option(run: Run, request: Request) -> bool:
    """Whether the solver's own error names an option of the caller's. That must not pass as a mere warning."""
    return run.verdict.status is Status.ERROR and any(str(key) in str(run.verdict.reason) for key in request.options)


def _turn(request: Request, seconds: float) -> Request:
    seconds = max(seconds, min(request.time_limit, _LEAST_SECONDS))
    return replace(request, time_limit=round(seconds, 1) or request.time_limit)


def _taking_over(run: Run, other: Entry, first: Entry, failure: str) -> Run:
    """The note shows only if this run is the answer."""
    how = "and did better than" if run.policy else "from"
    return run.noting(f"{other.name} took over {how} {first.name}, which {failure}.")


def _failure_in_words(run: Run, seconds: float | None) -> str:
    status = run.verdict.status
    task = "prove its plan" if status is Status.FEASIBLE else "find a plan"
    how = f"in {seconds:g} s" if seconds and status is not Status.ERROR else f"({run.verdict.reason})"
    return f"failed to {task} {how}"


def _under_formulas(entry: Entry, subject: Subject, request: Request, deadline: Deadline) -> list[Run]:
    """The method for any formula, after a large plant's warm start. Without a proof, general solvers follow."""
    from epq_minlp.solvers.starts.warm_start import WarmStart, needs_warm_start

    warm_start, runs = None, []
    if needs_warm_start(subject.rules):
        warm_start, first = _start_as_run(entry, subject, request)
        runs = [first] if first else []
        if first and (first.verdict.is_settled or is_stopped()):
            return runs
    is_short = request.time_limit <= 2 * _LEAST_SECONDS
    seconds = deadline.left() * (1.0 if is_short else 1 - _SHARE_OF_GENERAL_SOLVERS)
    own = gather(entry, subject, replace(_turn(request, seconds), options=_addressed(request)), warm_start)
    if Reason.of(own.verdict.reason).cause is Cause.TIME_LIMIT:
        own = replace(own, evidence=replace(own.evidence, remark=why_stopped(request.time_limit)))
    runs = [_unproven_because(run, own) for run in runs]
    runs.append(own)
    is_near = own.policy and own.verdict.bound is not None and _is_near(own.policy.profit, own.verdict.bound)
    if own.verdict.is_settled or is_stopped():
        return runs

    others = general_solvers(subject, request.registry)[: 1 if is_near else None]
    for turn, other in enumerate(others):
        if is_stopped() or (turn and deadline.is_past()):
            break
        seconds = deadline.left() * (1.0 if other is others[-1] else 0.7)
        if is_near or subject.count > _FEW_PRODUCTS:
            seconds = min(seconds, _SHARE_OF_TIME * request.time_limit)
        options = request.options if other.is_global else _addressed(request)
        run = gather(other, subject, replace(_turn(request, seconds), options=options), warm_start or WarmStart())
        if run.policy and own.verdict.status is not Status.ERROR and not is_stopped():
            run = _unproven_because(run, own)
        runs.append(_taking_over(run, other, entry, _failure_in_words(own, None)))
        if run.verdict.is_settled:
            break
    return runs


def _unproven_because(run: Run, prover: Run) -> Run:
    """Whichever plan is best, the method that should have proven it can tell why it has not."""
    return replace(run, evidence=replace(run.evidence, remark=prover.verdict.reason))


def _addressed(request: Request) -> dict[str, object]:
    """The options that name their solver. Any other is meant for the first global general one."""
    return {
        key: value for key, value in request.options.items() if str(key).partition(".")[0] in request.registry.entries
    }


def _is_near(profit: float, bound: float) -> bool:
    """Whether so little is left to gain that no solver is worth a long wait."""
    return bound - profit < 1e-4 * abs(profit)


def _start_as_run(entry: Entry, subject: Subject, request: Request) -> tuple["WarmStart", Run | None]:
    from epq_minlp.solvers.starts.warm_start import warm_start_for

    settings = request.settings(entry, subject.count)
    warm_start = warm_start_for(subject.rules, settings)
    start = examine_witness(subject.problem, subject.rules, warm_start.witness, None) if warm_start.witness else None
    if start is None or start.policy is None:
        return warm_start, None
    start = replace(start, remark=why_stopped(request.time_limit)) if is_stopped() else start
    return warm_start, Run(as_far_as_known(start.plus(*warm_start.bounds), subject), gap=settings.gap, is_start=True)


def _from_a_warm_start(entry: Entry, subject: Subject, request: Request, deadline: Deadline) -> list[Run]:
    """The warm start as a run of its own, and the general solver's unless the start is proven already."""
    warm_start, first = _start_as_run(entry, subject, request)
    if first is None:
        return [gather(entry, subject, request, warm_start)]
    if first.verdict.is_settled:
        return [first]

    left = round(deadline.left(), 1) if subject.count <= _FEW_PRODUCTS else 0.0
    seconds = max(left, _SHARE_OF_TIME * request.time_limit)
    general = [] if is_stopped() else [gather(entry, subject, replace(request, time_limit=seconds), warm_start)]
    unproven = Reason(
        f"{entry.name} did not better it or prove it in {seconds:g} s", Cause.TIME_LIMIT, "try a longer --time-limit"
    )
    remark = why_stopped(request.time_limit) if is_stopped() else unproven
    return [replace(first, evidence=replace(first.evidence, remark=remark)), *general]
