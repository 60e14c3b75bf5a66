"""Raw rows from CSV, xlsx and Parquet files: the header found, nothing yet read as a number."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.decoding import find_encoding
from epq_minlp.files.tables.headers import Layout, clean
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.workbook import sheets_of

ROWS_PER_CHUNK = 50_000
MOST_COLUMNS = 1000
#: The header is sought among this many first rows.
_TITLE_ROWS = 100
_SAMPLE_CHARACTERS = 1 << 19


@dataclass
class Source:
    #: The header row's cells.
    headers: list[str]
    #: The first rows below it, as typed.
    sample: list[Sequence[Any]]
    #: (columns that may be parsed as numbers, with this decimal mark) -> frames whose columns are
    #: numbered from 0, and whose index is the row number that a spreadsheet would show.
    chunks: Callable[[Sequence[int], str], Iterator[pd.DataFrame]]
    #: The decimal mark that goes without saying in this kind of file, if one does.
    usual_mark: str | None = None
    rows: Callable[[], int | None] = lambda: None


def _header_row(rows: Sequence[Sequence[Any]], layout: Layout) -> tuple[tuple[int, int], int]:
    """How much like a header the best row is, and its position."""
    scores = [
        (sum(layout.knows(clean(cell)) for cell in row if cell), min(2, sum(bool(clean(cell)) for cell in row)))
        for row in rows[:_TITLE_ROWS]
    ]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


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
        return _header_row([record for record, _ in islice(records(delimiter), _TITLE_ROWS)], layout)[0]

    delimiter = max(",;\t|", key=likeness)
    parsed = list(records(delimiter))
    position = _header_row([record for record, _ in parsed], layout)[1]
    headers, lines_above = parsed[position] if parsed else ([], 0)
    width = len(headers) + 1  # The spare column catches rows with more cells than the header.

    def chunks(numeric: Sequence[int], mark: str) -> Iterator[pd.DataFrame]:
        with path.open(encoding=encoding) as file:
            for _ in range(lines_above):
                file.readline()
            try:
                for frame in pd.read_csv(
                    _Headed(delimiter.join(map(str, range(width))) + "\n", file),
                    sep=delimiter,
                    usecols=range(width),
                    index_col=False,
                    dtype={k: object for k in range(width) if k not in numeric},
                    decimal=mark,
                    keep_default_na=False,
                    na_values=[""],
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    low_memory=False,
                    chunksize=ROWS_PER_CHUNK,
                ):
                    yield frame.set_axis(range(width), axis=1).set_axis(frame.index + position + 2)
            except pd.errors.ParserError as error:
                raise InputError(
                    f"a quotation mark is never closed ({str(error).split(': ')[-1]}). Close it."
                ) from None

    def count_rows() -> int:
        with path.open("rb") as file:
            return sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 22), b"")) - lines_above

    sample: list[Sequence[Any]] = [record for record, _ in parsed[position + 1 :]]
    return Source([*headers, ""], sample, chunks, "." if delimiter == "," else None, count_rows)


class _Headed(io.TextIOBase):
    """A file with one more line in front. Given a header of its own width, pandas accepts ragged rows."""

    def __init__(self, line: str, file: IO[str]) -> None:
        self.line, self.file = line, file

    def read(self, size: int | None = -1, /) -> str:
        line, self.line = self.line, ""
        # pandas would cut a cell short at a NUL, and read "7\0 00" as 7.
        return line + self.file.read(-1 if size is None else size).replace("\0", "\ufffd")


def sheet_source(path: Path, options: TableOptions, layout: Layout) -> Source:
    sheets = sheets_of(path)
    if options.sheet is not None:
        named = [name for name in sheets if name.strip().lower() == str(options.sheet).strip().lower()]
        if not named:
            raise InputError(f"there is no sheet {quote(options.sheet)}. {suggest(str(options.sheet), sheets)}")
        sheets = {named[0]: sheets[named[0]]}
    found = {name: (rows := read(), *_header_row(rows, layout)) for name, read in sheets.items()}
    if not found:
        raise InputError("the workbook has no sheet.")
    best = max(score for _, score, _ in found.values())
    fitting = [name for name, (_, score, _) in found.items() if score == best or score[0] >= max(2, 0.7 * best[0])]
    if len(fitting) > 1 and best[0]:
        raise InputError(f"the sheets {' and '.join(map(quote, fitting))} all fit. Choose one with --sheet.")
    rows, _, position = found[fitting[0]]
    body = rows[position + 1 :]

    def chunks(numeric: Sequence[int], mark: str) -> Iterator[pd.DataFrame]:
        for first in range(0, len(body), ROWS_PER_CHUNK):
            frame = pd.DataFrame(body[first : first + ROWS_PER_CHUNK], dtype=object)
            yield frame.where(frame != "").set_axis(frame.index + first + position + 2)

    headers = [as_text(cell) for cell in rows[position]] if rows else []
    return Source(headers, list(body[:1000]), chunks, rows=lambda: len(body))


def parquet_source(path: Path, options: TableOptions, layout: Layout) -> Source:
    pyarrow = import_parquet()
    damaged = "this is not a readable Parquet file. Export it again."
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
            count = file.metadata.num_rows
    except pyarrow.ArrowException:
        raise InputError(damaged) from None

    def chunks(numeric: Sequence[int], mark: str) -> Iterator[pd.DataFrame]:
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
