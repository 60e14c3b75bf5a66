"""Reading a table as people really save it. Known columns become numbers; all others stay as typed."""

import math
import re
import warnings
from collections.abc import Container, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.files.disk import PathLike, reading
from epq_minlp.files.tables.asides import Asides
from epq_minlp.files.tables.cells import Ambiguous, DecimalMark, Reading, as_data, read_cell, with_leading_sign
from epq_minlp.files.tables.currencies import Money
from epq_minlp.files.tables.damage import EMPTY, mark_overlong_rows, refuse_swallowed_rows
from epq_minlp.files.tables.header_units import ColumnUnits, unit_in
from epq_minlp.files.tables.headers import TEXT_FIELDS, Layout, ProductColumns, WithUnits, clean
from epq_minlp.files.tables.marks import column_letters
from epq_minlp.files.tables.options import SHEET_SUFFIXES, TABLE_SUFFIXES, TEXT_SUFFIXES, TableOptions
from epq_minlp.files.tables.sources import MOST_COLUMNS, as_text, parquet_source, sheet_source, text_source
from epq_minlp.model.alternatives import FIXED_COST
from epq_minlp.model.fields import FIELDS
from epq_minlp.model.percentages import is_change
from epq_minlp.model.variant import Variant, variant_named
from epq_minlp.numerals import NoValue, Unreadable, show

MOST_BYTES = 32 * 2**30
MOST_ROWS = 100_000_000
#: The apostrophe that our own CSV files put before text that a spreadsheet would run.
_GUARD = re.compile(r"^'(?=[=+\-@\t\r])")
#: In cells that are joined by NULs, what `_texts` may have to change.
_UNTIDY = re.compile(rf"\0[\s']|{EMPTY}")
_MEASURE = re.compile(r"\s*(?P<number>[^\w\s]?\d(?:[\d.,' ]*\d)?)\s*(?P<unit>[^\d\s.,:].*?)\s*")


def read_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    variant: Any = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, xls, ods or Parquet table of products or problems, ready for `solve_batch`.

    sheet:    the workbook's sheet, where several fit
    decimal:  "." or ",", where the file does not show which it uses
    encoding: where the file is not Unicode
    columns:  header -> the field that it holds, or "ignore"
    variant:  the model whose fields the columns hold, as for `load`

    Columns that hold a field come back under its long name.
    """
    options = TableOptions(sheet, decimal, encoding, columns or {}, rows_apart=True)
    table = Table(Path(path), options, ProductColumns(variant=variant_named(variant)))
    return table.read().rename(columns=table.fields).reset_index(drop=True)


def read_problem_rows(path: Path, variant: Variant, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A table with a problem in each row. It keeps its own headers, so that `columns` still applies to them."""
    table = Table(path, TableOptions(columns=columns or {}, rows_apart=True), ProductColumns(variant=variant))
    return table.read().reset_index(drop=True)


class Table:
    """An open table. `fields` maps the headers of its known columns to their fields."""

    def __init__(
        self,
        path: Path,
        options: TableOptions,
        layout: Layout,
        most_rows: int = MOST_ROWS,
        most_bytes: int = MOST_BYTES,
    ) -> None:
        self.path, self.most_rows, self._most_bytes = path, most_rows, most_bytes
        suffix = path.suffix.lower()
        if suffix not in TABLE_SUFFIXES:
            raise InputError(f"{path}: a table must be one of {', '.join(TABLE_SUFFIXES)}. Save it as one of these.")
        self._is_typed = suffix == ".parquet"
        opener = (
            text_source if suffix in TEXT_SUFFIXES else sheet_source if suffix in SHEET_SUFFIXES else parquet_source
        )
        with self._blamed():
            self.source = source = opener(path, options, layout)
            self._named = {k: _GUARD.sub("", name) for k, h in enumerate(source.headers) if (name := clean(h))}
            if not self._named:
                raise InputError("the table is empty. It needs a header row, and data below it.")
            if len(self._named) > MOST_COLUMNS:
                raise InputError(f"the table has more than {MOST_COLUMNS:,} columns. Remove those that are not needed.")
            self.fields = layout.match(list(self._named.values()), options.columns)
            self.units = ColumnUnits(self._unit_texts(layout), options, source, self._warn)
            if isinstance(layout, ProductColumns) and (options.has_time or options.has_changes):
                known = {k: (header, self.fields.get(header, "name")) for k, header in self._named.items()}
                numeric = {k: pair for k, pair in known.items() if pair[1] in (*FIELDS, FIXED_COST)}
                self.units.refuse_percent_cells(numeric, options.has_changes)
        self._has_time, self._has_changes = options.has_time, options.has_changes
        self._is_text, self._reads_ahead = source.is_text, options.rows_per_chunk is not None
        self._numeric = [k for k, name in self._named.items() if self.fields.get(name, "name") not in TEXT_FIELDS]
        self.money = Money(source, {k: self._named[k] for k in self._numeric}, options.rows_apart)
        for warning in source.warnings:
            self._warn(warning)
        self._mark = DecimalMark(options.decimal, source.usual_mark)
        cells = {row[k] for row in source.sample[:1000] for k in self._numeric if k < len(row)}
        self._mark.learn(read_cell(with_leading_sign(cell)) for cell in cells if isinstance(cell, str))
        # Columns without a header are kept if they hold anything, such as the index that pandas writes.
        last = max(self._named)
        self._kept = {
            k: self._named.get(k) or f"column_{column_letters(k)}"
            for k in range(len(source.headers) - self._is_text)
            if k in self._named or ((k < last or not self._is_text) and any(_has(row, k) for row in source.sample))
        }

    def _unit_texts(self, layout: Layout) -> dict[str, tuple[str, str]]:
        if not isinstance(layout, WithUnits):
            return {}
        numeric = {header: field for header, field in self.fields.items() if field not in TEXT_FIELDS}
        texts = {header: layout.stated_units.get(header, unit_in(header, field)) for header, field in numeric.items()}
        return {header: (numeric[header], text) for header, text in texts.items() if text}

    def keep_only(self, headers: Container[str]) -> None:
        """Spare the time that other columns take."""
        self._kept = {k: header for k, header in self._kept.items() if header in headers}

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", EpqWarning, stacklevel=2)

    @property
    def headers(self) -> list[str]:
        return list(self._named.values())

    @property
    def money_columns(self) -> set[str]:
        """Those of the numeric columns that have shown a currency so far."""
        return {self._named[k] for k in self.money.columns}

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        with reading(self.path, self._most_bytes):
            try:
                yield
            except InputError as error:
                raise (error if str(error).startswith(str(self.path)) else error.at(str(self.path))) from None

    def read(self) -> pd.DataFrame:
        return pd.concat(list(self.chunks()))

    def chunks(self) -> Iterator[pd.DataFrame]:
        """The rows that are not empty, indexed by row number. A cell that is no number stays as `Unreadable`."""
        # pandas parses the numbers itself only where the decimal mark is beyond doubt.
        mark = self._mark.mark or (None if self._mark.proven else self.source.usual_mark)
        count, asides = 0, Asides([self._named[k] for k in self._numeric], self.source.place, self._warn)
        with self._blamed():
            for raw in _one_ahead(
                self.source.chunks(self._numeric if mark else (), mark or ".", self._kept), self._reads_ahead
            ):
                frame, words = self._convert(raw, mark)
                frame = _retyped(asides.without(frame, words), [self._named[k] for k in self._numeric])
                self.money.check(raw, frame.index.union(asides.unit_rows) if asides.unit_rows else frame.index)
                for remark in self.money.remarks(words):
                    self._warn(remark)
                if not self._is_text:
                    self._refuse_errors_as_words(frame, words)
                count += len(frame)
                if count > self.most_rows:
                    raise InputError(f"the table has more than {self.most_rows:,} rows. Split it.")
                if len(frame):
                    yield frame
            if not count:
                raise InputError("the table has a header, but no rows below it.")

    def _convert(self, raw: pd.DataFrame, parsed_with: str | None) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        """The rows that are not empty, and the different texts in each column."""
        if not self._is_text:
            raw = raw.reindex(columns=range(max(raw.shape[1], len(self.source.headers))))
        unparsed = [k for k in self._numeric if raw[k].dtype.kind not in "iuf"]
        different = {
            k: pd.Series(raw[k].unique(), dtype=raw[k].dtype)
            for k in self._kept
            if k in unparsed or k not in self._numeric
        }
        others = {k: cells.dropna().tolist() for k, cells in different.items()}
        words = {k: _words(cells) for k, cells in others.items()}
        readings = {text: read_cell(with_leading_sign(text)) for k in unparsed for text in words[k]}
        measures = {text: found for text, reading in readings.items() if (found := self._measure(text, reading))}
        readings |= {text: read_cell(found["number"]) for text, found in measures.items()}
        self._mark.learn(readings.values())
        if self._is_text and parsed_with and not self._mark.declared and self._mark.proven - {parsed_with}:
            raise InputError(
                f"near row {raw.index[0]} and below, numbers have another decimal mark than those above. "
                "Use one throughout, or give --decimal point or --decimal comma."
            )
        columns = {}
        for k, header in self._kept.items():
            if k in unparsed:
                columns[header] = self._numbers(raw[k], k, readings)
            elif k in self._numeric:
                columns[header] = pd.Series(raw[k].to_numpy(float, na_value=math.nan), raw.index)
            else:
                columns[header] = raw[k] if self._is_typed else _texts(raw[k], others[k], different[k].hasnans)
            if (measures or self._has_changes) and k in unparsed:
                pairs = zip(columns[header].tolist(), raw[k].tolist(), strict=True)
                columns[header] = pd.Series([self._with_unit(*pair, measures) for pair in pairs], raw.index, object)
            if header in self.units.percent:
                columns[header] = self.units.applied(columns[header], k, raw[k].tolist())
        frame = pd.DataFrame(columns, copy=False)
        if self._is_text:
            refuse_swallowed_rows(raw, words, self._kept, len(self._numeric))
            for k in self._numeric[:1]:
                mark_overlong_rows(raw.loc[:, max(self._named) + 1 :], frame, self._named[k])
        if all(frame[self._kept[k]].hasnans for k in self._numeric) and frame.iloc[:, 0].hasnans:
            frame = frame[frame.notna().any(axis=1)]
        return frame, {self._kept[k]: own for k, own in words.items()}

    def _with_unit(self, number: object, cell: Any, measures: Mapping[str, re.Match[str]]) -> object:
        """A number as text again, if its cell has a unit or is a change."""
        if isinstance(number, float) and cell in measures:
            return f"{number!r} {measures[cell]['unit']}"
        return (
            f"{100 * number:+.15g}%" if isinstance(number, float) and self._has_changes and is_change(cell) else number
        )

    def _measure(self, text: str, reading: Reading) -> re.Match[str] | None:
        """A cell that is a number and a unit, where units can be converted."""
        return _MEASURE.fullmatch(text) if self._has_time and reading == (None, None) else None

    def _refuse_errors_as_words(self, frame: pd.DataFrame, words: Mapping[str, list[str]]) -> None:
        for header in (header for header, field in self.fields.items() if field in TEXT_FIELDS):
            if any(isinstance(word, NoValue) for word in words[header]):
                for cell in (cell for cell in frame[header] if isinstance(cell, NoValue)):
                    raise InputError(
                        f"cell {cell.cell}, in the column {quote(header)}, is {quote(cell)}. "
                        "Mend it, or calculate and save the workbook."
                    )

    def as_typed(self, header: str, rows: pd.Index) -> list[Any]:
        """A column's cells as the file has them, in those of these rows that are among its first."""
        k, sample = next(k for k, name in self._named.items() if name == header), self.source.sample
        records = (sample[j] for j in rows - self.source.header_row - 1 if 0 <= j < len(sample))
        return [record[k] for record in records if _has(record, k)]

    def as_data(self, cells: pd.Series) -> list[Any]:
        """A column that holds no field, read with what the file shows of its decimal mark."""
        return as_data(cells, self._mark.mark, self._mark.usual)

    def _numbers(self, cells: pd.Series, k: int, readings: Mapping[str, Reading]) -> pd.Series:
        def number(row: int, cell: Any) -> Any:
            if not isinstance(cell, str):
                if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
                    return float(cell)
                return math.nan if pd.isna(cell) else Unreadable(cell)
            if isinstance(cell, NoValue):
                return cell
            try:
                return self._mark.value(cell, readings[cell]) if cell.strip() else math.nan
            except Ambiguous:
                point, comma = (show(x or 0.0) for x in readings[cell])
                raise InputError(
                    f"{self.source.place(row)}, column {quote(self._named[k])} (cell {self.source.cell(row, k)}): "
                    f"{quote(cell)} is "
                    f"{point} with --decimal point and {comma} with --decimal comma, and the file does not "
                    "show which is meant. Give one of the two."
                ) from None

        if self._is_text:  # Each different text is read once.
            firsts = cells.drop_duplicates()
            known = np.array([number(row, cell) for row, cell in firsts.items()], object)
            return pd.Series(known[pd.factorize(cells, use_na_sentinel=False)[0]], cells.index, object)
        values = [number(row, cell) for row, cell in zip(cells.index, cells.tolist(), strict=True)]
        return pd.Series(values, cells.index, object)


def _has(row: Any, k: int) -> bool:
    return k < len(row) and bool(str(row[k]).strip())


def _one_ahead(chunks: Iterator[pd.DataFrame], is_wanted: bool) -> Iterator[pd.DataFrame]:
    """While one chunk is being checked, a second core can parse the next."""
    if not is_wanted:
        yield from chunks
        return
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, chunks, None)
        while (chunk := coming.result()) is not None:
            coming = pool.submit(next, chunks, None)
            yield chunk


def _words(cells: list[Any]) -> list[str]:
    return cells if set(map(type, cells)) <= {str} else [cell for cell in cells if isinstance(cell, str)]


def _retyped(frame: pd.DataFrame, numeric: list[str]) -> pd.DataFrame:
    """With floats in each numeric column that has no text left."""
    clean = [
        h for h in numeric if frame[h].dtype == object and pd.api.types.infer_dtype(frame[h]) in ("floating", "empty")
    ]
    return frame.astype(dict.fromkeys(clean, float)) if clean else frame


def _texts(cells: pd.Series, different: list[Any], has_gaps: bool) -> pd.Series:
    def text(cell: Any) -> str | None:
        if not isinstance(cell, str):
            return None if pd.isna(cell) else as_text(cell)
        if isinstance(cell, NoValue):
            return cell
        return None if cell.isspace() else _GUARD.sub("", cell).replace(EMPTY, "")

    if set(map(type, different)) <= {str} and not _UNTIDY.search("\0" + "\0".join(different)):
        return cells.astype(object).where(cells.notna(), None) if has_gaps else cells.astype(object)
    return pd.Series([text(cell) for cell in cells.tolist()], cells.index, object)
