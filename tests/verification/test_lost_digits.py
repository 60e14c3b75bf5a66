"""Formulas in which floating point leaves nothing but rounding. As decay vanishes, the classical EPQ is the truth."""

import math

import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from tests.reference import CASTING

PRODUCT = CASTING | {"R": 0, "max_backorders": 0}


def classical(Q, S):
    D = 450 - 0.5 * S
    return (S - 30) * D - 700 * D / Q - 15 * Q * (1 - D / 750) / 2


def as_a_variant(decay):
    product = {key: PRODUCT[key] for key in ("a", "b", "P", "K", "C")} | {"H": 15, "decay": decay}
    return {"problem": epq.Problem([product], variant="deterioration")}


def as_an_extension(decay):
    def extend(model, problem):
        (item,) = model.product.values()
        Q, D = item.lot_size, item.demand
        model.sells = pyo.Constraint(expr=D >= 1)
        T = Q / 750 + pyo.log(1 + (750 - D) / D * (1 - pyo.exp(-decay * Q / 750))) / decay
        epq.add_cost(model, "decay", item.profit - item.revenue + (700 + 30 * Q + 15 * (Q - D * T) / decay) / T)

    return {"problem": epq.Problem([PRODUCT]), "extensions": [extend]}


@pytest.mark.parametrize("typed", [as_a_variant, as_an_extension])
def test_a_search_earns_nothing_from_rounding(typed):
    solution = epq.solve(**typed(1e-8), solver="interval", time_limit=1, check=False)
    (plan,) = solution.products
    assert solution.profit == pytest.approx(classical(plan.lot_size, plan.price), rel=1e-7)
    assert solution.profit > 0.9 * classical(169, 467)
    assert solution.bound is None or solution.bound < 2e6


def test_a_given_policy_gets_its_true_profit_and_a_warning():
    given = epq.evaluate(**as_a_variant(1e-8), lot_size=1, price=0.0045, time_limit=0.2)
    assert given.profit == pytest.approx(classical(1, 0.0045), rel=1e-7)
    assert any("rounding moves this profit" in warning for warning in given.warnings)


def test_an_everyday_formula_gets_no_such_warning():
    assert epq.solve(**as_a_variant(0.1), check=False).warnings == []


def test_no_stock_is_owed_to_the_last_digits_of_a_price_that_fills_the_plant():
    a, b, P, C, H = 3458351.9639322637, 1.2865935538412192, 218338.73972349538, 1.141446015126416, 0.030643529871206034
    product = {"demand_curve": "exponential", "a": a, "b": b, "P": P, "C": C, "H": H, "R": 0, "K": 42.703373047057894}
    product |= {"F": 2.6454095913888412e-05, "W": 0.004702036190773735}
    weight, limit = -0.6829265716536133, -5.914225647569933
    use = {"setups": -0.7945679449619656, "average_stock": weight}
    problem = epq.Problem([product], resources={"floor": {"use": use, "limit": limit}})

    solution = epq.solve(problem, time_limit=1, check=False)
    (plan,) = solution.products
    given = epq.evaluate(problem, plan.lot_size, plan.backorder_level, plan.price, time_limit=1)
    # The margin of a full plant, less the cost of the least stock that the rule allows.
    assert given.has_policy
    assert given.profit == pytest.approx((math.log(a / P) / b - C) * P - H * limit / weight, rel=1e-7)


def test_a_limit_that_only_rounding_keeps_is_broken():
    def define(item):
        x = item.x = pyo.Var(bounds=(0, 1e-16))
        item.waste = pyo.Expression(expr=1e20 * pyo.log(1 + x))
        item.profit = pyo.Expression(expr=item.waste - x)

    problem = epq.Problem([{}], variant=define, resources={"bin": {"use": {"waste": 1}, "limit": 1}})
    solution = epq.solve(problem, lambda *_: epq.Candidate(values=[{"x": 1e-17}]), check=False)
    assert solution.status == "error" and "with more digits, it breaks bin" in solution.reason
