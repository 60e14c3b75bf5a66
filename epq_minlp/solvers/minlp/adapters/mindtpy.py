"""Pyomo's MindtPy, with the Ipopt and the CBC in the casadi wheel."""

import math
import shutil
from pathlib import Path
from typing import Any

import casadi
import pyomo.environ as pyo
from pyomo.solvers.plugins.solvers.CBCplugin import CBC

from epq_minlp.solvers.minlp.adapters.ipopt import InProcessIpopt
from epq_minlp.solvers.minlp.adapters.job import Job, Outcome
from epq_minlp.solvers.minlp.adapters.nl import values_of
from epq_minlp.solvers.minlp.adapters.pyomo_solver import ending_of


def run(job: Job) -> Outcome:
    executable = job.executable or shutil.which("cbc", path=str(Path(casadi.__file__).parent)) or "cbc"

    def cbc(**keywords: Any) -> Any:
        solver = CBC(executable=executable, **keywords)
        # MindtPy passes its own time limit to some subsolvers, but not to CBC.
        solver.options["sec"] = job.time_limit
        solver.options["timeMode"] = "elapsed"
        return solver

    # MindtPy builds its subsolvers by name. This process runs nothing else, so the names are ours to take.
    for name, maker in (("ipopt", InProcessIpopt), ("cbc", cbc)):
        pyo.SolverFactory.unregister(name)
        pyo.SolverFactory.register(name)(maker)
    options = {"nlp_solver": "ipopt", "mip_solver": "cbc", "tee": True} | job.options
    if "time_limit" in options:
        options["time_limit"] = math.ceil(float(job.options["time_limit"]))
    results = pyo.SolverFactory("mindtpy").solve(job.model, **options)
    condition = results.solver.termination_condition
    ending = ending_of(condition)
    # Without an incumbent the variables still hold the starting point, which is not MindtPy's answer.
    best = results.problem.upper_bound
    continuous = not any(x.is_integer() for x in job.model.x.values())
    has_point = ending == "finished" if continuous else best is not None and math.isfinite(best)
    if has_point:
        return Outcome(ending, str(condition), values_of(job.model))
    return Outcome("infeasible" if ending == "infeasible" else "limit", f"it found no point ({condition})")
