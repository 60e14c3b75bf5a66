"""Extensions under which solvers have claimed too much. The right values are by brute force."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import epq_minlp as epq
from epq_minlp.formulation.reading.rules import read_rules
from epq_minlp.model.parameters import Parameters, yardstick_of
from epq_minlp.solvers.minlp.attempt import Attempts
from tests.extended_problems import extended_problem, known_answer
from tests.reference import CASTING, brute_force, casting
from tests.support import DATA, ROOT, policy, verify

CASES = DATA / "extensions"
RIGHT = {
    "tight_capacity": (158, 53686.5357),
    "tighter_capacity": (119, 37871.8820),
    "wide_box": (156, 84989.0173),
    "couenne_space": (203, 55237.5427),
    "couenne_capacity": (154, 66455.3977),
    "energy": (285, brute_force(CASTING | {"C": 36 / 1.1, "max_lot": 330})[0]),
    "rebate": (1000, 94107.9581),
    "either_or": (900, 91851.0131),
    "mould_sizes": (250, 92520.2964),
    "price_points": (295, brute_force(CASTING | {"min_price": 449, "max_price": 449, "max_lot": 330})[0]),
    "trucks": (240, 92214.3570),
    "surcharge": (400, 92476.6709),
    "tiny_weights": (231, 92505.8117),
    "idle_binary": (250, 92520.2964),
}


def solve_case(name, solver=None):
    model = CASES / f"{name}.yml"
    problem = epq.load(model if model.exists() else ROOT / "models/casting.yml")
    return epq.solve(problem, solver, extensions=[CASES / f"{name}.py"], check=False)


@pytest.mark.parametrize("solver", ["scip", "maingo", "bonmin"])
@pytest.mark.parametrize("name", RIGHT)
def test_each_case_gets_its_right_value(name, solver):
    solution, (lot, profit) = solve_case(name, solver), RIGHT[name]
    assert solution.status == ("feasible" if solver == "bonmin" else "optimal")
    assert (solution.products[0].lot_size, solution.profit) == (lot, pytest.approx(profit, abs=1e-8 * profit + 5e-5))


@pytest.mark.parametrize("solver", ["scip", "bonmin"])
@pytest.mark.parametrize(("name", "status"), [("crossed_bounds", "infeasible"), ("endless_income", "unbounded")])
def test_the_variable_at_fault_is_named(name, status, solver):
    solution = solve_case(name, solver)
    assert (solution.status, solution.reason.startswith("y ")) == (status, True)


def test_a_price_from_a_set_is_that_price_to_the_last_digit():
    assert solve_case("price_points").products[0].price == 449


@pytest.mark.parametrize("seed", [*range(20), 129, 229, 609, 659, 1221, 2341])
def test_scip_proves_the_answer_that_exact_finds_for_the_same_rules_as_limits(seed):
    case = extended_problem(seed)
    status, profit = known_answer(case)
    solution = epq.solve(case.problem, "scip", extensions=[case.extension], check=False)
    assert solution.status == status
    if status == "optimal":
        floor = 1e-10 * yardstick_of(Parameters.of_all(case.problem.products))
        assert solution.profit == pytest.approx(profit, rel=1e-8, abs=floor)


def test_no_solver_is_given_a_box_far_wider_than_the_answer(monkeypatch):
    reached, run = [], Attempts.run

    def watched(self, *arguments):
        reached.append(self.blueprint.box.bounds["lot_size"][1][0])
        return run(self, *arguments)

    monkeypatch.setattr(Attempts, "run", watched)
    assert solve_case("tight_capacity", "scip").status == "optimal"
    assert 158 <= max(reached) < 2 * 158


def rules_of(extend, problem=None):
    model = epq.build_model(problem or casting())
    extend(model, model.product["casting"])
    return read_rules(model)


def test_a_neighbour_refutes_a_wrong_optimal_under_an_extension():
    def store(model, item):
        model.used = pyo.Var()
        model.count = pyo.Constraint(expr=model.used == item.peak_stock)
        model.store = pyo.Constraint(expr=model.used <= 60)

    claim = epq.evaluate(casting(), 243, 107, 467.7)
    best_there = verify(casting(space=60), epq.Candidate([243], [107], [467.7]), "x", False, 1e-8)
    candidate = epq.Candidate([243], [107], [claim.products[0].price], best_there.profit)
    solution = verify(casting(), candidate, "x", True, 1e-8, rules=rules_of(store))
    assert (solution.status, policy(solution), "Q=246, B=108" in solution.reason) == ("feasible", (243, 107), True)


def test_a_point_a_hair_over_a_rule_gains_nothing_by_it():
    def capacity(model, item):
        model.machine = pyo.Constraint(expr=1.1 * item.demand / 750 <= 0.25)

    price = 900 - 2 * 0.25 * 750 / 1.1 * (1 + 5e-7)
    solution = verify(casting(), epq.Candidate([245], [96], [price]), "x", False, 1e-8, rules=rules_of(capacity))
    assert solution.profit == pytest.approx(88366.1032, abs=5e-5)


def test_the_constraints_that_conflict_are_named():
    def extend(model, problem):
        item = model.product["casting"]
        model.harmless = pyo.Constraint(expr=item.price >= 100)
        model.large = pyo.Constraint(expr=item.lot_size >= 300)
        model.rare = pyo.Constraint(expr=item.lot_size + item.backorder_level <= 200)

    assert epq.solve(casting(), extensions=[extend]).reason.startswith("no policy meets large together with rare;")


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (lambda model, item: -model.y * item.demand, "y can run on"),
        (lambda model, item: -3 * item.lot_size, "a larger lot always earn more"),
    ],
    ids=["a variable times a quantity", "the lot itself"],
)
def test_income_without_end_is_unbounded(cost, words):
    def extend(model, problem):
        model.y = pyo.Var(domain=pyo.NonNegativeReals)
        epq.add_cost(model, "income", cost(model, model.product["casting"]))

    solution = epq.solve(casting(), extensions=[extend])
    assert (solution.status, words in solution.reason) == ("unbounded", True)


def test_income_that_a_tiny_weight_caps_is_not_unbounded():
    def extend(model, problem):
        model.y = pyo.Var(domain=pyo.NonNegativeReals)
        model.cap = pyo.Constraint(expr=1e-12 * model.y <= 1e-9)
        epq.add_cost(model, "income", -model.y)

    solution = epq.solve(casting(), extensions=[extend])
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(92528.9185 + 1000, abs=1e-3))


def test_a_flawless_plant_that_runs_flat_out_is_unbounded_under_an_extension_too():
    def extend(model, problem):
        model.floor = pyo.Constraint(expr=model.product["casting"].lot_size >= 10)

    assert epq.solve(casting(R=0, P=200), extensions=[extend]).status == "unbounded"


def small_or_large(model, item, way):
    if way == "big M":
        model.is_large = pyo.Var(domain=pyo.Binary)
        model.small = pyo.Constraint(expr=item.lot_size <= 40.3 + item.lot_size.ub * model.is_large)
        model.large = pyo.Constraint(expr=item.lot_size >= 899.3 - item.lot_size.ub * (1 - model.is_large))
        return
    model.either = Disjunction(
        expr=[[item.lot_size <= 40, item.profit >= 0], [item.lot_size >= 900, item.peak_stock <= 500]]
    )
    if way:
        pyo.TransformationFactory(way).apply_to(model)


WAYS = [None, "big M", "gdp.bigm", "gdp.hull"]


@pytest.mark.parametrize("way", WAYS)
def test_derived_bounds_never_reach_an_extension(way):
    extensions = [lambda model, problem: small_or_large(model, model.product["casting"], way)]
    solution = epq.solve(casting(), extensions=extensions)
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(91851.0131, abs=1e-3))
    statuses = [epq.evaluate(casting(), lot, lot // 2, 300, extensions=extensions).status for lot in (300, 1500)]
    assert statuses == ["error", "feasible"]


@pytest.mark.parametrize("way", WAYS)
def test_a_model_edited_by_hand_claims_no_more_than_is_known(way):
    model = epq.build_model(casting())
    small_or_large(model, model.product["casting"], way)
    solution = epq.solve_model(model)
    if way is None:
        assert (solution.status, policy(solution)) == ("optimal", (900, 383))
        assert [disjunct.indicator_var.value for disjunct in model.either.disjuncts] == [False, True]
    else:
        assert solution.status in ("feasible", "no_solution") and "derived bounds were read" in solution.reason
        assert (solution.bound or math.inf) >= 91851.0131


def test_looking_at_a_model_costs_it_no_proof(capsys):
    model = epq.build_model(casting())
    model.pprint()
    model.display()
    model.write("copy.nl")
    model.product["casting"].lot_size.setlb(900)
    assert epq.solve_model(model).status == "optimal"


def test_evaluate_takes_a_policy_far_outside_any_derived_box(models):
    extensions = [models / "carbon.py"]
    solution = epq.evaluate(casting(), 5_000_000, 0, 899, extensions=extensions)
    assert solution.status == "feasible"
    assert solution.profit == pytest.approx(epq.evaluate(casting(C=34), 5_000_000, 0, 899).profit, rel=1e-12)


@pytest.mark.parametrize("tax", [0.3, 0.65])
def test_a_tax_on_profit_cuts_no_plan_out_of_a_plants_box(tax):
    products = [CASTING | {"max_lot": 400}, CASTING | {"K": 400, "max_lot": 400}]
    resources = {"tax": {"use": {"profit": 1}, "cost": tax}, "prices": {"use": {"price": 1}, "at_least": 1300}}
    problem = epq.Problem(products, resources=resources)
    untaxed = epq.solve(problem.replace({"resources.tax": None}), check=False)
    found = epq.solve(problem, "scip", time_limit=3, check=False)
    assert found.profit == pytest.approx((1 - tax) * untaxed.profit, rel=1e-5)
