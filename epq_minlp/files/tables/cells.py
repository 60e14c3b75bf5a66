"""Numbers as people type them in tables: either decimal mark, thousands separators, currency, percent."""

import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from epq_minlp.errors import InputError
from epq_minlp.model.product_data import is_label
from epq_minlp.numerals import CURRENCY, NoValue, Unreadable, to_number

_DRESSED = re.compile(
    rf"([+-]?) ?(?:{CURRENCY} ?)?([+-]?)([0-9.,](?:[0-9.,' ]*[0-9.,])?)(e[+-]?[0-9]+)?(?: ?(%)| ?{CURRENCY})?",
    re.IGNORECASE,
)
_SIGN = re.compile(rf"(?<![A-Za-z]){CURRENCY}(?![A-Za-z])", re.IGNORECASE)
_SAME = {
    "US$": "USD",
    "R$": "BRL",
    "C$": "CAD",
    "A$": "AUD",
    "€": "EUR",
    "£": "GBP",
    "₹": "INR",
    "ZŁ": "PLN",
    "KČ": "CZK",
}
_SAME |= {"KR.": "KR"}
#: A dash beside a currency, or padded as Excel's accounting format pads it. A bare one may mean "none".
_ACCOUNTING_ZERO = re.compile(rf" *(?:{CURRENCY} *[-–—]{{1,2}}|[-–—]{{1,2}} *{CURRENCY}|- {{2,}}) *", re.IGNORECASE)
_SIGN_LAST = re.compile(rf"(?P<number>(?:{CURRENCY} ?)?[0-9.,' ]*[0-9]) ?(?:(?P<minus>-|CR)|DR)", re.IGNORECASE)
#: "In thousands", in a row of units.
_THOUSANDS = re.compile(rf" *(?:{CURRENCY} ?'?|')000 *", re.IGNORECASE)
_TIDY = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "−": "-", "\u200b": None, "\ufeff": None})

_TIDY |= {ord(character) + 0xFEE0: character for character in "0123456789.,%+-"}  # Full-width forms.


def _pattern(mark: str) -> re.Pattern[str]:
    """Digits with this decimal mark. Thousands come in threes, or in twos and a three as in India."""
    separators = re.escape(",.".replace(mark, "") + "' ")
    grouped = rf"[1-9][0-9]{{0,2}}([{separators}])(?:(?:[0-9]{{3}}\1)*|(?:[0-9]{{2}}\1)*)[0-9]{{3}}"
    return re.compile(rf"(?:{grouped}|[0-9]+|(?=.[0-9]))(?:{re.escape(mark)}[0-9]*)?")


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}


class Reading(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None where it is no number so."""

    point: float | None
    comma: float | None

    @property
    def shows(self) -> str | None:
        """The decimal mark that this cell proves."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","


def currency_in(text: str) -> str | None:
    """The currency that a cell, a header's remark or a number format shows."""
    found = _SIGN.search(re.sub(r"\[\$(?=[^\]])", "[", text))  # In a format, [$€-407] is the euro.
    return _SAME.get(found[0].upper(), found[0].upper()) if found else None


def with_leading_sign(text: str) -> str:
    """Ledgers write the sign last, as in 9- and 9 CR. Only a column of numbers is read so, since 9CR may be a code."""
    found = _SIGN_LAST.fullmatch(text.translate(_TIDY).strip())
    return text if found is None else ("-" if found["minus"] else "") + found["number"]


def read_cell(text: str) -> Reading:
    if _ACCOUNTING_ZERO.fullmatch(text.translate(_TIDY)):
        return Reading(0.0, 0.0)
    if _THOUSANDS.fullmatch(text.translate(_TIDY)):
        return Reading(None, None)
    tidy = text.translate(_TIDY).strip().removeprefix("'")
    if wrapped := re.fullmatch(r'="(.*)"', tidy):  # How exports keep Excel from reformatting a number.
        tidy = wrapped[1]
    if tidy.startswith("(") and tidy.endswith(")"):  # An accountant's minus.
        tidy = "-" + tidy[1:-1].strip()
    found = _DRESSED.fullmatch(tidy) if len(tidy) < 100 else None
    if not found:
        return Reading(_number(tidy), _number(tidy))
    sign, later_sign, digits, exponent, percent = (part or "" for part in found.groups())

    def under(mark: str) -> float | None:
        match = _PATTERNS[mark].fullmatch(digits)
        if not match or (match[1] and exponent):
            return None
        plain = re.sub(rf"[^0-9{mark}]", "", digits).replace(mark, ".")
        return _number(sign + later_sign + plain + exponent + percent)

    return Reading(under("."), under(","))


def _number(text: str) -> float | None:
    try:
        return to_number(text, "")
    except InputError:
        return None


class Ambiguous(Exception):
    """A cell that is a number under either decimal mark, and not the same one."""


class DecimalMark:
    """A file's decimal mark: the one declared, else the one that its cells prove, else the usual one, if any."""

    def __init__(self, declared: str | None, usual: str | None) -> None:
        self.declared, self.usual = declared, usual
        self.proven: set[str] = set()

    @property
    def mark(self) -> str | None:
        return self.declared or (next(iter(self.proven)) if len(self.proven) == 1 else None)

    def learn(self, readings: Iterable[Reading]) -> None:
        self.proven.update(mark for reading in readings if (mark := reading.shows))

    def value(self, text: str, reading: Reading) -> float | Unreadable:
        mark = self.declared or reading.shows or self.mark
        if mark is None and reading.point != reading.comma:
            if self.proven or not self.usual or self.usual not in text:
                raise Ambiguous
            mark = self.usual
        number = reading.comma if mark == "," else reading.point
        return Unreadable(text.strip()) if number is None else number


def as_data(column: pd.Series, known_mark: str | None = None, usual_mark: str | None = ".") -> list[Any]:
    """A column of products' data. Boxes that are numbers beyond doubt become numbers, and codes stay text."""
    cells = column.tolist()
    readings = {text: read_cell(text) for text in {cell for cell in cells if isinstance(cell, str)}}
    mark = DecimalMark(known_mark, usual_mark)
    mark.learn(readings.values())

    def datum(cell: Any) -> Any:
        if not isinstance(cell, str):
            return None if pd.isna(cell) is True else cell if isinstance(cell, Real | Decimal) else str(cell)
        try:
            is_text = is_label(cell.strip()) or readings[cell] == (None, None) or isinstance(cell, NoValue)
            return cell if is_text else mark.value(cell, readings[cell])
        except Ambiguous:
            return Unreadable(cell)

    return [datum(cell) for cell in cells]
