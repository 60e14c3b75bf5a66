"""MAiNGO, from the maingopy wheel."""

import math
from typing import Any

import pyomo.environ as pyo

from epq_minlp.solvers.minlp.adapters.job import Job, Outcome
from epq_minlp.solvers.minlp.adapters.nl import load_values, values_of

#: Every bound beyond this is moved to it.
_WIDEST = 1e10
#: MAiNGO gives a huge number, not an infinite one, where it has no bound.
_NO_BOUND = 1e19
_DEFAULTS = {"loggingDestination": 2, "epsilonA": 1e-5, "epsilonR": 1e-5, "deltaEq": 1e-6, "deltaIneq": 1e-6}


def run(job: Job) -> Outcome:
    import maingopy

    from epq_minlp.solvers.minlp.adapters.maingo_model import MaingoModel

    model = MaingoModel(job.model, _WIDEST)
    solver = maingopy.MAiNGO(model)
    solver.set_log_file_name("")
    for key, value in (_DEFAULTS | options_for(job)).items():
        solver.set_option(key, value)
    status = solver.solve()

    values = None
    if status in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT):
        load_values(model.variables, solver.get_solution_point())
        values = values_of(job.model)

    counts = _counts_of(solver)
    if not sees_all_of(job.model):
        return Outcome("doubtful", "it searches no variable beyond 1e10, so give yours bounds", values, counts=counts)
    if status == maingopy.INFEASIBLE:
        return Outcome("infeasible", "infeasible", counts=counts)
    if values is None:
        return Outcome("failed", "unknown", bound=_bound_of(solver), counts=counts)
    return Outcome("finished", "optimal", values, _bound_of(solver), counts=counts)


def _counts_of(solver: Any) -> dict[str, int]:
    from maingopy import MAiNGOException

    try:
        return {"nodes": int(solver.get_iterations())}  # Each of its iterations takes one node.
    except MAiNGOException:
        return {}


def _bound_of(solver: Any) -> float | None:
    from maingopy import MAiNGOException

    try:
        bound = solver.get_final_LBD()
    except MAiNGOException:  # It has none before its search has begun.
        return None
    return bound if abs(bound) < _NO_BOUND else None


def options_for(job: Job) -> dict[str, Any]:
    """Its time limits are whole seconds, rounded down: maxTime of the processor, and maxwTime of the clock."""
    options = {"maxwTime": max(math.ceil(job.time_limit), 10)} | job.options
    return options | ({"maxTime": math.ceil(float(options["maxTime"]))} if "maxTime" in options else {})


def sees_all_of(model: pyo.ConcreteModel) -> bool:
    ends = (end for variable in model.component_data_objects(pyo.Var) for end in variable.bounds)
    return all(end is not None and abs(end) <= _WIDEST for end in ends)
