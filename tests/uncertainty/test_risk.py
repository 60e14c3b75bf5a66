"""`risk`, against figures found by brute force, and a brute force that uses only the paper's formula."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epq_minlp as epq
from tests.reference import (
    CASTING,
    all_policies,
    argmax,
    casting,
    demand_interval,
    demand_of,
    paper_profit,
    problem_of,
    revenue_of,
    use,
)

OUTLOOK = pd.DataFrame(
    {"probability": [0.25, 0.5, 0.25], "a": [400, 450, 520], "b": [0.55, 0.5, 0.45], "R": [0.15, 0.1, 0.05]}
)
TODAY = {"lot_size": 200, "backorder_level": 0, "price": 500}
AIMS = [("expected", None), ("worst", None), ("cvar", 0.5), ("regret", None)]


@pytest.mark.parametrize(
    ("aim", "price", "value", "within"),
    [
        (AIMS[0], 472.71, 94793.60, 0.01),
        (AIMS[1], 382.17, 64642.38, 0.01),
        (AIMS[2], 422.88, 77635.30, 0.01),
        (AIMS[3], 483.04, 5558.3, 0.5),
    ],
)
def test_each_objective_has_its_known_price(aim, price, value, within):
    found = epq.risk(casting(), scenarios=OUTLOOK, objective=aim[0], level=aim[1], check=False)
    assert (found.status, found.products[0].price) == ("optimal", pytest.approx(price, abs=0.02))
    assert (found.value, found.bound) == pytest.approx((value, value), abs=within)
    assert (found.evpi, found.vss) == pytest.approx((2785.32, 13.00), abs=0.01)


@pytest.mark.parametrize("aim", AIMS)
def test_scip_agrees_on_the_same_problem_as_one_minlp(aim):
    found = epq.risk(casting(max_lot=40), scenarios=OUTLOOK, objective=aim[0], level=aim[1])
    (check,) = found.checks
    assert (found.status, check.solver, check.profit) == ("optimal", "scip", pytest.approx(found.value, abs=12))


def best_at(v, S):
    """The best profit at this price, over every lot size and backorder level, and any sales up to the demand."""
    Q, B = all_policies(v["max_lot"])
    low, high = demand_interval({key: x for key, x in v.items() if not key.endswith("price")}, Q, B)
    high = np.minimum(high, max(demand_of(v, S), 0))
    Q, B, low, high = (x[low <= high] for x in (Q, B, low, high))

    def profit(D):
        return paper_profit(v, Q, B, D) - revenue_of(v, D) + S * D

    return np.nanmax(profit(argmax(profit, low, high)), initial=-np.inf)


def random_case(seed):
    random = np.random.default_rng(seed)
    v = {"a": 60, "b": 1, "P": random.uniform(15, 90), "R": 0.1, "K": random.uniform(5, 60), "C": random.uniform(2, 25)}
    v |= {"H": random.uniform(2, 12), "F": random.uniform(0, 2), "W": 6, "max_lot": 14, "max_price": 90}
    v |= [{}, {"demand_curve": "exponential", "b": 0.04}, {"demand_curve": "constant_elasticity", "a": 2e4, "b": 2}][
        seed % 3
    ]
    v |= [{}, {"space": 3}, {"capacity": 0.4, "setup_time": 0.03}, {"min_fill_rate": 0.8, "lot_multiple": 3}][seed % 4]
    table = pd.DataFrame({key: v[key] * random.uniform(0.5, 1.5, 4) for key in ("a", "K", "R", "P")})
    return v, table.assign(probability=random.dirichlet(np.ones(4)))


def compare_with_brute_force(seed):
    v, table = random_case(seed)
    rows, weights = [v | row for row in table.drop(columns="probability").to_dict("records")], table["probability"]
    grid = np.array([[best_at(row, S) for row in rows] for S in np.linspace(1, 90, 30)])

    def cvar(profits):
        return max(t - weights @ np.maximum(t - profits, 0) / 0.5 for t in profits)

    for (name, level), value in zip(AIMS, (lambda x: weights @ x, np.min, cvar, None), strict=True):
        found = epq.risk(problem_of(v), scenarios=table, objective=name, level=level, check=False)
        ours = np.array([best_at(row, found.products[0].price) for row in rows])
        assert (found.status, found.profits["chosen"].tolist()) == ("optimal", pytest.approx(ours, abs=1e-5))
        if value:
            assert found.value == pytest.approx(value(ours), abs=1e-5)
            assert max(map(value, grid)) <= found.bound + 1e-5
        else:
            best = [
                epq.risk(problem_of(v), scenarios=table[k : k + 1].assign(probability=1), check=False).value
                for k in range(4)
            ]
            assert np.all(grid <= np.array(best) + 1e-5)
            assert found.value == pytest.approx(np.max(best - ours), abs=1e-4)
            assert np.max(best - grid, axis=1).min() >= found.bound - 1e-4


@pytest.mark.parametrize("seed", range(8))
def test_no_price_on_a_grid_beats_the_chosen_one(seed):
    compare_with_brute_force(seed)


def test_policies_are_judged_on_the_same_scenarios():
    found = epq.risk(casting(space=60), scenarios=OUTLOOK, current=TODAY, check=False)
    rows, weights = [CASTING | row for row in OUTLOOK.to_dict("records")], OUTLOOK["probability"].to_numpy()
    profits = {}
    for name in ("nominal", "current"):
        own = found.policies[name]
        Q, B, S = own.products[0].lot_size, own.products[0].backorder_level, own.products[0].price
        profits[name] = np.array([paper_profit(v, Q, B, demand_of(v, S)) for v in rows])
        overflows = [use(v, Q, B, demand_of(v, S))["space"] > 60 + 1e-6 for v in rows]
        assert (own.expected_profit, own.breaks["space"]) == pytest.approx(
            (weights @ profits[name], weights @ overflows)
        )
        assert (own.profit_p5, own.profit_p95) == pytest.approx((profits[name].min(), profits[name].max()))
    assert found.policies["nominal"].chance_pays == pytest.approx(weights @ (profits["nominal"] > profits["current"]))


def test_demand_beyond_the_plant_is_lost():
    found = epq.risk(casting(), scenarios=pd.DataFrame({"a": [450, 5000]}), current=TODAY, check=False)
    full = CASTING | {"a": 675 + 0.5 * 500}
    assert found.profits["current"][1] == pytest.approx(paper_profit(full, 200, 0, 675))
    assert found.policies["current"].breaks["production_rate"] == 0.5


def test_ranges_are_sampled_evenly_and_repeatably():
    ranges = {"K": (600, 800), "C": "-50%:+50%"}
    found, again, other = (epq.risk(casting(), uncertain=ranges, draws=256, seed=seed) for seed in (1, 1, 2))
    own, solution = found.policies["nominal"], epq.solve(casting(), "exact", check=False)
    assert 0 < own.standard_error < 10  # A plain random sample would have 130.
    assert abs(own.expected_profit - solution.profit) < 5 * own.standard_error  # The profit is linear in both.
    assert next(iter(own.drivers)) == "C"
    assert found.profits.equals(again.profits)
    assert not found.profits.equals(other.profits)


def test_illegal_draws_are_counted_and_named():
    found = epq.risk(casting(), uncertain={"K": (-100, 700)}, draws=256)
    assert (found.illegal, found.scenarios) == ({"setup_cost": 32}, 224)
    assert "32 draws" in found.warnings[0]


def test_sales_give_the_joint_distribution_of_a_and_b():
    random = np.random.default_rng(0)
    S = random.uniform(400, 520, 18)
    sales = pd.DataFrame({"price": S, "quantity": 450 - 0.5 * S + random.normal(0, 4, 18)})
    line = stats.linregress(S, sales["quantity"])
    found = epq.risk(casting(a=line.intercept, b=-line.slope), sales=sales, current=TODAY, draws=2048)
    # Today's profit is nearly linear in the demand at today's price, which has a t distribution.
    error = line.stderr * np.sqrt(np.var(S) + (500 - S.mean()) ** 2)
    ends = line.intercept + 500 * line.slope + error * stats.t.ppf([0.05, 0.95], 16)
    expected = [paper_profit(CASTING | {"a": D + 250}, 200, 0, D) for D in ends]
    assert [found.policies["current"].profit_p5, found.policies["current"].profit_p95] == pytest.approx(
        expected, abs=60
    )


def test_products_that_share_nothing_get_a_price_each():
    other = CASTING | {"a": 300, "K": 200}
    plant = epq.Problem([CASTING | {"name": "x"}, other | {"name": "y"}])
    found = epq.risk(plant, scenarios=pd.DataFrame({"x.a": [400, 520], "R": [0.1, 0.2]}))
    tables = ({"a": [400, 520], "R": [0.1, 0.2]}, {"R": [0.1, 0.2]})
    alone = [
        epq.risk(problem_of(v), scenarios=pd.DataFrame(t), check=False)
        for v, t in zip((CASTING, other), tables, strict=True)
    ]
    assert (found.status, found.value) == ("optimal", pytest.approx(sum(each.value for each in alone)))


def test_a_coupled_plant_is_judged_but_not_priced(cli):
    result = cli("risk", "models/plant.yml", "--uncertain", "a=-10%:+10%", "--draws", 16)
    assert "judged, but no price is chosen" in result.stdout
    assert "Chance of breaking space" in result.stdout


def test_resources_and_extensions_count_in_each_scenario():
    def cap(model, problem):
        import pyomo.environ as pyo

        model.cap = pyo.Constraint(expr=model.product["casting"].demand <= 200)

    problem = epq.Problem(casting().products, resources={"tax": {"use": {"made": 1}, "cost": 10}})
    found = epq.risk(problem, scenarios=pd.DataFrame({"a": [440, 460]}), extensions=[cap])
    own = found.policies["nominal"]
    Q, B, S = own.products[0].lot_size, own.products[0].backorder_level, own.products[0].price
    expected = [paper_profit(CASTING | {"a": a}, Q, B, a - S / 2) - 11 * (a - S / 2) for a in (440, 460)]
    assert (found.status, own.breaks["cap"]) == ("not_applicable", 0.5)
    assert found.profits["nominal"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "flags", "said"),
    [
        ("probability,a\n0.5,400\n0.4,500\n", [], "add up to 0.9"),
        ("probability,a\n1.5,400\n-0.5,500\n", [], "row 3: probability"),
        ("demand_slop\n0.4\n", [], "demand_slope"),
        ("a,R\n400,0.1\n500,1.2\n", [], "row 3"),
        ("a,R\n400,0.1\nn/a,0.2\n", [], "row 3"),
        ("a\n400\n", ["--uncertain", "K=1:2"], "Leave out --uncertain"),
        ("a\n400\n", ["--objective", "best"], "objective"),
        ("a\n400\n", ["--objective", "cvar", "--level", "95"], "level is 95"),
        (None, ["--uncertain", "K=800:600"], "the lower one first"),
        (None, ["--uncertain", "Z=1:2"], '"Z"'),
        (None, ["--uncertain", "K=800"], "LOW:HIGH"),
        (None, ["--uncertain", "R=1:2"], "defect_rate in"),
        (None, [], "nothing is uncertain"),
    ],
)
def test_bad_input_is_named(cli, table, flags, said):
    Path("s.csv").write_text(table or "")
    assert said in cli("risk", "models/casting.yml", *["--scenarios", "s.csv"] * bool(table), *flags, status=2).stderr


def test_the_command_prints_writes_and_draws(cli):
    flags = [
        "--scenarios",
        "models/outlook.csv",
        "--no-check",
        "--lot-size",
        200,
        "--backorder-level",
        0,
        "--price",
        500,
    ]
    found = cli("risk", "models/casting.yml", *flags, "--json", "-o", "r.json", "--plot", "r.svg").json
    assert {"objective", "status", "value", "bound", "products", "evpi", "vss"} <= set(found)
    assert list(found["policies"]) == ["nominal", "chosen", "current"]
    assert json.loads(Path("r.json").read_text()) == found
    assert "Gain over today" in Path("r.svg").read_text()
    cli("risk", "models/casting.yml", *flags, "-o", "r.csv")
    assert pd.read_csv("r.csv")["expected_profit"][1] == pytest.approx(94793.60, abs=0.01)


def test_the_report_says_how_sure_the_gain_is():
    epq.report(casting(), "r.html", "exact", current=TODAY, scenarios=OUTLOOK, check=False)
    # Only with the strongest demand does today's higher price earn more.
    assert "The chance that this plan beats the current one is 75%" in Path("r.html").read_text()


@pytest.mark.parametrize("limit", [{"space": 10}, {"budget": 900}, {"capacity": 0.25, "setup_time": 0.002}])
def test_scip_takes_the_shared_limits_too(limit):
    found = epq.risk(
        casting(max_lot=40, **limit), scenarios=OUTLOOK.iloc[::2].assign(probability=0.5), objective="worst"
    )
    assert (found.status, found.checks[0].profit) == ("optimal", pytest.approx(found.value, abs=12))


@pytest.mark.parametrize(("name", "level"), AIMS[1:])
def test_several_products_have_one_objective_on_their_total(name, level):
    """When one sells badly the other sells well, so neither needs the price for its own worst case."""
    v, table = CASTING | {"max_lot": 12, "K": 20}, pd.DataFrame({"x.a": [300, 600, 420], "y.a": [700, 350, 500]})
    found = epq.risk(epq.Problem([v | {"name": "x"}, v | {"name": "y"}]), scenarios=table, objective=name, level=level)
    x, y = (
        np.array([[best_at(v | {"a": a}, S) for a in table[key]] for S in np.linspace(300, 750, 31)]) for key in table
    )
    best = [
        sum(epq.solve(problem_of(v | {"a": a}), "exact", check=False).profit for a in row) for row in table.to_numpy()
    ]

    def value(totals):
        ranked = np.sort(totals, axis=-1)
        return {"worst": ranked[..., 0], "cvar": ranked @ [2 / 3, 1 / 3, 0], "regret": np.min(totals - best, axis=-1)}[
            name
        ]

    sign = -1 if name == "regret" else 1
    assert (found.status, sign * found.value) == ("optimal", pytest.approx(value(found.profits["chosen"].to_numpy())))
    assert sign * found.value >= value(x[:, None] + y).max() - 0.2


def test_a_fixed_demand_is_met_even_though_it_has_no_price():
    v = {"demand_curve": "fixed", "a": 250, "P": 750, "K": 700, "C": 30, "H": 15, "W": 7}
    found = epq.risk(epq.Problem([v]), scenarios=pd.DataFrame({"a": [200, 300]}))
    costs = [epq.solve(epq.Problem([v | {"a": a}]), "exact", check=False).profit for a in (200, 300)]
    assert (found.status, found.profits["chosen"].tolist()) == ("optimal", pytest.approx(costs))
    tight = epq.risk(epq.Problem([v], {"capacity": 0.36}), scenarios=pd.DataFrame({"a": [200, 300]}))
    assert tight.profits["chosen"][1] == pytest.approx(
        epq.solve(epq.Problem([v | {"a": 270}]), "exact", check=False).profit
    )


def test_each_scenario_has_its_own_price_limits():
    found = epq.risk(casting(), scenarios=pd.DataFrame({"max_price": [400, 600]}), check=False)
    assert (found.products[0].price, found.evpi) == pytest.approx((400, (92528.9185 - 90254.6922) / 2), abs=1e-3)
    assert found.policies["nominal"].breaks["max_price"] == 0.5
    apart = epq.risk(
        casting(), scenarios=pd.DataFrame({"name": ["low", "high"], "min_price": [200, 400], "max_price": [300, 600]})
    )
    assert (apart.status, "(high) needs 400 or more" in apart.reason) == ("infeasible", True)


def test_signed_percentages_and_empty_cells_go_by_each_products_own_value():
    plant = epq.Problem([CASTING | {"name": "x"}, CASTING | {"name": "y", "a": 300, "K": 200}])
    Path("s.csv").write_text("K,a\n+10%,\n-50%,400\n")
    spelt = pd.DataFrame({"x.K": [770, 350], "y.K": [220, 100], "x.a": [450, 400], "y.a": [300, 400]})
    assert epq.risk(plant, scenarios="s.csv").value == pytest.approx(epq.risk(plant, scenarios=spelt).value)
    with pytest.raises(epq.InputError, match="with signs"):
        epq.risk(plant, uncertain={"a": "90%:110%"})


def test_a_variable_that_an_equation_defines_follows_the_scenario(models):
    found = epq.risk(casting(), scenarios=OUTLOOK, extensions=[models / "carbon.py"])
    assert found.policies["nominal"].breaks | {"production_rate": 0} == {
        "production_rate": 0,
        "count_emissions": 0,
        "carbon_cap": 0.25,
    }
    assert not found.warnings
