"""The numbers of resources and shared limits, converted to a model's units."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

from epq_minlp.errors import InputError, quote
from epq_minlp.model import fields
from epq_minlp.model.product import Product
from epq_minlp.model.resources import AMOUNTS, label_of
from epq_minlp.model.time import Time
from epq_minlp.model.units import measure_in, plain_number


def limits_in(time: Time | None, entries: Any, products: Sequence[Product]) -> Any:
    """A model file's limits. Only capacity is converted, from working hours."""
    if time is None or not isinstance(entries, dict):
        return entries
    converted = deepcopy(entries)
    for key, given in entries.items():
        if measure_in(given) and fields.spell(key) in fields.LIMIT_KEYS:
            converted[key] = limit_in(time, fields.spell(key), given, products)
    return converted


def limit_in(time: Time, name: str, given: object, products: Sequence[Product]) -> float:
    if name == "capacity":
        return time.amount_of(given, True, False, time.hours_of_all(products))
    try:
        return plain_number(given, name)
    except InputError:
        weight = "unit_space" if name == "space" else "unit_cost"
        mend = f"It is in the same unit as {weight}, so give the number alone."
        raise InputError(f"{name} is {quote(given)}, but that unit cannot be converted. {mend}") from None


def resources_in(time: Time, entries: Any, products: Sequence[Product] | None) -> Any:
    """A model file's resources in the model's units. Without `products`, only to check their form."""
    if not isinstance(entries, Mapping):
        return entries
    converted = deepcopy(entries)
    for name, entry in converted.items():
        if isinstance(entry, dict):
            try:
                _convert_resource(time, entry, products)
            except InputError as error:
                raise error.at(f"resource {quote(name)}") from None
    return converted


def _convert_resource(time: Time, entry: dict[str, Any], products: Sequence[Product] | None) -> None:
    use, column = entry.get("use"), entry.get("for_each")
    is_time = isinstance(use, dict) and [fields.spell(key)[:5] for key in use] == ["utili"]
    groups: dict[str, list[Product]] = {}
    for product in products or ():
        labels = (x for key, x in product.data.items() if x is not None and fields.spell(key) == fields.spell(column))
        groups.setdefault(next(map(label_of, labels), ""), []).append(product)
    hours = {label: time.hours_of_all(members) for label, members in groups.items() if label or not column}

    def convert(holder: dict[str, Any], key: str, is_for_a_unit: bool) -> None:
        def amount(value: object, label: str) -> Any:
            return time.amount_of(value, is_time, is_for_a_unit, hours.get(label) if products else 1.0)

        if isinstance(given := holder.get(key), dict):
            holder[key] = {label: amount(value, label_of(label)) for label, value in given.items()}
        elif measure_in(given):
            holder[key] = {label: amount(given, label) for label in hours} if column and products else amount(given, "")

    for key in AMOUNTS:
        convert(entry, key, key == "cost")
    for extra in entry["extra"].values() if isinstance(entry.get("extra"), dict) else ():
        for key in list(extra) if isinstance(extra, dict) else ():
            convert(extra, key, key == "cost" and "up_to" in extra)
