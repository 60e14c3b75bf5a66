"""From the rows of a sales history to each product's observations: one for each period, in order."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epq_minlp.demand import empty_periods, suspicions
from epq_minlp.demand.calendars import Calendar, calendar_for, calendar_of
from epq_minlp.demand.choices import Choices
from epq_minlp.demand.controls import control_of, season
from epq_minlp.demand.dates import Times, read_times
from epq_minlp.demand.lines import read_lines
from epq_minlp.demand.pooling import pooled_products
from epq_minlp.demand.sales import Sales
from epq_minlp.demand.series import Series
from epq_minlp.demand.timeline import Clock, as_they_are, notes_on_the_end
from epq_minlp.demand.transactions import added_up, coarser_calendar, label_of, partial_periods
from epq_minlp.errors import InputError, quote
from epq_minlp.model.units import DAYS

#: A few rows that share a date are slips. More are a sign of transactions, or of several series.
_FEW_REPEATS = 0.1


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
            self._add_up(rows, is_complete, period)
        else:
            self.warnings += suspicions.overlooked(self.sales, self._series_keys(product), price, quantity)
            self._take(rows, is_complete)
        self.warnings += pooled_products(self.sales, product, price, quantity)
        self._order = np.lexsort((self._rows.days * self._has_order(), self._rows.product))
        self._clock = self._find_clock()

    @property
    def periods_per_year(self) -> float:
        """What quantities are multiplied by."""
        is_dated = self.choices.needs_dates or self.choices.is_for_a_model
        years = DAYS[self.choices.unit] / DAYS["year"]
        return self.choices.periods_per_year or (is_dated and years * (self.per_year or 0)) or 1

    def series(self) -> Iterator[Series]:
        ends = np.searchsorted(self._rows.product[self._order], np.arange(len(self.names) + 1))
        open_days = np.unique(self._rows.days)
        span = round(self._clock.calendar.span(open_days)) if self._clock else 0
        has_shutdowns = empty_periods.is_shut_when_empty(self._lines, len(open_days), span)
        for k in range(len(self.names)):
            yield self._series(k, self._order[ends[k] : ends[k + 1]], open_days, has_shutdowns)

    def _series(self, k: int, rows: np.ndarray, open_days: np.ndarray, has_shutdowns: bool) -> Series:
        """`rows` are the product's own, in order. An empty period has the price and the controls of the one before."""
        net = float(self._rows.quantity[rows].sum())
        if self.is_added_up or self.choices.stockouts:
            rows = rows[self._rows.quantity[rows] > 0]
        days = self._rows.days[rows]
        sale_days = days[self._rows.quantity[rows] > 0]
        unknown = self._unknown.days[self._unknown.product == k]
        line = self._clock.timeline(days, unknown, len(sale_days)) if self._clock else as_they_are(days)
        days, rows, is_empty = line.days, rows[line.latest], line.is_empty
        price = self._rows.price[rows]
        quantity = np.where(is_empty, 0.0, line.pace * self._rows.quantity[rows])

        notes = [f"Rows left out for lack of a value: {self._left_out[k]:,}."] if self._left_out[k] else []
        if is_empty.any():
            notes.append(
                f"{is_empty.sum():,} of its {len(rows):,} periods have no sales, and count as 0. If stock had run out, "
                "give --stockouts."
            )
        if self.times and self.per_year and self._has_order() and len(open_days):
            notes += notes_on_the_end(sale_days, open_days[0], open_days[-1], self.times.is_calendar)
        controls = {name: columns[rows] for name, columns in self._columns.items()} | self._timing(days, notes)
        is_closed = empty_periods.without_sales_by(controls, quantity)
        if is_empty.any():
            is_closed |= is_empty & has_shutdowns & ~np.isin(days, open_days)
            is_closed[~is_closed] = empty_periods.far_off(*(each[~is_closed] for each in (price, quantity, is_empty)))
        sold = line.pace * net / max(line.periods, 1)
        return Series(self.names[k], price, quantity, controls, notes, is_closed, sold)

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
        sums = added_up(product, times, period, price, quantity)
        is_timed = times.is_calendar or times.unit is not None
        coarser = coarser_calendar(sums, period, times.is_calendar) if is_timed else None
        cut_short = [] if coarser else partial_periods(times, period, quantity)
        self.warnings += [
            f"The history covers only a part of {label_of(start, period)}, which is left out." for start in cut_short
        ]
        is_used = ~np.isin(sums.days, cut_short)
        days = sums.dates if coarser else sums.days
        self._rows = _Rows(*(column[is_used] for column in (sums.product, days, sums.price, sums.quantity)))
        self._columns = {
            c.name: c._replace(values=c.values[kept]).columns(sums.rows, np.abs(quantity), len(is_used))[is_used]
            for c in self._controls
        }
        self._calendar = coarser or calendar_for(period, np.unique(self._rows.days), times.is_calendar)
        if not is_timed:
            self._calendar = self._calendar._replace(length=1.0)
        self.is_added_up = True

    def _has_order(self) -> bool:
        """Whether the dates put the rows in order. Months from 1 to 12, again and again, do not."""
        return self.times is not None and not self._are_dates_repeated

    def _find_clock(self) -> Clock | None:
        """Also sets the period. None where each row is a period, whatever lies between them."""
        if self.times is None or not (self.times.is_calendar or self.times.unit or self.is_added_up):
            return None
        is_dated = ~np.isnan(self._rows.days[self._order])
        product, days = (column[self._order[is_dated]] for column in (self._rows.product, self._rows.days))
        calendar = self._calendar or calendar_of(product, days, self.times.is_calendar)
        if calendar is None:
            return None
        self.period, self.per_year = calendar.name, calendar.per_year
        choices = self.choices
        if not calendar.is_even:
            self.warnings.append(
                f"The dates are unevenly spaced. If the rows are transactions: {suspicions.TRANSACTIONS}."
            )
        is_per_year = calendar.is_even if choices.periods_per_year else choices.needs_dates or choices.is_for_a_model
        if not (is_per_year and self._has_order() and len(days) and is_dated.all()):
            return None
        return Clock(calendar, self.times.is_calendar, days.max(), len(self.names) > 1, choices.stockouts)

    def _season_length(self) -> float:
        if length := self.per_year or self.choices.periods_per_year:
            return length
        date = shlex.quote(str(self.sales.columns.date))
        raise InputError(f"--season needs the length of a year, and {date} does not show it. Give --periods-per-year.")

    def _season_days(self, days: np.ndarray) -> np.ndarray:
        return days if self.per_year else days * 365.25 / self._season_length()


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
