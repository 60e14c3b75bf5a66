import pytest

import epq_minlp as epq
from epq_minlp.studies import sweep as sweep_module
from tests.reference import CASTING, casting


@pytest.mark.parametrize("solver", [None, "scip"])
def test_the_last_key_changes_fastest_and_limits_can_vary(solver):
    results = epq.sweep(casting(), {"K": "700,-1", "limits.space": [20, 60]}, solver, jobs=2)
    assert results[["K", "limits.space"]].to_numpy().tolist() == [[700, 20], [700, 60], [-1, 20], [-1, 60]]
    assert results["lot_size"].tolist()[:2] == [240, 246]
    assert results["status"].tolist() == ["optimal", "optimal", "error", "error"]


def test_a_range_has_round_values_across_pieces(monkeypatch):
    monkeypatch.setattr(sweep_module, "_PIECE", 2)
    results = epq.sweep(casting(), {"R": "0.1:0.3:3"})
    assert (results["R"].tolist(), results["lot_size"].tolist()) == ([0.1, 0.2, 0.3], [286, 294, 300])


def test_the_holding_cost_follows_what_is_varied(models):
    problem = epq.load(models / "casting.yml")
    assert epq.sweep(problem, {"f": [5.4]})["lot_size"][0] == epq.sweep(problem, {"H": [11.4]})["lot_size"][0] == 297


def test_a_plant_gives_its_total_profit():
    results = epq.sweep(epq.Problem([CASTING] * 2), {"product_2.W": [7, 4.2]})
    assert results["profit"].tolist() == pytest.approx([2 * 92528.9185, 92528.9185 + 92622.2513], abs=1e-3)


@pytest.mark.parametrize(
    ("vary", "solver", "message"),
    [
        ({"K": "1:2:1e12"}, None, "above the limit of 10,000,000"),
        ({"K": "1:2:4000", "W": "1:2:4000"}, None, "16,000,000 scenarios"),
        ({"K": "1:2:400", "W": "1:2:400"}, "scip", "above the limit of 100,000"),
        ({"K": "1,000,2,000"}, None, "not 1,000"),
        ({"K": "1:2"}, None, "START:STOP:COUNT"),
        ({"K": "1:2:0"}, None, "whole number from 1"),
        ({"K": [1], "setup_cost": [2]}, None, "varied twice"),
        ({"integer": [1]}, None, "cannot be varied"),
        ({"K": []}, None, "no values"),
        ({}, None, "nothing is varied"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(vary, solver, message):
    with pytest.raises(epq.InputError, match=message):
        epq.sweep(casting(), vary, solver)
