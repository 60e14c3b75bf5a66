"""A grid of scenarios around one problem."""

import math
import re
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model import fields
from epq_minlp.model.bare_numbers import warn_if_bare
from epq_minlp.model.choice_keys import CHOICE_KEYS
from epq_minlp.model.keys import DATA, locate, locate_choice, locate_resource
from epq_minlp.model.percentages import is_change, is_percentage, require_changeable
from epq_minlp.model.problem import Problem, has_choices, is_own, values_of, variant_in
from epq_minlp.model.product import retired_by
from epq_minlp.model.resources import AMOUNTS, EXTRA_KEYS
from epq_minlp.model.units import measure_in
from epq_minlp.numerals import to_number
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.studies.changes import FIGURES, WITHIN_GAP, figures_of, is_within_gap
from epq_minlp.studies.results import beside
from epq_minlp.studies.runner import Runner
from epq_minlp.verification.items import about_idle_fields

#: Larger grids are refused before any work. The second limit is for solvers that take one scenario at a time.
MOST_SCENARIOS = 10_000_000
MOST_SLOW_SCENARIOS = 100_000
_PIECE = 50_000


def sweep(
    problem: Problem | PathLike,
    vary: Mapping[str, Iterable[float | str] | str],
    solver: SolverGiven = None,
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Solve every combination of the values in `vary`, the last key changing fastest.

    Keys are those of `Problem.replace`. Values are numbers, or text such as "500:900:5" or "0.1,0.2".
    Signed percentages, as in "-10%:+10%:5", are changes from the model's values.
    With several products, a row has the total profit alone. `jobs` and `executor` are those of `solve_batch`.
    `change_within_gap` marks a change in profit from the row before that the gaps of the two could explain.
    Other keywords are those of `solve`, from `time_limit` to `verbose`.
    """
    problem = as_problem(problem)
    grid = Grid(
        problem, vary, Runner.make(solver, len(problem.products), jobs, executor, settings, variant_in(problem))
    )
    return pd.concat(list(grid.pieces()))


def _refuse_above(count: float, most: int) -> None:
    if count > most:
        size = f"{count:,.0f}" if count < 1e18 else f"{count:.3g}"
        raise InputError(
            f"the grid has {size} scenarios, above the limit of {most:,} for this solver. Use fewer values."
        )


class Grid:
    def __init__(self, problem: Problem, vary: Mapping[str, Iterable[float | str] | str], runner: Runner) -> None:
        if not isinstance(vary, Mapping) or not vary:
            raise InputError('nothing is varied. Give --vary K=500:900:5, or in Python {"K": [500, 700, 900]}.')
        self.problem, self.runner = problem, runner
        self.places = {key: _place(problem, key) for key in vary}
        alone = len(problem.products) == 1
        are_fields = all(field in variant_in(problem).fields for _, field in self.places.values())
        self.on_arrays = runner.uses_arrays and alone and are_fields and not (problem.resources or has_choices(problem))
        targets = [(None if alone else owner, field) for owner, field in self.places.values()]
        for key, target in zip(vary, targets, strict=True):
            if target[1] not in variant_in(problem).fields and not target[1].startswith(
                ("resources.", *CHOICE_KEYS, DATA)
            ):
                raise InputError(f"{key} is not a number, so it cannot be varied. Use --set.")
            if targets.count(target) > 1:
                raise InputError(f"{target[1]} is varied twice. Give all its values at once.")
        self.axes = {key: _axis(problem, key, values) for key, values in vary.items()}
        self.on_arrays &= all(axis.dtype != object for axis in self.axes.values())
        self.shape = [len(axis) for axis in self.axes.values()]
        _refuse_above(math.prod(map(float, self.shape)), MOST_SCENARIOS if self.on_arrays else MOST_SLOW_SCENARIOS)
        self.size = math.prod(self.shape)
        #: A column of the user's data keeps its name.
        self.mark = WITHIN_GAP
        while self.mark in vary:
            self.mark = f"result_{self.mark}"
        self.marked_rows = 0
        if is_own(problem):
            self._warn_of_idle_keys()

    def _warn_of_idle_keys(self) -> None:
        varied = {field for _, field in self.places.values()}
        with suppress(InputError):  # A bad scenario gets its own reason.
            for warning in about_idle_fields(self.problem_at(self.size - 1), varied):
                warnings.warn(warning, EpqWarning, stacklevel=4)

    def _scenarios(self, first: int, last: int) -> pd.DataFrame:
        positions = np.unravel_index(np.arange(first, last), self.shape)
        columns = {key: axis[at] for (key, axis), at in zip(self.axes.items(), positions, strict=True)}
        return pd.DataFrame(columns, pd.RangeIndex(first, last))

    def problem_at(self, position: int) -> Problem:
        at = np.unravel_index(position, self.shape)
        return self.problem.replace({key: axis[k] for (key, axis), k in zip(self.axes.items(), at, strict=True)})

    def pieces(self, first: int = 0) -> Iterator[pd.DataFrame]:
        """The finished rows from `first` on. The row before is solved again, to judge the first change."""
        before = np.full((1, len(FIGURES)), np.nan)
        with closing(self._solved(max(first - 1, 0))) as solved:
            for rows in solved:
                figures = figures_of(rows)
                rows[self.mark] = is_within_gap(figures, np.concatenate([before, figures[:-1]]))
                before = figures[-1:]
                if len(new := rows.loc[first:]):
                    self.marked_rows += int(new[self.mark].sum())
                    yield new

    def _solved(self, first: int) -> Generator[pd.DataFrame, None, None]:
        problem = self.problem
        if not self.on_arrays:
            for results in self.runner.one_by_one(self.problem_at, range(first, self.size), problem.integer):
                yield beside(self._scenarios(first, first + len(results)), results)
                first += len(results)
            return
        retired = retired_by(field for _, field in self.places.values()) | {"name", "data"}
        given = problem.products[0].to_dict() | problem.limits.to_dict()
        fixed = {field: value for field, value in given.items() if field not in retired}
        if fields.CURVE in fixed:
            fixed[fields.CURVE] = float(fields.CURVES.index(fixed[fields.CURVE]))
        for start in range(first, self.size, _PIECE):
            scenarios = self._scenarios(start, min(start + _PIECE, self.size))
            values = fixed | {self.places[key][1]: column.to_numpy() for key, column in scenarios.items()}

            def problem_at(position: int, start: int = start) -> Problem:
                return self.problem_at(start + position)

            yield beside(scenarios, self.runner.on_arrays(values, problem.integer, len(scenarios), problem_at))


def _place(problem: Problem, key: str) -> tuple[str | None, str]:
    """The product and the field that a key names. A resource's number goes by its whole key."""
    if choice := locate_choice(problem, key):
        return None, choice.text.lower() if choice.key not in (None, "endings") else str(choice.key)
    if (place := locate_resource(problem, key)) is None:
        return locate(problem, key)
    is_number = place.key in (*AMOUNTS, *EXTRA_KEYS, "use")
    return None, str(place) if is_number else key.rpartition(".")[2]


def _axis(problem: Problem, key: str, given: Any) -> np.ndarray:
    """The values of one key. A change becomes a number if the model has one value for it, and else stays as "+4%"."""
    if isinstance(given, str) and re.search(r"\d,0\d\d", given):
        raise InputError(f"{key} is {quote(given)}, but commas separate the values. Write 1000, not 1,000.")
    if problem.time and (with_units := _with_units(key, given)) is not None:
        warn_if_bare(problem, key, with_units)
        return with_units
    if isinstance(given, str) and ":" in given:
        typed = given.split(":")[:2]
        numbers, changes = _range(key, given)
    else:
        typed = given.split(",") if isinstance(given, str) else given
        numbers, changes = _list(key, typed)
    warn_if_bare(problem, key, typed if isinstance(typed, list | tuple) else numbers[~changes])
    if not changes.any():
        return numbers

    current = set(values_of(problem, key))
    require_changeable(key, current)
    if len(current) == 1 and key.strip() != "prices.max_changes" and not _reaches_alternatives(problem, key):
        return np.where(changes, _tidy(current.pop() * (1 + numbers)), numbers)
    _refuse_above(len(numbers), MOST_SLOW_SCENARIOS)
    pairs = zip(numbers.tolist(), changes, strict=True)
    return np.array([f"{100 * number:+z.13g}%" if is_relative else number for number, is_relative in pairs], object)


def _reaches_alternatives(problem: Problem, key: str) -> bool:
    """Whether a percentage changes more than a number would, since alternatives have values of their own."""
    return bool(problem.alternatives) and not (locate_resource(problem, key) or locate_choice(problem, key))


def _with_units(key: str, given: Any) -> np.ndarray | None:
    """Values such as "45 min" stay text, for each product to convert. None if no value has a unit."""
    values = re.split("[,:]", given) if isinstance(given, str) else given if isinstance(given, list | tuple) else []
    measures = [measure_in(value) for value in values]
    if not any(measures):
        return None
    if not (isinstance(given, str) and ":" in given):
        return np.array([value.strip() if isinstance(value, str) else value for value in values], object)
    units = {measure[1] for measure in measures[:2] if measure}
    if len(units) != 1:
        raise InputError(f"{key} is {quote(given)}, but START and STOP must have one unit, as in 30 min:60 min:4.")
    bare = [repr(measure[0]) if measure else value for value, measure in zip(values, measures, strict=True)]
    numbers, unit = _range(key, ":".join(bare))[0], units.pop()
    _refuse_above(len(numbers), MOST_SLOW_SCENARIOS)
    return np.array([f"{number:.15g} {unit}" for number in numbers], object)


def _list(key: str, given: Any) -> tuple[np.ndarray, np.ndarray]:
    """The numbers, and which of them are changes."""
    if hasattr(given, "__len__"):
        _refuse_above(len(given), MOST_SCENARIOS)
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise InputError(f"{key} has no values. Give at least one.")
    numbers = np.array([to_number(value, key) for value in values])
    changes = np.array([is_change(value) for value in values])
    # Among changes alone, a sign goes without saying: -10%,0,10%.
    if changes.any() and all(is_percentage(value) or not number for value, number in zip(values, numbers, strict=True)):
        changes[:] = True
    return numbers, changes


def _range(key: str, text: str) -> tuple[np.ndarray, np.ndarray]:
    parts = text.split(":")
    if len(parts) != 3:
        raise InputError(f"{key} is {quote(text)}, but a range is START:STOP:COUNT, such as 500:900:5 or -10%:+10%:5.")
    (start, stop), changes = _list(key, parts[:2])
    count = to_number(parts[2], key)
    if changes.any() and not changes.all():
        raise InputError(f"{key} is {quote(text)}, but START and STOP must both be numbers, or both percentages.")
    if not (count >= 1 and count % 1 == 0 and abs(start) + abs(stop) <= 2 * fields.LARGEST):
        raise InputError(f"{key} is {quote(text)}, but START and STOP must be finite, and COUNT a whole number from 1.")
    _refuse_above(count, MOST_SCENARIOS)
    numbers = _tidy(np.linspace(start, stop, int(count)))
    return np.round(numbers, 15) if changes[0] else numbers, np.full(len(numbers), changes[0])


def _tidy(values: np.ndarray) -> np.ndarray:
    """So that 0.1:0.3:3 holds 0.2, not 0.19999999999999998."""
    return np.array([float(f"{value:.15g}") for value in values]) if len(values) <= 10_000 else values
