"""A DataFrame's rows as products."""

import warnings
from collections.abc import Mapping
from typing import Any

from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.model.curve_column import with_curve_column
from epq_minlp.model.fields import CURVE, LIMIT_KEYS, NEEDS_SCRAP, SCRAP_KEYS, spell
from epq_minlp.model.prices_seen import FIT_COLUMNS
from epq_minlp.model.resources import Resource
from epq_minlp.model.variant import Variant


def rows_of(frame: Any, resources: Mapping[str, Resource], variant: Variant) -> list[dict[str, Any]]:
    """Each row's fields, with its other cells as data. An empty cell is left out."""
    if not frame.columns.is_unique:
        raise InputError(f"the column {quote(frame.columns[frame.columns.duplicated()][0])} is there twice. Keep one.")
    named = {spell(name) for resource in resources.values() for name in resource.columns}
    known = {header: name for header in frame.columns if (name := spell(header, variant.keys)) in variant.keys}
    known = known if CURVE in named else with_curve_column(frame, known)
    others = [header for header in frame.columns if header not in known]
    if unused := [header for header in others if spell(header) not in (*named, CURVE, *FIT_COLUMNS)]:
        if shared := [header for header in unused if spell(header) in LIMIT_KEYS]:
            raise InputError(f"the column {quote(shared[0])} is not a product's own. Give it under limits.")
        warnings.warn(unused_columns(unused), EpqWarning, stacklevel=3)
    if frame.index.name is not None and spell(frame.index.name) == "name" and "name" not in frame.columns:
        frame = frame.reset_index()
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [
        {key: cell for key, cell in row.items() if key not in others} | {"data": {key: row[key] for key in others}}
        for row in rows
    ]


def unused_columns(headers: list[str]) -> str:
    warning = f"these columns are not used: {', '.join(map(quote, headers))}, unless an extension reads them."
    if of_scrap := [quote(header) for header in headers if spell(header) in SCRAP_KEYS]:
        warning += f" To count {' and '.join(of_scrap)}, use {NEEDS_SCRAP}"
    return warning
