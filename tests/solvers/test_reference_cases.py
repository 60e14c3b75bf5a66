"""Answers found by brute force, or published elsewhere."""

import math

import pytest

import epq_minlp as epq
from tests.reference import casting, problem_of
from tests.support import PAPER_ROWS, policy, row_id, values_of

GLOBAL = ["scip", "exact", "decomposition"]
CASES = [
    ({}, 286, 99, 92528.9185),
    ({"space": 60}, 246, 108, 92468.7754),
    ({"space": 20}, 240, 144, 92220.0601),
    ({"budget": 6000}, 200, 59, 92468.3855),
    ({"capacity": 0.25}, 245, 96, 88366.1032),
    ({"capacity": 0.3, "setup_time": 0.05}, 635, 277, 91194.8730),
    ({"space": 60, "budget": 6000, "capacity": 0.25}, 200, 90, 88326.8755),
    ({"min_fill_rate": 0.9}, 192, 13, 92300.6312),
    ({"max_price": 400}, 319, 101, 90254.6922),
    ({"lot_multiple": 25}, 275, 94, 92528.1488),
    ({"R": 0}, 279, 100, 93136.8525),
    ({"K": 0}, 1, 0, 93956.0309),
    ({"F": 60}, 172, 0, 92203.4055),
    ({"P": 200}, 4099, 0, 91198.5183),
    ({"P": 251}, 4592, 0, 93724.8040),
    ({"P": 252}, 1576, 24, 93700.9533),
    ({"C": 850}, 1, 1, -3.5),
]
each_case = pytest.mark.parametrize(("change", "Q", "B", "profit"), CASES, ids=[str(case[0]) for case in CASES])


def matches(profit):
    """Within the default gap, and the rounding of the figure."""
    return pytest.approx(profit, abs=1e-8 * abs(profit) + 5e-5)


@each_case
@pytest.mark.parametrize("solver", GLOBAL)
def test_global_solvers_prove_each_case(solver, change, Q, B, profit):
    solution = epq.solve(casting(**change), solver, check=False)
    assert (solution.status, solution.profit) == ("optimal", matches(profit))
    assert solution.profit <= solution.bound
    if solver != "scip":
        assert policy(solution) == (Q, B)


@each_case
@pytest.mark.parametrize("solver", ["bonmin", "maingo"])
def test_the_other_solvers_reach_each_case(solver, change, Q, B, profit):
    solution = epq.solve(casting(**change), solver, check=False)
    assert solution.profit == matches(profit)
    assert solution.status == "feasible" or solver == "maingo"


@pytest.mark.parametrize("k", [0, 6, 9, 13, 16])
def test_mindtpy_reaches_cases_of_each_kind_without_claiming_a_proof(k):
    change, _, _, profit = CASES[k]
    solution = epq.solve(casting(**change), "mindtpy", check=False)
    assert (solution.status, solution.profit, solution.bound) == ("feasible", matches(profit), None)


@pytest.mark.parametrize("k", [0, 1, 13])
def test_the_direct_form_is_right_too(k):
    change, _, _, profit = CASES[k]
    solution = epq.solve(casting(**change), formulation="direct", check=False)
    assert (solution.status, solution.formulation, solution.profit) == ("optimal", "direct", matches(profit))


@pytest.mark.parametrize("row", PAPER_ROWS, ids=row_id)
@pytest.mark.parametrize("solver", ["scip", "exact"])
def test_every_row_of_the_papers_tables(solver, row):
    solution = epq.solve(problem_of(values_of(row)), solver, check=False)
    assert (solution.status, solution.profit) == ("optimal", matches(float(row["optimal_TP"])))
    if solver == "exact":
        assert policy(solution) == (int(row["optimal_Q"]), int(row["optimal_B"]))
        assert solution.products[0].price == pytest.approx(float(row["optimal_S"]), abs=1e-4)


def at_fixed_demand(D, **values):
    return {"a": D + 20, "b": 1, "C": 0, "min_price": 20, "max_price": 20, "P": math.inf} | values


@pytest.mark.parametrize("solver", [*GLOBAL, "bonmin", "mindtpy", "maingo"])
@pytest.mark.parametrize(
    ("values", "Q", "cost"),
    [
        (at_fixed_demand(1300, K=8, H=0.225, max_backorders=0), 304.04678, 68.410526),
        (at_fixed_demand(1300, K=8, H=0.225, W=5), 310.81256, 66.921364),
        (at_fixed_demand(80, K=4, H=0.08, P=110, max_backorders=0), 171.26977, 3.7367949),
    ],
    ids=["EOQ", "EOQ with backorders", "EPQ"],
)
def test_the_textbook_models_of_stockpyls_tests(solver, values, Q, cost):
    result = epq.solve(problem_of(values, integer=False), solver, check=False).products[0]
    assert (result.price, result.lot_size) == (20, pytest.approx(Q, rel=2e-3))
    assert sum(result.costs.values()) == pytest.approx(cost, abs=1e-8 * result.profit + 1e-6)


@pytest.mark.parametrize("solver", ["decomposition", "scip", "bonmin"])
def test_tahas_three_items_in_one_store(solver):
    items = [(10, 2, 0.3), (5, 4, 0.1), (15, 4, 0.2)]
    products = [at_fixed_demand(D, K=K, H=H, max_backorders=0) for K, D, H in items]
    solution = epq.solve(epq.Problem(products, {"space": 25}, integer=False), solver, gap=1e-8)
    assert solution.status == ("feasible" if solver == "bonmin" else "optimal")
    assert [p.lot_size for p in solution.products] == pytest.approx([6.3375, 7.0892, 11.5733], rel=1e-3)
    assert 200 - solution.profit == pytest.approx(13.62377, abs=1e-5)
    assert solution.limits[0].shadow_price == pytest.approx(0.34796, abs=2e-5)


@pytest.mark.parametrize("solver", GLOBAL)
@pytest.mark.parametrize("integer", [True, False])
def test_a_flawless_plant_that_runs_flat_out_has_no_best_lot(solver, integer):
    for P in (200, 225):  # Left and right of the margin's own peak.
        assert epq.solve(casting(integer, R=0, P=P), solver).status == "unbounded"
    for bounded in ({"P": 200, "K": 0}, {"P": 200, "budget": 30_000}, {"P": 200, "capacity": 0.99}):
        assert epq.solve(casting(integer, R=0, **bounded), solver).status == "optimal"
    assert epq.solve(casting(integer, R=0, P=300), solver).products[0].lot_size == pytest.approx(473, abs=1)


@pytest.mark.parametrize(
    "change", [{}, {"K": 0}, {"P": 200}, {"C": 850}, {"space": 20}, {"lot_multiple": 12.5}], ids=str
)
def test_scip_and_exact_agree_on_continuous_lots(change):
    scip, exact = (epq.solve(casting(False, **change), solver, check=False) for solver in ("scip", "exact"))
    assert (scip.status, exact.status) == ("optimal", "optimal")
    assert scip.profit == pytest.approx(exact.profit, rel=1e-8, abs=1.1e-5)
