"""On any calendar, a year's fitted demand is what a year sold."""

import numpy as np
import pandas as pd
import pytest

import epq_minlp as epq

pytestmark = pytest.mark.filterwarnings("ignore::epq_minlp.EpqWarning")

YEARS = 4
COSTS = {"P": 90000, "K": 70, "C": 3, "H": 1.5, "W": 7}


def on_weekdays(*weekdays):
    return lambda days: days[days.day_of_week.isin(weekdays)]


def on_days_of_the_month(*numbers):
    return lambda days: days[days.day.isin(numbers)]


def every(step):
    return lambda days: days[::step]


CALENDARS = {
    "Monday, Wednesday and Friday": on_weekdays(0, 2, 4),
    "Monday and Thursday": on_weekdays(0, 3),
    "Tuesday and Thursday": on_weekdays(1, 3),
    "weekends": on_weekdays(5, 6),
    "four days": on_weekdays(0, 1, 3, 4),
    "working days": on_weekdays(0, 1, 2, 3, 4),
    "1st and 15th": on_days_of_the_month(1, 15),
    "1st and 10th": on_days_of_the_month(1, 10),
    "1st, 11th and 21st": on_days_of_the_month(1, 11, 21),
    "1st, 8th, 15th and 22nd": on_days_of_the_month(1, 8, 15, 22),
    "15th and last": lambda days: days[(days.day == 15) | days.is_month_end],
    "last working day": lambda days: pd.date_range(days[0], days[-1], freq="BME"),
    "second Tuesday": lambda days: pd.date_range(days[0], days[-1], freq="WOM-2TUE"),
    "every other month": lambda days: days[(days.day == 1) & (days.month % 2 == 0)],
    "4-4-5": lambda days: days[np.cumsum([0] + [28, 28, 35] * 4 * YEARS)[:-1]],
    **{f"each {step} days": every(step) for step in (2, 3, 7, 10, 14, 21, 28, 30, 42)},
}


def days_from(random):
    start = pd.Timestamp("2020-01-01") + pd.Timedelta(days=int(random.integers(365)))
    return pd.date_range(start, periods=round(365.25 * YEARS))


def deliveries(days, random, name="gear"):
    prices = random.choice([18.0, 20.0, 22.0, 24.0], len(days))
    units = 300 - 3 * prices + random.normal(0, 1, len(days))
    return pd.DataFrame({"date": days, "sku": name, "price": prices, "qty": units})


def assert_adds_up(fit, frame):
    """A step that does not divide the years leaves a part of a period over."""
    demand = fit["demand_intercept"] - fit["demand_slope"] * frame["price"].mean()
    assert demand == pytest.approx(frame["qty"].sum() / YEARS, rel=0.006 + 0.8 / len(frame))


@pytest.mark.parametrize("name", CALENDARS)
def test_a_year_sells_what_was_sold_and_no_period_is_empty(name):
    random = np.random.default_rng(list(CALENDARS).index(name))
    frame = deliveries(CALENDARS[name](days_from(random)), random)
    for options in ({"date": "date"}, {"period": "day"}, {"date": "date", "stockouts": True}):
        fit = epq.fit_demand(frame, **options).iloc[0]
        assert_adds_up(fit, frame)
        assert (fit["observations"], fit["warning"]) == (len(frame), None)


@pytest.mark.parametrize("seed", range(48))
def test_so_it_does_with_deliveries_that_are_missed_or_late(seed):
    random = np.random.default_rng(seed)
    frame = deliveries(list(CALENDARS.values())[seed % len(CALENDARS)](days_from(random)), random)
    is_inner = (frame.index > 1) & (frame.index < len(frame) - 2)
    frame["date"] += pd.to_timedelta(1 * (is_inner & (random.random(len(frame)) < 0.05)), "D")
    frame = frame[~is_inner | (random.random(len(frame)) > 0.1)].drop_duplicates("date").assign(price=20.0)
    costs = pd.DataFrame([COSTS | {"name": "gear"}])
    for options in ({}, {"period": "day"}, {"period": "week"}):
        demand = epq.fit_demand(frame, costs=costs, **options)["demand_intercept"][0]
        assert demand == pytest.approx(frame["qty"].sum() / YEARS, rel=0.01 + 1 / len(frame))


@pytest.mark.parametrize("seed", range(12))
def test_each_product_may_keep_to_a_calendar_of_its_own(seed):
    random = np.random.default_rng(seed)
    days = days_from(random)
    names = random.choice(list(CALENDARS), 3, replace=False).tolist()
    frames = [deliveries(CALENDARS[name](days), random, name) for name in names]
    for options in ({"date": "date"}, {"period": "day"}):
        fits = epq.fit_demand(pd.concat(frames), **options).to_dict("records")
        for fit, frame in zip(fits, frames, strict=True):
            assert_adds_up(fit, frame)


def test_unevenly_spaced_products_each_have_their_own_pace():
    random = np.random.default_rng(0)
    days = days_from(random)
    frames = [deliveries(days[random.random(len(days)) < share], random, share) for share in (0.08, 0.2)]
    fits = epq.fit_demand(pd.concat(frames), date="date")
    assert fits["units_sold"].tolist() == pytest.approx([frame["qty"].sum() / YEARS for frame in frames], rel=0.03)


@pytest.mark.parametrize(("name", "count"), [("each 28 days", 13), ("1st and 15th", 24), ("Monday and Thursday", 104)])
def test_the_periods_in_a_year_are_counted(name, count):
    random = np.random.default_rng(0)
    frame = deliveries(CALENDARS[name](days_from(random))[:12], random)
    assert epq.fit_demand(frame, date="date")["periods_per_year"][0] == count


def test_weeks_without_a_row_do_not_raise_their_month():
    weeks = pd.date_range("2022-01-03", periods=104, freq="7D")
    frame = deliveries(weeks[(weeks.month != 8) | (weeks.day > 21)], np.random.default_rng(0))
    assert epq.fit_demand(frame, period="month")["units_sold"][0] == pytest.approx(frame["qty"].sum() / 2, rel=0.01)


@pytest.mark.parametrize("options", [{}, {"period": "week"}])
def test_a_product_that_stopped_selling_is_marked(options):
    random = np.random.default_rng(0)
    weeks = pd.date_range("2022-01-03", periods=104, freq="7D")
    days = {"steady": weeks, "ended": weeks[:20], "thrice": weeks[10:19:4], "summers": weeks[weeks.month.isin([6, 7])]}
    frame = pd.concat([deliveries(own, random, name) for name, own in days.items()])
    frame.loc[frame["sku"] == "thrice", "price"] = 20.0
    table = epq.fit_demand(frame, costs=pd.DataFrame([COSTS | {"name": name} for name in days]), **options)
    is_marked = table["fit_warning"].str.contains("stopped long before", na=False)
    assert table["name"][is_marked].tolist() == ["ended", "thrice"]
