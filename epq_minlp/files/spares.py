"""Values for the fields that a product lacks: a model file's `defaults`, and those of --set."""

from collections.abc import Mapping
from copy import copy
from typing import Any

from epq_minlp.model import fields
from epq_minlp.model.percentages import is_change
from epq_minlp.model.variant import Variant

_HOLDING = {"holding_cost", "carrying_rate", "storage_cost"}
_FILLABLE = {*_HOLDING, "backorder_cost_linear", "max_backorders", fields.CURVE}
#: Values by product (None for all) and field.
Spares = dict[tuple[str | None, str], Any]


def spares_in(changes: Mapping[str, Any], variant: Variant) -> Spares:
    fillable = {*_FILLABLE, *variant.required, *(name for name, word in variant.words.items() if word.is_required)}
    parts = {key: key.rpartition(".") for key in changes}
    places = {key: (owner or None, fields.spell(last, variant.keys)) for key, (owner, _, last) in parts.items()}
    values = {place: changes[key] for key, place in places.items() if place[1] in fillable}
    return {place: value for place, value in values.items() if value is not None and not is_change(value)}


def filled(entry: Any, spares: Spares, variant: Variant) -> Any:
    """Only what the product could not be built without. The changes themselves are made later."""
    if not spares or not isinstance(entry, dict):
        return entry
    own = {fields.spell(key, variant.keys): value for key, value in entry.items() if value is not None}
    taken = own.keys() | (_HOLDING if own.keys() & _HOLDING else set())
    taken |= (
        {"demand_slope", fields.CURVE}
        if "demand_slope" in own or fields.spell(own.get(fields.CURVE)) == "fixed"
        else set()
    )
    whole = copy(entry)
    for (owner, field), value in spares.items():
        if field not in taken and owner in (None, str(own.get("name")).strip()):
            whole[field] = value
    return whole
