"""The values that a model file gives with a unit, as they were typed."""

from collections.abc import Iterator, Mapping
from typing import Any

from epq_minlp.model import fields
from epq_minlp.model.changes import Place
from epq_minlp.model.resources import label_of
from epq_minlp.model.time import WORKING_RATES, WORKING_TIMES, Time
from epq_minlp.model.units import measure_in, spans_in


class AsTyped:
    def __init__(self, top: Mapping[str, Any], time: Time | None) -> None:
        self.top = top
        self.time = time
        #: By field, or by a resource's key of --set: a unit that is not the model's own.
        self.units: dict[str, str] = {}
        #: By product: its rates and its setup time.
        self._working: dict[str, dict[str, str]] = {}

        for keys, text in _measures(top.get("limits"), ()):
            self._note(fields.spell(keys[0]), text)
        for keys, text in _measures(top.get("resources"), ()):
            self._note(_key_of_resource(*keys), text)

    def note_fields(self, entry: Mapping[str, Any], product: str | None = None) -> None:
        """Those of a product, or without its name, of an alternative."""
        for key, text in entry.items():
            if (name := fields.spell(key)) in ("name", "alternative") or not measure_in(text):
                continue
            self._note(name, text)
            if product and name in (*WORKING_RATES, *WORKING_TIMES):
                self._working.setdefault(product, {})[name] = text

    def _note(self, name: str, text: str) -> None:
        measure = measure_in(text)
        if self.time and measure and spans_in(measure[1]) - {self.time.unit}:
            self.units.setdefault(name, measure[1])

    def restored_in(self, model: dict[str, Any]) -> dict[str, Any]:
        """A problem's `to_dict`, with all that working hours convert as it was typed. Other hours then apply to it."""
        products = [each | self._working.get(each["name"], {}) for each in model["products"]]
        shared = {key: _restored(model[key], self.top.get(key)) for key in ("limits", "resources") if key in model}
        return model | {"products": products} | shared


def _measures(typed: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each value with a unit, and the keys that lead to it."""
    if isinstance(typed, Mapping):
        for key, value in typed.items():
            yield from _measures(value, (*path, str(key).strip()))
    elif path and isinstance(typed, str) and measure_in(typed):
        yield path, typed


def _key_of_resource(name: str, key: str = "", extra: str = "", extras_key: str = "", *_: str) -> str:
    """As --set has it, without a label."""
    if fields.spell(key) == "extra":
        return str(Place(name, fields.spell(extras_key), extra=extra))
    return str(Place(name, fields.spell(key)))


def _restored(converted: Any, typed: object) -> Any:
    if measure_in(typed):
        return typed
    if not (isinstance(converted, dict) and isinstance(typed, Mapping)):
        return converted
    spelt = {fields.spell(key): value for key, value in typed.items()}
    by_key = spelt | {label_of(key): value for key, value in typed.items()}
    return {key: _restored(value, by_key.get(key)) for key, value in converted.items()}
