"""Ctrl-C keeps what a solve has found."""

import json
import os
import re
import select
import signal
import sys
import threading
from pathlib import Path

import pytest

import epq_minlp as epq
from epq_minlp.solvers.decomposition.tree import Tree
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.minlp.workers.process import Worker
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving import cross_check
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.stopping import interruptible, raise_if_stopped
from tests.reference import casting
from tests.support import HARD, press_ctrl_c, start_python

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@pytest.fixture(autouse=True)
def usual_ctrl_c():
    """A shell starts its background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def press(times=1):
    for _ in range(times):
        signal.raise_signal(signal.SIGINT)


def press_in(monkeypatch, owner, name, call=1, times=1):
    original, calls = getattr(owner, name), []

    def pressing(*arguments, **keywords):
        calls.append(name)
        press(times * (len(calls) == call))
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, pressing)


def result_of(function, *arguments, **keywords):
    with pytest.raises(KeyboardInterrupt) as caught:
        function(*arguments, **keywords)
    assert caught.type is KeyboardInterrupt
    return caught.value.result


def accepted_profit(problem, solution):
    policy = ([getattr(p, key) for p in solution.products] for key in ("lot_size", "backorder_level", "price"))
    again = epq.evaluate(problem, *policy, time_limit=0.1)
    assert again.has_policy
    return again.profit


@pytest.mark.parametrize("solver", ["scip", "bonmin", "mindtpy", "maingo"])
def test_each_general_solver_stops_with_a_plan_that_evaluate_accepts(monkeypatch, solver):
    run = Worker.run

    def run_and_press(*arguments):
        threading.Timer(0.5, press).start()
        return run(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Worker, "run", run_and_press)
        solution = result_of(epq.solve, HARD, solver, gap=0, time_limit=3000)
    assert (solution.status, "stopped by Ctrl-C" in solution.reason, solution.checks) == ("feasible", True, [])
    assert solution.solver == solver or f"This plan is from {solution.solver}; {solver}" in solution.warnings[0]
    assert accepted_profit(HARD, solution) == pytest.approx(solution.profit, rel=1e-12)
    assert epq.solve(casting(), solver, check=False).profit == pytest.approx(92528.92, abs=0.01)


@pytest.mark.parametrize("node", [1, 2])
def test_the_decomposition_stops_with_a_plan_and_a_true_bound(monkeypatch, node):
    problem, best = HARD, epq.solve(HARD, check=False)
    with monkeypatch.context() as patch:
        press_in(patch, Tree, "_visit", node)
        solution = result_of(epq.solve, problem, gap=0)
    assert (solution.status, solution.reason) == ("feasible", "stopped by Ctrl-C")
    assert accepted_profit(problem, solution) == pytest.approx(solution.profit, rel=1e-12)
    assert solution.bound is None or solution.bound >= best.profit


def test_a_stop_in_the_cross_check_keeps_the_proof(monkeypatch):
    press_in(monkeypatch, cross_check, "gather")
    solution = result_of(epq.solve, casting(), "scip")
    assert (solution.status, solution.products[0].lot_size) == ("optimal", 286)
    assert "cross-checks and shadow prices may be missing" in solution.warnings[-1]


def test_a_second_ctrl_c_quits_at_once(monkeypatch):
    press_in(monkeypatch, Tree, "_visit", times=2)
    assert result_of(epq.solve, HARD) is None


def test_an_extension_that_never_returns_is_broken_off():
    def endless(model, problem):
        press()
        raise AssertionError("it went on")

    assert result_of(epq.solve, casting(), extensions=[endless]) is None


@pytest.mark.parametrize("how", ["signal", "exception"])
def test_a_comparison_keeps_its_finished_rows(cli, monkeypatch, how):
    class Slow:
        def solve(self, problem, settings):
            press(how == "signal")
            raise KeyboardInterrupt

    plugin = Entry.plugin
    monkeypatch.setattr(Entry, "plugin", lambda entry: Slow() if entry.name == "decomposition" else plugin(entry))
    solvers = ["exact", "decomposition", "enumeration"]
    assert [row.solver for row in result_of(epq.compare, casting(), solvers).solutions] == ["exact"]
    printed = cli("compare", "models/casting.yml", *(f"--solver={s}" for s in solvers), "-o", "rows.json", status=130)
    assert "92528.92" in printed.stdout
    assert [row["solver"] for row in json.loads(Path("rows.json").read_text())["solutions"]] == ["exact"]


def test_a_stopped_report_is_still_written(cli, monkeypatch):
    press_in(monkeypatch, Tree, "_visit")
    cli("report", "models/plant.yml", "-o", "plan.html", status=130)
    assert "stopped by Ctrl-C" in Path("plan.html").read_text("utf-8")


def test_a_stop_before_any_plan_leaves_the_old_file(cli, monkeypatch):
    Path("plan.csv").write_text("old")
    press_in(monkeypatch, Tree, "_visit")
    assert "nothing was written" in cli("solve", "models/factory.yml", "-o", "plan.csv", status=130).stderr
    assert Path("plan.csv").read_text() == "old"


def test_a_comparison_on_threads_does_not_wait_for_the_compiler(monkeypatch):
    never = threading.Event()
    monkeypatch.setattr(kernel, "is_compiled", lambda: False)
    monkeypatch.setattr(kernel, "load_compiled", lambda: (press(), never.wait()))
    assert result_of(epq.compare, HARD, ["decomposition"], jobs=2).solutions == []
    never.set()


def test_a_programs_own_handler_stays(monkeypatch):
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append("Ctrl-C"))
    press_in(monkeypatch, cross_check, "gather")
    assert (len(epq.solve(casting(), "exact").checks), heard) == (1, ["Ctrl-C"])
    signal.signal(signal.SIGINT, signal.default_int_handler)


@posix_only
def test_a_terminal_shows_the_progress_and_ctrl_c_leaves_a_file_that_evaluate_accepts(cli):
    Path("hard.json").write_text(json.dumps(HARD.to_dict()))
    screen, terminal = os.openpty()
    arguments = ("solve", "hard.json", "--solver", "scip", "--gap", "0", "--time-limit", "250", "-o", "plan.json")
    with start_python("-m", "epq_minlp", *arguments, stderr=terminal) as run:
        shown = b""
        while not re.search(rb"scip: \d+ s, best profit [\d.]+, gap [\d.]+%", shown):
            assert select.select([screen], [], [], 120)[0], shown
            shown += os.read(screen, 4096)
        press_ctrl_c(run)
        printed = run.communicate(timeout=120)[0]
    for end in (screen, terminal):
        os.close(end)
    assert (run.returncode, "stopped by Ctrl-C" in printed) == (130, True)
    again = cli("evaluate", "hard.json", "--policy", "plan.json", "--time-limit", "0.1", "--json").json
    assert again["profit"] == pytest.approx(json.loads(Path("plan.json").read_text())["profit"], rel=1e-12)


@pytest.mark.parametrize("stored", ["[]", '{"products": []}', '{"products": [{"name": "casting"}]}'])
def test_json_without_a_plan_is_no_policy(cli, stored):
    Path("plan.json").write_text(stored)
    assert "it holds no plan" in cli("evaluate", "models/casting.yml", "--policy", "plan.json", status=2).stderr


def test_a_deadline_that_nothing_catches_is_an_error_and_no_ctrl_c():
    def work():
        with Deadline(0).enforced():
            raise_if_stopped()

    with pytest.raises(epq.InputError, match="try a longer --time-limit"):
        interruptible(work)
