"""The keys of `--set` and `Problem.replace`: where each one leads, and the product that it changes."""

from typing import Any, Protocol

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import fields, price_rules
from epq_minlp.model.alternatives import Alternative
from epq_minlp.model.changes import Place, place_in
from epq_minlp.model.choice_keys import ChoiceKey, choice_key
from epq_minlp.model.percentages import can_change, is_change
from epq_minlp.model.product import Product, variant_of
from epq_minlp.model.resources import Resource
from epq_minlp.model.time import HOURS_KEY, Time, changed

DATA = "data."


class Keyed(Protocol):
    """The parts of a `Problem` that a key can name."""

    @property
    def products(self) -> tuple[Product, ...]: ...

    @property
    def names(self) -> list[str]: ...

    @property
    def resources(self) -> dict[str, Resource]: ...

    @property
    def alternatives(self) -> tuple[Alternative, ...]: ...


def locate_resource(problem: Keyed, key: str) -> Place | None:
    """Where a key of `Problem.replace` leads, if that is into a resource. A product's name comes first."""
    text = str(key).strip()
    first, dot, rest = text.partition(".")
    owner, _, last = text.rpartition(".")
    if (
        first.lower() != "resources"
        or not dot
        or (fields.spell(last, _field_keys(problem)) in _field_keys(problem) and owner in problem.names)
    ):
        return None
    return place_in(problem.resources, rest)


def locate_choice(problem: Keyed, key: str) -> ChoiceKey | None:
    """The same for the price rules and the alternatives."""
    text = str(key).strip()
    owner, _, last = text.rpartition(".")
    is_column = not owner and any(text in product.data for product in problem.products)
    if is_column or (owner in problem.names and fields.spell(last) not in price_rules.KEYS):
        return None
    return choice_key(text, problem.alternatives)


def locate(problem: Keyed, key: str, value: object = None) -> tuple[str | None, str]:
    """The product (None for all, or for none) and the field that a key of `Problem.replace` names."""
    owner, dot, last = str(key).strip().rpartition(".")
    keys = _field_keys(problem)
    sets_curve = fields.spell(last) == fields.CURVE and fields.spell(value) in fields.CURVES
    if found := _locate_data(problem, owner, last, sets_curve):
        return found
    if fields.spell(owner) == "limits" and last in problem.resources and fields.spell(last) not in fields.LIMIT_KEYS:
        raise InputError(f"{quote(last)} is a resource. Write resources.{last}.limit.")
    if owner.partition(".")[0] == "time" and owner not in problem.names:
        raise InputError(
            f"{quote(key)} decides how the model file is read, so it cannot change afterwards, or be varied. Edit the "
            f"file, or run once for each value with --set {HOURS_KEY}=HOURS or --set {HOURS_KEY}.LINE=HOURS."
        )
    if not dot:
        return None, fields.known_key(last, (*keys, fields.CURVE, *fields.LIMIT_KEYS, "integer"))
    if fields.spell(owner) == "limits" and (fields.spell(last) in fields.LIMIT_KEYS or owner not in problem.names):
        return None, fields.known_key(last, fields.LIMIT_KEYS)
    if owner not in problem.names:
        raise InputError(f"{quote(key)}: there is no product {quote(owner)}. {suggest(owner, problem.names)}")
    return owner, fields.known_key(last, (*keys, fields.CURVE))


def _locate_data(problem: Keyed, owner: str, column: str, is_field: bool) -> tuple[str | None, str] | None:
    """A column of the products' data, as "data.COLUMN". A field of the same name wins, unless the key says data."""
    names = problem.names
    is_marked = owner not in names and owner.rpartition(".")[2] == "data"
    owner = owner.rpartition(".")[0] if is_marked else owner
    keys = _field_keys(problem)
    is_taken = is_field or fields.spell(column, keys) in (*keys, *fields.LIMIT_KEYS, "integer")
    if (owner and owner not in names) or (is_taken and not is_marked):
        return None
    columns = dict.fromkeys(key for product in problem.products for key in product.data)
    if column not in columns:
        column = next((key for key in columns if fields.spell(key) == fields.spell(column)), column)
    return (owner or None, DATA + column) if is_marked or column in columns else None


def _field_keys(problem: Keyed) -> tuple[str, ...]:
    return variant_of(problem.products[0]).keys


def value_in(product: Product, name: str) -> Any:
    return product.data.get(name.removeprefix(DATA)) if name.startswith(DATA) else getattr(product, name)


def changed_product(product: Product, changes: dict[str, Any], time: Time | None) -> Product:
    """A percentage for all products passes over those that have nothing for it to change."""
    numeric = [name for name in changes if name in variant_of(product).fields or name.startswith(DATA)]
    idle = [name for name in numeric if is_change(changes[name]) and not can_change(value_in(product, name))]
    changes = {name: value for name, value in changes.items() if name not in idle}
    data = {key.removeprefix(DATA): value for key, value in changes.items() if key.startswith(DATA)}
    own = {key: value for key, value in changes.items() if not key.startswith(DATA)}
    return changed(product, own | ({"data": product.data | data} if data else {}), time)
