"""What `schedule` promises: limits, statuses, verification and output."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp.scheduling import search
from epq_minlp.verification.point import Rejected
from epq_minlp.verification.replay import replayed
from epq_minlp.watch.state import current
from tests.reference import CASTING, casting
from tests.scheduling.exhaustive import check_runs

TRIO = [
    CASTING | {"name": "gear", "K": 150, "P": 450, "setup_time": 0.01},
    CASTING | {"name": "hub", "a": 130, "b": 0.1, "K": 3000, "setup_time": 0.02},
    CASTING | {"name": "cap", "a": 380, "P": 450},
]
FIXED = {"demand_curve": "fixed", "a": 100, "P": 400, "K": 50, "C": 1, "H": 2, "W": 5, "setup_time": 0.01}


def trio(changes=None, **keywords):
    return epq.Problem(TRIO, **keywords).replace(changes or {})


def checked(problem, *arguments, **keywords):
    solution = epq.schedule(problem, *arguments, **keywords)
    assert solution.has_policy, solution.reason
    check_runs(problem, solution, lambda product: product.data.get("line", "machine 1"))
    return solution


@pytest.fixture(scope="module")
def plan():
    return checked(trio())


def test_the_bound_is_the_rough_cut_optimum(plan):
    rough = epq.solve(trio({"capacity": 1}), check=False)
    assert (plan.status, plan.bound) == ("feasible", pytest.approx(rough.profit, rel=2e-6))
    assert plan.checks[0].difference == pytest.approx(rough.profit - plan.profit, abs=0.5)
    assert plan.profit >= checked(trio(), max_runs=1).profit
    assert plan.schedule[0].idle < 1e-6


def test_evaluate_gives_the_same_profit(plan):
    policy = {key: {p.name: getattr(p, key) for p in plan.products} for key in ("lot_size", "backorder_level", "price")}
    assert epq.evaluate(trio({"capacity": 1}), **policy).profit == pytest.approx(plan.profit)


def test_it_is_repeatable_and_can_be_stored(plan):
    assert epq.schedule(trio()).schedule == plan.schedule
    assert epq.Solution.from_dict(json.loads(plan.to_json())) == plan
    assert "schedule" not in epq.solve(casting(), "exact", check=False).to_dict()


def test_one_product_needs_no_compromise():
    solution = checked(casting())
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(92528.9185, abs=1e-4))


def test_the_peak_is_that_of_a_simulation(plan):
    (machine,), total = plan.schedule, 0
    t = np.linspace(0, machine.period, 200_001)
    for v, result in zip(TRIO, plan.products, strict=True):
        stock = machine.opening_stock[v["name"]] - result.demand * t
        for run in (run for run in machine.runs if run.product == v["name"]):
            stock += v["P"] * (
                0.9 * (np.clip(t, run.start, run.rework_start) - run.start)
                + np.clip(t, run.rework_start, run.end)
                - run.rework_start
            )
        assert stock.min() == pytest.approx(-result.backorder_level, abs=0.02)
        total += np.maximum(stock, 0)
    assert machine.peak_stock == pytest.approx(total.max(), abs=0.02)
    assert machine.peak_stock < sum(result.peak_stock for result in plan.products)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda runs: [replace(runs[0], end=runs[1].start), *runs[1:]], "overlaps"),
        (lambda runs: [replace(runs[0], setup_start=runs[0].start), *runs[1:]], "setup is cut short"),
        (lambda runs: [replace(runs[0], rework_start=runs[0].end), *runs[1:]], "as long as its lot"),
        (lambda runs: runs[1:], "evenly spaced|demand"),
    ],
)
def test_the_replay_refuses_spoilt_runs(plan, change, said):
    (machine,) = plan.schedule
    with pytest.raises(Rejected, match=said):
        replayed(replace(machine, runs=change(machine.runs)), trio().products, plan.products)


def test_the_replay_refuses_a_wrong_profit(plan):
    results = [replace(plan.products[0], path_profit=plan.products[0].path_profit + 1), *plan.products[1:]]
    with pytest.raises(Rejected, match="stock path"):
        replayed(plan.schedule[0], trio().products, results)


def test_limits_and_resources_hold():
    resources = {"setups": {"use": {"setups": 1}, "limit": 1.5}, "tax": {"use": {"made": 1}, "cost": 9}}
    changes = {
        "space": 150,
        "gear.min_fill_rate": 0.7,
        "hub.lot_multiple": 25,
        "cap.max_backorders": 20,
        "cap.max_price": 500,
    }
    solution = checked(trio(changes, resources=resources))
    gear, hub, cap = solution.products
    assert [limit.name for limit in solution.limits] == ["space", "setups", "tax"]
    assert gear.fill_rate >= 0.7 - 1e-9
    assert (hub.lot_size % 25, cap.backorder_level <= 20) == (0, True)
    assert sum(each.demand / each.lot_size for each in solution.products) <= 1.5 + 1e-8


@pytest.mark.parametrize(
    "curve",
    [
        {"demand_curve": "exponential", "a": 650, "b": 0.0025},
        {"demand_curve": "constant_elasticity", "a": 1.2e6, "b": 2},
    ],
    ids=lambda curve: curve["demand_curve"],
)
def test_curves_get_whole_lots(curve):
    solution = checked(epq.Problem([TRIO[0], TRIO[2] | curve]))
    assert solution.gap < 0.01
    assert all(isinstance(each.lot_size, int) for each in solution.products)


def test_at_a_fixed_price_the_lot_is_an_average():
    solution = checked(trio({"hub.min_price": 400, "hub.max_price": 400}))
    gear, hub, _ = solution.products
    assert (hub.price, hub.lot_size % 1 > 0, gear.lot_size % 1) == (400, True, 0)
    assert [warning.split(":")[0] for warning in solution.warnings if "average" in warning] == ['"hub"']


def test_the_bound_allows_for_average_lots():
    """Lots of 2.5 cost less than any whole lot, so a bound on whole lots would not hold."""
    tiny = FIXED | {"a": 10, "P": 100, "K": 0.5625, "C": 0, "max_backorders": 0, "setup_time": 0}
    solution = checked(epq.Problem([tiny, tiny]))
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(-9))


def test_a_product_is_left_unmade_if_that_pays():
    solution = checked(epq.Problem([*TRIO, CASTING | {"name": "cheap", "a": 100, "b": 1}]))
    assert solution.products[-1].demand == 0
    assert "cheap" not in {run.product for run in solution.schedule[0].runs}


def test_a_product_that_finds_no_room_is_not_called_unprofitable():
    solution = checked(epq.Problem([FIXED | {"max_lot": 10}, CASTING | {"name": "long", "min_lot": 400}]))
    (said,) = (warning for warning in solution.warnings if '"long"' in warning)
    assert (solution.products[1].demand, "left out, though made" in said) == (0, True)


def test_setups_that_are_free_and_take_no_time_leave_the_common_cycle_to_beat():
    problem = epq.Problem([FIXED | {"K": 0, "setup_time": 0}, FIXED, FIXED | {"K": 400}])
    assert checked(problem).profit > checked(problem, max_runs=1).profit


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_product_that_nearly_fills_the_machine_keeps_a_finite_profit():
    """Tuning can push its demand up to the rate of good output, where no backorders can be made up."""
    keys = ["a", "b", "P", "R", "K", "C", "H", "F", "W", "setup_time"]
    large = [45551.73, 37.42539, 16973.70, 0.08401305, 335471.1, 25.51091, 15.02183, 4.267702, 5.198212, 0.005]
    small = [23496.72, 45.20516, 22455.45, 0.07589747, 3035.204, 20.30176, 9.072962, 4.340353, 9.062335, 0]
    products = [dict(zip(keys, values, strict=True)) for values in (large, small)]
    assert checked(epq.Problem(products, integer=False)).gap < 0.01


def test_an_overloaded_machine_is_infeasible():
    solution = epq.schedule(epq.Problem([FIXED | {"a": 300}, FIXED | {"a": 200}]))
    assert (solution.status, solution.schedule) == ("infeasible", [])
    assert "takes 125.0% of its time" in solution.reason
    assert "cut the demand by over 20.0%" in solution.reason


def test_a_plan_that_cannot_be_fitted_is_not_called_infeasible():
    """One product's only run outlasts the time between the other's."""
    solution = epq.schedule(epq.Problem([FIXED | {"max_lot": 10}, FIXED | {"min_lot": 400}]))
    assert (solution.status, "no schedule was found" in solution.reason) == ("no_solution", True)
    # 0.01 + 400 / 400, and 10 / 100 - 10 / 400 - 0.01.
    assert "takes at least 1.01, but max_lot leaves at most 0.065" in solution.reason


def test_machines_come_from_a_column():
    lines = ["A", "B", "A"]
    problem = epq.Problem([v | {"data": {"line": line}} for v, line in zip(TRIO, lines, strict=True)])
    solution = checked(problem, "line")
    assert [(m.machine, {run.product for run in m.runs}) for m in solution.schedule] == [
        ("A", {"gear", "cap"}),
        ("B", {"hub"}),
    ]
    with pytest.raises(epq.InputError, match='no field or column "lime"'):
        epq.schedule(problem, "lime")
    with pytest.raises(epq.InputError, match='"hub" has no line'):
        epq.schedule(problem.replace({"hub.line": None}), "line")
    bought = epq.schedule(problem.replace({"hub.line": None, "hub.P": np.inf, "hub.setup_time": 0}), "line")
    assert [machine.machine for machine in bought.schedule] == ["A", "hub (bought in)"]
    assert not [warning for warning in bought.warnings if "machine time" in warning]


def test_a_linear_extension_is_honoured():
    def extend(model, problem):
        item = model.product
        model.ladder = pyo.Constraint(expr=item["hub"].price >= item["gear"].price)
        model.rented = pyo.Var(domain=pyo.NonNegativeReals)
        model.store = pyo.Constraint(expr=sum(each.peak_stock for each in item.values()) <= 50 + model.rented)
        epq.add_cost(model, "rent", 2 * model.rented)

    solution = checked(trio(), extensions=[extend])
    gear, hub, _ = solution.products
    assert hub.price >= gear.price - 1e-6
    assert solution.extension.costs["rent"] == pytest.approx(
        2 * max(sum(p.peak_stock for p in solution.products) - 50, 0), abs=1e-5
    )


@pytest.mark.parametrize("ratio", [1, 1.5])
def test_a_rule_may_tie_two_cycles(ratio):
    def extend(model, problem):
        model.in_step = pyo.Constraint(expr=model.product["gear"].setups == ratio * model.product["hub"].setups)

    solution = checked(trio({f"{name}.P": 2000 for name in ("gear", "hub", "cap")}), extensions=[extend])
    gear, hub, _ = solution.products
    assert gear.demand / gear.lot_size == pytest.approx(ratio * hub.demand / hub.lot_size)
    assert (gear.lot_size % 1, hub.lot_size % 1, solution.gap < 0.01) == (0, 0, True)


def test_any_other_extension_is_refused():
    def extend(model, problem):
        model.odd = pyo.Constraint(expr=model.product["hub"].lot_size * model.product["gear"].lot_size <= 9000)

    solution = epq.schedule(trio(), extensions=[extend])
    assert (solution.status, "linear" in solution.reason) == ("not_applicable", True)


def test_ctrl_c_keeps_the_common_cycle(monkeypatch):
    monkeypatch.setattr(search.Search, "improve", lambda *_: setattr(current.get(), "is_stopped", True))
    with pytest.raises(KeyboardInterrupt) as stop:
        epq.schedule(trio())
    check_runs(trio(), stop.value.result)
    assert len(stop.value.result.schedule[0].runs) == 3


def test_the_command_prints_writes_and_draws(cli):
    rows = [
        v | {"name": name, "machine": m} for v, name, m in zip(TRIO, ("=gear", "$hub$", "_cap"), "AAB", strict=True)
    ]
    pd.DataFrame(rows).to_csv("p.csv", index=False)
    result = cli("schedule", "p.csv", "--machine", "machine", "-o", "runs.csv", "--plot", "g.svg")
    assert "Runs on A" in result.stdout
    assert "not used" not in result.stderr
    assert all(text in Path("g.svg").read_text() for text in ("Runs on B", "Stock from A", "_cap"))
    stored, runs = (
        cli("schedule", "p.csv", "--machine", "machine", "--json", "-o", "runs.xlsx").json,
        pd.read_csv("runs.csv"),
    )
    assert runs["end"].tolist() == pytest.approx(
        [run["end"] for machine in stored["schedule"] for run in machine["runs"]]
    )
    assert "'=gear" in set(runs["product"])
    assert list(pd.read_excel("runs.xlsx", None, engine="calamine"))[:3] == ["runs", "machines", "opening stock"]
    assert "give --machine machine" in cli("schedule", "p.csv", "--max-runs", 1).stderr
    assert "max_runs is 0" in cli("schedule", "p.csv", "--max-runs", 0, status=2).stderr


def test_the_report_shows_the_schedule(plan):
    solution = epq.report(epq.Problem([TRIO[0] | {"name": "<b>gear"}, *TRIO[1:]]), "r.html", schedule=True)
    page = Path("r.html").read_text()
    assert solution.profit == plan.profit
    assert ("The schedule" in page, "Runs on machine 1" in page, "<b>gear" in page) == (True, True, False)


def test_a_cap_on_the_runs_asks_the_report_for_a_schedule():
    assert len(epq.report(trio(), "r.html", max_runs=3).schedule[0].runs) == 3
    assert "max_runs = 3" in Path("r.html").read_text()
