"""Units as people write them in a header or after a number: pcs/h, min, %/yr, per month."""

import re
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from epq_minlp.errors import InputError, quote
from epq_minlp.numerals import CURRENCY, to_number

#: Each span of time, in days.
DAYS = {
    "year": 365.0,
    "quarter": 365 / 4,
    "month": 365 / 12,
    "week": 7.0,
    "day": 1.0,
    "hour": 1 / 24,
    "minute": 1 / 1440,
    "second": 1 / 86400,
}
_SHORT = {
    "year": "y yr yrs a annum pa jahr",
    "quarter": "q qtr",
    "month": "mo mos mon mth mths monat",
    "week": "w wk wks woche",
    "day": "d tag",
    "hour": "h hr hrs std",
    "minute": "min mins",
    "second": "s sec secs sek",
}
SPANS = {word: span for span, short in _SHORT.items() for word in (span, f"{span}s", *short.split())}
#: Words that stand for "per" and a span.
PER_SPAN = {
    **dict.fromkeys(("annual", "annually", "yearly"), "year"),
    "quarterly": "quarter",
    **dict.fromkeys(("monthly", "mthly"), "month"),
    "weekly": "week",
    "daily": "day",
    "hourly": "hour",
    **dict.fromkeys(("pph", "uph"), "hour"),
}
_PERCENT = {"%", "percent", "pct"}
_PIECES = {"pc", "pcs", "pce", "piece", "pieces", "unit", "units", "ea", "each", "part", "parts", "item", "items"}
_PIECES |= {"stk", "st", "stück", "qty", "u", "1"}
_SETUPS = {"setup", "lot", "batch", "run", "order", "changeover"}
_FILLERS = {"in", "of", "share", "fraction", "-", "calendar", "avg", "average", "mean"}
_MEASURE = re.compile(r"\s*([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*((?![eE][+-]?\d)[^\d\s.,_].*?)\s*")


class Unit(NamedTuple):
    #: A key of DAYS, and whether it divides; as in per month.
    span: str | None = None
    is_per: bool = False
    is_percent: bool = False
    #: Whether it is for each piece, or for each setup.
    is_per_piece: bool = False
    is_per_setup: bool = False


def typed_words(text: str) -> list[str]:
    """In lower case. One such as monthly stays as it is."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).lower()
    text = re.sub(r"\bp\.\s?a\.?", " yearly ", text)
    text = re.sub(r"\bp\.\s?m\b\.?", " monthly ", text)
    text = re.sub(r"\bp/(?=\w)", "/", text)
    words = re.findall(r"[^\W_]+|[%/]|[^\w\s.,:*·×()\[\]]", text)
    return ["/" if word in ("per", "pro") else word for word in words]


def words_of(text: str) -> list[str]:
    """In lower case, with "/" for each way of saying per."""
    said = (["/", PER_SPAN[word]] if word in PER_SPAN else [word] for word in typed_words(text))
    return [word for part in said for word in part]


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit:
    unit, is_per = Unit(), False
    words = words_of(text)
    for word in words:
        is_working_time = word in ("working", "work", "machine") and {*map(SPANS.get, words)} & {"hour", "minute"}
        if word == "/":
            is_per = True
        elif word in SPANS and unit.span is None:
            unit = unit._replace(span=SPANS[word], is_per=is_per)
        elif word in _PERCENT and not is_per:
            unit = unit._replace(is_percent=True)
        elif word in _PIECES:
            unit = unit._replace(is_per_piece=unit.is_per_piece or is_per)
        elif word in _SETUPS and is_per:
            unit = unit._replace(is_per_setup=True)
        elif not (word in _FILLERS or is_working_time or re.fullmatch(CURRENCY, word, re.IGNORECASE)):
            raise InputError(
                f"the unit {quote(text)} is not known, because of {quote(word)}. Known are pieces, money, % and the "
                f"spans {', '.join(DAYS)}, as in pcs/h, min or % per year."
            )
    return unit


def measure_in(value: object) -> tuple[float, str] | None:
    """The number and the unit of a text such as "45 min". A percentage alone is a number."""
    found = _MEASURE.fullmatch(value) if type(value) is str else None
    return (to_number(found[1], ""), found[2]) if found and found[2] != "%" else None


def plain_number(value: object, name: str) -> float:
    """One that is never converted. It may say that it is pieces or money, but no more."""
    if (measure := measure_in(value)) is None:
        return to_number(value, name)
    with suppress(InputError):
        unit = read_unit(measure[1])
        if not (unit.span or unit.is_percent):
            return measure[0]
    raise InputError(f"{name} is {quote(value)}, but that unit cannot be converted here. Give it in pieces or money.")


def spans_in(text: str) -> set[str]:
    return {SPANS[word] for word in words_of(text) if word in SPANS}


def span_after_per(text: str) -> str | None:
    """The day or longer span that follows "per", as in hours per month."""
    words = words_of(text)
    spans = (SPANS.get(after) for word, after in pairwise(words) if word == "/")
    return next((span for span in spans if span and DAYS[span] >= 1), None)
