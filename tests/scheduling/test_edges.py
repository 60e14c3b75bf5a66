"""`schedule` where it meets other features: more machine time than one shift, odd resources, and the clock."""

import json
import time
import warnings
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp.scheduling import options, rough_cut, search
from epq_minlp.scheduling.shop import shop_of
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.state import current
from tests.scheduling.exhaustive import check_runs

ON_LINE = {"P": 30000, "R": 0.05, "K": 400, "W": 9, "max_backorders": 0, "setup_time": 0.001, "data": {"line": "HWS"}}
BUSY = [
    ON_LINE | {"name": "A", "a": 60000, "b": 900, "C": 20, "H": 3.6},
    ON_LINE | {"name": "B", "a": 50000, "b": 600, "C": 25, "H": 4.5},
]
FIXED = {"demand_curve": "fixed", "a": 100, "max_price": 10, "P": 400, "K": 50, "C": 1, "H": 2, "W": 5}


def checked(problem, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        solution = epq.schedule(problem, **keywords)
    assert solution.has_policy, solution.reason
    check_runs(problem, solution, lambda _: "machine 1")
    return solution


def line_of(limit):
    return {"resources": {"line": {"use": {"utilisation": 1}, "for_each": "line", "limit": limit}}}


def overtime(model, _):
    model.overtime = pyo.Var(bounds=(0, 0.5))
    model.hours = pyo.Constraint(expr=sum(each.utilisation for each in model.product.values()) <= 1 + model.overtime)


def best_alone(product):
    """Without backorders, on a grid of demands, each with its economic lot."""
    a, b, P, R, K, C, H = (product[key] for key in "abPRKCH")
    D = np.linspace(1, 0.9 * P, 100_000)
    stocked = 1 - (1 + R + R * R) * D / P
    return np.max(((a - D) / b - C * (1 + R)) * D - np.sqrt(2 * K * D * H * stocked))


@pytest.mark.parametrize(
    ("model", "extensions"),
    [(line_of(1.5), []), (line_of({"HWS": 2}), []), ({"limits": {"capacity": 1.5}}, []), ({}, [overtime]), ({}, [])],
    ids=["an extra shift", "two machines under one label", "capacity", "an extension's overtime", "no limit"],
)
def test_it_says_what_it_loses_by_one_shift(model, extensions):
    solution = checked(epq.Problem(BUSY, **model), extensions=extensions, max_runs=1)
    loss = sum(map(best_alone, BUSY)) - solution.profit
    assert solution.checks[1].difference == pytest.approx(loss, abs=1)
    assert loss == pytest.approx(59384, abs=2)
    assert 'takes up to 133.3% on "machine 1", and the schedule loses 5938' in solution.warnings[-1]
    assert json.loads(solution.to_json())["checks"][1]["difference"] == solution.checks[1].difference


@pytest.mark.parametrize("limit", [0.9, 1])
def test_it_loses_no_time_where_the_model_has_one_shift(limit):
    solution = checked(epq.Problem(BUSY, **line_of(limit)), max_runs=1)
    assert (len(solution.checks), solution.warnings) == (1, [])


def test_the_report_shows_the_loss(tmp_path):
    epq.report(epq.Problem(BUSY, **line_of(1.5)), tmp_path / "page.html", machine="line", max_runs=1)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "the schedule loses 5938" in page
    assert "No policy earns more" not in page


def test_an_overload_names_the_plan_that_an_extra_shift_allows():
    products = [FIXED | {"name": name, "a": 280} for name in "xy"]
    solution = epq.schedule(epq.Problem(products, {"capacity": 1.5}))
    assert solution.status == "infeasible"
    assert "the plan of `solve` takes up to 140.0%" in solution.warnings[0]


def test_a_cap_on_profit_is_reached():
    products = [
        {"name": "x", "demand_curve": "fixed", "a": 57, "P": 870, "K": 16, "C": 9, "H": 8, "W": 19, "max_price": 42},
        {"name": "y", "demand_curve": "fixed", "a": 69, "P": 1074, "K": 36, "C": 7, "H": 9, "W": 2, "max_price": 20},
    ]
    problem = epq.Problem(products, resources={"cap": {"use": {"profit": 1}, "limit": 2000}})
    assert checked(problem).profit == pytest.approx(2000)


def test_a_subsidy_on_stock_leaves_a_schedule():
    first = {"demand_curve": "fixed", "a": 41.1, "P": 93.98, "R": 0.05, "K": 10.2, "C": 27.2, "H": 6.79, "W": 5.02}
    second = {"a": 236, "b": 5.043, "P": 842.9, "K": 33.8, "C": 12, "H": 18.9, "F": 1.16, "W": 19.3}
    products = [
        first | {"name": "x", "setup_time": 0.0334, "max_price": 63.74, "min_fill_rate": 0.861},
        second | {"name": "y", "max_price": 42.54},
    ]
    subsidy = {"use": {"backorder_level": -1.27, "peak_stock": 0.994}, "cost": -65.2, "at_least": 2.604}
    solution = checked(epq.Problem(products, {"capacity": 1.175}, resources={"subsidy": subsidy}), max_runs=1)
    assert solution.status == "feasible"
    assert solution.profit > 17498  # What one common cycle earns.


def test_ever_larger_lots_are_no_proof_where_they_would_collide():
    """A run of y must fit between those of x, which come at least once in a unit of time."""
    products = [FIXED | {"name": "x", "max_lot": 100}, FIXED | {"name": "y"}]
    subsidy = {"use": {"lot_size": 1}, "cost": -5}
    solution = checked(epq.Problem(products, resources={"subsidy": subsidy}))
    assert solution.status == "feasible"
    assert solution.products[1].lot_size <= 300 * (1 + 1e-9)


@pytest.mark.parametrize(("smallest_lot", "status"), [(1, "unbounded"), (400, "no_solution")])
def test_no_best_price_makes_it_unbounded_only_if_there_is_a_schedule(smallest_lot, status):
    inelastic = {"name": "z", "demand_curve": "constant_elasticity", "a": 100, "b": 0.5, "P": 400, "K": 5, "C": 1}
    products = [FIXED | {"name": "x", "max_lot": 100}, inelastic | {"H": 2, "W": 5, "min_lot": smallest_lot}]
    solution = epq.schedule(epq.Problem(products), max_runs=1 if status == "no_solution" else 2000)
    assert solution.status == status
    assert "max_price" in solution.reason or status == "no_solution"


@pytest.mark.parametrize("floor", [0, 400])
def test_a_product_that_is_not_made_follows_a_ladder_to_any_price(floor):
    def ladder(model, _):
        model.ladder = pyo.Constraint(expr=model.product["x"].price >= model.product["y"].price)

    shared = {"P": 750, "R": 0.1, "K": 700, "H": 15, "F": 5, "W": 7, "C": 30, "b": 0.5}
    faded = shared | {"name": "x", "demand_curve": "exponential", "a": 600, "b": 0.2, "C": 3}
    made = [shared | {"name": "y", "a": 450, "min_price": floor}, shared | {"name": "z", "a": 200, "K": 100}]
    solution = epq.schedule(epq.Problem([faded, *made]), extensions=[ladder], max_runs=1)
    x, y, _ = solution.products
    assert (x.demand, x.price >= y.price * (1 - 1e-9)) == (0, True)
    assert solution.profit == pytest.approx(epq.schedule(epq.Problem(made), max_runs=1).profit, rel=1e-4)


def test_there_is_a_schedule_though_no_time_is_left_for_any_lp(monkeypatch):
    monkeypatch.setattr(rough_cut, "shop_of", lambda *given: replace(shop_of(*given), deadline=Deadline(0, spent=100)))
    solution = checked(epq.Problem(BUSY, {"space": 2000}))
    assert solution.reason.startswith("stopped at the time limit")
    assert solution.profit > 0.9 * solution.bound


def test_ctrl_c_reaches_the_search_for_layouts(monkeypatch):
    watches, flags = [], []

    def stopped_search(tables, effort, wanted, made, must_stop):
        watches[0].is_stopped = True
        for _ in range(1000):
            time.sleep(0 if must_stop[0] else 0.01)
        flags.append(bool(must_stop[0]))
        return options.searched(tables, effort, wanted, made, must_stop)

    def note_the_watch(*_):
        watches.append(current.get())
        return 1

    monkeypatch.setattr(search, "cpu_count", note_the_watch)
    monkeypatch.setattr(search, "searched", stopped_search)
    with pytest.raises(KeyboardInterrupt) as stop:
        epq.schedule(epq.Problem(BUSY))
    assert flags == [True]
    assert stop.value.result.schedule


def test_a_lot_too_large_for_64_bits_is_replayed():
    line = {"name": "g", "a": 450, "b": 0.5, "P": 300, "K": 700, "C": 30, "H": 15, "W": 7, "data": {"m": "A"}}
    bent = {"name": "h", "demand_curve": "exponential", "a": 900, "b": 0.01, "P": 400, "R": 0.05, "C": 20, "H": 4}
    flat_out = {"name": "k", "demand_curve": "constant_elasticity", "a": 2e6, "b": 2.2, "P": 500, "C": 25, "H": 5}
    problem = epq.Problem([line, line | bent, line | flat_out | {"data": {"m": "B"}}])
    assert epq.schedule(problem, machine="m", max_runs=4).status == "feasible"


def test_a_time_limit_that_passes_before_the_rough_cut_is_no_ctrl_c(monkeypatch):
    monkeypatch.setattr(Deadline, "within_enforced", lambda seconds: Deadline(seconds, spent=100))
    solution = epq.schedule(epq.Problem(BUSY), extensions=[lambda model, problem: None], time_limit=1)
    assert solution.status == "no_solution" and "stopped at the time limit of 1 s" in solution.reason
