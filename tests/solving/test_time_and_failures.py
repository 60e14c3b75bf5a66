"""The time limit over a whole solve, and who takes over from a solver that fails."""

import signal
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp import memory
from epq_minlp.errors import in_a_line
from epq_minlp.formulation import model as formulation
from epq_minlp.solvers.minlp.workers.process import Worker, WorkerFailure
from epq_minlp.solving import default, subject
from epq_minlp.watch import clock
from tests.reference import CASTING, casting
from tests.support import HARD


@pytest.fixture
def jump(monkeypatch):
    passed = []
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: time.perf_counter() + sum(passed)))
    return passed.append


def test_the_limit_ends_the_building_of_a_model(monkeypatch, jump):
    add_product, built = formulation._add_product, []

    def slowly(*arguments):
        built.append(jump(10))
        return add_product(*arguments)

    monkeypatch.setattr(formulation, "_add_product", slowly)
    solution = epq.solve(HARD, "scip", time_limit=30)
    assert (solution.status, len(built)) == ("no_solution", 4)
    assert solution.reason.startswith("stopped at the time limit of 30 s")


def test_the_limit_ends_an_extension_that_never_returns(monkeypatch):
    monkeypatch.setattr(subject, "GRACE", 0.0)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solution = epq.solve(casting(), time_limit=0.2, extensions=[lambda *_: time.sleep(600)])
    finally:
        signal.signal(signal.SIGINT, before)
    assert solution.status == "no_solution"
    assert "time limit of 0.2 s, before the extension's rules were read" in solution.reason


def test_a_large_plant_gets_a_plan_however_short_the_limit():
    plant = epq.Problem([CASTING | {"K": 300 + k} for k in range(1200)], {"space": 40_000})
    solution = epq.solve(plant, time_limit=1e-3, check=False)
    assert solution.status == "feasible"
    assert solution.profit > 0.97 * 1200 * 88_000
    assert solution.limits[0].used <= 40_000


def test_a_model_that_cannot_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e9)
    plant = epq.Problem([CASTING] * 8000)
    solution = epq.solve(plant, "bonmin", check=False)
    assert solution.status == "not_applicable"
    assert "8,000 products would take about 1 GB of memory" in solution.reason
    with pytest.raises(epq.InputError, match="GB of memory"):
        epq.build_model(plant)


def test_exact_takes_over_from_a_default_solver_that_dies(monkeypatch):
    def die(*_):
        raise WorkerFailure("its process died (exit code -11)")

    monkeypatch.setattr(Worker, "run", die)
    solution = epq.solve(casting())
    assert (solution.solver, solution.status, solution.profit) == ("exact", "optimal", pytest.approx(92528.9185))
    assert "scip failed: its process died" in solution.warnings[-1]
    assert epq.solve(casting(), "scip").status == "error"


def test_a_problem_on_which_scips_lp_solver_fails_is_proven():
    product = {"demand_curve": "exponential", "a": 354, "b": 0.04783, "P": 355.8, "R": 0.3, "K": 35.8, "C": 4.39}
    product |= {"name": "x", "H": 4.63, "W": 8.74, "max_lot": 31}
    floor = {"use": {"revenue": -0.000319, "peak_stock": 1.55}, "cost": 9.46, "at_least": 13.662}

    def little_stock(model, _):
        model.stock = pyo.Constraint(expr=0.797 * model.product["x"].average_stock <= 1.4756)

    solution = epq.solve(epq.Problem([product], resources={"floor": floor}), extensions=[little_stock])
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(1754.02, abs=0.005))
    assert "Traceback" not in solution.to_json()


@pytest.mark.parametrize(("strategy", "words"), [("ECP", "Use OA or FP"), ("best", 'no strategy "best"')])
def test_a_strategy_that_mindtpy_cannot_use_is_refused_plainly(strategy, words):
    solution = epq.solve(casting(), "mindtpy", options={"strategy": strategy}, check=False)
    assert (solution.status, words in solution.reason) == ("error", True)
    assert "Traceback" not in solution.to_json()


def test_a_report_is_written_if_ctrl_c_comes_while_an_extension_is_run_for_a_scenario():
    calls = []

    def carbon(model, problem):
        calls.append(problem)
        epq.add_cost(model, "carbon", problem.products[0].data["co2"] * model.product["x"].made)
        if len(calls) == 30:
            signal.raise_signal(signal.SIGINT)

    problem = epq.Problem([CASTING | {"name": "x", "data": {"co2": 2}}])
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as interrupt:
            epq.report(problem, "plan.html", extensions=[carbon], uncertain={"co2": (1, 3)}, solver="exact")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (interrupt.value.result.status, Path("plan.html").exists()) == ("optimal", True)


def test_a_broken_constraint_has_a_negative_slack():
    def small(model, _):
        model.small = pyo.Constraint(expr=model.product["casting"].lot_size <= 200)

    problem = epq.Problem([CASTING | {"name": "casting"}])
    assert epq.evaluate(problem, 242, 0, 500, extensions=[small]).extension.slacks == {"small": -42}


def test_the_methods_of_a_studys_solve_share_one_time_limit(monkeypatch, jump):
    gather, turns = default.gather, []

    def slow_and_failing(entry, *arguments):
        turns.append(entry.name)
        run = gather(entry, *arguments)
        jump(100)
        return replace(run, evidence=replace(run.evidence, bounds=()))

    def wear(model, problem):
        (product,) = model.product.values()
        epq.add_cost(model, "wear", pyo.sqrt(product.lot_size))

    monkeypatch.setattr(default, "gather", slow_and_failing)
    epq.evaluate(casting(), 100, 0, 400, extensions=[wear], time_limit=30)
    assert turns == ["interval"]


@pytest.mark.parametrize(
    ("error", "words"),
    [(ValueError("no such\nvalue"), "no such value"), (RuntimeError(), "RuntimeError"), (KeyError(3), "KeyError: 3")],
)
def test_a_librarys_error_is_named_by_its_kind_only_where_its_words_do_not_do(error, words):
    assert in_a_line(error) == words
