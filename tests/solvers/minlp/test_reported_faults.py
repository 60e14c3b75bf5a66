"""What users of these solvers report on the Pyomo, Couenne, Bonmin and AmplNLWriter.jl trackers.

A point that breaks a constraint is in test_verification, and threads and forks are in test_worker.
"""

import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp.formulation.flat import flatten
from epq_minlp.solving import run
from tests.reference import CASTING, casting, paper_profit
from tests.support import policy

SOLVERS = ["scip", "bonmin", "mindtpy", "maingo"]


def test_a_false_infeasible_under_an_extension_is_refuted_by_the_starting_point(ampl_solver, models):
    ampl_solver("infeasible")
    solution = epq.solve(casting(), "couenne", extensions=[models / "furnace.py"], check=False)
    assert (solution.status, "but it has a feasible policy" in solution.reason) == ("no_solution", True)


def test_without_a_starting_point_it_is_caught_by_a_second_solver(ampl_solver):
    def extend(model, problem):
        item = model.product["casting"]
        model.odd = pyo.Constraint(expr=item.lot_size * item.backorder_level + item.backorder_level**2 == 99 * 389)
        model.sizes = pyo.Constraint(expr=pyo.inequality(2, item.backorder_level, 200))
        item.lot_size.setub(400)

    ampl_solver("infeasible")
    solution = epq.solve(casting(), "couenne", extensions=[extend])
    assert (solution.status, "interval found a feasible policy" in solution.reason) == ("no_solution", True)


def test_a_solved_infeasible_model_has_no_policy(ampl_solver):
    ampl_solver("zeros")
    assert not epq.solve(casting(max_price=500, capacity=0.3, setup_time=1, max_lot=100), "couenne").has_policy


def test_success_with_zeros_at_the_time_limit_is_no_solution(ampl_solver):
    ampl_solver("zeros_late")
    solution = epq.solve(casting(), "couenne", time_limit=1)
    assert (solution.status, "time limit" in solution.reason) == ("no_solution", True)


@pytest.mark.parametrize("formulation", ["direct", "lifted"])
def test_solvers_get_a_minimisation_with_finite_bounds(formulation):
    flat = flatten(epq.build_model(casting(), formulation))
    assert flat.model.objective.is_minimizing()
    assert -pyo.value(flat.model.objective) * flat.money == pytest.approx(92528.9, abs=1)
    assert all(x.has_lb() and x.has_ub() for x in flat.model.x.values())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("fixed", [2, 3, 4])
def test_a_problem_with_no_free_integer_still_solves(solver, fixed):
    model = epq.build_model(casting(), "direct")
    for name, value in [("lot_size", 200), ("backorder_level", 59), ("price", 468.1841), ("demand", 215.90795)][:fixed]:
        model.product["casting"].component(name).fix(value)
    solution = epq.solve_model(model, solver)
    assert solution.has_policy
    assert solution.profit == pytest.approx(paper_profit(CASTING, 200, 59, 215.90795), rel=1e-9)


@pytest.mark.parametrize("solver", ["bonmin", "mindtpy"])
def test_ipopt_starts_inside_the_domain_of_a_plant_that_is_always_full(solver):
    solution = epq.solve(casting(False, P=200, max_price=540), solver)
    assert (solution.status, solution.profit) == ("feasible", pytest.approx(91198.5183, abs=1e-3))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_constant_constraint_is_simply_true_or_false(solver):
    def extension(value):
        def extend(model, problem):
            model.level = pyo.Param(initialize=value, mutable=True)
            model.constant = pyo.Constraint(expr=model.level <= 5)
            model.always = pyo.Constraint(expr=pyo.Constraint.Feasible)

        return [extend]

    true = epq.solve(casting(), solver, extensions=extension(3))
    assert (policy(true), true.extension.slacks["constant"]) == ((286, 99), 2)
    assert epq.solve(casting(), solver, extensions=extension(7)).status == "infeasible"


def test_a_constraint_whose_variables_cancel_works():
    def extension(limit):
        def extend(model, problem):
            model.check = pyo.Constraint(expr=0 * model.product["casting"].lot_size + 700 <= limit)

        return [extend]

    assert epq.solve(casting(), extensions=extension(800)).status == "optimal"
    assert epq.solve(casting(), extensions=extension(600)).status == "infeasible"


def test_a_wrong_proof_for_a_plant_falls_even_without_the_cross_check(monkeypatch):
    """Both products must move to reach the optimum, since the budget binds."""
    plant = epq.Problem([CASTING | {"name": "x"}, CASTING | {"name": "y"}], {"budget": 9000})
    skewed = epq.solve(plant.replace({"x.max_lot": 100}), "decomposition", check=False)
    Q, B, S = ([getattr(p, key) for p in skewed.products] for key in ("lot_size", "backorder_level", "price"))
    claim = run.examine(plant, epq.Candidate(Q, B, S, bound=skewed.profit), "scip", True)
    assert run.weigh(claim, 1e-6).status == "optimal"
    monkeypatch.setattr(run, "_run_minlp", lambda *_: run.Run(claim))
    solution = epq.solve(plant, "scip", check=False)
    assert (solution.status, solution.profit) == ("feasible", pytest.approx(skewed.profit))


def test_a_wrong_proof_under_an_extension_falls_even_without_the_cross_check(monkeypatch):
    """The best lot lies on the far side of a range that is barred."""

    def barred(model, problem):
        lot = model.product["casting"].lot_size
        model.is_large = pyo.Var(domain=pyo.Binary)
        model.small = pyo.Constraint(expr=lot <= 20 + 2000 * model.is_large)
        model.large = pyo.Constraint(expr=lot >= 280 * model.is_large)

    small = epq.solve(casting(max_lot=20), "exact", check=False)
    proposal = epq.Candidate(*([value] for value in (*policy(small), small.products[0].price)), bound=small.profit)
    claim = run.examine(casting(max_lot=20), proposal, "maingo", True)
    assert run.weigh(claim, 1e-8).status == "optimal"
    monkeypatch.setattr(run, "_run_minlp", lambda *_: run.Run(claim))
    solution = epq.solve(casting(name="casting"), "maingo", extensions=[barred], check=False)
    assert (solution.status, "beaten by decomposition" in solution.reason) == ("feasible", True)
