"""On a bent curve a tiny demand is exact, and can earn all the revenue. No rule may take it for a rounded 0."""

import numpy as np
import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp.formulation.extended import rules_of
from epq_minlp.model.limits import TOLERANCE
from epq_minlp.solving.coverage import as_far_as_known
from epq_minlp.solving.request import make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.verification.evidence import Bound, Evidence
from epq_minlp.verification.verdict import weigh

COSTS = {"name": "x", "P": 5000, "R": 0.1, "K": 50, "C": 3, "H": 0.5, "F": 0, "W": 1}
CHARGE = 400


def elastic(b):
    return epq.Problem([COSTS | {"demand_curve": "constant_elasticity", "a": 1000, "b": b}])


def charged_if_kept(quantity):
    def extend(model, problem):
        model.keep = pyo.Var(domain=pyo.Binary)
        model.if_kept = pyo.Constraint(expr=getattr(model.product["x"], quantity) <= 1e4 * model.keep)
        epq.add_cost(model, "range", CHARGE * model.keep)

    return extend


def breach_without_keep(problem, quantity, demand):
    rules = rules_of(problem, "lifted", [charged_if_kept(quantity)])
    values = np.zeros(len(rules.names))
    rules.policy_of(values)[:, 0] = 1, 0, demand
    return rules.first_breach(rules.evaluate(values), TOLERANCE)


@pytest.mark.parametrize("quantity", ["demand", "made", "utilisation"])
@pytest.mark.parametrize("b", [0.8, 1, 1.05])
def test_a_tiny_demand_on_a_bent_curve_breaks_a_limit_of_zero(b, quantity):
    assert "if_kept" in breach_without_keep(elastic(b), quantity, 1e-14)


def test_the_rounding_error_in_a_lines_demand_is_forgiven():
    assert breach_without_keep(epq.Problem([COSTS | {"a": 1000, "b": 7}]), "demand", 1e-14) is None


def test_a_plan_that_earns_revenue_pays_the_charge_for_keeping_the_product():
    problem, extensions = elastic(1), [charged_if_kept("demand")]
    solution = epq.solve(problem, extensions=extensions, time_limit=2, check=False)
    assert solution.extension.variables["keep"] == 1
    # The revenue is a at any price, and a lot of 1 costs next to nothing to hold.
    assert solution.profit == pytest.approx(1000 - CHARGE, abs=0.5)

    judged = epq.risk(problem, uncertain={"K": (40, 60)}, draws=16, extensions=extensions, time_limit=2)
    assert judged.policies["nominal"].expected_profit == pytest.approx(solution.profit, abs=0.5)


def with_a_second_way(problem):
    return epq.Problem(problem.products, alternatives=[{"name": "x", "alternative": "other", "C": 4}])


@pytest.mark.parametrize("b, price", [(1.05, 1e16), (1.05, 1e7), (2, 3e3)])
def test_the_ways_that_are_not_used_let_no_demand_slip_past_a_rule(b, price):
    problem, extensions = with_a_second_way(elastic(b)), [charged_if_kept("demand")]
    given = epq.evaluate(problem, 1, 0, price, extensions=extensions, time_limit=1)
    assert given.extension.variables["keep"] == 1


def test_a_product_with_alternatives_is_dropped_with_no_revenue_left():
    problem, extensions = with_a_second_way(elastic(1.4)), [charged_if_kept("demand")]
    solution = epq.solve(problem, extensions=extensions, solver="decomposition", time_limit=2, check=False)
    # The margin's top is 276, which does not pay the charge. A lot of 1 that is backordered or held costs 0.25 or more.
    assert (solution.extension.variables["keep"], solution.products[0].demand) == (0, 0)
    assert solution.profit == pytest.approx(-0.25)


@pytest.mark.parametrize("problem", [elastic(0.8), with_a_second_way(elastic(0.8))])
def test_an_inelastic_product_is_unbounded_though_it_pays_the_charge(problem):
    def melting(model, problem):
        model.melted = pyo.Var(domain=pyo.NonNegativeReals)
        model.count = pyo.Constraint(expr=model.melted == 0.001 * model.product["x"].made)
        epq.add_cost(model, "melting", 170 * model.melted)

    assert epq.solve(problem, extensions=[charged_if_kept("demand"), melting], check=False).status == "unbounded"


def test_a_bound_without_a_plan_ends_where_the_search_does():
    subject = subject_of(elastic(0.8), make_request(extensions=[charged_if_kept("demand")]))
    evidence = Evidence("exact", subject.yardstick).plus(Bound(1.5e13, "exact"))
    assert weigh(evidence, 0.0).bound == 1.5e13
    assert weigh(as_far_as_known(evidence, subject), 0.0).bound is None


@pytest.mark.parametrize("b, seconds", [(0.3, 0.3), (0.3, 3), (0.98, 3)])
def test_the_smallest_lot_that_is_searched_bounds_no_price(b, seconds):
    def by_the_lot(model, problem):
        x = model.product["x"]
        model.rule = pyo.Constraint(expr=x.price * x.lot_size <= 600)

    # As the lot shrinks, the price and the revenue grow without end, and the setups cost a share of that revenue.
    problem = epq.Problem(elastic(b).products, integer=False)
    solution = epq.solve(problem, "interval", extensions=[by_the_lot], time_limit=seconds, check=False)
    assert solution.status in ("feasible", "unbounded") and solution.bound is None
