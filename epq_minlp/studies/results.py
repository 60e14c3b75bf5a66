"""The result columns that every table of solves has."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epq_minlp.model.solution import POLICY_KEYS, Solution
from epq_minlp.model.variant import Variant


class Row(NamedTuple):
    solver: Any
    status: Any
    reason: Any = None
    lot_size: Any = None
    backorder_level: Any = None
    price: Any = None
    demand: Any = None
    profit: Any = None
    bound: Any = None
    gap: Any = None


TEXT_COLUMNS = 3


def row_of(solution: Solution) -> Row:
    """A solution in one row. Several products have no one policy, so theirs stays empty."""
    alone = len(solution.products) == 1
    policy = {name: getattr(solution.products[0], name) for name in (*POLICY_KEYS, "demand")} if alone else {}
    figures = {name: getattr(solution, name) for name in ("profit", "bound", "gap")}
    return Row(solution.solver, solution.status.value, solution.reason, **policy, **figures)


class Solved(NamedTuple):
    row: Row
    #: Every figure of a lone product, by name.
    figures: Mapping[str, Any] = {}

    @classmethod
    def of(cls, solution: Solution) -> "Solved":
        return cls(row_of(solution), vars(solution.products[0]) if len(solution.products) == 1 else {})


def frame_of(solved: Sequence[Solved], whole: bool, variant: Variant) -> pd.DataFrame:
    """The usual columns, and then the variant's own."""
    further = {name: np.array([each.figures.get(name) for each in solved], float) for name in variant.further_results}
    return results_frame([each.row for each in solved], whole).assign(**further)


def empty_columns(count: int) -> Row:
    """A Row of arrays, to be filled."""
    figures = np.full((len(Row._fields) - TEXT_COLUMNS, count), np.nan)
    return Row(*(np.empty(count, object) for _ in range(TEXT_COLUMNS)), *figures)


def put(columns: Row, position: int, row: Row) -> None:
    for k, (column, value) in enumerate(zip(columns, row, strict=True)):
        column[position] = np.nan if value is None and k >= TEXT_COLUMNS else value


def columns_frame(columns: Row, whole: bool, index: Any = None) -> pd.DataFrame:
    series = {name: pd.Series(x, index, x.dtype, copy=False) for name, x in zip(Row._fields, columns, strict=True)}
    for name in ("lot_size", "backorder_level") if whole else ():
        values = getattr(columns, name)
        missing = np.isnan(values)
        series[name] = pd.Series(pd.arrays.IntegerArray(np.where(missing, 0, values).astype(np.int64), missing), index)
    return pd.DataFrame(series, copy=False)


def results_frame(rows: Sequence[Row], whole: bool, index: Any = None) -> pd.DataFrame:
    columns = empty_columns(len(rows))
    for position, row in enumerate(rows):
        put(columns, position, row)
    return columns_frame(columns, whole, index)


def beside(inputs: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The input columns, then the results. An input with a result's name is kept as input_NAME."""
    taken = {*inputs.columns, *results.columns}

    def renamed(name: Any) -> Any:
        if name in results.columns:
            while name in taken:
                name = f"input_{name}"
        return name

    return pd.concat([inputs.rename(columns=renamed), results.set_axis(inputs.index)], axis=1)
