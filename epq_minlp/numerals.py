"""Numbers and switches as they are typed in model files, on the command line and in Python."""

import math
import re
from decimal import Decimal
from numbers import Real

from epq_minlp.errors import InputError, quote

_PLAIN = re.compile(r"([+-]?(?:\d+(?:_\d{3})*\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,4}))?\s*(%?)", re.ASCII)
_INFINITE = re.compile(r"\+?(\.?inf|infinity|∞)", re.IGNORECASE | re.ASCII)
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Unreadable(str):
    """A table's cell, as typed, that its reader could not make a number of."""


def to_number(value: object, name: str) -> float:
    """Read a number, or its text: 1e3, 20% and .inf are numbers; NaN and true are not."""
    if isinstance(value, Unreadable):
        raise InputError(f"{name} is {quote(value)}, but must be a number. Leave the cell empty if it has no value.")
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
    hint = "Write it like 1250.5, 1e3 or 20%."
    if re.fullmatch(r"[+-]?[\d.]+,[\d.,]+\s*%?", text):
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
