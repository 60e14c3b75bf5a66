"""A table of policies, one for each product. What `epq solve -o` writes is one, as JSON too."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from epq_minlp.errors import InputError, quote
from epq_minlp.files.document import read_document
from epq_minlp.files.tables.headers import NAME_HEADERS, refuse_repeats, roles_of, split_role, stem_of
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.products import MOST_BYTES, MOST_PRODUCTS
from epq_minlp.files.tables.reader import Table
from epq_minlp.files.tables.workbook import sheets_of
from epq_minlp.model.alternatives import LABEL
from epq_minlp.model.current import Current, rows_in
from epq_minlp.model.fields import spell
from epq_minlp.model.solution import POLICY_KEYS, SYMBOLS
from epq_minlp.model.units import plain_number
from epq_minlp.model.variant import Variant
from epq_minlp.numerals import is_number

Row = tuple[str, Mapping[str, Any]]
#: Marks the list of a schedule's runs, in which a product's policy stands once for each run.
_OF_A_RUN = {"machine", "run", "quantity"}
_NEEDED = ("lot_size", "price")


class _PolicyColumns:
    def __init__(self, decisions: Sequence[str], needed: Sequence[str], options: TableOptions) -> None:
        self.needed = needed
        self.roles = options.roles
        self.fields = dict.fromkeys(NAME_HEADERS, "name") | {key: key for key in (*decisions, LABEL)}
        self.symbols = {symbol: key for key, symbol in SYMBOLS.items() if key in decisions and symbol not in decisions}
        self.stated_units: dict[str, str] = {}

    def knows(self, header: str) -> bool:
        is_named = spell(stem_of(header), self.fields) in self.fields or spell(header, self.fields) in self.fields
        return is_named or header in self.symbols or bool(self._role_of(header))

    def _role_of(self, header: str) -> tuple[str, str | None] | None:
        """With the unit that the model file gives it."""
        roles = (split_role(role) for role in roles_of(header, self.roles))
        spelt = ((spell(name, self.fields), unit) for name, unit in roles)
        return next(((self.fields[name], unit) for name, unit in spelt if name in self.fields), None)

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        roles = {header: role for header in headers if (role := self._role_of(header))}
        self.stated_units = {header: unit for header, (_, unit) in roles.items() if unit is not None}
        matched = {header: key for header, (key, _) in roles.items()}
        by_name = {header: self.fields[key] for header in headers if (key := spell(header, self.fields)) in self.fields}
        by_symbol = {header: self.symbols[header] for header in headers if header in self.symbols}
        stems = {header: spell(stem_of(header)) for header in headers if not roles_of(header, self.roles)}
        by_stem = {header: stem for header, stem in stems.items() if stem in POLICY_KEYS and stem in self.fields}
        of_runs = {"quantity": "lot_size"} if {*_OF_A_RUN, "price"} <= set(headers) else {}
        for found in (by_name, by_symbol, by_stem, of_runs):
            taken = set(matched.values())
            matched |= {header: key for header, key in found.items() if key not in taken and header not in matched}
        refuse_repeats(headers, matched)
        if missing := [key for key in ("name", *self.needed) if key not in matched.values()]:
            is_of_runs = _OF_A_RUN.issubset(headers)
            hint = "Give the .json or .xlsx that `epq schedule` writes." if is_of_runs else "Add it."
            raise InputError(*(f"there is no column {key}. {hint}" for key in missing))
        return matched


def policy_rows(
    path: Path, options: TableOptions, variant: Variant, known: Sequence[str] | None = None
) -> tuple[list[dict[str, Any]], list[str]]:
    """The rows of `current` or --policy, and a table's headers. `known` are the decisions, once the model is built."""
    needed = () if variant.is_own else _NEEDED
    if path.suffix.lower() == ".json":
        rows, headers = _stored_rows(path, needed), []
        decisions = known or [*dict.fromkeys(key for _, row in rows for key in row.get("decisions") or POLICY_KEYS)]
    else:
        table = _opened(path, replace(options, columns={}), _PolicyColumns(known or POLICY_KEYS, needed, options))
        rows, headers = _table_rows(table, with_numbers=variant.is_own and not known), table.headers
        decisions = [key for key in rows[0][1] if key not in ("name", LABEL)]
        rows = [row for row in rows if _has_policy(row[1], decisions, needed)] or rows
    return rows_in(_policies(path, rows, decisions, needed)), headers


def _has_policy(cells: Mapping[str, Any], decisions: Sequence[str], needed: Sequence[str]) -> bool:
    """An export lists a new product too, before it has a lot size or a price."""
    given = {key for key in decisions if not pd.isna(cells[key])}
    return bool(given) and given.issuperset(needed) and cells.get("lot_size") != 0


def _opened(path: Path, options: TableOptions, layout: _PolicyColumns) -> Table:
    """In a workbook of ours, the runs of a schedule would fit too."""
    if options.sheet is None and path.suffix.lower() == ".xlsx":
        with suppress(InputError, OSError):
            options = replace(options, sheet="policy") if {"policy", "run"} <= sheets_of(path).keys() else options
    return Table(path, options, layout, MOST_PRODUCTS, MOST_BYTES)


def _policies(path: Path, rows: list[Row], decisions: Sequence[str], needed: Sequence[str]) -> Current:
    policies: Current = {}
    faults = []
    for place, cells in rows:
        name = str(cells["name"]).strip()
        if pd.isna(cells["name"]):
            faults.append(f"{path}, {place}: the name is empty. Fill it in, or delete the row.")
        elif name in policies:
            faults.append(f"{path}, {place}: {quote(name)} has a policy already. Keep one.")
        own = policies[name] = {} if pd.isna(cells.get(LABEL)) else {LABEL: str(cells[LABEL]).strip()}
        for key in (key for key in decisions if key in needed or not pd.isna(cells.get(key))):
            try:
                if pd.isna(cells[key]):
                    raise InputError(f"{key} is empty. Fill it in.")
                own[key] = plain_number(cells[key], key)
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
