"""What surrounds a solve under resources and extensions: conflicts, prices, checks, and the choice of a plan."""

import time
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp.solvers.decomposition import Decomposition, proposal
from epq_minlp.solvers.exact.clock import Clock, wait_for_compiler
from epq_minlp.solving import cross_check, priced_check
from epq_minlp.watch import clock
from tests.reference import CASTING
from tests.support import ROOT

PAIR = [CASTING | {"name": "hub"}, CASTING | {"name": "rim", "K": 300, "a": 500}]


def pair(integer=True, **resources):
    return epq.Problem(PAIR, integer=integer, resources=resources)


def test_a_floor_out_of_reach_is_named_with_the_most_that_would_do():
    solution = epq.solve(pair(sales={"use": {"revenue": 1}, "at_least": 1e6}, crew={"use": {"setups": 1}, "limit": 9}))
    assert solution.status == "infeasible"
    assert "sales" in solution.reason
    assert "crew" not in solution.reason
    assert str((450**2 + 500**2) // 2)[:4] in solution.reason.replace(",", "")


def test_two_resources_in_conflict_are_both_named():
    problem = pair(volume={"use": {"demand": 1}, "at_least": 500}, melt={"use": {"made": 1}, "limit": 440})
    solution = epq.solve(problem)
    assert solution.status == "infeasible"
    assert all(word in solution.reason for word in ("volume", "melt", "400", "550"))


@pytest.mark.parametrize(("key", "amount"), [("limit", 1.0), ("at_least", 3.0)])
def test_a_shadow_price_is_what_one_more_unit_earns(key, amount):
    def solved(value):
        return epq.solve(pair(False, crew={"use": {"setups": 1}, key: value}), gap=1e-9, check=False)

    slope = (solved(amount + 0.01).profit - solved(amount - 0.01).profit) / 0.02
    assert abs(slope) > 10
    assert solved(amount).limits[0].shadow_price == pytest.approx(slope, rel=5e-3)


def test_a_plant_is_cross_checked_at_its_final_prices():
    check = epq.solve(pair(crew={"use": {"setups": 1}, "limit": 1})).checks[-1]
    assert (check.solver, check.status) == ("scip", "optimal")
    assert "all 2 products" in check.summary


def test_a_priced_profit_that_scip_beats_takes_the_proof_away(monkeypatch):
    best_mode = priced_check._best_mode

    def too_low(*arguments):
        mode, profit = best_mode(*arguments)
        return mode, profit - 50

    monkeypatch.setattr(priced_check, "_best_mode", too_low)
    monkeypatch.setattr(cross_check, "_FEW_PRODUCTS", 0)  # Else SCIP may go on to prove the pair by itself.
    solution = epq.solve(pair(crew={"use": {"setups": 1}, "limit": 1}))
    assert (solution.status, solution.bound) == ("feasible", None)
    assert "more than it allows" in solution.reason


def test_the_check_of_prices_ends_at_the_deadline_and_counts_no_solve_that_was_cut_short(monkeypatch):
    solved, solved_again = [], priced_check._solved_again
    monkeypatch.setattr(priced_check, "_solved_again", lambda *given: solved.append(1) or solved_again(*given))
    monkeypatch.setattr(priced_check, "is_stopped", lambda: len(solved) >= 2)
    products = [CASTING | {"name": f"p{k}", "K": 300 + 50 * k} for k in range(6)]
    solution = epq.solve(epq.Problem(products, resources={"crew": {"use": {"setups": 1}, "limit": 3}}))
    assert len(solved) == 2
    assert "solved 1 of the 6 products" in solution.checks[-1].summary


def test_scip_steps_in_where_the_decomposition_leaves_a_small_plant_open(monkeypatch):
    problem = pair(crew={"use": {"setups": 1}, "limit": 1})
    best = epq.solve(problem, check=False).profit
    monkeypatch.setattr(Decomposition, "solve_rules", lambda *_: epq.Candidate(reason="it gave up"))
    solution = epq.solve(problem)
    assert (solution.solver, solution.profit) == ("scip", pytest.approx(best, rel=1e-4))
    assert any("did better than decomposition" in warning for warning in solution.warnings)


def test_exact_cross_checks_one_product_under_a_linear_extension():
    solution = epq.solve(epq.load(ROOT / "models/casting.yml"), extensions=[ROOT / "models/second_warehouse.py"])
    assert ("exact", "optimal") in [(check.solver, check.status) for check in solution.checks]


RATIOS = {
    "a cycle time": (lambda u, v: u.lot_size / u.demand, 0.8),
    "a price ratio": (lambda u, v: 100 * (v.price / u.price), 105),
    "a share of backorders": (lambda u, v: u.backorder_level / u.lot_size, 0.2),
    "a share of sales": (lambda u, v: v.price * v.demand / (u.price * u.demand + v.price * v.demand), 0.54),
}


@pytest.mark.parametrize("name", RATIOS)
def test_a_limit_on_a_ratio_is_proven_and_reported_in_its_own_units(name):
    ratio, limit = RATIOS[name]

    def solved(most):
        def extend(model, problem):
            model.tight = pyo.Constraint(expr=ratio(*model.product.values()) <= most)
            model.loose = pyo.Constraint(expr=ratio(*model.product.values()) <= 3 * limit)

        return epq.solve(pair(False), extensions=[extend], gap=1e-9, check=False)

    solution = solved(limit)
    assert (solution.solver, solution.status) == ("decomposition", "optimal")
    assert ratio(*solution.products) == pytest.approx(limit, rel=1e-5)
    assert solution.extension.slacks["loose"] == pytest.approx(2 * limit, rel=1e-5)
    slope = (solved(1.001 * limit).profit - solved(0.999 * limit).profit) / (0.002 * limit)
    assert solution.extension.shadow_prices["tight"] == pytest.approx(slope, rel=0.02)


def pooled_stock(model, problem):
    squares = sum(item.peak_stock**2 for item in model.product.values())
    model.pooled = pyo.Constraint(expr=pyo.sqrt(squares) <= 250)


def test_a_rule_that_is_not_linear_gets_a_good_plan_and_an_honest_gap():
    plant = epq.load(ROOT / "models/plant.yml")
    solution = epq.solve(plant, extensions=[pooled_stock], time_limit=10, check=False)
    assert solution.status == "feasible"
    assert sum(each.peak_stock**2 for each in solution.products) <= 250**2 * (1 + 1e-9)
    # No 20 stocks under 250/sqrt(20) break the rule, so the best such plan is one to beat.
    boxed = [product.to_dict() | {"data": {"own": product.name}} for product in plant.products]
    each = {"use": {"peak_stock": 1}, "limit": 250 / 20**0.5, "for_each": "own"}
    known = epq.solve(epq.Problem(boxed, plant.limits, resources={"each": each}), check=False).profit
    assert known < solution.profit <= solution.bound <= epq.solve(plant, check=False).bound * (1 + 1e-6)
    assert solution.solver == "relaxation"
    assert "the constraint pooled has a term in several of them" in solution.reason


def test_a_method_that_cannot_take_a_rule_names_it_and_a_solver_that_can():
    solution = epq.solve(pair(), "decomposition", extensions=[pooled_stock])
    assert solution.status == "not_applicable"
    assert all(word in solution.reason for word in ("pooled", "scip"))


def test_a_general_solver_starts_a_plant_from_a_good_plan():
    factory = epq.load(ROOT / "models/factory.yml")
    solution = epq.solve(factory, "scip", time_limit=2, check=False)
    assert (solution.solver, "starting point" in solution.reason) == ("scip", True)
    assert solution.profit == pytest.approx(epq.solve(factory, check=False).profit, rel=1e-3)


def test_evaluate_never_recommends_a_worse_plan_than_the_given_one():
    # The paper's algorithm stops at Q=284 here, 13.18 short of this policy.
    given = epq.evaluate(epq.Problem([CASTING | {"W": 4.2}]), 341, 143, 467.61, "enumeration")
    assert "Keep this one" in given.checks[0].summary


def test_a_product_that_is_not_made_is_shown_as_such(cli):
    lines = cli("solve", "models/factory.yml", "--extend", "models/product_range.py", "--no-check").stdout.splitlines()
    dropped = [line.split("[")[1].split("]")[0] for line in lines if "keep[" in line and line.endswith("0")]
    assert len(dropped) == 10
    assert [line.split("  ")[1] for line in lines if "not made" in line] == dropped


def test_a_constraint_that_leaves_no_room_has_the_price_of_its_first_unit():
    def none_sold(model, problem):
        model.keep = pyo.Var(domain=pyo.Binary)
        model.gate = pyo.Constraint(expr=model.product["hub"].demand <= 450 * model.keep)
        epq.add_cost(model, "range", 1e6 * model.keep)

    solution = epq.solve(pair(), extensions=[none_sold], check=False)
    assert solution.extension.variables == {"keep": 0}
    assert 0 <= solution.extension.shadow_prices["gate"] <= 450 / 0.5


def test_a_plan_far_from_proven_gets_no_prices_and_no_binding_limit():
    def knot(model, problem):
        model.knot = pyo.Constraint(expr=sum(pyo.sqrt(item.demand) for item in model.product.values()) <= 150)

    solution = epq.solve(epq.load(ROOT / "models/plant.yml"), "bonmin", extensions=[knot], time_limit=6, check=False)
    assert solution.gap > 0.01
    assert {(limit.binding, limit.shadow_price) for limit in solution.limits} == {(None, None)}
    assert any("no shadow prices" in warning for warning in solution.warnings)


def test_the_wait_for_the_compiler_is_not_among_the_seconds(monkeypatch):
    class Slow(Clock):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            wait_for_compiler(lambda: skipped.append(1000.0))

    skipped = []

    def now():
        return time.monotonic() + sum(skipped)

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=now, perf_counter=now))
    monkeypatch.setattr(proposal, "Clock", Slow)
    solution = epq.solve(pair(), check=False)
    assert (solution.status, len(skipped), solution.seconds < 1000) == ("optimal", 1, True)


def test_set_sweep_and_sensitivity_reach_a_resource(cli):
    changed = cli("solve", "models/factory.yml", "--set", "resources.setups.limit=4", "--no-check", "--json").json
    assert [limit["used"] for limit in changed["limits"] if limit["name"] == "setups"] == [pytest.approx(4, rel=1e-2)]

    problem = pair(crew={"use": {"setups": 1}, "limit": 1})
    alone = [epq.solve(pair(crew={"use": {"setups": 1}, "limit": limit}), check=False).profit for limit in (0.5, 1.5)]
    assert list(epq.sweep(problem, {"resources.crew.limit": [0.5, 1.5]})["profit"]) == pytest.approx(alone, rel=1e-6)
    table = epq.sensitivity(problem)
    assert table.set_index("parameter").loc["resources.crew.limit", "profit"].is_monotonic_increasing


def test_rounding_forces_no_sale_on_a_product_without_space():
    product = {"a": 2.6774726937468, "b": 30.99167639613698, "P": 1.2367352774407734, "R": 0.001, "max_lot": 58}
    product |= {"K": 1.0876270036050653, "C": 0.03819209348772782, "H": 0.01837405584796632, "W": 0.01837405584796632}
    solution = epq.solve(epq.Problem([product], {"space": 0}, integer=False), "exact", check=False)
    assert (solution.status, solution.products[0].demand) == ("optimal", 0)


def test_scips_bound_under_rules_must_stand_against_a_rival_even_without_the_checks():
    """Under this cap on the profit, SCIP's propagation discards every plan but its start."""
    product = {"name": "x", "demand_curve": "constant_elasticity", "a": 5726839.052031903, "b": 0.3010974874348822}
    product |= {"P": float("inf"), "K": 204879.87262304378, "C": 14735.840016512679, "H": 1790984.4349349255}
    product |= {"F": 1329.0294586195776, "W": 337050.2077623397, "min_price": 3112.732223358573}
    product |= {"scrap_rate": 0.3192445471107102, "inspection_cost": 1233.3239939183657}
    floor = {"use": {"peak_stock": 1}, "at_least": 139.72272196822337}
    cap = {"use": {"profit": 1}, "limit": 1259730385.326966}
    problem = epq.Problem([product], variant="scrap", resources={"floor": floor, "cap": cap})
    prices = [22088.906253053952, 24193.003882134635, 31216.54112394961, 32010.50046319442]

    def menu(model, _):
        model.menu = pyo.Set(initialize=prices)
        model.choice = pyo.Var(domain=model.menu)
        model.chosen = pyo.Constraint(expr=model.product["x"].price == model.choice)

    known = epq.evaluate(problem, 4320, 2353, prices[2], extensions=[menu], time_limit=1)
    solution = epq.solve(problem, "scip", extensions=[menu], time_limit=3, check=False)
    assert known.has_policy
    assert solution.bound is None or solution.bound >= known.profit
