import json
from pathlib import Path

import pytest

import epq_minlp as epq
from epq_minlp.solvers.minlp.adapters.ampl_output import coin_bound, read_sol
from tests.reference import casting
from tests.support import DATA, policy, verify


def recorded(name, variables):
    sol, log = ((DATA / "ampl" / f"{name}.{suffix}").read_text() for suffix in ("sol", "log"))
    ending, _, values = read_sol(sol, variables)
    return ending, values, coin_bound(log)


@pytest.mark.parametrize(
    ("name", "variables", "ending", "has_point", "bound"),
    [
        ("couenne_optimal", 3, "finished", True, -92528.9104976),
        ("couenne_gap", 3, "finished", True, -99880.346),
        ("couenne_infeasible", 3, "infeasible", False, None),
        ("couenne_timelimit", 100, "limit", True, -3160.4269),
        ("couenne_timelimit_nosol", 40, "limit", False, -968.90163),
        ("couenne_false_optimal", 8, "finished", True, -732011.11139),
        ("bonmin_optimal", 3, "finished", True, -92528.9185347),
        ("bonmin_gap", 100, "finished", True, -3165.8683),
        ("bonmin_infeasible", 3, "infeasible", False, None),
        ("bonmin_timelimit", 100, "limit", True, -3165.8683),
        ("bonmin_timelimit_nosol", 40, "limit", False, None),
    ],
)
def test_recorded_runs_are_read(name, variables, ending, has_point, bound):
    found = recorded(name, variables)
    assert (found[0], found[1] is not None) == (ending, has_point)
    assert found[2] == (bound and pytest.approx(bound, rel=1e-7))


@pytest.mark.parametrize("name", ["couenne_optimal", "couenne_gap"])
def test_couennes_recorded_optimal_at_the_wrong_lot_is_only_feasible(name):
    _, (S, Q, B), bound = recorded(name, 3)
    solution = verify(casting(), epq.Candidate([Q], [B], [S], -bound), "couenne", True, 1e-8)
    assert (solution.status, policy(solution)) == ("feasible", (287, 100))


def test_couennes_recorded_false_optimal_fails_verification():
    keys = (*"abPRKCHFW", "unit_space")
    rows = [
        (499.306, 0.408, 1056, 0.063, 875.431, 39.906, 20.393542, 5.427, 8.285, 0.5),
        (578.666, 0.313, 1001, 0.118, 903.38, 30.995, 10.169375, 4.199, 6.567, 1.47),
    ]
    problem = epq.Problem([dict(zip(keys, row, strict=True)) for row in rows], {"space": 120})
    _, values, bound = recorded("couenne_false_optimal", 8)
    solution = verify(problem, epq.Candidate(values[2:4], values[4:6], values[6:], -bound), "couenne", True, 1e-6)
    assert (solution.status, solution.profit) == ("error", None)
    assert epq.solve(problem).profit == pytest.approx(395977, abs=1)


def test_without_an_executable_couenne_says_how_to_get_one():
    solution = epq.solve(casting(), "couenne")
    assert (solution.status, "COIN-OR" in solution.reason) == ("unavailable", True)


def test_a_real_solver_behind_the_protocol_solves_with_our_options_in_its_file(ampl_solver):
    path = ampl_solver("real")
    solution = epq.solve(casting(), "couenne", time_limit=30, gap=2e-8, options={"log_num_obbt_per_level": 0})
    assert (solution.status, policy(solution), solution.engine) == ("optimal", (286, 99), f"Testsolver 1.2.3, {path}")
    options = dict(line.split() for line in json.loads(Path("options.json").read_text())["couenne.opt"].splitlines())
    assert float(options["time_limit"]) == pytest.approx(30, abs=2)
    assert (options["allowable_fraction_gap"], options["log_num_obbt_per_level"]) == ("1e-08", "0")


def test_the_users_bonmin_is_preferred_and_named(ampl_solver):
    assert "bundled in casadi" in epq.solve(casting(), "bonmin").engine
    path = ampl_solver("real", "bonmin")
    solution = epq.solve(casting(), "bonmin", formulation="lifted")
    assert (solution.status, policy(solution), str(path) in solution.engine) == ("feasible", (286, 99), True)


def test_a_bonmin_path_that_is_wrong_is_not_replaced_by_the_bundled_one():
    Path("solvers.yml").write_text("solvers: {bonmin: {executable: ./absent/bonmin}}")
    assert epq.solve(casting(), "bonmin").status == "unavailable"


def test_any_ampl_solver_is_added_without_code(ampl_solver):
    path = ampl_solver("real", "knitro")
    entry = (
        f"{{interface: ampl, executable: bin/{path.name}, global: true, time_limit_option: maxtime, options: {{x: 1}}}}"
    )
    Path("solvers.yml").write_text(f"solvers: {{mine: {entry}}}")
    solution = epq.solve(casting(), "mine", check=False)
    # It was given no gap, so its "solved" vouches for none.
    assert (solution.status, policy(solution)) == ("feasible", (286, 99))
    options = {key.lower(): value for key, value in json.loads(Path("options.json").read_text()).items()}
    assert options["knitro_options"].startswith("maxtime=") and options["knitro_options"].endswith(" x=1")


@pytest.mark.parametrize(
    ("behaviour", "status", "message"),
    [
        ("boasts", "feasible", "above the verified profit"),
        ("doubts", "feasible", "gives no proof"),
        ("zeros", "error", "fails verification"),
        ("nan", "error", "not a finite number"),
        ("garbage", "error", "not a readable .sol file"),
        ("silent", "error", "wrote no answer"),
        ("crashes", "error", "wrote no answer"),
        ("infeasible", "no_solution", "but it has a feasible policy"),
        ("loses_its_point", "error", "its log shows that it found one"),
    ],
)
def test_a_solver_that_misbehaves_gets_an_honest_status(ampl_solver, behaviour, status, message):
    ampl_solver(behaviour)
    solution = epq.solve(casting(), "couenne", check=False)
    assert (solution.status, message in solution.reason) == (status, True)
    assert behaviour != "crashes" or "last words" in solution.log
