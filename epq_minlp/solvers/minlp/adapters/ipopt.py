"""The Ipopt in the casadi wheel: by itself for relaxations, and dressed as a Pyomo solver for MindtPy."""

from typing import Any

import pyomo.environ as pyo
from pyomo.opt import SolverResults, TerminationCondition

from epq_minlp.solvers.minlp.adapters.casadi_nlp import solve_with
from epq_minlp.solvers.minlp.adapters.job import Job, Outcome
from epq_minlp.solvers.minlp.adapters.nl import values_of

# A step past a bound, which Ipopt takes by default, can leave the domain of the profit formula.
_OPTIONS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "acceptable_tol": 1e-4, "acceptable_iter": 4}
_CONDITIONS = {
    "Solve_Succeeded": TerminationCondition.optimal,
    "Solved_To_Acceptable_Level": TerminationCondition.optimal,
    "Feasible_Point_Found": TerminationCondition.optimal,
    "Search_Direction_Becomes_Too_Small": TerminationCondition.feasible,
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Restoration_Failed": TerminationCondition.infeasible,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
}


def run(job: Job) -> Outcome:
    result = solve_with("ipopt", job.model, _OPTIONS | job.options)
    solved = _CONDITIONS.get(result.status) is TerminationCondition.optimal
    return Outcome("finished" if solved else "failed", result.status, values_of(job.model))


class InProcessIpopt:
    """As much of Pyomo's solver interface as MindtPy uses."""

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, Any] = {}

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def solve(self, model: pyo.ConcreteModel, **_: Any) -> SolverResults:
        result = solve_with("ipopt", model, _OPTIONS | self.options)
        if (dual := model.component("dual")) is not None:
            for constraint, multiplier in result.multipliers:
                dual[constraint] = -multiplier
        results = SolverResults()
        results.solver.message = result.status
        results.solver.termination_condition = _CONDITIONS.get(result.status, TerminationCondition.maxIterations)
        return results
