"""A sales history as a table, from a file or a frame, and its columns as arrays."""

import math
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from epq_minlp.demand.cell_words import MOST_KINDS, may_change_a_line
from epq_minlp.demand.choices import Choices
from epq_minlp.demand.columns import Columns, SalesColumns, flag_for
from epq_minlp.demand.orders import with_order_fields
from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.tables.cells import with_leading_sign
from epq_minlp.files.tables.headers import clean
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.reader import Table
from epq_minlp.files.tables.sources import as_text
from epq_minlp.model.fields import LARGEST
from epq_minlp.numerals import is_number, show, to_number

MOST_ROWS = 20_000_000
_ROWS_PER_CHUNK = 400_000
_MOST_FAULTS = 60
#: Of a larger file of transactions, not all columns are read.
_LARGE_BYTES = 20 * 2**20


@dataclass(frozen=True)
class Sales:
    frame: pd.DataFrame
    columns: Columns
    #: A row's place, for messages.
    place: Callable[[object], str]
    #: Boxes as numbers, where they are.
    as_data: Callable[[pd.Series], list[object]]
    #: The columns that show a currency.
    money: frozenset[str] = frozenset()
    #: The signs that they show.
    currency: frozenset[str] = frozenset()
    #: By column, the rows whose cells a workbook shows in percent. They hold shares.
    percent_rows: Mapping[str, list[int]] = field(default_factory=dict)
    #: What was made of the columns, and what may be wrong with them. Each step of the reading adds to it.
    warnings: list[str] = field(default_factory=list)

    def amounts(self, header: str, may_be_negative: bool, faults: list[tuple[int, str]]) -> np.ndarray:
        """A price, quantity or revenue. What is wrong is added to `faults`, with its position."""
        cells = self.frame[header]
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(float, na_value=np.nan)
        else:
            values = np.array([self._number(k, cell, header, faults) for k, cell in enumerate(cells.tolist())], float)
        for k in np.flatnonzero((np.abs(values) > LARGEST) | ((values < 0) & (not may_be_negative)))[:_MOST_FAULTS]:
            mend = "Correct or remove the row"
            if -LARGEST < values[k] < 0 and header == self.columns.price:
                mend += f", or if these are logarithms give {flag_for(header, 'log_price')}"
            elif -LARGEST < values[k] < 0 and self.columns.date:
                mend = "If these are transactions with returns, give --period week"
            fault = f"{header} is {show(values[k])}, but must be finite and 0 or more. {mend}."
            faults.append((k, f"{self.place(cells.index[k])}: {fault}"))
        return values

    def _number(self, k: int, cell: object, header: str, faults: list[tuple[int, str]]) -> float:
        if type(cell) is str:
            cell = with_leading_sign(cell)
        try:
            return cell if type(cell) is float else math.nan if pd.isna(cell) else to_number(cell, header)
        except InputError as error:
            faults += [(k, fault) for fault in error.at(self.place(self.frame.index[k])).faults]
            return math.nan

    def levels(self, header: str) -> tuple[np.ndarray, list[str]]:
        """Each row's position among the column's different values, and those as text. An empty cell is "".

        Spellings that differ only in case, spaces or Unicode form are one value, which is named by the first.
        """
        codes, cells = pd.factorize(self.frame[header])
        texts = [as_text(cell).strip() for cell in cells.tolist()]
        if np.any(codes < 0):
            texts.append("")
        again = pd.factorize(np.array([plain_spelling(text) for text in texts], object))[0]
        words = [texts[k] for k in np.unique(again, return_index=True)[1]]
        others = [(text, words[k]) for text, k in zip(texts, again, strict=True) if text != words[k]]
        if others and header in self.columns.products:
            more = f", and {len(others) - 1:,} more likewise" if len(others) > 1 else ""
            note = f"In {quote(header)}, {quote(others[0][0])} is taken for {quote(others[0][1])}{more}."
            self.warnings.extend({note} - {*self.warnings})
        return again[codes], words

    def rows_with(self, header: str, wanted: tuple[str, ...]) -> np.ndarray:
        codes, words = self.levels(header)
        is_wanted = np.zeros(len(words), bool)
        for value in wanted:
            same = [plain_spelling(word) == plain_spelling(value) or _same_number(word, value) for word in words]
            if not any(same):
                raise InputError(f"no row has {header} = {quote(value)}. {suggest(value, words)}")
            is_wanted |= same
        return is_wanted[codes]

    def head(self, rows: int) -> "Sales":
        return replace(self, frame=self.frame.head(rows))

    def kinds(self, rows: int, most: int = MOST_KINDS) -> dict[str, list[str]]:
        """The columns that are not in use and have few values in the first rows, with those values."""
        head = self.head(rows)
        unused = [header for header in head.frame if header not in self.columns.used]
        return {header: head.levels(header)[1] for header in unused if head.frame[header].nunique() <= most}

    def shows_percent(self, header: str) -> np.ndarray:
        """Which cells have a percent sign, typed or as their format. Their numbers are shares."""
        cells = self.frame[header]
        is_formatted = cells.index.isin(self.percent_rows.get(header, []))
        if cells.dtype.kind in "iufb":
            return is_formatted
        codes, different = pd.factorize(cells)
        return is_formatted | np.array([*("%" in str(cell) for cell in different), False])[codes]

    def numbers_among(self, header: str) -> np.ndarray:
        """NaN where a cell is no number."""
        codes, different = pd.factorize(self.frame[header])
        cells = [with_leading_sign(cell) if isinstance(cell, str) else cell for cell in different.tolist()]
        values = [value if is_number(value) else math.nan for value in self.as_data(pd.Series(cells, dtype=object))]
        return np.array([*values, math.nan], float)[codes]

    def numbers(self, header: str) -> np.ndarray | None:
        """None unless every cell that is filled is a number."""
        cells = self.frame[header]
        if cells.dtype.kind in "iufb":
            return cells.to_numpy(float, na_value=np.nan)
        codes, different = pd.factorize(cells)
        values = self.as_data(pd.Series(different.tolist(), dtype=object))
        return np.array([*values, math.nan], float)[codes] if all(map(is_number, values)) else None


def read_sales(source: pd.DataFrame | Path, choices: Choices, options: TableOptions) -> Sales:
    """The rows that `where` keeps."""
    layout = SalesColumns(choices)
    if isinstance(source, pd.DataFrame):
        has_named_index = any(name is not None and name not in source.columns for name in source.index.names)
        frame = (source.reset_index() if has_named_index else source).rename(columns=str)
        return _filtered(Sales(frame, layout.columns(list(frame.columns)), lambda row: f"row {row}", _typed_numbers))
    table = Table(source, replace(options, rows_per_chunk=_ROWS_PER_CHUNK), layout, MOST_ROWS)
    columns = layout.columns(table.headers)
    if choices.period and source.stat().st_size > _LARGE_BYTES:
        table.keep_only(_worth_reading(table, columns))
    frame = table.read()
    money = frozenset(table.money_columns), table.money.signs
    place = table.source.place
    return _filtered(Sales(frame, columns, place, table.as_data, *money, _percent_rows(table)))  # type: ignore[arg-type]


def _worth_reading(table: Table, columns: Columns) -> list[str]:
    """Of a large file: the columns in use, and those that its first rows put in doubt."""
    if not columns.products:
        return table.headers
    doubtful = []
    for k, header in enumerate(map(clean, table.source.headers)):
        words = {as_text(row[k]).strip() for row in table.source.sample if k < len(row)}
        if may_change_a_line(header, list(words)):
            doubtful.append(header)
    return [*columns.worth_reading, *doubtful]


def _percent_rows(table: Table) -> dict[str, list[int]]:
    headers = [clean(header) for header in table.source.headers]
    rows: dict[str, list[int]] = {}
    for row, k in table.source.percents:
        if k < len(headers):
            rows.setdefault(headers[k], []).append(row)
    return rows


def _typed_numbers(cells: pd.Series) -> list[object]:
    numbers = pd.to_numeric(cells, errors="coerce")
    percents = cells.astype(str).str.extract(r"^(.*)%\s*$", expand=False)
    numbers = numbers.where(percents.isna(), pd.to_numeric(percents, errors="coerce") / 100)
    return numbers.astype(object).where(numbers.notna(), cells).tolist()


def _filtered(sales: Sales) -> Sales:
    sales = replace(sales, frame=with_order_fields(sales.frame, sales.columns, sales.warnings))
    for header, wanted in sales.columns.where.items():
        sales = replace(sales, frame=sales.frame[sales.rows_with(header, wanted)])
    return sales


def plain_spelling(text: str) -> str:
    """Without what sets two spellings of one name apart: case, repeated spaces, and the Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _same_number(word: str, value: str) -> bool:
    """1.0 is 1, but the code 01 is not."""
    return word.removesuffix(".0") == value.strip().removesuffix(".0")
