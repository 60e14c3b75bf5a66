"""Any solver that Pyomo's SolverFactory knows."""

import math

import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode

from epq_minlp.solvers.minlp.adapters.job import Ending, Job, Outcome
from epq_minlp.solvers.minlp.adapters.maingo_precision import keep_double_precision
from epq_minlp.solvers.minlp.adapters.nl import values_of

# The worker's output already goes to a file. Pyomo would put a pipe in between, which fills up and
# hangs solvers that hold the interpreter lock.
tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE


def ending_of(condition: pyo.TerminationCondition) -> Ending:
    name = str(condition)
    if name in ("optimal", "locallyOptimal", "globallyOptimal", "feasible"):
        return "finished"
    if name.startswith("max"):
        return "limit"
    return "infeasible" if name == "infeasible" else "failed"


def run(job: Job) -> Outcome:
    if job.solver == "appsi_maingo":
        keep_double_precision()
    solver = pyo.SolverFactory(job.solver, **({"executable": job.executable} if job.executable else {}))
    results = solver.solve(job.model, options=dict(job.options), load_solutions=False, tee=True)
    condition = results.solver.termination_condition
    ending, values = ending_of(condition), None
    if len(results.solution) and ending != "infeasible":
        results.solver.status = pyo.SolverStatus.ok  # Pyomo loads no point from a run that was cut short.
        job.model.solutions.load_from(results)
        values = values_of(job.model)
    bound = results.problem.lower_bound
    known = isinstance(bound, float | int) and math.isfinite(bound)
    return Outcome(ending, str(condition), values, bound if known else None)
