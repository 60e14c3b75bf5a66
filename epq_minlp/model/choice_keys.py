"""The keys of `--set` that lead into the price rules or the alternatives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import fields, price_rules
from epq_minlp.model.alternatives import FIXED_COST, LABEL, Alternative, keys_of
from epq_minlp.model.percentages import can_change, is_change, new_value, require_changeable
from epq_minlp.model.price_rules import PriceRules
from epq_minlp.model.product import retired_by
from epq_minlp.model.units import measure_in
from epq_minlp.model.variant import Variant
from epq_minlp.numerals import to_number

CHOICE_KEYS = ("prices.", "alternatives.")


class ChoiceKey(NamedTuple):
    text: str
    #: The positions of the alternatives that it reaches; None for the price rules.
    alternatives: list[int] | None
    #: None for all of it, which can only be removed.
    key: str | None


def choice_key(text: str, alternatives: Sequence[Alternative]) -> ChoiceKey | None:
    """prices.KEY; or alternatives.WHICH.KEY, where WHICH is PRODUCT.LABEL, one of the two, or nothing for all."""
    first, _, rest = text.partition(".")
    if first.lower() == "prices":
        return ChoiceKey(text, None, fields.known_key(rest, price_rules.KEYS) if rest else None)
    if first.lower() != "alternatives":
        return None
    if not alternatives:
        raise InputError(f'{quote(text)}: the model has no alternatives. Add them under "alternatives".')

    groups: dict[str, list[int]] = {"": list(range(len(alternatives)))}
    for k, each in enumerate(alternatives):
        for which in dict.fromkeys((f"{each.name}.{each.alternative}", each.name, each.alternative)):
            groups.setdefault(which, []).append(k)
    if rest in groups:
        return ChoiceKey(text, groups[rest], None)
    which, _, key = rest.rpartition(".")
    if which.rpartition(".")[2] == "data" and which not in groups:
        which, key = which.rpartition(".")[0], f"data.{key}"
    if which not in groups:
        raise InputError(
            f"{quote(text)}: there is no alternative {quote(which)}. {suggest(which, filter(None, groups))}"
        )
    return ChoiceKey(text, groups[which], key)


class ChoiceEntries:
    """The alternatives and the price rules as a model file would give them, while they are changed."""

    def __init__(self, alternatives: Sequence[Alternative], prices: PriceRules | None, variant: Variant) -> None:
        self.variant = variant
        self.entries: list[dict[str, Any]] = [each.to_dict() for each in alternatives]
        self.prices: dict[str, Any] = prices.to_dict() if prices else {}
        self._rules = prices or PriceRules()
        self._removed: set[int] = set()

    def alternatives(self) -> list[dict[str, Any]]:
        return [entry for k, entry in enumerate(self.entries) if k not in self._removed]

    def values(self, choice: ChoiceKey) -> list[Any]:
        if choice.key is None:
            return [None]
        if choice.alternatives is None:
            return [getattr(self._rules, choice.key)]
        return [holder.get(key) for holder, key in self._places(choice)]

    def change(self, choice: ChoiceKey, value: object) -> None:
        if choice.key is None and value is not None:
            example = "prices.max_changes=5" if choice.alternatives is None else f"{choice.text}.fixed_cost=0"
            raise InputError(f"{quote(choice.text)} can only be removed, by none. Name a key too, as in {example}.")
        if is_change(value) and choice.alternatives is not None and self._inherit(choice, value):
            return
        if is_change(value):
            require_changeable(choice.text, self.values(choice))

        if choice.alternatives is None:
            self._change_prices(choice.key, value)
        elif choice.key is None:
            self._removed.update(choice.alternatives)
        else:
            for holder, key in self._places(choice):
                _put(holder, key, value)

    def _inherit(self, choice: ChoiceKey, change: object) -> bool:
        """A field that an alternative takes from its product gets the change as its own. False for any other key."""
        places = self._places(choice)
        if not all(FIXED_COST in holder and key in self.variant.fields for holder, key in places):
            return False
        for holder, key in places:
            own = holder.get(key, "+0%")
            if is_change(own):
                holder[key] = f"{100 * ((1 + to_number(own, key)) * (1 + to_number(change, key)) - 1):+.13g}%"
            else:
                _put(holder, key, change)
        return True

    def follow(self, product: str | None, name: str, value: object) -> None:
        """A percentage on a product's field or data changes an alternative's own value for it too."""
        for entry in self.entries if is_change(value) else ():
            holder = entry.get("data", {}) if name.startswith("data.") else entry
            if product in (None, entry["name"]):
                _put(holder, name.removeprefix("data."), value)

    def _change_prices(self, key: str | None, value: Any) -> None:
        if key is None:
            self.prices = {}
            return
        new = new_value(key, value, getattr(self._rules, key))
        self.prices[key] = round(new) if key == "max_changes" and is_change(value) else new
        if new is not None and (other := {"step": "endings", "endings": "step"}.get(key)):
            self.prices.pop(other, None)

    def _places(self, choice: ChoiceKey) -> list[tuple[dict[str, Any], str]]:
        """For each alternative that is reached, the mapping that holds the value, and its key there."""
        entries = [self.entries[k] for k in choice.alternatives or ()]
        column = str(choice.key).removeprefix("data.")
        known = tuple(key for key in keys_of(self.variant) if key not in ("name", LABEL, "data"))
        is_data = fields.spell(column) not in known and any(column in entry.get("data", {}) for entry in entries)
        if is_data or column != choice.key:
            return [(entry.setdefault("data", {}), column) for entry in entries]
        return [(entry, fields.known_key(column, known)) for entry in entries]


def _put(holder: dict[str, Any], key: str, value: object) -> None:
    if not is_change(value):
        for retired in retired_by([key]) if FIXED_COST in holder else ():
            holder.pop(retired, None)
        holder[key] = value
    elif can_change(holder.get(key)):
        holder[key] = new_value(key, value, holder[key])
    elif (measure := measure_in(holder.get(key))) and measure[0]:
        holder[key] = f"{new_value(key, value, measure[0])!r} {measure[1]}"
