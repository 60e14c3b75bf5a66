"""Every input field: its names, its default and its legal values.

The checks take floats or whole columns alike, with NaN for "not given", so a
model file and a table of a million rows are held to the same rules.
"""

import math
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import curves
from epq_minlp.model.shared_limits import SHARED_LIMITS
from epq_minlp.numerals import show, to_number

#: Beyond these sizes, products of several inputs would leave the range of a float.
SMALLEST, LARGEST = 1e-30, 1e30
#: Whole numbers are exact in a float up to about this size.
LARGEST_LOT = 1e15
#: What nothing limits is searched this far: a lot in units, a price or a demand in multiples of the usual one.
#: The formula multiplies several such numbers, and a float must hold the result. No claim rests on these ends.
FARTHEST = 1e50


@dataclass(frozen=True)
class Field:
    name: str
    symbol: str | None = None
    #: The value that stands for "not given"; None where the field is required.
    default: float | None = None
    positive: bool = False
    may_be_infinite: bool = False
    largest: float = LARGEST
    may_be_negative: bool = False
    #: Whether it is a share, and then whether it may be 1.
    is_share: bool = False
    may_be_whole: bool = True
    #: Of a variant's own input: what it must meet, such as ("gt", 0), and whether it counts something.
    conditions: tuple[tuple[str, float], ...] = ()
    is_count: bool = False

    @property
    def title(self) -> str:
        return f"{self.name} ({self.symbol})" if self.symbol else self.name


class Condition(NamedTuple):
    is_broken: Callable[[Any, float], Any]
    words: str


CONDITIONS = {
    "gt": Condition(operator.le, "above {}"),
    "ge": Condition(operator.lt, "{} or more"),
    "lt": Condition(operator.ge, "below {}"),
    "le": Condition(operator.gt, "{} or less"),
}

PRODUCT_FIELDS = (
    Field("demand_intercept", "a", positive=True),
    Field("demand_slope", "b", positive=True),
    Field("production_rate", "P", positive=True, may_be_infinite=True),
    Field("defect_rate", "R", 0.0, is_share=True, may_be_whole=False),
    Field("setup_cost", "K"),
    Field("unit_cost", "C"),
    Field("carrying_rate", "i", 0.0),
    Field("storage_cost", "f", 0.0),
    Field("holding_cost", "H", 0.0, positive=True),
    Field("backorder_cost_fixed", "F", 0.0),
    Field("backorder_cost_linear", "W", 0.0, positive=True),
    Field("min_price", None, 0.0),
    Field("max_price", None, math.inf, may_be_infinite=True),
    Field("min_lot", None, 0.0, largest=LARGEST_LOT),
    Field("max_lot", None, math.inf, positive=True, may_be_infinite=True),
    Field("lot_multiple", None, 0.0, positive=True, largest=LARGEST_LOT),
    Field("max_backorders", None, math.inf, may_be_infinite=True),
    Field("min_fill_rate", None, 0.0, is_share=True),
    Field("unit_space", None, 1.0),
    Field("setup_time", None, 0.0),
)
#: What the variant `scrap` adds. A default of NaN follows another field.
SCRAP_FIELDS = (
    Field("scrap_rate", None, 0.0, is_share=True, may_be_whole=False),
    Field("rework_failure_rate", None, 0.0, is_share=True),
    Field("rework_speed", None, math.nan, positive=True, may_be_infinite=True),
    Field("rework_cost", None, math.nan),
    Field("inspection_cost", None, 0.0),
    Field("disposal_cost", None, 0.0, may_be_negative=True),
    Field("rework_holding_cost", None, 0.0),
)
SCRAP_KEYS = tuple(field.name for field in SCRAP_FIELDS)
#: Follows the name of such a field, where it is given without the variant.
NEEDS_SCRAP = 'the variant scrap: add "variant: scrap" to the model file, or give --variant scrap.'
LIMIT_FIELDS = tuple(Field(name, None, math.inf, may_be_infinite=True) for name in SHARED_LIMITS)
FIELDS = {field.name: field for field in PRODUCT_FIELDS + SCRAP_FIELDS + LIMIT_FIELDS}
PRODUCT_KEYS = ("name", *(field.name for field in PRODUCT_FIELDS))
LIMIT_KEYS = tuple(field.name for field in LIMIT_FIELDS)
#: The one field of a product that is a word, and its values.
CURVE, CURVES = "demand_curve", tuple(curves.BY_NAME)
SYMBOLS = {field.symbol: field.name for field in PRODUCT_FIELDS if field.symbol}


def spell(key: object, known: Collection[str] = ()) -> str:
    """A key's standard spelling. Symbols keep their case; long names lose case, spaces and hyphens.

    A variant's own input among the `known` keys keeps the case of its argument.
    """
    text = str(key).strip()
    if text in known or (len(text) == 1 and text not in SYMBOLS and text.lower() in known):
        return text
    name = SYMBOLS.get(text) or re.sub(r"[\s_-]+", "_", text.lower())
    return name if name in known else next((each for each in known if len(each) > 1 and each.lower() == name), name)


def known_key(key: object, known: tuple[str, ...]) -> str:
    """The standard spelling of one of the `known` keys, or an error that suggests the nearest."""
    name = spell(key, known)
    if name in known:
        return name
    symbol = str(key).strip().swapcase()
    if len(symbol) == 1 and symbol in known:
        hint = f'Symbols are case-sensitive: did you mean "{symbol}"?'
    elif SYMBOLS.get(symbol) in known:
        hint = f'Symbols are case-sensitive: did you mean "{symbol}" ({SYMBOLS[symbol]})?'
    elif name in LIMIT_KEYS:
        hint = 'It belongs under "limits".'
    elif name in SCRAP_KEYS and "unit_cost" in known:
        hint = f"It belongs to {NEEDS_SCRAP}"
    elif name in (*PRODUCT_KEYS, *SCRAP_KEYS):
        hint = 'It belongs to a product, under "products".'
    else:
        hint = suggest(name, known)
        if "data" in known:
            hint += ' A value of your own belongs under "data", and an input of a variant needs --variant.'
    raise InputError(f"unknown key {quote(key)}. {hint}")


def respell(given: Mapping[Any, Any], known: tuple[str, ...], faults: list[str]) -> dict[str, Any]:
    """The mapping under standard keys. Unknown and repeated keys are added to `faults`."""
    values: dict[str, Any] = {}
    typed: dict[str, object] = {}
    for key, value in given.items():
        try:
            name = key if key in known else known_key(key, known)
        except InputError as error:
            faults += error.faults
            continue
        if name in typed:
            faults.append(f"{name} is given twice, as {quote(typed[name])} and {quote(key)}. Keep one.")
        typed[name], values[name] = key, value
    return values


def read_curve(value: object) -> str:
    name = spell(value) if isinstance(value, str) else None
    if name not in CURVES:
        raise InputError(f"{CURVE} is {quote(value)}, which is no demand curve. {suggest(name or '', CURVES)}")
    return name


def read_numbers(given: Mapping[str, Any], fields: tuple[Field, ...], faults: list[str]) -> dict[str, float]:
    """The fields that are given and legal, as floats. Whatever is wrong is added to `faults`."""
    numbers = {}
    for field in fields:
        if (value := given.get(field.name)) is None:
            if field.default is None:
                faults.append(f"{field.title} is missing. Add it.")
            continue
        try:
            number = to_number(value, field.name)
        except InputError as error:
            faults += error.faults
            continue
        if is_illegal(field, number):
            faults.append(_why_illegal(field, number))
        else:
            numbers[field.name] = number + 0.0
    return numbers


def is_illegal(field: Field, x: Any) -> Any:
    """Whether a given value is out of the field's range."""
    if field.conditions or field.is_count:
        faulty = is_illegal(replace(field, conditions=(), is_count=False), x) | (field.is_count & (x % 1 > 0))
        for relation, end in field.conditions:
            faulty = faulty | CONDITIONS[relation].is_broken(x, end)
        return faulty
    x = abs(x) if field.may_be_negative else x
    too_small = (x < SMALLEST) if field.positive else (x < SMALLEST) & (x != 0)
    if field.is_share:
        return too_small | (x > 1 if field.may_be_whole else x >= 1)
    return too_small | ((x > field.largest) & (x != math.inf) if field.may_be_infinite else x > field.largest)


def _why_illegal(field: Field, x: float) -> str:
    start = f"{field.name} is {show(x)}, but must be"
    if field.is_count and x % 1 > 0:
        return f"{start} a whole number."
    if any(CONDITIONS[relation].is_broken(x, end) for relation, end in field.conditions):
        return f"{start} {' and '.join(CONDITIONS[name].words.format(show(end)) for name, end in field.conditions)}."
    if field.may_be_negative:
        return f"{start} 0, or from {SMALLEST:g} to {field.largest:g} in size. Use other units."
    if x <= 0:
        return f"{start} {'above 0' if field.positive else '0 or more'}."
    if x < SMALLEST:
        return f"{start} at least {SMALLEST:g}. Use smaller units."
    if field.is_share:
        hint = f' For {show(x)} percent write {show(x / 100)} or "{show(x)}%".' if x < 100 else ""
        return f"{start} {'1 or less' if field.may_be_whole else 'below 1'}.{hint}"
    return f"{start} finite." if x == math.inf else f"{start} at most {field.largest:g}. Use larger units."
