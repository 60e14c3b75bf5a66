"""Every row of a table as a problem of its own."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError
from epq_minlp.files.tables.headers import TEXT_FIELDS, ProductColumns
from epq_minlp.model import fields
from epq_minlp.model.curve_column import with_curve_column
from epq_minlp.model.economics import Number
from epq_minlp.model.problem import Limits, Problem, Product
from epq_minlp.model.product import retired_by
from epq_minlp.numerals import to_number, to_switch
from epq_minlp.studies.results import beside, results_frame
from epq_minlp.studies.runner import Runner


def solve_batch(
    frame: pd.DataFrame,
    solver: str | None = None,
    *,
    integer: bool = True,
    jobs: int | None = None,
    executor: Executor | None = None,
    columns: Mapping[str, str] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Solve each row, by default with `exact`. Other keywords are those of `solve`.

    Columns are named like the keys of a model file; `space`, `budget` and `capacity` are the row's own
    limits. Rows keep their order, index and other columns. A bad row gets the status `error`.

    jobs:     solver processes at once; for `exact`, threads (by default one a core)
    executor: any `concurrent.futures.Executor`, in place of `jobs`, for solvers other than `exact`
    columns:  header -> the field that it holds, or "ignore"
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a DataFrame, not {type(frame).__name__}. For a file, use read_table(path).")
    runner = Runner.make(solver, 1, jobs, executor, settings)
    by_text = ProductColumns().match([str(header) for header in frame.columns], columns or {})
    headers = {header: by_text[str(header)] for header in frame.columns if str(header) in by_text}
    headers = dict(with_curves(frame, headers, columns or {}))
    pieces = list(batch_pieces(frame, headers, {} if "integer" in by_text.values() else {"integer": integer}, runner))
    if len(pieces) == 1:
        return pieces[0]
    return pd.concat(pieces) if pieces else beside(frame, results_frame([], to_switch(integer, "integer")))


def with_curves(frame: pd.DataFrame, headers: Mapping[Any, str], chosen: Mapping[str, str]) -> Mapping[Any, str]:
    """`headers` with the column demand_curve, where that holds curves and the user has not said otherwise."""
    return headers if fields.CURVE in map(fields.spell, chosen) else with_curve_column(frame, headers)


def for_all_rows(changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes of --set, checked. They replace the columns of the same fields; None removes one."""
    known = (*fields.FIELDS, fields.CURVE, "integer")
    fixed = {fields.known_key(key.removeprefix("limits."), known): value for key, value in changes.items()}
    given = {name: value for name, value in fixed.items() if value is not None}
    faults = [f"{name} is required." for name in fixed if name not in given and name in fields.REQUIRED]
    if fields.CURVE in given:
        given[fields.CURVE] = fixed[fields.CURVE] = fields.read_curve(given[fields.CURVE])
    fields.read_numbers(given, tuple(fields.FIELDS[name] for name in given if name not in TEXT_FIELDS), faults)
    if faults:
        raise InputError(*faults).at("--set")
    return ({"demand_slope": None} if fixed.get(fields.CURVE) == "fixed" else {}) | fixed


def batch_pieces(
    frame: pd.DataFrame, headers: Mapping[Any, str], fixed: Mapping[str, Any], runner: Runner
) -> Iterator[pd.DataFrame]:
    """The finished rows, piece by piece. `headers` maps columns to fields; `fixed` are fields for all rows."""
    replaced = retired_by(fixed)
    problem_at = partial(problem_in_row, frame, headers, fixed)
    fixed = {field: value for field, value in fixed.items() if value is not None}
    cells = {field: frame[header] for header, field in headers.items() if field not in replaced}
    integer = to_switch(fixed.get("integer", True), "integer")
    numbers = {field: to_number(value, field) for field, value in fixed.items() if field not in TEXT_FIELDS}
    words = {
        header: fixed[fields.CURVE]
        for header in frame
        if fields.spell(header) == fields.CURVE and fields.CURVE in fixed
    }
    if shown := _as_used(headers, replaced, numbers) | words:
        frame = frame.assign(**shown)

    if runner.uses_arrays and len(frame) and "integer" not in cells:
        values: dict[str, Number] = {
            field: _numbers(column) for field, column in cells.items() if field not in TEXT_FIELDS
        }
        if fields.CURVE in cells:
            values[fields.CURVE] = _curves(cells[fields.CURVE])
        elif fields.CURVE in fixed:
            values[fields.CURVE] = float(fields.CURVES.index(fixed[fields.CURVE]))
        yield beside(frame, runner.on_arrays(values | numbers, integer, len(frame), problem_at))
        return
    first = 0
    for results in runner.one_by_one(problem_at, range(len(frame)), integer and "integer" not in cells):
        yield beside(frame.iloc[first : first + len(results)], results)
        first += len(results)


def _as_used(headers: Mapping[Any, str], replaced: set[str], numbers: Mapping[str, float]) -> dict[str, float]:
    """The input columns that --set changes or adds, so that a result never stands beside a value not used."""
    changed = {
        header: numbers.get(field, math.nan) for header, field in headers.items() if field in replaced - {*TEXT_FIELDS}
    }
    return changed | {field: number for field, number in numbers.items() if field not in headers.values()}


def problem_in_row(frame: pd.DataFrame, headers: Mapping[Any, str], fixed: Mapping[str, Any], position: int) -> Problem:
    replaced = retired_by(fixed)
    cells = {field: frame[header].iat[position] for header, field in headers.items() if field not in replaced}
    given = {field: value for field, value in {**cells, **fixed}.items() if not _is_empty(value)}
    integer = given.pop("integer", True)
    shared = {name: given.pop(name) for name in fields.LIMIT_KEYS if name in given}
    return Problem([Product(**given)], Limits(**shared), integer)


def _is_empty(cell: Any) -> bool:
    return (type(cell) is str and not cell.strip()) or pd.isna(cell) is True


def _curves(column: pd.Series) -> np.ndarray:
    """Each row's position in `fields.CURVES`; -1 for a word that is no curve."""
    codes, words = pd.factorize(column)
    names = ["linear" if _is_empty(word) else fields.spell(word) for word in words]
    return np.array([*(fields.CURVES.index(name) if name in fields.CURVES else -1 for name in names), 0], float)[codes]


def _numbers(column: pd.Series) -> np.ndarray:
    """Floats, with NaN for an empty cell. A cell that is no number becomes -1, which no field allows."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float) if isinstance(column.dtype, np.dtype) else column.to_numpy(float, na_value=np.nan)

    def number(cell: Any) -> float:
        try:
            return math.nan if _is_empty(cell) else to_number(cell, "")
        except InputError:
            return -1.0

    return np.array([cell if type(cell) is float else number(cell) for cell in column.tolist()], float)
