import math
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from distributed import LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

import epq_minlp as epq
from epq_minlp.files.tables import sources
from tests.reference import CASTING, problem_of
from tests.strategies import limited_products
from tests.support import DATA

RESULTS = ["solver", "status", "reason", "lot_size", "backorder_level", "price", "demand", "profit", "bound", "gap"]


def rows(*changes):
    return pd.DataFrame([CASTING | change for change in changes])


def test_the_papers_rows_keep_their_order_index_and_columns():
    frame = pd.read_csv(DATA / "paper_tables.csv").set_index("change").assign(price=1, input_price=2)
    before = frame.copy()
    results = epq.solve_batch(frame)
    assert list(results) == [*frame.columns[:-2], "input_input_price", "input_price", *RESULTS]
    assert results.index.equals(frame.index) and frame.equals(before)
    assert results["lot_size"].tolist() == frame["optimal_Q"].tolist()
    assert results["profit"].tolist() == pytest.approx(frame["optimal_TP"].tolist(), abs=1e-4)


@pytest.mark.parametrize("solver", ["exact", "scip"])
def test_a_bad_row_gets_a_reason_and_the_rest_go_on(solver):
    changes = [{"K": "lots"}, {"R": 1}, {"a": None}, {"i": 0.2}, {"lot_multiple": 2.5}, {"space": -1}]
    results = epq.solve_batch(rows(*changes, {"K": "7e2"}, {"budget": 1}, {"R": 0, "P": 200}), solver)
    assert results["status"].tolist() == ["error"] * 6 + ["optimal", "infeasible", "unbounded"]
    words = ["setup_cost", "defect_rate", "demand_intercept", "together", "lot_multiple", "space"]
    assert all(word in reason for word, reason in zip(words, results["reason"], strict=False))
    assert results["profit"].isna().tolist() == [True] * 6 + [False, True, True]
    assert results["lot_size"].isna().tolist() == results["profit"].isna().tolist()


@settings(max_examples=30)
@given(st.lists(limited_products(), min_size=1, max_size=8), st.booleans())
def test_rows_on_arrays_agree_with_single_solves(products, integer):
    with warnings.catch_warnings(action="ignore", category=epq.EpqWarning):
        results = epq.solve_batch(pd.DataFrame(products), integer=integer)
    for v, row in zip(products, results.itertuples(), strict=True):
        alone = epq.solve(problem_of(v, integer), "exact", check=False)
        assert row.status == alone.status
        assert math.isnan(row.profit) or row.profit == pytest.approx(alone.profit, abs=1e-10 * v["a"] ** 2 / v["b"])


def test_threads_and_blocks_change_nothing():
    frame = pd.DataFrame(CASTING, range(40_000)).assign(K=np.linspace(1, 2000, 40_000))
    one, two = (epq.solve_batch(frame, jobs=jobs) for jobs in (1, 2))
    assert one.equals(two) and one["profit"].is_monotonic_decreasing


def test_an_integer_column_is_honoured():
    lots = epq.solve_batch(rows({"integer": True}, {"integer": False}))["lot_size"]
    assert lots.tolist() == pytest.approx([286, 286.445], abs=1e-3)


def test_an_empty_frame_gives_an_empty_result():
    assert list(epq.solve_batch(rows({}).head(0))) == [*CASTING, *RESULTS]


def test_a_misspelt_column_stops_the_batch_unless_it_is_settled():
    frame = rows({"max_lots": 250})
    with pytest.raises(epq.InputError, match="close to max_lot"):
        epq.solve_batch(frame)
    lots = [epq.solve_batch(frame, columns={"max_lots": to})["lot_size"][0] for to in ("max_lot", "ignore")]
    assert lots == [250, 286]


def test_doubtful_rows_are_warned_of():
    with pytest.warns(epq.EpqWarning, match="1 of the rows"):
        epq.solve_batch(rows({"H": None, "i": 20}, {"H": None, "i": 0.2}))


def test_any_executor_takes_extensions_that_no_process_could_import():
    def extend(model, problem):
        model.cap = pyo.Constraint(expr=model.product["product_1"].lot_size <= 250)

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        results = epq.solve_batch(rows({"K": 420}, {}, {"K": -1}), executor=executor, extensions=[extend])
    assert results["lot_size"].tolist() == [212, 250, pd.NA]


def test_a_dask_cluster_runs_the_solves(cli):
    with LocalCluster(n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1") as cluster:
        arguments = ("--solver", "scip", "--scheduler", cluster.scheduler_address, "--json")
        results = cli("batch", "models/scenarios.csv", *arguments).json
        assert cluster.scheduler.n_tasks == 5
    assert [row["profit"] for row in results[:3]] == pytest.approx([92528.9185, 92622.2513, 92468.7754], abs=1e-3)


@pytest.mark.parametrize("source", ["in.csv", "in.parquet"])
@pytest.mark.parametrize("target", ["out.csv", "out.parquet", "out.json"])
def test_the_command_streams_between_formats(cli, monkeypatch, source, target):
    monkeypatch.setattr(sources, "ROWS_PER_CHUNK", 2)
    frame = rows({}, {"W": 4.2}, {"R": 2}, {"space": 60}, {}).assign(tag=[None, None, "007", "Größe", "x"])
    frame.to_csv(source, index=False) if source == "in.csv" else frame.to_parquet(source)
    assert "4 optimal, 1 error" in cli("batch", source, "-o", target).stderr
    readers = {".csv": pd.read_csv, ".json": pd.read_json, ".parquet": pd.read_parquet}
    results = readers[Path(target).suffix](target)
    assert results["lot_size"].fillna(0).tolist() == [286, 341, 0, 246, 286]
    assert results["tag"].tolist()[2:] == ["007", "Größe", "x"]
    assert not Path(f"{target}.partial").exists()


def test_set_fills_or_replaces_a_column(cli):
    rows({}).drop(columns="W").to_csv("in.csv", index=False)
    row = cli("batch", "in.csv", "--set", "W=7", "--set", "K=420", "--json").json[0]
    assert (row["lot_size"], row["K"], row["backorder_cost_linear"]) == (212, 420, 7)
    assert (
        cli("batch", "in.csv", "--set", "W=7", "--set", "K=420").stdout.splitlines()[1].count(",optimal,,212,65,") == 1
    )
