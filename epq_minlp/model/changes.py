"""The keys of `--set` that lead into a resource: resources.NAME.limit, and so on."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import fields
from epq_minlp.model.percentages import is_change, new_value
from epq_minlp.model.pools import column_of
from epq_minlp.model.product import Product
from epq_minlp.model.resources import AMOUNTS, EXTRA_KEYS, KEYS, Resource, label_of

_KEY = re.compile(rf"(?P<name>.+?)(?:\[(?P<label>.*)\])?\.(?P<key>{'|'.join(KEYS)})(?:\.(?P<part>.+))?", re.IGNORECASE)


_EXTRA = re.compile(
    rf"(?P<name>.+?)(?:\[(?P<label>.*)\])?\.extra\.(?P<extra>.+?)(?:\.(?P<key>{'|'.join(EXTRA_KEYS)})(?:\.(?P<part>.+))?)?"
)


class Place(NamedTuple):
    resource: str
    #: None for the whole resource.
    key: str | None = None
    #: A quantity under `use`, or one value of the column `for_each`.
    part: str | None = None
    #: Where `key` is that of an extra, or None for all of the extra: its name.
    extra: str | None = None

    def __str__(self) -> str:
        return ".".join(
            filter(None, ("resources", self.resource, self.extra and f"extra.{self.extra}", self.key, self.part))
        )


def place_in(resources: Mapping[str, Resource], key: str) -> Place:
    """`key` is what follows "resources."."""
    if key in resources:
        return Place(key)
    if (of_extra := _EXTRA.fullmatch(key)) and of_extra["name"] in resources:
        return _place_in_extra(resources[of_extra["name"]], of_extra)
    found = _KEY.fullmatch(key)
    name = found["name"] if found else key.rpartition(".")[0] or key
    if name not in resources:
        hint = suggest(name, resources) if resources else 'Define it under "resources" in the model file.'
        raise InputError(f"there is no resource {quote(name)}. {hint}")
    if not found:
        raise InputError(f"unknown key {quote(key)}. {suggest(key.rpartition('.')[2], KEYS)}")
    own_key, part = found["key"].lower(), found["label"] or found["part"]
    if own_key == "use" and not part:
        raise InputError(f"name the quantity too, as in resources.{name}.use.{next(iter(resources[name].use))}.")
    if part and own_key != "use" and (own_key not in AMOUNTS or resources[name].for_each is None):
        raise InputError(f"{quote(key)}: only a resource with for_each has a {own_key} for each value.")
    return Place(name, own_key, fields.spell(part, resources[name].use) if own_key == "use" else part)


def _place_in_extra(resource: Resource, found: re.Match[str]) -> Place:
    name, part, extras = found["extra"], found["label"] or found["part"], resource.extra or {}
    if found["key"] is None and name not in extras:
        stem, dot, key = name.rpartition(".")
        hint = suggest(key, EXTRA_KEYS) if dot and stem in extras else suggest(name, extras) if extras else ""
        raise InputError(f"unknown key {quote(found[0])}. {hint or 'Write it like extra.shift.cost.'}")
    if part and resource.for_each and found["key"] is None:
        size = "adds" if "adds" in extras[name] else "up_to"
        raise InputError(f"{quote(found[0])}: to take it from one value, set extra.{name}.{size}.{part}=none.")
    if part and resource.for_each is None:
        raise InputError(f"{quote(found[0])}: only a number of a resource with for_each differs by value.")
    return Place(found["name"], found["key"], part, name)


def value_at(resources: Mapping[str, Resource], place: Place) -> Any:
    """What the model has there: a number, numbers by label, a column's name, or None."""
    if place.key is None:
        return None
    resource = resources[place.resource]
    value = (resource.extra or {}).get(place.extra, {}).get(place.key) if place.extra else getattr(resource, place.key)
    return value.get(place.part) if place.part and isinstance(value, dict) else value


def new_value_at(resources: Mapping[str, Resource], place: Place, given: object) -> Any:
    if place.key is None:
        return given
    current = value_at(resources, place)
    if place.key == "use" and isinstance(current, str) and is_change(given):
        raise InputError(f"{place} is the column {quote(current)}. Change that, as in {current}={given}.")
    return new_value(str(place), given, current)


def apply_change(entries: dict[str, dict[str, Any]], place: Place, value: object, products: Sequence[Product]) -> None:
    """Change the resources, as a model file would give them. None removes what the place names."""
    if place.key is None and place.extra:
        entries[place.resource]["extra"][place.extra] = value
        return
    if place.key is None:
        entries[place.resource] = {} if value is None else value  # type: ignore[assignment]
        return
    entry = resource = entries[place.resource]
    if place.extra:
        entry = resource.setdefault("extra", {}).setdefault(place.extra, {})
    if place.part is None:
        entry[place.key] = value
        return
    parts = entry.get(place.key)
    if not isinstance(parts, dict):  # One number for all becomes one for each.
        labels = (label_of(label) for label in column_of(resource["for_each"], products) if label is not None)
        parts = dict.fromkeys(labels, parts)
    if value is None and place.key == "limit":
        value = float("inf")
    entry[place.key] = {part: amount for part, amount in (parts | {place.part: value}).items() if amount is not None}
