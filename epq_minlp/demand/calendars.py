"""The calendar that a history's rows follow: an even step, fixed days of the week or the month, or none."""

from typing import NamedTuple

import numpy as np

from epq_minlp.demand.dates import PERIODS, as_dates

_MONTH = PERIODS["month"][0]
#: The steps that people keep to: each one's length in days, and how many make a year.
_STEPS = (
    PERIODS
    | {f"{count} months": (count * _MONTH, 12 / count) for count in (2, 4, 6)}
    | {f"1/{parts} month": (_MONTH / parts, 12 * parts) for parts in (2, 3)}
    | {f"{7 * weeks} days": (7.0 * weeks, 52 / weeks) for weeks in range(2, 13)}
)
#: A day that occurs less often than this, beside the most frequent one, is an exception, as after a holiday.
_RARE = 0.25
#: Rows keep to fixed days if they fill the first share of them. A product keeps to its own calendar from the second.
_FILLED, _FULL = 0.6, 0.9
#: Fewer rows may look regular by chance.
_ENOUGH = 8


class Calendar(NamedTuple):
    """How periods follow each other."""

    name: str
    per_year: float
    #: Of an average period, in days.
    length: float
    #: The calendar months in a period, if it consists of some.
    months: int = 0
    #: With fixed days of the week or the month: all on which a row is due.
    due: np.ndarray | None = None
    #: If not, no period can be told to be missing.
    is_even: bool = True

    def numbers(self, days: np.ndarray) -> np.ndarray:
        """The periods of these days, which are in order, counted from the first."""
        if self.due is not None:
            positions = np.searchsorted(self.due, days, side="right")
            return positions - positions[0]
        return np.append(0, np.cumsum(_steps(np.diff(days), self.length))).astype(int)

    def span(self, days: np.ndarray) -> float:
        """How many periods there are from the first of these days to the last, with both."""
        counted = float(self.numbers(days)[-1])
        elapsed = float(days[-1] - days[0]) / self.length
        has_drifted = self.due is None and abs(elapsed - counted) > max(1.0, 0.005 * counted)
        return 1 + (elapsed if has_drifted else counted)

    def days(self, known: np.ndarray, numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """A day for each of the wanted periods, where `numbers` are those of the `known` days."""
        if self.due is not None:
            return self.due[np.searchsorted(self.due, known[0], side="right") - 1 + wanted]
        if self.months:
            months = as_dates(known[:1]).astype("datetime64[M]") + self.months * wanted
            return months.astype("datetime64[D]").astype(float)
        return np.round(np.interp(wanted, numbers, known), 6)


def calendar_of(product: np.ndarray, days: np.ndarray, are_dates: bool) -> Calendar | None:
    """Of rows that are in order by product and day. None if no product has two days."""
    gaps = np.diff(days)[np.diff(product) == 0]
    gaps = gaps[gaps > 0]
    return _found(np.unique(days), gaps, are_dates) if len(gaps) else None


def _found(days: np.ndarray, gaps: np.ndarray, are_dates: bool) -> Calendar:
    """`days` are all that occur, in order, and `gaps` those between the rows of one product."""
    if not are_dates:
        return _by_step(gaps, are_dates) or _stepping(float(np.median(gaps)), are_dates)
    if np.median(gaps) < 7 and np.ptp(days) > 6:
        weekdays = _by_weekdays(days)
        if np.median(gaps) == 1 or (weekdays.per_year > 52 and _share_filled(weekdays, days) >= _FILLED):
            return weekdays
    mean = float(gaps.mean())
    uneven = Calendar(f"{mean:.3g} days", 364 / mean, mean, is_even=False)
    return _by_days_of_the_month(days, gaps) or _by_step(gaps, are_dates) or uneven


def calendar_for(period: str, days: np.ndarray, are_dates: bool) -> Calendar:
    """That of transactions which were added up by this period. A shop may be shut on Sundays."""
    if period == "day" and are_dates and len(days) and np.ptp(days) > 6:
        return _by_weekdays(days)
    return _named(period, are_dates)


def own_calendar(shared: Calendar, days: np.ndarray, are_dates: bool) -> Calendar:
    """A product's, whose different days these are. It may be delivered less often than others, but as regularly."""
    if len(days) < 3 or (shared.is_even and len(days) >= _FULL * (1 + (days[-1] - days[0]) / shared.length)):
        return shared
    gaps = np.diff(days)
    if not shared.is_even:
        return _found(days, gaps, are_dates)
    is_skipping_at_random = shared.due is None and np.mean(gaps < 1.1 * shared.length) > 1 - _FULL
    if len(days) < _ENOUGH or is_skipping_at_random:
        return shared
    own = _found(days, gaps, are_dates)
    is_kept_to = own.is_even and _share_filled(own, days) >= _FULL
    return own if is_kept_to and own.per_year < _FULL * shared.per_year else shared


def _share_filled(calendar: Calendar, days: np.ndarray) -> float:
    return len(np.unique(calendar.numbers(days))) / calendar.span(days)


def _around(days: np.ndarray) -> np.ndarray:
    return np.arange(days[0] - 31, days[-1] + 32)


def _usual(values: np.ndarray) -> np.ndarray:
    counts = np.bincount(values.astype(int))
    return np.flatnonzero(counts >= _RARE * counts.max())


def _by_weekdays(days: np.ndarray) -> Calendar:
    weekdays = _usual(days % 7)
    every = _around(days)
    count = len(weekdays)
    per_year = 365 * count / 7 if count >= 5 else 52 * count
    return Calendar("day" if count > 1 else "week", per_year, 7 / count, due=every[np.isin(every % 7, weekdays)])


def _day_of_the_month(days: np.ndarray) -> np.ndarray:
    """The last is always 31."""
    dates = as_dates(days)
    months = dates.astype("datetime64[M]")
    is_last = (dates + 1).astype("datetime64[M]") != months
    return np.where(is_last, 31, (dates - months).astype(int) + 1)


def _by_days_of_the_month(days: np.ndarray, gaps: np.ndarray) -> Calendar | None:
    """Several, such as the 1st and the 15th."""
    if len(days) < 6 or np.median(gaps) > 27:
        return None
    numbers = _day_of_the_month(days)
    usual = _usual(numbers)
    count = len(usual)
    if not 2 <= count <= min(6, len(days) / 3) or np.isin(numbers, usual).mean() < _FULL:
        return None
    every = _around(days)
    due = every[np.isin(_day_of_the_month(every), usual)]
    calendar = Calendar(f"1/{count} month", 12 * count, _MONTH / count, due=due)
    return calendar if _share_filled(calendar, days) >= _FILLED else None


def _steps(gaps: np.ndarray, length: float) -> np.ndarray:
    return np.maximum(np.round(gaps / length), 1)


def _by_step(gaps: np.ndarray, are_dates: bool) -> Calendar | None:
    """A slow product's rows skip most periods, so the short gaps are tried before the usual one."""
    short, usual = np.quantile(gaps, (0.05, 0.5), method="lower")
    for guess, most_astray in ((short, 0.0), (usual, 0.35)):
        if guess < 6 and guess != usual:
            continue
        single = gaps[(gaps > 0.75 * guess) & (gaps < 1.3 * guess)]
        steps = _steps(gaps, float(single.mean()))
        is_steady = len(single) >= _ENOUGH and np.ptp(single) == 0
        length = float(single[0] if is_steady else gaps.sum() / steps.sum())
        if np.mean(np.abs(gaps / length - steps) > 0.16) > most_astray:
            continue
        is_exact = len(gaps) >= _ENOUGH and length < 80 and np.array_equal(gaps, steps * length)
        # Months differ in length, which shows in the mean of a few.
        return _stepping(length, are_dates, 1e-9 if is_exact and are_dates else 0.02 + min(3 / gaps.sum(), 0.07))
    return None


def _stepping(length: float, are_dates: bool, tolerance: float = 0.1) -> Calendar:
    """By the nearest of the usual steps, if that is near enough."""
    name = min(_STEPS, key=lambda name: abs(_STEPS[name][0] - length))
    if abs(_STEPS[name][0] - length) <= tolerance * length:
        return _named(name, are_dates)
    return Calendar(f"{length:.4g} days", 364 / length, length)


def _named(name: str, are_dates: bool) -> Calendar:
    length, per_year = _STEPS[name]
    months = round(length / _MONTH, 6)
    return Calendar(name, per_year, length, int(months) if are_dates and months.is_integer() else 0)
