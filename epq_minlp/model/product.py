"""One product."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import consistency, fields
from epq_minlp.model.percentages import new_value
from epq_minlp.model.product_data import Datum, read_data
from epq_minlp.model.variant import REWORK, SCRAP, Variant

_SLOPE = "demand_slope"
_HOLDING_PARTS = ("carrying_rate", "storage_cost")
_NO_KEYS = ("data", "_variant", "_own")
#: Optional fields that read as their default, not as None, when they are left out.
_FILLED = {"defect_rate": 0.0, "backorder_cost_fixed": 0.0, "unit_space": 1.0, "setup_time": 0.0}


@dataclass(frozen=True, init=False)
class Product:
    """One product, checked on creation. Keywords are the keys of a model file, symbols included.

    For a variant with a formula of its own, give `Problem` mappings. A field that is not given is then None.

    >>> Product(a=450, b=0.5, P=750, R=0.1, K=700, C=30, i=0.2, f=9, F=5, W=7).holding_cost
    15.0
    """

    name: str | None
    demand_intercept: float  #: a, in demand = a - b * price or in another `demand_curve`
    demand_slope: float | None  #: b; None for a fixed demand
    production_rate: float  #: P; infinite for goods that are bought in
    defect_rate: float  #: R
    setup_cost: float  #: K
    unit_cost: float  #: C
    carrying_rate: float | None  #: i
    storage_cost: float | None  #: f
    holding_cost: float  #: H, as given or as i * C + f
    backorder_cost_fixed: float  #: F
    backorder_cost_linear: float | None  #: W
    min_price: float | None
    max_price: float | None
    min_lot: float | None
    max_lot: float | None
    lot_multiple: float | None
    max_backorders: float | None
    min_fill_rate: float | None
    unit_space: float
    setup_time: float
    #: linear; exponential, a * exp(-b * price); constant_elasticity, a * price ** -b; or fixed, a
    demand_curve: str = "linear"
    #: Further values by name, such as a table's other columns, for resources and extensions to read.
    data: dict[str, Datum] = field(default_factory=dict, compare=False, repr=False)
    #: These seven are the variant scrap's. A product that is given any of them is of that variant.
    scrap_rate: float | None = field(default=None, repr=False)
    rework_failure_rate: float | None = field(default=None, repr=False)
    rework_speed: float | None = field(default=None, repr=False)
    rework_cost: float | None = field(default=None, repr=False)
    inspection_cost: float | None = field(default=None, repr=False)
    disposal_cost: float | None = field(default=None, repr=False)
    rework_holding_cost: float | None = field(default=None, repr=False)
    #: The further inputs of a variant with a formula of its own. Each is an attribute too.
    _own: tuple[tuple[str, Any], ...] = field(default=(), repr=False)

    def __init__(self, /, **keys: Any) -> None:
        self._read(keys, _implied_by(keys, REWORK))

    def _read(self, keys: Mapping[str, Any], variant: Variant) -> None:
        faults: list[str] = []
        given = fields.respell(keys, _keys_of(variant), faults)
        name = given.pop("name", None)
        if isinstance(name, dict | list | tuple):
            faults.append(f"name is {quote(name)}, but must be text.")
        data = {}
        try:
            data = {} if (typed := given.pop("data", None)) is None else read_data(typed)
        except InputError as error:
            faults += error.faults
        given |= _fields_among(data, given, variant)
        curve = "linear"
        try:
            curve = curve if (typed := given.pop(fields.CURVE, None)) is None else fields.read_curve(typed)
        except InputError as error:
            faults += error.faults
        if curve != "linear" and variant.is_own and not variant.takes(fields.CURVE):
            faults.append(f"demand_curve is {curve}, but the variant {variant.name} has its own demand. Remove it.")
        words = _words_among(given, variant, faults)
        has_no_slope = curve == "fixed" and given.get(_SLOPE) in (None, 0, "0")
        expected = tuple(each for each in variant.product_fields if each.name != _SLOPE) if has_no_slope else None
        numbers = fields.read_numbers(given, expected or variant.product_fields, faults)
        # A field with a fault of its own still counts as given, so that it is not called missing too.
        faulty = {key: 1.0 for key, value in given.items() if value is not None and key not in numbers}
        present = numbers | {key: 1.0 for key in faulty if key.endswith(("cost", "carrying_rate", "linear"))}
        present |= {} if curve == "linear" else {fields.CURVE: fields.CURVES.index(curve)}
        faults += [describe() for broken, describe in consistency.contradictions(present, variant) if broken]
        if faults:
            raise InputError(*faults)
        if _is_in_parts(numbers, variant):
            i, f = (numbers.get(key, 0.0) for key in _HOLDING_PARTS)
            numbers["holding_cost"] = i * numbers.get("unit_cost", 0.0) + f
        self.__dict__.update(dict.fromkeys(SCRAP.keys), **(_FILLED | numbers), demand_curve=curve, data=data)
        self.__dict__["_variant"] = variant
        if variant.is_own:
            inputs = (each for each in variant.inputs.values() if isinstance(each, fields.Field))
            own = {each.name: numbers.get(each.name, _default_of(each)) for each in inputs} | words
            self.__dict__.update(own, _own=tuple((key, x) for key, x in own.items() if key not in SCRAP.keys))
        self.__dict__["name"] = None if name is None else str(name).strip() or None

    def to_dict(self) -> dict[str, Any]:
        """The product as a model file would give it."""
        keys = {key: value for key, value in vars(self).items() if value is not None and key not in _NO_KEYS}
        if self.demand_curve == "linear":
            del keys[fields.CURVE]
        if self.data:
            keys["data"] = dict(self.data)
        variant = variant_of(self)
        if _is_in_parts(keys, variant):
            del keys["holding_cost"]
        if variant.is_own:
            return {key: x for key, x in keys.items() if variant.takes(key) or x != _FILLED.get(key)}
        return keys

    @property
    def inputs(self) -> dict[str, Any]:
        """What its variant's formula takes, with defaults filled in, by symbol or long name alike."""
        variant = variant_of(self)
        if variant.is_own:
            return _Inputs({argument: getattr(self, each.name) for argument, each in variant.inputs.items()}, self)
        follows = {"rework_speed": self.production_rate, "rework_cost": self.unit_cost}
        given = ((each, getattr(self, each.name)) for each in variant.product_fields)
        filled = {
            each.symbol or each.name: follows.get(each.name, each.default) if x is None else x for each, x in given
        }
        return _Inputs(filled, self)

    def replace(self, /, **changes: Any) -> "Product":
        """A copy with some fields changed. None removes an optional one, and "+4%" raises one by 4 percent."""
        faults: list[str] = []
        variant = _implied_by(changes, variant_of(self))
        new = fields.respell(changes, _keys_of(variant), faults)
        if faults:
            raise InputError(*faults)
        new = {name: x if name == "name" else new_value(name, x, getattr(self, name)) for name, x in new.items()}
        retired = retired_by(new) if consistency.has_holding_parts(variant) else set(new)
        retired |= {_SLOPE} if fields.spell(new.get(fields.CURVE)) == "fixed" else set()
        return product_under(variant, {key: x for key, x in self.to_dict().items() if key not in retired} | new)


class _Inputs(dict[str, Any]):
    """A built-in field is found under its other name too, and so is a limit that the product has."""

    def __init__(self, values: dict[str, Any], product: Product) -> None:
        super().__init__(values)
        self._by_field = product.to_dict() | {fields.SYMBOLS.get(key, key): value for key, value in values.items()}

    def __missing__(self, key: str) -> Any:
        name = fields.SYMBOLS.get(key, key)
        if name not in self._by_field:
            raise KeyError(f"{key}; the inputs are {', '.join(self)}")
        return self._by_field[name]

    def get(self, key: str, default: Any = None) -> Any:  # type: ignore[override]
        return self[key] if key in self else self._by_field.get(fields.SYMBOLS.get(key, key), default)


def product_under(variant: Variant, keys: Mapping[str, Any]) -> Product:
    """A product of this variant, whatever its keys are."""
    product = object.__new__(Product)
    product._read(keys, variant)
    return product


def variant_of(product: Product) -> Variant:
    return vars(product).get("_variant", REWORK)


def has_scrap(product: Product) -> bool:
    """Whether its cycle or its costs differ from the paper's."""
    if variant_of(product) is not SCRAP:
        return False
    as_in_the_paper = {"rework_speed": product.production_rate, "rework_cost": product.unit_cost}
    return any(getattr(product, name) not in (None, as_in_the_paper.get(name, 0)) for name in fields.SCRAP_KEYS)


def _is_in_parts(keys: Mapping[str, Any], variant: Variant) -> bool:
    return any(part in keys for part in _HOLDING_PARTS) and consistency.has_holding_parts(variant)


def _default_of(field: fields.Field) -> float | None:
    return None if field.default is None or math.isnan(field.default) else field.default


def _words_among(given: Mapping[str, Any], variant: Variant, faults: list[str]) -> dict[str, Any]:
    words = {}
    for name, word in variant.words.items():
        value = given.get(name)
        choices = {str(choice).lower(): choice for choice in word.choices}
        if value is None and word.is_required:
            faults.append(f"{name} is missing. Add it.")
        elif value is not None and choices and str(value).strip().lower() not in choices:
            faults.append(f"{name} is {quote(value)}. {suggest(str(value), choices)}")
        words[name] = word.default if value is None else choices.get(str(value).strip().lower(), str(value))
    return words


def _keys_of(variant: Variant) -> tuple[str, ...]:
    return (*variant.keys, fields.CURVE, "data")


def _implied_by(keys: Iterable[str], variant: Variant) -> Variant:
    has_scrap_key = any(key not in REWORK.keys and fields.spell(key) in fields.SCRAP_KEYS for key in keys)
    return SCRAP if variant is REWORK and has_scrap_key else variant


def _fields_among(data: dict[str, Datum], given: Mapping[str, Any], variant: Variant) -> dict[str, Datum]:
    """Take out of the data what is a field under this variant, and was data under the paper's."""
    if variant is REWORK:
        return {}
    own = {
        key: name
        for key in data
        if (name := fields.spell(key, variant.keys)) in variant.keys and name not in REWORK.keys
    }
    return {name: data.pop(key) for key, name in own.items() if given.get(name) is None}


def retired_by(changed: Iterable[str]) -> set[str]:
    """The fields whose old values a change replaces: a new holding_cost retires its parts, and the reverse."""
    retired = set(changed)
    if "holding_cost" in retired:
        retired.update(_HOLDING_PARTS)
    elif retired.issuperset(_HOLDING_PARTS):
        retired.add("holding_cost")
    return retired
