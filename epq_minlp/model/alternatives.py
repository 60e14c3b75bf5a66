"""Other ways to make a product: on another line, with another mould, or bought in."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import fields
from epq_minlp.model.percentages import is_change, is_percentage
from epq_minlp.model.product import Product, variant_of
from epq_minlp.model.product_data import read_data
from epq_minlp.model.resources import label_of
from epq_minlp.model.time import Time, changed
from epq_minlp.model.variant import Variant
from epq_minlp.numerals import show, to_number

LABEL, FIXED_COST = "alternative", "fixed_cost"
_EXAMPLE = "{name: hub, alternative: on B, P: 800, data: {line: B}}"


class Alternative(NamedTuple):
    #: The product's.
    name: str
    alternative: str
    #: For each unit of time in which the product is made this way.
    fixed_cost: float
    #: The fields that differ, and under "data" the data.
    changes: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """As a model file would give it."""
        changes = {key: dict(value) if key == "data" else value for key, value in self.changes.items()}
        return {"name": self.name, LABEL: self.alternative, FIXED_COST: self.fixed_cost, **changes}


class Way(NamedTuple):
    """A product as it is listed, or in one of its alternatives."""

    #: The product's position.
    owner: int
    product: Product
    label: str | None = None
    fixed_cost: float = 0.0


def read_alternatives(entries: object, variant: Variant, time: Time | None) -> tuple[Alternative, ...]:
    """From a list of mappings with the keys of a model file, or a DataFrame. Every fault is reported at once."""
    if hasattr(entries, "columns"):
        entries = _rows_of(entries, variant)
    if isinstance(entries, str | Mapping) or not isinstance(entries, Iterable):
        raise InputError(f"alternatives must be a list, as in [{_EXAMPLE}]. For a file, use load(path).")
    alternatives = []
    faults: list[str] = []
    for number, entry in enumerate(entries, 1):
        try:
            alternatives.append(entry if isinstance(entry, Alternative) else read_alternative(entry, variant, time))
        except InputError as error:
            faults += error.at(f"alternative {number}").faults
    if faults:
        raise InputError(*faults)
    return tuple(alternatives)


def _rows_of(frame: Any, variant: Variant) -> list[dict[str, Any]]:
    """An empty cell leaves the product's own value."""
    rows = []
    for cells in frame.astype(object).where(frame.notna(), None).to_dict("records"):
        given = {header: cell for header, cell in cells.items() if cell is not None}
        own = {key: cell for key, cell in given.items() if fields.spell(key) in keys_of(variant)}
        rows.append({"data": {key: cell for key, cell in given.items() if key not in own}} | own)
    return rows


def keys_of(variant: Variant) -> tuple[str, ...]:
    return (*variant.keys, fields.CURVE, LABEL, FIXED_COST, "data")


def read_alternative(entry: object, variant: Variant, time: Time | None) -> Alternative:
    if not isinstance(entry, Mapping):
        raise InputError(f"it is {quote(entry)}, but needs keys, as in {_EXAMPLE}.")
    faults = list(getattr(entry, "faults", []))
    changes = fields.respell(entry, keys_of(variant), faults)
    name, label = (changes.pop(key, None) for key in ("name", LABEL))
    for key, value, what in (("name", name, "the product's name"), (LABEL, label, 'a label, such as "on B"')):
        if value is None or isinstance(value, dict | list) or not str(value).strip():
            faults.append(f"{key} is missing. Add it: {what}.")

    cost = 0.0
    try:
        if (typed := changes.pop(FIXED_COST, None)) is not None:
            if is_percentage(typed):
                raise InputError(f"fixed_cost is {quote(typed)}, but must be an amount of money for each unit of time.")
            cost = to_number(time.value_of(FIXED_COST, typed, None) if time else typed, FIXED_COST)
        if data := read_data(changes.pop("data", None) or {}):
            changes["data"] = data
    except InputError as error:
        faults += error.faults
    if abs(cost) > fields.LARGEST:
        faults.append(f"fixed_cost is {show(cost)}, but must be at most {fields.LARGEST:g} in size.")
    if not changes and not faults:
        faults.append("nothing differs from the product as it is listed. Add the fields or the data that do.")
    if faults:
        raise InputError(*faults)
    return Alternative(label_of(name), label_of(label), cost, {key: _tidy(key, x) for key, x in changes.items()})


def _tidy(key: str, value: object) -> object:
    """A number for its text. A change such as "+10%", a unit or a fault stays, for the product to deal with."""
    if key in fields.FIELDS and value is not None and not is_change(value):
        with suppress(InputError):
            return to_number(value, key)
    return value


def ways_of(products: Sequence[Product], alternatives: Sequence[Alternative], time: Time | None) -> list[Way]:
    """In the products' order, each first as it is listed."""
    positions = {str(product.name): k for k, product in enumerate(products)}
    columns = {fields.spell(key): key for product in products for key in product.data}
    ways = [Way(k, product) for k, product in enumerate(products)]
    faults = [
        f"product {quote(name)} has {count} alternatives labelled {quote(label)}. Give each a label of its own."
        for (name, label), count in Counter(each[:2] for each in alternatives).items()
        if count > 1
    ]
    for each in alternatives:
        try:
            if each.name not in positions:
                mend = f"{suggest(each.name, positions)} If it is gone, delete its row among the alternatives."
                raise InputError(f"there is no product {quote(each.name)}. {mend}")
            product = _made_in(each, products[positions[each.name]], columns, time)
            ways.append(Way(positions[each.name], product, each.alternative, each.fixed_cost))
        except InputError as error:
            faults += error.at(f"alternative {quote(each.alternative)} of {quote(each.name)}").faults
    if faults:
        raise InputError(*faults)
    return sorted(ways, key=lambda way: way.owner)


def _made_in(alternative: Alternative, listed: Product, columns: Mapping[str, str], time: Time | None) -> Product:
    """`columns` are the keys of the products' data, by their standard spelling."""
    changes = dict(alternative.changes)
    curve = fields.spell(changes.get(fields.CURVE) or listed.demand_curve)
    if curve != listed.demand_curve:
        needed = ("demand_intercept",) if curve == "fixed" else ("demand_intercept", "demand_slope")
        if missing := [variant_of(listed).fields[key].title for key in needed if key not in changes]:
            raise InputError(f"it has another demand_curve, but no {' or '.join(missing)} for it. Add that.")
    data = {
        key if key in listed.data else columns.get(fields.spell(key), key): value
        for key, value in changes.pop("data", {}).items()
    }
    return changed(listed, changes | {"data": listed.data | data}, time)
