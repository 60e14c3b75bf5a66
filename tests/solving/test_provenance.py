"""A stored result has all that it takes to get it again."""

import hashlib
import json
import math
import platform
from importlib import metadata
from pathlib import Path

import pytest

import epq_minlp as epq
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.minlp.log_figures import counts_in
from tests.reference import CASTING, casting
from tests.support import DATA, verify


def test_a_stored_result_can_be_solved_again(cli):
    model = DATA / "released/resources.yml"
    cli("solve", model, "--set", "K=650", "--gap", "1e-5", "--option", "compile=false", "--no-check", "-o", "r.json")
    stored = json.loads(Path("r.json").read_text())
    asked = {"solver": None, "check": False, "gap": 1e-5, "formulation": None}
    assert stored["options"].items() >= asked.items() and "compile" in stored["options"]["options"]

    Path("again.json").write_text(json.dumps(stored["inputs"]["problem"]))
    assert epq.load("again.json") == epq.Problem(**stored["inputs"]["problem"]) == epq.load(model).replace({"K": 650})
    assert epq.solve("again.json", **stored["options"]).profit == pytest.approx(stored["profit"], rel=1e-5)
    assert epq.Solution.from_dict(stored).to_dict() == stored


def test_an_infinite_input_survives_json():
    problem = casting(P=math.inf, R=0)
    stored = json.loads(epq.solve(problem, "exact", check=False).to_json())
    assert epq.Problem(**stored["inputs"]["problem"]) == problem


def cap(model, problem):
    pass


def test_extensions_are_stored_by_name_and_hash(models):
    file = models / "furnace.py"
    solution = epq.solve(models / "casting.yml", "exact", extensions=[file, cap], check=False)
    assert solution.to_dict()["inputs"]["extensions"] == [
        {"name": str(file), "sha256": hashlib.sha256(file.read_bytes()).hexdigest()},
        {"name": "cap", "sha256": hashlib.sha256(b"def cap(model, problem):\n    pass\n").hexdigest()},
    ]


def test_a_built_model_does_not_pass_for_its_problem():
    solution = epq.solve_model(epq.build_model(casting()), "exact", check=False)
    assert solution.inputs["extensions"] == [{"name": "the model given to solve_model", "sha256": None}]


@pytest.mark.parametrize(
    "answer",
    [
        lambda problem: epq.solve(problem, "exact", time_limit=7),
        lambda problem: epq.compare(problem, ["exact"], time_limit=7)["exact"],
        lambda problem: epq.evaluate(problem, 200, 0, 500, time_limit=7),
        lambda problem: epq.schedule(problem, time_limit=7),
    ],
    ids=["solve", "compare", "evaluate", "schedule"],
)
def test_every_kind_of_answer_has_inputs_options_versions_and_counts(answer):
    stored = answer(casting()).to_dict()
    assert epq.Problem(**stored["inputs"]["problem"]) == casting()
    assert (stored["options"]["time_limit"], stored["options"]["gap"]) == (7, 1e-8)
    known = {"python": platform.python_version()} | {name: metadata.version(name) for name in ("epq-minlp", "numpy")}
    assert stored["versions"].items() >= known.items()
    assert stored["counts"]["nodes"] >= 1


def test_solving_does_not_write_the_problem_out(monkeypatch):
    monkeypatch.setattr(epq.Problem, "to_dict", lambda self: pytest.fail("it was not asked for"))
    assert epq.solve(casting(), "exact", check=False).has_policy


@pytest.mark.parametrize(
    ("solver", "package", "names"),
    [
        ("scip", "pyscipopt", {"calls", "nodes", "lp_iterations"}),
        ("bonmin", "casadi", {"calls", "nodes", "iterations"}),
        ("mindtpy", "casadi", {"calls", "iterations"}),
        ("maingo", "maingopy", {"calls", "nodes"}),
        ("decomposition", "highspy", {"nodes", "iterations"}),
    ],
)
def test_each_solver_tells_its_counts_and_its_version(solver, package, names):
    solution = epq.solve(casting(budget=6000), solver, check=False, gap=1e-4)
    if solution.status == "unavailable":
        pytest.skip(solution.reason)
    assert solution.counts.keys() == names and all(type(number) is int for number in solution.counts.values())
    assert solution.versions[package] == metadata.version(package)


def test_the_enumeration_counts_the_points_of_its_grid():
    H, W = CASTING["H"], CASTING["W"]
    points = sum(Q * H // (H + W) + 1 for Q in range(1, 51))
    assert epq.solve(casting(max_lot=50), "enumeration", check=False).counts == {"points": points}


def test_the_exact_search_counts_alike_whether_it_is_compiled_or_not(monkeypatch):
    kernel.load_compiled()
    compiled = epq.solve(casting(space=60), "exact", check=False).counts
    monkeypatch.setattr(kernel, "is_compiled", lambda: False)
    assert epq.solve(casting(space=60), "exact", check=False).counts == compiled
    assert compiled["nodes"] > 1


def test_a_plugins_counts_reach_the_solution_even_without_a_policy():
    assert verify(casting(), epq.Candidate(counts={"tries": 3}), "mine", False, 0.0).counts == {"tries": 3}


def test_counts_are_read_from_the_last_summary_of_cbc():
    log = (
        "Cbc0001I Search completed - best objective -1, took 2 iterations and 0 nodes (0.01 seconds)\n"
        "Cbc0005I Partial search - best objective -9 (best possible -10), took 812 iterations and 77 nodes (1 seconds)"
    )
    assert (counts_in(log), counts_in("nothing")) == ({"nodes": 77, "iterations": 812}, {})
