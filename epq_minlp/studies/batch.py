"""Every row of a table as a problem of its own."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.files.arguments import as_frame
from epq_minlp.files.disk import PathLike
from epq_minlp.files.tables.headers import TEXT_FIELDS, ProductColumns
from epq_minlp.files.tables.reader import read_problem_rows
from epq_minlp.model import fields
from epq_minlp.model.coefficients import Number
from epq_minlp.model.product import retired_by
from epq_minlp.model.variant import variant_named
from epq_minlp.numerals import to_number, to_switch
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.studies.results import Columns, beside, frame_of
from epq_minlp.studies.rows import Rows, is_empty, numbers_in
from epq_minlp.studies.runner import Runner


def solve_batch(
    frame: pd.DataFrame | PathLike,
    solver: SolverGiven = None,
    *,
    integer: bool = True,
    jobs: int | None = None,
    executor: Executor | None = None,
    columns: Mapping[str, str] | None = None,
    variant: Any = None,
    **settings: Any,
) -> pd.DataFrame:
    """Solve each row, by default with `exact`. Other keywords are those of `solve`, from `time_limit` to `verbose`.

    Columns are named like the keys of a model file; `space`, `budget` and `capacity` are the row's own
    limits, and other columns its data. Rows keep their order, index and columns. A bad row gets the status `error`.

    jobs:     solver processes at once; for `exact`, threads (by default one a core)
    executor: any `concurrent.futures.Executor`, in place of `jobs`, for solvers other than `exact`
    columns:  header -> the field that it holds, or "ignore"
    variant:  the model of every row, as for `load`
    """
    kind = variant_named(variant)
    frame = as_frame(frame, partial(read_problem_rows, variant=kind, columns=columns))
    runner = Runner.make(solver, 1, jobs, executor, settings, kind)
    by_text = ProductColumns(variant=kind).match([str(header) for header in frame.columns], columns or {})
    headers = {header: by_text[str(header)] for header in frame.columns if str(header) in by_text}
    fixed = {} if "integer" in by_text.values() else {"integer": integer}
    pieces = list(batch_pieces(Rows(frame, headers, kind, fixed).with_curves(columns or {}), runner))
    if len(pieces) == 1:
        return pieces[0]
    return pd.concat(pieces) if pieces else beside(frame, frame_of([], Columns.of(kind, to_switch(integer, "integer"))))


def batch_pieces(rows: Rows, runner: Runner) -> Iterator[pd.DataFrame]:
    """The finished rows, piece by piece."""
    frame = rows.frame
    rows.warn_of_idle_columns()
    cells = rows.cells
    fixed = {field: value for field, value in rows.fixed.items() if value is not None}
    integer = to_switch(fixed.get("integer", True), "integer")
    numbers = {field: to_number(value, field) for field, value in fixed.items() if field not in TEXT_FIELDS}
    words = {
        header: fixed[fields.CURVE]
        for header in frame
        if fields.spell(header) == fields.CURVE and fields.CURVE in fixed
    }
    if shown := _as_used(rows.headers, retired_by(rows.fixed), numbers) | words:
        frame = frame.assign(**shown)

    if runner.uses_arrays and len(frame) and "integer" not in cells:
        values: dict[str, Number] = {
            field: numbers_in(column) for field, column in cells.items() if field not in TEXT_FIELDS
        }
        if fields.CURVE in cells:
            values[fields.CURVE] = _curves(cells[fields.CURVE])
        elif fields.CURVE in fixed:
            values[fields.CURVE] = float(fields.CURVES.index(fixed[fields.CURVE]))
        problem_at = partial(rows.problem_at, with_data=False)  # Nothing on this path reads data.
        yield beside(frame, runner.on_arrays(values | numbers, integer, len(frame), problem_at))
        return
    first = 0
    whole = integer and "integer" not in cells
    for results in runner.one_by_one(rows.problem_at, range(len(frame)), whole):
        yield beside(frame.iloc[first : first + len(results)], results)
        first += len(results)


def _as_used(headers: Mapping[Any, str], replaced: set[str], numbers: Mapping[str, float]) -> dict[str, float]:
    """The input columns that --set changes or adds, so that a result never stands beside a value not used."""
    changed = {
        header: numbers.get(field, math.nan) for header, field in headers.items() if field in replaced - {*TEXT_FIELDS}
    }
    return changed | {field: number for field, number in numbers.items() if field not in headers.values()}


def _curves(column: pd.Series) -> np.ndarray:
    """Each row's position in `fields.CURVES`; -1 for a word that is no curve."""
    codes, words = pd.factorize(column)
    names = ["linear" if is_empty(word) else fields.spell(word) for word in words]
    return np.array([*(fields.CURVES.index(name) if name in fields.CURVES else -1 for name in names), 0], float)[codes]
