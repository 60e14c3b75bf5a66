"""One small test for each fault that a campaign has found. The problems are stored under their seeds."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pyomo.core.expr import SumExpression

import epq_minlp as epq
from epq_minlp.formulation.flat import flatten
from epq_minlp.model.parameters import Parameters, yardstick_of
from tests.reference import casting
from tests.reference_plant import Plant
from tests.support import DATA, policy, verify


def stored(number):
    return json.loads((DATA / "campaign_findings.json").read_text())[str(number)]


def campaign_problem(number):
    return epq.Problem(**stored(number))


@cache
def reference_profit(number):
    return Plant(**stored(number)).best_profit()


@pytest.mark.parametrize(
    ("solver", "seed", "proven"),
    [
        pytest.param("scip", 60, True, id="a lot of a million, whose square's coefficient passed for 0"),
        pytest.param("scip", 39, True, id="a product out of the market, with exactly no stock"),
        pytest.param("scip", 59, True, id="three products out of the market"),
        pytest.param("scip", 339, False, id="a box that gave each product all of the capacity"),
        pytest.param("scip", 428, True, id="a flawless plant that capacity keeps from running flat out"),
        pytest.param("scip", 108, True, id="a continuous lot a hair below min_lot"),
        pytest.param("scip", 79, False, id="a continuous lot a hair below 0"),
        pytest.param("scip", 1268, False, id="a hair of backorders that buys space in a full plant"),
        pytest.param("bonmin", 79, False, id="a hair of demand that fills the machine with setups"),
        pytest.param("maingo", 58, False, id="coefficients in single precision, and so infeasible"),
        pytest.param("maingo", 109, False, id="coefficients in single precision, and so a wrong optimal"),
    ],
)
def test_a_solver_is_right_where_it_once_was_not(solver, seed, proven):
    problem = campaign_problem(seed)
    best = epq.solve(problem, "decomposition", gap=1e-4 if seed == 339 else None, check=False).profit
    # SCIP is slow to prove this one. Unlike a short time limit, one on nodes does not depend on the load.
    options = {"limits/nodes": 5000} if seed == 339 else None
    solution = epq.solve(problem, solver, time_limit=60 if options else 20, options=options, check=False)
    room = max(
        (1e-8 if len(problem.products) == 1 else 1e-6) * abs(best),
        1e-10 * yardstick_of(Parameters.of_all(problem.products)),
    )
    assert solution.status == "optimal" if proven else solution.has_policy
    assert "is wrong" not in (solution.reason or "")
    assert solution.bound is None or solution.bound >= best - room
    assert solution.status != "optimal" or solution.profit >= best - room
    if not proven:
        assert_as_good_as_the_reference(solution, seed)


def assert_as_good_as_the_reference(solution, seed):
    plant = Plant(**stored(seed))
    plan = np.array([(each.lot_size, each.backorder_level, each.demand) for each in solution.products], float)
    assert plant.slacks(plan).min() >= -1e-8
    assert solution.profit == pytest.approx(plant.profit(plan), rel=1e-9)
    # Where SCIP is stopped early, its whole lots are not yet the best ones.
    tolerance = 1e-4 if seed == 339 else 1e-6
    assert solution.profit == pytest.approx(reference_profit(seed), rel=tolerance)


@pytest.mark.parametrize(
    ("seed", "claim"),
    [(1757, (25585861, 9546709, 48.7973, 12341156.1472)), (185, (514, 72, 7.044335526388681, 5625.53187))],
    ids=["SCIP, 0.4% along the ridge", "Couenne, 3% along the fill-rate limit"],
)
def test_a_recorded_wrong_optimal_is_refuted(seed, claim):
    Q, B, S, bound = claim
    solution = verify(campaign_problem(seed), epq.Candidate([Q], [B], [S], bound), "x", True, 1e-8)
    assert (solution.status, solution.bound, "is wrong" in solution.reason) == ("feasible", None, True)


def test_an_endless_lot_is_unbounded_even_where_the_largest_lot_still_has_setups_to_save():
    assert epq.solve(casting(R=0, P=200, K=1e12), "exact").status == "unbounded"


@pytest.mark.parametrize("seed", [6003, 6006, 6037, 6055, 6075])
def test_mindtpy_reaches_the_optimum_on_a_wide_flat_top(seed):
    best, found = (epq.solve(campaign_problem(seed), solver, check=False) for solver in ("exact", "mindtpy"))
    assert found.profit == pytest.approx(best.profit, rel=1e-8)


def test_a_large_lot_leaves_no_small_outer_factor_in_a_row():
    flat = flatten(epq.build_model(campaign_problem(6003))).model
    for part in (flat.objective.expr, *(row.body for row in flat.rows.values())):
        assert isinstance(part, SumExpression)


def test_a_solver_that_ends_short_on_the_lifted_form_gets_the_direct_one_and_no_proof_from_it():
    problem = campaign_problem(6140)
    lifted, default = (epq.solve(problem, "maingo", formulation=form, check=False) for form in ("lifted", None))
    assert default.profit > lifted.profit and "on the direct form" in default.warnings[0]
    assert default.bound == pytest.approx(lifted.bound, rel=1e-12)


def test_a_second_try_counts_for_its_policy_and_not_for_its_bound():
    hasty = "options: {limits/solutions: 1}"
    entries = f"once: {{like: scip, {hasty}}}, twice: {{like: once, second_try: {{limits/solutions: -1}}}}"
    Path("solvers.yml").write_text(f"solvers: {{{entries}}}")
    once, twice = (epq.solve(casting(), name, formulation="lifted", check=False) for name in ("once", "twice"))
    assert (policy(once) != (286, 99), policy(twice)) == (True, (286, 99))
    assert (twice.status, twice.bound) == ("feasible", once.bound)
    assert "finds with limits/solutions = -1" in twice.warnings[0]


@pytest.mark.parametrize("integer", [True, False])
def test_a_fixed_demand_is_not_shaved_to_meet_a_limit(integer):
    """A lot of 1,000,000 needs 0.25 + 100 * 1,000 / 1,000,000 of the time, and one lot less needs a hair too much."""
    product = {"demand_curve": "fixed", "a": 100, "P": 400, "K": 50, "C": 1, "H": 2, "W": 5, "setup_time": 1000}
    problem = epq.Problem([product], {"capacity": 0.35}, integer)
    solution = verify(problem, epq.Candidate([999_999], [0], [0]), "hasty", False, 1e-8)
    if integer:
        assert (solution.status, "breaks capacity" in solution.reason) == ("error", True)
    else:
        assert (solution.products[0].demand, solution.products[0].lot_size) == (100, pytest.approx(1e6, rel=1e-8))
