"""A table's rows as problems of one product each, and what --set does to all of them."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.files.tables.cells import as_data
from epq_minlp.files.tables.headers import TEXT_FIELDS
from epq_minlp.model import fields
from epq_minlp.model.curve_column import with_curve_column
from epq_minlp.model.frames import unused_columns
from epq_minlp.model.keys import DATA
from epq_minlp.model.percentages import can_change, is_change, require_changeable, times
from epq_minlp.model.problem import Limits, Problem
from epq_minlp.model.product import product_under, retired_by
from epq_minlp.model.product_data import read_data
from epq_minlp.model.variant import REWORK, Variant
from epq_minlp.numerals import to_number
from epq_minlp.verification.items import about_idle_fields


@dataclass(frozen=True)
class Rows:
    frame: pd.DataFrame
    #: The columns that hold a field, and which. All others are the product's data.
    headers: Mapping[Any, str]
    variant: Variant
    #: Fields for all rows, in place of their columns. None removes one.
    fixed: Mapping[str, Any] = field(default_factory=dict)
    #: Reads a column of data. A file's own reader knows its decimal mark.
    read_column: Callable[[pd.Series], list[Any]] = as_data

    def with_curves(self, chosen: Mapping[str, str]) -> "Rows":
        """With the column demand_curve as a field, where it holds curves and the user has not chosen otherwise."""
        if fields.CURVE in map(fields.spell, chosen):
            return self
        return replace(self, headers=with_curve_column(self.frame, self.headers))

    def warn_of_idle_columns(self) -> None:
        """Other columns are carried along in silence, but these look as if they counted."""
        for warning in self._about_own_inputs() if self.variant.is_own else self._about_scrap():
            warnings.warn(warning, EpqWarning, stacklevel=3)

    def _about_scrap(self) -> Iterator[str]:
        unused = [header for header in self.frame if fields.spell(header) in fields.SCRAP_KEYS]
        if unused and self.variant is REWORK:
            yield unused_columns(unused)

    def _about_own_inputs(self) -> Iterator[str]:
        present = {*self.headers.values(), *self.fixed, *map(str, self.frame)}
        absent = [each.name for each in self.variant.inputs.values() if each.name not in present]
        for name, header in product(absent, map(str, self.frame)):
            if name.lower() == header.lower() and header not in self.variant.inputs:
                yield f"the column {quote(header)} is not the input {name}, since case counts. Rename it if it is."
        with suppress(InputError, IndexError):  # A bad row gets its own reason.
            yield from about_idle_fields(self.problem_at(0))

    def behind(self, results: pd.DataFrame) -> "Rows":
        """The rows that gave these results, whose first columns they are."""
        inputs = results.iloc[:, : len(self.frame.columns)]
        return replace(self, frame=inputs.set_axis(self.frame.columns, axis=1))

    @cached_property
    def cells(self) -> dict[str, pd.Series]:
        """The columns that count, by field."""
        replaced = retired_by(self.fixed)
        return {name: self.frame[header] for header, name in self.headers.items() if name not in replaced}

    @cached_property
    def _data(self) -> dict[str, list[Any]]:
        others = ((header, column) for header, column in self.frame.items() if header not in self.headers)
        return {str(header): self.read_column(column) for header, column in others}

    def problem_at(self, position: int, with_data: bool = True) -> Problem:
        cells = {name: column.iat[position] for name, column in self.cells.items()}
        given = {name: value for name, value in {**cells, **self.fixed}.items() if not is_empty(value)}
        integer = given.pop("integer", True)
        shared = {name: given.pop(name) for name in fields.LIMIT_KEYS if name in given}
        if with_data:
            given["data"] = {header: column[position] for header, column in self._data.items()}
        return Problem([product_under(self.variant, given)], Limits(**shared), integer)


class RowChanges:
    """The changes of --set, checked. A signed percentage changes each row's own value."""

    def __init__(self, changes: Mapping[str, Any], variant: Variant) -> None:
        self.variant = variant
        self.fixed: dict[str, Any] = {}
        self._factors: dict[str, float] = {}
        self._data: dict[str, Any] = {}
        try:
            for key, value in changes.items():
                name = fields.spell(key.removeprefix("limits."), variant.keys)
                if name in variant.words:
                    self._data[DATA + name] = value
                elif name not in _settable(variant):
                    self._data[key] = value
                elif is_change(value) and name in variant.fields:
                    self._factors[name] = 1 + to_number(value, name)
                else:
                    self.fixed[name] = value
            self._check_fixed()
        except InputError as error:
            raise error.at("--set") from None

    def _check_fixed(self) -> None:
        given = {name: value for name, value in self.fixed.items() if value is not None}
        faults = [f"{name} is required." for name in self.fixed if name not in given and name in self.variant.required]
        if fields.CURVE in given:
            self.fixed[fields.CURVE] = fields.read_curve(given[fields.CURVE])
        fields.read_numbers(
            given, tuple(self.variant.fields[name] for name in given if name not in TEXT_FIELDS), faults
        )
        for name in self._factors:
            others = {*given, *(other for other in self._factors if other != name)}
            if clashes := [other for other in others if name in retired_by([other]) or other in retired_by([name])]:
                faults.append(f"{name} is changed by a percentage, and through {min(clashes)} as well. Keep one.")
        if faults:
            raise InputError(*faults)
        if self.fixed.get(fields.CURVE) == "fixed":
            self.fixed.setdefault("demand_slope", None)

    def applied_to(self, rows: Rows) -> Rows:
        frame = rows.frame.copy(deep=False)
        headers = dict(rows.headers)
        header_of = {name: header for header, name in headers.items()}
        # A percentage starts from the table's own values, and from a fixed one only where the table has none.
        rows = replace(rows, fixed={name: value for name, value in self.fixed.items() if name not in header_of})
        try:
            for name, factor in self._factors.items():
                header = header_of.get(name, name)
                cells = _values_in(rows, name)
                frame[header] = pd.Series([times(cell, factor) for cell in cells.tolist()], cells.index, cells.dtype)
                headers[header] = name
                for part in (retired_by([name]) - {name}) & header_of.keys():
                    frame[header_of[part]] = frame[header_of[part]].mask(_is_from_parts(rows))
            for key, value in self._data.items():
                header = _data_header(rows, key)
                frame[header] = pd.Series(_changed_data(rows, header, value), frame.index, object)
        except InputError as error:
            raise error.at("--set") from None
        return replace(rows, frame=frame, headers=headers, fixed=self.fixed)


def _settable(variant: Variant) -> tuple[str, ...]:
    return (*variant.fields, fields.CURVE, "integer")


def _values_in(rows: Rows, name: str) -> pd.Series:
    """Each row's value of a field, also where it goes without saying."""
    cells = rows.cells.get(name, pd.Series(math.nan, rows.frame.index))
    default = rows.variant.fields[name].default
    if name == "holding_cost" and rows.cells.keys() & retired_by([name]):
        i, C, f = (np.nan_to_num(_numbers(rows, fields.SYMBOLS[symbol])) for symbol in "iCf")
        return cells.mask(_is_from_parts(rows), i * C + f)
    if name not in rows.cells:
        require_changeable(name, [default])
    return cells.mask(cells.isna(), default) if can_change(default) else cells


def _is_from_parts(rows: Rows) -> np.ndarray:
    """Where the holding cost is i·C + f, with nothing wrong in its parts."""
    H, i, C, f = (_numbers(rows, fields.SYMBOLS[symbol]) for symbol in "HiCf")
    return np.isnan(H) & ((i > 0) | (f > 0)) & ~((i < 0) | (f < 0)) & (C >= 0)


def _numbers(rows: Rows, name: str) -> np.ndarray:
    if name in rows.cells:
        return numbers_in(rows.cells[name])
    value = rows.fixed.get(name)
    return np.full(len(rows.frame), np.nan if value is None else to_number(value, name))


def _data_header(rows: Rows, key: str) -> str:
    """The column of data that a key names. Only data.NAME may add one."""
    name = key.removeprefix(DATA)
    others = [header for header in rows.frame if header not in rows.headers]
    if name in others:
        return name
    if alike := [header for header in others if fields.spell(header) == fields.spell(name)]:
        return alike[0]
    if name != key and name not in rows.headers:
        return name
    return fields.known_key(key.removeprefix("limits."), _settable(rows.variant))


def _changed_data(rows: Rows, header: str, given: Any) -> list[Any]:
    if not is_change(given):
        return [read_data({header: given})[header]] * len(rows.frame)
    if header not in rows.frame:
        require_changeable(header, [])
    factor = 1 + to_number(given, header)
    cells = rows.frame[header]
    values = zip(read_data(dict(enumerate(rows.read_column(cells)))).values(), cells.tolist(), strict=True)
    return [times(value, factor) if can_change(value) else cell for value, cell in values]


def is_empty(cell: Any) -> bool:
    return (type(cell) is str and not cell.strip()) or pd.isna(cell) is True


def numbers_in(column: pd.Series) -> np.ndarray:
    """Floats, with NaN for an empty cell. A cell that is no number becomes -inf, which no field allows."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float) if isinstance(column.dtype, np.dtype) else column.to_numpy(float, na_value=np.nan)

    def number(cell: Any) -> float:
        try:
            return math.nan if is_empty(cell) else to_number(cell, "")
        except InputError:
            return -math.inf

    return np.array([cell if type(cell) is float else number(cell) for cell in column.tolist()], float)
