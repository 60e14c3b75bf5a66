"""What all public functions and results have in common."""

import dataclasses
import inspect
import json
import re
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib import pyplot

import epq_minlp as epq
from tests.support import DATA

RELEASED = DATA / "released"
MODEL, MACHINES, TABLE = (RELEASED / name for name in ("casting.yml", "machines.yml", "scenarios.csv"))
FUNCTIONS = {name: getattr(epq, name) for name in epq.__all__ if inspect.isfunction(getattr(epq, name))}
FUNCTIONS |= {f"plots.{name}": getattr(epq.plots, name) for name in epq.plots.__all__}
#: The paper's optimum, which the budget of this model does not touch.
PROFIT = 92528.92

#: Each function that solves a model, as (model, **settings) -> the best profit.
BEST_PROFIT = {
    "solve": lambda model, **more: epq.solve(model, "exact", check=False, **more).profit,
    "compare": lambda model, **more: epq.compare(model, ["exact"], **more)["exact"].profit,
    "evaluate": lambda model, **more: epq.evaluate(model, 200, 0, 500, **more).checks[0].profit,
    "benchmark": lambda model, **more: epq.benchmark(model, ["exact"], **more).runs["profit"][0],
    "sweep": lambda model, **more: epq.sweep(model, {"K": [700]}, **more)["profit"][0],
    "sensitivity": lambda model, **more: epq.sensitivity(model, [20], parameters=["K"], **more)["profit"][0],
    "risk": lambda model, **more: epq.risk(model, scenarios=pd.DataFrame({"a": [450]}), check=False, **more).value,
    "report": lambda model, **more: epq.report(model, "page.html", "exact", check=False, **more).profit,
    "schedule": lambda model, **more: epq.schedule(model, **more).profit,
}
SETTINGS = {
    "time_limit": 30,
    "gap": 1e-8,
    "formulation": "lifted",
    "options": {"scip.limits/nodes": 10_000},
    "extensions": [],
    "solvers_file": RELEASED / "solvers.yml",
    "verbose": False,
}


def read_json(name):
    return json.loads((RELEASED / name).read_text())


def drawn(ax):
    lines = [np.asarray(line.get_xydata()).round(6).tolist() for line in ax.lines]
    bars = [round(bar.get_width(), 6) for bars in ax.containers for bar in bars]
    pyplot.close(ax.figure)
    assert lines or bars
    return repr((lines, bars))


@pytest.mark.parametrize("name", BEST_PROFIT)
def test_a_function_takes_a_models_path_and_every_setting_of_solve(name):
    assert BEST_PROFIT[name](str(MODEL), **SETTINGS) == pytest.approx(PROFIT, abs=0.01)


def test_every_argument_that_is_a_model_or_a_table_is_declared_to_take_a_path():
    for name, function in FUNCTIONS.items():
        for parameter in inspect.signature(function).parameters.values():
            kinds = typing.get_args(parameter.annotation) or (parameter.annotation,)
            assert str in kinds or not {epq.Problem, pd.DataFrame} & set(kinds), f"{name}: {parameter.name}"


def test_build_model_takes_a_path():
    assert pyo.value(epq.build_model(MODEL).profit) == pyo.value(epq.build_model(epq.load(MODEL)).profit)


@pytest.mark.filterwarnings("error::epq_minlp.EpqWarning")
def test_the_column_of_machines_in_a_table_does_not_count_as_unused():
    Path("plant.csv").write_text("a,b,P,K,C,H,W,press\n450,0.5,750,700,30,15,7,M1\n")
    assert epq.schedule("plant.csv", "press").schedule[0].machine == "M1"


@pytest.mark.parametrize("name", ["stock_cycle", "profit_by_price", "profit_surface", "stock_curves"])
def test_a_plot_takes_a_models_path(name):
    plot, solution = getattr(epq.plots, name), epq.Solution.from_dict(read_json("schedule.result.json"))
    assert drawn(plot(MACHINES, solution)) == drawn(plot(epq.load(MACHINES), solution))


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "xlsx", "parquet"])
def test_a_plot_takes_the_path_of_a_table_of_results(cli, suffix):
    cli("sweep", MODEL, "--vary", "K=500:900:3", "-o", f"sweep.{suffix}")
    assert drawn(epq.plots.sweep(f"sweep.{suffix}")) == drawn(epq.plots.sweep(epq.sweep(MODEL, {"K": "500:900:3"})))

    cli("sensitivity", MODEL, "--parameter", "K", "-o", f"steps.{suffix}")
    expected = epq.plots.tornado(epq.sensitivity(MODEL, parameters=["K"]))
    assert drawn(epq.plots.tornado(Path(f"steps.{suffix}"))) == drawn(expected)


def test_a_batch_and_a_benchmark_take_a_tables_path():
    expected = epq.solve_batch(epq.read_table(TABLE), **SETTINGS)["profit"].tolist()
    assert epq.solve_batch(TABLE)["profit"].tolist() == expected
    assert epq.benchmark(str(TABLE), ["exact"]).runs["profit"].tolist() == pytest.approx(expected, rel=1e-8)
    assert epq.benchmark({"mine": MODEL}, ["exact"]).runs["problem"].tolist() == ["mine"]


def test_columns_apply_to_the_headers_of_a_batchs_file():
    Path("rows.csv").write_text("a,b,P,R,Changeover,K,C,H,F,W\n450,0.5,750,0.1,700,1,30,15,5,7\n")
    results = epq.solve_batch("rows.csv", columns={"Changeover": "setup_cost", "K": "ignore"})
    assert results["profit"][0] == pytest.approx(PROFIT, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: epq.solve("absent.yml"), "absent.yml: there is no such file"),
        (lambda: epq.solve_batch(3), "expected a DataFrame or a path, not int"),
        (lambda: epq.Problem("plant.csv"), r"For a file, use load\(path\)"),
        (lambda: epq.plots.sweep("absent.csv"), "absent.csv: there is no such file"),
        (lambda: epq.plots.sweep("sweep.md"), "must end in one of .csv"),
        (lambda: epq.plots.sweep("broken.xlsx"), "cannot be read as a table"),
        (lambda: epq.plots.tornado(RELEASED / "sweep.csv"), 'no column "parameter". .*epq sensitivity -o'),
    ],
)
def test_a_wrong_path_is_explained(call, message):
    Path("broken.xlsx").write_text("no workbook")
    with pytest.raises(epq.InputError, match=message):
        call()


def test_every_result_and_part_of_one_is_exported_and_has_the_three_forms():
    risk = epq.risk(MODEL, scenarios=RELEASED / "outlook.csv", check=False)
    plan = epq.Solution.from_dict(read_json("schedule.result.json"))
    solution = epq.Solution.from_dict(read_json("resources.result.json"))
    rows_of = [
        (solution, 3),
        (solution.products[0], 1),
        (solution.limits[0], 1),
        (solution.extension, 1),
        (solution.checks[0], 1),
        (plan.schedule[0], len(plan.schedule[0].runs)),
        (plan.schedule[0].runs[0], 1),
        (risk, 2),
        (risk.policies["chosen"], 1),
        (epq.compare(MODEL, ["exact", "enumeration"]), 2),
        (epq.benchmark(MODEL, ["exact"]), 1),
        (epq.certify(MODEL, gap=1e-3), 1),
    ]
    for result, rows in rows_of:
        assert getattr(epq, type(result).__name__) is type(result)
        assert json.loads(result.to_json()) == result.to_dict()
        assert len(result.to_frame()) == rows

    returned = {inspect.signature(function).return_annotation for function in FUNCTIONS.values()}
    assert set(filter(dataclasses.is_dataclass, returned)) - {epq.Problem} <= {type(each) for each, _ in rows_of}
    assert solution.products[0].to_frame().equals(solution.to_frame().head(1))
    assert solution.extension.to_frame()["costs_carbon"][0] == solution.extension.costs["carbon"]


@pytest.mark.parametrize("name", [name for name in (*BEST_PROFIT, "solve_batch") if name != "solve"])
def test_a_docstring_promises_just_the_settings_that_are_tried_here(name):
    promise = re.search(r"those of `solve`, from `(\w+)` to `(\w+)`", FUNCTIONS[name].__doc__)
    keywords = list(inspect.signature(epq.solve).parameters)
    assert keywords[keywords.index(promise[1]) : keywords.index(promise[2]) + 1] == list(SETTINGS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_keyword_that_a_docstring_lists_is_an_argument(name):
    labels = re.findall(r"^(\w+(?:, \w+)*): ", inspect.getdoc(FUNCTIONS[name]), re.MULTILINE)
    listed = {keyword for label in labels for keyword in label.split(", ")}
    assert listed <= set(inspect.signature(FUNCTIONS[name]).parameters)


def test_the_plot_of_a_fit_takes_every_keyword_of_the_fit_but_costs():
    parameters = inspect.signature(epq.fit_demand).parameters
    keywords = {name: each.default for name, each in parameters.items() if name not in ("frame", "costs")}
    assert drawn(epq.plots.demand_fit(RELEASED / "sales.csv", **keywords | {"date": "month"}))


def test_solve_model_takes_the_settings_that_do_not_build_the_model():
    settings = {key: value for key, value in SETTINGS.items() if key not in ("extensions", "formulation")}
    assert epq.solve_model(epq.build_model(MODEL), "exact", **settings).profit == pytest.approx(PROFIT, abs=0.01)
