"""What has been released keeps working. Add to tests/data/released; never change or remove what is there."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import epq_minlp as epq
from tests.released_interface import interface
from tests.support import DATA

RELEASED = DATA / "released"
#: Each ends in the name of the file that the release wrote for it.
COMMANDS = [shlex.split(line)[1:] for line in (RELEASED / "commands.txt").read_text().splitlines()]
#: What an answer stands on. Other values, such as times and versions, may differ from run to run.
STABLE = ("format", "name", "status", "profit", "expected_profit", "value", "demand_slope", "optimal_profit")


def read(path):
    if path.suffix == ".json":
        return json.loads(path.read_text("utf-8"))
    frame = pd.read_csv(path)
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def roughly(value):
    if isinstance(value, list):
        return [roughly(item) for item in value]
    return pytest.approx(value, rel=1e-4) if isinstance(value, float) else value


def assert_keeps(today, stored, place):
    """Every stored key is still there, at any depth, and the stable ones hold the same values."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in today, f"{place}.{key} is gone"
            if key in STABLE:
                assert today[key] == roughly(value), f"{place}.{key}"
            assert_keeps(today[key], value, f"{place}.{key}")
    elif isinstance(stored, list) and any(isinstance(item, dict) for item in stored):
        assert today, f"{place} is empty"
        for position, (ours, theirs) in enumerate(zip(today, stored, strict=False)):
            assert_keeps(ours, theirs, f"{place}[{position}]")


def frames():
    """Every table that a function or a result gives."""
    casting = epq.load(RELEASED / "casting.yml")
    today = {"lot_size": 200, "backorder_level": 0, "price": 500}
    risk = epq.risk(casting, scenarios=RELEASED / "outlook.csv", current=today, check=False)
    benchmark = epq.benchmark(casting, ["exact"])
    scenarios = epq.read_table(RELEASED / "scenarios.csv")
    return {
        "Solution.to_frame": epq.solve(casting, "exact", check=False).to_frame(),
        "Comparison.to_frame": epq.compare(casting, ["exact"]).to_frame(),
        "Benchmark.to_frame": benchmark.to_frame(),
        "Benchmark.summary": benchmark.summary,
        "Risk.to_frame": risk.to_frame(),
        "Risk.profits": risk.profits,
        "Risk.prices": risk.prices(),
        "Risk.by_scenario": risk.by_scenario(),
        "fit_demand": epq.fit_demand(RELEASED / "sales.csv", date="month"),
        "read_table": scenarios,
        "reproduce": epq.reproduce([2]),
        "sensitivity": epq.sensitivity(casting, [20], parameters=["K"]),
        "solve_batch": epq.solve_batch(scenarios),
        "sweep": epq.sweep(casting, {"K": [500]}),
    }


def test_the_public_interface_is_the_pinned_one():
    pinned = set((RELEASED / "interface.txt").read_text().splitlines())
    # An argument that was required may have got a default.
    as_required = {re.sub(r" = .*\)$", ")", line) for line in interface()}
    assert sorted(pinned - interface() - as_required) == [], "released programs rely on these"
    assert sorted(interface() - pinned) == [], "if these are meant to be kept for good, add them to interface.txt"


def test_a_stored_model_file_and_solvers_yml_open_whole():
    problem = epq.load(RELEASED / "model.yml")
    assert problem.to_dict() == json.loads((RELEASED / "model.json").read_text())
    solution = epq.solve(problem, solvers_file=RELEASED / "solvers.yml")
    stored = json.loads((RELEASED / "result.json").read_text())
    assert (solution.solver, solution.profit) == ("mine", pytest.approx(stored["profit"], rel=2e-6))
    assert solution.to_dict().keys() >= stored.keys()


@pytest.mark.parametrize("name", ["resources", "curves", "machines", "casting", "choices"])
def test_a_stored_model_opens_whole_as_yaml_and_as_json(name):
    written = RELEASED / f"{name}.model.json"
    problem = epq.load(RELEASED / f"{name}.yml")
    assert epq.load(written) == problem
    assert problem.to_dict() == json.loads(written.read_text(), object_hook=_with_infinity)


def _with_infinity(record):
    return {key: float(value) if value == "inf" else value for key, value in record.items()}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[-1])
def test_a_released_command_still_writes_all_that_it_wrote(cli, folder, command):
    name = command[-1]
    shutil.copytree(RELEASED, folder, ignore=shutil.ignore_patterns(name, "solvers.yml"), dirs_exist_ok=True)
    cli(*command)
    assert_keeps(read(Path(name)), read(RELEASED / name), name)


def test_tables_keep_their_columns_in_order():
    today = frames()
    for name, columns in read(RELEASED / "columns.json").items():
        assert [column for column in today[name] if column in columns] == columns, name


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASED.glob("*result*.json")))
def test_a_stored_result_opens_whole(name):
    stored = json.loads((RELEASED / name).read_text())
    assert epq.Solution.from_dict(stored).to_dict() == stored


def test_a_result_of_a_later_format_is_refused():
    with pytest.raises(epq.InputError, match="later release"):
        epq.Solution.from_dict({"format": 2})
