"""The shipped variants, against known optima and against their stock paths, played through time."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import epq_minlp as epq
from epq_minlp.certificates import checker
from epq_minlp.model.variant import FAMILY, FAMILY_FOLDER
from tests.reference import CASTING, casting

STARTER = FAMILY_FOLDER / "rework.py"
a, b, P, R, K, C, H, F, W = (CASTING[symbol] for symbol in "abPRKCHFW")
Q, B, S = 300, 60, 480
D = a - b * S


def variant(name, **changes):
    return epq.Problem([CASTING], variant=name).replace(changes)


def values_at(problem, **policy):
    """The solver only has to end soon, since the optimum is not looked at."""
    given = epq.evaluate(problem, solver="exact", **policy)
    assert given.status == "feasible", given.reason
    return given.products[0].values


def areas(start, phases):
    """Above and below 0, of a stock that moves at each phase's rate for that phase's time."""
    above = below = 0.0
    for rate, time in phases:
        clock = np.linspace(0, time, 20_001)
        stock = start + rate * clock
        above += np.trapezoid(np.maximum(stock, 0), clock)
        below += np.trapezoid(np.maximum(-stock, 0), clock)
        start = stock[-1]
    return above, below


def paper_by_path(defects, setup=K):
    above, below = areas(
        -B, [(P * (1 - defects) - D, Q / P), (P - D, defects * Q / P), (-D, Q / D - (1 + defects) * Q / P)]
    )
    return (S * Q - C * (1 + defects) * Q - setup - F * B - H * above - W * below) / (Q / D)


@pytest.mark.parametrize(
    ("name", "changes", "known", "profit"),
    [
        ("random_defects", {}, {"lot_size": 286, "backorder_level": 99, "demand": 216.195}, 92529.3715),
        ("partial_backorders", {}, {"lot_size": 292, "backorder_level": 120}, 93296.1812),
        ("deterioration", {}, {"lot_size": 147}, 92463.8261),
        ("investment", {"min_defect_rate": 0.1}, {"lot_size": 39, "backorder_level": 0, "demand": 216.627}, 92968.8969),
        ("investment", {"min_setup_cost": 700}, {"lot_size": 281, "new_defect_rate": 0.0246}, 92776.0738),
        ("stages", {}, {"lot_size": 508, "backorder_level": 203, "multiple[1]": 1, "multiple[2]": 3}, 90532.5587),
    ],
)
def test_the_known_optimum_is_proven(name, changes, known, profit):
    solution = epq.solve(variant(name, **changes), check=False)
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(profit, abs=1e-3))
    assert {key: solution.products[0].values[key] for key in known} == pytest.approx(known, abs=2e-3, rel=1e-5)


def test_the_best_shipments_are_those_of_a_list_of_all():
    lots, counts = np.meshgrid(np.arange(1, 600), np.arange(1, 40))
    # For a given lot, the costs are linear in the demand, so the profit is a parabola.
    at_zero, at_one = (shipping_costs(lots, counts, demand) for demand in (0.0, 1.0))
    demands = np.maximum(a - b * (at_one - at_zero), 0) / 2
    profits = demands * (a - demands) / b - shipping_costs(lots, counts, demands)
    solution = epq.solve(variant("shipments"), check=False)
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(profits.max(), rel=1e-8))
    assert solution.products[0].values["shipments"] == counts.flat[profits.argmax()]


def shipping_costs(lot, count, demand):
    """By the shares of a cycle that production, rework and shipping take."""
    making, reworking = demand / P, R * demand / P
    shipping = 1 - making - reworking
    maker = lot * (making / 2 + reworking + shipping * (count - 1) / (2 * count))
    buyer = (lot * shipping / count + lot * (1 - shipping)) / 2
    return C * (1 + R) * demand + (K + 50 * count) * demand / lot + H * maker + 40 * buyer


@pytest.mark.parametrize(
    ("shape", "density"),
    [
        ({"min_defect_rate": 0.04}, stats.uniform(0.04, 0.12)),
        ({"distribution": "triangular", "peak": 0.2}, stats.triang(0.2, 0, 0.25)),
        ({"distribution": "Beta", "alpha": 0.8, "beta": 2.4}, stats.beta(0.8, 2.4, 0, 0.4)),
    ],
)
def test_random_defects_earn_the_mean_of_their_paths(shape, density):
    assert density.mean() == pytest.approx(R)
    expected = integrate.quad(lambda share: paper_by_path(density.ppf(share)), 0, 1, epsrel=1e-8)[0]
    found = values_at(variant("random_defects", **shape), lot_size=Q, backorder_level=B, price=S)
    assert found["profit"] == pytest.approx(expected, abs=5e-3)
    assert found["max_defect_rate"] == pytest.approx(density.support()[1])


def test_partial_backorders_follow_their_path():
    waits = 0.7
    clearing = B / (P - waits * D)
    building = Q / P - clearing
    phases = [(-waits * D, B / (waits * D)), (P - waits * D, clearing), (P - D, building), (-D, (P - D) * building / D)]
    above, below = areas(0, phases)
    lost, cycle = (1 - waits) * D * (phases[0][1] + clearing), sum(time for _, time in phases)
    found = values_at(variant("partial_backorders", waiting_share=waits), lot_size=Q, backorder_level=B, price=S)
    assert found["profit"] == pytest.approx(((S - C) * Q - K - H * above - W * below - 5 * lost) / cycle, rel=1e-8)
    assert (found["cycle_time"], found["lost_sales"]) == pytest.approx((cycle, lost / cycle))


@pytest.mark.parametrize("rate", [P, math.inf])
def test_deterioration_follows_its_differential_equation(rate):
    def played(inflow, start, end):
        def runs_out(time, state):
            return state[0] if not inflow else 1.0

        runs_out.terminal = True
        return integrate.solve_ivp(
            lambda time, state: [inflow - D - 0.6 * state[0], state[0]], (0, end), start, events=runs_out, rtol=1e-11
        )

    made = played(rate, [0, 0], Q / rate).y[:, -1] if rate < math.inf else [Q, 0]
    rest = played(0, made, 10)
    cycle, held = Q / rate + rest.t[-1], rest.y[1, -1]
    found = values_at(variant("deterioration", decay=0.6, P=rate), lot_size=Q, price=S)
    assert found["profit"] == pytest.approx(S * D - (K + C * Q + H * held) / cycle, rel=1e-7)


def test_investment_follows_the_path_that_it_buys():
    policy = {"lot_size": Q, "backorder_level": B, "price": S, "new_setup_cost": 90, "new_defect_rate": 0.03}
    expected = paper_by_path(0.03, 90) - 200 * math.log(K / 90) - 150 * math.log(R / 0.03)
    assert values_at(variant("investment"), **policy)["profit"] == pytest.approx(expected, rel=1e-8)


def test_shipments_follow_the_paths_of_maker_and_buyer():
    count, cycle, ready = 4, Q / D, (1 + R) * Q / P
    clock = (np.arange(1_000_000) + 0.5) * cycle / 1_000_000
    shipped = sum(Q / count * (clock >= ready + k * (cycle - ready) / count) for k in range(count))
    maker, buyer = np.minimum(P * clock, Q) - shipped, shipped - D * clock
    stock = H * maker.mean() + 40 * (buyer - buyer.min()).mean()
    found = values_at(variant("shipments"), lot_size=Q, price=S, shipments=count)
    assert found["profit"] == pytest.approx((S * Q - C * (1 + R) * Q - K - 50 * count) / cycle - stock, abs=0.05)


def test_stages_follow_the_paths_of_all_their_stocks():
    expected, lot = paper_by_path(R), Q
    for multiple, setup, holding, rate in ((2, 1500, 4, 1500), (3, 4000, 1, 3000), (2, 900, 0.5, 800)):
        cycle = multiple * lot / D
        clock = (np.arange(1_000_000) + 0.5) * cycle / 1_000_000
        handed_over = sum(lot * (clock >= lot / rate + k * lot / D) for k in range(multiple))
        expected -= setup / cycle + holding * (np.minimum(rate * clock, multiple * lot) - handed_over).mean()
        lot *= multiple
    problem = variant("stages", stages_before=3, setup_cost_3=900, holding_cost_3=0.5, production_rate_3=800)
    multiples = {"multiple[1]": 2, "multiple[2]": 3, "multiple[3]": 2}
    found = values_at(problem, lot_size=Q, backorder_level=B, price=S, **multiples)
    assert found["profit"] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("name", FAMILY)
def test_each_is_proven_where_demand_can_fill_the_plant(name):
    assert epq.solve(variant(name, P=400), "interval", check=False).status == "optimal"


def test_a_certificate_is_in_the_names_of_the_inputs():
    certificate = json.loads(epq.certify(variant("partial_backorders"), gap=1e-5).to_json())
    checker.check(certificate, say=len)
    assert certificate["inputs"]["waiting_share"] == "0.995"
    assert float(certificate["profit"]) <= 93296.1813 and float(certificate["bound"]) >= 93296.1812


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"R": 0, "P": 400},
        {"P": 200},
        {"P": math.inf},
        {"integer": False},
        {"lot_multiple": 12, "min_fill_rate": 0.8, "max_price": 460},
        {"space": 60, "budget": 6000, "capacity": 0.28, "setup_time": 0.02},
    ],
    ids=str,
)
def test_the_starter_gives_the_built_in_results(changes):
    built_in, typed = (
        epq.solve(casting().replace(changes), "exact"),
        epq.solve(variant(STARTER, **changes), check=False),
    )
    assert (typed.status, typed.profit) == ("optimal", pytest.approx(built_in.profit, rel=1e-8))
    for key in ("lot_size", "backorder_level", "price", "cycle_time", "utilisation"):
        assert getattr(typed.products[0], key) == pytest.approx(getattr(built_in.products[0], key), rel=2e-3), key


def test_init_writes_the_starter_and_never_over_a_file(cli, folder):
    cli("init", "--variant", "mine.py")
    assert (folder / "mine.py").read_text() == STARTER.read_text() and not (folder / "model.yml").exists()
    assert "exists" in cli("init", "--variant", "mine.py", status=2).output
    assert "must end in .py" in cli("init", "--variant", "stages", status=2).output


@pytest.mark.parametrize("name", ["rework", "scrap", *FAMILY])
def test_each_is_listed_and_shown(cli, name):
    assert name in cli("variants").output
    assert "setup_cost" in cli("variants", name).output
    latex = cli("variants", name, "--latex").output
    assert latex.count("{") == latex.count("}") and latex.count(r"\left") == latex.count(r"\right")
    assert r"\max" in latex and r"Q \in \mathbb{Z}" in latex
