"""One solver's run on one problem. Whatever goes wrong in the solver comes back as evidence."""

import math
import traceback
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from epq_minlp.errors import InputError, in_a_line
from epq_minlp.formulation import why_too_large
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model import curves
from epq_minlp.model.contradictions import find_contradiction
from epq_minlp.model.parameters import parameters_of
from epq_minlp.model.problem import is_own
from epq_minlp.model.solution import Status
from epq_minlp.reasons import Cause, Reason
from epq_minlp.solvers.abilities import Abilities
from epq_minlp.solvers.minlp.workers.pool import borrow
from epq_minlp.solvers.minlp.workers.process import WorkerFailure
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving.choice import has_formulas, obstacle, own_prover, solver_to_advise
from epq_minlp.solving.coverage import as_far_as_known
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.candidate import RuledCandidate
from epq_minlp.verification.conclusion import without_policy
from epq_minlp.verification.evidence import Bound, Endless, Evidence, Policy, Witness
from epq_minlp.verification.examination import examine
from epq_minlp.verification.verdict import Verdict, weigh
from epq_minlp.watch.clock import off_the_clock, working_time
from epq_minlp.watch.deadline import GRACE, Deadline
from epq_minlp.watch.state import at_work, note_figures
from epq_minlp.watch.stopping import Stopped, breakable, is_interrupted, is_stopped, raise_if_stopped, why_stopped

if TYPE_CHECKING:
    from epq_minlp.rules.boxes import Confinement
    from epq_minlp.solvers.starts.warm_start import WarmStart

_SECONDS_FOR_A_RIVAL = 1.0
_EVERYDAY_LOT = 1e8


@dataclass(frozen=True)
class Run:
    """One method's evidence, and how it came about."""

    evidence: Evidence
    seconds: float = 0.0
    formulation: str | None = None
    engine: str | None = None
    gap: float = 0.0
    #: What to try next, if it ends without a policy.
    advice: str | None = None
    #: Sentences for the solution, such as why this method's plan is the answer.
    notes: tuple[str, ...] = ()
    #: Whether it is the plan from which a later run started.
    is_start: bool = False

    @property
    def solver(self) -> str:
        return self.evidence.solver

    @property
    def policy(self) -> Policy | None:
        return self.evidence.policy

    @cached_property
    def verdict(self) -> Verdict:
        """On this run's evidence alone."""
        return weigh(self.evidence, self.gap)

    @property
    def as_rival(self) -> list[Witness]:
        """Its policy, as evidence against the bounds of other runs."""
        if self.policy is None or self.verdict.status not in (Status.OPTIMAL, Status.FEASIBLE):
            return []
        return [Witness(self.policy.profit, self.solver, is_solver=True)]

    def plus(self, *found: Witness | Bound) -> "Run":
        return replace(self, evidence=self.evidence.plus(*found)) if found else self

    def noting(self, note: str) -> "Run":
        return replace(self, notes=(*self.notes, note))


def gather(
    entry: Entry, subject: Subject, request: Request, warm_start: "WarmStart | None" = None, has_rival: bool = False
) -> Run:
    """The evidence from one solver. A general one starts from `warm_start`, or from one that is found for it.

    `has_rival` says that the caller will hold its bound to the plan of this package's own method.
    """
    with Deadline(request.time_limit).enforced(GRACE):
        try:
            run = _gathered(entry, subject, request, warm_start, has_rival)
        except Stopped:
            run = _labelled(Run(_stopped(entry, subject, request.time_limit)), entry, subject, request)
            if warm_start and warm_start.witness:
                run = run.plus(warm_start.witness)
    if run.verdict.status in (Status.NO_SOLUTION, Status.ERROR) and not is_interrupted():
        return replace(run, advice=_next_step(run, entry, subject, request))
    return run


def _labelled(run: Run, entry: Entry, subject: Subject, request: Request) -> Run:
    return replace(run, engine=entry.engine.description, gap=request.gap_for(subject.count))


def _gathered(entry: Entry, subject: Subject, request: Request, warm_start: "WarmStart | None", has_rival: bool) -> Run:
    if refusal := _refusal(entry, subject, request):
        return _labelled(Run(refusal), entry, subject, request)

    started = working_time()
    closed = _with_curves_closed(subject) if entry.can.takes_curves and not entry.method else subject
    preparation = working_time() - started
    if isinstance(closed, Endless):
        evidence = replace(without_policy(entry.name, Status.NO_SOLUTION, None), endless=closed)
        return _labelled(Run(evidence, preparation), entry, subject, request)

    with at_work(entry.name, request.verbose, has_log=not entry.is_plugin) as work:
        if entry.is_plugin:
            own = _run_plugin(entry, closed, request.settings(entry, subject.count), warm_start)
        else:
            own = _run_minlp(entry, closed, request, warm_start)
        run = replace(own, evidence=as_far_as_known(own.evidence, closed), seconds=own.seconds + preparation)
        run = _labelled(run, entry, subject, request)
        work.end_with(run.policy.profit if run.policy else None, run.verdict.bound, run.evidence.counts)
    if is_stopped():
        return run
    if run.verdict.status in (Status.INFEASIBLE, Status.NO_SOLUTION) and not is_own(subject.problem):
        return replace(run, evidence=as_far_as_known(_diagnosed(closed, own.evidence, request.time_limit), closed))
    needs_rival = not has_rival and _is_doubted(run, entry, subject)
    return run.plus(*_rival_plans(closed, request)) if needs_rival else run


def _refusal(entry: Entry, subject: Subject, request: Request) -> Evidence | None:
    """The evidence, where the solver need not be called."""
    if entry.engine.missing:
        return without_policy(entry.name, Status.UNAVAILABLE, entry.engine.missing)
    if why := obstacle(entry, subject, request.registry):
        return without_policy(entry.name, Status.NOT_APPLICABLE, why)
    if not entry.is_plugin and (too_large := why_too_large(len(subject.searched.products))):
        why = Reason(too_large, advice=f"try {request.registry.exact_for(subject.count).name}")
        return without_policy(entry.name, Status.NOT_APPLICABLE, why)
    if contradiction := find_contradiction(subject.problem):
        proof = Bound(-math.inf, "the product's own limits", reason=contradiction)
        return without_policy(entry.name, Status.NO_SOLUTION, None).plus(proof)
    return None


def _with_curves_closed(subject: Subject) -> Subject | Endless:
    if not curves.is_curved(parameters_of(subject.searched)):
        return subject
    from epq_minlp.solving.open_curves import with_curves_closed

    raise_if_stopped()
    return with_curves_closed(subject)


def _is_doubted(run: Run, entry: Entry, subject: Subject) -> bool:
    """No neighbour refutes a general solver's bound if the better plan lies far off, or moves several products."""
    if entry.is_plugin or run.verdict.bound is None:
        return False
    if not (entry.interface.is_trusted_alone and subject.is_plain and subject.count == 1 and run.policy):
        return True
    return run.policy.profit <= 0 or run.policy.products[0].lot_size >= _EVERYDAY_LOT


def _rival_plans(subject: Subject, request: Request) -> list[Witness]:
    brief = replace(request, time_limit=_SECONDS_FOR_A_RIVAL, options={}, verbose=False)
    if has_formulas(subject):
        return gather(own_prover(subject, request.registry), subject, brief).as_rival
    # The decomposition takes one product too, and may be told not to wait for the compiler.
    decomposition = request.registry.exact_for(products=2)
    return gather(decomposition, subject, replace(brief, options={"compile": False})).as_rival


def _next_step(run: Run, entry: Entry, subject: Subject, request: Request) -> str:
    steps = []
    if Reason.of(run.verdict.reason).cause is Cause.TIME_LIMIT:
        steps.append("a longer --time-limit")
    if other := solver_to_advise(entry, subject, request.registry):
        steps.append(f"--solver {other.name}")
    return f"try {', or '.join(steps or ['--verbose'])}"


def _diagnosed(subject: Subject, evidence: Evidence, seconds: float) -> Evidence:
    """The evidence, with what the exact method finds out about the limits and resources."""
    from epq_minlp.solving.conflicts import diagnose

    found = diagnose(subject.problem, seconds)
    if found is None:
        return evidence
    if isinstance(found, Bound) or not subject.rules.is_extended:
        return evidence.plus(found)
    # A plan within the built-in limits need not meet the user's, so it only shows where the conflict lies.
    blamed = [
        bound._replace(reason=Reason.of(bound.reason).within(after="; without the extension there is a plan"))
        if bound.value == -math.inf and bound.reason
        else bound
        for bound in evidence.bounds
    ]
    return replace(evidence, bounds=tuple(blamed))


def _stopped(entry: Entry, subject: Subject, time_limit: float) -> Evidence:
    return Evidence(entry.name, subject.yardstick, remark=why_stopped(time_limit))


def _run_plugin(entry: Entry, subject: Subject, settings: Settings, warm_start: "WarmStart | None") -> Run:
    started = working_time()
    rules = subject.own_rules
    try:
        plugin: Any = entry.plugin()
        with nullcontext() if Abilities.of_plugin(plugin).stops_itself else breakable():
            if entry.method:
                candidate = plugin.solve(subject.problem, settings)
            elif rules and entry.can.takes_start:
                candidate = plugin.solve_rules(rules, settings, warm_start)
            elif rules and entry.can.takes_rules:
                candidate = plugin.solve_rules(rules, settings)
            else:
                candidate = plugin.solve(subject.problem, settings)
        if not isinstance(candidate, Candidate):
            raise TypeError(f"solve returned {type(candidate).__name__}, not a Candidate")
        ruled = candidate if isinstance(candidate, RuledCandidate) else RuledCandidate()
        evidence = examine(subject.problem, candidate, entry.name, entry.is_global, rules=rules, values=ruled.columns)
        evidence = replace(evidence, prices=ruled.prices, keeps_log=entry.method is not None)
    except Stopped:
        evidence = _stopped(entry, subject, settings.time_limit)
    except InputError as error:
        raise error.at(entry.name) from None
    except (Exception, SystemExit) as error:
        reason = f"{entry.name} failed: {in_a_line(error)}"
        evidence = without_policy(entry.name, Status.ERROR, reason, traceback.format_exc())
    return Run(evidence, working_time() - started)


def _run_minlp(entry: Entry, subject: Subject, request: Request, warm_start: "WarmStart | None") -> Run:
    settings = request.settings(entry, subject.count)
    chosen_form = subject.model.blueprint.formulation if subject.model else request.formulation
    try:
        with borrow(entry.adapter) as worker:
            with off_the_clock():
                # Imported here, so that a new worker starts up while Pyomo loads.
                from epq_minlp.solvers.minlp.general import Order, solve_generally
                from epq_minlp.solvers.starts.warm_start import warm_start_for

                worker.wait_until_ready()
            with using_pyomo():
                started = working_time()
                warm_start = warm_start or warm_start_for(subject.own_rules, settings)
                if warm_start.plan:
                    note_figures(warm_start.plan.profit, warm_start.bound)
                order = Order(
                    problem=subject.searched,
                    rules=subject.own_rules,
                    formulation=chosen_form or entry.formulation,
                    may_change_form=entry.config.other_form and not chosen_form,
                    start=warm_start.witness,
                    confinement=_confinement(entry, subject, settings),
                )
                evidence = solve_generally(entry, order, settings, worker)
    except (OSError, WorkerFailure) as error:
        if is_stopped():
            raise Stopped from None
        reason = f"the process for {entry.name} could not be set up: {error}"
        return Run(without_policy(entry.name, Status.ERROR, reason))
    formulation = None if order.confinement else order.formulation
    return Run(evidence.plus(*warm_start.bounds), working_time() - started, formulation)


def _confinement(entry: Entry, subject: Subject, settings: Settings) -> "Confinement | None":
    if not is_own(subject.problem):
        return None
    from epq_minlp.solvers.interval.confining import confinement_of

    return confinement_of(subject.rules, settings.time_limit / 4, wants_proof=entry.is_global)
