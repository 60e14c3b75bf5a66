"""Running one named solver on one problem. Whatever goes wrong in the solver comes back as a status."""

import time
import traceback
from dataclasses import replace
from typing import Any

from epq_minlp.errors import InputError
from epq_minlp.formulation.contradictions import find_contradiction
from epq_minlp.formulation.extensions import apply_extensions
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.problem import Problem
from epq_minlp.solution import Solution, Status
from epq_minlp.solvers.conflicts import explain_failure
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.solvers.request import Request
from epq_minlp.solvers.shadow_prices import with_shadow_prices
from epq_minlp.solvers.verification import verify
from epq_minlp.solvers.worker.pool import borrow
from epq_minlp.solvers.worker.process import WorkerFailure

CANNOT_SEE_EXTENSIONS = "it cannot see extensions to the Pyomo model"


def run_solver(
    entry: Entry, problem: Problem, request: Request, model: Any = None, shadow_prices: bool = True
) -> Solution:
    """Solve and verify, with no cross-check. `model` is the problem's Pyomo model, if the user built one."""
    if entry.engine.missing:
        return Solution(entry.name, Status.UNAVAILABLE, reason=entry.engine.missing)
    settings = request.settings(entry, len(problem.products))
    extended = None
    if entry.is_plugin and is_extended(request, model):
        solution = Solution(entry.name, Status.NOT_APPLICABLE, reason=CANNOT_SEE_EXTENSIONS)
    elif contradiction := find_contradiction(problem):
        solution = Solution(entry.name, Status.INFEASIBLE, reason=contradiction)
    else:
        if entry.is_plugin:
            solution = _run_plugin(entry, problem, settings, model)
        else:
            solution, extended = _run_native(entry, problem, request, settings, model)
        if solution.status in (Status.INFEASIBLE, Status.NO_SOLUTION):
            solution = explain_failure(problem, solution, extended is not None, settings.time_limit)
    if shadow_prices and solution.limits:
        solution = with_shadow_prices(problem, solution, extended, settings.time_limit)
    return replace(solution, engine=entry.engine.description)


def is_extended(request: Request, model: Any) -> bool:
    return bool(request.extensions or (model is not None and _additions(model)))


@using_pyomo()
def _additions(model: Any) -> Any:
    from epq_minlp.formulation.additions import Additions

    return Additions(model)


def _run_plugin(entry: Entry, problem: Problem, settings: Settings, model: Any) -> Solution:
    started = time.perf_counter()
    try:
        candidate = entry.plugin().solve(problem, settings)
        if not isinstance(candidate, Candidate):
            raise TypeError(f"solve returned {type(candidate).__name__}, not a Candidate")
        additions = None if model is None else _additions(model)
        solution = verify(problem, candidate, entry.name, entry.is_global, settings.gap, additions)
    except InputError as error:
        raise error.at(entry.name) from None
    except (Exception, SystemExit) as error:
        reason = f"{entry.name} failed: {type(error).__name__}: {error}"
        solution = Solution(entry.name, Status.ERROR, reason=reason, log=traceback.format_exc())
    return replace(solution, seconds=time.perf_counter() - started)


def _run_native(
    entry: Entry, problem: Problem, request: Request, settings: Settings, model: Any
) -> tuple[Solution, Any]:
    """The solution, and the model if the user added to it."""
    adapter = {"pyomo": "pyomo_solver"}.get(entry.config.interface, entry.config.interface)
    if adapter == "bonmin" and entry.engine.executable:
        adapter = "ampl"
    try:
        with borrow(f"epq_minlp.solvers.native.{adapter}") as worker:
            # Imported here, so that a new worker starts up while Pyomo loads.
            from epq_minlp.formulation.model import build_model
            from epq_minlp.solvers.minlp import MinlpRun

            worker.wait_until_ready()
            with using_pyomo():
                started = time.perf_counter()
                if model is None:
                    model = build_model(problem, request.formulation or entry.formulation)
                apply_extensions(model, problem, request.extensions)
                additions = _additions(model)
                solution = MinlpRun(entry, model, additions, settings, worker).solve()
    except (OSError, WorkerFailure) as error:
        reason = f"the process for {entry.name} could not be set up: {error}"
        return Solution(entry.name, Status.ERROR, reason=reason), None
    solution = replace(solution, formulation=model.blueprint.formulation, seconds=time.perf_counter() - started)
    return solution, model if additions else None
