"""Running one named solver on one problem. Whatever goes wrong in the solver comes back as a status."""

import math
import time
import traceback
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from epq_minlp.errors import InputError
from epq_minlp.formulation.contradictions import find_contradiction
from epq_minlp.formulation.extensions import apply_extensions
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution, Status
from epq_minlp.solvers.minlp.workers.pool import borrow
from epq_minlp.solvers.minlp.workers.process import WorkerFailure
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving.conflicts import diagnose
from epq_minlp.solving.request import Request
from epq_minlp.solving.shadow_prices import with_shadow_prices
from epq_minlp.verification.conclusion import conclude, without_policy
from epq_minlp.verification.evidence import Bound, Evidence
from epq_minlp.verification.examination import examine
from epq_minlp.verification.verdict import weigh

if TYPE_CHECKING:
    from epq_minlp.formulation.additions import Additions
    from epq_minlp.formulation.blueprint import PlantModel

CANNOT_SEE_EXTENSIONS = "it cannot see extensions to the Pyomo model"


class _Run(NamedTuple):
    evidence: Evidence
    seconds: float = 0.0
    formulation: str | None = None
    #: What the user added to the model, if anything.
    additions: "Additions | None" = None


def run_solver(
    entry: Entry, problem: Problem, request: Request, model: "PlantModel | None" = None, shadow_prices: bool = True
) -> Solution:
    """Solve and verify, with no cross-check. `model` is the problem's Pyomo model, if the user built one."""
    settings = request.settings(entry, len(problem.products))
    run = _gather(entry, problem, request, settings, model)
    solution = conclude(run.evidence, settings.gap)
    if shadow_prices and solution.limits:
        solution = with_shadow_prices(problem, solution, run.additions, settings.time_limit)
    return replace(solution, engine=entry.engine.description, formulation=run.formulation, seconds=run.seconds)


def is_extended(request: Request, model: "PlantModel | None") -> bool:
    return bool(request.extensions or (model is not None and _additions(model)))


def _gather(entry: Entry, problem: Problem, request: Request, settings: Settings, model: "PlantModel | None") -> _Run:
    if entry.engine.missing:
        return _Run(without_policy(entry.name, Status.UNAVAILABLE, entry.engine.missing))
    if entry.is_plugin and is_extended(request, model):
        return _Run(without_policy(entry.name, Status.NOT_APPLICABLE, CANNOT_SEE_EXTENSIONS))
    if contradiction := find_contradiction(problem):
        proof = Bound(-math.inf, "the product's own limits", reason=contradiction)
        return _Run(without_policy(entry.name, Status.NO_SOLUTION, None).plus(proof))

    if entry.is_plugin:
        run = _run_plugin(entry, problem, settings, model)
    else:
        run = _run_minlp(entry, problem, request, settings, model)
    if weigh(run.evidence, settings.gap).status in (Status.INFEASIBLE, Status.NO_SOLUTION):
        return run._replace(evidence=_diagnosed(problem, run, settings.time_limit))
    return run


def _diagnosed(problem: Problem, run: _Run, seconds: float) -> Evidence:
    """The evidence, with what the exact method finds out about the built-in limits."""
    evidence, found = run.evidence, diagnose(problem, seconds)
    if found is None:
        return evidence
    if isinstance(found, Bound) or not run.additions:
        return evidence.plus(found)
    # A plan within the built-in limits need not meet the user's, so it only shows where the conflict lies.
    blamed = [
        bound._replace(reason=f"{bound.reason}; without the extension there is one")
        if bound.value == -math.inf and bound.reason
        else bound
        for bound in evidence.bounds
    ]
    return replace(evidence, bounds=tuple(blamed))


@using_pyomo()
def _additions(model: "PlantModel") -> "Additions":
    from epq_minlp.formulation.additions import Additions

    return Additions(model)


def _run_plugin(entry: Entry, problem: Problem, settings: Settings, model: "PlantModel | None") -> _Run:
    started = time.perf_counter()
    try:
        candidate = entry.plugin().solve(problem, settings)
        if not isinstance(candidate, Candidate):
            raise TypeError(f"solve returned {type(candidate).__name__}, not a Candidate")
        additions = None if model is None else _additions(model)
        evidence = examine(problem, candidate, entry.name, entry.is_global, additions)
    except InputError as error:
        raise error.at(entry.name) from None
    except (Exception, SystemExit) as error:
        reason = f"{entry.name} failed: {type(error).__name__}: {error}"
        evidence = without_policy(entry.name, Status.ERROR, reason, traceback.format_exc())
    return _Run(evidence, time.perf_counter() - started)


def _run_minlp(
    entry: Entry, problem: Problem, request: Request, settings: Settings, model: "PlantModel | None"
) -> _Run:
    adapter = {"pyomo": "pyomo_solver"}.get(entry.config.interface, entry.config.interface)
    if adapter == "bonmin" and entry.engine.executable:
        adapter = "ampl"
    try:
        with borrow(f"epq_minlp.solvers.minlp.adapters.{adapter}") as worker:
            # Imported here, so that a new worker starts up while Pyomo loads.
            from epq_minlp.formulation.model import build_model
            from epq_minlp.solvers.minlp.boxes import MinlpRun

            worker.wait_until_ready()
            with using_pyomo():
                started = time.perf_counter()
                if model is None:
                    model = build_model(problem, request.formulation or entry.formulation)
                apply_extensions(model, problem, request.extensions)
                additions = _additions(model)
                evidence = MinlpRun(entry, model, additions, settings, worker).solve()
    except (OSError, WorkerFailure) as error:
        reason = f"the process for {entry.name} could not be set up: {error}"
        return _Run(without_policy(entry.name, Status.ERROR, reason))
    return _Run(evidence, time.perf_counter() - started, model.blueprint.formulation, additions or None)
