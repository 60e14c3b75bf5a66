"""Running one named solver on one problem. Whatever goes wrong in the solver comes back as a status."""

import math
import time
import traceback
from dataclasses import replace
from typing import NamedTuple

from epq_minlp.errors import InputError
from epq_minlp.formulation.contradictions import find_contradiction
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.solution import Solution, Status
from epq_minlp.solvers.minlp.workers.pool import borrow
from epq_minlp.solvers.minlp.workers.process import WorkerFailure
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving.conflicts import diagnose
from epq_minlp.solving.request import Request
from epq_minlp.solving.shadow_prices import with_shadow_prices
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.conclusion import conclude, without_policy
from epq_minlp.verification.evidence import Bound, Evidence, inside, outside
from epq_minlp.verification.examination import examine
from epq_minlp.verification.verdict import weigh

_CANNOT_SEE_EXTENSIONS = "it cannot see extensions to the Pyomo model"
_BOUNDS_WERE_READ = (
    "derived bounds were read while the model was edited (by gdp.bigm, gdp.hull or .ub), so its constraints may "
    "hold only within them; pass the edit to solve(extensions=[...]), or leave a Disjunction as it is"
)


class _Run(NamedTuple):
    evidence: Evidence
    seconds: float = 0.0
    formulation: str | None = None


def run_solver(entry: Entry, subject: Subject, request: Request, shadow_prices: bool = True) -> Solution:
    """Solve and verify, with no cross-check."""
    settings = request.settings(entry, len(subject.problem.products))
    run = _gather(entry, subject, request, settings)
    solution = conclude(run.evidence, settings.gap)
    if shadow_prices and solution.limits and run.evidence.policy:
        solution = with_shadow_prices(subject, solution, run.evidence.policy.values, settings.time_limit)
    seconds = run.seconds and run.seconds + subject.seconds
    return replace(solution, engine=entry.engine.description, formulation=run.formulation, seconds=seconds)


def _gather(entry: Entry, subject: Subject, request: Request, settings: Settings) -> _Run:
    if entry.engine.missing:
        return _Run(without_policy(entry.name, Status.UNAVAILABLE, entry.engine.missing))
    if obstacle := _obstacle(entry, subject, request):
        return _Run(without_policy(entry.name, Status.NOT_APPLICABLE, obstacle))
    if contradiction := find_contradiction(subject.problem):
        proof = Bound(-math.inf, "the product's own limits", reason=contradiction)
        return _Run(without_policy(entry.name, Status.NO_SOLUTION, None).plus(proof))

    run = _run_plugin(entry, subject, settings) if entry.is_plugin else _run_minlp(entry, subject, request, settings)
    evidence = _as_far_as_known(run.evidence, subject)
    if weigh(evidence, settings.gap).status in (Status.INFEASIBLE, Status.NO_SOLUTION):
        evidence = _diagnosed(subject, evidence, settings.time_limit)
    return run._replace(evidence=evidence)


def _obstacle(entry: Entry, subject: Subject, request: Request) -> str | None:
    """Why this solver cannot take the user's rules."""
    if subject.rules is None:
        return None
    if entry.is_plugin:
        return _CANNOT_SEE_EXTENSIONS
    if not (lacking := sorted(subject.rules.functions.intersection(entry.config.lacks))):
        return None
    able = [
        other.name + " (not installed)" * bool(other.engine.missing)
        for other in request.registry.able_for(subject.rules.functions)
    ]
    advice = f"try {' or '.join(able)}" if able else "write it with other functions"
    return f"{entry.name} has no function {' or '.join(lacking)}; {advice}"


def _as_far_as_known(evidence: Evidence, subject: Subject) -> Evidence:
    """Rules that may have copied the derived bounds say what the user meant only within them."""
    if subject.rules is None or subject.model is None or not subject.model.blueprint.bounds_were_read:
        return evidence
    beyond = math.inf if subject.rules.cost_names else subject.model.blueprint.first_box.outside
    within = [bound._replace(region=(*inside("as read"), *bound.region)) for bound in evidence.bounds]
    if within:
        within.append(Bound(beyond, evidence.solver, outside("as read"), _BOUNDS_WERE_READ))
    return replace(evidence, bounds=tuple(within), remark=evidence.remark if evidence.policy else _BOUNDS_WERE_READ)


def _diagnosed(subject: Subject, evidence: Evidence, seconds: float) -> Evidence:
    """The evidence, with what the exact method finds out about the built-in limits."""
    found = diagnose(subject.problem, seconds)
    if found is None:
        return evidence
    if isinstance(found, Bound) or subject.rules is None:
        return evidence.plus(found)
    # A plan within the built-in limits need not meet the user's, so it only shows where the conflict lies.
    blamed = [
        bound._replace(reason=f"{bound.reason}; without the extension there is one")
        if bound.value == -math.inf and bound.reason
        else bound
        for bound in evidence.bounds
    ]
    return replace(evidence, bounds=tuple(blamed))


def _run_plugin(entry: Entry, subject: Subject, settings: Settings) -> _Run:
    started = time.perf_counter()
    try:
        candidate = entry.plugin().solve(subject.problem, settings)
        if not isinstance(candidate, Candidate):
            raise TypeError(f"solve returned {type(candidate).__name__}, not a Candidate")
        evidence = examine(subject.problem, candidate, entry.name, entry.is_global)
    except InputError as error:
        raise error.at(entry.name) from None
    except (Exception, SystemExit) as error:
        reason = f"{entry.name} failed: {type(error).__name__}: {error}"
        evidence = without_policy(entry.name, Status.ERROR, reason, traceback.format_exc())
    return _Run(evidence, time.perf_counter() - started)


def _run_minlp(entry: Entry, subject: Subject, request: Request, settings: Settings) -> _Run:
    adapter = {"pyomo": "pyomo_solver"}.get(entry.config.interface, entry.config.interface)
    if adapter == "bonmin" and entry.engine.executable:
        adapter = "ampl"
    formulation = subject.model.blueprint.formulation if subject.model else request.formulation or entry.formulation
    try:
        with borrow(f"epq_minlp.solvers.minlp.adapters.{adapter}") as worker:
            # Imported here, so that a new worker starts up while Pyomo loads.
            from epq_minlp.solvers.minlp.general import solve_generally

            worker.wait_until_ready()
            with using_pyomo():
                started = time.perf_counter()
                evidence = solve_generally(entry, subject.problem, subject.rules, formulation, settings, worker)
    except (OSError, WorkerFailure) as error:
        reason = f"the process for {entry.name} could not be set up: {error}"
        return _Run(without_policy(entry.name, Status.ERROR, reason))
    return _Run(evidence, time.perf_counter() - started, formulation)
