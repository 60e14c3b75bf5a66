"""What is to be solved: products, the limits that they share, and whether lots are whole."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import fields
from epq_minlp.numerals import show, to_switch

_HOLDING_PARTS = ("carrying_rate", "storage_cost")
#: Optional fields that read as their default, not as None, when they are left out.
_FILLED = {"defect_rate": 0.0, "backorder_cost_fixed": 0.0, "unit_space": 1.0, "setup_time": 0.0}


@dataclass(frozen=True, init=False)
class Product:
    """One product, checked on creation. Keywords are the keys of a model file, symbols included.

    >>> Product(a=450, b=0.5, P=750, R=0.1, K=700, C=30, i=0.2, f=9, F=5, W=7).holding_cost
    15.0
    """

    name: str | None
    demand_intercept: float  #: a, in demand = a - b * price
    demand_slope: float  #: b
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

    def __init__(self, /, **keys: Any) -> None:
        faults: list[str] = []
        given = fields.respell(keys, fields.PRODUCT_KEYS, faults)
        name = given.pop("name", None)
        if isinstance(name, dict | list | tuple):
            faults.append(f"name is {quote(name)}, but must be text.")
        numbers = fields.read_numbers(given, fields.PRODUCT_FIELDS, faults)
        # A field with a fault of its own still counts as given, so that it is not called missing too.
        faulty = {key: 1.0 for key, value in given.items() if value is not None and key not in numbers}
        present = numbers | {key: 1.0 for key in faulty if key.endswith(("cost", "carrying_rate", "linear"))}
        faults += [describe() for broken, describe in fields.contradictions(present) if broken]
        if faults:
            raise InputError(*faults)
        if "holding_cost" not in numbers:
            i, f = (numbers.get(key, 0.0) for key in _HOLDING_PARTS)
            numbers["holding_cost"] = i * numbers["unit_cost"] + f
        self.__dict__.update(dict.fromkeys(fields.PRODUCT_KEYS), **(_FILLED | numbers))
        self.__dict__["name"] = None if name is None else str(name).strip() or None

    def to_dict(self) -> dict[str, Any]:
        """The product as a model file would give it."""
        keys = {key: value for key, value in vars(self).items() if value is not None}
        if any(part in keys for part in _HOLDING_PARTS):
            del keys["holding_cost"]
        return keys

    def replace(self, /, **changes: Any) -> "Product":
        """A copy with some fields changed; None removes an optional one."""
        faults: list[str] = []
        new = fields.respell(changes, fields.PRODUCT_KEYS, faults)
        if faults:
            raise InputError(*faults)
        retired = retired_by(new)
        return Product(**({key: value for key, value in self.to_dict().items() if key not in retired} | new))


def retired_by(changed: Iterable[str]) -> set[str]:
    """The fields whose old values a change replaces: a new holding_cost retires its parts, and the reverse."""
    retired = set(changed)
    if "holding_cost" in retired:
        retired.update(_HOLDING_PARTS)
    elif retired.issuperset(_HOLDING_PARTS):
        retired.add("holding_cost")
    return retired


@dataclass(frozen=True, init=False)
class Limits:
    """Resources that all products share. None is no limit."""

    space: float | None  #: sum of unit_space * peak stock
    budget: float | None  #: sum of unit_cost * lot size
    capacity: float | None  #: sum of the shares of machine time, setups included

    def __init__(self, /, **keys: Any) -> None:
        faults: list[str] = []
        given = fields.respell(keys, fields.LIMIT_KEYS, faults)
        numbers = fields.read_numbers(given, fields.LIMIT_FIELDS, faults)
        if faults:
            raise InputError(*faults)
        finite = {key: value for key, value in numbers.items() if value <= fields.LARGEST}
        self.__dict__.update(dict.fromkeys(fields.LIMIT_KEYS), **finite)

    def to_dict(self) -> dict[str, float]:
        """The limits that are set."""
        return {key: value for key, value in vars(self).items() if value is not None}


@dataclass(frozen=True, init=False)
class Problem:
    """One or more products under shared limits. Products without a name get one from their position."""

    products: tuple[Product, ...]
    limits: Limits
    integer: bool

    def __init__(
        self,
        products: Iterable[Product | Mapping[str, Any]],
        limits: Limits | Mapping[str, Any] | None = None,
        integer: bool = True,
    ) -> None:
        if isinstance(products, str | Mapping) or not isinstance(products, Iterable):
            raise InputError("products must be a list, such as [Product(...)].")
        named = tuple(_named(product, number) for number, product in enumerate(products, 1))
        whole = to_switch(integer, "integer")
        faults = [] if named else ["products is empty. Add at least one."]
        faults += [
            f"{count} products are named {quote(name)}. Give each a name of its own."
            for name, count in Counter(product.name for product in named).items()
            if count > 1
        ]
        faults += [
            f"product {quote(product.name)}: lot_multiple is {show(product.lot_multiple)}, but must be a "
            "whole number unless integer is false."
            for product in named
            if whole and product.lot_multiple and product.lot_multiple % 1
        ]
        if not isinstance(limits, Limits | Mapping | None):
            faults.append("limits must be a Limits object, such as Limits(space=60).")
        if faults:
            raise InputError(*faults)
        limits = limits if isinstance(limits, Limits) else Limits(**(limits or {}))
        self.__dict__.update(products=named, limits=limits, integer=whole)

    @property
    def names(self) -> list[str]:
        return [str(product.name) for product in self.products]

    def to_dict(self) -> dict[str, Any]:
        """The problem as a model file would give it."""
        products = [product.to_dict() for product in self.products]
        return {"products": products, "limits": self.limits.to_dict(), "integer": self.integer}

    def replace(self, changes: Mapping[str, Any]) -> "Problem":
        """A copy with the changes of `--set`: K (every product), casting.max_lot, limits.space, integer."""
        limits: dict[str, Any] = self.limits.to_dict()
        integer: Any = self.integer
        by_product: dict[str | None, dict[str, Any]] = {}
        faults: list[str] = []
        for key, value in changes.items():
            try:
                product_name, field = locate(self, key)
            except InputError as error:
                faults += error.faults
                continue
            if field == "integer":
                integer = value
            elif field in fields.LIMIT_KEYS:
                limits[field] = value
            else:
                by_product.setdefault(product_name, {})[field] = value
        products = []
        for product in self.products:
            mine = by_product.get(None, {}) | by_product.get(product.name, {})
            try:
                products.append(product.replace(**mine) if mine else product)
            except InputError as error:
                faults += error.at(f"product {quote(product.name)}").faults
        try:
            shared = Limits(**limits)
        except InputError as error:
            faults += error.at("limits").faults
        if faults:
            raise InputError(*faults)
        return Problem(products, shared, integer)


def locate(problem: Problem, key: str) -> tuple[str | None, str]:
    """The product (None for all, or for none) and the field that a key of `Problem.replace` names."""
    owner, dot, last = str(key).strip().rpartition(".")
    if not dot:
        return None, fields.known_key(last, (*fields.PRODUCT_KEYS, *fields.LIMIT_KEYS, "integer"))
    if fields.spell(owner) == "limits" and (fields.spell(last) in fields.LIMIT_KEYS or owner not in problem.names):
        return None, fields.known_key(last, fields.LIMIT_KEYS)
    if owner not in problem.names:
        raise InputError(f"{quote(key)}: there is no product {quote(owner)}. {suggest(owner, problem.names)}")
    return owner, fields.known_key(last, fields.PRODUCT_KEYS)


def _named(product: Product | Mapping[str, Any], number: int) -> Product:
    if isinstance(product, Mapping):
        product = Product(**{str(key): value for key, value in product.items()})
    if not isinstance(product, Product):
        raise InputError(f"product {number} is {quote(product)}, but must be a Product.")
    return product if product.name else product.replace(name=f"product_{number}")


def require_problem(problem: object) -> None:
    """Turn the commonest slip, a path or a lone product in place of a problem, into a clear error."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}. Use load(path) or Problem(products=[...])."
        )
