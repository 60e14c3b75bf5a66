"""The variant scrap, against a brute force on the stock path."""

import json
import math
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp import plots
from epq_minlp.certificates import checker
from tests.reference import CASTING, LIMITS, casting, price_of
from tests.reference_path import play
from tests.support import policy

SLOW = {"rework_speed": 100, "rework_cost": 18}
ALL = {
    "scrap_rate": 0.05,
    "rework_failure_rate": 0.2,
    "rework_speed": 300,
    "rework_cost": 18,
    "inspection_cost": 2,
    "disposal_cost": 12,
    "rework_holding_cost": 9,
}
#: The changes to the casting case; then Q, B, S, the profit, the cycle, the peak stock and the utilisation.
KNOWN = [
    ({"scrap_rate": 0.05}, 305, 98, 468.3739, 92178.3124, 1.3426, 95.21, 0.3332),
    ({"scrap_rate": 0.05, "disposal_cost": -10}, 307, 99, 468.1043, 92291.9331, 1.3506, 95.42, 0.3334),
    (SLOW, 301, 106, 466.8343, 92829.8107, 1.3898, 77.98, 0.5054),
    (SLOW | {"space": 60}, 283, 113, 466.9611, 92814.7775, 1.3070, 60.00, 0.5052),
    ({"rework_failure_rate": 0.3, "disposal_cost": 12}, 296, 100, 468.3014, 92229.9773, 1.3302, 93.41, 0.3264),
    ({"inspection_cost": 2}, 285, 99, 468.7198, 92053.8909, 1.3216, 95.86, 0.3163),
    (ALL, 298, 93, 469.9161, 91548.2031, 1.2888, 77.34, 0.3854),
    (ALL | {"space": 60}, 280, 100, 469.7143, 91532.4594, 1.2104, 60.00, 0.3856),
    (ALL | {"setup_time": 0.02, "capacity": 0.3}, 538, 226, 572.5047, 86044.0769, 3.0556, 127.51, 0.3000),
]


def played(values, product):
    return play(values, product.lot_size, product.backorder_level, product.price, product.demand)


@pytest.mark.parametrize("solver", ["exact", "scip"])
@pytest.mark.parametrize("known", KNOWN, ids=lambda known: ",".join(known[0]))
def test_the_optima_of_a_brute_force_are_proven(known, solver):
    changes, Q, B, S, profit, cycle, peak, utilisation = known
    solution = epq.solve(casting(**changes), solver, check=False)
    (found,) = solution.products
    assert (solution.status, policy(solution)) == ("optimal", (Q, B))
    assert (found.price, found.profit, found.cycle_time) == pytest.approx((S, profit, cycle), abs=1e-3)
    assert (found.peak_stock, 100 * found.utilisation) == pytest.approx((peak, 100 * utilisation), abs=0.01)


@pytest.mark.parametrize(
    ("solver", "formulation"),
    [
        *(("bonmin", "direct"), ("bonmin", "lifted"), ("scip", "direct"), ("maingo", None), ("mindtpy", None)),
        *(("interval", None), ("decomposition", None)),
    ],
)
def test_every_solver_finds_the_optimum_where_stock_peaks_before_rework(solver, formulation):
    solution = epq.solve(casting(**SLOW, space=60), solver, formulation=formulation, check=False)
    assert solution.profit == pytest.approx(92814.7775, abs=1e-3)


def drawn(seed):
    """A small product with any curve, any limits, and rework from crawling to instant."""
    random = np.random.default_rng(seed)
    values = {"a": 60, "b": 1, "P": random.choice([40, 90, 1e7, math.inf]), "R": random.uniform(0, 0.35), "K": 40}
    values |= {"C": 8, "H": 4, "F": random.uniform(0, 1), "W": random.uniform(0.7, 6), "max_lot": 70}
    values |= {name: value * random.uniform(0, 1.5) / 2 for name, value in ALL.items() if random.random() < 0.6}
    values["rework_speed"] = 10 ** random.uniform(0.5, 2.2)
    values |= [
        {},
        {"demand_curve": "exponential", "a": 90, "b": 0.04},
        {"demand_curve": "constant_elasticity", "a": 9000, "b": 2},
        {"disposal_cost": -150, "scrap_rate": 0.2},
    ][seed % 4]
    limits = {"space": random.uniform(2, 12), "capacity": 0.7, "min_fill_rate": random.uniform(0.5, 0.9)}
    return values | {"setup_time": 0.05} | {name: x for name, x in limits.items() if random.random() < 0.4}


def allowed_profits(values, cost_of_peak=0.0):
    """Of a grid of policies whose backorders end during production, where the formula is the path's."""
    Q, B, D = np.meshgrid(np.arange(1.0, 71), np.arange(0.0, 40), np.linspace(0.5, 59.5, 119), sparse=True)
    path = play(values, Q, B, price_of(values, D), D)
    is_allowed = (path.after_production >= 0) & (path.after_rework >= 0)
    is_allowed &= path.peak_stock <= values.get("space", math.inf)
    is_allowed &= path.utilisation <= values.get("capacity", math.inf)
    is_allowed &= path.fill_rate >= values.get("min_fill_rate", 0)
    return np.where(is_allowed, path.profit - cost_of_peak * path.peak_stock, -np.inf)


@pytest.mark.parametrize("seed", range(40))
def test_no_stock_path_beats_the_optimum_and_its_figures_are_those_of_its_own(seed):
    values = drawn(seed)
    (solution,) = epq.compare(casting(**values), ["exact"]).solutions
    (found,) = solution.products
    path = played(values, found)
    assert solution.status == "optimal" and solution.profit >= allowed_profits(values).max() - 1e-9
    assert path.after_rework > -1e-7 and path.peak_stock <= values.get("space", math.inf) + 1e-7
    assert path.fill_rate >= values.get("min_fill_rate", 0) - 1e-9
    figures = ("cycle_time", "good_units", "peak_stock", "fill_rate", "utilisation")
    assert [getattr(found, name) for name in figures] == pytest.approx([getattr(path, name) for name in figures])
    assert found.path_profit == pytest.approx(path.profit, rel=1e-10)
    if path.after_production >= 0:
        assert found.costs == pytest.approx(path.costs)


@pytest.mark.parametrize("cost", [-1.0, 3.0])
@pytest.mark.parametrize("seed", range(40, 46))
def test_a_price_of_either_sign_on_the_peak_stock_holds_on_both_sides_of_its_corner(seed, cost):
    values = drawn(seed)
    plain = casting(**values)
    problem = epq.Problem(plain.products, plain.limits, resources={"store": {"use": {"peak_stock": 1}, "cost": cost}})
    (solution,) = epq.compare(problem, ["exact"]).solutions
    assert solution.status == "optimal" and solution.profit >= allowed_profits(values, cost).max() - 1e-5
    (found,) = solution.products
    assert solution.profit == pytest.approx(found.profit - cost * played(values, found).peak_stock)


def test_a_warning_says_where_the_formula_understates_the_cost_of_backorders():
    values = CASTING | {"R": 0.3, "rework_speed": 330, "W": 0.7, "F": 0}
    solution = epq.solve(casting(**values), "exact")
    (found,) = solution.products
    assert found.path_profit == pytest.approx(played(values, found).profit, rel=1e-12)
    assert found.path_profit < found.profit and "understates" in solution.warnings[-1]


def test_with_its_defaults_every_result_is_the_papers():
    defaults = dict.fromkeys(ALL, 0) | {"rework_speed": 750, "rework_cost": 30}
    for solver in ("exact", "enumeration"):
        paper = epq.solve(casting(), solver, check=False)
        for problem in (epq.Problem(casting().products, variant="scrap"), casting(**defaults)):
            solution = epq.solve(problem, solver, check=False)
            assert (problem.variant, solution.status, policy(solution)) == ("scrap", paper.status, (286, 99))
            pd.testing.assert_frame_equal(solution.to_frame(), paper.to_frame(), rtol=1e-12)


@pytest.mark.parametrize("field", ALL)
def test_the_enumeration_declines_each_field(field):
    solution = epq.solve(casting(**{field: ALL[field]}), "enumeration")
    assert solution.status == "not_applicable" and "paper's cycle" in solution.reason


def test_rework_that_keeps_stock_level_in_a_full_plant_has_no_best_lot():
    solution = epq.solve(casting(P=200, rework_speed=180), "exact")
    assert solution.status == "unbounded"
    assert epq.solve(casting(P=200, rework_speed=180, rework_holding_cost=9), "exact").status == "optimal"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scrap_rate": 0.9}, "leave no unit that is good at once"),
        ({"scrap_rate": 5}, 'For 5 percent write 0.05 or "5%"'),
        ({"rework_failure_rate": 1.2}, "1 or less"),
        ({"rework_speed": 0}, "above 0"),
        ({"inspection_cost": -1}, "0 or more"),
        ({"disposal_cost": -1e40}, "Use other units"),
        ({"scrap_rate": 0.5, "min_fill_rate": 0.15}, r"0\.2 or more"),
        ({"demand_curve": "constant_elasticity", "b": 1, "scrap_rate": 0.2, "disposal_cost": -400}, "Give max_price"),
    ],
)
def test_an_impossible_input_is_named(changes, words):
    with pytest.raises(epq.InputError, match=words):
        casting(**changes)


def test_both_remedies_for_too_cheap_backorders_work():
    values = {"R": 0.3, "rework_speed": 330, "W": 0.01}
    with pytest.raises(epq.InputError) as caught:
        casting(**values)
    least, rate = re.search(r"Below ([\d.]+),.*min_fill_rate of ([\d.]+)\.", str(caught.value)).groups()
    for remedy in ({"W": least}, {"min_fill_rate": rate}):
        assert epq.solve(casting(**values | remedy), "exact").status == "optimal"


def test_the_advice_for_a_demand_that_rework_cannot_meet_works():
    problem = casting(demand_curve="fixed", a=400, b=None, rework_speed=50)
    rate, speed = re.search(r"rate of ([\d.]+) with a rework_speed of ([\d.]+)", epq.solve(problem).reason).groups()
    faster = {"P": float(rate) * (1 + 1e-9), "rework_speed": float(speed) * (1 + 1e-9)}
    assert epq.solve(problem.replace(faster), "exact").status == "optimal"


def test_a_stored_table_keeps_such_columns_as_data_and_points_to_the_variant(cli):
    pd.DataFrame([CASTING | {"Scrap rate": "5%", "rework_cost": 30}]).to_csv("parts.csv", index=False)
    for command in ("solve", "batch"):
        before = cli(command, "parts.csv")
        assert "92528.9" in before.stdout and "--variant scrap" in before.stderr
        after = cli(command, "parts.csv", "--variant", "scrap")
        assert "92178.3" in after.stdout and "not used" not in after.stderr
    with pytest.warns(epq.EpqWarning, match="variant: scrap"):
        stored = epq.load("parts.csv")
    assert stored.replace({"rework_cost": 1}).products[0].data == {"Scrap rate": 0.05, "rework_cost": 1}
    assert epq.Problem(stored.products, variant="scrap") == epq.load("parts.csv", variant="scrap")


def test_a_field_without_the_variant_is_an_error_that_names_it(cli):
    assert "--variant scrap" in cli("solve", "models/casting.yml", "--set", "scrap_rate=0.05", status=2).stderr
    assert "variant: scrap" in cli("solve", "models/foundry.yml", "--variant", "rework", status=2).stderr
    assert 'Did you mean "scrap"' in cli("solve", "models/casting.yml", "--variant", "scarp", status=2).stderr


def test_a_problem_keeps_its_variant_wherever_it_goes():
    problem = epq.Problem([CASTING], variant="scrap")
    copies = [epq.Problem(**problem.to_dict()), pickle.loads(pickle.dumps(problem)), problem.replace({"K": 700})]
    assert copies == [problem] * 3
    assert all(epq.solve(each.replace({"scrap_rate": "5%"}), "exact").products[0].lot_size == 305 for each in copies)


def test_a_batch_has_the_known_optima_and_the_good_units():
    frame = pd.DataFrame([CASTING | changes for changes, *_ in KNOWN] + [CASTING | {"disposal_cost": "n/a"}])
    results = epq.solve_batch(frame, variant="scrap")
    assert results["profit"][:-1].tolist() == pytest.approx([known[4] for known in KNOWN], abs=1e-3)
    assert results["good_units"][[0, 2, 4]].tolist() == pytest.approx([305 * 0.95, 301, 296 * 0.97])
    assert results["status"].iloc[-1] == "error"
    one_by_one = epq.solve_batch(frame, "decomposition", variant="scrap")
    assert one_by_one["good_units"][:-1].tolist() == pytest.approx(results["good_units"][:-1].tolist())


def test_sweep_sensitivity_and_benchmark_reach_the_fields():
    problem = casting(scrap_rate=0.05, disposal_cost=-10)
    swept = epq.sweep(problem, {"disposal_cost": [-10, 0]})
    assert swept["profit"].tolist() == pytest.approx([92291.9331, 92178.3124], abs=1e-3)
    table = epq.sensitivity(problem, [-100]).set_index("parameter")
    assert table["profit"][["disposal_cost", "scrap_rate"]].tolist() == pytest.approx([92178.3124, 92528.9185])
    runs = epq.benchmark(problem, ["exact", "decomposition"], random=3).runs
    assert runs["right"].all() and runs["scrap_rate"].nunique() == 3


def test_risk_takes_an_uncertain_scrap_rate():
    problem = casting(**ALL)
    today = {"lot_size": 298, "backorder_level": 93, "price": 470}
    risk = epq.risk(problem, scenarios=pd.DataFrame({"scrap_rate": [0, 0.2]}), current=today)
    profits = [play(CASTING | ALL | {"scrap_rate": rate}, 298, 93, 470, 215).profit for rate in (0, 0.2)]
    assert risk.policies["current"].expected_profit == pytest.approx(np.mean(profits))
    at_that_price = [casting(**ALL | {"scrap_rate": rate}, min_price=470, max_price=470) for rate in (0, 0.2)]
    assert risk.status == "optimal"
    assert risk.value >= np.mean([epq.solve(each, "exact").profit for each in at_that_price]) - 1e-6


def test_a_schedule_has_the_true_times_and_enough_good_units():
    given = [CASTING | ALL | {"name": "a"}, CASTING | SLOW | {"name": "b", "a": 300, "K": 150, "setup_time": 0.01}]
    solution = epq.schedule(epq.Problem(given, variant="scrap"))
    (machine,) = solution.schedule
    assert solution.gap < 0.005
    for values, product in zip(given, solution.products, strict=True):
        runs = [run for run in machine.runs if run.product == product.name]
        path = played(values, product)
        assert runs[0].end - runs[0].rework_start == pytest.approx(0.1 * product.lot_size / values["rework_speed"])
        assert (len(runs) * path.cycle_time, product.profit) == pytest.approx((machine.period, path.profit))
    busy = sum(played(*pair).utilisation for pair in zip(given, solution.products, strict=True))
    assert 1 - machine.idle / machine.period == pytest.approx(busy)


def test_resources_and_extensions_count_what_is_scrapped_and_reworked():
    def by_hand(model, problem):
        item = model.product["casting"]
        model.bins = pyo.Constraint(expr=item.scrapped + item.reworked <= 30)
        epq.add_cost(model, "crew", 50 * item.demand / item.lot_size)

    products = casting(**ALL).products
    resources = {"bins": {"use": {"scrapped": 1, "reworked": 1}, "limit": 30}}
    resources["crew"] = {"use": {"setups": 0.93}, "cost": 50}
    stated = epq.solve(epq.Problem(products, resources=resources), check=False)
    typed = epq.solve(epq.Problem(products), "interval", extensions=[by_hand], check=False)
    assert (stated.status, typed.status, stated.profit) == ("optimal", "optimal", pytest.approx(typed.profit, rel=1e-8))
    assert stated.products[0].demand == pytest.approx(30 * 0.93 / 0.17)


def test_a_certificate_names_the_fields_and_holds():
    certificate = json.loads(epq.certify(casting(**ALL, space=60)).to_json())
    checker.check(certificate, say=len)
    assert set(ALL) <= set(certificate["inputs"])
    assert float(certificate["bound"]) == pytest.approx(91532.4594, abs=2e-3)


def test_a_planner_sees_the_good_units_and_each_cost(cli):
    text = cli("solve", "models/foundry.yml", "--no-check", "-o", "plan.xlsx").stdout
    cli("report", "models/foundry.yml", "-o", "plan.html")
    for shown in (text, Path("plan.html").read_text(encoding="utf-8")):
        assert all(words in shown for words in ("Good units", "277.14", "Inspection", "Waiting for rework"))
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="calamine")
    assert sheets["policy"]["good_units"].tolist() == pytest.approx([277.14])
    assert sheets["costs"].filter(like="cost_").shape == (1, 8)
    assert set(ALL) <= set(sheets["inputs"]) and not set(LIMITS) & set(sheets["inputs"])


def test_the_stock_plot_falls_during_slow_rework():
    problem = casting(**SLOW)
    solution = epq.solve(problem, "exact")
    path = played(CASTING | SLOW, solution.products[0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        line = plots.stock_cycle(problem, solution).lines[-1]
    assert line.get_ydata()[:4] == pytest.approx([-106, path.after_production, path.after_rework, -106])
    assert line.get_xdata()[2] == pytest.approx(301 / 750 + 30.1 / 100)


def test_goods_that_are_bought_in_may_lose_all_their_rework():
    lost = casting(P=math.inf, rework_failure_rate=1, scrap_rate=0.12337767748915378, R=0.07759905417095952)
    exact, interval = (epq.solve(lost, solver, check=False) for solver in ("exact", "interval"))
    assert (interval.status, interval.profit) == ("optimal", pytest.approx(exact.profit, rel=1e-8))


@pytest.mark.parametrize("solver", ["exact", "interval"])
def test_rework_that_takes_no_time_is_never_slow(solver):
    D, K, H, W, R, failures = 500, 90, 2, 2e-4, 0.3, 0.9
    product = {"demand_curve": "fixed", "a": D, "P": math.inf, "K": K, "C": 0, "H": H, "F": 0, "W": W, "R": R}
    problem = epq.Problem([product | {"rework_failure_rate": failures}], integer=False, variant="scrap")
    solution = epq.solve(problem, solver, check=False)
    # All good units arrive at once, so this is the classical lot with backorders.
    assert solution.status == "optimal"
    assert solution.profit == pytest.approx(-math.sqrt(2 * K * D * H * W / (H + W)), rel=1e-6)


def test_backorders_on_a_machine_that_slow_rework_fills_break_a_limit():
    # A quarter of the 400 units is reworked, at 100 in a unit of time.
    product = {"a": 500, "b": 1, "P": math.inf, "K": 90, "C": 1, "H": 2, "F": 0, "W": 5, "R": 0.25, "rework_speed": 100}
    problem = epq.Problem([product], variant="scrap")
    assert epq.evaluate(problem, 40, 0, 100).has_policy
    given = epq.evaluate(problem, 40, 3, 100)
    assert given.status == "error" and given.profit is not None
