import math

import numpy as np
import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp.formulation.reading.rules import read_rules
from epq_minlp.solving.request import make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.verification.conclusion import conclude
from epq_minlp.verification.evidence import Witness
from epq_minlp.verification.examination import examine
from tests.extended_problems import extended_problem
from tests.reference import CASTING, casting
from tests.support import policy, verify

BEST = 92528.91853469


def verified(Q=286, B=99, S=467.6063, bound=None, problem=None, is_global=True, **more):
    return verify(problem or casting(), epq.Candidate([Q], [B], [S], bound), "x", is_global, 1e-8, **more)


def test_integers_are_rounded_and_the_price_tidied_but_the_policy_is_the_solvers():
    solution = verified(280.000005, 95.999995, 467.5)
    assert (solution.status, policy(solution)) == ("feasible", (280, 96))
    assert solution.profit > epq.evaluate(casting(), 280, 96, 467.5).profit


def test_a_price_that_was_far_off_is_replaced_aloud():
    assert "price was replaced" in verified(S=600).warnings[0]


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"Q": 286.3}, "not a multiple of 1"),
        ({"Q": 0, "B": 0}, "lot size of 0"),
        ({"B": -1}, "backorder_level >= 0"),
        ({"B": 250}, "peak stock >= 0"),
        ({"S": 1000}, "demand >= 0"),
        ({"S": math.nan}, "not a finite number"),
        ({"S": "x"}, "one lot size"),
        ({"problem": casting(space=60)}, "breaks space"),
        ({"problem": casting(lot_multiple=25)}, "not a multiple of 25"),
        ({"problem": casting(P=200), "S": 500, "B": 0}, "production_rate"),
    ],
)
def test_a_point_that_breaks_anything_is_an_error_whatever_its_bound(point, message):
    solution = verified(bound=BEST, **point)
    assert (solution.status, solution.profit, message in solution.reason) == ("error", None, True)


def test_a_users_constraint_is_rechecked():
    model = epq.build_model(casting())
    model.furnace = pyo.Constraint(expr=model.product["casting"].lot_size <= 250)
    assert "it breaks furnace" in verified(bound=BEST, rules=read_rules(model)).reason


@pytest.mark.parametrize(
    ("bound", "is_global", "status", "kept"),
    [
        (BEST * (1 + 5e-9), True, "optimal", True),
        (BEST * (1 - 5e-7), True, "optimal", True),
        (BEST * (1 + 5e-8), True, "feasible", True),
        (BEST * (1 - 5e-6), True, "feasible", False),
        (math.inf, True, "feasible", False),
        (BEST, False, "feasible", False),
    ],
)
def test_optimal_needs_a_global_bound_within_the_gap(bound, is_global, status, kept):
    solution = verified(bound=bound, is_global=is_global)
    assert (solution.status, solution.bound is not None) == (status, kept)
    assert solution.bound is None or solution.bound >= solution.profit


def test_a_neighbour_refutes_a_wrong_optimal_without_replacing_it():
    solution = verified(287, 100, 467.6122, bound=92528.9105)
    assert (solution.status, policy(solution), "Q=286, B=99" in solution.reason) == ("feasible", (287, 100), True)


def test_a_rival_demotes_an_optimal_on_the_wrong_peak():
    problem = casting(P=251)
    inner = epq.solve(problem.replace({"min_price": 452}), "exact").products[0]
    candidate = epq.Candidate([inner.lot_size], [inner.backorder_level], [inner.price], inner.profit)
    evidence = examine(problem, candidate, "x", True)
    claim = conclude(evidence, 1e-8)
    assert claim.status == "optimal"
    after = conclude(evidence.plus(Witness(epq.solve(problem, "exact").profit, "exact", is_solver=True)), 1e-8)
    assert (after.status, after.bound, after.products) == ("feasible", None, claim.products)
    assert after.reason.startswith("beaten by exact, which earns 5.2")


def test_a_point_a_hair_over_a_shared_limit_is_moved_onto_it():
    problem = epq.Problem([CASTING] * 2, {"capacity": 0.5, "budget": 12_000}, integer=False)
    price = 900 - 2 * 0.25 * 750 / 1.1 * (1 + 3e-7)
    solution = verify(problem, epq.Candidate([200.00005] * 2, [50] * 2, [price] * 2), "x", False, 1e-6)
    assert solution.status == "feasible"
    assert all(limit.limit * (1 - 1e-6) < limit.used <= limit.limit * (1 + 1e-9) for limit in solution.limits)


def test_the_cross_check_says_how_the_papers_algorithm_fares():
    def line(**change):
        return next(
            check.summary for check in epq.solve(casting(**change), "exact").checks if check.solver == "enumeration"
        )

    assert line() == "The paper's algorithm agrees."
    assert "stops at Q=284, B=113, 13.18 lower: its cap on the lot size" in line(W=4.2)
    assert "its cap on backorders" in line(space=1, W=70)
    assert "does not apply: Step 1" in line(P=900)
    assert "does not apply: its grid has" in line(K=700_000)


def test_a_better_fit_ten_lots_along_a_binding_limit_refutes_a_bound():
    # Couenne has called this policy optimal. Q=395, B=272 earns 1e-6 more, and none of the lots between does.
    case = extended_problem(20174)
    rules = subject_of(case.problem, make_request(extensions=[case.extension])).rules
    candidate = epq.Candidate([405], [281], [1214.54975459], bound=62462.725259)
    solution = verify(case.problem, candidate, "x", True, 1e-8, rules=rules, values=np.zeros(len(rules.names)))
    assert (solution.status, solution.bound, "Q=395, B=272" in solution.reason) == ("feasible", None, True)


def test_a_price_at_its_cap_stays_there_where_demand_has_no_end():
    """The price that goes with the least demand is above the cap by its last digit."""
    costs = {"P": math.inf, "K": 48, "C": 1.4, "H": 1.4, "W": 2.8}
    for cap in np.linspace(13, 14, 21):
        product = costs | {"demand_curve": "constant_elasticity", "a": 1500, "b": 0.95, "max_price": cap}
        solution = verified(94, 0, cap, problem=epq.Problem([product]))
        assert solution.products[0].demand == pytest.approx(1500 * cap**-0.95)
