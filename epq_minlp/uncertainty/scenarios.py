"""Scenarios from a table: inputs as columns, and perhaps a probability."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError, quote
from epq_minlp.files.disk import PathLike
from epq_minlp.files.tables.cells import read_cell
from epq_minlp.files.tables.header_units import unit_in
from epq_minlp.files.tables.headers import clean, refuse_repeats, without_remark
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.reader import Table
from epq_minlp.model import fields
from epq_minlp.model.bare_numbers import warn_if_bare
from epq_minlp.model.problem import Problem, variant_in
from epq_minlp.model.units import measure_in
from epq_minlp.numerals import show, to_number
from epq_minlp.uncertainty.draws import Draws
from epq_minlp.uncertainty.inputs import Input, input_of, is_share, model_values, with_unit
from epq_minlp.uncertainty.legality import Checked
from epq_minlp.uncertainty.units import scales_to_first, with_shared_converted

MOST_SCENARIOS = 1_000_000
_LABELS = ("name", "scenario", "label", "case", "id", "note", "notes", "description", "comment", "remarks")
_PROBABILITY = ("probability", "prob", "likelihood", "chance", "weight")
#: Thirds are typed as 0.333.
_ROUNDING = 2e-3
#: So many rows show whether a column holds changes in percent.
_ROWS_SEEN = 1000


class _ScenarioColumns:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        data = {key for product in problem.products for key in product.data}
        #: The columns that are no inputs, each with the error that it is if it holds numbers and not remarks.
        self.unknown: dict[str, InputError] = {}
        self.words = {*variant_in(problem).fields, *_PROBABILITY, *map(fields.spell, data)}

    def knows(self, header: str) -> bool:
        key = self._key_of(header)
        return fields.spell(key.rpartition(".")[2], self.words) in self.words or header.startswith("resources.")

    def _key_of(self, header: str) -> str:
        """With `time`, a unit may follow it."""
        is_data = any(header in product.data for product in self.problem.products)
        if is_data or not self.problem.time:
            return without_remark(header)
        if header.startswith("resources."):  # Square brackets name one of its pools.
            return re.sub(r"\s*\([^()]*\)$| per \w+$", "", header)
        return re.split(r"\s*[(\[%]| per ", header)[0]

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        refuse_repeats(headers, {})
        keys = {header: self._key_of(header) for header in headers if fields.spell(header) not in _LABELS}
        for header, key in keys.items():
            try:
                if fields.spell(key) not in _PROBABILITY:
                    input_of(self.problem, key)
            except InputError as error:
                self.unknown[header] = error.at(f"column {quote(header)}")
        keys = {header: key for header, key in keys.items() if header not in self.unknown}
        if all(fields.spell(key) in _PROBABILITY for key in keys.values()):
            for fault in self.unknown.values():
                raise fault
            raise InputError("no column is an input of the model. Head one like a field, such as demand_intercept.")
        return keys


def from_table(
    problem: Problem, source: pd.DataFrame | PathLike, options: TableOptions, check: Callable[[Draws], Checked]
) -> Draws:
    """An empty cell keeps the model's value."""
    layout = _ScenarioColumns(problem)
    in_percent: set[str] = set()
    if isinstance(source, pd.DataFrame):
        frame = source.rename(columns=str)
        where = "the scenarios"
        keys = layout.match(list(frame.columns), {})
        place = "row {}".format
        typed = {header: frame[header].iloc[:_ROWS_SEEN].dropna().tolist() for header in keys}
    else:
        table = Table(Path(source), replace(options, has_time=problem.time is not None), layout, MOST_SCENARIOS)
        frame = table.read()
        keys = table.fields
        where = str(source)
        in_percent = {clean(table.source.headers[k]) for _, k in table.source.percents if k < len(table.source.headers)}
        place = table.source.place  # type: ignore[assignment]
        typed = {header: table.as_typed(header, frame.index[:_ROWS_SEEN]) for header in keys}
    if frame.empty:
        raise InputError(f"{where}: there are no rows. Give at least one scenario.")
    try:
        for header, fault in layout.unknown.items():
            cells = frame[header].dropna().head(_ROWS_SEEN)
            if 2 * sum(read_cell(str(cell)) != (None, None) for cell in cells) > len(cells):
                raise fault
        weights = np.full(len(frame), 1 / len(frame))
        inputs = []
        columns = []
        for header, key in keys.items():
            measures = {cell: found for cell in frame[header].unique() if problem.time and (found := measure_in(cell))}
            cells = (
                frame[header].map(lambda cell, own=measures: own[cell][0] if cell in own else cell)
                if measures
                else frame[header]
            )
            numbers = _numbers(cells, place)
            if fields.spell(key) in _PROBABILITY:
                is_bare_percent = "%" in header and np.nansum(numbers) > 50
                weights = _probabilities(numbers / 100 if is_bare_percent else numbers, frame.index, place)
                continue
            texts = [text for cell in typed[header] if (text := str(cell).strip()) not in ("", "0", "0.0")]
            each = input_of(problem, key, texts)
            remark = header[len(key) :] if problem.time else ""
            if "%" in remark and not (header in in_percent or any("%" in text for text in texts)):
                if not is_share(each):
                    raise InputError(f"the column {quote(header)} is in percent. Type its changes as +10% or -10%.")
                numbers = numbers / 100
            unit = unit_in(remark, each.name).replace("%", "").strip()
            each, numbers = _in_one_unit(problem, each, numbers, frame[header], measures, unit)
            if not each.unit:
                warn_if_bare(problem, key, typed[header])
            inputs.append(each)
            columns.append(1 + np.nan_to_num(numbers) if each.is_relative else _filled(problem, each, numbers))
        values = np.column_stack(columns)
        every = with_shared_converted(Draws(problem, inputs, values, weights, {}))
        draws, faults = check(every)
        for name, is_broken in faults.items():
            row = int(is_broken.argmax())
            try:
                draws.problem_at(row)
            except InputError as error:
                raise error.at(place(frame.index[row])) from None
            raise InputError(f"{place(frame.index[row])}: it has a {name}. Mend it, or remove the row.")
    except InputError as error:
        raise error.at(where) from None
    kept = weights > 0
    title = next((header for header in frame if fields.spell(header) in _LABELS), None)
    names = frame[title][kept].tolist() if title else [None] * kept.sum()
    labels = [
        place(row) + ("" if pd.isna(name) else f" ({name})") for row, name in zip(frame.index[kept], names, strict=True)
    ]
    sources = {each.key: column[kept] for each, column in zip(inputs, columns, strict=True)}
    possible = replace(every, values=every.values[kept], weights=weights[kept], sources=sources, labels=labels)
    return possible.first(max(kept[: len(draws)].sum(), 1))


def _in_one_unit(
    problem: Problem,
    each: Input,
    numbers: np.ndarray,
    cells: pd.Series,
    measures: Mapping[Any, tuple[float, str]],
    of_header: str,
) -> tuple[Input, np.ndarray]:
    """A cell without a unit has its header's, or else the one that all the others have."""
    has_bare_cells = len(measures) < cells.nunique()
    units = dict.fromkeys(unit for _, unit in measures.values())
    if of_header and has_bare_cells:
        units = {of_header: None} | units
    if not units or each.is_relative:
        return each, numbers
    if len(units) > 1 and has_bare_cells and not of_header:
        raise InputError(f"{each.key} has values in {' and in '.join(units)}, and some in none. Give each its unit.")

    scales = scales_to_first(problem, each, units)
    by_cell = {cell: scales[unit] for cell, (_, unit) in measures.items()}
    scaled = numbers * cells.map(by_cell).to_numpy(float, na_value=1.0)
    return with_unit(problem, each, list(scales)[:1]), scaled


def _numbers(cells: pd.Series, place: Callable[[Any], str]) -> np.ndarray:
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan)
    numbers = []
    for row, cell in cells.items():
        try:
            numbers.append(math.nan if pd.isna(cell) else to_number(cell, str(cells.name)))
        except InputError as error:
            raise error.at(place(row)) from None
    return np.array(numbers)


def _probabilities(given: np.ndarray, rows: pd.Index, place: Callable[[Any], str]) -> np.ndarray:
    if (is_bad := ~(given >= 0)).any():
        raise InputError(f"{place(rows[is_bad.argmax()])}: probability is empty or negative, but must be from 0 to 1.")
    if not abs(given.sum() - 1) <= _ROUNDING:
        hint = (
            'For percent write 0.25 or "25%".'
            if abs(given.sum() - 100) < 1
            else "Mend them, or remove the column for equal ones."
        )
        raise InputError(f"the probabilities add up to {show(given.sum())}, but must add up to 1. {hint}")
    return given / given.sum()


def _filled(problem: Problem, each: Input, values: np.ndarray) -> np.ndarray:
    """Empty cells get the model's value, where it has just one."""
    if each.unit:
        return values
    own = set(model_values(problem, each))
    if each.name in fields.LIMIT_KEYS and own == {None}:
        own = {math.inf}
    value = own.pop()
    return values if own or not isinstance(value, int | float) else np.where(np.isnan(values), value, values)
