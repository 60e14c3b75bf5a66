"""`reproduce` and `sensitivity`, against the paper's tables."""

import pandas as pd
import pytest

import epq_minlp as epq
from tests.reference import CASTING, casting
from tests.support import DATA

REFERENCE = pd.read_csv(DATA / "paper_tables.csv")


def test_reproduce_finds_22_optimal_18_not_and_5_unsolved():
    frame = epq.reproduce((3, 4))
    assert frame["verdict"].value_counts().to_dict() == {"optimal": 22, "suboptimal": 18, "unsolved": 5}
    assert frame[["verdict", "step1_holds"]].equals(REFERENCE[["verdict", "step1_holds"]])
    for kind in ("printed", "algorithm", "optimal"):
        for name, symbol in (("lot_size", "Q"), ("backorder_level", "B"), ("price", "S"), ("profit", "TP")):
            expected = REFERENCE[f"{kind}_{symbol}"].fillna(0).tolist()
            assert frame[f"{kind}_{name}"].fillna(0).tolist() == pytest.approx(expected, abs=1e-4)
    assert (frame["left_behind"] > 0).tolist() == (REFERENCE["verdict"] == "suboptimal").tolist()


def test_every_printed_row_of_table_2_is_reproduced():
    frame = epq.reproduce([2])
    assert len(frame) == 26
    assert frame["algorithm_price"].tolist() == pytest.approx(frame["printed_price"].tolist(), abs=0.01)
    assert frame["algorithm_profit"].tolist() == pytest.approx(frame["printed_profit"].tolist(), abs=0.01)


def test_sensitivity_with_the_holding_cost_held_is_table_4(models):
    frame = epq.sensitivity(epq.load(models / "casting.yml"), fixed_holding_cost=True).set_index(["symbol", "change"])
    for row in REFERENCE[REFERENCE["table"] == 4].itertuples():
        ours = frame.loc[row.parameter, float(row.change[:-1])]
        assert (ours["lot_size"], ours["holding_cost"]) == (row.optimal_Q, pytest.approx(row.H))
        assert ours["profit_percent"] == pytest.approx(100 * (row.optimal_TP / 92528.9185 - 1), abs=1e-5)


def test_sensitivity_says_whether_c_moves_h(cli):
    arguments = ("sensitivity", "models/casting.yml", "--steps", "50%", "--parameter", "C")
    assert [row["holding_cost"] for row in cli(*arguments, "--json").json] == [15, 18]
    assert "C moves the holding cost" in cli(*arguments).stdout
    assert "leaves the holding cost" in cli(*arguments, "--fixed-holding-cost").stdout


def test_a_step_that_leaves_the_domain_is_one_row():
    frame = epq.sensitivity(casting(R=0.8, space=500), [-100, 40], parameters=["R", "b", "limits.space"])
    assert frame["status"].tolist() == ["optimal", "optimal", "error", "error", "optimal", "optimal", "optimal"]


def test_sensitivity_of_a_plant_changes_all_products():
    frame = epq.sensitivity(epq.Problem([CASTING] * 2), [-40], parameters=["W"])
    assert frame["profit"][1] == pytest.approx(2 * 92622.2513, abs=1e-3)
