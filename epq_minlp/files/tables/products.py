"""A table of products or of their alternatives, as the entries of a model file."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.files.tables.headers import ProductColumns
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.reader import Table
from epq_minlp.model.alternatives import FIXED_COST, LABEL
from epq_minlp.model.curve_column import with_curve_column
from epq_minlp.model.fields import CURVE, spell
from epq_minlp.model.frames import unused_columns
from epq_minlp.model.prices_seen import FIT_COLUMNS
from epq_minlp.model.time import TIMED
from epq_minlp.model.units import measure_in, span_after_per
from epq_minlp.model.variant import Variant
from epq_minlp.numerals import is_number

MOST_PRODUCTS = 200_000
MOST_BYTES = 256 * 2**20
FOR_AN_EXPORT = "if this is an export with headers of its own, `epq init --from TABLE` writes a model file for it."


class Rows(NamedTuple):
    #: Each row's place, for messages, and its keys.
    entries: list[tuple[str, dict[str, Any]]]
    headers: list[str]
    #: The fields whose columns were in percent.
    in_percent: list[str]


def product_rows(
    path: Path, options: TableOptions, variant: Variant, named: Sequence[str] = (), given: Sequence[str] = ()
) -> Rows:
    """`named` are the columns that the model uses, and `given` the fields that come from elsewhere."""
    layout = ProductColumns(given, named, variant, options)
    try:
        table = Table(path, options, layout, MOST_PRODUCTS, MOST_BYTES)
    except InputError as error:
        is_export = not options.roles and len(error.faults) > 3
        advice = [f"{path}: {FOR_AN_EXPORT}"] if is_export else []
        raise InputError(*error.faults, *advice) from None
    if shared := [header for header, field in table.fields.items() if field not in (*variant.keys, CURVE)]:
        raise InputError(
            f"{path}: the column {quote(shared[0])} is not a product's own. Set it in a model file or with --set, "
            "or use `epq batch` to solve each row as a problem of its own."
        )
    return _rows_of(table, layout, options, named)


def alternative_rows(path: Path, options: TableOptions, variant: Variant, named: Sequence[str]) -> Rows:
    """An empty cell leaves the product's own value. `named` are the columns of data that are known."""
    options = replace(options, columns={}, sheet=None, has_changes=True)
    layout = ProductColumns(variant.required, named, variant, options, further=(LABEL, FIXED_COST))
    table = Table(path, options, layout, MOST_PRODUCTS, MOST_BYTES)
    if missing := [key for key in ("name", LABEL) if key not in table.fields.values()]:
        raise InputError(*(f"{path}: there is no column {key}. Add it." for key in missing))
    rows = _rows_of(table, layout, options, named)
    for _, entry in rows.entries:
        entry["data"] = {key: value for key, value in entry["data"].items() if value is not None}
    return rows


def _rows_of(table: Table, layout: ProductColumns, options: TableOptions, named: Sequence[str]) -> Rows:
    variant, frame = layout.variant, table.read()
    used = {spell(name) for name in named}
    if CURVE not in used | {spell(header) for header in options.columns}:
        table.fields = with_curve_column(frame, table.fields)
    others = [header for header in frame if header not in table.fields]
    used |= {CURVE, *FIT_COLUMNS, *variant.words}
    is_named = {*options.columns, *layout.renamed}
    if unused := [header for header in others if header not in is_named and spell(header, variant.keys) not in used]:
        warnings.warn(f"{table.path}: {unused_columns(unused)}", EpqWarning, stacklevel=3)

    known = frame[list(table.fields)].rename(columns=table.fields)
    data = {layout.renamed.get(header, header): table.as_data(frame[header]) for header in others}
    units = {table.fields[header]: unit for header, unit in table.units.of_time.items() if options.has_time}
    if options.has_time:
        _warn_of_mixed_units(table, known, units)
        data |= _hours_with_their_span(data, layout, options)
    entries = []
    for k, (row, cells) in enumerate(zip(known.index, known.to_dict("records"), strict=True)):
        own = {field: cell for field, cell in cells.items() if not pd.isna(cell)}
        own |= {field: f"{x!r} {unit}" for field, unit in units.items() if _is_finite(x := own.get(field))}
        entries.append(
            (f", {table.source.place(row)}", own | {"data": {key: column[k] for key, column in data.items()}})
        )
    return Rows(entries, table.headers, list(table.units.percent.values()))


def _warn_of_mixed_units(table: Table, known: pd.DataFrame, units: Mapping[str, str]) -> None:
    for header, field in table.fields.items():
        if (
            field in TIMED
            and field not in units
            and any(map(measure_in, known[field]))
            and any(map(_is_finite, known[field]))
        ):
            what = (
                f"only some cells of the column {quote(header)} have a unit. The others are taken in the model's own."
            )
            warnings.warn(f"{table.path}: {what}", EpqWarning, stacklevel=4)


def _hours_with_their_span(
    data: dict[str, list[Any]], layout: ProductColumns, options: TableOptions
) -> dict[str, list[Any]]:
    """A column of working hours may be for another span than the model's unit, as in "Hours per month"."""
    headers = {name: header for header, name in layout.renamed.items()}
    return {
        name: [f"{cell!r} h/{span}" if is_number(cell) else cell for cell in cells]
        for name, cells in data.items()
        if options.hours_column and spell(name) == spell(options.hours_column)
        if (span := span_after_per(headers.get(name, name)))
    }


def _is_finite(cell: object) -> bool:
    return isinstance(cell, float) and math.isfinite(cell)
