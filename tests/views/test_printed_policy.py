"""A policy, typed back in as it is printed, is allowed."""

import re
from pathlib import Path

import pandas as pd
import pytest

import epq_minlp as epq

ONE_PRODUCT = {
    "space": ["models/valve.yml"],
    "capacity": ["models/casting.yml", "--set", "limits.capacity=0.2777", "--set", "setup_time=0.02"],
    "continuous lots": ["models/casting.yml", "--set", "integer=false", "--set", "limits.space=33.3"],
    "a fixed price": ["models/casting.yml", "--set", "min_price=467.123456", "--set", "max_price=467.123456"],
    "a variable and a cap": ["models/casting.yml", "--set", "b=0.43", "--extend", "models/carbon.py"],
}


@pytest.mark.parametrize("name", ONE_PRODUCT)
def test_the_text_of_one_product(cli, name):
    text = cli("solve", *ONE_PRODUCT[name], "--solver", "exact", "--no-check").stdout
    Q, B, S = (re.search(rf" {symbol} +(\S+)\n", text)[1] for symbol in "QBS")
    given = cli("evaluate", *ONE_PRODUCT[name], "--lot-size", Q, "--backorder-level", B, "--price", S, "--json").json
    assert given["profit"] == pytest.approx(given["checks"][0]["profit"], rel=3e-6)
    assert len(S) <= 10


def test_the_report_and_the_comparison_agree_with_the_text(cli):
    price = re.search(r" S +(\S+)\n", cli("solve", "models/valve.yml").stdout)[1]
    assert price != "94.69"
    cli("report", "models/valve.yml", "-o", "plan.html")
    assert f"at <b>{price}</b>" in Path("plan.html").read_text("utf-8")
    today = ("--lot-size", "400", "--backorder-level", "0", "--price", "85")
    assert f"S={price})" in cli("evaluate", "models/valve.yml", *today).stdout
    assert f" {price} " in cli("compare", "models/valve.yml", "--solver", "exact", "-o", "rows.md").stdout
    assert f"| {price} |" in Path("rows.md").read_text("utf-8")


def test_a_plant_in_markdown(cli):
    cli("solve", "models/factory.yml", "--no-check", "-o", "plan.md")
    header, _, *rows = Path("plan.md").read_text("utf-8").split("\n\n")[1].splitlines()
    Path("typed.csv").write_text("\n".join(",".join(row.split("|")[1:5]) for row in (header, *rows)))
    given = cli("evaluate", "models/factory.yml", "--policy", "typed.csv", "--json").json
    assert given["profit"] == pytest.approx(given["checks"][0]["profit"], rel=4e-6)


def rows_in(path):
    header, _, *rows = (line.split("|")[1:-1] for line in Path(path).read_text("utf-8").splitlines() if "|" in line)
    return [{key.strip(): cell.strip() for key, cell in zip(header, row, strict=True)} for row in rows]


@pytest.mark.parametrize("command", ["sweep", "batch", "sensitivity"])
def test_every_row_of_a_study_in_markdown(cli, command):
    valve, spaces = epq.load("models/valve.yml"), range(150, 330, 30)
    if command == "batch":
        pd.DataFrame([valve.products[0].to_dict() | {"space": x} for x in spaces]).to_csv("rows.csv", index=False)
    arguments = {
        "sweep": ["models/valve.yml", "--vary", "space=150:300:6"],
        "batch": ["rows.csv"],
        "sensitivity": ["models/valve.yml", "--parameter", "space", "--steps", "-50,-40,-30,-20,-10"],
    }
    printed = cli(command, *arguments[command], "-o", "rows.md").stdout
    rows = rows_in("rows.md")
    for row in rows:
        problem = valve.replace({"space": row.get("space") or row["value"] or 300})
        again = epq.evaluate(problem, row["lot_size"], row["backorder_level"], row["price"])
        assert again.has_policy and again.profit == pytest.approx(float(row["profit"]), rel=3e-6)
        assert command != "sensitivity" or f" {row['price']} " in printed
    assert len(rows) == 6
