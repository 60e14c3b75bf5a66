"""One table, one money."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from epq_minlp.errors import InputError
from epq_minlp.files.tables.cells import currency_in
from epq_minlp.files.tables.sources import Source

#: Signs that several currencies share.
_MAY_BE = {"$": {"USD", "CAD", "AUD", "MXN", "BRL"}, "¥": {"JPY", "CNY"}, "KR": {"SEK", "NOK", "DKK"}}


class _Sighting(NamedTuple):
    row: int
    column: int
    currency: str


class Money:
    """The currencies in a table's numeric columns: in their headers, their cells and their cells' formats."""

    def __init__(self, source: Source, headers: Mapping[int, str], rows_apart: bool) -> None:
        self.source, self.headers, self.rows_apart = source, headers, rows_apart
        self.seen = [
            _Sighting(source.header_row, k, sign) for k, text in headers.items() if (sign := currency_in(text))
        ]
        self.columns = {each.column for each in self.seen}

    def check(self, raw: pd.DataFrame, rows: pd.Index) -> None:
        """Refuse these rows of the raw cells if they bring a second currency."""
        found = [
            _Sighting(row, k, sign)
            for (row, k), sign in self.source.currencies.items()
            if k in self.headers and row in rows
        ]
        for k in (k for k in self.headers if k in raw and raw[k].dtype.kind == "O"):
            cells = raw[k].loc[rows].dropna()
            firsts = cells.drop_duplicates()
            signs = {cell: sign for cell in firsts if isinstance(cell, str) and (sign := currency_in(cell))}
            found += [
                _Sighting(row, k, signs[cell])
                for row, cell in (cells if self.rows_apart and signs else firsts).items()
                if cell in signs
            ]
        self.columns |= {each.column for each in found}
        if not self.rows_apart:
            self.seen = self._one_currency([*self.seen, *sorted(found)])
        elif len({each.currency for each in (*self.seen, *found)}) > 1:
            for _, own in groupby(sorted(found), lambda each: each.row):
                self._one_currency([*self.seen, *own])

    def _one_currency(self, sightings: Iterable[_Sighting]) -> list[_Sighting]:
        """The first sighting of each sign."""
        first: dict[str, _Sighting] = {}
        for each in sightings:
            first.setdefault(each.currency, each)
        if first and not set.intersection(*(_MAY_BE.get(currency, {currency}) for currency in first)):
            places = ", ".join(f"{sign} in cell {self.source.cell(row, k)}" for row, k, sign in first.values())
            raise InputError(f"the table mixes currencies: {places}. Convert all amounts to one.")
        return list(first.values())
