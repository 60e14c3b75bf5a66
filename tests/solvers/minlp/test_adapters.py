"""Each adapter believes only what its solver proved."""

import sys

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults

import epq_minlp as epq
from epq_minlp.solvers.minlp.adapters import maingo
from epq_minlp.solvers.minlp.adapters.job import Job
from epq_minlp.solvers.minlp.adapters.pyomo_solver import proven_bound
from tests.reference import casting
from tests.support import policy


@pytest.mark.parametrize(
    ("solver", "condition", "status", "lower", "upper", "believed"),
    [
        ("gurobi_direct_minlp", "optimal", "ok", -5.0, -5.0, -5.0),
        ("gurobi_direct_minlp", "maxTimeLimit", "aborted", -6.0, -5.0, -6.0),
        ("xpress_direct", "optimal", "ok", -5.0, -5.0, None),
        ("xpress_direct", "optimal", "ok", -6.0, -5.0, -6.0),
        ("any", "maxTimeLimit", "aborted", -5.0, -5.0, None),
        ("any", "locallyOptimal", "ok", -6.0, -5.0, None),
        ("any", "optimal", "warning", -5.0, -5.0, None),
        ("any", "error", "error", -6.0, -5.0, None),
        ("appsi_maingo", "optimal", "ok", -sys.float_info.max, -5.0, None),
        ("appsi_maingo", "unknown", "unknown", sys.float_info.max, None, None),
    ],
)
def test_the_bound_in_pyomos_results(solver, condition, status, lower, upper, believed):
    results = SolverResults()
    results.solver.termination_condition, results.solver.status = condition, status
    results.problem.lower_bound, results.problem.upper_bound = lower, upper
    assert proven_bound(solver, results) == believed


def test_maingo_is_never_given_a_time_limit_of_0():
    assert maingo.options_for(Job(None, {"maxTime": 0.9}, 0.9)) == {"maxTime": 1, "maxwTime": 10}
    assert policy(epq.solve(casting(), "maingo", time_limit=0.9, check=False)) == (286, 99)


def test_maingo_proves_nothing_of_a_variable_that_it_has_clipped():
    def extend(model, problem):
        model.y = pyo.Var()
        model.above = pyo.Constraint(expr=model.y >= model.product["casting"].lot_size)

    solution = epq.solve(casting(), "maingo", extensions=[extend], check=False)
    assert (solution.status, policy(solution), "beyond 1e10" in solution.reason) == ("feasible", (286, 99), True)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
def test_a_solver_that_runs_out_of_wall_time_keeps_its_policy(ampl_solver):
    ampl_solver("is_starved")
    solution = epq.solve(casting(), "couenne", time_limit=3, check=False)
    assert (solution.status, policy(solution), "time limit" in solution.reason) == ("feasible", (286, 99), True)
