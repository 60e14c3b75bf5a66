"""Resources and linear rules, against answers that owe nothing to `exact` and `decomposition`."""

import csv
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import epq_minlp as epq
from tests.reference import CASTING, best_on_a_grid, casting, profit_under, quantities
from tests.support import DATA, ROOT

FACTORY, RANGE = ROOT / "models" / "factory.yml", ROOT / "models" / "product_range.py"
TYPED_OUT, LADDER = DATA / "extensions" / "factory_rules.py", DATA / "extensions" / "ladder.py"
with (DATA / "carbon.csv").open() as file:
    CARBON = list(csv.DictReader(file))


def tiny_case(seed, count, largest_lot):
    """Products with few policies, a third of them two-peaked, under resources with weights of either sign."""
    random = np.random.default_rng(seed)
    base = {"a": 20, "b": 0.5, "P": 30, "R": 0.1, "K": 12, "C": 4, "H": 6, "F": 1, "W": 4}
    products = [{key: value * random.uniform(0.6, 1.4) for key, value in base.items()} for _ in range(count)]
    for v in products:
        v |= {"max_lot": largest_lot, "setup_time": 0.02} | ({"P": 0.6 * v["a"]} if random.random() < 1 / 3 else {})
    some = [quantities(v, 4.0, 1.0, 0.3 * v["a"]) for v in products]
    resources = {}
    for k in range(random.integers(1, 3)):
        names = [str(name) for name in random.choice(list(some[0]), 2, replace=False)]
        use = {name: random.uniform(-1, 2) / abs(sum(own[name] for own in some)) for name in names}
        used = sum(weight * own[name] for own in some for name, weight in use.items())
        kinds = [{"limit": used}, {"at_least": used}, {"limit": used, "cost": 30.0}, {"cost": random.uniform(-20, 40)}]
        resources[f"r{k}"] = {"use": use} | kinds[random.integers(4)]
    if any("average_stock" in resource["use"] for resource in resources.values()):
        for v in products:  # A reward on it has no limit where a plant with backorders runs full.
            v["min_price"] = max(v["a"] - 0.95 * (1 - v["R"]) * v["P"], 0) / v["b"]
    return products, resources


@pytest.mark.parametrize(("count", "largest_lot"), [(1, 25), (2, 5)])
@pytest.mark.parametrize("seed", range(15))
def test_no_plan_on_a_grid_beats_the_answer_or_its_bound(seed, count, largest_lot):
    products, resources = tiny_case(seed, count, largest_lot)
    solver = "exact" if count == 1 else "decomposition"
    solution = epq.solve(epq.Problem(products, resources=resources), solver, check=False)
    best = best_on_a_grid(resources, products)
    assert solution.status == "optimal", solution.reason
    policies = [(each.lot_size, each.backorder_level, each.demand) for each in solution.products]
    assert profit_under(resources, products, policies, slack=1e-8) == pytest.approx(solution.profit, rel=1e-9)
    assert solution.bound >= best - 1e-9 * abs(best)
    assert solution.profit >= best - 1e-6 * abs(best)


def test_a_reward_on_stock_that_has_no_limit_gets_no_proof():
    products = [CASTING | {"P": 400, "max_lot": 500}] * 2
    solution = epq.solve(
        epq.Problem(products, resources={"r": {"use": {"average_stock": 1}, "cost": -50}}), time_limit=9
    )
    assert (solution.status, solution.bound, "no limit" in solution.reason) == ("feasible", None, True)


RULES = {
    "a floor on stock": {"use": {"average_stock": 1}, "at_least": 90},
    "a cap and a tax": {"use": {"made": 0.05, "setups": 0.4, "average_stock": 0.02}, "limit": 11, "cost": 25},
    "a subsidy on setups": {"use": {"setups": 1}, "cost": -300},
    "weights of both signs": {"use": {"revenue": 1, "backorder_level": -40}, "at_least": 99_000},
    "an equality": {"use": {"utilisation": 1}, "limit": 0.25, "at_least": 0.25},
}


@pytest.mark.parametrize("name", RULES)
def test_exact_and_scip_prove_the_same_profit_on_one_product(name):
    problem = epq.Problem([CASTING | {"setup_time": 0.02}], resources={name: RULES[name]})
    ours, theirs = (epq.solve(problem, solver, check=False) for solver in ("exact", "scip"))
    assert (ours.status, theirs.status) == ("optimal", "optimal")
    assert ours.profit == pytest.approx(theirs.profit, rel=2e-8)


@pytest.mark.parametrize("solver", ["bonmin", "mindtpy", "maingo", "decomposition"])
def test_every_solver_holds_a_resource(solver):
    problem = epq.Problem([CASTING], resources={"store": {"use": {"peak_stock": 2}, "limit": 120}})
    solution = epq.solve(problem, solver, time_limit=10, check=False)
    assert solution.products[0].peak_stock <= 60 + 1e-7
    assert solution.profit == pytest.approx(epq.solve(casting(space=60), "exact").profit, rel=1e-4)


def test_the_papers_algorithm_never_ignores_a_resource():
    problem = epq.Problem([CASTING], resources={"store": {"use": {"peak_stock": 1}, "limit": 60}})
    solution = epq.solve(problem, "enumeration")
    assert solution.status == "not_applicable"
    assert "resource" in solution.reason


@pytest.mark.parametrize("row", CARBON, ids=lambda row: row["Q"])
def test_cap_and_trade_from_a_model_file_alone(row):
    # The demand is held at D by a fixed price of 1, whose revenue is taken off again below.
    D, price, cap = (float(row[key]) for key in ("D", "carbon_price", "cap"))
    Path("carbon.yml").write_text(f"""
        products:
          - {{a: {D + 1}, b: 1, min_price: 1, max_price: 1, P: .inf, K: {row["K"]}, H: {row["H"]}, C: 0, W: 1,
              max_backorders: 0}}
        resources:
          carbon: {{use: {{setups: {row["per_setup"]}, average_stock: {row["per_unit_held"]}}}, cost: {price}}}
    """)
    solution = epq.solve(epq.load("carbon.yml"))
    assert solution.status == "optimal"
    figures = solution.products[0].lot_size, solution.limits[0].used, D - solution.profit - price * cap
    assert figures == pytest.approx([float(row[key]) for key in ("Q", "emissions", "cost")], abs=0.6)


@pytest.mark.parametrize(
    ("extensions", "known_plan"),
    [([LADDER], 2_173_069.7), ([TYPED_OUT, LADDER], 1_520_408.8), ([TYPED_OUT, LADDER, RANGE], 1_135_240.3)],
    ids=["a ladder", "five kinds of rule", "and a binary for each product"],
)
def test_a_plant_under_an_analysts_rules_is_proven_by_default(extensions, known_plan):
    factory = epq.load(FACTORY)
    solution = epq.solve(epq.Problem(factory.products, factory.limits), extensions=extensions, check=False)
    assert (solution.solver, solution.status) == ("decomposition", "optimal")
    assert solution.bound >= known_plan
    assert solution.profit >= known_plan * (1 - 1e-6)


def test_rules_as_resources_and_as_pyomo_agree():
    factory = epq.load(FACTORY)
    resources = epq.solve(factory, check=False)
    typed = epq.solve(epq.Problem(factory.products, factory.limits), extensions=[TYPED_OUT], check=False)
    assert resources.profit == pytest.approx(typed.profit, rel=1e-6)
    prices = {limit.name: limit.shadow_price for limit in resources.limits}
    assert list(prices) == ["space", "budget", "machine[M1]", "machine[M2]", "cold store", "setups", "sales"]
    assert typed.extension.shadow_prices["machine[M1]"] == pytest.approx(prices["machine[M1]"], rel=1e-3)


@pytest.mark.parametrize("size", [3, 30])
def test_a_limit_earns_the_same_however_it_is_written(size):
    products = [CASTING | {"K": 400 + 20 * k} for k in range(size)]

    def typed(model, problem):
        model.space = pyo.Constraint(expr=-50 * size <= -sum(item.peak_stock for item in model.product.values()))

    built_in = epq.solve(epq.Problem(products, {"space": 50 * size}), check=False)
    stored = epq.Problem(products, resources={"store": {"use": {"peak_stock": 1}, "limit": 50 * size}})
    for solution in (epq.solve(stored, check=False), epq.solve(epq.Problem(products), extensions=[typed], check=False)):
        assert (solution.solver, solution.status) == ("decomposition", "optimal")
        assert solution.profit == pytest.approx(built_in.profit, rel=1e-6)


def test_free_setups_that_take_time_do_not_shrink_lots_to_nothing():
    """At given demands the setups fill the spare time, and Lagrange's method gives the least cost of stock."""
    a, H, time = np.array([[6000, 2, 0.01], [15000, 7, 0.003], [2400, 1, 0.02]]).T
    shared = {"b": 15, "P": 30000, "K": 0, "C": 0, "W": 5, "max_backorders": 0}
    products = [shared | {"a": a[k], "H": H[k], "setup_time": time[k]} for k in range(3)]
    problem = epq.Problem(products, integer=False, resources={"machine": {"use": {"utilisation": 1}, "limit": 1}})

    def loss(D):
        return np.sqrt(H * (1 - D / 30000) / 2 * time * D).sum() ** 2 / (1 - D.sum() / 30000) - (a - D) / 15 @ D

    solution = epq.solve(problem, "decomposition", check=False)
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(-minimize(loss, a / 2).fun, rel=1e-6))
