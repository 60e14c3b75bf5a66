"""Numbers and switches as they are typed in model files, on the command line and in Python."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

from epq_minlp.errors import InputError, quote

_PLAIN = re.compile(r"([+-]?(?:\d+(?:_\d{3})*\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,4}))?\s*(%?)", re.ASCII)
_INFINITE = re.compile(r"\+?(\.?inf|infinity|∞)", re.IGNORECASE | re.ASCII)
CURRENCY = (
    r"(?:(?:US|R|C|A)?\$|[€£¥₹₽₩₺₪]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|IRR|kr\.?|zł|Kč)"
)
#: Follows the fault of a number with a unit, in a model without `time`.
_NEEDS_TIME = "For a unit to be converted, the model file needs time, as in time: {unit: year, working_hours: 3680}."
_WITH_UNIT = re.compile(
    r"[\d.,]+ ?(?:%? ?(?:[a-z]+ ?)?(?:/|per )\w+|h|hrs?|hours?|min\w*|s|sec\w*|d|days?|weeks?)", re.IGNORECASE
)
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Unreadable(str):
    """A table's cell, as typed, that its reader could not make a number of."""

    #: Its address, such as E2, where that is known.
    cell = ""


class NoValue(Unreadable):
    """A workbook's cell that holds an error, or a formula that was never calculated."""


class Misplaced(Unreadable):
    """Stands in for a cell of a row whose cells do not line up with the header."""


def to_number(value: object, name: str) -> float:
    """Read a number, or its text: 1e3, 20% and .inf are numbers; NaN and true are not."""
    if isinstance(value, Misplaced):
        raise InputError("the row has more cells than the header. Put quotes around cells that hold the separator.")
    if isinstance(value, Unreadable):
        place = f" in cell {value.cell}" if value.cell else ""
        hint = _NEEDS_TIME if _WITH_UNIT.fullmatch(value) else "Leave the cell empty if it has no value."
        raise InputError(f"{name} is {quote(value)}{place}, but must be a number. {hint}")
    if isinstance(value, str):
        return _from_text(value.strip().replace("−", "-"), name)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(f"{name} is {quote(value)}, but must be a number.")
    try:
        number = float(value)
    except (OverflowError, ValueError):
        raise InputError(f"{name} is too large. Use larger units.") from None
    if math.isnan(number):
        raise InputError(f"{name} is NaN, but must be a number.")
    return number


def _from_text(text: str, name: str) -> float:
    if _INFINITE.fullmatch(text):
        return math.inf
    if len(text) < 400 and (match := _PLAIN.fullmatch(text)):
        digits, exponent, percent = match.groups()
        # Shifting the exponent, unlike dividing by 100, makes 7% the very same float as 0.07.
        return float(f"{digits}e{int(exponent or 0) - 2 * len(percent)}")
    hint = _NEEDS_TIME if _WITH_UNIT.fullmatch(text) else "Write it like 1250.5, 1e3 or 20%."
    if re.fullmatch(r"[+-]?[\d.]+,[\d.,]+\s*%?", text) or ("," in text and _WITH_UNIT.fullmatch(text)):
        hint = "Write it with a decimal point and no thousands separator, like 1250.5."
    raise InputError(f"{name} is {quote(text)}, but must be a number. {hint}")


def to_switch(value: object, name: str) -> bool:
    """Read true or false, or the words that people use for them."""
    text = str(value).strip().lower()
    if text not in _SWITCHES:
        raise InputError(f"{name} is {quote(value)}, but must be true or false.")
    return _SWITCHES[text]


def show(number: float) -> str:
    """A number for a message: no trailing zeros, no rounding noise."""
    return f"{number:.10g}"


def money(amount: float) -> str:
    """Two decimals, or more where those would hide a small amount."""
    return f"{amount:.2f}" if amount == 0 or 0.095 <= abs(amount) < 1e15 else f"{amount:.3g}"


def decision(number: float, separator: str = "") -> str:
    """A lot size, backorder level or price to its last digit, so that it can be typed back in."""
    if isinstance(number, int):
        return f"{number:{separator}d}"
    whole, _, decimals = f"{Decimal(repr(float(number) + 0.0)):{separator}f}".partition(".")
    return f"{whole}.{decimals:0<2}"


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def decimals_for(numbers: Sequence[float]) -> int | None:
    """Decimals that suit a column of numbers; None where its sizes call for exponents."""
    sizes = sorted(abs(number) for number in numbers if number and math.isfinite(number))
    if sizes and not 1e-4 <= sizes[-1] < 1e15:
        return None
    if all(size % 1 == 0 for size in sizes):
        return 0
    most = min(6, max(2, 2 - math.floor(math.log10(sizes[len(sizes) // 2]))))
    return next((n for n in range(2, most) if all(round(size, n) == size for size in sizes)), most)


def for_column(cells: Sequence[Any]) -> tuple[list[str], bool]:
    """A column's cells as a person would print them, and whether it holds numbers."""
    numbers = [cell for cell in cells if is_number(cell)]
    decimals = decimals_for(numbers)

    def printed(cell: Any) -> str:
        if not is_number(cell):
            return "" if cell is None else ("yes" if cell else "no") if isinstance(cell, bool) else str(cell)
        return f"{cell:.2g}" if decimals is None else f"{cell:z.{decimals}f}"

    return [printed(cell) for cell in cells], bool(numbers)


def read_whole(value: object, name: str, least: int, most: int) -> int:
    number = to_number(value, name)
    if not least <= number <= most or number % 1:
        raise InputError(f"{name} is {show(number)}, but must be a whole number from {least} to {most:,}.")
    return int(number)
