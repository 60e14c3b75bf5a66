"""A resource applied to products. With `for_each` it is several pools, such as machine[M1] and machine[M2]."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import fields
from epq_minlp.model.extras import Extra
from epq_minlp.model.product import Product, variant_of
from epq_minlp.model.product_data import Datum
from epq_minlp.model.resources import AMOUNTS, Resource, label_of
from epq_minlp.numerals import show


class Pool(NamedTuple):
    name: str
    #: The positions of the products that draw on it.
    members: list[int]
    #: Quantity -> each member's weight.
    weights: dict[str, list[float]]
    limit: float | None
    at_least: float | None
    cost: float | None
    extras: tuple[Extra, ...] = ()
    #: The resource's name, and the value of its column `for_each`.
    resource: str = ""
    label: str | None = None

    def among(self, count: int) -> "Pool":
        """With only the first products as its members."""
        kept = sum(k < count for k in self.members)
        weights = {quantity: column[:kept] for quantity, column in self.weights.items()}
        return self._replace(members=self.members[:kept], weights=weights)


def pools_of(name: str, resource: Resource, products: Sequence[Product]) -> list[Pool]:
    weights = {quantity: _weights(quantity, weight, products) for quantity, weight in resource.use.items()}
    groups: dict[str | None, list[int]] = {}
    if resource.for_each is None:
        groups[None] = list(range(len(products)))
    else:
        for k, value in enumerate(column_of(resource.for_each, products)):
            if value is not None:
                groups.setdefault(label_of(value), []).append(k)

    given = {key: getattr(resource, key) for key in AMOUNTS}
    given |= {f"extra.{extra}.{key}": x for extra, own in (resource.extra or {}).items() for key, x in own.items()}
    faults = [
        f"{key} names {quote(label)}, but no product has that {resource.for_each}. {suggest(label, map(str, groups))}"
        for key, amounts in given.items()
        if isinstance(amounts, dict)
        for label in amounts
        if label not in groups
    ]
    spellings = {str(label).casefold(): label for label in groups}
    faults += [
        f"{resource.for_each} has both {quote(label)} and {quote(other)}, which would count as two. Spell them alike, "
        "or rename one."
        for label in groups
        if (other := spellings[str(label).casefold()]) != label
    ]
    pools = []
    for label, members in groups.items():
        amounts = (getattr(resource, key) for key in AMOUNTS)
        limit, at_least, cost = (amount.get(label) if isinstance(amount, dict) else amount for amount in amounts)
        if limit is None and at_least is None and cost is None:
            faults.append(f"nothing is set for the {resource.for_each} {quote(label)}. For no limit, write .inf.")
        if limit is not None and at_least is not None and at_least > limit:
            faults.append(f"at_least ({show(at_least)}) is above limit ({show(limit)}). Swap or change them.")
        own = {quantity: [column[k] for k in members] for quantity, column in weights.items()}
        title = name if label is None else f"{name}[{label}]"
        limit = None if limit == math.inf else limit
        extras = () if limit is None else tuple(_extras_of(resource, label, faults))
        pools.append(Pool(title, members, own, limit, at_least, cost, extras, name, label))
    if faults:
        raise InputError(*dict.fromkeys(faults))
    return pools


def _extras_of(resource: Resource, label: str | None, faults: list[str]) -> Iterator[Extra]:
    """A label that the mapping of an extra's size leaves out cannot have that extra."""
    for name, amounts in (resource.extra or {}).items():
        own = {key: amount.get(str(label)) if isinstance(amount, dict) else amount for key, amount in amounts.items()}
        if not (size := own.get("adds") or own.get("up_to")):
            continue
        if (cost := own["cost"]) is None:
            faults.append(f"extra {quote(name)} has no cost for the {resource.for_each} {quote(label)}. Add it.")
        else:
            yield Extra(name, size, cost, is_whole="adds" in own)


def column_of(name: str, products: Sequence[Product]) -> list[Datum]:
    """Each product's value of a field, or of a column of its data; None where it has none."""
    known = list(dict.fromkeys(key for product in products for key in product.data))
    keys = variant_of(products[0]).keys
    spelt = fields.spell(name, keys)
    if name not in known and spelt in keys:
        values = [getattr(product, spelt) for product in products]
    elif key := name if name in known else next((key for key in known if fields.spell(key) == spelt), None):
        values = [product.data.get(key) for product in products]
    else:
        hint = suggest(name, [*known, *keys])
        raise InputError(
            f"there is no field or column {quote(name)}. {hint} In a model file, it goes under a product's data."
        )
    if all(value is None for value in values):
        raise InputError(f"no product has a value for {quote(name)}. Fill it in.")
    return values


def _weights(quantity: str, weight: float | str, products: Sequence[Product]) -> list[float]:
    if not isinstance(weight, str):
        return [weight] * len(products)
    values = column_of(weight, products)
    faults = [
        f"product {quote(product.name)}: {weight} is {quote(value)}, but must be a finite number, since it weighs "
        f"{quantity}. Write it like 0, 1 or 1250.5."
        for product, value in zip(products, values, strict=True)
        if isinstance(value, str) or abs(value or 0) > fields.LARGEST
    ]
    if faults:
        raise InputError(*faults)
    return [float(value or 0) for value in values]
