"""A model file, or a table of products, as a Problem."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epq_minlp.errors import EpqWarning, InputError, UnitsConverted, quote, suggest
from epq_minlp.files.as_typed import AsTyped
from epq_minlp.files.disk import PathLike
from epq_minlp.files.document import Section
from epq_minlp.files.roles import read_roles
from epq_minlp.files.set_hours import is_hours_key, refuse_unknown_lines, time_with
from epq_minlp.files.spares import Spares, filled, spares_in
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.top_level import top_level
from epq_minlp.model import fields
from epq_minlp.model.alternatives import Alternative, read_alternative
from epq_minlp.model.amounts import limits_in, resources_in
from epq_minlp.model.frames import unused_columns
from epq_minlp.model.price_rules import read_price_rules
from epq_minlp.model.problem import Limits, Problem, typed_units
from epq_minlp.model.product import Product, product_under
from epq_minlp.model.product_data import DESCRIPTIONS
from epq_minlp.model.resources import label_of, read_resources
from epq_minlp.model.time import NO_HOURS, TIMED, Converted, read_time
from epq_minlp.model.units import measure_in, spans_in
from epq_minlp.model.variant import is_code, variant_named
from epq_minlp.numerals import to_switch

if TYPE_CHECKING:
    from epq_minlp.files.tables.products import Rows


def load(
    path: PathLike,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: dict[str, str] | None = None,
    variant: Any = None,
) -> Problem:
    """Read a model file (YAML or JSON) or a table of products. Every fault is reported at once.

    `variant` takes the place of the file's own. The other keywords settle what a table leaves open; see `read_table`.
    """
    return read_model(Path(path), TableOptions(sheet, decimal, encoding, columns or {}), variant=variant)[0]


def read_model(
    path: Path,
    options: TableOptions,
    changes: Mapping[str, Any] | None = None,
    used_column: str | None = None,
    variant: Any = None,
) -> tuple[Problem, "ModelFile"]:
    """The problem, and what it was read from. `changes`, those of --set, fill in what a product lacks."""
    file = ModelFile(path, options, changes or {}, variant)
    return file.problem(file.product_entries(used_column)), file


def changes_after_reading(changes: Mapping[str, Any]) -> dict[str, Any]:
    """All but those that `read_model` has made."""
    return {key: value for key, value in changes.items() if key != "current" and not is_hours_key(key)}


class ModelFile:
    """Its parts, each read on its own. Their faults are gathered."""

    def __init__(
        self, path: Path, options: TableOptions, changes: Mapping[str, Any], variant: Any, time: Any = None
    ) -> None:
        """`time` takes the place of the file's own."""
        self.path = path
        self.changes = changes
        self.faults: list[str] = []
        self.sources = [path]
        self.converted: Converted = {}
        self._headers: list[str] = []
        self.top = top_level(path, options, self.faults)
        if "current" in changes:  # On the command line, a path starts from the folder that the user is in.
            self.top["current"] = changes["current"] and os.path.relpath(changes["current"], path.parent)
        if any(map(is_hours_key, changes)):
            time = time_with(self.top.get("time"), changes, partial(_read_quietly, path, options, changes, variant))
        try:
            self.variant = variant_named(_shipped(self.top.get("variant")) if variant is None else variant)
            self.time = read_time(time or self.top.get("time"))
            roles = read_roles(self.top.get("columns"), self.variant)
        except InputError as error:
            raise InputError(*self.faults, *(error.at(str(path)) if variant is None else error).faults) from None
        hours = self.time.working_hours if self.time and isinstance(self.time.working_hours, str) else None
        self.options = replace(options, roles=roles, has_time=self.time is not None, hours_column=hours)
        self.typed = AsTyped(self.top, self.time)

        #: The columns of data that the model uses.
        self.named = [*(self.time.columns if self.time else ()), *(DESCRIPTIONS if self.top.get("current") else ())]
        with self.noting(str(path)):
            entries = {} if self.top.get("resources") is None else self.top["resources"]
            resources = read_resources(resources_in(self.time, entries, None) if self.time else entries, self.variant)
            self.named += [column for resource in resources.values() for column in resource.columns]

    def problem(self, entries: list[tuple[str, Any]]) -> Problem:
        """With these products, as `product_entries` gives them. Raises all the faults that were found."""
        products = []
        for place, entry in entries:
            with self.noting(place):
                products.append(_build(partial(product_under, self.variant), entry))
        choices = {"alternatives": self.alternatives(products), "current": self.current(), "time": self.time}

        limits = Limits()
        with self.noting(f"{self.path}, limits"):
            shared = self.top.get("limits")
            limits = _build(
                lambda keys: Limits(**limits_in(self.time, dict(keys), products)),
                Section() if shared is None else shared,
            )
        with self.noting(str(self.path)):
            choices["prices"] = read_price_rules(self.top.get("prices"))
        with self.noting(str(self.path)):
            integer = self.top.get("integer") is None or to_switch(self.top["integer"], "integer")
            if not self.faults:
                self.refuse_unknown_headers()
                problem = Problem(products, limits, integer, self.top.get("resources"), **choices)
                refuse_unknown_lines(problem, self.changes)
                typed_units(problem).update(self.typed.units)
                self.tell_of_units()
                return problem
        raise InputError(*self.faults)

    @contextmanager
    def noting(self, place: str | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults += (error.at(place) if place else error).faults

    def _table(self, name: str) -> Path:
        self.sources.append(self.path.parent / name.replace("\\", "/"))
        return self.sources[-1]

    def _taken(self, rows: "Rows") -> list[tuple[str, Any]]:
        self._headers += rows.headers
        for field in rows.in_percent:
            self.converted.setdefault(field, {})["%"] = None
        return [(f"{self.sources[-1]}{place}", entry) for place, entry in rows.entries]

    def product_entries(self, used_column: str | None = None, given: Sequence[str] = ()) -> list[tuple[str, Any]]:
        """Each product's place and its keys, with the defaults, in the model's units. `given` come from elsewhere."""
        listed, spares = self.top.get("products"), self._defaults() | spares_in(self.changes, self.variant)
        entries: list[tuple[str, Any]] = []
        if isinstance(listed, str):
            from epq_minlp.files.tables.products import product_rows

            named, fields_given = [*self.named, *filter(None, [used_column])], [*given, *(key for _, key in spares)]
            with self.noting():
                entries = self._taken(
                    product_rows(self._table(listed), self.options, self.variant, named, fields_given)
                )
        elif isinstance(listed, list) and listed:
            entries = [(str(self.path), entry) for entry in listed]
        else:
            state = "is missing or empty" if not listed else "is not a list"
            self.faults.append(f'{self.path}: products {state}. Start each product with "- name:", or name a table.')

        converted = []
        for number, (place, entry) in enumerate(entries, 1):
            names = [v for k, v in entry.items() if fields.spell(k) == "name"] if isinstance(entry, dict) else []
            place = f"{place}, product {quote(names[0]) if names and names[0] else number}"
            with self.noting(place):
                entry = filled(entry, spares, self.variant)
                if self.time and isinstance(entry, dict):
                    self.typed.note_fields(entry, label_of(names[0]) if names and names[0] else f"product_{number}")
                    entry = self.time.entry_of(entry, self.converted)
                converted.append((place, entry))
        lacking = [fault for fault in self.faults if fault.endswith(NO_HOURS)]
        self.faults = lacking[:1] + [fault for fault in self.faults if not fault.endswith(NO_HOURS)]
        return converted

    def _defaults(self) -> Spares:
        given = self.top.get("defaults") or {}
        faults = list(getattr(given, "faults", [])) if isinstance(given, dict) else ["it needs keys, as in {W: 7}."]
        known = (*self.variant.keys[1:], fields.CURVE)
        defaults = fields.respell(given, known, faults) if isinstance(given, dict) else {}
        self.faults += [f"{self.path}, defaults: {fault}" for fault in faults]
        return {(None, key): value for key, value in defaults.items() if value is not None}

    def alternatives(self, products: list[Product]) -> list[Alternative]:
        listed = self.top.get("alternatives")
        known = {fields.spell(key) for key in (*self.named, *(key for product in products for key in product.data))}
        entries: list[tuple[str, Any]] = []
        if isinstance(listed, str):
            from epq_minlp.files.tables.products import alternative_rows

            with self.noting():
                entries = self._taken(alternative_rows(self._table(listed), self.options, self.variant, sorted(known)))
        elif isinstance(listed, list):
            entries = [(f"{self.path}, alternative {number}", entry) for number, entry in enumerate(listed, 1)]
        elif listed is not None:
            self.faults.append(f'{self.path}: alternatives is not a list. Start each with "- name:", or name a table.')

        alternatives = []
        for place, entry in entries:
            with self.noting(place):
                alternatives.append(read_alternative(entry, self.variant, self.time))
                self.typed.note_fields(entry)
                for key, value in entry.items():
                    self._note_unit(fields.spell(key), value)
        unknown = {
            key for each in alternatives for key in each.changes.get("data", {}) if fields.spell(key) not in known
        }
        if unknown and products and isinstance(listed, list):
            warnings.warn(f"{self.path}, alternatives: {unused_columns(sorted(unknown))}", EpqWarning, stacklevel=2)
        return alternatives

    def current(self) -> Any:
        current = self.top.get("current")
        if not isinstance(current, str):
            return current
        from epq_minlp.files.tables.policies import policy_rows

        with self.noting():
            options = self.options if current == self.top.get("products") else replace(self.options, sheet=None)
            rows, headers = policy_rows(self._table(current), options, self.variant)
            self._headers += headers
            return rows
        return None

    def refuse_unknown_headers(self) -> None:
        from epq_minlp.files.tables.headers import is_same_header

        for typed in self.options.roles:
            if not any(is_same_header(typed, header) for header in self._headers):
                hint = suggest(typed, self._headers) if self._headers else "Remove it."
                raise InputError(f"columns names {quote(typed)}, but no table of the model has such a column. {hint}")

    def _note_unit(self, name: str, value: object) -> None:
        measure = measure_in(value)
        if self.time and name in (*TIMED, "capacity") and measure and spans_in(measure[1]):
            self.converted.setdefault(name, {})[measure[1]] = None

    def tell_of_units(self) -> None:
        """Once, for all that was converted."""
        for key, value in self.changes.items():
            self._note_unit(fields.spell(key.rpartition(".")[2]), value)
        if self.converted:
            parts = (
                f"{name} from {' and '.join(units)}".replace(" /", " per ") for name, units in self.converted.items()
            )
            target = f", for a model by the {self.time.unit}" if self.time else ""
            warnings.warn(f"{self.path}: converted {'; '.join(parts)}{target}.", UnitsConverted, stacklevel=2)


def _read_quietly(path: Path, options: TableOptions, changes: Mapping[str, Any], variant: Any, time: Any) -> Problem:
    """Under this `time`, and without the warnings that the next reading gives."""
    with warnings.catch_warnings(action="ignore", category=EpqWarning):
        others = {key: value for key, value in changes.items() if not is_hours_key(key)}
        file = ModelFile(path, options, others, variant, time)
        return file.problem(file.product_entries())


def _shipped(named: object) -> object:
    if is_code(named):
        raise InputError(f"variant is {quote(named)}, but a model file never runs code. Give that file with --variant.")
    return named


def _build(make: Callable[[dict[str, Any]], Any], entry: Any) -> Any:
    if not isinstance(entry, dict):
        raise InputError(f'expected "key: value" lines, but found {quote(entry)}.')
    faults = list(getattr(entry, "faults", []))
    try:
        built = make(entry)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*faults)
    return built
