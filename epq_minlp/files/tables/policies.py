"""A table of policies, one for each product. What `epq solve -o` writes is one, as JSON too."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from epq_minlp.errors import InputError, quote
from epq_minlp.files.document import read_document
from epq_minlp.files.tables.headers import NAME_HEADERS, refuse_repeats, roles_of, split_role
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.products import MOST_BYTES, MOST_PRODUCTS
from epq_minlp.files.tables.reader import Table
from epq_minlp.files.tables.workbook import sheets_of
from epq_minlp.model.alternatives import LABEL
from epq_minlp.model.current import Current, by_decision, rows_in
from epq_minlp.model.fields import spell
from epq_minlp.model.solution import POLICY_KEYS, SYMBOLS
from epq_minlp.model.variant import LOT_MULTIPLES, Variant
from epq_minlp.numerals import is_number, to_number

Row = tuple[str, Mapping[str, Any]]
#: Marks the list of a schedule's runs, in which a product's policy stands once for each run.
_OF_A_RUN = {"machine", "run", "quantity"}


class _PolicyColumns:
    def __init__(self, decisions: Sequence[str], needed: Sequence[str], options: TableOptions) -> None:
        self.needed = needed
        self.roles = options.roles
        self.fields = dict.fromkeys(NAME_HEADERS, "name") | {key: key for key in (*decisions, LABEL)}
        self.symbols = {symbol: key for key, symbol in SYMBOLS.items() if key in decisions and symbol not in decisions}

    def knows(self, header: str) -> bool:
        return spell(header, self.fields) in self.fields or header in self.symbols or bool(self._role_of(header))

    def _role_of(self, header: str) -> str | None:
        names = (spell(split_role(role)[0], self.fields) for role in roles_of(header, self.roles))
        return next((self.fields[name] for name in names if name in self.fields), None)

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        matched = {header: key for header in headers if (key := self._role_of(header))}
        by_name = {header: self.fields[key] for header in headers if (key := spell(header, self.fields)) in self.fields}
        by_symbol = {header: self.symbols[header] for header in headers if header in self.symbols}
        of_runs = {"quantity": "lot_size"} if {*_OF_A_RUN, "price"} <= set(headers) else {}
        for found in (by_name, by_symbol, of_runs):
            taken = set(matched.values())
            matched |= {header: key for header, key in found.items() if key not in taken and header not in matched}
        refuse_repeats(headers, matched)
        if missing := [key for key in ("name", *self.needed) if key not in (*matched.values(), LOT_MULTIPLES)]:
            is_of_runs = _OF_A_RUN.issubset(headers)
            hint = "Give the .json or .xlsx that `epq schedule` writes." if is_of_runs else "Add it."
            raise InputError(*(f"there is no column {key}. {hint}" for key in missing))
        return matched


def read_policies(path: Path, options: TableOptions, decisions: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Decision -> product -> value. Only the paper's three are needed of every product."""
    if path.suffix.lower() == ".json":
        rows = _stored_rows(path, decisions)
    else:
        rows = _table_rows(_opened(path, options, _PolicyColumns(decisions, decisions, options)))
    return by_decision(_policies(path, rows, decisions))


def current_rows(path: Path, options: TableOptions, variant: Variant) -> tuple[list[dict[str, Any]], list[str]]:
    """The rows of a model's `current`, and a table's headers. A variant's own decisions are not known yet."""
    needed = () if variant.is_own else ("lot_size", "price")
    if path.suffix.lower() == ".json":
        rows, headers = _stored_rows(path, needed), []
        decisions = [*dict.fromkeys(key for _, row in rows for key in row.get("decisions") or POLICY_KEYS)]
    else:
        table = _opened(path, replace(options, columns={}), _PolicyColumns(POLICY_KEYS, needed, options))
        rows, headers = _table_rows(table, with_numbers=variant.is_own), table.headers
        decisions = [key for key in rows[0][1] if key not in ("name", LABEL)]
        # An export lists a new product too, with no policy.
        rows = [row for row in rows if not all(pd.isna(row[1][key]) for key in decisions)] or rows
    return rows_in(_policies(path, rows, decisions)), headers


def _opened(path: Path, options: TableOptions, layout: _PolicyColumns) -> Table:
    """In a workbook of ours, the runs of a schedule would fit too."""
    if options.sheet is None and path.suffix.lower() == ".xlsx":
        with suppress(InputError, OSError):
            options = replace(options, sheet="policy") if {"policy", "run"} <= sheets_of(path).keys() else options
    return Table(path, options, layout, MOST_PRODUCTS, MOST_BYTES)


def _policies(path: Path, rows: list[Row], decisions: Sequence[str]) -> Current:
    policies: Current = {}
    faults = []
    for place, cells in rows:
        name = str(cells["name"]).strip()
        if pd.isna(cells["name"]):
            faults.append(f"{path}, {place}: the name is empty. Fill it in, or delete the row.")
        elif name in policies:
            faults.append(f"{path}, {place}: {quote(name)} has a policy already. Keep one.")
        own = policies[name] = {} if pd.isna(cells.get(LABEL)) else {LABEL: str(cells[LABEL]).strip()}
        for key in (key for key in decisions if key in POLICY_KEYS or not pd.isna(cells.get(key))):
            try:
                if pd.isna(cells[key]):
                    raise InputError(f"{key} is empty. Fill it in.")
                own[key] = to_number(cells[key], key)
            except InputError as error:
                faults += error.at(f"{path}, {place}").faults
    if faults:
        raise InputError(*faults)
    return policies


def _table_rows(table: Table, with_numbers: bool = False) -> list[Row]:
    """`with_numbers` keeps every further column of numbers too."""
    frame = table.read()
    known = frame[list(table.fields)].rename(columns=table.fields)
    for header in frame.columns.drop(list(table.fields)) if with_numbers else ():
        cells = table.as_data(frame[header])
        if all(cell is None or is_number(cell) for cell in cells):
            known[header] = cells
    known = known.drop_duplicates() if _OF_A_RUN.issubset(frame) else known
    return [(table.source.place(row), cells.to_dict()) for row, cells in known.astype(object).iterrows()]


def _stored_rows(path: Path, decisions: Sequence[str]) -> list[Row]:
    stored = read_document(path)
    products = stored.get("products") if isinstance(stored, dict) else None
    keys = {"name", *(key for key in decisions if key in POLICY_KEYS)}
    if not (products and isinstance(products, list) and all(isinstance(p, dict) and keys <= set(p) for p in products)):
        raise InputError(f"{path}: it holds no plan. Give the result of `epq solve -o {path.name}`, or a table.")
    rows = ({**each, **each["values"]} if isinstance(each.get("values"), dict) else each for each in products)
    return [(f"product {k}", row) for k, row in enumerate(rows, 1)]
