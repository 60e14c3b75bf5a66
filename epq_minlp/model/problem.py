"""What is to be solved: products, the limits that they share, and whether lots are whole."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from epq_minlp.errors import InputError, quote
from epq_minlp.model import consistency, fields
from epq_minlp.model.alternatives import Alternative, Way, read_alternatives, ways_of
from epq_minlp.model.amounts import limits_in, resources_in
from epq_minlp.model.changes import apply_change, new_value_at, value_at
from epq_minlp.model.choice_keys import ChoiceEntries
from epq_minlp.model.current import Current, read_current, rows_in
from epq_minlp.model.frames import rows_of
from epq_minlp.model.keys import DATA, changed_product, locate, locate_choice, locate_resource, value_in
from epq_minlp.model.percentages import is_change, new_value, require_changeable
from epq_minlp.model.pools import Pool, pools_of
from epq_minlp.model.price_rules import PriceRules, read_price_rules
from epq_minlp.model.product import Product, product_under, variant_of
from epq_minlp.model.resources import AMOUNTS, Resource, read_resources
from epq_minlp.model.time import Time, read_time
from epq_minlp.model.variant import REWORK, Variant, variant_named
from epq_minlp.notebook import html_view
from epq_minlp.numerals import show, to_switch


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
    """One or more products under shared limits. Products without a name get one from their position.

    `products` may be a DataFrame, whose further columns become their data.

    `variant` is the name of a shipped model, the path of a file with a function `define`, or that function.
    By default it is that of the `Product` objects, or else "rework", the paper's.

    `alternatives`, `current`, `prices` and `time` are as in a model file, with a list or a DataFrame for each table.
    `resources` are further limits, floors and costs, with the keys of a model file:

    >>> gear = {"a": 450, "b": 0.5, "P": 750, "K": 700, "C": 30, "H": 15, "W": 7, "data": {"co2": 0.05}}
    >>> problem = Problem([gear], resources={"carbon": {"use": {"made": "co2"}, "limit": 11, "cost": 80}})
    >>> problem.replace({"resources.carbon.limit": 9}).resources["carbon"].limit
    9.0
    """

    products: tuple[Product, ...]
    limits: Limits
    integer: bool
    resources: dict[str, Resource] = field(hash=False)
    variant: str
    alternatives: tuple[Alternative, ...] = field(default=(), hash=False, repr=False)
    #: Today's decisions, by the product's name.
    current: Current | None = field(default=None, hash=False, repr=False)
    prices: PriceRules | None = field(default=None, repr=False)
    time: Time | None = field(default=None, hash=False, repr=False)

    def __init__(
        self,
        products: Iterable[Product | Mapping[str, Any]],
        limits: Limits | Mapping[str, Any] | None = None,
        integer: bool = True,
        resources: Mapping[str, Any] | None = None,
        variant: Any = None,
        *,
        alternatives: Iterable[Mapping[str, Any] | Alternative] | None = None,
        current: Any = None,
        prices: Mapping[str, Any] | PriceRules | None = None,
        time: Mapping[str, Any] | Time | str | None = None,
    ) -> None:
        if isinstance(products, str | Mapping) or not isinstance(products, Iterable):
            raise InputError("products must be a list, such as [Product(...)]. For a file, use load(path).")
        variant = variant if variant is None else variant_named(variant)
        time = read_time(time)
        if hasattr(products, "columns"):
            given = resources_in(time, resources, None) if time else resources
            products = rows_of(products, read_resources(given or {}, variant or REWORK), variant or REWORK)
        products = list(products)
        kind = _variant_among(products) if variant is None else variant
        named = tuple(_named(product, number, kind, time) for number, product in enumerate(products, 1))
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
            if whole and not kind.is_own and product.lot_multiple and product.lot_multiple % 1
        ]
        if not isinstance(limits, Limits | Mapping | None):
            faults.append("limits must be a Limits object, such as Limits(space=60).")
        if faults:
            raise InputError(*faults)
        limits = limits if isinstance(limits, Limits) else Limits(**limits_in(time, dict(limits or {}), named))
        self.__dict__.update(products=named, limits=limits, integer=whole, variant=kind.name, time=time)
        self.__dict__.update(
            alternatives=read_alternatives(() if alternatives is None else alternatives, kind, time),
            current=read_current(current, self.names, kind),
            prices=read_price_rules(prices),
        )
        resources = resources_in(time, resources, every_product(self)) if time else resources
        self.__dict__["resources"] = read_resources({} if resources is None else resources, kind)
        _refuse_unusable_choices(self)
        self.__dict__["_pools"] = _pools(self)

    @property
    def names(self) -> list[str]:
        return [str(product.name) for product in self.products]

    def to_dict(self) -> dict[str, Any]:
        """The problem as a model file would give it."""
        products = [product.to_dict() for product in self.products]
        model = {"products": products, "limits": self.limits.to_dict(), "integer": self.integer}
        if self.variant != REWORK.name:
            model = {"variant": self.variant, **model}
        if self.resources:
            model["resources"] = {name: resource.to_dict() for name, resource in self.resources.items()}
        if self.alternatives:
            model["alternatives"] = [each.to_dict() for each in self.alternatives]
        if self.current:
            model["current"] = rows_in(self.current)
        return model | {key: part.to_dict() for key, part in (("prices", self.prices), ("time", self.time)) if part}

    def _repr_html_(self) -> str:
        import pandas as pd

        given = [product.to_dict() for product in self.products]
        products = pd.DataFrame([row.pop("data", {}) | row for row in given])
        order = [key for key in ("name", fields.CURVE, *variant_in(self).keys[1:]) if key in products]
        shared = [{"name": name, "limit": limit} for name, limit in self.limits.to_dict().items()]
        shared += [{"name": pool.name} | {key: getattr(pool, key) for key in AMOUNTS} for pool in pools_in(self)]
        count, lots = len(self.products), "whole" if self.integer else "continuous"
        tables = [products[[*order, *products.columns.drop(order)]], pd.DataFrame(shared).dropna(axis=1, how="all")]
        products = "1 product" if count == 1 else f"{count:,} products"
        return html_view(f"{products}, with {lots} lots and backorder levels", tables)

    def replace(self, changes: Mapping[str, Any]) -> "Problem":
        """A copy with the changes of `--set`: K (every product), casting.max_lot, limits.space, integer,
        hub.machine (a column of data), resources.setups.limit, resources.machine.limit.M1
        resources.carbon.use.made, resources.line.extra.shift.cost, prices.max_changes or
        alternatives.hub.on B.fixed_cost. A signed percentage, such as "+4%", is a change from each present value.
        """
        limits: dict[str, Any] = self.limits.to_dict()
        integer: Any = self.integer
        by_product: dict[str | None, dict[str, Any]] = {}
        resources = {name: resource.to_dict() for name, resource in self.resources.items()}
        choices = ChoiceEntries(self.alternatives, self.prices, variant_in(self))
        faults: list[str] = []
        for key, value in changes.items():
            try:
                if place := locate_resource(self, key):
                    apply_change(resources, place, new_value_at(self.resources, place, value), every_product(self))
                    continue
                if choice := locate_choice(self, key):
                    choices.change(choice, value)
                    continue
                product_name, name = locate(self, key, value)
                if is_change(value) and (name in variant_in(self).fields or name.startswith(DATA)):
                    require_changeable(key, values_of(self, key))
                if name in fields.LIMIT_KEYS:
                    value = new_value(key, value, getattr(self.limits, name))
            except InputError as error:
                faults += error.faults
                continue
            if name == "integer":
                integer = value
            elif name in fields.LIMIT_KEYS:
                limits[name] = value
            else:
                by_product.setdefault(product_name, {})[name] = value
                choices.follow(product_name, name, value)
        products = []
        for product in self.products:
            mine = by_product.get(None, {}) | by_product.get(product.name, {})
            try:
                products.append(changed_product(product, mine, self.time) if mine else product)
            except InputError as error:
                faults += error.at(f"product {quote(product.name)}").faults
        try:
            shared = Limits(**limits_in(self.time, limits, products))
        except InputError as error:
            faults += error.at("limits").faults
        if faults:
            raise InputError(*faults)
        # A resource that has lost its last limit, floor and cost is gone.
        kept = {
            name: entry
            for name, entry in resources.items()
            if not isinstance(entry, dict) or any(entry.get(key) is not None for key in AMOUNTS)
        }
        parts = {"products": products, "limits": shared, "integer": integer, "resources": kept}
        return rebuilt(self, **parts, alternatives=choices.alternatives(), prices=choices.prices)


class Made(NamedTuple):
    """Of a problem whose products are each made in one of their ways, as was chosen for it."""

    #: The problem with the alternatives still open.
    listed: Problem
    #: The ways that were chosen, and the products as the others make them. Resources know the labels of all.
    ways: tuple[Way, ...]
    unused: tuple[Product, ...]


def rebuilt(problem: Problem, **parts: Any) -> Problem:
    """With these of its arguments in place of its own."""
    names = ("products", "limits", "integer", "resources", "alternatives", "current", "prices", "time")
    new = object.__new__(Problem)
    vars(new)["_made"] = parts.pop("made", vars(problem).get("_made"))
    vars(new)["_typed_units"] = typed_units(problem)
    Problem.__init__(new, **({name: getattr(problem, name) for name in names} | parts))
    return new


def typed_units(problem: Problem) -> dict[str, str]:
    """By field, or by a resource's key: the unit in which its model file has it, if that is not the model's own."""
    return vars(problem).setdefault("_typed_units", {})


def ways_in(problem: Problem) -> list[Way]:
    """Every way in which a product may be made. Pools have these as their members."""
    if "_ways" not in vars(problem):
        ways = ways_of(problem.products, problem.alternatives, problem.time)
        if made := vars(problem).get("_made"):
            ways = [chosen._replace(product=way.product) for chosen, way in zip(made.ways, ways, strict=True)]
        vars(problem)["_ways"] = ways
    return vars(problem)["_ways"]


def every_product(problem: Problem) -> Sequence[Product]:
    """As each of its ways makes it, be that way still open or not."""
    made = vars(problem).get("_made")
    if not problem.alternatives:
        return (*problem.products, *made.unused) if made else problem.products
    return [way.product for way in ways_in(problem)]


def as_listed(problem: Problem) -> Problem:
    """The problem before any of its choices was made."""
    return made.listed if (made := vars(problem).get("_made")) else problem


def has_choices(problem: Problem) -> bool:
    """Whether it has alternatives, price rules or extras, or has come from a problem with such."""
    has_extras = any(resource.extra for resource in problem.resources.values())
    return bool(problem.alternatives or problem.prices or has_extras or vars(problem).get("_made"))


def choices_named(problem: Problem) -> str:
    """Those that it has, for a refusal."""
    has_extras = any(resource.extra for resource in problem.resources.values())
    kinds = {
        "alternatives": as_listed(problem).alternatives,
        "prices": problem.prices,
        "a resource's extra": has_extras,
    }
    named = [kind for kind, is_there in kinds.items() if is_there]
    return " and ".join(filter(None, [", ".join(named[:-1]), *named[-1:]]))


def _refuse_unusable_choices(problem: Problem) -> None:
    variant = variant_in(problem)
    if variant.is_own and has_choices(problem):
        raise InputError(
            f"{choices_named(problem)} cannot go with the variant {variant.name}, which has a formula of its own. "
            "Remove that from the model, or write it as an extension."
        )
    if problem.prices and problem.current is None and problem.prices[:2] != (None, None):
        key = "max_changes" if problem.prices.max_change is None else "max_change"
        raise InputError(f"prices: {key} counts from today's prices, and there are none. Add current, as a table.")
    for way in ways_in(problem) if problem.alternatives and problem.integer else ():
        if (way.product.lot_multiple or 0) % 1:
            owner = f"alternative {quote(way.label)} of {quote(way.product.name)}"
            raise InputError(f"{owner}: lot_multiple must be a whole number unless integer is false.")


def variant_in(problem: Problem) -> Variant:
    return variant_of(problem.products[0])


def is_own(problem: Problem) -> bool:
    """Whether its variant has a formula of its own, in place of the package's cycle."""
    return variant_in(problem).is_own


def has_effect(problem: Problem, name: str) -> bool:
    """Whether a field that describes a product enters the variant's formula, be it through the holding cost."""
    variant = variant_in(problem)
    if variant.takes(name) or (name == "unit_cost" and problem.limits.budget is not None):
        return True
    has_rate = name == "unit_cost" and any(product.carrying_rate for product in problem.products)
    is_part = has_rate or name in ("carrying_rate", "storage_cost")
    return is_part and variant.takes("holding_cost") and consistency.has_holding_parts(variant)


def without_resources(problem: Problem) -> Problem:
    return Problem(problem.products, problem.limits, problem.integer) if problem.resources else problem


def pools_in(problem: Problem) -> list[Pool]:
    """The resources, applied to the products."""
    return vars(problem).get("_pools", [])


def working_hours(problem: Problem, pool: Pool) -> float | None:
    """Of a pool that is machine time, if the model says how long its products' machines work."""
    if problem.time is None or problem.resources[pool.resource].use != {"utilisation": 1}:
        return None
    return problem.time.hours_of_all([ways_in(problem)[k].product for k in pool.members])


def _pools(problem: Problem) -> list[Pool]:
    products = every_product(problem)
    pools: list[Pool] = []
    faults: list[str] = []
    for name, resource in problem.resources.items():
        try:
            pools += pools_of(name, resource, products)
        except InputError as error:
            faults += error.at(f"resource {quote(name)}").faults
    names = Counter([*problem.limits.to_dict(), *(pool.name for pool in pools)])
    faults += [
        f"two limits are named {quote(name)}. Rename the resource." for name, count in names.items() if count > 1
    ]
    if faults:
        raise InputError(*faults)
    return [pool.among(len(problem.products)) for pool in pools] if vars(problem).get("_made") else pools


def values_of(problem: Problem, key: str) -> list[Any]:
    """The model's values under a key of `Problem.replace`: one for each product or label that it covers."""
    if place := locate_resource(problem, key):
        value = value_at(problem.resources, place)
        return list(value.values()) if isinstance(value, dict) else [value]
    if choice := locate_choice(problem, key):
        return ChoiceEntries(problem.alternatives, problem.prices, variant_in(problem)).values(choice)
    owner, name = locate(problem, key)
    if name in fields.LIMIT_KEYS:
        return [getattr(problem.limits, name)]
    return [value_in(product, name) for product in every_product(problem) if owner in (None, product.name)]


def _variant_among(products: list[Any]) -> Variant:
    variants = (variant_of(product) for product in products if isinstance(product, Product))
    return next((variant for variant in variants if variant is not REWORK), REWORK)


def _named(product: Product | Mapping[str, Any], number: int, variant: Variant, time: Time | None) -> Product:
    if isinstance(product, Mapping):
        keys = {str(key): value for key, value in product.items()}
        product = product_under(variant, time.entry_of(keys) if time else keys)
    if not isinstance(product, Product):
        raise InputError(f"product {number} is {quote(product)}, but must be a Product.")
    if variant_of(product) is not variant:
        try:
            product = product_under(variant, product.to_dict())
        except InputError as error:
            raise error.at(f"product {quote(product.name or number)}") from None
    return product if product.name else product.replace(name=f"product_{number}")
