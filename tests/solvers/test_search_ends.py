"""No end of a search is part of the problem: not the top price, the top demand, or the largest or smallest lot."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import epq_minlp as epq

COSTS = {"P": 750, "R": 0.1, "K": 700, "C": 30, "H": 15, "F": 5, "W": 7}
LINE = {"a": 450, "b": 0.5}
EXPONENTIAL = {"demand_curve": "exponential", "a": 600, "b": 0.2, "C": 3}
INELASTIC = {"demand_curve": "constant_elasticity", "a": 2000, "b": 0.5}
BOUGHT_IN = {"demand_curve": "constant_elasticity", "a": 2e6, "b": 2, "P": math.inf}
#: The casting's optimum, and the cost of the lot of 1 that a product keeps when it is not made, with B = 1.
CASTING, IDLE = 92528.9185, 3.5
SOLVERS = ["decomposition", "scip"]


def one(curve, resources=None, integer=True, **more):
    return epq.Problem([{"name": "x", **COSTS, **curve, **more}], integer=integer, resources=resources)


def rule(relation):
    def extend(model, problem):
        model.rule = pyo.Constraint(expr=relation(*model.product.values()))

    return [extend]


def paid(quantity, amount, **limits):
    return {"paid": {"use": {quantity: 1}, "cost": amount, **limits}}


def best_at(price, demand, P=750, R=0.1, K=700, C=30, H=15, F=5, W=7):
    """The paper's profit at the best whole lot and backorder level up to 400."""
    Q, B = np.arange(1.0, 401)[:, None], np.arange(401.0)
    E, L = 1 - R - demand / P, 1 - (1 + R + R * R) * demand / P
    cost = K * demand / Q + H * Q * L / 2 + B * B * (1 - R) * (H + W) / (2 * Q * E) - H * B + F * B * demand / Q
    least = np.where(Q * (1 - (1 + R) * demand / P) >= B, cost, np.inf).min()
    return (price - C * (1 + R)) * demand - least


def ladder(**x):
    return epq.Problem([{"name": "x", **COSTS, **EXPONENTIAL, **x}, {"name": "y", **COSTS, **LINE}])


LADDER = rule(lambda x, y: x.price >= y.price)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "problem",
    [
        ladder(),
        ladder().replace({"y.min_price": 400}),
        ladder(b=5, max_price=1e6),
        ladder(demand_curve="constant_elasticity", a=1e20, b=30),
    ],
    ids=["plain", "floor", "underflow", "power"],
)
def test_a_product_that_is_not_made_may_have_any_price_on_a_ladder(problem, solver):
    solution = epq.solve(problem, solver, extensions=LADDER, gap=1e-8, check=False)
    x, y = solution.products
    assert solution.status == "optimal" and solution.profit == pytest.approx(CASTING - IDLE, abs=2e-3)
    assert x.demand == 0 and x.price >= y.price * (1 - 1e-9)


def test_the_ladders_plan_passes_evaluate_and_can_be_scheduled():
    problem = ladder().replace({"y.min_price": 400})
    given = epq.evaluate(problem, [1, 286], [1, 99], [5000, 467.606], extensions=LADDER)
    assert given.status == "feasible" and given.profit == pytest.approx(CASTING - IDLE, abs=2e-3)
    assert epq.schedule(problem, extensions=LADDER).profit == pytest.approx(CASTING - IDLE, abs=2e-3)


def test_the_model_keeps_the_price_of_a_product_that_is_not_made():
    model = epq.build_model(one(EXPONENTIAL))
    model.product["x"].price.setlb(5000)
    assert epq.solve_model(model).status == "optimal" and model.product["x"].price.value == pytest.approx(5000)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("price", [250, 5000])
def test_a_rule_may_fix_a_price_at_which_next_to_nothing_is_sold(price, solver):
    solution = epq.solve(one(EXPONENTIAL), solver, extensions=rule(lambda x: x.price == price), check=False)
    assert solution.status == "optimal" and solution.profit == pytest.approx(-IDLE)
    assert solution.products[0].price == pytest.approx(price, rel=1e-9)


def test_a_min_price_may_lie_where_demand_is_below_the_smallest_float():
    solution = epq.solve(one(EXPONENTIAL, min_price=5000), "exact")
    assert (solution.status, solution.products[0].price) == ("optimal", 5000)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_barely_elastic_product_still_earns_at_a_remote_price(solver):
    problem = one(BOUGHT_IN, b=1.1, P=750)
    solution = epq.solve(problem, solver, extensions=rule(lambda x: x.price >= 1e12), check=False)
    assert solution.status == "optimal" and solution.profit == pytest.approx(best_at(1e12, 2e6 * 1e12**-1.1), rel=1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("problem", "advice"),
    [
        (one(INELASTIC, {"sales": {"use": {"revenue": 1}, "at_least": 2e7}}), "set max_price"),
        (one(INELASTIC, paid("revenue", 0.3)), "set max_price"),
        (one(INELASTIC, b=1), "set max_price"),
        (one(BOUGHT_IN, paid("made", -40)), "set min_price"),
        (one(EXPONENTIAL, paid("price", -1)), "set max_price"),
        (one(LINE, paid("lot_size", -10)), "set max_lot"),
        (one(LINE, paid("setups", -800), integer=False), "set min_lot"),
    ],
    ids=["floor", "royalty", "unit elasticity", "subsidy", "paid price", "paid lot", "paid setups"],
)
def test_what_earns_without_end_is_unbounded(problem, advice, solver):
    solution = epq.solve(problem, solver, check=False)
    assert solution.status == "unbounded" and advice in solution.reason
    assert solution.bound is None or problem.products[0].demand_slope == 1


@pytest.mark.parametrize(("quantity", "rate"), [("price", 10), ("price", 1e-4), ("revenue", 1.1)])
def test_a_cost_can_give_an_inelastic_product_a_best_price(quantity, rate):
    def profit(log_price):
        price = math.exp(log_price)
        demand = 2000 / math.sqrt(price)
        return best_at(price, demand) - rate * price * (demand if quantity == "revenue" else 1)

    best = -minimize_scalar(lambda x: -profit(x), bounds=(4, 40), options={"xatol": 1e-9}).fun
    solution = epq.solve(one(INELASTIC, paid(quantity, rate)), "exact", check=False)
    assert solution.status == "optimal" and solution.profit == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_remote_cap_on_an_inelastic_price_is_as_good_as_max_price(solver):
    solution = epq.solve(one(INELASTIC), solver, extensions=rule(lambda x: x.price <= 1e9), check=False)
    assert solution.status == "optimal" and solution.profit == pytest.approx(best_at(1e9, 2000 / 1e9**0.5), rel=1e-8)


def test_a_floor_on_sales_gives_an_inelastic_product_a_best_price():
    solution = epq.solve(one(INELASTIC, {"sales": {"use": {"demand": 1}, "at_least": 1e-3}}), "exact")
    assert solution.status == "optimal" and solution.products[0].price == pytest.approx(4e12)


def test_a_best_price_beyond_the_search_is_neither_optimal_nor_unbounded():
    """Revenue 2000·S^0.95 beats the tax until S is about 1e125."""
    solution = epq.solve(one(INELASTIC, paid("price", 1e-3), b=0.05), "exact", check=False)
    assert solution.status == "feasible" and solution.bound is None and "set max_price" in solution.reason


def test_a_subsidy_runs_up_to_its_own_remote_limit():
    solution = epq.solve(one(BOUGHT_IN, paid("made", -40, limit=1e12)), "exact", check=False)
    assert solution.status == "optimal" and solution.limits[0].used == pytest.approx(1e12)


def test_a_rule_may_ask_for_a_lot_beyond_the_whole_numbers_of_a_float():
    floor = rule(lambda x: x.lot_size >= 2e16)
    solution = epq.solve(one(LINE), "exact", extensions=floor, check=False)
    assert solution.status == "optimal" and solution.products[0].lot_size == pytest.approx(2e16)
    assert epq.evaluate(one(LINE), 3e16, 0, 500, extensions=floor).status == "feasible"


def test_income_on_a_lot_stops_at_a_remote_max_lot():
    solution = epq.solve(one(LINE, paid("lot_size", -10), max_lot=1e18), "exact", check=False)
    assert solution.status == "optimal" and solution.products[0].lot_size == pytest.approx(1e18)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("relation", [lambda x: x.lot_size >= 1e60, lambda x: x.lot_size <= 1e-12])
def test_rules_that_lead_beyond_the_search_are_not_called_infeasible(relation, solver):
    solution = epq.solve(one(LINE, integer=False), solver, extensions=rule(relation))
    assert solution.status == "no_solution" and "beyond the range that is searched" in solution.reason


def test_a_big_m_copied_from_the_largest_lot_proves_nothing_at_that_lot():
    def extend(model, problem):
        lot = model.product["x"].lot_size
        model.is_large = pyo.Var(domain=pyo.Binary)
        model.small = pyo.Constraint(expr=lot <= 100 + lot.ub * model.is_large)

    solution = epq.solve(one(LINE, paid("lot_size", -10)), "exact", extensions=[extend], check=False)
    assert solution.status == "feasible" and "set max_lot" in solution.reason


@pytest.mark.parametrize(
    "read",
    [lambda item: pyo.value(item.lot_size.upper), lambda item: item.upper["lot_size"].value],
    ids=["upper", "parameter"],
)
def test_every_way_to_read_a_derived_bound_is_noticed(read):
    model = epq.build_model(one(LINE))
    lot = model.product["x"].lot_size
    model.campaign = pyo.Var(domain=pyo.Binary)
    model.small = pyo.Constraint(expr=lot <= 100 + read(model.product["x"]) * model.campaign)
    model.large = pyo.Constraint(expr=lot >= 3000 * model.campaign)
    epq.add_cost(model, "rebate", -20000 * model.campaign)
    solution = epq.solve_model(model)
    assert solution.status == "feasible" and "derived bounds were read" in solution.reason


def test_exact_reaches_a_cap_on_profit_under_steps():
    """The cap allows 1.02 · 573.6, and the rebate has three steps."""
    curve = {"demand_curve": "exponential", "a": 200.1, "b": 0.0267}
    problem = one(curve, P=141.5, R=0.2, K=28.4, C=19.5, H=6.88, F=0.463, W=8.85)

    def extend(model, problem):
        item = model.product["x"]
        model.cap = pyo.Constraint(expr=max(item.average_stock / 17.42, item.profit / 573.6) <= 1.02)
        epq.add_cost(model, "rebate", -8.344 * pyo.floor(min(item.peak_stock, 104.7) / 31.99))

    solution = epq.solve(problem, "exact", extensions=[extend], check=False, time_limit=120)
    assert solution.status == "optimal" and solution.profit == pytest.approx(1.02 * 573.6 + 3 * 8.344)


def test_paid_stock_in_a_plant_is_unbounded_though_no_trial_plan_is_far_out():
    fixed = {"demand_curve": "fixed", "a": 41, "max_price": 64, "min_fill_rate": 0.86, "setup_time": 0.03}
    income = {"use": {"backorder_level": -1.27, "peak_stock": 1}, "cost": -65, "at_least": 2.6}
    problem = epq.Problem([COSTS | fixed, COSTS | LINE], {"capacity": 1.2}, resources={"paid": income})
    solution = epq.solve(problem)
    assert (solution.status, "set max_lot" in solution.reason) == ("unbounded", True)


def test_a_best_lot_beyond_1e15_is_found():
    """The casting in units 1e15 times smaller, where whole lots are as good as any."""
    vast = COSTS | {key: 1e15 * value for key, value in (LINE | {"P": 750, "K": 700}).items()}
    solution = epq.solve(epq.Problem([vast]), "exact")
    expected = 1e15 * epq.solve(one(LINE, integer=False), "scip").profit
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(expected, rel=1e-7))


def test_no_bound_is_given_where_an_inelastic_price_may_rise_without_end():
    """The weights of the Piecewise hide the path of ever higher prices, and SCIP cannot tell such a demand from 0."""

    def overtime(model, _):
        x = model.product["x"]
        model.overtime = pyo.Var()
        points = {"pw_pts": [0, 200, 1250], "f_rule": [0, 0, 500], "pw_constr_type": "EQ"}
        model.curve = pyo.Piecewise(
            model.overtime, x.demand, **points, warn_domain_coverage=False, unbounded_domain_var=True
        )
        epq.add_cost(model, "overtime", model.overtime)

    solution = epq.solve(one(INELASTIC, b=0.91), "scip", extensions=[overtime], time_limit=1, check=False)
    assert (solution.status in ("feasible", "unbounded"), solution.bound) == (True, None)


@pytest.mark.parametrize(("space", "is_unbounded"), [(0.2, False), (5, True)])
def test_a_higher_price_earns_ever_more_only_if_the_store_holds_a_whole_unit(space, is_unbounded):
    """With less room, the lot must grow as 1/demand to leave any stock, and its backorders then outgrow the revenue."""
    product = {"demand_curve": "constant_elasticity", "a": 950, "b": 0.68, "P": 9, "R": 0.25, "K": 1, "C": 4, "H": 4}
    problem = epq.Problem([product | {"W": 1}], {"space": space})
    assert (epq.solve(problem, "exact", time_limit=3, check=False).status == "unbounded") == is_unbounded
