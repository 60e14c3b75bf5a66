"""A table of products, as the entries of a model file."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.files.tables.headers import ProductColumns
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.reader import Table
from epq_minlp.model.curve_column import with_curve_column
from epq_minlp.model.fields import CURVE, spell
from epq_minlp.model.frames import unused_columns
from epq_minlp.model.prices_seen import FIT_COLUMNS
from epq_minlp.model.variant import Variant

MOST_PRODUCTS = 200_000
MOST_BYTES = 256 * 2**20


def product_rows(
    path: Path, options: TableOptions, variant: Variant, named: Sequence[str] = (), given: Sequence[str] = ()
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row's place, for messages, and its fields. `named` are the columns that resources use, and
    `given` the fields that come from elsewhere.
    """
    table = Table(path, options, ProductColumns(given, named, variant), MOST_PRODUCTS, MOST_BYTES)
    if shared := [header for header, field in table.fields.items() if field not in (*variant.keys, CURVE)]:
        raise InputError(
            f"{path}: the column {quote(shared[0])} is not a product's own. Set it in a model file or with --set, "
            "or use `epq batch` to solve each row as a problem of its own."
        )
    frame = table.read()
    used = {spell(name) for name in named}
    if CURVE not in used | {spell(header) for header in options.columns}:
        table.fields = with_curve_column(frame, table.fields)
    others, used = (
        [header for header in frame if header not in table.fields],
        used | {CURVE, *FIT_COLUMNS, *variant.words},
    )
    if unused := [
        header for header in others if header not in options.columns and spell(header, variant.keys) not in used
    ]:
        warnings.warn(f"{path}: {unused_columns(unused)}", EpqWarning, stacklevel=2)
    known = frame[list(table.fields)].rename(columns=table.fields)
    data = {header: table.as_data(frame[header]) for header in others}
    for k, (row, cells) in enumerate(zip(known.index, known.to_dict("records"), strict=True)):
        own = {field: cell for field, cell in cells.items() if not pd.isna(cell)}
        yield f", {table.source.place(row)}", own | {"data": {header: column[k] for header, column in data.items()}}
