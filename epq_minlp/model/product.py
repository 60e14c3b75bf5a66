"""One product."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from epq_minlp.errors import InputError, quote
from epq_minlp.model import consistency, fields
from epq_minlp.model.percentages import new_value
from epq_minlp.model.product_data import Datum, read_data
from epq_minlp.model.variant import REWORK, SCRAP, Variant

_SLOPE = "demand_slope"
_HOLDING_PARTS = ("carrying_rate", "storage_cost")
_NO_KEYS = ("data", "_variant")
#: Optional fields that read as their default, not as None, when they are left out.
_FILLED = {"defect_rate": 0.0, "backorder_cost_fixed": 0.0, "unit_space": 1.0, "setup_time": 0.0}


@dataclass(frozen=True, init=False)
class Product:
    """One product, checked on creation. Keywords are the keys of a model file, symbols included.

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
        has_no_slope = curve == "fixed" and given.get(_SLOPE) in (None, 0, "0")
        expected = tuple(each for each in variant.product_fields if each.name != _SLOPE) if has_no_slope else None
        numbers = fields.read_numbers(given, expected or variant.product_fields, faults)
        # A field with a fault of its own still counts as given, so that it is not called missing too.
        faulty = {key: 1.0 for key, value in given.items() if value is not None and key not in numbers}
        present = numbers | {key: 1.0 for key in faulty if key.endswith(("cost", "carrying_rate", "linear"))}
        present |= {} if curve == "linear" else {fields.CURVE: fields.CURVES.index(curve)}
        faults += [describe() for broken, describe in consistency.contradictions(present) if broken]
        if faults:
            raise InputError(*faults)
        if "holding_cost" not in numbers:
            i, f = (numbers.get(key, 0.0) for key in _HOLDING_PARTS)
            numbers["holding_cost"] = i * numbers["unit_cost"] + f
        self.__dict__.update(dict.fromkeys(SCRAP.keys), **(_FILLED | numbers), demand_curve=curve, data=data)
        self.__dict__["_variant"] = variant
        self.__dict__["name"] = None if name is None else str(name).strip() or None

    def to_dict(self) -> dict[str, Any]:
        """The product as a model file would give it."""
        keys = {key: value for key, value in vars(self).items() if value is not None and key not in _NO_KEYS}
        if self.demand_curve == "linear":
            del keys[fields.CURVE]
        if self.data:
            keys["data"] = dict(self.data)
        if any(part in keys for part in _HOLDING_PARTS):
            del keys["holding_cost"]
        return keys

    def replace(self, /, **changes: Any) -> "Product":
        """A copy with some fields changed. None removes an optional one, and "+4%" raises one by 4 percent."""
        faults: list[str] = []
        variant = _implied_by(changes, variant_of(self))
        new = fields.respell(changes, _keys_of(variant), faults)
        if faults:
            raise InputError(*faults)
        new = {name: x if name == "name" else new_value(name, x, getattr(self, name)) for name, x in new.items()}
        retired = retired_by(new) | ({_SLOPE} if fields.spell(new.get(fields.CURVE)) == "fixed" else set())
        return product_under(variant, {key: x for key, x in self.to_dict().items() if key not in retired} | new)


def product_under(variant: Variant, keys: Mapping[str, Any]) -> Product:
    """A product of this variant, whatever its keys are."""
    product = object.__new__(Product)
    product._read(keys, variant)
    return product


def variant_of(product: Product) -> Variant:
    return vars(product).get("_variant", REWORK)


def has_scrap(product: Product) -> bool:
    """Whether its cycle or its costs differ from the paper's."""
    if variant_of(product) is REWORK:
        return False
    as_in_the_paper = {"rework_speed": product.production_rate, "rework_cost": product.unit_cost}
    return any(getattr(product, name) not in (None, as_in_the_paper.get(name, 0)) for name in fields.SCRAP_KEYS)


def _keys_of(variant: Variant) -> tuple[str, ...]:
    return (*variant.keys, fields.CURVE, "data")


def _implied_by(keys: Iterable[str], variant: Variant) -> Variant:
    has_scrap_key = any(key not in REWORK.keys and fields.spell(key) in fields.SCRAP_KEYS for key in keys)
    return SCRAP if variant is REWORK and has_scrap_key else variant


def _fields_among(data: dict[str, Datum], given: Mapping[str, Any], variant: Variant) -> dict[str, Datum]:
    """Take out of the data what is a field under this variant, and was data under the paper's."""
    if variant is REWORK:
        return {}
    own = {key: name for key in data if (name := fields.spell(key)) in variant.keys and name not in REWORK.keys}
    return {name: data.pop(key) for key, name in own.items() if given.get(name) is None}


def retired_by(changed: Iterable[str]) -> set[str]:
    """The fields whose old values a change replaces: a new holding_cost retires its parts, and the reverse."""
    retired = set(changed)
    if "holding_cost" in retired:
        retired.update(_HOLDING_PARTS)
    elif retired.issuperset(_HOLDING_PARTS):
        retired.add("holding_cost")
    return retired
