from pathlib import Path

import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from tests.reference import CASTING, casting

# At S = 500, D = 200: revenue 100000, manufacturing 6600, setups 700, holding 15 * 200 * 0.704 / 2.
TODAY = 100_000 - 6600 - 700 - 1056


def test_the_policy_is_priced_as_given_with_what_the_optimum_adds():
    solution = epq.evaluate(casting(), lot_size=200, backorder_level=0, price=500)
    assert (solution.status, solution.profit, solution.products[0].price) == ("feasible", pytest.approx(TODAY), 500)
    assert solution.checks[0].difference == pytest.approx(92528.9185 - TODAY, abs=1e-4)


@pytest.mark.parametrize("limit", [{"space": 60}, {"lot_multiple": 30}, {"max_price": 480}], ids=str)
def test_a_policy_that_breaks_a_limit_keeps_its_figures(limit):
    solution = epq.evaluate(casting(**limit), 200, 0, 500)
    assert (solution.status, solution.profit) == ("error", pytest.approx(TODAY))
    assert next(iter(limit)) in solution.reason


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ((0, 0, 600), "lot_size is 0"),
        ((200.5, 0, 600), "whole number"),
        ((200, -1, 600), "backorder_level is -1"),
        ((200, 0, 500), "price must be from 540 to 900"),
        ((200, 5, 540), "the plant is full"),
        (([1, 2], 0, 600), "one value for each"),
    ],
)
def test_a_policy_without_a_profit_is_bad_input(policy, message):
    with pytest.raises(epq.InputError, match=message):
        epq.evaluate(casting(P=200), *policy)


def test_a_plants_policy_is_given_in_order_or_by_name():
    solution = epq.evaluate(epq.Problem([CASTING] * 2), [200, 200], {"product_2": 0, "product_1": 0}, (500, 500))
    assert solution.profit == pytest.approx(2 * TODAY)


def test_a_table_of_policies_may_use_the_symbols(cli):
    Path("m.csv").write_text("name,a,b,P,K,C,H,W\ngear,450,0.5,750,700,30,15,7\n")
    Path("p.csv").write_text("name,Q,B,S\ngear,200,10,500\n")
    (product,) = cli("evaluate", "m.csv", "--policy", "p.csv", "--json").json["products"]
    assert (product["lot_size"], product["backorder_level"], product["price"]) == (200, 10, 500)


def test_every_limit_that_is_broken_is_named_with_how_much():
    def rules(model, problem):
        model.cheap = pyo.Constraint(expr=model.product["x"].price <= 470)
        model.roomy = pyo.Constraint(expr=model.product["y"].lot_size <= 1000)
        model.product["y"].lot_size.setlb(230)
        epq.add_cost(model, "handling", 2 * model.product["x"].lot_size)

    x = CASTING | {"name": "x", "max_lot": 150, "min_price": 510}
    y = CASTING | {"name": "y", "max_lot": 400, "lot_multiple": 30, "max_price": 480}
    resources = {"setups": {"use": {"setups": 1}, "at_least": 3}, "sold": {"use": {"demand": 1}, "limit": 300}}
    problem = epq.Problem([x, y], {"budget": 9000}, resources=resources)
    found = epq.evaluate(problem, [200, 200], [0, 0], [500, 500], extensions=[rules], time_limit=2)
    assert (found.status, found.profit) == ("error", pytest.approx(2 * TODAY - 400))
    assert found.reason == (
        'the policy is not allowed: it breaks min_price for "x" (500 is below 510), '
        'max_price for "y" (500 is above 480), max_lot for "x" (200 is above 150), '
        'lot_multiple for "y" (200 is no multiple of 30), budget (12000 is above 9000), setups (2 is below 3), '
        "sold (400 is above 300), the bounds of product[y].lot_size (by 30) and cheap (by 30)"
    )


@pytest.mark.parametrize("power", [1, 2])
def test_variables_take_the_values_that_break_the_rules_least(power):
    def rules(model, problem):
        item = model.product["casting"]
        model.extra = pyo.Var(bounds=(0, 5))
        model.fits = pyo.Constraint(expr=item.lot_size <= 150 + model.extra**power)
        model.emitted = pyo.Var()
        model.count = pyo.Constraint(expr=model.emitted == 2 * item.demand)
        model.cap = pyo.Constraint(expr=model.emitted <= 390)
        model.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.carried = pyo.Constraint(expr=item.lot_size <= 60 * model.trucks)
        epq.add_cost(model, "rent", 10 * model.extra + 7 * model.trucks)

    found = epq.evaluate(casting(max_lot=190), 200, 0, 500, extensions=[rules], time_limit=3)
    assert found.reason.endswith(f"max_lot (200 is above 190), fits (by {50 - 5**power}) and cap (by 10)")
    assert found.extension.variables == pytest.approx({"extra": 5, "emitted": 400, "trucks": 4})
    assert found.profit == pytest.approx(TODAY - 50 - 28)


def test_a_limit_that_many_products_break_is_counted():
    found = epq.evaluate(epq.Problem([CASTING | {"max_lot": 150}] * 23), [200] * 23, [0] * 23, [500] * 23)
    assert found.reason.endswith('max_lot for "product_20" (200 is above 150) and max_lot in 3 more cases')


def test_a_fixed_demand_is_taken_at_the_price_that_a_solve_or_a_message_gives():
    price = 247.65369297029727
    product = {"demand_curve": "fixed", "a": 95, "max_price": price, "P": 260, "K": 100, "C": 67, "H": 12}
    problem = epq.Problem([product | {"max_backorders": 0}], resources={"lots": {"use": {"lot_size": 1}, "limit": 30}})
    solution = epq.solve(problem, check=False)
    assert solution.products[0].price == price

    with pytest.raises(epq.InputError, match=r"price must be 247\.653693,"):
        epq.evaluate(problem, 30, 0, 250)
    assert epq.evaluate(problem, 30, 0, 247.653693).profit == pytest.approx(solution.profit)


@pytest.mark.parametrize("hair", [1e-11, 1e-10, 1e-9, 1e-8])
def test_a_policy_a_hair_past_a_corner_is_priced(hair):
    def overtime(model, _):
        model.paid, model.sold = pyo.Var(), pyo.Var()
        model.sales = pyo.Constraint(expr=model.sold == next(iter(model.product.values())).demand)
        points = {"pw_pts": [0, 200, 300, 1200], "f_rule": [0, 0, 630, 10800], "pw_constr_type": "EQ"}
        model.curve = pyo.Piecewise(
            model.paid, model.sold, **points, warn_domain_coverage=False, unbounded_domain_var=True
        )
        epq.add_cost(model, "overtime", model.paid)

    solution = epq.evaluate(casting(), 200, 0, 500 - 400 * hair, extensions=[overtime], time_limit=2)
    assert (solution.status, solution.profit) == ("feasible", pytest.approx(TODAY))


@pytest.mark.parametrize(("form", "hair"), [("INC", 1e-12), ("DCC", 1e-10)])
def test_a_policy_a_hair_past_a_jump_is_priced_on_one_side_of_it(form, hair):
    def overtime(model, _):
        model.paid = pyo.Var()
        points = {"pw_pts": [0, 200, 200, 450], "f_rule": [0, 0, 1500, 5000], "pw_constr_type": "EQ", "pw_repn": form}
        model.curve = pyo.Piecewise(model.paid, next(iter(model.product.values())).demand, **points)
        epq.add_cost(model, "overtime", model.paid)

    solution = epq.evaluate(casting(), 200, 0, 500 - 400 * hair, extensions=[overtime], time_limit=2)
    assert solution.status == "feasible"
    assert solution.profit in (pytest.approx(TODAY), pytest.approx(TODAY - 1500))
