"""A product's rows laid out in time: the periods that they cover, and those between them that have none."""

from typing import NamedTuple

import numpy as np

from epq_minlp.demand.calendars import Calendar, own_calendar
from epq_minlp.demand.dates import as_dates

#: With sales in fewer periods, the first and the last say nothing of the pace. Time then runs to the history's end.
_FEW_SALES = 3
#: A gap this long is a break in the data, or a wrong date.
_MOST_PERIODS = 100_000
ENDED = "Its sales stopped long before the history ends, but its demand goes on. If it is discontinued, leave it out."


class Timeline(NamedTuple):
    """The arrays have an entry for each period."""

    days: np.ndarray
    #: The position of its row, or if it is empty of the row before.
    latest: np.ndarray
    is_empty: np.ndarray
    #: The time in which the product's units were sold, in its own periods.
    periods: float
    #: How many of those go into one period of the history.
    pace: float = 1.0


def as_they_are(days: np.ndarray) -> Timeline:
    return Timeline(days, np.arange(len(days)), np.zeros(len(days), bool), len(days))


class Clock(NamedTuple):
    """How the time of a history is counted."""

    calendar: Calendar
    are_dates: bool
    #: The history's last day.
    end: float
    has_several_products: bool
    stockouts: bool

    def timeline(self, days: np.ndarray, unknown: np.ndarray, sales: int) -> Timeline:
        """`unknown` are the days of rows that lack a value, and `sales` is how many rows have any."""
        line = as_they_are(days)
        if not len(days) or (days[1:] <= days[:-1]).any():
            return line
        calendar = self.calendar
        if self.has_several_products and (not self.stockouts or calendar.due is not None or not calendar.is_even):
            calendar = own_calendar(calendar, days, self.are_dates)
        line = line._replace(pace=calendar.per_year / self.calendar.per_year)
        if self.stockouts:
            return line._replace(periods=len(np.unique(calendar.numbers(days))))
        if calendar.is_even:
            line = _with_empty_periods(line, calendar, unknown)
        if 0 < sales < _FEW_SALES:
            periods = calendar.span(np.array([days[0], self.end])) if days[0] < self.end else 1
            return line._replace(periods=periods)
        return line


def _with_empty_periods(line: Timeline, calendar: Calendar, unknown: np.ndarray) -> Timeline:
    days = line.days
    if calendar.due is None and abs(days[-1] - days[0] - (len(days) - 1) * calendar.length) < 0.5 * calendar.length:
        return line
    numbers = calendar.numbers(days)
    if numbers[-1] >= _MOST_PERIODS:
        return line
    missing = np.flatnonzero(np.bincount(numbers) == 0)
    empty_days = calendar.days(days, numbers, missing)
    is_known = ~_is_among(empty_days, unknown, calendar)
    order = np.argsort(np.append(numbers, missing[is_known]), kind="stable")
    is_empty = order >= len(days)
    every_day = np.append(days, empty_days[is_known])[order]
    periods = calendar.span(days) - np.count_nonzero(~is_known)
    return Timeline(every_day, np.cumsum(~is_empty) - 1, is_empty, periods, line.pace)


def _is_among(days: np.ndarray, others: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Whether one of the others lies in each day's period. A month's row may bear any of its days."""
    if calendar.due is not None or not len(others):
        return np.isin(days, others)
    length = calendar.length
    after = np.append(np.sort(others), np.inf)[np.searchsorted(np.sort(others), days - 0.05 * length)]
    return after < days + 0.99 * length if length > 27 else after < days + 0.5 * length


def notes_on_the_end(sale_days: np.ndarray, first: float, last: float, are_dates: bool) -> list[str]:
    """If a product's last pause is far longer than those before it. `first` and `last` are the history's days."""
    if len(sale_days) < 2:
        return []
    pause = last - sale_days[-1]
    if pause < min(max(0.1 * (last - first), 28), 90):
        return []
    gaps = np.diff(np.unique(sale_days))
    if not len(gaps) or pause < max(5 * gaps.mean(), 1.5 * gaps.max()):
        return []
    return [ENDED, f"The last were around {as_dates(sale_days[-1:])[0]}."] if are_dates else [ENDED]
