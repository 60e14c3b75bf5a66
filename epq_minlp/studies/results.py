"""The result columns that every table of solves has."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError
from epq_minlp.model.problem import Problem, has_choices
from epq_minlp.model.solution import POLICY_KEYS, Solution, policy_in
from epq_minlp.model.variant import SCRAP, Variant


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
#: The column of a plant's choices, in words.
CHOICES = "choices"
_OF_A_PRODUCT = (*POLICY_KEYS, "demand")
_OURS = (
    *("solver", "status", "reason", "bound", "gap", "shortfall", "relative_shortfall", "seconds", "formulation"),
    *("engine", "problem", "right", "refuted", "seed", "log", "parameter", "symbol", "change", "value", "holding_cost"),
)


def row_of(solution: Solution) -> Row:
    """A solution in one row. Several products have no one policy, so theirs stays empty."""
    alone = len(solution.products) == 1
    policy = {name: getattr(solution.products[0], name) for name in _OF_A_PRODUCT} if alone else {}
    figures = {name: getattr(solution, name) for name in ("profit", "bound", "gap")}
    return Row(solution.solver, solution.status.value, solution.reason, **policy, **figures)


class Columns(NamedTuple):
    """What a table of one variant's results has beside a Row. It is fixed before the first solve."""

    decisions: tuple[str, ...] = POLICY_KEYS
    whole: frozenset[str] = frozenset()
    #: The variant's own figures.
    further: tuple[str, ...] = ()
    #: The columns of a Row that the variant has nothing for.
    lacking: tuple[str, ...] = ()
    has_choices: bool = False

    @classmethod
    def of(cls, variant: Variant, integer: bool, problems: Iterable[Problem | str] = ()) -> "Columns":
        """A variant with a formula of its own shows its names only in the models of some `problems`."""
        if not variant.is_own:
            first = next((each for each in problems if not isinstance(each, str)), None)
            return cls(
                whole=frozenset(POLICY_KEYS[:2] if integer else ()),
                further=("good_units",) * (variant is SCRAP),
                has_choices=first is not None and has_choices(first),
            )
        from epq_minlp.formulation.defined import definitions_of

        found = []
        for problem in (each for each in problems if not isinstance(each, str)):
            with suppress(InputError):  # Its row will say so.
                found += definitions_of(problem)
        parts = {name: part for each in found for name, part in each.parts.items()}
        decisions = [name for name, part in parts.items() if part.is_variable_type()]
        whole = {name for name in decisions if all(name in each.whole for each in found if name in each.parts)}
        return cls._of_names(decisions, parts, whole)

    @classmethod
    def of_solutions(cls, solutions: Iterable[Solution]) -> "Columns":
        """With the decisions alone."""
        products = [product for solution in solutions for product in solution.products]
        policies = [policy_in(product) for product in products]
        decisions = list(dict.fromkeys(name for policy in policies for name in policy)) or POLICY_KEYS
        whole = {
            name
            for name in decisions
            if name != "price" and all(isinstance(each.get(name, 0), int) for each in policies)
        }
        own = cls._of_names(decisions, decisions, whole)
        lacking = (key for key in own.lacking if products and all(getattr(each, key) is None for each in products))
        return own._replace(lacking=tuple(lacking))

    @classmethod
    def _of_names(cls, decisions: Sequence[str], names: Collection[str], whole: set[str]) -> "Columns":
        further = dict.fromkeys(name for name in (*decisions, *names) if name not in (*_OF_A_PRODUCT, "profit"))
        lacking = tuple(name for name in _OF_A_PRODUCT if name not in names)
        return cls(tuple(decisions), frozenset(whole), tuple(further), lacking)


def column_for(name: str) -> str:
    """A variant's decision or quantity gives way to a column of ours."""
    return f"{name}_value" if name in _OURS else name


class Solved(NamedTuple):
    row: Row
    #: Every figure of a lone product, by name.
    figures: Mapping[str, Any] = {}
    choices: str | None = None

    @classmethod
    def of(cls, solution: Solution) -> "Solved":
        alone = solution.products[0] if len(solution.products) == 1 else None
        return cls(row_of(solution), alone.values or vars(alone) if alone else {}, "; ".join(solution.choices) or None)


def frame_of(solved: Sequence[Solved], columns: Columns) -> pd.DataFrame:
    """The usual columns, and then the variant's own."""
    usual = empty_columns(len(solved))
    for position, each in enumerate(solved):
        put(usual, position, each.row)
    frame = columns_frame(usual, columns.whole)
    for name in columns.further:
        values = np.array([each.figures.get(name) for each in solved], float)
        frame[column_for(name)] = _whole_numbers(values) if name in columns.whole else values
    if columns.has_choices:
        frame[CHOICES] = pd.Series([each.choices for each in solved], dtype=object)
    return frame


def empty_columns(count: int) -> Row:
    """A Row of arrays, to be filled."""
    figures = np.full((len(Row._fields) - TEXT_COLUMNS, count), np.nan)
    return Row(*(np.empty(count, object) for _ in range(TEXT_COLUMNS)), *figures)


def put(columns: Row, position: int, row: Row) -> None:
    for k, (column, value) in enumerate(zip(columns, row, strict=True)):
        column[position] = np.nan if value is None and k >= TEXT_COLUMNS else value


def columns_frame(columns: Row, whole: Collection[str]) -> pd.DataFrame:
    series = {
        name: _whole_numbers(values)
        if name in whole and name in _OF_A_PRODUCT
        else pd.Series(values, None, values.dtype, copy=False)
        for name, values in zip(Row._fields, columns, strict=True)
    }
    return pd.DataFrame(series, copy=False)


def _whole_numbers(values: np.ndarray) -> pd.Series:
    missing = np.isnan(values)
    if np.any(np.abs(values) >= 2.0**63):
        return pd.Series(values)
    return pd.Series(pd.arrays.IntegerArray(np.where(missing, 0, values).astype(np.int64), missing))


def beside(inputs: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """The input columns, then the results. An input with a result's name is kept as input_NAME."""
    taken = {*inputs.columns, *results.columns}

    def renamed(name: Any) -> Any:
        if name in results.columns:
            while name in taken:
                name = f"input_{name}"
        return name

    return pd.concat([inputs.rename(columns=renamed), results.set_axis(inputs.index)], axis=1)
