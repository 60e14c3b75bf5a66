"""Raw rows from CSV files, workbooks and Parquet: the header found, nothing yet read as a number."""

import csv
import io
import re
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.decoding import find_encoding
from epq_minlp.files.tables.damage import EMPTY, shifted_row
from epq_minlp.files.tables.grid import TITLE_ROWS, Header, clear_banners, fill_merged, header_of, stood_up
from epq_minlp.files.tables.headers import Layout
from epq_minlp.files.tables.marks import Marks, column_letters
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.workbook import Sheet, sheets_of

ROWS_PER_CHUNK = 50_000
MOST_COLUMNS = 1000
_SAMPLE_CHARACTERS = 1 << 19


@dataclass
class Source:
    #: The header row's cells.
    headers: list[str]
    #: The first rows below it, as typed.
    sample: list[Sequence[Any]]
    #: (columns that may be parsed as numbers, their decimal mark, the columns that are wanted) -> frames whose
    #: columns are numbered from 0, and whose index is the row number that a spreadsheet would show.
    chunks: Callable[[Sequence[int], str, Container[int]], Iterator[pd.DataFrame]]
    #: The decimal mark that goes without saying in this kind of file, if one does.
    usual_mark: str | None = None
    rows: Callable[[], int | None] = lambda: None
    header_row: int = 1
    #: Whether the file has the table's rows as its columns.
    is_sideways: bool = False
    #: Whether `chunks` parses text, and has a spare last column for cells beyond the header.
    is_text: bool = False
    #: The currencies that cells are formatted with, by row number and column.
    currencies: dict[tuple[int, int], str] = field(default_factory=dict)
    #: The cells that are formatted as percent, and so hold a share.
    percents: set[tuple[int, int]] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        """Where a row of the table lies in the file."""
        return f"column {column_letters(row - 1)}" if self.is_sideways else f"row {row}"

    def cell(self, row: int, k: int) -> str:
        return f"{column_letters(row - 1)}{k + 1}" if self.is_sideways else f"{column_letters(k)}{row}"


def text_source(path: Path, options: TableOptions, layout: Layout) -> Source:
    encoding = find_encoding(path, options.encoding)
    with path.open(encoding=encoding) as file:
        text = file.read(_SAMPLE_CHARACTERS)
    lines = io.StringIO(text).readlines()[: -1 if len(text) == _SAMPLE_CHARACTERS else None]
    if len(text) == _SAMPLE_CHARACTERS and not lines:
        raise InputError(f"its first line has over {_SAMPLE_CHARACTERS:,} characters, so it is not a table.")

    def records(delimiter: str) -> Iterator[tuple[list[str], int]]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for record in reader:
                yield record, reader.line_num
        except csv.Error:
            return

    def likeness(delimiter: str) -> tuple[int, int]:
        """A line that this delimiter does not split is no header."""
        rows = [record for record, _ in islice(records(delimiter), TITLE_ROWS)]
        return header_of([row if len(row) > 1 else [] for row in rows], layout).score

    delimiter = max(",;\t|", key=likeness)
    parsed = list(records(delimiter))
    header = header_of([record for record, _ in parsed], layout)
    position, usual_mark = header.position, "." if delimiter == "," else None
    if header.is_sideways and len(text) < _SAMPLE_CHARACTERS:
        return _in_memory(Sheet([record for record, _ in parsed], Marks()), header, layout, usual_mark)
    headers, lines_above = parsed[position] if parsed else ([], 0)
    width = len(headers) + 1  # The spare column catches rows with more cells than the header.
    sample: list[Sequence[Any]] = [record for record, _ in parsed[position + 1 :]]
    # Where a comma may also stand in a number, even an empty cell too many counts, unless every row has one.
    lengths = {len(record) for record in sample if any(record)}
    always_over = len(lengths) == 1 and min(lengths) >= width
    counts_empties = delimiter == "," and not always_over

    def chunks(numeric: Sequence[int], mark: str, wanted: Container[int]) -> Iterator[pd.DataFrame]:
        last = max((k for k, header in enumerate(headers) if header.strip()), default=0)
        used = [k for k in range(width) if k in wanted or k >= last]
        with path.open(encoding=encoding) as file:
            for _ in range(lines_above):
                file.readline()
            try:
                for frame in pd.read_csv(
                    _Headed(delimiter.join(map(str, range(width))) + "\n", file, counts_empties),
                    sep=delimiter,
                    usecols=used,
                    index_col=False,
                    dtype={str(k): object for k in used if k not in numeric},
                    decimal=mark,
                    **_all_digits(),
                    keep_default_na=False,
                    na_values={str(k): ["", EMPTY] if k < width - 1 else [""] for k in range(width)},
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    low_memory=False,
                    chunksize=options.rows_per_chunk or ROWS_PER_CHUNK,
                ):
                    yield frame.set_axis(used, axis=1).set_axis(frame.index + position + 2)
            except pd.errors.ParserError as error:
                raise InputError(
                    f"a quotation mark is never closed ({str(error).split(': ')[-1]}). Close it."
                ) from None

    def count_rows() -> int:
        with path.open("rb") as file:
            return sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 22), b"")) - lines_above

    source = Source([*headers, ""], sample, chunks, usual_mark, count_rows, position + 1, is_text=True)
    if always_over and delimiter == "," and not any(any(record[width - 1 :]) for record in sample):
        source.warnings.append("each row has more cells than the header. Check that no number holds an unquoted comma.")
    may_shift = delimiter == "," and headers and not layout.knows(headers[-1].strip())
    if may_shift and (k := shifted_row(sample, headers)) is not None:
        source.warnings.append(
            f"row {position + 2 + k} has a number under {quote(headers[-1])}, unlike the others. "
            "Check that no number in it holds an unquoted comma."
        )
    return source


@cache
def _all_digits() -> dict[str, Any]:
    """Some releases of pandas read only 17 digits of a number, leading zeros included, unless they are told to."""
    padded = pd.read_csv(io.StringIO("000000000000000725.50"), header=None).iat[0, 0]
    return {} if padded == 725.5 else {"float_precision": "round_trip"}


class _Headed(io.TextIOBase):
    """A file with one more line in front. Given a header of its own width, pandas accepts ragged rows."""

    def __init__(self, line: str, file: IO[str], marks_empties: bool) -> None:
        self.line, self.file, self.marks_empties = line, file, marks_empties

    def read(self, size: int | None = -1, /) -> str:
        line, self.line = self.line, ""
        # pandas would cut a cell short at a NUL, and read "7\0 00" as 7.
        text = (self.file.read(-1 if size is None else size) + self.file.readline()).replace("\0", "\ufffd")
        if self.marks_empties and (",\n" in text or text.endswith(",")):
            text = re.sub(r",+(?=\n|\Z)", lambda commas: f",{EMPTY}" * len(commas[0]), text)
        return line + text


def sheet_source(path: Path, options: TableOptions, layout: Layout) -> Source:
    sheets = sheets_of(path)
    if options.sheet is not None:
        named = [name for name in sheets if name.strip().lower() == str(options.sheet).strip().lower()]
        if not named:
            raise InputError(f"there is no sheet {quote(options.sheet)}. {suggest(str(options.sheet), sheets)}")
        sheets = {named[0]: sheets[named[0]]}
    found = {name: (sheet := read(), header_of(sheet.rows, layout)) for name, read in sheets.items()}
    if not found:
        raise InputError("the workbook has no sheet.")
    best = max(header.score for _, header in found.values())
    fitting = [name for name, (_, own) in found.items() if own.score == best or own.score[0] >= max(2, 0.7 * best[0])]
    if len(fitting) > 1 and best[0]:
        raise InputError(f"the sheets {' and '.join(map(quote, fitting))} all fit. Choose one with --sheet.")
    return _in_memory(*found[fitting[0]], layout)


def _in_memory(sheet: Sheet, header: Header, layout: Layout, usual_mark: str | None = None) -> Source:
    (rows, marks), position = sheet, header.position
    merged, currencies = marks.merged, marks.currencies
    hidden = [row + 1 for row in marks.hidden_rows if row < len(rows) and any(cell != "" for cell in rows[row])]
    if header.is_sideways:
        rows = stood_up(rows, position, layout)
        merged = [(first[::-1], last[::-1]) for first, last in merged]
        currencies = {place[::-1]: sign for place, sign in currencies.items()}
    banners = clear_banners(rows, merged, position)
    fill_merged(rows, merged, position)
    body = rows[position + 1 :]

    def chunks(numeric: Sequence[int], mark: str, wanted: Container[int]) -> Iterator[pd.DataFrame]:
        for first in range(0, len(body), ROWS_PER_CHUNK):
            frame = pd.DataFrame(body[first : first + ROWS_PER_CHUNK], dtype=object)
            yield frame.where(frame != "").set_axis(frame.index + first + position + 2)

    headers = [as_text(cell) for cell in rows[position]] if rows else []
    source = Source(headers, list(body[:1000]), chunks, usual_mark, lambda: len(body), position + 1, header.is_sideways)
    source.currencies = {(row + 1, k): sign for (row, k), sign in currencies.items() if row > position}
    percents = (place[::-1] if header.is_sideways else place for place in marks.percents)
    source.percents = {(row + 1, k) for row, k in percents}
    if banners:
        more = f" So are {len(banners) - 1:,} more." if len(banners) > 1 else ""
        first = min(banners)
        source.warnings.append(f"{source.place(first + 1)} is a note ({quote(banners[first])}), and is left out.{more}")
    if hidden:
        rows_are = f"row {hidden[0]} is" if len(hidden) == 1 else f"{len(hidden):,} rows, from row {hidden[0]} on, are"
        source.warnings.append(f"{rows_are} hidden, and read all the same. Delete what should not count.")
    return source


def parquet_source(path: Path, options: TableOptions, layout: Layout) -> Source:
    pyarrow = import_parquet()
    damaged = "this is not a readable Parquet file. Export it again."
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
            count = file.metadata.num_rows
    except pyarrow.ArrowException:
        raise InputError(damaged) from None

    def chunks(numeric: Sequence[int], mark: str, wanted: Container[int]) -> Iterator[pd.DataFrame]:
        first = 1
        try:
            with pyarrow.parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 20) as file:
                for batch in file.iter_batches(ROWS_PER_CHUNK, columns=names, use_threads=False):
                    # Arrow's own types survive gaps, so an extra column has the same type in every chunk.
                    frame = batch.to_pandas(ignore_metadata=True, types_mapper=pd.ArrowDtype)
                    yield frame.set_axis(range(len(names)), axis=1).set_axis(frame.index + first)
                    first += len(frame)
        except pyarrow.ArrowException:
            raise InputError(damaged) from None

    return Source(names, [], chunks, ".", lambda: count)


def import_parquet() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs pyarrow. Run `pip install pyarrow`, or use CSV.") from None
    return pyarrow


def as_text(cell: Any) -> str:
    """A cell as a spreadsheet shows it: 7, not 7.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else str(cell)
