"""Dates as people write them, as days since 1970."""

import re
from collections.abc import Callable
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epq_minlp.demand.header_words import key_of
from epq_minlp.errors import InputError, quote
from epq_minlp.files.tables.sources import as_text

#: Each period's length in days, and how many make a year.
PERIODS = {
    "day": (1.0, 365),
    "week": (7.0, 52),
    "month": (365.25 / 12, 12),
    "quarter": (365.25 / 4, 4),
    "year": (365.25, 1),
}
_MONTHS = (
    "jan|ene feb|fév|fev mar|mär|mrz apr|avr|abr may|mai jun|juin jul|juil aug|aoû|ago sep oct|okt nov dec|dez|déc|dic"
)
_MONTH_NAMES = {stem: number for number, stems in enumerate(_MONTHS.split(), 1) for stem in stems.split("|")}
_EPOCH = date(1970, 1, 1).toordinal()
#: Excel counts days from the end of 1899. These are the years 1954 to 2091.
_EXCEL_EPOCH, _EXCEL_RANGE = date(1899, 12, 30).toordinal(), (20_000, 70_000)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")


class Times(NamedTuple):
    #: NaN for an empty cell.
    days: np.ndarray
    #: False where the column only counts periods, so that months and weekdays are not known.
    is_calendar: bool = True
    #: What it counts then, if its header says.
    unit: str | None = None


def read_times(cells: pd.Series, years: np.ndarray | None, order: str | None, place: Callable[[object], str]) -> Times:
    codes, different = pd.factorize(cells)
    texts = _without_times(different.tolist())
    again, words = pd.factorize(np.array(texts, object))
    codes = np.append(again, -1)[codes]

    def refuse(word: str, why: str) -> InputError:
        row = cells.index[np.argmax(codes == list(words).index(word))]
        return InputError(f"{place(row)}: {cells.name} is {quote(word)}, {why}")

    if (counts := _counts(list(words), key_of(cells.name))) is not None:
        numbers, unit = np.append(counts[0], np.nan)[codes], counts[1]
        length = PERIODS[unit][0] if unit else 1.0
        has_years = years is not None and unit is not None and np.nanmax(numbers, initial=0) <= PERIODS[unit][1] + 1
        days = (numbers - 1) * length + (365.25 * (years - 1970) if has_years and years is not None else 0.0)
        return Times(days, False, unit)
    spelt = _spelt_out(list(words), key_of(cells.name))
    is_packed = _are_packed(spelt)
    orders = [order] if order else ["ymd", "dmy", "mdy"] if is_packed else ["dmy", "mdy"]
    readings = {own: [_day_of(_unpacked(word, own) if is_packed else word, own) for word in spelt] for own in orders}
    valid = [days for days in readings.values() if None not in days]
    if is_packed and len(valid) > 1:  # With the year and the day swapped, a few months would span decades.
        shortest = min(np.ptp(np.array(days)) for days in valid)
        valid = [days for days in valid if np.ptp(np.array(days)) <= shortest + 400]
    if not valid:
        fewest = min(readings.values(), key=lambda days: days.count(None))
        raise refuse(
            words[fewest.index(None)], "which is no date, or not written like the others. Write it like 2025-03-31."
        )
    if any(days != valid[0] for days in valid):
        # Points put the day first. Otherwise only one order may give evenly spaced dates.
        valid = valid[:1] if all("." in word for word in words) else [days for days in valid if _are_even(days)]
        if len(valid) != 1:
            word = next(word for word, *both in zip(words, *readings.values(), strict=True) if len(set(both)) > 1)
            flags = " or ".join(own for own, days in readings.items() if None not in days)
            raise refuse(word, f"and no date shows whether the day or the month is first. Give --date-order {flags}.")
    return Times(np.append(np.array(valid[0], float), np.nan)[codes])


def _without_times(cells: list[Any]) -> list[str]:
    """Timestamps are many, and nearly always of one width."""
    if cells and set(map(type, cells)) == {str} and (colon := cells[0].find(":")) >= 6:
        heads = [cell[: colon - 2] if cell[colon : colon + 1] == ":" else _without_time(cell) for cell in cells]
        tidy = {head: head.rstrip(" T,").strip() for head in set(heads)}
        return list(map(tidy.__getitem__, heads))
    return list(map(_without_time, cells))


def _without_time(cell: object) -> str:
    if type(cell) is not str:
        return f"{cell:%Y-%m-%d}" if isinstance(cell, date | datetime) else as_text(cell)
    colon = cell.find(":")
    return (cell if colon < 6 else cell[: colon - 2].rstrip(" T,")).strip()


def _spelt_out(words: list[str], key: str) -> list[str]:
    """202301 and 2023-01 are months, unless the header or the numbers show that they are weeks or quarters."""
    found = [each for word in words if (each := re.fullmatch(r"((?:19|20)\d\d)[-/._ ]?(\d\d?)", word))]
    if not found or len(found) < len(words):
        return words
    named, most = set(key.split("_")), max(int(each[2]) for each in found)
    years = [int(each[1]) for each in found]
    has_short_years = min(years) < 1913 or (12 < most <= 31 and max(years) - min(years) > 1 and max(years) < 2013)
    if has_short_years and all(len(word) == 6 for word in words):  # 190105 and 201231 are days.
        return [f"20{word[:2]}-{word[2:4]}-{word[4:]}" for word in words]
    if named & {"week", "wk", "yearweek", "kw", "woche"} or (13 < most <= 53 and "month" not in named):
        return [f"{each[1]}-W{each[2]}" for each in found]
    return [f"{each[1]}-Q{int(each[2])}" for each in found] if named & {"quarter", "qtr"} else words


def _are_packed(words: list[str]) -> bool:
    """Whether they are days without separators, such as 911213 or 31032025, that may have lost a leading zero."""
    if not words or not all(word.isdecimal() for word in words) or (width := max(map(len, words))) not in (6, 8):
        return False
    day = r"\d\d" if width == 8 else ""
    is_by_year = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])" + day)
    return not all(is_by_year.fullmatch(word) for word in words)


def _unpacked(word: str, order: str) -> str:
    digits = word.zfill(6 if len(word) <= 6 else 8)
    cuts = (len(digits) - 4, len(digits) - 2) if order == "ymd" else (2, 4)
    return f"{digits[: cuts[0]]}-{digits[cuts[0] : cuts[1]]}-{digits[cuts[1] :]}"


def _are_even(days: list[int | None]) -> bool:
    gaps = np.diff(np.unique(np.array(days, float)))
    return len(gaps) > 1 and gaps.max() <= 1.15 * gaps.min()


def _counts(words: list[str], key: str) -> tuple[np.ndarray, str | None] | None:
    """The numbers and their unit, if the cells only count: week 1, 2, 3, or January, February, March."""
    months = [_month_in(word) for word in words]
    if words and all(months) and not any(character.isdigit() for word in words for character in word):
        return np.array(months, float), "month"
    found = [re.fullmatch(r"([A-Za-z]{1,7})?[ ._-]?(\d{1,4})(?:\.0)?", word) for word in words]
    if any(months) or not all(found):
        return None
    initials = {each[1][0].lower() for each in found if each and each[1]}
    named = (unit for unit in PERIODS if unit in key.split("_") or initials == {unit[0]})
    return np.array([each[2] for each in found if each], float), next(named, None)


def _month_in(word: str) -> int | None:
    names = re.findall(r"[^\W\d_]{3,}", word.lower())
    return next((number for name in names for stem, number in _MONTH_NAMES.items() if name.startswith(stem)), None)


def _day_of(word: str, order: str) -> int | None:
    try:
        return _date_of(word, order).toordinal() - _EPOCH
    except (ValueError, IndexError):
        return None


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 50 else 1900)


def _date_of(word: str, order: str) -> date:
    """The first day of a week, month or quarter."""
    numbers = re.findall(r"\d+", word)
    if found := _DAY_AND_MONTH.fullmatch(word):
        if order == "ymd":
            return date(_year(found[1]), int(found[3]), int(found[4]))
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        return date(_year(found[4]), int(month), int(day))
    if re.fullmatch(r"\d{5}(\.\d*)?", word) and _EXCEL_RANGE[0] < float(word) < _EXCEL_RANGE[1]:
        return date.fromordinal(_EXCEL_EPOCH + int(float(word)))
    if re.fullmatch(r"\d{6}|\d{8}", word):
        return date(int(word[:4]), int(word[4:6]), int(word[6:] or 1))
    if not numbers or len(numbers) > 3:
        raise ValueError(word)
    year = max(reversed(numbers), key=len)
    rest = [int(number) for k, number in enumerate(numbers) if k != len(numbers) - 1 - numbers[::-1].index(year)]
    if named := _month_in(word):
        return date(_year(year), named, rest[0] if rest else 1)
    if re.search(r"[Qq]\d", word):
        return date(_year(year), 3 * rest[0] - 2, 1)
    if re.search(r"[Ww][a-z]* ?\d", word):
        return date.fromisocalendar(_year(year), rest[0], 1)
    if len(year) != 4 or re.search(r"[^\d\s./M年月日-]", word):
        raise ValueError(word)
    return date(int(year), rest[0], rest[1] if len(rest) > 1 else 1)


def periods_of(times: Times, period: str) -> np.ndarray:
    """The first day of each time's period. Weeks start on Monday."""
    days, length = times.days, PERIODS[period][0]
    if not times.is_calendar:
        return np.floor(days / length + 1e-9) * length if times.unit not in (None, period) else days
    if period == "month":
        return as_dates(days).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    return days - (days.astype(np.int32) + 3) % 7 if period == "week" else days


def as_dates(days: np.ndarray) -> np.ndarray:
    return days.astype(np.int64).astype("datetime64[D]")
