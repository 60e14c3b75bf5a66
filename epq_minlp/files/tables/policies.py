"""A table of policies, one for each product. What `epq solve -o` writes is one, as JSON too."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from epq_minlp.errors import InputError, quote
from epq_minlp.files.document import read_document
from epq_minlp.files.tables.headers import NAME_HEADERS, refuse_repeats
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.products import MOST_BYTES, MOST_PRODUCTS
from epq_minlp.files.tables.reader import Table
from epq_minlp.model.fields import spell
from epq_minlp.model.solution import POLICY_KEYS
from epq_minlp.numerals import to_number

_FIELDS = dict.fromkeys(NAME_HEADERS, "name") | {key: key for key in POLICY_KEYS}
_SYMBOLS = {"Q": "lot_size", "B": "backorder_level", "S": "price"}


class _PolicyColumns:
    def knows(self, header: str) -> bool:
        return spell(header) in _FIELDS or header in _SYMBOLS

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        matched = {header: _FIELDS[spell(header)] for header in headers if spell(header) in _FIELDS}
        symbols = {header: _SYMBOLS[header] for header in headers if header in _SYMBOLS}
        matched |= {header: key for header, key in symbols.items() if key not in matched.values()}
        refuse_repeats(headers, matched)
        if missing := [key for key in ("name", *POLICY_KEYS) if key not in matched.values()]:
            raise InputError(*(f"there is no column {key}. Add it." for key in missing))
        return matched


def read_policies(path: Path, options: TableOptions) -> dict[str, dict[str, float]]:
    """Decision -> product -> value."""
    policies: dict[str, dict[str, float]] = {key: {} for key in POLICY_KEYS}
    faults = []
    for place, cells in _stored_rows(path) if path.suffix.lower() == ".json" else _table_rows(path, options):
        name = str(cells["name"]).strip()
        if name in policies["price"]:
            faults.append(f"{path}, {place}: {quote(name)} has a policy already. Keep one.")
        for key, values in policies.items():
            try:
                values[name] = to_number(cells[key], key)
            except InputError as error:
                faults += error.at(f"{path}, {place}").faults
    if faults:
        raise InputError(*faults)
    return policies


def _table_rows(path: Path, options: TableOptions) -> list[tuple[str, Mapping[str, object]]]:
    table = Table(path, options, _PolicyColumns(), MOST_PRODUCTS, MOST_BYTES)
    frame = table.read()[list(table.fields)].rename(columns=table.fields)
    return [(table.source.place(row), cells) for row, cells in frame.iterrows()]


def _stored_rows(path: Path) -> list[tuple[str, Mapping[str, object]]]:
    stored = read_document(path)
    products = stored.get("products") if isinstance(stored, dict) else None
    keys = {"name", *POLICY_KEYS}
    if not (products and isinstance(products, list) and all(isinstance(p, dict) and keys <= set(p) for p in products)):
        raise InputError(f"{path}: it holds no plan. Give the result of `epq solve -o {path.name}`, or a table.")
    return [(f"product {k}", product) for k, product in enumerate(products, 1)]
