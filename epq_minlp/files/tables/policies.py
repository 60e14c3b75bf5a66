"""A table of policies, one for each product. What `epq solve -o` writes is one, as JSON too."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from epq_minlp.errors import InputError, quote
from epq_minlp.files.document import read_document
from epq_minlp.files.tables.headers import NAME_HEADERS, refuse_repeats
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.products import MOST_BYTES, MOST_PRODUCTS
from epq_minlp.files.tables.reader import Table
from epq_minlp.model.fields import spell
from epq_minlp.model.solution import POLICY_KEYS, SYMBOLS
from epq_minlp.model.variant import LOT_MULTIPLES
from epq_minlp.numerals import to_number


class _PolicyColumns:
    def __init__(self, decisions: Sequence[str]) -> None:
        self.decisions = decisions
        self.fields = dict.fromkeys(NAME_HEADERS, "name") | {key: key for key in decisions}
        self.symbols = {symbol: key for key, symbol in SYMBOLS.items() if key in decisions and symbol not in decisions}

    def knows(self, header: str) -> bool:
        return spell(header, self.fields) in self.fields or header in self.symbols

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        matched = {header: self.fields[key] for header in headers if (key := spell(header, self.fields)) in self.fields}
        symbols = {header: self.symbols[header] for header in headers if header in self.symbols}
        matched |= {header: key for header, key in symbols.items() if key not in matched.values()}
        refuse_repeats(headers, matched)
        if missing := [key for key in ("name", *self.decisions) if key not in (*matched.values(), LOT_MULTIPLES)]:
            raise InputError(*(f"there is no column {key}. Add it." for key in missing))
        return matched


def read_policies(path: Path, options: TableOptions, decisions: Sequence[str]) -> dict[str, dict[str, float]]:
    """Decision -> product -> value. Only the paper's three are needed of every product."""
    policies: dict[str, dict[str, float]] = {key: {} for key in decisions}
    names, faults = set(), []
    is_stored = path.suffix.lower() == ".json"
    for place, cells in _stored_rows(path, decisions) if is_stored else _table_rows(path, options, decisions):
        name = str(cells["name"]).strip()
        if name in names:
            faults.append(f"{path}, {place}: {quote(name)} has a policy already. Keep one.")
        names.add(name)
        for key in (key for key in decisions if key in POLICY_KEYS or not pd.isna(cells.get(key))):
            try:
                policies[key][name] = to_number(cells[key], key)
            except InputError as error:
                faults += error.at(f"{path}, {place}").faults
    if faults:
        raise InputError(*faults)
    return {key: values for key, values in policies.items() if values}


def _table_rows(path: Path, options: TableOptions, decisions: Sequence[str]) -> list[tuple[str, Mapping[str, object]]]:
    table = Table(path, options, _PolicyColumns(decisions), MOST_PRODUCTS, MOST_BYTES)
    frame = table.read()[list(table.fields)].rename(columns=table.fields)
    return [(table.source.place(row), cells) for row, cells in frame.iterrows()]


def _stored_rows(path: Path, decisions: Sequence[str]) -> list[tuple[str, Mapping[str, object]]]:
    stored = read_document(path)
    products = stored.get("products") if isinstance(stored, dict) else None
    keys = {"name", *(key for key in decisions if key in POLICY_KEYS)}
    if not (products and isinstance(products, list) and all(isinstance(p, dict) and keys <= set(p) for p in products)):
        raise InputError(f"{path}: it holds no plan. Give the result of `epq solve -o {path.name}`, or a table.")
    rows = ({**each, **each["values"]} if isinstance(each.get("values"), dict) else each for each in products)
    return [(f"product {k}", row) for k, row in enumerate(rows, 1)]
