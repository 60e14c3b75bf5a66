"""Transactions, added up by product and period."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epq_minlp.demand.calendars import Calendar, calendar_of
from epq_minlp.demand.dates import PERIODS, Times, as_dates, periods_of


class Sums(NamedTuple):
    #: For each transaction, its period among those of all products.
    rows: np.ndarray
    #: The rest is for each of those. The price is NaN where the returns leave no sales.
    product: np.ndarray
    days: np.ndarray
    price: np.ndarray
    quantity: np.ndarray
    #: The day of one of its transactions.
    dates: np.ndarray


def added_up(product: np.ndarray, times: Times, period: str, price: np.ndarray, quantity: np.ndarray) -> Sums:
    starts = periods_of(times, period)
    periods, different = pd.factorize(starts)
    rows = pd.factorize(product * len(different) + periods)[0]
    count = int(rows.max(initial=-1)) + 1
    one = np.zeros(count, int)
    one[rows] = np.arange(len(rows))
    net, sold = np.bincount(rows, quantity, count), np.maximum(quantity, 0.0)
    with np.errstate(all="ignore"):
        paid = np.bincount(rows, price * quantity, count) / net
        asked = np.bincount(rows, price * sold, count) / np.bincount(rows, sold, count)
    # Large returns of what was sold at another price would give a price that nobody paid.
    paid = np.where(np.abs(paid - asked) <= 0.25 * asked, paid, asked)
    if period == "month" and times.is_calendar:
        net = net * _to_even_months(times.days, starts[one])
    return Sums(rows, product[one], starts[one], np.where(net > 0, paid, np.nan), net, times.days[one])


def _to_even_months(days: np.ndarray, months: np.ndarray) -> np.ndarray | float:
    """A month has four weekly rows or five, and two fortnightly ones or three. This makes it a twelfth of a year."""
    dates = np.sort(pd.unique(days))
    gaps = np.diff(dates)
    if len(dates) < 3 or (step := gaps.min()) not in (7, 14, 28) or np.median(gaps) != step or np.any(gaps % step):
        return 1.0
    due = np.arange(dates[0], dates[-1] + 1, step)
    starts, counts = np.unique(periods_of(Times(due), "month"), return_counts=True)
    return 364 / step / 12 / counts[np.searchsorted(starts, months)]


def coarser_calendar(sums: Sums, period: str, are_dates: bool) -> Calendar | None:
    """That of the dates, if it has longer periods. Weekly rows do not become daily ones by being added up by day."""
    starts, dates = np.unique(sums.days), np.unique(sums.dates)
    length = PERIODS[period][0]
    if len(starts) < 3 or (np.diff(starts).min() < 1.5 * length and np.diff(dates).min() < 1.1 * length):
        return None
    order = np.lexsort((sums.dates, sums.product))
    calendar = calendar_of(sums.product[order], sums.dates[order], are_dates)
    return calendar if calendar and calendar.is_even and calendar.length > 1.1 * length else None


def partial_periods(times: Times, period: str, quantity: np.ndarray) -> list[float]:
    """The first and the last period, if the history misses the days on which most of a period's sales are made."""
    if not times.is_calendar or period == "day" or not len(quantity):
        return []
    starts = periods_of(times, period)
    within = (times.days - starts).astype(int)
    usual = np.bincount(within, np.abs(quantity), 31) / max(np.abs(quantity).sum(), 1e-300)
    first, last = times.days.argmin(), times.days.argmax()
    covered = ((first, usual[within[first] :].sum()), (last, usual[: within[last] + 1].sum()))
    return [float(starts[row]) for row, share in covered if share < 0.5]


def label_of(start: float, period: str) -> str:
    day = as_dates(np.array([start]))[0]
    return str(day)[:7] if period == "month" else f"the week of {day}"
