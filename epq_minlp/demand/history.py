"""From the rows of a sales history to each product's observations: one for each period, in order."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epq_minlp.demand import empty_periods, suspicions
from epq_minlp.demand.choices import Choices
from epq_minlp.demand.controls import control_of, season
from epq_minlp.demand.dates import PERIODS, Times, read_times, spacing_of
from epq_minlp.demand.empty_periods import Calendar
from epq_minlp.demand.lines import read_lines
from epq_minlp.demand.sales import Sales
from epq_minlp.demand.series import Series
from epq_minlp.demand.transactions import added_up, label_of, partial_periods
from epq_minlp.errors import InputError, quote
from epq_minlp.model.units import DAYS

#: A few rows that share a date are slips. More are a sign of transactions, or of several series.
_FEW_REPEATS = 0.1
#: With sales in fewer periods, the first and the last say nothing of the pace. Time then runs to the history's end.
_FEW_SALES = 3


class _Rows(NamedTuple):
    product: np.ndarray
    days: np.ndarray
    price: np.ndarray
    quantity: np.ndarray


@dataclass
class History:
    sales: Sales
    choices: Choices
    #: What an observation covers, if the dates tell; and how many of those the dates put in a year.
    period: str | None = None
    per_year: float | None = None
    is_added_up: bool = False
    #: About the whole history.
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.warnings = self.sales.warnings
        self.names, product = _products(self.sales)
        self.times = self._times()
        self._controls = [control_of(self.sales, header, product) for header in self.sales.columns.controls]
        self._calendar: Calendar | None = None
        self._are_dates_repeated = False
        period = self.choices.period or self._period_if_transactions(product)
        price, quantity = read_lines(self.sales, self.choices, product, are_transactions=period is not None)
        days = self.times.days if self.times else np.zeros(len(price))
        rows = _Rows(product, days, price, quantity)
        is_complete = (product >= 0) & ~np.isnan(price + quantity + (days if period or self.choices.needs_dates else 0))
        for control in self._controls:
            is_complete &= ~np.isnan(control.values)
        self._left_out = np.bincount(product[~is_complete & (product >= 0)], minlength=len(self.names))
        is_unknown = ~is_complete & (product >= 0) & ~np.isnan(days) & (quantity != 0) & (period is None)
        self._unknown = _Rows(*(column[is_unknown] for column in rows))
        self._lines = int(is_complete.sum())
        if period:
            self.warnings += suspicions.pooled_products(self.sales, price)
            self._add_up(rows, is_complete, period)
        else:
            self.warnings += suspicions.overlooked(self.sales, self._series_keys(product), price, quantity)
            self._take(rows, is_complete)
        self._order = np.lexsort((self._rows.days * self._has_order(), self._rows.product))
        self._find_spacing()

    @property
    def periods_per_year(self) -> float:
        """What quantities are multiplied by."""
        is_dated = self.choices.needs_dates or self.choices.is_for_a_model
        years = DAYS[self.choices.unit] / DAYS["year"]
        return self.choices.periods_per_year or (is_dated and years * (self.per_year or 0)) or 1

    def series(self) -> Iterator[Series]:
        ends = np.searchsorted(self._rows.product[self._order], np.arange(len(self.names) + 1))
        open_days = np.unique(self._rows.days)
        span = int(self._calendar.numbers(open_days)[-1]) + 1 if self._calendar and len(open_days) else 0
        has_shutdowns = empty_periods.is_shut_when_empty(self._lines, len(open_days), span)
        for k in range(len(self.names)):
            yield self._series(k, self._order[ends[k] : ends[k + 1]], open_days, has_shutdowns)

    def _series(self, k: int, rows: np.ndarray, open_days: np.ndarray, has_shutdowns: bool) -> Series:
        """`rows` are the product's own, in order. An empty period has the price and the controls of the one before."""
        net = float(self._rows.quantity[rows].sum())
        if self.is_added_up or self.choices.stockouts:
            rows = rows[self._rows.quantity[rows] > 0]
        days, is_empty = self._rows.days[rows], np.zeros(len(rows), bool)
        is_counted = self._calendar and not self.choices.stockouts
        if is_counted and self._calendar and (every := empty_periods.every_period(self._calendar, days)):
            days, latest, has_row = every
            unknown = self._unknown.days[self._unknown.product == k]
            is_known = has_row | ~_is_among(days, unknown, self._calendar.length)
            days, rows, is_empty = days[is_known], rows[latest][is_known], ~has_row[is_known]
        price, quantity = self._rows.price[rows], np.where(is_empty, 0.0, self._rows.quantity[rows])

        notes = [f"Rows left out for lack of a value: {self._left_out[k]:,}."] if self._left_out[k] else []
        if is_empty.any():
            notes.append(
                f"{is_empty.sum():,} of its {len(rows):,} periods have no sales, and count as 0. If stock had run out, "
                "give --stockouts."
            )
        controls = {name: columns[rows] for name, columns in self._columns.items()} | self._timing(days, notes)
        is_closed = empty_periods.without_sales_by(controls, quantity)
        if is_empty.any():
            is_closed |= is_empty & has_shutdowns & ~np.isin(days, open_days)
            is_closed[~is_closed] = empty_periods.far_off(*(each[~is_closed] for each in (price, quantity, is_empty)))

        periods = len(rows)
        if is_counted and self._calendar and 0 < np.count_nonzero(quantity) < _FEW_SALES:
            periods = int(self._calendar.numbers(np.array([days[0], open_days[-1]]))[-1]) + (days[0] < open_days[-1])
        return Series(self.names[k], price, quantity, controls, notes, is_closed, net / max(periods, 1))

    def _timing(self, days: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
        """The controls that come from the dates."""
        controls = {}
        if self.choices.season and self.times and len(days):
            controls["season"] = season(self._season_days(days), self._season_length(), self.times.is_calendar)
            if len(days) < 0.95 * self._season_length() and np.ptp(days) < 330:
                notes.append("The history is shorter than a year, so the curve is for its part of the season.")
        if self.choices.trend:
            controls["trend"] = (days / 365.25 if self._has_order() else np.arange(len(days), dtype=float))[:, None]
        return controls

    def _times(self) -> Times | None:
        """A date that was only guessed, and is not needed, may be unreadable."""
        sales, columns = self.sales, self.sales.columns
        if columns.date is None:
            return None
        try:
            years = sales.numbers(columns.year) if columns.year else None
            return read_times(sales.frame[columns.date], years, self.choices.date_order, sales.place)
        except InputError:
            if self.choices.needs_dates or (self.choices.is_for_a_model and not self.choices.periods_per_year):
                raise
            codes, words = sales.levels(columns.date)
            return Times(np.where(np.array(words)[codes] == "", np.nan, codes), is_calendar=False)

    def _series_keys(self, product: np.ndarray) -> np.ndarray:
        return suspicions.keys_of(product, *(control.values for control in self._controls if control.words))

    def _period_if_transactions(self, product: np.ndarray) -> str | None:
        if self.times is None:
            return None
        series, days = self._series_keys(product), self.times.days
        is_dated = ~np.isnan(days)
        repeated = suspicions.share_repeated(suspicions.keys_of(series[is_dated], days[is_dated]))
        if repeated <= _FEW_REPEATS:
            if repeated:
                self.warnings.append(f"Some rows share a date. If they are transactions: {suspicions.TRANSACTIONS}.")
            return None
        if headers := suspicions.series_among(self.sales, series, days):
            raise InputError(suspicions.several_series(self.sales, headers))
        if self.times.is_calendar and self.choices.date:
            self.warnings.append(
                "The rows look like transactions, and are added up by week. --period chooses another period."
            )
            return "week"
        message = f"the rows look like transactions, since many have the same {quote(self.sales.columns.date)}. "
        message += f"{suspicions.TRANSACTIONS}; if they are several series, name their column with --product."
        if self.times.is_calendar:
            raise InputError(message)
        self._are_dates_repeated = True
        self.warnings.append(f"T{message[1:]}")  # Months 1 to 12 may also just be those of several years.
        return None

    def _take(self, rows: _Rows, kept: np.ndarray) -> None:
        self._rows, each = _Rows(*(column[kept] for column in rows)), np.arange(kept.sum())
        self._columns = {
            c.name: c._replace(values=c.values[kept]).columns(each, np.ones(len(each)), len(each))
            for c in self._controls
        }

    def _add_up(self, rows: _Rows, kept: np.ndarray, period: str) -> None:
        assert self.times
        if free := int(np.sum(kept & (rows.price <= 0))):
            self.warnings.append(f"Lines at a price of 0 or less are no sales, and are left out: {free:,}.")
        kept = kept & (rows.price > 0) & (rows.quantity != 0)
        product, days, price, quantity = rows if kept.all() else (column[kept] for column in rows)
        times = self.times._replace(days=days)
        sums, cut_short = added_up(product, times, period, price, quantity), partial_periods(times, period, quantity)
        self.warnings += [
            f"The history covers only a part of {label_of(start, period)}, which is left out." for start in cut_short
        ]
        is_used = ~np.isin(sums.days, cut_short)
        self._rows = _Rows(*(column[is_used] for column in sums[1:]))
        self._columns = {
            c.name: c._replace(values=c.values[kept]).columns(sums.rows, np.abs(quantity), len(is_used))[is_used]
            for c in self._controls
        }
        self.is_added_up, self.period = True, period

    def _has_order(self) -> bool:
        """Whether the dates put the rows in order. Months from 1 to 12, again and again, do not."""
        return self.times is not None and not self._are_dates_repeated

    def _find_spacing(self) -> None:
        if self.times is None or not (self.times.is_calendar or self.times.unit or self.is_added_up):
            return
        product, days = self._rows.product[self._order], self._rows.days[self._order]
        gaps = np.diff(days)[np.diff(product) == 0]
        gaps = gaps[gaps > 0]
        found = spacing_of(gaps) if len(gaps) else None
        is_even = True
        if self.period:
            # Weekly rows do not become daily ones by being added up by day.
            is_coarser = (
                found and len(np.unique(days)) > 2 and np.diff(np.unique(days)).min() > 1.5 * PERIODS[self.period][0]
            )
            self.period, self.per_year = found if found and is_coarser else (self.period, PERIODS[self.period][1])
        elif found:
            self.period, self.per_year = found
            steps = gaps * self.per_year / 365
            if self.times.is_calendar and np.mean(np.abs(steps - np.maximum(np.round(steps), 1)) > 0.15) > 0.35:
                self.period, self.per_year = f"{gaps.mean():.3g} days", 364 / gaps.mean()
                is_even = False
                self.warnings.append(
                    f"The dates are unevenly spaced. If the rows are transactions: {suspicions.TRANSACTIONS}."
                )
        weekdays: tuple[bool, ...] = ()
        if self.period == "day" and self.times.is_calendar and np.ptp(days) > 6:  # A shop may be shut on Sundays.
            self.per_year = 365 * sum(weekdays := _open_weekdays(days)) / 7
        is_per_year = self.choices.needs_dates or self.choices.is_for_a_model or self.choices.periods_per_year
        if self.per_year and self.period and is_even and is_per_year and self._has_order():
            self._calendar = _calendar_of(self.times, self.period, self.per_year, weekdays)

    def _season_length(self) -> float:
        if length := self.per_year or self.choices.periods_per_year:
            return length
        date = shlex.quote(str(self.sales.columns.date))
        raise InputError(f"--season needs the length of a year, and {date} does not show it. Give --periods-per-year.")

    def _season_days(self, days: np.ndarray) -> np.ndarray:
        return days if self.per_year else days * 365.25 / self._season_length()


def _open_weekdays(days: np.ndarray) -> tuple[bool, ...]:
    return tuple(np.isin(np.arange(7), (days + 3) % 7).tolist())


def _calendar_of(times: Times, period: str, per_year: float, weekdays: tuple[bool, ...]) -> Calendar:
    if not times.is_calendar and times.unit is None:
        return Calendar(1.0)
    months = {"month": 1, "quarter": 3, "year": 12}.get(period, 0) if times.is_calendar else 0
    return Calendar(PERIODS[period][0] if period in PERIODS else 364 / per_year, months, weekdays)


def _is_among(days: np.ndarray, others: np.ndarray, length: float) -> np.ndarray:
    """Whether one of the others lies in each day's period. A month's row may bear any of its days."""
    after = np.append(np.sort(others), np.inf)[np.searchsorted(np.sort(others), days - 0.05 * length)]
    return after < days + 0.99 * length if length > 27 else after < days + 0.5 * length


def _products(sales: Sales) -> tuple[list[str | None], np.ndarray]:
    """The names, and each row's position among them; -1 where its name is empty."""
    if not sales.columns.products:
        return [None], np.zeros(len(sales.frame), int)
    levels = [sales.levels(header) for header in sales.columns.products]
    is_named = np.any([np.array([bool(word) for word in words], bool)[codes] for codes, words in levels], axis=0)
    if len(levels) == 1 and is_named.all():
        return list(levels[0][1]), levels[0][0]
    product = np.full(len(is_named), -1)
    product[is_named] = suspicions.keys_of(*(codes[is_named] for codes, _ in levels))
    one = np.zeros(product.max(initial=-1) + 1, int)
    one[product[is_named]] = np.flatnonzero(is_named)
    return [" / ".join(words[codes[row]] for codes, words in levels) for row in one], product
