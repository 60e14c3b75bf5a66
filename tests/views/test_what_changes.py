"""The page and the workbook lead with what changes."""

import html
import re
from pathlib import Path

import pandas as pd
import pytest

import epq_minlp as epq
from tests import reference

GEAR = reference.CASTING | {"name": "gear", "data": {"line": "A", "description": "Spur <b>gear</b>"}}
HUB = GEAR | {"name": "hub", "a": 600, "data": {"line": "A"}}
TODAY = [{"name": "gear", "lot_size": 200, "price": 500}, {"name": "hub", "lot_size": 150, "price": 800}]
LINE = {"use": {"utilisation": 1}, "for_each": "line", "limit": 0.3, "extra": {"overtime": {"up_to": 0.3, "cost": 900}}}
ON_B = {"name": "hub", "alternative": "on B", "K": 800, "fixed_cost": 100, "data": {"line": "B"}}
PLANT = epq.Problem([GEAR, HUB], resources={"line": LINE}, alternatives=[ON_B], current=TODAY)


def changes_in(path):
    sheets = pd.read_excel(path, None, engine="calamine")
    assert next(iter(sheets)) == "changes"
    return sheets["changes"].set_index("name")


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def profit(product, Q, B, S):
    return float(reference.quantities(product | {"setup_time": 0}, Q, B, product["a"] - product["b"] * S)["profit"])


def test_each_gain_is_split_and_the_parts_add_up():
    plan = epq.report(PLANT, "plan.xlsx", check=False)
    rows, hub = changes_in("plan.xlsx"), plan.products[1]
    moved = HUB | {"K": 800}
    steps = [profit(HUB, 150, 0, 800), profit(moved, 150, 0, 800), profit(moved, 150, 0, hub.price)]
    steps.append(profit(moved, hub.lot_size, hub.backorder_level, hub.price))
    parts = rows.loc["hub", ["gain_from_line", "gain_from_price", "gain_from_lot"]]
    assert parts.tolist() == pytest.approx(pd.Series(steps).diff().dropna().tolist())
    assert rows.loc["hub", ["current_line", "new_line", "current_price", "new_lot_size"]].tolist() == [
        "A",
        "B",
        800,
        hub.lot_size,
    ]

    assert list(rows.index[:2]) == ["hub", "gear"] and rows.loc["fixed cost[hub: on B]", "gain"] == -100
    assert "overtime[B]" in rows.index and rows.loc["gear", "description"] == "Spur <b>gear</b>"
    assert rows["gain"].iloc[:-1].sum() == pytest.approx(rows.loc["Total", "gain"])
    assert rows.loc["Total", "gain"] == pytest.approx(plan.profit - epq.evaluate(PLANT).profit)


def test_the_page_leads_with_what_to_do():
    epq.report(PLANT, "plan.html", check=False)
    page = Path("plan.html").read_text("utf-8")
    lead, table = text_of(page.split("<h2>")[0].split("</style>")[1]), text_of(page.split("<h2>")[1])
    assert "Change 2 prices and 2 lot sizes, and move 1 product to another line" in lead and "overtime on" in lead
    assert table.startswith("What changes") and "hub A → B 800.00 →" in table and "Cost of overtime on B" in table
    assert "<b>gear</b>" not in page


@pytest.mark.parametrize("stored", ["last.json", "last.xlsx", "last.csv"])
def test_last_months_result_explains_a_new_run(cli, stored):
    pd.DataFrame([GEAR, HUB, HUB | {"name": "old"}]).drop(columns="data").to_csv("then.csv", index=False)
    pd.DataFrame([GEAR, HUB | {"C": 60}, HUB | {"name": "fresh"}]).drop(columns="data").to_csv("now.csv", index=False)
    cli("solve", "then.csv", "--no-check", "-o", stored)
    plan = cli("solve", "now.csv", "--no-check", "--set", f"current={stored}", "-o", "now.xlsx", "--json").json
    rows = changes_in("now.xlsx")
    assert rows["change"].dropna().to_dict() == {
        "fresh": "new",
        "hub": "changed",
        "old": "gone",
        "1 product": "unchanged",
    }
    assert rows.loc["fresh", "gain"] == pytest.approx(plan["products"][2]["profit"])
    assert rows["gain"].iloc[:-1].sum() == pytest.approx(rows.loc["Total", "gain"])

    cli("report", "now.csv", "--no-check", "--set", f"current={stored}", "-o", "now.html")
    page = Path("now.html").read_text("utf-8")
    shown, folded = page.split("<h2>What changes")[1].split("<details>")[:2]
    assert "no longer in the model" in shown and ">gear" not in shown and ">gear" in folded


def test_many_changes_are_summed_in_one_row():
    products = [GEAR | {"name": f"p{k}", "K": 300 + 10 * k} for k in range(60)]
    current = [{"name": f"p{k}", "lot_size": 200, "price": 500} for k in range(60)]
    plan = epq.report(epq.Problem(products, current=current), "plan.html", check=False)
    table = Path("plan.html").read_text("utf-8").split("<h2>What changes")[1].split("<details>")[0]
    gains = [float(x.replace(",", "").replace("−", "-")) for x in re.findall(r"<td>([+−][\d,.]+)</td>\s*</tr>", table)]
    assert len(gains) == 42 and "20 further products" in table and gains[:40] == sorted(gains[:40], reverse=True)
    assert sum(gains[:-1]) == pytest.approx(gains[-1], abs=0.3)
    assert gains[-1] == pytest.approx(plan.profit - sum(profit(each, 200, 0, 500) for each in products), abs=0.01)


def test_the_lead_names_a_risk_by_its_size_in_plain_words():
    """The fill rate is missed in every other scenario too, but by next to nothing."""
    store = {"use": {"made": 1}, "limit": 200}
    problem = epq.Problem([GEAR | {"min_fill_rate": 0.99}], resources={"furnace": store}, integer=False)
    epq.report(problem, "plan.html", check=False, scenarios=pd.DataFrame({"a": [400, 490]}))
    page = Path("plan.html").read_text("utf-8")
    lead = text_of(page.split("<h2>")[0].split("</style>")[1])
    assert "With a chance of 50%, furnace goes over its limit, and then by 22% on average." in lead
    assert "service target" not in lead and "by less than 1%" in lead
    assert "min_fill_rate" not in page.split("<h2>To repeat")[0] and "misses its service target" in page


def test_a_current_policy_that_cannot_be_priced_costs_solve_only_the_comparison(cli):
    Path("today.csv").write_text("name,lot_size,price\ncasting,200,5000\n")
    result = cli("solve", "models/casting.yml", "--solver", "exact", "--set", "current=today.csv")
    assert "not compared with current" in result.stderr and "92528.92" in result.stdout


def test_a_fixed_price_that_has_changed_since_is_no_gain_and_no_error():
    fixed = {key: value for key, value in HUB.items() if key != "b"} | {
        "demand_curve": "fixed",
        "a": 100,
        "max_price": 820,
    }
    epq.report(epq.Problem([GEAR, fixed], current=TODAY), "plan.html", check=False)
    page = text_of(Path("plan.html").read_text("utf-8"))
    assert "Change 1 price and 2 lot sizes" in page and "counted at the new one" in page


def test_revenue_and_costs_add_up_on_both_sides():
    epq.report(PLANT, "plan.html", check=False)
    table = Path("plan.html").read_text("utf-8").split("<h2>Revenue and costs")[1].split("</table>")[0]
    cells = [float(x.replace(",", "").replace("−", "-")) for x in re.findall(r"<td>([^<]+)</td>", table)]
    for side in (cells[0::2], cells[1::2]):
        assert sum(side[:-1]) == pytest.approx(side[-1], abs=0.05)


def lead_and_table(problem):
    epq.report(problem, "plan.html", check=False)
    lead, table = Path("plan.html").read_text("utf-8").split("</style>")[1].split("<h2>")[:2]
    return text_of(lead), text_of(table.split("<details>")[0])


#: 100 a year at 1 an hour, and 10 hours for each setup.
PART = {"demand_curve": "fixed", "a": 100, "max_price": 50, "P": "1/h", "setup_time": "10 h", "K": 100, "C": 10, "H": 2}
PARTS = [PART | {"name": name, "max_backorders": 0, "data": {"line": name.upper()}} for name in "ab"]
HOURS = {"unit": "year", "working_hours": 200}


def in_lots_of(lot, price=50):
    return [{"name": name, "lot_size": lot, "price": price} for name in "ab"]


def with_extra(lot, **extra):
    line = {"use": {"utilisation": 1}, "for_each": "line", "limit": 1, "extra": extra}
    return epq.Problem(PARTS, resources={"line": line}, current=in_lots_of(lot), time=HOURS)


def test_the_lead_says_which_extras_to_drop_and_that_todays_are_assumed():
    lead, table = lead_and_table(with_extra(5, shift={"adds": 1, "cost": 6000}))
    assert "Drop the shift on A and the shift on B , which saves 12,000.00." in lead and "today is assumed" in lead
    assert "+12,000.00 saved on shift" in lead and "Saved cost of shift on A +6,000.00" in table


def test_a_broken_limit_is_in_working_hours():
    assert "line[A] (300 is above 200 working hours)" in epq.evaluate(with_extra(5)).reason


def test_overtime_of_a_minute_is_paid_for_but_is_no_choice():
    given = epq.evaluate(with_extra(10, overtime={"up_to": 1, "cost": "60/h"}).replace({"a.setup_time": "10.001 h"}))
    assert (given.choices, given.extension.costs) == ([], {"overtime[A]": pytest.approx(0.6)})


def test_without_current_the_lead_says_what_moves_and_what_to_add():
    lead, _ = lead_and_table(epq.Problem([GEAR, HUB], resources={"line": LINE}, alternatives=[ON_B]))
    assert "Move 1 product to another line : hub from A to B." in lead
    assert "Add overtime on" in lead and "assumed" not in lead


def test_a_fixed_price_that_has_changed_is_a_row_though_the_plan_keeps_the_lot():
    """The best lot is sqrt(2 * 100 * 100 / (2 * (1 - 100 / 200))), which is 141.4."""
    today = [in_lots_of(141, price=48)[0], in_lots_of(141)[1]]
    problem = epq.Problem(PARTS, current=today, time=HOURS)
    lead, table = lead_and_table(problem)
    assert "a fixed price changed in the model A 48.00 → 50.00 141 +0.00" in table
    assert "counted at the model's present costs and demand, and at its new fixed price for 1 product" in lead
    epq.report(problem, "plan.xlsx", check=False)
    assert changes_in("plan.xlsx").loc["a", ["change", "current_price", "new_price"]].tolist() == ["repriced", 48, 50]


def test_the_lead_says_by_how_much_the_current_policy_overloads_a_line():
    lead, _ = lead_and_table(with_extra(5))
    assert "Under the current policy, line A runs out of time, by 50% (100 working hours); line B runs" in lead
    assert "line[A]" not in lead
    assert "line[A] (300 is above 200 working hours)" in text_of(Path("plan.html").read_text("utf-8"))


def test_the_lead_says_what_an_unproven_plan_may_miss():
    plan = epq.report(epq.Problem([GEAR]), "plan.html", "scip", options={"limits/nodes": 1}, check=False)
    assert plan.status == "feasible"
    page = text_of(Path("plan.html").read_text("utf-8"))
    most = re.search(r"not proven optimal, but no other can beat it by more than ([\d,]+\.\d+)", page)[1]
    assert float(most.replace(",", "")) == pytest.approx(plan.bound - plan.profit, abs=0.05)
