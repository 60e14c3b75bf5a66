"""Alternatives, extras and price rules."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from problems import plant_with_choices

import epq_minlp as epq
from tests import reference
from tests.reference_choices import best_of_all_choices, small_plant
from tests.support import DATA

CHOICES = DATA / "plant" / "choices.yml"
RULES = "current: today.csv\nprices: {max_change: 8%, max_changes: 10, endings: [0, 0.90]}\n"
GEAR = reference.CASTING | {"name": "gear", "data": {"line": "A"}}
CHEAPER = {"name": "gear", "alternative": "new mould", "C": 25, "K": 900, "fixed_cost": 500}
TODAY = [{"name": "gear", "lot_size": 200, "price": 500}]


@pytest.fixture
def foundry(folder):
    shutil.copytree(DATA / "plant", folder, dirs_exist_ok=True)
    Path("ruled.yml").write_text(Path("plant.yml").read_text() + RULES)
    return "ruled.yml"


def best_of(**changes):
    return reference.brute_force(reference.CASTING | {"max_lot": 600} | changes)[0]


@pytest.mark.parametrize(
    ("changes", "profit", "choices"),
    [
        ([], 799446.23, ["flange: on B", "hub: on B", "overtime on A: 0.08", "overtime on B: 0.15"]),
        (
            ["--set", "resources.line.extra.shift.cost=12000"],
            825430.02,
            ["every product is made as it is listed", "shift on A"],
        ),
    ],
)
def test_the_choices_of_a_small_plant_are_proven_and_told_in_words(cli, changes, profit, choices):
    result = cli("solve", CHOICES, *changes, "-o", "plan.json")
    plan = json.loads(Path("plan.json").read_text())
    assert (plan["status"], plan["profit"], plan["choices"]) == ("optimal", pytest.approx(profit, rel=1e-6), choices)
    assert all(choice in result.stdout for choice in choices) and "unused" not in result.output
    assert plan["extension"]["variables"] == {} and any("proves the same" in each["summary"] for each in plan["checks"])
    assert epq.Solution.from_dict(plan).to_dict() == plan
    assert cli("evaluate", CHOICES, *changes, "--policy", "plan.json", "--json").json["profit"] == pytest.approx(
        profit, rel=1e-6
    )


def assert_keeps_the_price_rules(prices):
    today = pd.read_csv("today.csv", dtype={"name": str}).set_index("name")["price"]
    changed = {name: price for name, price in prices.items() if price != today[name]}
    assert 0 < len(changed) <= 10
    assert all(abs(x / today[name] - 1) <= 0.08 and round(x % 1, 9) in (0, 0.9) for name, x in changed.items())


def test_forty_parts_under_all_three_price_rules(foundry):
    with pytest.warns(epq.EpqWarning, match="not used"):
        plan = epq.solve(foundry, check=False)
    assert (plan.status, plan.profit, plan.choices) == (
        "optimal",
        pytest.approx(5542329.04, rel=1e-6),
        ["10 prices change"],
    )
    assert_keeps_the_price_rules({each.name: each.price for each in plan.products})


@pytest.mark.parametrize("seed", range(6))
def test_a_small_plant_agrees_with_a_list_of_every_choice(seed):
    model = small_plant(seed)
    plan = epq.solve(epq.Problem(**model), check=False)
    assert (plan.status, plan.profit) == ("optimal", pytest.approx(best_of_all_choices(model), rel=3e-6))


def test_a_large_plant_is_proven_and_its_lines_hold():
    problem = plant_with_choices(300, 8, 3, has_price_rules=False)
    plan = epq.solve(problem, gap=3e-4, check=False)
    lines = {product.name: product.data["line"] for product in problem.products}
    loads = pd.Series([each.utilisation for each in plan.products]).groupby(
        [each.alternative[3:] if each.alternative else lines[each.name] for each in plan.products]
    )
    assert plan.status == "optimal" and any(each.alternative for each in plan.products)
    for limit in plan.limits:
        assert loads.sum()[limit.name[5:-1]] <= (limit.limit + sum(limit.extra.values())) * (1 + 1e-9)


@pytest.mark.parametrize("solver", ["exact", "decomposition", "interval", "scip", "bonmin", "mindtpy"])
def test_an_alternative_changes_the_whole_cycle_for_every_solver(solver):
    plan = epq.solve(epq.Problem([GEAR], alternatives=[CHEAPER]), solver, check=False, time_limit=20)
    assert plan.products[0].alternative == "new mould"
    assert plan.profit == pytest.approx(best_of(C=25, K=900) - 500, rel=1e-6)


@pytest.mark.parametrize("solver", [None, "scip"])
def test_a_price_is_todays_or_the_best_on_its_grid(solver):
    problem = epq.Problem([GEAR], current=TODAY, prices={"step": 20, "max_change": "10%"})
    plan = epq.solve(problem, solver, check=False, time_limit=20)
    profits = {price: best_of(min_price=price, max_price=price) for price in (460, 480, 500)}
    assert (plan.products[0].price, plan.profit) == (460, pytest.approx(max(profits.values()), rel=1e-7))
    assert epq.solve(problem.replace({"prices.max_changes": 0}), solver, check=False).products[0].price == 500


def test_an_extension_sees_the_quantities_of_the_way_that_is_chosen():
    def linear(model, problem):
        gear = model.product["gear"]
        model.sales = pyo.Constraint(expr=2 * gear.price * gear.demand >= 100)
        model.setups = pyo.Constraint(expr=gear.demand / gear.lot_size <= 50)
        model.cycle = pyo.Constraint(expr=gear.lot_size / gear.demand <= 50)
        model.lot = pyo.Constraint(expr=gear.lot_size <= 225)

    def bent(model, problem):
        model.handling = pyo.Constraint(expr=pyo.sqrt(model.product["gear"].lot_size) <= 15.01)

    problem, expected = epq.Problem([GEAR], alternatives=[CHEAPER]), best_of(C=25, K=900, max_lot=225) - 500
    for extension, solver in ((linear, "decomposition"), (bent, "interval")):
        plan = epq.solve(problem, extensions=[extension], check=False)
        assert (plan.solver, plan.status, plan.profit) == (solver, "optimal", pytest.approx(expected, rel=1e-7))


def test_an_alternative_may_have_scrap_and_a_curve_of_its_own():
    other = {"scrap_rate": 0.05, "demand_curve": "exponential", "a": 900, "b": 0.003}
    alone = epq.solve(epq.Problem([GEAR | other], variant="scrap"), "scip", check=False)
    both = epq.Problem([GEAR], variant="scrap", alternatives=[{"name": "gear", "alternative": "export", **other}])
    assert alone.profit > best_of()
    assert epq.solve(both, check=False).profit == pytest.approx(alone.profit, rel=1e-6)


def test_a_table_of_alternatives_is_the_list(folder):
    Path("routes.csv").write_text(
        "name,alternative,C,K,P,fixed_cost,line\ngear,new mould,25,900,,500,\ngear,on B,,,800,,B\n"
    )
    Path("m.json").write_text(json.dumps({"products": [GEAR], "alternatives": "routes.csv"}))
    on_b = {"name": "gear", "alternative": "on B", "P": 800, "data": {"line": "B"}}
    assert epq.load("m.json") == epq.Problem([GEAR], alternatives=[CHEAPER, on_b])


def test_a_sweep_says_at_what_cost_the_shift_pays():
    table = epq.sweep(CHOICES, {"resources.line.extra.shift.cost": [12000, 60000]})
    assert table["profit"].tolist() == pytest.approx([825430.02, 799446.23], rel=1e-6)
    assert ["shift on A" in text for text in table["choices"]] == [True, False]


def test_a_sensitivity_changes_the_choices_numbers_and_an_alternatives_own_field():
    problem = epq.Problem([GEAR], alternatives=[CHEAPER])
    table = epq.sensitivity(problem, [20], parameters=["alternatives.fixed_cost", "K"])
    expected = [best_of(C=25, K=900) - 500, best_of(C=25, K=900) - 600, best_of(C=25, K=1080) - 500]
    assert table["profit"].tolist() == pytest.approx(expected, rel=1e-7)


def test_a_band_without_an_allowed_price_names_its_remedy():
    problem = epq.Problem([GEAR | {"min_price": 505}], current=TODAY, prices={"step": 50, "max_change": "4%"})
    answer = epq.solve(problem)
    assert answer.status == "infeasible" and "a max_change of 10% would do" in answer.reason
    assert epq.solve(problem.replace({"prices.max_change": "10%"}), check=False).products[0].price == 550


def test_evaluate_names_each_price_rule_that_is_broken():
    problem = epq.Problem([GEAR], current=TODAY, prices={"endings": [0.9], "max_change": 0.02, "max_changes": 0})
    given = epq.evaluate(problem, lot_size=200, backorder_level=0, price=467.5)
    assert given.status == "error" and all(key in given.reason for key in ("max_change for", "endings", "max_changes"))
    assert epq.evaluate(problem).profit == pytest.approx(91644.0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"alternatives": [CHEAPER | {"name": "gaer"}]}, 'there is no product "gaer". Did you mean "gear"'),
        ({"alternatives": [{"name": "gear", "P": 800}]}, "alternative is missing"),
        ({"alternatives": [{"name": "gear", "alternative": "x"}]}, "nothing differs"),
        ({"alternatives": [CHEAPER, CHEAPER]}, "2 alternatives labelled"),
        ({"alternatives": [CHEAPER | {"demand_curve": "exponential"}]}, "another demand_curve, but no"),
        ({"alternatives": [CHEAPER | {"P": -1}]}, 'alternative "new mould" of "gear".*production_rate'),
        ({"prices": {"max_change": 0.1}}, "Add current"),
        ({"prices": {"max_change": 8}, "current": TODAY}, 'write "8%"'),
        ({"prices": {"endings": [90]}}, "For 12.90 write 0.90"),
        ({"prices": {"endings": [0.9], "step": 1}}, "Keep one"),
        ({"current": [{"name": "hub", "lot_size": 1, "price": 1}]}, "names none of the products"),
        ({"resources": {"r": {"use": {"made": 1}, "cost": 1, "extra": {"x": {"adds": 1, "cost": 1}}}}}, "no limit"),
        ({"resources": {"r": {"use": {"made": 1}, "limit": 1, "extra": {"x": {"cost": 1}}}}}, "one of up_to"),
        ({"alternatives": [CHEAPER], "variant": "deterioration"}, "alternatives cannot go with the variant"),
    ],
)
def test_a_slip_in_the_choices_is_explained(keywords, message):
    with pytest.raises(epq.InputError, match=message):
        epq.Problem([GEAR], **keywords)


def test_what_cannot_take_choices_refuses_them_by_name():
    problem = epq.Problem([GEAR], alternatives=[CHEAPER])
    assert "cannot take alternatives" in epq.solve(problem, "enumeration").reason
    with pytest.raises(epq.InputError, match="cannot hold alternatives"):
        epq.build_model(problem)


def test_risk_judges_a_plan_with_its_alternatives_and_extras():
    risk = epq.risk(CHOICES, scenarios=pd.DataFrame({"F": ["+0%", "+0%"]}), check=False)
    assert risk.policies["nominal"].expected_profit == pytest.approx(799446.23, rel=1e-6)
    assert not any(risk.policies["nominal"].breaks.values())


def test_a_schedule_uses_the_chosen_lines():
    problem = epq.load(CHOICES).replace({"resources.line.extra": None})
    chosen = {each.name: each.alternative for each in epq.solve(problem, check=False).products}
    plan = epq.schedule(problem, machine="line", max_runs=20)
    lines = {run.product: machine.machine for machine in plan.schedule for run in machine.runs}
    assert any(chosen.values()) and {each.name: each.alternative for each in plan.products} == chosen
    assert all(lines[name] == "B" for name, label in chosen.items() if label)


def test_a_schedule_keeps_the_price_rules_prints_whole_lots_and_passes_evaluate(cli, foundry):
    outputs = ("plan.json", "plan.xlsx", "runs.csv")
    arguments = [part for name in outputs for part in ("-o", name)]
    text = cli("schedule", foundry, "--machine", "line", "--max-runs", 60, *arguments).stdout
    plan = json.loads(Path("plan.json").read_text())
    assert_keeps_the_price_rules({each["name"]: each["price"] for each in plan["products"]})
    printed = [line.split() for line in text.splitlines() if line.startswith("  04")]
    assert len(printed) > 40 and all(cells[1].isdigit() for cells in printed)

    totals = pd.read_csv("runs.csv").groupby("product")[["quantity", "whole_lot"]].sum()
    assert (totals["quantity"] - totals["whole_lot"]).abs().max() <= 0.5
    for name in outputs:
        assert cli("evaluate", foundry, "--policy", name, "--json").json["profit"] == pytest.approx(
            plan["profit"], rel=1e-9
        )


def test_a_signed_percentage_is_a_change_in_a_table_of_alternatives_and_on_an_inherited_field():
    Path("routes.csv").write_text("name;alternative;C;K\ngear;dearer;+25%;\ngear;cheaper;-2,5%;650\n")
    Path("m.json").write_text(json.dumps({"products": [GEAR], "alternatives": "routes.csv"}))
    plan = epq.solve(epq.load("m.json").replace({"alternatives.cheaper.H": "+10%"}), check=False)
    assert (plan.products[0].alternative, plan.profit) == ("cheaper", pytest.approx(best_of(C=29.25, K=650, H=16.5)))


@pytest.mark.parametrize(("own", "key", "value"), [({"C": "-10%"}, "C", 30), ({"K": 300}, "K", 700)])
def test_a_scenario_with_the_listed_value_leaves_an_alternative_as_it_is(own, key, value):
    problem = epq.Problem([GEAR], alternatives=[{"name": "gear", "alternative": "better", **own}])
    risk = epq.risk(problem, scenarios=pd.DataFrame({key: [value]}), check=False)
    assert risk.policies["nominal"].expected_profit == pytest.approx(epq.solve(problem, check=False).profit)


def test_a_product_does_not_slip_out_of_the_price_rules_unnoticed():
    products = [GEAR, GEAR | {"name": "hub"}]
    with pytest.raises(epq.InputError, match='names "Hub", but the product is spelt "hub"'):
        epq.Problem(products, current=[*TODAY, TODAY[0] | {"name": "Hub"}])
    plan = epq.solve(epq.Problem(products, current=TODAY, prices={"max_changes": 0}), check=False)
    assert '"hub": not in current' in plan.warnings[0]
