import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epq_minlp as epq
from tests.reference import CASTING, casting, paper_profit


def simulated(v, Q, B, D):
    """Profit and fill rate by integrating the stock over one cycle, in small steps."""
    R, P, T = v["R"], v["P"], Q / D
    t = (np.arange(400_000) + 0.5) / 400_000 * T
    made = P * (1 - R) * np.minimum(t, Q / P) + P * np.clip(t - Q / P, 0, R * Q / P)
    stock = made - D * t - B
    cost = v["H"] * np.maximum(stock, 0).mean() + v["W"] * np.maximum(-stock, 0).mean()
    cost += (v["K"] + v["F"] * B + v["C"] * (1 + R) * Q) / T
    return D * (v["a"] - D) / v["b"] - cost, (stock > 0).mean(), stock.max()


@given(R=st.just(0) | st.floats(1e-6, 0.6), Q=st.integers(20, 2000), depth=st.floats(0, 1), load=st.floats(0.1, 0.95))
def test_figures_agree_with_the_integrated_stock_path(R, Q, depth, load):
    v = CASTING | {"R": R, "P": 400}
    D = load * (1 - R) * v["P"]
    B = math.floor(depth * Q * (1 - (1 + R) * D / v["P"]))
    result = epq.evaluate(casting(**v), Q, B, (v["a"] - D) / v["b"]).products[0]
    profit, fill_rate, peak = simulated(v, Q, B, D)
    assert result.profit == pytest.approx(paper_profit(v, Q, B, D), rel=1e-12)
    assert result.path_profit == pytest.approx(profit, abs=1e-3)
    assert result.fill_rate == pytest.approx(fill_rate, abs=1e-4)
    assert result.peak_stock == pytest.approx(peak, abs=1e-4 * Q)
    assert result.revenue - sum(result.costs.values()) == pytest.approx(result.profit)


def test_backorders_that_last_into_rework_are_warned_of_with_the_paths_profit():
    solution = epq.solve(casting(space=2), "exact")
    result = solution.products[0]
    by_path = simulated(CASTING, result.lot_size, result.backorder_level, result.demand)[0]
    assert by_path > solution.profit + 0.1
    assert any("into rework" in warning and f"{by_path:.2f}" in warning for warning in solution.warnings)


def test_a_product_not_worth_making_has_no_cycle_and_says_so():
    solution = epq.solve(casting(C=850))
    assert (solution.products[0].cycle_time, solution.products[0].fill_rate) == (None, None)
    assert "not worth making" in solution.warnings[0]


def test_more_than_one_machines_time_is_warned_of_only_without_a_capacity():
    small = {"P": 200, "setup_time": 1}
    assert "utilisation is above 1" in epq.solve(casting(**small), "exact").warnings[0]
    assert not epq.solve(casting(**small, capacity=2), "exact").warnings
