"""A model file, or a table of products, as a Problem."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

from epq_minlp.errors import InputError, quote
from epq_minlp.files.disk import PathLike
from epq_minlp.files.document import Section, read_document
from epq_minlp.files.tables.options import TABLE_SUFFIXES, TableOptions
from epq_minlp.model import fields
from epq_minlp.model.percentages import is_change
from epq_minlp.model.problem import Limits, Problem
from epq_minlp.model.product import Product, product_under
from epq_minlp.model.resources import read_resources
from epq_minlp.model.variant import Variant, is_code, variant_named
from epq_minlp.numerals import to_switch

#: The version of the model file's layout. The key `format` may be left out.
FORMAT = 1
_KEYS = ("products", "limits", "resources", "integer", "variant", "format")
_HOLDING = {"holding_cost", "carrying_rate", "storage_cost"}
_FILLABLE = {*_HOLDING, "backorder_cost_linear", "max_backorders", fields.CURVE}
#: Values by product (None for all) and field.
Spares = dict[tuple[str | None, str], Any]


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
) -> tuple[Problem, list[Path]]:
    """The problem, and the files that it was read from. `changes`, those of --set, fill in what a product lacks."""
    faults: list[str] = []
    if path.suffix.lower() in (".xlsb", ".numbers"):
        raise InputError(f"{path}: this kind of workbook cannot be read. Save it as .xlsx or .csv.")
    if path.suffix.lower() in TABLE_SUFFIXES:
        top: dict[str, Any] = {"products": path.name}
    else:
        top = _top_level(path, options, faults)
    try:
        kind = variant_named(_shipped(top.get("variant")) if variant is None else variant)
    except InputError as error:
        raise InputError(*faults, *(error.at(str(path)) if variant is None else error).faults) from None
    spares = _spares(changes or {}, kind)
    sources, resources = [path], {}
    try:
        resources = {} if top.get("resources") is None else read_resources(top["resources"], kind)
    except InputError as error:
        faults += error.at(str(path)).faults
    entries = top.get("products")
    if isinstance(entries, str):
        from epq_minlp.files.tables.products import product_rows

        sources.append(path.parent / entries.replace("\\", "/"))
        named = [column for resource in resources.values() for column in resource.columns]
        named += [used_column] if used_column else []
        try:
            rows = product_rows(sources[-1], options, kind, named, [field for _, field in spares])
            products = _products(rows, sources[-1], kind, faults, spares)
        except InputError as error:
            faults += error.faults
    elif isinstance(entries, list) and entries:
        products = _products((("", entry) for entry in entries), path, kind, faults, spares)
    else:
        state = "is missing or empty" if not entries else "is not a list"
        faults.append(f'{path}: products {state}. Start each product with "- name:", or name a table.')
    try:
        limits = _build(lambda keys: Limits(**keys), Section() if top.get("limits") is None else top["limits"])
    except InputError as error:
        faults += error.at(f"{path}, limits").faults
    try:
        integer = top.get("integer") is None or to_switch(top["integer"], "integer")
        if not faults:
            return Problem(products, limits, integer, resources), [*sources, *kind.files]
    except InputError as error:
        faults += error.at(str(path)).faults
    raise InputError(*faults)


def _top_level(path: Path, options: TableOptions, faults: list[str]) -> dict[str, Any]:
    document = read_document(path, options.encoding)
    if document is None:
        raise InputError(f"{path}: the file is empty. `epq init` writes a model to start from.")
    if not isinstance(document, Section):
        raise InputError(f'{path}: a model starts with the key "products". `epq init` writes an example.')
    own = list(document.faults)
    top = fields.respell(document, _KEYS, own)
    if top.get("format") not in (None, str(FORMAT)):
        own.append(f"format is {quote(top['format'])}, but this release reads format {FORMAT}. Upgrade it.")
    faults += [f"{path}: {fault}" for fault in own]
    return top


def _shipped(named: object) -> object:
    if is_code(named):
        raise InputError(f"variant is {quote(named)}, but a model file never runs code. Give that file with --variant.")
    return named


def _spares(changes: Mapping[str, Any], variant: Variant) -> Spares:
    fillable = {*_FILLABLE, *variant.required, *(name for name, word in variant.words.items() if word.is_required)}
    parts = {key: key.rpartition(".") for key in changes}
    places = {key: (owner or None, fields.spell(last, variant.keys)) for key, (owner, _, last) in parts.items()}
    values = {place: changes[key] for key, place in places.items() if place[1] in fillable}
    return {place: value for place, value in values.items() if value is not None and not is_change(value)}


def _filled(entry: Any, spares: Spares, variant: Variant) -> Any:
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
    filled = copy(entry)
    for (owner, field), value in spares.items():
        if field not in taken and owner in (None, str(own.get("name")).strip()):
            filled[field] = value
    return filled


def _products(
    entries: Iterable[tuple[str, Any]], path: Path, variant: Variant, faults: list[str], spares: Spares
) -> list[Product]:
    products = []
    for number, (place, entry) in enumerate(entries, 1):
        try:
            products.append(_build(partial(product_under, variant), _filled(entry, spares, variant)))
        except InputError as error:
            names = [v for k, v in entry.items() if fields.spell(k) == "name"] if isinstance(entry, dict) else []
            label = quote(names[0]) if names and names[0] else number
            faults += error.at(f"{path}{place}, product {label}").faults
    return products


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
