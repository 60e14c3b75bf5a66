import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import epq_minlp as epq
from epq_minlp.solvers.exact import Exact
from epq_minlp.studies.benchmarks import runs
from epq_minlp.views.benchmark_text import printed_summary
from tests.reference import CASTING, casting
from tests.support import ROOT

QUICK = ("--solver", "exact", "--solver", "enumeration")
#: The paper's algorithm is right, stops 13.18 short, and refuses.
THREE = {"paper": casting(), "cheap waits": casting(W=4.2), "slow plant": casting(P=450)}


def test_the_summary_counts_what_each_solver_did():
    result = epq.benchmark(THREE, ["exact", "enumeration"])
    theirs = result.runs[result.runs["solver"] == "enumeration"].set_index("problem")
    assert theirs["status"].tolist() == ["feasible", "feasible", "not_applicable"]
    assert theirs.loc["cheap waits", "shortfall"] == pytest.approx(13.18, abs=0.005)
    assert "cap on the lot size, 284" in theirs.loc["cheap waits", "reason"]

    summary = result.summary.set_index("solver")
    assert summary.loc["exact", "problems":"worst_shortfall"].tolist() == [3, 1, 1, 0, pytest.approx(0, abs=1e-12)]
    worst = pytest.approx(13.18 / 92622.25, rel=1e-3)
    assert summary.loc["enumeration", "problems":"worst_shortfall"].tolist() == [2, 0.5, 0, 0, worst]
    first, second, _ = theirs["seconds"]
    assert summary.loc["enumeration", "seconds"] == pytest.approx(math.sqrt((first + 0.1) * (second + 0.1)) - 0.1)


def test_a_claim_that_another_row_disproves_is_withdrawn_and_counted(monkeypatch):
    def too_sure(self, problem, settings):
        return epq.Candidate(status="infeasible", reason="none")

    monkeypatch.setattr(Exact, "solve", too_sure)
    result = epq.benchmark(casting(), ["exact", "decomposition"])
    assert result.runs[["status", "right", "refuted"]].to_numpy().tolist() == [
        ["no_solution", False, True],
        ["optimal", True, False],
    ]


def test_random_problems_repeat_with_their_seed_and_stay_within_the_spread():
    def drawn(count, seed):
        return epq.benchmark(casting(), ["exact"], random=count, spread="10%", seed=seed).runs

    few, many, other = drawn(3, 5), drawn(30, 5), drawn(3, 6)
    assert few["profit"].tolist() == many["profit"][:3].tolist() != other["profit"].tolist()
    factors = many[["setup_cost", "demand_intercept", "holding_cost"]] / [700, 450, 15]
    assert 0.9 <= factors.min().min() < 0.92 and 1.08 < factors.max().max() <= 1.1
    assert set(many["seed"]) == {5}


def test_each_formulation_is_a_row_of_a_pyomo_solver_only_and_extensions_apply():
    furnace = [ROOT / "models/furnace.py"]
    result = epq.benchmark([casting()], ["bonmin", "exact"], formulations=["direct", "lifted"], extensions=furnace)
    assert result.summary["solver"].tolist() == ["bonmin (direct)", "bonmin (lifted)", "exact"]
    assert result.runs["lot_size"].tolist() == [250] * 3


def test_tables_and_model_files_give_a_row_for_each_run(cli):
    text = cli(
        "benchmark", "models/scenarios.csv", "models/casting.yml", *QUICK, "--jobs", "2", "-o", "runs.csv"
    ).stdout
    table = pd.read_csv("runs.csv")
    assert list(table)[:8] == ["problem", "solver", "status", "profit", "bound", "gap", "shortfall", "seconds"]
    assert table[table["solver"] == "exact"]["lot_size"].tolist() == [286, 341, 246, 200, 4099, 286]
    assert re.search(r"13\.18 +0\.014% +its cap on the lot size", text)
    assert not Path("runs.csv.partial").exists()


@pytest.mark.parametrize(("name", "row"), [("t.tex", r"exact & 4 & 100.0\%"), ("t.md", "| exact | 4 | 100.0% |")])
def test_a_table_to_print_holds_the_summary_the_seed_and_the_versions(cli, name, row):
    cli("benchmark", "models/casting.yml", "--random", "4", "--seed", "7", *QUICK, "-o", name, "--plot", "profile.svg")
    text = Path(name).read_text()
    assert all(part in text for part in (row, "from seed 7", f"epq-minlp {epq.__version__}"))
    assert "Proving the optimum" in Path("profile.svg").read_text()


def test_the_profile_is_the_share_within_each_multiple_of_the_best_time():
    result = epq.benchmark(THREE, ["exact", "enumeration"])
    result.runs["seconds"] = [4.0, 1.0, 1.0, 0.1, 2.0, 0.0]
    ours, theirs = epq.plots.performance_profile(result, ax=Figure().add_subplot()).lines
    assert np.array(ours.get_data()) == pytest.approx(np.array([[1, 4, 10], [2 / 3, 1, 1]]))
    assert theirs.get_ydata() == pytest.approx([1 / 3, 1 / 3])
    assert len(epq.plots.performance_profile(result, proven=True, ax=Figure().add_subplot()).lines) == 1


def test_an_interrupted_run_writes_what_it_has_and_resumes(cli, monkeypatch):
    judged, seen = runs.judged, []

    def interrupting(problem, *more):
        seen.append(problem)
        if len(seen) == 3:
            raise KeyboardInterrupt
        return judged(problem, *more)

    monkeypatch.setattr(runs, "judged", interrupting)
    command = ("benchmark", "models/casting.yml", "--random", "5", *QUICK, "-o", "runs.json")
    assert "first 2 of 5 problems" in cli(*command, status=130).stderr
    assert len(json.loads(Path("runs.json").read_text())["runs"]) == 4
    assert "other input or settings" in cli(*command, "--resume", "--seed", "1", status=2).stderr
    cli(*command, "--resume")
    assert len(seen) == 6
    whole = epq.benchmark(epq.load("models/casting.yml"), ["exact", "enumeration"], random=5).to_dict()["runs"]
    resumed = json.loads(Path("runs.json").read_text())["runs"]
    assert [run | {"seconds": 0} for run in resumed] == [run | {"seconds": 0} for run in whole]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--random", "0"], "whole number from 1"),
        (["--random", "3", "--spread", "40"], "like 40% or 0.4"),
        (["--seed", "3"], "--random"),
        (["--resume"], "-o FILE"),
        (["--formulation", "lifed"], "lifted"),
        (["-o", "models/plant.csv", "models/plant.yml"], "input"),
    ],
)
def test_a_slip_is_a_clear_error(cli, arguments, words):
    assert words in cli("benchmark", "models/casting.yml", *arguments, status=2).stderr


def test_every_bad_row_is_named_before_any_run():
    frame = pd.DataFrame([CASTING, CASTING | {"K": -1}, CASTING | {"b": "steep"}])
    with pytest.raises(epq.InputError, match=r"(?s)problem 2.*setup_cost.*problem 3.*steep"):
        epq.benchmark(frame)


def test_batch_says_that_it_runs_only_the_last_solver(cli):
    result = cli("batch", "models/scenarios.csv", "--solver", "scip", "--solver", "exact")
    assert all(words in result.stderr for words in ("only the last --solver, exact", "epq benchmark"))


def test_a_tie_names_all_who_tie(cli):
    assert "Best: exact, enumeration (a tie)." in cli("compare", "models/casting.yml", *QUICK).stdout
    assert "Best: exact." in cli("compare", "models/casting.yml", "--set", "W=4.2", *QUICK).stdout


def test_a_ruinous_plan_does_not_widen_the_table():
    result = epq.benchmark({"paper": casting()}, ["exact"])
    result = type(result)(result.runs.assign(relative_shortfall=1e10), result.setup)
    assert printed_summary(result)["worst shortfall"].tolist() == ["over 1000%"]
