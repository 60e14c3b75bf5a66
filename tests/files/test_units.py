"""Units in headers and values, against conversions by hand."""

import json
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter
import yaml
from matplotlib.figure import Figure

import epq_minlp as epq
from tests.support import DATA

HOURS = {"DISA1": 3680, "DISA2": 3680, "HWS": 1840, "FURAN": 1840}
TIME = {"unit": "year", "working_hours": 2000}
GEAR = {"name": "gear", "a": 450, "b": 0.5, "P": 750, "R": 0.1, "K": 700, "C": 30, "H": 15, "W": 7, "F": 5}
pytestmark = pytest.mark.filterwarnings("ignore:.*converted")


def loaded(header, cell, field, without=(), **model):
    """The gear from a table in which one field has this header and cell."""
    row = {key: value for key, value in GEAR.items() if key not in without} | {header: cell}
    pd.DataFrame([row]).to_csv("p.csv", index=False)
    Path("m.yml").write_text(yaml.safe_dump({"products": "p.csv", "columns": {header: field}, "time": TIME} | model))
    return epq.load("m.yml").products[0]


def by_hand():
    rows = pd.read_csv(DATA / "plant" / "erp_parts.csv", dtype={"Part No": str}).to_dict("records")
    products = [
        {
            "name": row["Part No"],
            "demand_curve": "fixed",
            "a": 12 * row["Demand per month"],
            "max_price": row["List price"],
            "P": row["Rate (pcs/h)"] * HOURS[row["Line"]],
            "setup_time": row["Setup time (min)"] / 60 / HOURS[row["Line"]],
            "scrap_rate": row["Scrap %"] / 100,
            "R": row["Rework %"] / 100,
            "C": row["Std cost (EUR)"],
            "K": row["Setup cost (EUR)"],
            "i": row["Carrying rate (%/yr)"] / 100,
            "max_backorders": 0,
            "data": {"line": row["Line"]},
        }
        for row in rows
    ]
    line = {"use": {"utilisation": 1}, "for_each": "line", "limit": 1}
    return epq.Problem(products, resources={"line": line}, variant="scrap")


@pytest.fixture
def export(cli):
    shutil.copy(DATA / "plant" / "erp_parts.csv", ".")
    assert "Fill in working_hours" in cli("init", "erp.yml", "--from", "erp_parts.csv").stdout
    assert cli("solve", "erp.yml", status=2).stderr.count("working_hours. Add them") == 1
    model = yaml.safe_load(Path("erp.yml").read_text())
    model["time"] |= {"for_each": "line", "working_hours": HOURS}
    Path("erp.yml").write_text(yaml.safe_dump(model))
    return model


def test_an_export_gives_the_plan_of_its_values_converted_by_hand(cli, export):
    result, expected = cli("solve", "erp.yml", "--no-check", "--json"), epq.solve(by_hand(), check=False)
    assert (result.json["status"], result.json["profit"]) == ("optimal", pytest.approx(expected.profit, rel=1e-9))
    assert [each["lot_size"] for each in result.json["products"]] == [each.lot_size for each in expected.products]
    assert result.stderr.count("converted") == 1 and "Warning" not in result.stderr


def save_as_workbook(frame, path):
    """With its shares formatted as percent, as a spreadsheet user would have them."""
    with xlsxwriter.Workbook(path) as book:
        sheet, percent = book.add_worksheet(), book.add_format({"num_format": "0.0%"})
        for k, header in enumerate(frame):
            sheet.write(0, k, header)
            for row, cell in enumerate(frame[header].fillna(""), 1):
                sheet.write(row, k, *((cell / 100, percent) if "%" in header else (cell,)))


def with_signs(frame):
    return frame.assign(**{header: frame[header].astype(str) + "%" for header in frame if "%" in header})


SAVERS = {
    "semicolons.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "unicode.tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "signs.csv": lambda frame, path: with_signs(frame).to_csv(path, index=False),
    "capitals.csv": lambda frame, path: frame.rename(columns=str.upper).to_csv(path, index=False),
    "formatted.xlsx": save_as_workbook,
    "plain.parquet": lambda frame, path: frame.to_parquet(path),
}


@pytest.mark.parametrize("name", SAVERS)
def test_it_reads_the_same_however_it_was_saved(export, name):
    SAVERS[name](pd.read_csv("erp_parts.csv", dtype={"Part No": str}), name)
    Path("other.yml").write_text(yaml.safe_dump(export | {"products": name, "current": name}))
    for ours, expected in zip(epq.load("other.yml").products, by_hand().products, strict=True):
        numbers = {key: value for key, value in expected.to_dict().items() if isinstance(value, float)}
        assert {key: getattr(ours, key) for key in numbers} == pytest.approx(numbers, rel=1e-12)


@pytest.mark.parametrize(
    ("header", "cell", "field", "symbol", "expected"),
    [
        ("Rate [pcs/h]", 2, "production_rate", "P", 4000),
        ("Pieces per hour", 2, "production_rate", "P", 4000),
        ("Cycle time (s/pc)", 1800, "production_rate", "P", 4000),
        ("Rate (pcs/day)", 10, "production_rate", "P", 3650),
        ("Rate", "2/h", "production_rate", "P", 4000),
        ("Rate (pcs/h)", "0.5/min", "production_rate", "P", 60000),
        ("Setup (min)", 45, "setup_time", "", 0.75 / 2000),
        ("Setup hours", 2, "setup_time", "", 0.001),
        ("setup_min", 45, "setup_time", "", 0.75 / 2000),
        ("Setup (days)", 2, "setup_time", "", 2 / 365),
        ("Setup", "45 min", "setup_time", "", 0.75 / 2000),
        ("Monthly demand", 40, "demand_intercept", "a", 480),
        ("Avg monthly demand", 40, "demand_intercept", "a", 480),
        ("Demand per month (avg)", 40, "demand_intercept", "a", 480),
        ("Monthly demand (pcs/month)", 40, "demand_intercept", "a", 480),
        ("Monthly carrying rate %", 2, "carrying_rate", "H", 0.24),
        ("Pcs per pallet", 20, "lot_multiple", "", 20),
        ("Demand/wk", 7, "demand_intercept", "a", 365),
        ("Rework in %", 8, "defect_rate", "R", 0.08),
        ("Carrying (% per month)", 2, "carrying_rate", "H", 0.24),
        ("Holding (EUR/pc/month)", 2, "holding_cost", "H", 24),
    ],
)
def test_a_unit_is_converted(header, cell, field, symbol, expected):
    assert getattr(loaded(header, cell, field, [symbol]), field) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("header", "cell", "field", "symbol", "model", "message"),
    [
        ("Rate (pcs/shift)", 2, "production_rate", "P", {}, 'not known, because of "shift"'),
        ("Cost per 100", 2, "unit_cost", "C", {}, "not known"),
        ("MOQ (kg)", 2, "min_lot", "", {}, "not known"),
        ("Monthly demand kg", 2, "demand_intercept", "a", {}, "not known"),
        ("Setup cost (kEUR)", 2, "setup_cost", "K", {}, "not known"),
        ("Cost (EUR/h)", 2, "setup_cost", "K", {}, "takes no unit of time"),
        ("Setup (min)", 45, "setup_time", "", {"time": "year"}, "no working_hours"),
        ("Setup", "45 min", "setup_time", "", {"time": None}, "needs time"),
        ("Setup", 1, "setup_tme", "", {}, "setup_time"),
        ("Setup", 1, "setup_time", "", {"time": {"unit": "month", "working_hours": 2000}}, "a month has only"),
    ],
)
def test_a_unit_that_cannot_be_applied_is_an_error(header, cell, field, symbol, model, message):
    with pytest.raises(epq.InputError, match=message):
        loaded(header, cell, field, [symbol], **model)


def test_without_time_a_unit_is_not_applied_and_that_is_said(cli):
    with pytest.warns(epq.EpqWarning, match="not applied"):
        assert loaded("Setup time (min)", 45, "setup_time", time=None).setup_time == 45
    assert "longer than any sensible cycle" in cli("solve", "m.yml", "--solver", "exact").stderr


def test_units_hold_in_changes_sweeps_alternatives_and_resources():
    line = {"use": {"utilisation": 1}, "limit": "500 h", "extra": {"overtime": {"up_to": "100 h", "cost": "2/h"}}}
    faster = {"name": "gear", "alternative": "fast", "P": "1/h"}
    problem = epq.Problem([GEAR], resources={"line": line}, alternatives=[faster], time=TIME)
    by_year = {"use": {"utilisation": 1}, "limit": 0.25, "extra": {"overtime": {"up_to": 0.05, "cost": 4000}}}
    plain = epq.Problem([GEAR], resources={"line": by_year}, alternatives=[faster | {"P": 2000}])
    table = epq.sweep(problem, {"setup_time": "60 min,400 h"})
    assert table["profit"].tolist() == pytest.approx(epq.sweep(plain, {"setup_time": [0.0005, 0.2]})["profit"].tolist())
    assert problem.replace({"a": "40 per month"}).products[0].demand_intercept == pytest.approx(480)


def test_units_hold_in_ranges_and_scenarios():
    problem = epq.Problem([GEAR], time=TIME)

    def mean(**doubts):
        return epq.risk(problem, check=False, draws=16, **doubts).policies["nominal"].expected_profit

    assert mean(uncertain={"a": "35/month:40/month"}) == pytest.approx(mean(uncertain={"a": (420, 480)}))
    monthly, yearly = pd.DataFrame({"a (per month)": [35, 40]}), pd.DataFrame({"a": [420, 480]})
    assert mean(scenarios=monthly) == pytest.approx(mean(scenarios=yearly))


def test_a_schedule_has_the_same_working_hours_in_text_workbook_and_chart(cli):
    products = [GEAR | {"P": "2/h", "setup_time": "90 min", "name": name} for name in ("gear", "hub")]
    Path("m.json").write_text(json.dumps({"products": products, "time": TIME}))
    text = cli("schedule", "m.json", "--max-runs", 2, "-o", "s.xlsx", "-o", "s.json").stdout
    plan = epq.Solution.from_dict(json.loads(Path("s.json").read_text()))
    gear, runs = plan.products[0], pd.read_excel("s.xlsx", "runs", engine="calamine")
    hours = 1.1 * gear.lot_size / 2
    assert (gear.run_hours, gear.setup_hours, gear.cycle_days) == pytest.approx(
        (hours, 1.5, 365 * gear.lot_size / gear.demand)
    )
    assert (runs["start_hours"] - runs["setup_start_hours"]).tolist() == pytest.approx([1.5, 1.5])
    assert (runs["end_hours"] - runs["start_hours"]).tolist() == pytest.approx([hours, hours])
    assert "in working hours" in text and f"{hours:.2f}" in text and f"{gear.cycle_days:.2f} days" in text

    ax = epq.plots.gantt(plan, ax=Figure().add_subplot())
    assert ax.get_xlabel() == "Working hours" and ax.patches[0].get_width() == pytest.approx(1.5)


def test_a_fit_joins_a_models_costs_in_its_own_unit_of_time(cli):
    cli("init", "year.yml", "--from", "models/parts.csv", "--working-hours", 1800)
    Path("month.yml").write_text(
        Path("year.yml").read_text().replace("unit: year", "unit: month").replace("1800", "150")
    )
    for unit in ("year", "month"):
        cli("fit", "models/invoices.csv", "--period", "week", "--costs", f"{unit}.yml", "-o", f"by_{unit}.yml")
    by_year, by_month = (epq.solve(f"by_{unit}.yml", check=False) for unit in ("year", "month"))
    valve = epq.load("by_year.yml").products[0]
    assert (valve.production_rate, valve.setup_time, valve.max_price) == pytest.approx((5 * 1800, 4 / 1800, 109))
    assert by_year.profit == pytest.approx(12 * by_month.profit, rel=2e-6)
    assert (
        "is an input"
        in cli(
            "fit", "models/invoices.csv", "--period", "week", "--costs", "year.yml", "-o", "year.yml", status=2
        ).stderr
    )


def test_a_fit_leaves_a_tables_unit_in_the_header_that_it_writes(cli):
    costs = pd.read_csv("models/costs.csv").assign(**{"Setup (min)": 45})
    costs.to_csv("costs.csv", index=False)
    flags = ["--period", "week", "--costs", "costs.csv", "--column", "Setup (min)=setup_time", "-o", "p.csv"]
    assert "not applied" in cli("fit", "models/invoices.csv", *flags).stderr
    Path("m.yml").write_text(yaml.safe_dump({"products": "p.csv", "time": TIME}))
    with warnings.catch_warnings(action="ignore"):
        assert epq.load("m.yml").products[0].setup_time == pytest.approx(0.75 / 2000)


def test_init_marks_what_it_could_not_find_or_is_unsure_of(cli):
    Path("e.csv").write_text(
        'SKU,"Item #: note",Output,Changeover (h),Unit cost,Std cost,Annual usage\nx,a,5,2,3,4,100\n'
    )
    assert "working_hours and setup_cost and carrying_rate" in cli("init", "--from", "e.csv").stdout
    text = Path("model.yml").read_text()
    roles = ["name", "ignore", "production_rate", "setup_time", "unit_cost", "ignore", "demand_intercept"]
    assert list(yaml.safe_load(text)["columns"].values()) == roles
    assert "CHECK: taken to be per year" in text and "or is this unit_cost?" in text
    assert "exists" in cli("init", "--from", "e.csv", status=2).stderr


@pytest.mark.parametrize(
    ("header", "cell", "field", "symbol", "expected"),
    [("Demand p.m.", 40, "demand_intercept", "a", 480), ("Cycle time (s)", 1800, "production_rate", "P", 4000)],
)
def test_a_unit_that_is_only_implied_is_converted(header, cell, field, symbol, expected):
    assert getattr(loaded(header, cell, field, [symbol]), field) == pytest.approx(expected)


def test_a_scale_or_a_percentage_is_never_passed_over():
    with pytest.raises(epq.InputError, match="thousands"):
        loaded("Annual demand in thousands", 2, "demand_intercept", ["a"])
    with pytest.raises(epq.InputError, match=r"cell J2.*carrying_rate"):
        loaded("Holding cost", "30%", "holding_cost", ["H"])


def test_working_hours_may_be_by_the_month():
    pd.DataFrame([GEAR | {"P": "2/h", "Hours per month": 150}]).to_csv("p.csv", index=False)
    line = {"use": {"utilisation": 1}, "limit": "75 h/month"}
    model = {
        "products": "p.csv",
        "time": {"unit": "year", "working_hours": "Hours per month"},
        "resources": {"line": line},
    }
    Path("m.yml").write_text(yaml.safe_dump(model))
    problem = epq.load("m.yml")
    assert (problem.products[0].production_rate, problem.resources["line"].limit) == pytest.approx((3600, 0.5))


@pytest.mark.parametrize("header", ["R %", "gear.R (%)"])
def test_a_scenarios_header_in_percent_is_applied(header):
    def mean(scenarios):
        return (
            epq.risk(epq.Problem([GEAR], time=TIME), scenarios=scenarios, check=False)
            .policies["nominal"]
            .expected_profit
        )

    pd.DataFrame({header: [0.5, 6], "K": 700}).to_csv("s.csv", index=False)
    assert mean("s.csv") == pytest.approx(mean(pd.DataFrame({"R": [0.005, 0.06]})))


def test_a_fitted_model_keeps_its_pace_under_other_working_hours(cli):
    cli("init", "m.yml", "--from", "models/parts.csv", "--working-hours", 1800)
    cli("fit", "models/invoices.csv", "--period", "week", "--costs", "m.yml", "-o", "fitted.yml")
    plan = cli("solve", "fitted.yml", "--set", "time.working_hours=3600", "--no-check", "--json").json
    assert plan["inputs"]["problem"]["products"][0]["production_rate"] == pytest.approx(5 * 3600)


def test_a_demand_that_is_not_fitted_is_by_the_year_like_the_fits():
    costs = pd.read_csv(DATA.parents[1] / "models" / "costs.csv").assign(**{"demand_intercept (per month)": 20})
    costs.to_csv("costs.csv", index=False)
    with warnings.catch_warnings(action="ignore"):
        products = epq.fit_demand(DATA.parents[1] / "models" / "invoices.csv", period="week", costs="costs.csv")
    assert products.set_index("name").loc["gasket", "demand_intercept"] == pytest.approx(240)


def test_an_export_without_a_model_file_is_pointed_to_init(cli):
    assert "epq init --from" in cli("solve", "models/parts.csv", status=2).stderr


def test_init_marks_a_lot_in_other_units_and_a_yield_that_it_leaves_out(cli):
    Path("e.csv").write_text("SKU,Price,Lot size (kg),Yield %,Family\nx,5,200,94,a\n")
    cli("init", "--from", "e.csv")
    marked = [line.split(":")[0].strip() for line in Path("model.yml").read_text().splitlines() if "# CHECK" in line]
    assert marked == ["Lot size (kg)", "Yield %"]
