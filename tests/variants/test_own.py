"""A variant of the user's own, through every command."""

import json
import math
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated

import pandas as pd
import pyomo.environ as pyo
import pytest
from annotated_types import Gt
from distributed import Client, LocalCluster

import epq_minlp as epq
from epq_minlp import plots
from epq_minlp.certificates import checker
from tests.reference import CASTING, casting

EOQ = """import pyomo.environ as pyo


def define(item, d, K, h=2.0):
    Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
    item.peak_stock = pyo.Expression(expr=Q)
    item.orders = pyo.Expression(expr=d / Q)
    item.profit = pyo.Expression(expr=-(K * item.orders + h * Q / 2))
"""
OWN = ("eoq.yml", "--variant", "eoq.py")


@pytest.fixture(autouse=True)
def files(folder):
    Path("eoq.py").write_text(EOQ)
    Path("eoq.yml").write_text("products:\n- {name: bolt, d: 100, K: 25}\n")


def eoq(*products, **more):
    return epq.Problem(products or [{"d": 100, "K": 25}], variant="eoq.py", **more)


def disruptions(item, K, h, p, d, lam: Annotated[float, Gt(0)], mu: Annotated[float, Gt(0)]):
    Q = item.lot_size = pyo.Var(domain=pyo.PositiveReals)
    down = lam / (lam + mu) * (1 - pyo.exp(-(lam + mu) * Q / d))
    item.profit = pyo.Expression(expr=-(K + h * Q**2 / (2 * d) + p * d * down / mu) / (Q / d + down / mu))


def random_yield(item, K, h, d, mean, sd):
    Q = item.order = pyo.Var(domain=pyo.PositiveReals)
    item.profit = pyo.Expression(expr=-(K * d / (Q * mean) + h * Q * (sd**2 + mean**2) / (2 * mean)))


@pytest.mark.parametrize(
    ("define", "inputs", "lot", "cost"),
    [
        (disruptions, {"K": 8, "h": 0.225, "p": 5, "d": 1300, "lam": 1.5, "mu": 14}, 772.8111, 173.9500),
        (random_yield, {"K": 18500, "h": 0.06, "d": 75000, "mean": 5 / 6, "sd": 0.140859}, 254460.2, 13086.525),
    ],
)
def test_published_models_give_their_printed_optima(define, inputs, lot, cost):
    """From stockpyl's tests, after Snyder and Shen."""
    solution = epq.solve(epq.Problem([inputs], variant=define))
    product = solution.products[0]
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(-cost, rel=3e-7))
    assert product.values[product.decisions[0]] == pytest.approx(lot, rel=1e-4)
    assert (product.price, product.backorder_level, product.costs) == (None, None, {})


def test_every_solver_takes_it_or_says_why_not():
    comparison = epq.compare(eoq(), time_limit=5)
    for solution in comparison.solutions:
        if solution.solver in ("exact", "decomposition", "enumeration"):
            assert solution.status == "not_applicable" and "formula of its own" in solution.reason
        else:
            assert (solution.products[0].lot_size, solution.profit) == (50, pytest.approx(-100)), solution.solver
    assert comparison["scip"].status == comparison["interval"].status == "optimal"


def test_limits_resources_and_extensions_use_its_names():
    def odd(model, problem):
        model.half = pyo.Var(domain=pyo.Integers)
        model.odd = pyo.Constraint(expr=model.product["product_1"].lot_size == 2 * model.half + 1)

    def best(problem, **keywords):
        solution = epq.solve(problem, check=False, **keywords)
        assert solution.status == "optimal"
        return solution.products[0].lot_size

    assert best(eoq().replace({"max_lot": 40})) == best(eoq(limits={"space": 40})) == 40
    assert best(eoq().replace({"lot_multiple": 12})) == 48
    assert best(eoq(resources={"dock": {"use": {"orders": 1}, "cost": 75}})) == 100
    assert best(eoq(), extensions=[odd]) == 51
    assert epq.solve(eoq(limits={"space": 40}).replace({"min_lot": 45})).status == "infeasible"
    for change, missing in (({"max_price": 9}, "price"), ({"capacity": 1}, "utilisation")):
        with pytest.raises(epq.InputError, match=f'needs "{missing}"'):
            epq.solve(eoq().replace(change))


def test_products_that_share_a_limit_get_tahas_optimum():
    products = [{"K": K, "d": d, "h": h} for K, d, h in ((10, 2, 0.3), (5, 4, 0.1), (15, 4, 0.2))]
    solution = epq.solve(eoq(*products, limits={"space": 25}, integer=False))
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(-13.62377, abs=2e-5))
    assert [each.lot_size for each in solution.products] == pytest.approx([6.3375, 7.0892, 11.5733], abs=0.02)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (("d / Q)", "d / lot)"), "eoq.py, line 7: NameError"),
        (("d / Q)", "d / Q"), "eoq.py, line 7: SyntaxError"),
        (("expr=Q)", "expr=__import__('math').exp(Q))"), "eoq.py, line 6: .*\n.*pyo.exp"),
        (("item.profit", "item.cost"), "eoq.py, line 4: it sets no item.profit"),
        (("item.orders = ", "item.cap = Q <= 9; item.orders = "), "line 7: .*no constraint"),
        (("item.orders = ", "cap = pyo.Constraint(expr=Q <= 9); item.orders = "), "line 7: .*no part of the model"),
        (("item.orders = ", "pyo.Constraint(expr=Q <= 9); item.orders = "), "line 7: .*no part of the model"),
        (("expr=Q)", "expr=__import__('numpy').log(1 + Q))"), "eoq.py, line 6: .*\n.*pyo.log"),
        (("d / Q)", "Q / (h - 2))"), "eoq.py, line 7: .*a divisor is 0"),
        (("def define", "def model"), "there is no function define"),
        (("h=2.0", "**more"), "line 4: each input is an argument"),
        (("d, K", "demand, K"), "demand is missing"),
    ],
)
def test_a_slip_is_an_error_with_its_line(cli, slip, message):
    Path("eoq.py").write_text(EOQ.replace(*slip))
    assert re.search(message, cli("solve", *OWN, status=2).output)


def test_inputs_are_checked_by_name_and_range(cli):
    with pytest.raises(epq.InputError, match=r'(?s)Did you mean "mean".*mean is missing'):
        epq.Problem([{"K": 1, "h": 1, "d": 1, "maen": 1, "sd": 1}], variant=random_yield)
    with pytest.raises(epq.InputError, match="lam is 0, but must be above 0"):
        epq.Problem([{"K": 8, "h": 1, "p": 5, "d": 1, "lam": 0, "mu": 14}], variant=disruptions)
    assert "setup_cost is -1" in cli("solve", *OWN, "--set", "setup_cost=-1", status=2).output


def test_a_model_file_never_runs_code(cli):
    Path("eoq.py").write_text("open('ran', 'w')")
    Path("sly.yml").write_text("variant: eoq.py\nproducts:\n- {d: 100, K: 25}\n")
    assert "never runs code" in cli("solve", "sly.yml", status=2).output
    assert not Path("ran").exists()


def test_no_output_speaks_of_the_papers_model(cli):
    outputs = [part for name in ("s.json", "s.csv", "s.tex", "s.xlsx") for part in ("-o", name)]
    shown = cli("solve", *OWN, *outputs, "--plot", "s.svg").output
    shown += cli("compare", *OWN, "--solver", "interval", "-o", "c.tex").output
    shown += cli("sensitivity", *OWN, "--steps", "21", "-o", "t.tex", "--plot", "t.svg").output
    shown += cli("evaluate", *OWN, "--policy", "s.csv").output + cli("evaluate", *OWN, "--policy", "s.json").output
    cli("sweep", *OWN, "--vary", "h=2,8", "-o", "w.tex")
    cli("report", *OWN, "-o", "r.html", "--lot-size", 100)
    shown += "".join(path.read_text() for path in Path().glob("*.tex")) + Path("s.csv").read_text()
    page = Path("r.html").read_text("utf-8")
    assert "25.00 more" in page and "item.orders" in page
    assert not re.findall("(?i)price|backorder|paper|revenue", shown + page.partition("</h1>")[2])
    stored = epq.Solution.from_dict(json.loads(Path("s.json").read_text()))
    assert stored.products[0].values == {"lot_size": 50, "peak_stock": 50, "orders": 2, "profit": -100}
    assert stored.inputs["variant"]["name"] == "eoq.py"


def test_what_needs_the_cycle_is_not_applicable():
    problem = eoq()
    assert epq.schedule(problem).status == "not_applicable"
    assert "Not applicable" in plots.stock_cycle(problem, epq.solve(problem, check=False)).texts[0].get_text()
    assert (
        epq.solve_batch(pd.DataFrame({"d": [1], "K": [1]}), "exact", variant="eoq.py")["status"][0] == "not_applicable"
    )


def test_a_plot_is_of_the_formula_and_peaks_at_the_proof():
    problem = eoq().replace({"min_lot": 30})
    lots, profits = plots.profit_along(problem, epq.solve(problem, check=False), "lot_size").lines[0].get_data()
    assert profits == pytest.approx(-2500 / lots - lots) and (lots[0], lots[profits.argmax()]) == (30, 50)
    shipments = epq.Problem([CASTING], variant="shipments")
    ax = plots.profit_surface(shipments, epq.solve(shipments, gap=1e-4, check=False))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lot_size", "shipments")


def test_evaluate_names_breaches_and_fills_in_what_is_left_out():
    given = epq.evaluate(eoq(limits={"space": 60}).replace({"max_lot": 80}), 100)
    assert (given.status, given.profit) == ("error", -125)
    assert "max_lot (100 is above 80) and space (100 is above 60)" in given.reason
    for policy, message in (({"lot_size": 1.5}, "whole"), ({"orders": 2}, "a quantity"), ({"price": 2}, "no decision")):
        with pytest.raises(epq.InputError, match=message):
            epq.evaluate(eoq(), **policy)

    shipments = epq.Problem([CASTING], variant="shipments")
    by_count = {n: epq.evaluate(shipments, 300, None, 480, "exact", shipments=n).profit for n in range(5, 12)}
    filled = epq.evaluate(shipments, 300, None, 480, "exact")
    assert filled.products[0].values["shipments"] == max(by_count, key=by_count.get)
    assert any('leaves out "shipments"' in warning for warning in filled.warnings)


def test_a_tolerance_buys_nothing_across_a_pole():
    def define(item):
        x = item.x = pyo.Var(bounds=(0, 2))
        item.below = pyo.Constraint(expr=x <= 1)
        item.profit = pyo.Expression(expr=x - 1 / (3 * (1 - x)))

    beyond = epq.solve(
        epq.Problem([{}], variant=define), lambda *_: epq.Candidate(values=[{"x": 1 + 1e-13}]), check=False
    )
    assert beyond.profit is None or beyond.profit < 0


def test_risk_judges_a_policy_by_the_formula():
    scenarios = pd.DataFrame({"d": [64, 144], "probability": [0.25, 0.75]})
    risk = epq.risk(
        eoq(resources={"dock": {"use": {"orders": 1}, "limit": 2.5}}), scenarios=scenarios, current={"lot_size": 100}
    )
    assert risk.status == "not_applicable" and "no price is chosen" in risk.reason
    assert risk.profits["nominal"].tolist() == pytest.approx([-82, -122])
    assert risk.profits["current"].tolist() == pytest.approx([-116, -136])
    assert risk.policies["nominal"].breaks["dock"] == 0.75
    assert risk.policies["nominal"].largest_regret == pytest.approx(2)


def test_in_risk_a_decision_that_an_equation_gives_follows_the_scenario():
    def define(item, a, b, C):
        S, D = item.price, item.demand = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 100))
        item.curve = pyo.Constraint(expr=a - b * S == D)
        item.profit = pyo.Expression(expr=(S - C) * D)

    risk = epq.risk(epq.Problem([{"a": 20, "b": 1, "C": 4}], variant=define), scenarios=pd.DataFrame({"a": [22, 11]}))
    assert risk.profits["nominal"].tolist() == pytest.approx([80, -8], rel=1e-3)
    assert any("the bounds of demand" in warning for warning in risk.warnings)


def test_rows_travel_to_processes_and_to_dask(cli):
    rows = pd.DataFrame({"d": [100, 400, None], "K": 25, "h": [2, None, 2]})
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        in_a_process = epq.solve_batch(rows, variant="eoq.py", executor=pool)

    def define(item, d, K, h=2.0):
        Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
        item.orders = pyo.Expression(expr=d / Q)
        item.profit = pyo.Expression(expr=-(K * d / Q + h * Q / 2))

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        on_dask = epq.solve_batch(rows, variant=define, executor=client.get_executor(pure=False))
    for results in (in_a_process, on_dask):
        assert results["lot_size"].tolist()[:2] == [50, 100] and results["orders"].tolist()[:2] == [2, 4]
        assert results["status"][2] == "error" and "d is missing" in results["reason"][2]


def test_a_table_has_a_variants_words_and_its_case(cli):
    pd.DataFrame([CASTING]).assign(distribution="triangular").to_csv("one.csv", index=False)
    assert epq.load("one.csv", variant="random_defects").products[0].inputs["distribution"] == "triangular"
    Path("both.csv").write_text("d,K,h,H\n100,25,8,1\n")
    assert cli("batch", "both.csv", "--variant", "eoq.py", "--set", "d=+300%", "--json").json[0]["lot_size"] == 50


def test_export_and_a_built_model_have_its_formula(cli):
    cli("export", *OWN, "-o", "m.gms", "-o", "m.nl")
    assert "lot_size" in Path("m.gms").read_text() and "price" not in Path("m.col").read_text()
    model = epq.build_model(eoq())
    model.cap = pyo.Constraint(expr=model.product["product_1"].orders >= 4)
    assert epq.solve_model(model).profit == pytest.approx(-125)
    assert model.product["product_1"].lot_size.value == 25


def textbook(problem, settings):
    """The lot size without its factor 2."""
    inputs = problem.products[0].inputs
    lot = round(math.sqrt(inputs["K"] * inputs["d"] / inputs["h"]))
    return epq.Candidate(values=[{"lot_size": lot}], log="one step", counts={"steps": 1})


def test_a_method_is_verified_and_keeps_its_log_and_counts():
    solution = epq.solve(eoq(), textbook)
    assert (solution.solver, solution.status, solution.products[0].lot_size) == ("textbook", "feasible", 35)
    assert (solution.log, solution.counts) == ("one step", {"steps": 1})
    assert solution.checks[0].difference == pytest.approx(2500 / 35 + 35 - 100)
    assert "fails verification" in epq.solve(eoq().replace({"max_lot": 20}), textbook).reason
    assert epq.compare(eoq(), [textbook, "interval"]).best == "interval"


def test_a_method_runs_under_an_extension_of_the_papers_model():
    class Fixed:
        def solve(self, problem, settings):
            return epq.Candidate(values=[{"lot_size": 200, "backorder_level": 0, "price": 500}])

    def fee(model, problem):
        epq.add_cost(model, "fee", 2 * model.product["casting"].lot_size)

    problem = casting().replace({"name": "casting"})
    expected = epq.evaluate(problem, 200, 0, 500).profit - 400
    assert epq.solve(problem, Fixed(), extensions=[fee], check=False).profit >= expected - 1e-6


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "lemma.py, line 3: ZeroDivisionError"),
        ("return 50", "not a Candidate"),
        ("return epq.Candidate(values=[{'lot': 50}])", 'no "lot"'),
        ("return epq.Candidate(values=[{'lot_size': 50.5}])", "not a whole number"),
    ],
)
def test_a_methods_fault_is_a_status(cli, body, message):
    Path("lemma.py").write_text(f"import epq_minlp as epq\ndef solve(problem, settings):\n    {body}\n")
    found = cli("solve", *OWN, "--solver", "lemma.py", "--json", status=1).json
    assert found["status"] == "error" and message in found["reason"]


def test_a_benchmark_names_a_methods_worst_problems_ready_to_run_again(cli):
    Path("lemma.py").write_text(
        "import epq_minlp as epq\ndef solve(problem, settings):\n"
        "    return epq.Candidate(values=[{'lot_size': 50}], counts={'steps': 2})\n"
    )
    output = cli("benchmark", *OWN, "--solver", "lemma.py", "--random", 4, "-o", "runs.csv").output
    assert re.search(r"lemma .*falls short on \d of the 4 problems", output)
    own = pd.read_csv("runs.csv").query("solver == 'lemma'")
    assert own["counts_steps"].tolist() == [2] * 4
    command = re.search(r"problem \d +epq (compare .*)", output)[1]
    again = {each["solver"]: each["profit"] for each in cli(*command.split(), "--json").json["solutions"]}
    assert again["interval"] - again["lemma"] == pytest.approx(own["shortfall"][own["relative_shortfall"].idxmax()])


def test_a_branch_keeps_its_inputs_names_and_its_pole_counts_only_where_it_is_taken():
    def define(item, fee, d, rate):
        Q = item.lot_size = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 500))
        item.profit = pyo.Expression(expr=pyo.Expr_if(Q >= 1, 300 - fee * d / Q - rate * Q, -rate))

    for fee, best in ((8, max(300 - 8 * 90 / Q - 3 * Q for Q in range(1, 501))), (800, -3)):
        problem = epq.Problem([{"fee": fee, "d": 90, "rate": 3}], variant=define)
        solution = epq.solve(problem, "interval")
        assert solution.status == "optimal"
        assert solution.profit == pytest.approx(best, rel=1e-9)
        assert {"fee", "d", "rate"} <= epq.certify(problem).inputs.keys()


def test_a_branch_with_a_power_keeps_its_inputs_and_an_export_its_decisions(cli):
    branch = "pyo.Expr_if(Q >= 30, fee * Q**0.5, 0)"
    Path("eoq.py").write_text(EOQ.replace("h=2.0", "h=2.0, fee=3.5").replace("h * Q / 2", f"h * Q / 2 + {branch}"))
    best = max(-(2500 / Q + Q + (3.5 * Q**0.5 if Q >= 30 else 0)) for Q in range(1, 999))
    certificate = epq.certify(eoq())
    assert "fee" in certificate.inputs
    assert float(certificate.profit) == pytest.approx(best, rel=1e-9)
    cli("export", *OWN, "-o", "eoq.nl")
    assert "lot_size" in Path("eoq.col").read_text()


def test_a_report_needs_no_peak_stock(cli):
    Path("eoq.py").write_text(EOQ.replace("item.peak_stock", "item.demand"))
    cli("report", *OWN, "-o", "eoq.html")
    assert "proven optimal" in Path("eoq.html").read_text("utf-8")


def test_a_study_names_what_it_varies_or_reads_in_vain():
    with pytest.warns(epq.EpqWarning, match="does not use production_rate"):
        epq.sweep(eoq(), {"P": [100, 200]})
    with pytest.warns(epq.EpqWarning) as caught:
        epq.solve_batch(pd.DataFrame({"d": [100], "K": [25], "H": [9]}), variant="eoq.py", columns={"H": "H"})
    said = " ".join(str(each.message) for each in caught)
    assert '"H" is not the input h' in said
    assert "does not use holding_cost" in said


def test_a_letter_in_the_wrong_case_changes_no_input():
    def define(item, s):
        item.x = pyo.Var(bounds=(0, 1))
        item.profit = pyo.Expression(expr=s * item.x)

    with pytest.raises(epq.InputError, match='did you mean "s"'):
        epq.Problem([{"s": 2}], variant=define).replace({"S": 3})


def test_an_exponential_demand_is_proven_and_certified_without_a_highest_price():
    def define(item, a, b, K, C, H):
        Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
        S = item.price = pyo.Var(domain=pyo.NonNegativeReals)
        D = a * pyo.exp(-b * S)
        item.profit = pyo.Expression(expr=(S - C) * D - K * D / Q - H * Q / 2)

    problem = epq.Problem([{"a": 650, "b": 0.0025, "K": 700, "C": 30, "H": 15}], variant=define)
    best = max(650 / 0.0025 * math.exp(-1 - 0.0025 * (30 + 700 / Q)) - 7.5 * Q for Q in range(1, 1000))
    solution = epq.solve(problem, check=False)
    assert (solution.status, solution.profit) == ("optimal", pytest.approx(best, rel=1e-8))
    checker.check(json.loads(epq.certify(problem, gap=1e-4).to_json()), say=len)


def capped(model, problem):
    model.cap = pyo.Constraint(expr=model.product["x"].price <= 4)


def taxed(model, problem):
    epq.add_cost(model, "tax", 25 * model.product["x"].price)


@pytest.mark.parametrize("extension, tax", [(capped, 0), (taxed, 100)])
def test_a_profit_that_the_rules_put_out_of_reach_widens_no_gap(extension, tax):
    def define(item):
        S = item.price = pyo.Var(bounds=(0, None))
        Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
        item.profit = pyo.Expression(expr=100 * pyo.sqrt(S) - 900 / Q - Q)

    solution = epq.solve(epq.Problem([{"name": "x"}], variant=define), extensions=[extension], check=False)
    # Either way the best price is 4, and the best lot is 30.
    assert solution.status == "optimal"
    assert [solution.profit, solution.bound] == pytest.approx([200 - 60 - tax] * 2, rel=1e-6)
