"""Schedules against exhaustive searches and known costs."""

import numpy as np
import pytest

import epq_minlp as epq
from tests.reference import CASTING
from tests.scheduling.exhaustive import best_profit, best_whole_pair, check_runs, least_cost
from tests.support import ROOT


def scheduled(products, integer, **keywords):
    problem = epq.Problem(products, integer=integer)
    solution = epq.schedule(problem, **keywords)
    check_runs(problem, solution)
    return solution


@pytest.mark.parametrize(
    ("factor", "bound", "common_cycle", "best_known"),
    [
        (0.25, 16.9725, 22.5972, 16.9915),
        (0.5, 23.4726, 31.0362, 23.5104),
        (0.75, 28.0774, 36.8490, 28.5136),
        (1, 31.6194, 41.1635, 32.0698),
    ],
)
def test_bombergers_problem(factor, bound, common_cycle, best_known):
    products = [p.replace(a=factor * p.demand_intercept) for p in epq.load(ROOT / "models/bomberger.yml").products]
    solution = scheduled(products, False)
    assert (solution.status, -solution.bound) == ("feasible", pytest.approx(bound, abs=5e-5))
    assert round(-solution.profit, 4) <= best_known
    assert -scheduled(products, False, max_runs=1).profit == pytest.approx(common_cycle, abs=5e-5)


def fixed_demands(seed):
    random = np.random.default_rng(seed)
    shares = random.dirichlet(np.ones(2 + seed % 3)) * random.uniform(0.1, 0.95)
    return [
        {"demand_curve": "fixed", "a": 100, "P": 100 / share, "C": 0, "W": 1, "max_backorders": 0}
        | {"K": 10 ** random.uniform(1, 3), "H": random.uniform(1, 5), "setup_time": random.uniform(0, 0.08)}
        for share in shares
    ]


def priced(seed):
    random = np.random.default_rng(seed)
    count = 2 + seed % 2
    return [
        {key: value * random.uniform(0.7, 1.3) for key, value in CASTING.items()}
        | {
            "P": 250 * count * random.uniform(0.6, 2),
            "K": 10 ** random.uniform(2, 3.7),
            "setup_time": random.uniform(0, 0.03),
        }
        for _ in range(count)
    ]


def small_pair(seed):
    random = np.random.default_rng(seed)
    return [
        {
            "a": random.uniform(30, 60),
            "b": 1,
            "P": random.uniform(35, 120),
            "R": 0.1,
            "K": 10 ** random.uniform(0.5, 2),
            "C": 8,
        }
        | {"H": 8, "F": 0.5, "W": 12, "setup_time": random.uniform(0, 0.05), "max_lot": 40}
        for _ in range(2)
    ]


@pytest.mark.parametrize("seed", range(9))
def test_fixed_demands_cost_no_more_than_by_exhaustive_search(seed):
    products = fixed_demands(seed)
    assert -scheduled(products, False).profit <= least_cost(products) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_prices_earn_no_less_than_by_exhaustive_search(seed):
    products = priced(seed)
    assert scheduled(products, False).profit >= best_profit(products) * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_small_whole_lots_earn_no_less_than_by_exhaustive_search(seed):
    pair = small_pair(seed)
    assert scheduled(pair, True).profit >= best_whole_pair(*pair, 40) * (1 - 1e-6)


def limited(seed):
    random = np.random.default_rng(seed)
    caps = [{"max_lot": int(random.uniform(80, 400))}, {"min_lot": int(random.uniform(200, 600))}, {}]
    return [product | cap for product, cap in zip(priced(seed), caps, strict=False)]


@pytest.mark.parametrize("seed", range(4))
def test_under_limits_on_lots_more_runs_earn_no_less(seed):
    products = limited(seed)
    assert scheduled(products, True).profit >= scheduled(products, True, max_runs=7).profit * (1 - 1e-6)
