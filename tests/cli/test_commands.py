import json
import re
import shutil
from pathlib import Path

import pytest

from epq_minlp.cli import app
from tests.support import DATA, ROOT, run_python

COMMANDS = [command.callback.__name__ for command in app.registered_commands]


def test_compare_shows_every_bundled_solver_at_the_papers_optimum(cli):
    result = cli("compare", "models/casting.yml", "--json").json
    rows = {solution["solver"]: solution for solution in result["solutions"]}
    assert result["best"] == "scip"
    for name, status in {
        "scip": "optimal",
        "bonmin": "feasible",
        "mindtpy": "feasible",
        "enumeration": "feasible",
    }.items():
        product = rows[name]["products"][0]
        assert (rows[name]["status"], product["lot_size"], product["backorder_level"]) == (status, 286, 99)
        assert (round(product["price"], 2), round(rows[name]["profit"], 2)) == (467.61, 92528.92)


def test_solve_says_where_the_papers_algorithm_stops(cli):
    text = cli("solve", "models/casting.yml", "--set", "W=4.2").stdout
    assert re.search(r"Profit +92622\.25", text)
    assert "The paper's algorithm stops at Q=284, B=113, 13.18 lower" in text
    assert "algorithm" not in cli("solve", "models/casting.yml", "--no-check").stdout


def test_unknown_figures_are_null_and_no_policy_exits_1(cli):
    result = cli("solve", "models/casting.yml", "--set", "limits.budget=1", "--json", status=1).json
    assert (result["status"], result["profit"], result["bound"], result["gap"]) == ("infeasible", None, None, None)


def test_init_writes_a_model_that_solves_and_never_overwrites(cli):
    cli("init")
    assert "92528.92" in cli("solve", "model.yml").stdout
    Path("model.yml").write_text("mine")
    assert "is left as it is" in cli("init", status=2).stderr
    assert Path("model.yml").read_text() == "mine"


def test_set_can_remove_a_limit(cli):
    limits = cli("solve", "models/plant.yml", "--set", "limits.space=none", "--json").json["limits"]
    assert [limit["name"] for limit in limits] == ["budget", "capacity"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve absent.yml", "no such file"),
        ("solve models", "this is a folder"),
        ("solve models/casting.yml --solver scpi", 'Did you mean "scip"'),
        ("compare models/casting.yml --solver gurobi", "unknown solver"),
        ("solve models/casting.yml --set K", "is not KEY=VALUE"),
        ("solve models/casting.yml --set R=1 --set K=x", "defect_rate is 1"),
        ("solve models/casting.yml --time-limit 0", "above 0 seconds"),
        ("solve models/casting.yml --gap nan", "must be a number"),
        ("solve models/casting.yml --formulation x", "direct, lifted"),
        ("solve models/casting.yml --solvers absent.yml", "no such file"),
        ("solve models/casting.yml --extend absent.py", "no such file"),
        ("solve models/casting.yml -o out.doc", "must end in one of"),
        ("solve models/casting.yml -o absent/out.json", "does not exist"),
        ("solve models/casting.yml --plot out.gif", "must end in one of"),
        ("solve models/plant.yml -o models/../models/plant.csv", "this is an input"),
        ("batch models/scenarios.csv -o models/scenarios.csv", "this is an input"),
        ("batch models/scenarios.csv --jobs 0", "whole number from 1"),
        ("batch models/scenarios.csv --resume", "needs the -o FILE"),
        ("batch models/scenarios.csv --set K=-1", "--set: setup_cost is -1"),
        ("batch models/casting.yml", "a table must be one of"),
        ("batch models/scenarios.csv --encoding hex", "not a text encoding"),
        ("evaluate models/casting.yml --price 500", "give all of"),
        ("export models/casting.yml -o m.lp", "exported as .nl"),
        ("report models/casting.yml -o r.pdf", "must end in .html"),
        ("reproduce --table 1", "2, 3 and 4"),
        ("init model.json", "must end in .yml"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_changes_no_file(cli, arguments, message):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    result = cli(*arguments.split(), status=2)
    assert message in result.stderr and not result.stdout
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example_that_runs(cli, command):
    example = re.search(r"Example:\n +epq (.*)", cli(command, "--help").stdout)[1]
    shutil.copy(DATA / "released/certificate.json", "proof.json")
    assert example.startswith(command) and cli(*example.split()).exit_code == 0


def test_help_loads_nothing_heavy():
    code = "import sys, atexit; atexit.register(lambda: print(__import__('json').dumps(list(sys.modules))))\n"
    out, _ = run_python("-c", code + "from epq_minlp.cli import main; main()", "--help")
    assert not {"pyomo", "pandas", "numba", "numpy", "matplotlib"} & set(json.loads(out.splitlines()[-1]))


def test_the_benchmark_runs_and_finds_no_wrong_answer():
    assert "against `scip`" in run_python(ROOT / "scripts/benchmark.py", "--quick", "kernel", "limits")[0]


def test_the_shell_can_complete_commands_and_options():
    def completions(*words):
        asked = {"_EPQ_COMPLETE": "complete_bash", "COMP_WORDS": " ".join(words), "COMP_CWORD": str(len(words) - 1)}
        return run_python("-m", "epq_minlp", env=asked)[0].split()

    assert completions("epq", "b") == ["batch", "benchmark"]
    assert completions("epq", "solve", "--time") == ["--time-limit"]
