import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epq_minlp as epq
from tests.reference import CASTING, brute_force_pair, casting, use
from tests.support import policy


def plant(count, integer=True, seed=0, **limits):
    """Varied castings. Each limit is given for one product, and multiplied by their number."""
    random = np.random.default_rng(seed)
    products = [{key: x * random.uniform(0.6, 1.4) for key, x in CASTING.items()} for _ in range(count)]
    products = [product | {"setup_time": 0.02} for product in products]
    return products, epq.Problem(products, {name: count * x for name, x in limits.items()}, integer)


@st.composite
def small_pairs(draw):
    def product():
        v = {key: x * draw(st.floats(0.5, 1.5)) for key, x in CASTING.items()} | {"max_lot": 9}
        return v | {"K": v["K"] / draw(st.sampled_from([1, 30, 500])), "F": v["F"] / 50, "setup_time": 0.002}

    shared = draw(st.sampled_from([("space", 0.0, 8.0), ("capacity", 0.02, 0.8)]))
    limits = {shared[0]: round(draw(st.floats(*shared[1:])), 3), "budget": round(draw(st.floats(40, 600)), 3)}
    return product(), product(), limits


@settings(max_examples=40)
@given(small_pairs())
def test_it_agrees_with_a_brute_force_and_never_bounds_below_it(pair):
    *products, limits = pair
    best = brute_force_pair(*products, limits)
    solution = epq.solve(epq.Problem(products, limits), check=False)
    assert solution.status == ("infeasible" if best is None else "optimal")
    if best is not None:
        assert solution.bound >= best - 1e-6
        assert solution.profit == pytest.approx(best, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize(
    ("count", "integer", "limits"),
    [
        (2, True, {"space": 45, "budget": 5500, "capacity": 0.28}),
        (10, True, {"space": 45, "budget": 5500, "capacity": 0.28}),
        (1000, True, {"space": 45, "budget": 5500, "capacity": 0.28}),
        (10, False, {"space": 2, "budget": 2500, "capacity": 0.05}),
        (100, True, {"space": 2, "budget": 2500, "capacity": 0.05}),
        (3, True, {"space": 0, "capacity": 0.02}),
    ],
    ids=str,
)
def test_it_proves_plants_and_keeps_to_their_limits(count, integer, limits):
    products, problem = plant(count, integer, **limits)
    solution = epq.solve(problem)
    assert (solution.solver, solution.status) == ("decomposition", "optimal")
    assert solution.gap <= 1e-6
    uses = [use(v, p.lot_size, p.backorder_level, p.demand) for v, p in zip(products, solution.products, strict=True)]
    for name, each in limits.items():
        assert sum(row[name] for row in uses) <= count * each * (1 + 1e-9) + 1e-10
    assert min(row["space"] for row in uses) > -1e-9
    if limits["capacity"] < 0.1:  # Tight enough to push products out of the market, and others to zero stock.
        assert any(p.demand == 0 for p in solution.products)
        assert any(p.demand > 0 and p.peak_stock < 1 for p in solution.products)


def test_identical_products_are_split_between_making_and_not_making():
    solution = epq.solve(epq.Problem([CASTING] * 200, {"capacity": 0.4}))
    assert solution.status == "optimal"
    assert 0 < sum(p.demand > 0 for p in solution.products) < 200


def test_without_shared_limits_products_are_solved_apart():
    solution = epq.solve(epq.Problem([CASTING, CASTING | {"W": 4.2}]))
    assert (solution.status, policy(solution, 0), policy(solution, 1)) == ("optimal", (286, 99), (341, 143))


def test_one_endless_product_makes_the_plant_unbounded():
    solution = epq.solve(epq.Problem([CASTING, CASTING | {"R": 0, "P": 200}], {"space": 60}))
    assert (solution.status, '"product_2"' in solution.reason) == ("unbounded", True)


@pytest.mark.parametrize("solver", ["scip", "bonmin", "mindtpy", "maingo"])
def test_every_pyomo_solver_takes_a_plant_and_stays_below_the_bound(solver):
    problem = plant(3, space=45, budget=5500)[1]
    best, theirs = epq.solve(problem), epq.solve(problem, solver, time_limit=3, check=False)
    assert theirs.status == "feasible" or theirs.profit == pytest.approx(best.profit, rel=1e-6)
    assert 0.99 * best.profit < theirs.profit <= best.bound
    assert theirs.bound is None or theirs.bound >= best.profit


def test_a_gap_that_time_does_not_allow_is_reported_honestly():
    problem = plant(30, space=0, budget=500, capacity=0.02)[1]
    epq.solve(plant(100, space=45)[1])  # So that the compiler is out of the way.
    solution = epq.solve(problem, gap=0, time_limit=2)
    assert (solution.status, "time limit" in solution.reason) == ("feasible", True)
    assert solution.bound > solution.profit


def test_a_plant_is_cross_checked_by_decomposition():
    problem = epq.Problem([product.replace(name=name) for name in "ab" for product in casting().products])
    checks = {check.solver: check for check in epq.solve(problem, "bonmin").checks}
    assert (checks["decomposition"].status, checks["enumeration"].status) == ("optimal", "not_applicable")
