"""One table, one money."""

from collections.abc import Collection, Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from epq_minlp.errors import InputError, quote
from epq_minlp.files.tables.cells import currency_in
from epq_minlp.files.tables.sources import Source

#: Signs that several currencies share.
_MAY_BE = {"$": {"USD", "CAD", "AUD", "MXN", "BRL"}, "¥": {"JPY", "CNY"}, "KR": {"SEK", "NOK", "DKK"}}
_HEADERS = ("currency", "currency code", "currency_code", "ccy", "curr", "währung", "devise", "moneda")


def are_one(signs: Collection[str]) -> bool:
    """Whether all may stand for one currency."""
    return not signs or bool(set.intersection(*(_MAY_BE.get(sign, {sign}) for sign in signs)))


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
        self._codes: set[str] = set()

    @property
    def signs(self) -> frozenset[str]:
        """The ways in which the table has shown its currency so far."""
        return frozenset(each.currency for each in self.seen) | (self._codes if len(self._codes) == 1 else set())

    def remarks(self, words: Mapping[str, list[str]]) -> list[str]:
        """Once, on a column of several currencies. Which amounts it speaks of is not known, so it is no error."""
        header = next((header for header in words if header.strip().lower() in _HEADERS), None)
        if header is None or self.rows_apart or not are_one(self._codes):
            return []
        self._codes |= {sign for word in words[header] if (sign := currency_in(word))}
        listed = " and ".join(sorted(self._codes))
        return (
            [] if are_one(self._codes) else [f"the column {quote(header)} holds {listed}, but no amount is converted."]
        )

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
        if not are_one(first):
            places = ", ".join(f"{sign} in cell {self.source.cell(row, k)}" for row, k, sign in first.values())
            raise InputError(f"the table mixes currencies: {places}. Convert all amounts to one.")
        return list(first.values())
