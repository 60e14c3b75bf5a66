"""Resources: the limits, floors and costs that a model file defines for itself."""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, NamedTuple

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import fields
from epq_minlp.model.extras import MOST_WHOLE
from epq_minlp.model.variant import REWORK, Variant
from epq_minlp.numerals import show, to_number

#: The quantities of a product, which `quantities` defines.
QUANTITY_NAMES = (
    *("lot_size", "backorder_level", "price", "demand", "peak_stock", "profit"),
    *("setups", "utilisation", "average_stock", "made", "revenue", "reworked", "scrapped"),
)
AMOUNTS = ("limit", "at_least", "cost")
KEYS = ("use", *AMOUNTS, "for_each", "extra")
EXTRA_KEYS = ("up_to", "adds", "cost")
#: A number, or with `for_each` a number for each value of that column.
Amount = float | dict[str, float] | None


class Resource(NamedTuple):
    #: Quantity -> its weight: a number, or the name of a field or of a column of the products' data.
    use: dict[str, float | str]
    limit: Amount = None
    at_least: Amount = None
    cost: Amount = None
    for_each: str | None = None
    #: By name: its `cost`, and what it adds to the limit, as `up_to` or as `adds`.
    extra: dict[str, dict[str, Amount]] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The resource as a model file would give it."""
        return deepcopy({key: value for key, value in self._asdict().items() if value is not None})

    @property
    def columns(self) -> list[str]:
        """The fields and columns that it names."""
        return [name for name in (*self.use.values(), self.for_each) if isinstance(name, str)]


def read_resources(entries: object, variant: Variant = REWORK) -> dict[str, Resource]:
    """From a mapping with the keys of a model file. Every fault is reported at once."""
    if not isinstance(entries, Mapping):
        raise InputError("resources must give each resource by its name, as in setups: {use: {setups: 1}, limit: 10}.")
    resources, faults = {}, list(getattr(entries, "faults", []))
    for name, entry in entries.items():
        try:
            resources[str(name).strip()] = _resource(entry.to_dict() if isinstance(entry, Resource) else entry, variant)
        except InputError as error:
            faults += error.at(f"resource {quote(name)}").faults
    if faults:
        raise InputError(*faults)
    return resources


def label_of(value: object) -> str:
    """A value of the column `for_each`, as it stands in a name such as machine[M1]."""
    return show(value) if isinstance(value, float) else str(value).strip()


def _resource(entry: object, variant: Variant) -> Resource:
    if not isinstance(entry, Mapping):
        raise InputError(f"it is {quote(entry)}, but needs keys, as in {{use: {{setups: 1}}, limit: 10}}.")
    faults = [fault for part in (entry, *entry.values()) for fault in getattr(part, "faults", [])]
    given = {key: value for key, value in _respelt(entry, KEYS, "key", faults).items() if value is not None}
    for_each = given.get("for_each")
    if not isinstance(for_each, str | None):
        faults.append(f"for_each is {quote(for_each)}, but must be the name of one column.")
    use = _use(given.get("use"), variant, faults)
    amounts = {key: _amount(key, given[key], for_each is not None, faults) for key in AMOUNTS if key in given}
    extra = _extras(given.get("extra", {}), for_each is not None, faults)
    if extra and "limit" not in amounts:
        faults.append("extra is what can be had beyond the limit, but there is no limit. Add one; it may be 0.")
    if not amounts and not faults:
        faults.append("it needs a limit, an at_least or a cost. Add one; for a limit that never binds, write .inf.")
    if faults:
        raise InputError(*faults)
    return Resource(use, amounts.get("limit"), amounts.get("at_least"), amounts.get("cost"), for_each, extra or None)


def _extras(given: object, may_differ: bool, faults: list[str]) -> dict[str, dict[str, Amount]]:
    if not isinstance(given, Mapping) or not all(isinstance(entry, Mapping | None) for entry in given.values()):
        faults.append("extra must give each by its name, as in extra: {overtime: {up_to: 0.15, cost: 25000}}.")
        return {}
    extras = {}
    for name, entry in given.items():
        own = list(getattr(entry, "faults", []))
        if entry is not None:
            extras[str(name).strip()] = _extra(entry, may_differ, own)
        faults += [f"extra {quote(name)}: {fault}" for fault in own]
    if sum("adds" in each for each in extras.values()) > MOST_WHOLE:
        faults.append(f"more than {MOST_WHOLE} extras are all or nothing. For more, write an extension.")
    return extras


def _extra(entry: Mapping[Any, Any], may_differ: bool, faults: list[str]) -> dict[str, Amount]:
    given = {key: value for key, value in _respelt(entry, EXTRA_KEYS, "key", faults).items() if value is not None}
    if ("up_to" in given) == ("adds" in given) and not faults:
        faults.append("it needs one of up_to, for any amount up to that, and adds, for all or nothing.")
    if "cost" not in given:
        faults.append("cost is missing. Add it; it may be 0.")
    amounts = {key: _amount(key, value, may_differ, faults) for key, value in given.items()}
    for key, amount in amounts.items():
        if (least := min(amount.values(), default=0.0) if isinstance(amount, dict) else amount or 0.0) < 0:
            faults.append(f"{key} is {show(least)}, but must be 0 or more.")
    return amounts


def _spelt(key: object, known: tuple[str, ...] = ()) -> str:
    name = fields.spell(key, known)
    return "utilisation" if name == "utilization" else name


def _respelt(given: Mapping[Any, Any], known: tuple[str, ...], kind: str, faults: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in given.items():
        name = _spelt(key, known)
        if name not in known:
            faults.append(f"unknown {kind} {quote(key)}. {suggest(name, known)}")
        elif name in values:
            faults.append(f"{name} is given twice. Keep one.")
        else:
            values[name] = value
    return values


def _use(given: object, variant: Variant, faults: list[str]) -> dict[str, float | str]:
    if not isinstance(given, Mapping) or not given:
        faults.append("use must give a weight to one quantity or more, as in use: {peak_stock: 1}.")
        return {}
    use: dict[str, float | str] = {}
    # A variant's own names are known only once its model is built, and are checked then.
    known = (
        *QUANTITY_NAMES,
        *(str(key).strip() for key in given if variant.is_own and _spelt(key) not in QUANTITY_NAMES),
    )
    for quantity, weight in _respelt(given, known, "quantity", faults).items():
        try:
            use[quantity] = _finite(to_number(weight, f"the weight of {quantity}"), f"the weight of {quantity}")
        except InputError as error:
            if isinstance(weight, str) and weight.strip().strip("+-.,0123456789") not in ("", "inf"):
                use[quantity] = weight.strip()
            else:
                faults += error.faults
    return use


def _amount(key: str, given: object, may_differ: bool, faults: list[str]) -> Amount:
    def number(value: object, name: str) -> float:
        try:
            amount = to_number(value, name)
            return amount if key in ("limit", "up_to") and amount == math.inf else _finite(amount, name)
        except InputError as error:
            faults.extend(error.faults)
            return 0.0

    if not isinstance(given, Mapping):
        return number(given, key)
    if not may_differ:
        faults.append(f"{key} is a mapping, which needs for_each. Add that, or give one number.")
    return {label_of(label): number(value, f"{key}.{label}") for label, value in given.items() if value is not None}


def _finite(number: float, name: str) -> float:
    if abs(number) > fields.LARGEST:
        raise InputError(f"{name} is {show(number)}, but must be at most {fields.LARGEST:g} in size.")
    return number
