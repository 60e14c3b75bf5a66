"""From the rows of a sales history to each product's observations: one for each period, in order."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epq_minlp.errors import InputError, quote
from epq_minlp.studies.demand import suspicions
from epq_minlp.studies.demand.choices import Choices
from epq_minlp.studies.demand.columns import key_of
from epq_minlp.studies.demand.controls import control_of, season
from epq_minlp.studies.demand.dates import PERIODS, Times, read_times, spacing_of
from epq_minlp.studies.demand.sales import Sales
from epq_minlp.studies.demand.transactions import added_up, label_of, partial_periods

#: A few rows that share a date are slips. More are a sign of transactions, or of several series.
_FEW_REPEATS = 0.1


class Series(NamedTuple):
    """One product's observations. Quantities are per period."""

    name: str | None
    price: np.ndarray
    quantity: np.ndarray
    #: Each control's columns.
    controls: dict[str, np.ndarray]
    notes: list[str]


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
        self.names, product = _products(self.sales)
        self.times = self._times()
        self._controls = [control_of(self.sales, header, key_of(header)) for header in self.sales.columns.controls]
        period = self.choices.period or self._period_if_transactions(product)
        price, quantity = self._amounts(product, are_transactions=period is not None)
        days = self.times.days if self.times else np.zeros(len(price))
        rows = _Rows(product, days, price, quantity)
        is_complete = (product >= 0) & ~np.isnan(price + quantity + (days if period or self.choices.needs_dates else 0))
        for control in self._controls:
            is_complete &= ~np.isnan(control.values)
        self._left_out = np.bincount(product[~is_complete & (product >= 0)], minlength=len(self.names))
        if period:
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
        return self.choices.periods_per_year or (is_dated and self.per_year) or 1

    def series(self) -> Iterator[Series]:
        ends = np.searchsorted(self._rows.product[self._order], np.arange(len(self.names) + 1))
        all_days = np.unique(self._rows.days)
        for k, name in enumerate(self.names):
            own = self._order[ends[k] : ends[k + 1]]
            days, controls = self._rows.days[own], {name: columns[own] for name, columns in self._columns.items()}
            notes = [f"Rows left out for lack of a value: {self._left_out[k]:,}."] * bool(self._left_out[k])
            if self.choices.season and self.times and len(own):
                controls["season"] = season(self._season_days(days), self._season_length(), self.times.is_calendar)
                is_short = len(own) < 0.95 * self._season_length() and np.ptp(days) < 330
                notes += ["The history is shorter than a year, so the curve is for its part of the season."] * bool(
                    is_short
                )
            if self.choices.trend:
                controls["trend"] = (days / 365.25 if self._has_order() else np.arange(len(own), dtype=float))[:, None]
            span = np.ptp(np.searchsorted(all_days, days)) + 1 if self.is_added_up and len(own) else 0
            if len(own) < 0.9 * span:
                notes.append(
                    f"{span - len(own):,} of its {span:,} {self.period}s have no sales. They are left out, "
                    "which overstates demand."
                )
            yield Series(name, self._rows.price[own], self._rows.quantity[own], controls, notes)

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
            self.warnings += [f"Some rows share a date. If they are transactions: {suspicions.TRANSACTIONS}."] * bool(
                repeated
            )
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
        self.warnings.append(f"T{message[1:]}")  # Months 1 to 12 may also just be those of several years.
        return None

    def _amounts(self, product: np.ndarray, are_transactions: bool) -> tuple[np.ndarray, np.ndarray]:
        sales, columns, faults = self.sales, self.sales.columns, []  # type: ignore[var-annotated]
        price, quantity, revenue = (
            sales.amounts(header, are_transactions, faults) if header else None
            for header in (columns.price, columns.quantity, columns.revenue)
        )
        with np.errstate(all="ignore"):
            price = np.asarray(revenue / quantity if price is None else price)  # type: ignore[operator]
            quantity = np.asarray(revenue / price if quantity is None else quantity)  # type: ignore[operator]
        price, quantity = (np.where(np.isfinite(each), each, np.nan) for each in (price, quantity))
        for k in np.flatnonzero((product < 0) & ~np.isnan(price))[:60]:
            faults.append((k, f"{sales.place(sales.frame.index[k])}: {columns.products[0]} is empty. Fill it in."))
        if faults:
            raise InputError(*(fault for _, fault in sorted(faults)))
        self.warnings += suspicions.check_quantity(sales, price, quantity, is_named=self.choices.quantity is not None)
        return price, quantity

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
        is_used = ~np.isnan(sums.price) & ~np.isin(sums.days, cut_short)
        self._rows = _Rows(*(column[is_used] for column in sums[1:]))
        self._columns = {
            c.name: c._replace(values=c.values[kept]).columns(sums.rows, np.abs(quantity), len(is_used))[is_used]
            for c in self._controls
        }
        self.is_added_up, self.period = True, period

    def _has_order(self) -> bool:
        """Whether the dates put the rows in order. Months from 1 to 12, again and again, do not."""
        return self.times is not None and (
            self.times.is_calendar or not any("look like" in text for text in self.warnings)
        )

    def _find_spacing(self) -> None:
        if self.times is None or not (self.times.is_calendar or self.times.unit or self.is_added_up):
            return
        product, days = self._rows.product[self._order], self._rows.days[self._order]
        gaps = np.diff(days)[np.diff(product) == 0]
        gaps = gaps[gaps > 0]
        found = spacing_of(gaps) if len(gaps) else None
        if self.period:
            # Weekly rows do not become daily ones by being added up by day.
            is_coarser = (
                found and len(np.unique(days)) > 2 and np.diff(np.unique(days)).min() > 1.5 * PERIODS[self.period][0]
            )
            self.period, self.per_year = found if found and is_coarser else (self.period, PERIODS[self.period][1])
        elif found:
            self.period, self.per_year = found
            steps = gaps * self.per_year / 365
            if self.times.is_calendar and np.mean(np.abs(steps - 1) > 0.15) > 0.35:
                self.warnings.append(
                    f"The dates are unevenly spaced. If the rows are transactions: {suspicions.TRANSACTIONS}."
                )
        if self.period == "day" and self.times.is_calendar and np.ptp(days) > 6:  # A shop may be shut on Sundays.
            self.per_year = 365 * len(np.unique(days % 7)) / 7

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
