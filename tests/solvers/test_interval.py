import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from nonlinear import CASES, handling
from scipy.optimize import linprog

import epq_minlp as epq
from epq_minlp.rules.formula import Constraint, Decision, Formula
from epq_minlp.rules.terms import Term, as_term, decision
from epq_minlp.solvers.interval.enclosures import enclose
from epq_minlp.solvers.interval.far import Beyond
from epq_minlp.solvers.interval.multipliers import solve_all
from epq_minlp.solvers.interval.steps import Steps
from epq_minlp.solvers.interval.task import Task
from epq_minlp.watch.deadline import Deadline
from tests.reference import CASTING, casting
from tests.support import policy, run_python


def solved(extend, problem=None, solver="interval", **keywords):
    def extension(model, problem):
        extend(model, *model.product.values())

    return epq.solve(problem or casting(), solver, extensions=[extension], **keywords)


def best_on_a_grid(cost=lambda Q, B, D: 0, allows=lambda Q, B, D: True, K=700):
    """The casting case's formula, typed from the paper, on a wide range of whole policies and a grid of demands."""
    Q, B, D = np.arange(1.0, 700)[:, None, None], np.arange(0.0, 280)[:, None], np.linspace(205, 225, 81)
    E, L = 0.9 - D / 750, 1 - 1.11 * D / 750
    stock = 15 * Q * L / 2 + 22 * 0.9 * B**2 / (2 * Q * E) - 15 * B
    profit = D * (900 - 2 * D - 33) - (K + 5 * B) * D / Q - stock - cost(Q, B, D)
    return np.where((Q * (1 - 1.1 * D / 750) >= B) & allows(Q, B, D), profit, -np.inf).max()


@pytest.mark.parametrize("name", CASES)
def test_the_default_proves_each_model_from_the_literature_without_added_bounds(name):
    case = CASES[name]
    solution = epq.solve(case.problem, extensions=[case.extend], check=False)
    assert (solution.solver, solution.status) == ("interval", "optimal")
    assert solution.profit == pytest.approx(case.profit, abs=1e-3)
    assert solution.counts["nodes"] > 0


@pytest.mark.parametrize(
    ("change", "profit"),
    [
        ({}, 92528.9185),
        ({"space": 20}, 92220.0601),
        ({"capacity": 0.3, "setup_time": 0.05}, 91194.8730),
        ({"min_fill_rate": 0.9}, 92300.6312),
        ({"max_price": 400}, 90254.6922),
        ({"lot_multiple": 25}, 92528.1488),
        ({"K": 0}, 93956.0309),
        ({"P": 200}, 91198.5183),
        ({"P": 251}, 93724.8040),
        ({"P": 252}, 93700.9533),
        ({"C": 850, "H": 15}, -3.5),
        ({"demand_curve": "constant_elasticity", "a": 1.2e6, "b": 2}, 7575.2631),
    ],
    ids=str,
)
def test_it_proves_the_optima_of_a_brute_force(change, profit):
    solution = epq.solve(casting(**change), "interval", check=False)
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(profit, abs=1e-3))


FUNCTIONS = {
    "sin": lambda f, Q, B, D: 30 * f.sin(Q / 9),
    "tanh": lambda f, Q, B, D: 200 * f.tanh((Q - 250) / 40),
    "a root": lambda f, Q, B, D: 9 * f.sqrt(Q + B),
    "a logarithm as income": lambda f, Q, B, D: -300 * f.log(Q),
    "a corner and a step": lambda f, Q, B, D: abs(B - 70) * D / 50 + 40 * f.ceil(Q / 120),
    "a variable exponent": lambda f, Q, B, D: Q ** (D / 250),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_proves_any_function_that_an_extension_may_write(name):
    def extend(model, item):
        epq.add_cost(model, "more", FUNCTIONS[name](pyo, item.lot_size, item.backorder_level, item.demand))

    solution, known = solved(extend, check=False), best_on_a_grid(lambda *policy: FUNCTIONS[name](np, *policy))
    assert solution.status == "optimal"
    assert known - 1e-3 <= solution.profit <= known + 0.05


def test_a_whole_number_without_bounds_in_a_product_needs_none():
    def extend(model, item):
        trips = model.trips = pyo.Var(domain=pyo.PositiveIntegers)
        epq.add_cost(model, "trips", 25 * trips * item.demand / item.lot_size + 3 * item.lot_size / trips)

    known = max(best_on_a_grid(lambda Q, B, D, n=n: 25 * n * D / Q + 3 * Q / n) for n in (5, 6, 7, 8))
    solution = solved(extend, check=False)
    assert solution.status == "optimal"
    assert known - 1e-3 <= solution.profit <= known + 0.05


def test_a_setup_cost_that_can_be_bought_down_is_proven_with_continuous_lots():
    def extend(model, item):
        K = model.K = pyo.Var(domain=pyo.PositiveReals, bounds=(None, 700))
        epq.add_cost(model, "setups", (K - 700) * item.setups)
        epq.add_cost(model, "investment", 200 * pyo.log(700 / K))

    solution = solved(extend, epq.Problem([CASTING], integer=False), check=False)
    # A brute force over whole lots finds 92968.8969, and a fraction of a unit adds little.
    assert solution.status == "optimal"
    assert 92968.8969 - 1e-3 <= solution.profit <= 92968.8969 + 0.02


def test_permits_that_are_bought_and_sold_need_no_bounds():
    def extend(model, item):
        model.bought, model.sold = (pyo.Var(domain=pyo.NonNegativeReals) for _ in range(2))
        model.cap = pyo.Constraint(expr=5 * pyo.sqrt(item.lot_size) + model.sold == 100 + model.bought)
        epq.add_cost(model, "carbon", 30 * model.bought - 2 * model.sold)

    known = best_on_a_grid(lambda Q, B, D: np.maximum(30 * (5 * Q**0.5 - 100), 2 * (5 * Q**0.5 - 100)))
    solution = solved(extend, check=False)
    assert solution.status == "optimal"
    assert known - 1e-3 <= solution.profit <= known + 0.05


def test_trade_credit_in_two_cases_of_the_cycle_time_is_proven():
    def interest(choose, Q, D):
        T, earned = Q / D, 0.1 * (900 - 2 * D) * D
        return choose(
            T >= 0.25, 4.5 * D * (T - 0.25) ** 2 / (2 * T) - earned * 0.25**2 / (2 * T), -earned * (0.25 - T / 2)
        )

    def extend(model, item):
        epq.add_cost(model, "interest", interest(pyo.Expr_if, item.lot_size, item.demand))

    solution, known = solved(extend, check=False), best_on_a_grid(lambda Q, B, D: interest(np.where, Q, D))
    assert solution.status == "optimal"
    assert known - 1e-3 <= solution.profit <= known + 0.05


def test_a_constraint_that_is_not_linear_binds_and_is_met():
    def extend(model, item):
        model.bent = pyo.Constraint(expr=item.lot_size**2 + 4 * item.backorder_level**2 <= 250**2)

    solution, known = solved(extend), best_on_a_grid(allows=lambda Q, B, D: Q**2 + 4 * B**2 <= 250**2)
    assert solution.status == "optimal"
    assert known - 1e-3 <= solution.profit <= known + 0.05
    assert [check.solver for check in solution.checks] == ["enumeration", "scip"]


def test_it_proves_that_no_policy_meets_a_formula():
    def extend(model, item):
        model.bent = pyo.Constraint(expr=item.lot_size**2 + item.demand**2 <= 0.5)

    assert solved(extend).status == "infeasible"


def test_it_is_the_cross_check_of_a_general_solver_under_a_formula():
    case = CASES["divisor"]
    check = epq.solve(case.problem, "bonmin", extensions=[case.extend]).checks[-1]
    assert (check.solver, check.status, check.profit) == ("interval", "optimal", pytest.approx(case.profit, abs=1e-3))


def test_a_general_solver_starts_where_the_known_plan_lies_though_far_lots_have_no_ceiling():
    case = CASES["quality"]
    solution = epq.solve(case.problem, "bonmin", extensions=[case.extend], time_limit=4, check=False)
    assert solution.profit == pytest.approx(case.profit, rel=1e-5)


def test_a_missing_proof_names_the_cost_and_its_divisor():
    def extend(model, item):
        epq.add_cost(model, "harmless", 5 / item.lot_size)
        epq.add_cost(model, "resonance", 1 / (item.demand - 100.3))

    solution = solved(extend, check=False)
    assert (solution.status, solution.bound) == ("feasible", None)
    assert 'the cost "resonance", since its divisor, demand - 100.3, can come to 0' in solution.reason


def test_the_advice_on_a_divisor_leads_to_a_proof():
    def extend(model, item):
        model.away = pyo.Constraint(expr=item.demand >= 101)
        epq.add_cost(model, "resonance", 1 / (item.demand - 100.3))

    assert solved(extend, check=False).status == "optimal"


PAIR = [CASTING | {"name": "hub"}, CASTING | {"name": "rim", "K": 300}]


def test_products_that_no_rule_links_are_solved_apart():
    def extend(model, *items):
        for k, item in enumerate(items):
            epq.add_cost(model, f"wear {k}", 9 * pyo.sqrt(item.lot_size + item.backorder_level))

    plant = epq.Problem([CASTING | {"name": f"p{k}", "K": (700, 300)[k % 2]} for k in range(6)])
    known = 3 * sum(best_on_a_grid(lambda Q, B, D: 9 * np.sqrt(Q + B), K=K) for K in (700, 300))
    solution = solved(extend, plant, solver=None, check=False)
    assert (solution.solver, solution.status) == ("interval", "optimal")
    assert solution.profit == pytest.approx(known, rel=1e-6)


def test_a_pair_under_a_sum_of_roots_is_proven():
    def extend(model, hub, rim):
        model.handling = pyo.Constraint(expr=pyo.sqrt(hub.lot_size) + pyo.sqrt(rim.lot_size) <= 22)

    solution = solved(extend, epq.Problem(PAIR), solver=None, check=False)
    at_lot = [
        epq.solve_batch(pd.DataFrame([each] * 300).assign(max_lot=range(1, 301)))["profit"].to_numpy() for each in PAIR
    ]
    roots = np.sqrt(np.arange(1, 301))
    known = np.where(roots[:, None] + roots <= 22, at_lot[0][:, None] + at_lot[1], -np.inf).max()
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(known, rel=1e-6))
    assert solution.bound >= known - 1e-6


@pytest.mark.filterwarnings("ignore::epq_minlp.EpqWarning")
def test_prices_on_the_rules_bound_twenty_products_under_a_sum_of_roots(models):
    solution = epq.solve(
        models / "factory.yml", "interval", extensions=[handling], gap=1e-5, time_limit=300, check=False
    )
    assert solution.gap < 1e-5
    assert sum(math.sqrt(product.lot_size) for product in solution.products) <= 200


def test_one_product_waits_for_no_compiler():
    code = (
        "import sys, epq_minlp as epq;"
        f"print(epq.solve(epq.Problem([{CASTING}]), 'interval', check=False).status, 'numba' in sys.modules)"
    )
    assert run_python("-c", code)[0].split() == ["optimal", "False"]


def test_an_order_of_ones_own_still_decides_the_default(folder):
    (folder / "solvers.yml").write_text("order: [bonmin]")
    case = CASES["divisor"]
    solution = epq.solve(case.problem, extensions=[case.extend], check=False)
    assert (solution.solver, policy(solution)) == ("bonmin", (case.lot_size, case.backorder_level))


def random_term(random, depth):
    """A term in x and y, and the same as a function in extended precision."""
    if depth == 0:
        k, value = random.integers(3), round(random.normal(), 2)
        return (
            (as_term(value), lambda at: np.longdouble(str(value))) if k == 2 else (decision("xy"[k]), lambda at: at[k])
        )
    (u, f), (v, g) = random_term(random, depth - 1), random_term(random, random.integers(depth))
    options = [
        (u + v, lambda at: f(at) + g(at)),
        (u - v, lambda at: f(at) - g(at)),
        (u * v, lambda at: f(at) * g(at)),
        (u / v, lambda at: f(at) / g(at)),
        (u**2, lambda at: f(at) ** 2),
        (u**3, lambda at: f(at) ** 3),
        (u**0.5, lambda at: np.sqrt(f(at))),
        (u.exp(), lambda at: np.exp(f(at))),
        (u.log(), lambda at: np.log(f(at))),
        (u.xlogx(), lambda at: f(at) * np.log(f(at))),
        (Term("sin", u), lambda at: np.sin(f(at))),
        (Term("atan", u), lambda at: np.arctan(f(at))),
        (Term("min", u, v), lambda at: np.minimum(f(at), g(at))),
    ]
    return options[random.integers(len(options))]


@np.errstate(all="ignore")
def test_both_forms_of_an_enclosure_hold_the_values_of_random_terms():
    random, compared = np.random.default_rng(0), 0
    for _ in range(300):
        term, function = random_term(random, 3)
        centre, radius = random.normal(size=(2, 40)) * 3, 10 ** random.uniform(-9, 1, (2, 40))
        low, high = centre - radius, centre + radius
        steps = Steps(["x", "y"])
        position = steps.output(term)
        found = enclose(steps, low, high)[position]
        for corner in ([-1, -1], [1, -1], [1, 1], random.uniform(-1, 1, 2)):
            place = np.array(corner, np.longdouble)[:, None]
            value = function((1 - place) / 2 * low + (1 + place) / 2 * high) + np.zeros(40)
            rest, has_value = value - (found.slopes * place).sum(axis=0), np.abs(value) < 1e100
            assert np.all(((found.range[0] <= value) & (value <= found.range[1]))[has_value])
            assert np.all(((-found.ends[2] <= rest) & (rest <= found.ends[3]))[has_value])
            compared += has_value.sum()
    assert compared > 20_000


@np.errstate(all="ignore")
def test_the_multipliers_give_the_optimum_of_each_small_program():
    random = np.random.default_rng(1)
    gains, rows, limits = random.normal(size=(60, 4)), random.normal(size=(60, 5, 4)), random.normal(size=(60, 5))
    found = solve_all(gains, rows, limits)
    for k, weights in enumerate(found.multipliers):
        expected = linprog(-gains[k], rows[k], limits[k], bounds=(-1, 1))
        bound = weights @ limits[k] + np.abs(gains[k] * ~found.is_empty[k] - weights @ rows[k]).sum()
        assert bound < 0 if expected.status == 2 else bound == pytest.approx(-expected.fun, abs=1e-9)
    assert 0 < found.is_empty.sum() < 60


@np.errstate(all="ignore")
def test_a_lot_and_the_backorders_that_grow_with_it_may_both_lack_an_end():
    """The lot is 1,000 or more, and the profit peaks at Q = 2,000 and B = 1,000."""
    Q, B = decision("Q"), decision("B")
    decisions = [Decision("Q", as_term(1000), None, is_lot=True), Decision("B", as_term(0), None, grows_with="Q")]
    formula = Formula(decisions, -4e6 / Q - 2 * Q + 4 * B - 4 * B * B / Q, [Constraint("cleared", B, Q, "<=")])
    task = Task(lambda profit: 0.0, Deadline(20))
    # Far lots earn -4e6/Q - Q at best, so a cutoff of -1e9 is beaten beyond the ends, and one of -4,000 is not.
    assert Beyond(formula, {"Q": 1e5, "B": 1e6}, -1e9, task).failed
    assert Beyond(formula, {"Q": 1e5, "B": 1e6}, -4000, task).failed is None


def test_a_price_that_a_rule_holds_is_not_taken_to_grow_with_the_lot():
    a, b, P, H = 36000, 0.14, 16000, 1200
    product = {"name": "x", "demand_curve": "exponential", "a": a, "b": b, "P": P, "K": 0, "C": 0, "H": H}
    problem = epq.Problem(
        [product | {"R": 0, "F": 0, "W": H, "min_lot": 60}],
        integer=False,
        current={"x": {"lot_size": 70, "backorder_level": 0, "price": 15}},
        prices={"max_changes": 0},
    )
    solution = epq.solve(problem, "interval", check=False)
    # Without setups the least lot is best, and half of it is backordered.
    D = a * math.exp(-b * 15)
    assert solution.status == "optimal"
    assert solution.profit == pytest.approx(15 * D - H * 60 * (1 - D / P) / 4, rel=1e-7)
