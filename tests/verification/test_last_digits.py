"""The last digits of a price decide whether a plant is full, and whether a rule that asks for 0 holds."""

import numpy as np
import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp.formulation.extended import rules_of
from epq_minlp.rules.columns import PRICE
from epq_minlp.verification.figures import describe_under
from epq_minlp.verification.ruled import settled_under

COSTS = {"name": "x", "K": 50, "C": 3, "H": 0.5, "W": 1}
INELASTIC = COSTS | {"demand_curve": "constant_elasticity", "a": 1000, "b": 0.5, "P": 700, "max_lot": 100}
#: At this price, the demand is the production rate.
FILLING_PRICE = (1000 / 700) ** 2


def rule_on_price(rule):
    def extend(model, _):
        model.rule = pyo.Constraint(expr=rule(model.product["x"].price))

    return extend


def at_demand(product, rule, demand):
    rules = rules_of(epq.Problem([product]), "lifted", [rule_on_price(rule)])
    values = np.zeros(len(rules.names))
    rules.policy_of(values)[:, 0] = 100, 0, demand
    return rules, rules.evaluate(values).values[:, 0]


def test_a_price_far_below_the_usual_one_is_not_rounded():
    rules, values = at_demand(INELASTIC | {"C": 3e4}, lambda price: price <= 1e9, 700)
    assert describe_under(rules, values).products[0].price == pytest.approx(FILLING_PRICE, rel=1e-14, abs=0)


def test_a_price_that_overfills_the_plant_by_a_tolerance_fills_it():
    problem = epq.Problem([INELASTIC])
    assert epq.evaluate(problem, 100, 0, FILLING_PRICE * (1 - 1e-10)).products[0].demand == 700
    with pytest.raises(epq.InputError, match="price must be above"):
        epq.evaluate(problem, 100, 0, FILLING_PRICE * (1 - 1e-7))


@pytest.mark.parametrize("curve", [{"b": 7}, {"demand_curve": "exponential", "b": 0.1}])
def test_a_price_that_a_rule_holds_at_zero_is_zero(curve):
    product = COSTS | {"a": 1000, "P": 5000} | curve
    rules, values = at_demand(product, lambda price: 4 * price <= 0, 1000 * (1 - 2e-14))
    assert settled_under(rules, rules.policy_of(values), values)[rules.of(PRICE)] == 0
