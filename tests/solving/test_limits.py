"""Shadow prices, and what is said of limits that conflict."""

import re

import pytest

import epq_minlp as epq
from tests.reference import CASTING, casting

PAIR = [CASTING | {"setup_time": 0.02}, CASTING | {"a": 380, "K": 400, "unit_space": 2}]


@pytest.mark.parametrize(
    "problem",
    [
        casting(space=60),
        casting(space=60, budget=6000, capacity=0.25),
        casting(capacity=0.3, setup_time=0.05, budget=1e6),
        epq.Problem(PAIR, {"space": 100, "budget": 10_000, "capacity": 0.5}),
        epq.Problem(PAIR, {"space": 1000, "capacity": 0.05}),
    ],
    ids=lambda problem: str(problem.limits.to_dict()),
)
def test_a_shadow_price_is_what_a_looser_limit_adds_to_the_continuous_problem(problem):
    solver = "scip" if len(problem.products) == 1 else "bonmin"
    relaxed = problem.replace({"integer": False})
    for limit in epq.solve(problem, "decomposition").limits:
        step = 1e-3 * limit.limit
        up, down = (
            epq.solve(relaxed.replace({limit.name: limit.limit + s}), solver, check=False) for s in (step, -step)
        )
        slope = (up.profit - down.profit) / (2 * step)
        assert limit.shadow_price == pytest.approx(slope, rel=2e-3, abs=2e-4 / step)
        assert limit.binding == (slope * step > 1e-3)


def test_a_limit_binds_although_whole_lots_leave_a_little_of_it():
    limit = epq.solve(casting(budget=6010)).limits[0]
    assert (limit.used, limit.binding) == (6000, True)


BARELY = "that change is the bare minimum, whatever it does to the profit"


@pytest.mark.parametrize("solver", ["scip", "bonmin", "exact", "decomposition"])
def test_one_limit_that_is_too_small_is_named_with_what_would_do(solver):
    solution = epq.solve(casting(budget=1000, min_lot=100, space=500), solver)
    assert (solution.status, solution.profit) == ("infeasible", None)
    assert solution.reason == f"budget 1000 is too small; the smallest that would do is budget 3000; {BARELY}"


FIXED = {"max_price": 500, "setup_time": 0.1, "max_backorders": 0}


@pytest.mark.parametrize(
    ("problem", "names"),
    [
        (casting(**FIXED, budget=3000, capacity=0.4), ["budget", "capacity"]),
        (casting(**FIXED, space=50, capacity=0.4), ["space", "capacity"]),
        (epq.Problem([CASTING | FIXED] * 3, {"budget": 9000, "capacity": 1.2, "space": 1e4}), ["budget", "capacity"]),
    ],
    ids=["budget", "space", "plant"],
)
def test_each_remedy_for_a_conflict_is_enough_and_no_less_is(problem, names):
    reason = epq.solve(problem).reason
    remedies = dict(re.findall(r"(\w+) ([\d.]+)", reason.split("would do is")[1]))
    assert "conflict" in reason and list(remedies) == names
    for name, value in remedies.items():
        assert epq.solve(problem.replace({name: value}), "decomposition", gap=0.01).has_policy
        assert epq.solve(problem.replace({name: float(value) * 0.999}), "decomposition").status == "infeasible"


def test_two_limits_that_are_each_too_small_are_both_named():
    reason = epq.solve(casting(max_price=500, budget=10, capacity=0.1), "exact").reason
    assert reason.endswith(f"budget 30 together with capacity 0.293334; {BARELY}")


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"P": 200, "max_price": 500}, "a max_price of 540"),
        ({"min_price": 950}, "a min_price of 900 or less"),
        ({"min_lot": 30, "max_lot": 40, "lot_multiple": 25}, "a max_lot of 50"),
    ],
)
def test_a_products_own_limits_can_conflict(change, remedy):
    solution = epq.solve(casting(**change))
    assert (solution.status, remedy in solution.reason) == ("infeasible", True)


@pytest.mark.parametrize("solver", ["scip", "exact"])
def test_limits_that_are_met_exactly_are_not_lost_to_rounding(solver):
    tight = casting(C=0.1, budget=0.3, min_lot=3, P="inf", space=1, min_price=900 / 7, max_price=900 / 7)
    result = epq.solve(tight, solver).products[0]
    assert (result.lot_size, result.backorder_level, result.price) == (3, 2, 900 / 7)
