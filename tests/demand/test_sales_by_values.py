"""Columns whose headers say little, but whose values change a fit. Each export holds a known line."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

import epq_minlp as epq
from epq_minlp.demand import sales
from tests.demand.test_sales_exports import (
    INTERCEPT,
    LINE,
    PRICES,
    SHARES,
    SLOPE,
    UNITS,
    advice_in,
    discounted,
    fitted,
    in_boxes,
    lines,
    with_returns,
)

SMALL_PERCENTS = np.resize([0, 0.5, 1, 0.25, 0], 24)


def beside_another(header, times_the_price=3):
    other = lines().assign(Item="other", Price=lines()["Price"] * times_the_price, Qty=lines()["Qty"] * 4)
    return pd.concat([lines(), other]).rename(columns={"Item": header})


def percent_off(header, percents):
    return discounted(header, percents, total=False, prices=lines()["Price"] / (1 - percents / 100))


def said_by(cli, *flags, status=0):
    return cli("fit", "s.csv", "--period", "week", *flags, status=status).stderr


EXPORTS = {
    **{header: beside_another(header) for header in ("Lineitem sku", "Variant SKU", "LINEITEM_SKU")},
    **{
        header: in_boxes().rename(columns={"UOM": header})
        for header in ("Unit of Measure Code", "Pack", "Selling UM", "Sold As")
    },
    "Dr/Cr": with_returns(8, **{"Dr/Cr": ("Dr", "Cr")}),
    "Dr/Cr of the revenue": with_returns(8, **{"Dr/Cr": ("Cr", "Dr")}),
    "Is Return": with_returns(8, **{"Is Return": (0, 1)}),
    "Credit Note": with_returns(8, **{"Credit Note": ("No", "Yes")}),
    "small percentages": percent_off("Line Disc. %", SMALL_PERCENTS),
    "% Off": percent_off("% Off", 100 * SHARES),
    "percent signs": discounted("Discount", [f"{100 * share:g}%" for share in SHARES], total=False),
}


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_is_read_by_its_values(cli, monkeypatch, export, is_large):
    EXPORTS[export].to_csv("s.csv", index=False)
    if is_large:
        monkeypatch.setattr(sales, "_LARGE_BYTES", 0)
    assert fitted(cli) == LINE


@pytest.mark.parametrize("times_the_price", [1, 3])
@pytest.mark.parametrize("header", ["Description", "Vare"])
def test_pooled_products_are_named_with_both_ways_out(cli, header, times_the_price):
    frame = beside_another(header, times_the_price)
    frame.assign(Qty=frame["Qty"].where(frame[header] != "other", 4)).to_csv("s.csv", index=False)
    said = said_by(cli)
    assert fitted(cli, *advice_in(said, "--product")) == LINE
    assert "--product" not in said_by(cli, *advice_in(said, "--column"))


def test_percentages_that_are_read_as_shares_name_the_flag_that_mends_it(cli):
    percent_off("Line Disc. %", SMALL_PERCENTS / 5).to_csv("s.csv", index=False)
    (advice,) = re.findall(r"--column '[^']*=discount_percent'", said_by(cli))
    assert fitted(cli, *shlex.split(advice)) == LINE


def test_a_discount_that_only_the_total_shows_is_taken_off_or_in_a_large_file_named(cli, monkeypatch):
    discounted("Nachlass", 100 * SHARES).to_csv("s.csv", index=False)
    assert fitted(cli) == LINE
    monkeypatch.setattr(sales, "_LARGE_BYTES", 0)
    assert fitted(cli, *advice_in(said_by(cli), "--column")) == LINE


def test_an_unknown_percentage_is_named(cli):
    percent_off("Deal %", 100 * SHARES).to_csv("s.csv", index=False)
    assert fitted(cli, *advice_in(said_by(cli), "--column")) == LINE


def test_units_that_the_lines_do_not_bear_out_are_left_to_the_user(cli):
    lines().assign(Packaging=["Each", "Box of 10"] * 12).to_csv("s.csv", index=False)
    assert fitted(cli) == LINE
    in_pieces = (52 * (INTERCEPT + 9 * 60), -52 * SLOPE)
    assert fitted(cli, *advice_in(said_by(cli), "--column")) == pytest.approx(in_pieces)
    assert not said_by(cli, "--column", "Packaging=ignore")


@pytest.mark.parametrize(("header", "values"), [("Return Code", ("", "R1")), ("Credit", ("N", "Y"))])
def test_a_mark_that_may_be_a_return_is_named(cli, header, values):
    with_returns(8, **{header: values}).to_csv("s.csv", index=False)
    assert fitted(cli, *advice_in(said_by(cli), "--returns")) == LINE


@pytest.mark.parametrize("kept", ["No", ""])
def test_a_flag_of_cancelled_lines_is_named(cli, kept):
    pd.concat([lines().assign(Cancelled=kept), lines()[:5].assign(Cancelled="Yes")]).to_csv("s.csv", index=False)
    assert fitted(cli, *advice_in(said_by(cli), "--where")) == LINE


@pytest.mark.parametrize(("header", "log"), [("log(units)", np.log), ("Units (ln)", np.log), ("log(units)", np.log10)])
def test_a_named_logarithm_is_read_as_one(cli, header, log):
    pd.DataFrame({"price": PRICES, header: log(UNITS)}).to_csv("s.csv", index=False)
    run = cli("fit", "s.csv", "--quantity", header, "--json")
    assert run.json["demand_slope"] == pytest.approx(-SLOPE)
    as_it_is = cli("fit", "s.csv", "--quantity", header, "--json", *advice_in(run.stderr, "--column"))
    assert as_it_is.json["demand_slope"] == pytest.approx(-np.polyfit(PRICES, log(UNITS), 1)[0])


def test_logarithms_under_a_plain_header_are_named(cli):
    pd.DataFrame({"price": PRICES, "y": np.log(UNITS)}).to_csv("s.csv", index=False)
    advice = advice_in(cli("fit", "s.csv", "--quantity", "y").stderr, "--column")
    fit = cli("fit", "s.csv", "--quantity", "y", "--json", *advice).json
    assert (fit["demand_intercept"], fit["demand_slope"]) == pytest.approx((INTERCEPT, -SLOPE))


def test_the_advised_trend_takes_a_column_of_years(cli):
    years = np.arange(12)
    prices = 10 + years + np.resize([0, 2, -1], 12)
    frame = pd.DataFrame({"year": 2010 + years, "price": prices, "qty": 500 + 40 * years - 9 * prices})
    frame.to_csv("s.csv", index=False)
    assert "--trend" in cli("fit", "s.csv", status=2).stderr
    assert cli("fit", "s.csv", "--trend", "--json").json["demand_slope"] == pytest.approx(9, rel=1e-3)
    assert "Demand is per year.\n" in cli("fit", "s.csv", "--trend").stdout


@pytest.mark.parametrize("products", [1, 3])
def test_an_ordinary_export_gets_no_warning(products):
    random, count = np.random.default_rng(0), 6000
    day, product, customer = (random.integers(0, most, count) for most in (364, products, 6))
    price = (1 + product) * random.choice([9.0, 10.0, 11.0, 12.0], 52)[day // 7]
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D")
    quantity = np.round((1 + customer) * (40 - 3 * price / (1 + product))).astype(int)
    frame = pd.DataFrame(
        {
            "Invoice Date": dates,
            "Ship Date": (dates + pd.Timedelta(days=2)).strftime("%Y-%m-%d"),
            "Fiscal Period": dates.strftime("P%m"),
            "Customer": np.array(list("ABCDEF"))[customer],
            "Credit Limit": 5000 * (1 + customer),
            "Credit Terms": np.where(customer < 2, "Net 30", "Net 60"),
            "Card Type": random.choice(["Debit", "Credit"], count),
            "Return Policy": random.choice(["30 days", "Free returns"], count),
            "Is Return": 0,
            "Size": random.choice(["S", "M", "L"], count),
            "VAT %": random.choice([7, 19], count),
            "Sold As": np.array(["Each", "Box of 10", "kg"])[product],
            "Quantity": quantity,
            "Unit Price": price,
        }
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", epq.EpqWarning)
        fits = epq.fit_demand(frame.assign(**{"SKU": product} if products > 1 else {}), period="week")
    assert fits["units_sold"].sum() == pytest.approx(quantity.sum())
