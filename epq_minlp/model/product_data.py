"""A product's further values, which resources and extensions can name."""

import math
import re
from collections.abc import Mapping
from numbers import Real

from epq_minlp.errors import InputError, quote
from epq_minlp.numerals import Unreadable, to_number

Datum = float | str | bool | None
#: The columns that say what a product is, by their standard spelling.
DESCRIPTIONS = ("description", "product_description", "item_description", "part_description", "part_name", "desc")


def read_data(given: object) -> dict[str, Datum]:
    if not isinstance(given, Mapping):
        raise InputError(f"data is {quote(given)}, but must give values by name, as in data: {{cold: 1}}.")
    if faults := getattr(given, "faults", []):
        raise InputError(*faults).at("data")
    return {str(key).strip(): _datum(key, value) for key, value in given.items()}


def is_label(text: str) -> bool:
    """Whether digits are a code, such as 007, and would not come back from a number as they were typed."""
    return bool(re.fullmatch(r"0\d+|\d{16,}", text))


def _datum(key: object, value: object) -> Datum:
    """Text that is a number, true or false becomes that."""
    if isinstance(value, Mapping | list | tuple | set):
        raise InputError(f"data.{key} is {quote(value)}, but must be one number or word.")
    if hasattr(value, "item"):  # One of NumPy's numbers.
        value = value.item()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, Real):
        return _tidy(float(value))
    text = str(value).strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if isinstance(value, Unreadable):  # A table's reader has had its say.
        return value
    try:
        return text if is_label(text) else _tidy(to_number(text, ""))
    except InputError:
        return text or None


def _tidy(number: float) -> float | None:
    if math.isnan(number):
        return None
    return int(number) if abs(number) < 1e15 and number % 1 == 0 else number
