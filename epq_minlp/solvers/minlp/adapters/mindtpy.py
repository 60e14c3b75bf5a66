"""Pyomo's MindtPy, with the Ipopt and the CBC in the casadi wheel.

Outer approximation needs dozens of rounds to cross a wide, flat top, and its cuts are unsafe far from where they
were made. So it searches near the continuous optimum first, and in ever wider windows after that.
"""

import math
import shutil
import signal
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi
import pyomo.contrib.pynumero.interfaces.external_grey_box  # noqa: F401  MindtPy would load it on the clock.
import pyomo.environ as pyo
from pyomo.contrib.mcpp.pyomo_mcpp import mcpp_available
from pyomo.solvers.plugins.solvers.CBCplugin import CBC

from epq_minlp.errors import in_a_line, quote
from epq_minlp.solvers.minlp.adapters import ipopt
from epq_minlp.solvers.minlp.adapters.job import Job, Outcome
from epq_minlp.solvers.minlp.adapters.nl import load_values, values_of
from epq_minlp.solvers.minlp.adapters.pyomo_solver import ending_of

#: How far each window reaches on both sides of an integer's continuous value.
_REACHES = (1.5, 12, 100, math.inf)
#: This near the continuous optimum, relatively, a window that brings nothing is the last.
_NEAR = 1e-6


class _Search:
    """The best point of all windows."""

    def __init__(self, job: Job) -> None:
        self.job, self.deadline = job, time.monotonic() + job.time_limit
        self.objective = math.inf
        #: Each fixes the integers, and solves for the rest.
        self.iterations = 0
        self.values: list[float] | None = None
        self.condition = pyo.TerminationCondition.maxTimeLimit

    def time_left(self) -> float:
        return self.deadline - time.monotonic()

    def run(self) -> None:
        model = self.job.model
        centre, floor = _continuous_optimum(model, self.time_left())
        wholes = [(x, centre[k] if centre else 0.0, x.lb, x.ub) for k, x in model.x.items() if x.is_integer()]
        for reach in _REACHES if centre else (math.inf,):
            window = model.clone()
            for x, middle, lower, upper in wholes if reach < math.inf else ():
                low, high = math.ceil(middle - reach), math.floor(middle + reach)
                window.x[x.index()].bounds = (
                    low if lower is None else max(low, lower),
                    high if upper is None else min(high, upper),
                )
            if centre:
                load_values(window.x.values(), centre)
            before = self.objective
            try:
                self._search(window)
            except (ValueError, RuntimeError) as error:  # One window's failure is no reason to leave out the others.
                if reach == math.inf:
                    raise
                print(f"This window failed: {in_a_line(error)}")
                self._mind_the_time(window)
                continue
            is_whole_range = all(window.x[x.index()].bounds == (lower, upper) for x, _, lower, upper in wholes)
            gap = self.job.gap or 0.0
            if self.objective >= before:
                gap = max(gap, _NEAR)
            if is_whole_range or self.objective - floor <= gap * abs(floor) < math.inf:
                return

    def _search(self, model: pyo.ConcreteModel) -> None:
        options = {"nlp_solver": "ipopt", "mip_solver": "cbc", "tee": True, "partition_obj_nonlinear_terms": False}
        options |= self.job.options | {"time_limit": max(math.ceil(self.time_left()), 1)}
        results = pyo.SolverFactory("mindtpy").solve(
            model, call_after_subproblem_feasible=self._keep, call_after_subproblem_solve=self._count, **options
        )
        self.condition = results.solver.termination_condition
        # With no integer to fix, there is no subproblem.
        if ending_of(self.condition) == "finished" and not any(x.is_integer() for x in model.x.values()):
            self._keep(model)

    def _keep(self, model: pyo.ConcreteModel) -> None:
        if (objective := pyo.value(model.objective.expr)) < self.objective:
            self.objective, self.values = objective, values_of(model)

    def _count(self, model: pyo.ConcreteModel) -> None:
        self.iterations += 1
        self._mind_the_time(model)

    def _mind_the_time(self, _: pyo.ConcreteModel) -> None:
        """MindtPy's own limit counts whole seconds, and starts again with each window."""
        if self.time_left() <= 0:
            raise TimeoutError


def run(job: Job) -> Outcome:
    if why := _refusal(job.options):
        return Outcome("failed", why)
    search = _Search(job)
    _provide_subsolvers(job, search)
    deaf = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        search.run()
    except (TimeoutError, KeyboardInterrupt):
        search.condition = pyo.TerminationCondition.maxTimeLimit
    except Exception as error:
        if search.values is None:
            raise
        print(f"A wider window failed, and the point that is known stays: {in_a_line(error)}")
    finally:
        signal.signal(signal.SIGINT, deaf)
    return replace(_outcome_of(search), counts={"iterations": search.iterations})


def _outcome_of(search: _Search) -> Outcome:
    ending = ending_of(search.condition)
    if search.values is not None:
        return Outcome("limit" if ending == "limit" else "finished", str(search.condition), search.values)
    if str(search.condition) in ("error", "solverFailure", "internalSolverError", "licensingProblems"):
        return Outcome("failed", str(search.condition))
    return Outcome("infeasible" if ending == "infeasible" else "limit", f"it found no point ({search.condition})")


def _refusal(options: dict[str, Any]) -> str | None:
    strategy = options.get("strategy", "OA")
    if strategy == "ECP":
        return "its strategy ECP solves no subproblem, so its points miss the model's equations. Use OA or FP"
    if strategy == "GOA" and options.get("use_mcpp", True) and not mcpp_available():
        return "its strategy GOA needs the library MC++. Build that with `pyomo build-extensions`, or use OA or FP"
    if strategy not in ("OA", "GOA", "FP"):
        return f"it has no strategy {quote(strategy)}. Use OA or FP"
    return None


def _continuous_optimum(model: pyo.ConcreteModel, seconds: float) -> tuple[list[float] | None, float]:
    """Ipopt's point and objective without integrality; None and -inf if it finds none, or if there are no integers."""
    relaxed = model.clone()
    wholes = [x for x in relaxed.x.values() if x.is_integer()]
    for x in wholes:
        x.bounds, x.domain = x.bounds, pyo.Reals
    with suppress(RuntimeError):
        options = {"max_cpu_time": max(seconds / 2, 0.1), "max_iter": 500}
        if wholes and (found := ipopt.run(Job(relaxed, options, seconds))).ending == "finished":
            return found.values, pyo.value(relaxed.objective)
    return None, -math.inf


def _provide_subsolvers(job: Job, search: _Search) -> None:
    """MindtPy builds its subsolvers by name. This process runs nothing else, so the names are ours to take."""
    executable = job.executable or shutil.which("cbc", path=str(Path(casadi.__file__).parent)) or "cbc"

    def cbc(**keywords: Any) -> Any:
        solver = CBC(executable=executable, **keywords)
        # MindtPy passes its own time limit to some subsolvers, but not to CBC.
        solver.options["sec"] = max(search.time_left(), 0.1)
        solver.options["timeMode"] = "elapsed"
        return solver

    for name, maker in (("ipopt", ipopt.InProcessIpopt), ("cbc", cbc)):
        pyo.SolverFactory.unregister(name)
        pyo.SolverFactory.register(name)(maker)
