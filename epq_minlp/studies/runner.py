"""Solving a table's rows, in order and piece by piece: on arrays where `exact` applies, else one by one."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import EpqWarning, InputError
from epq_minlp.model import consistency
from epq_minlp.model.coefficients import Number
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Status
from epq_minlp.model.variant import REWORK, SCRAP, Variant
from epq_minlp.solvers.exact.kernel import cpu_count
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.solving.outcome import quickest_solution, run_solver
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.studies.exact_rows import good_share_in, solve_rows
from epq_minlp.studies.parallel import check_jobs, in_order
from epq_minlp.studies.results import Columns, Row, Solved, columns_frame, empty_columns, frame_of, put

#: Slow rows are handed on, and so saved, at least this often.
_SECONDS_PER_PIECE = 1.0
_ROWS_FOR_COLUMNS = 200


@dataclass
class Runner:
    request: Request
    #: None leaves the choice to each problem, whose rules decide it.
    solver: str | None
    jobs: int | None
    executor: Executor | None
    variant: Variant
    #: Under a variant with a formula of its own, the first rows decide the columns of all.
    columns: Columns | None = None

    @classmethod
    def make(
        cls,
        solver: SolverGiven,
        products: int,
        jobs: int | None,
        executor: Executor | None,
        settings: Mapping[str, Any],
        variant: Variant = REWORK,
    ) -> "Runner":
        request = make_request(**settings)
        name = None if solver is None else request.registry[solver].name
        if name is None and not request.extensions and not variant.is_own:
            name = request.registry.exact_for(1).name if products == 1 else request.registry.config.several_products
        return cls(request, name, None if jobs is None else check_jobs(jobs), executor, variant)

    @property
    def uses_arrays(self) -> bool:
        entry = self.request.registry.exact_for(1)
        plain = not self.request.extensions and not self.request.settings(entry, 1).options
        return self.solver == entry.name and plain and not self.variant.is_own

    def on_arrays(
        self, values: Mapping[str, Number], integer: bool, count: int, problem_at: Callable[[int], Problem]
    ) -> pd.DataFrame:
        """The result columns. `problem_at` builds a row as a Problem, for those that need words."""
        out = empty_columns(count)
        for doubtful, _ in consistency.suspicions(values):
            if np.any(doubtful):
                _warn_of_doubts(values, np.flatnonzero(np.broadcast_to(doubtful, count)))
                break
        for position in solve_rows(values, integer, self.request.gap_for(1), self.jobs or cpu_count(), out):
            put(out, position, _solve_one(self.solver, self.request, _attempt(problem_at, position)).row)
        results = columns_frame(out, Columns.of(self.variant, integer).whole)
        if self.variant is SCRAP:
            with np.errstate(all="ignore"):
                results["good_units"] = good_share_in(values) * out.lot_size
        return results

    def one_by_one(self, problem_at: Callable[[int], Problem], rows: range, whole: bool) -> Iterator[pd.DataFrame]:
        """The result columns, in pieces."""
        columns = self.columns_for(problem_at, rows.stop, whole)
        problems = (_attempt(problem_at, position) for position in rows)
        solve = partial(_solve_one, self.solver, self.request)
        piece: list[Solved] = []
        due = time.monotonic() + _SECONDS_PER_PIECE
        try:
            for row in in_order(solve, problems, self.jobs or 1, self.executor, self._lost_row):
                piece.append(row)
                if time.monotonic() >= due:
                    finished, piece, due = piece, [], time.monotonic() + _SECONDS_PER_PIECE
                    yield self._frame(finished, columns)
        except KeyboardInterrupt:
            if piece:
                yield self._frame(piece, columns)
            raise
        if piece:
            yield self._frame(piece, columns)

    def columns_for(self, problem_at: Callable[[int], Problem], count: int, whole: bool) -> Columns:
        if self.columns is None:
            sample = np.unique(np.linspace(0, count - 1, min(count, _ROWS_FOR_COLUMNS)).round().astype(int)).tolist()
            with warnings.catch_warnings(action="ignore", category=EpqWarning):  # Each row gives them in its turn.
                self.columns = Columns.of(self.variant, whole, (_attempt(problem_at, position) for position in sample))
        return self.columns

    def _frame(self, solved: list[Solved], columns: Columns) -> pd.DataFrame:
        names = (name for each in solved for name in each.figures if self.variant.is_own)
        if left_out := [name for name in names if name not in (*Row._fields, *columns.further)]:
            message = f"only a few rows have {left_out[0]}, so it has no column. Solve those rows apart."
            warnings.warn(message, EpqWarning, stacklevel=2)
        return frame_of(solved, columns)

    def _lost_row(self, problem: Problem | str, reason: str) -> Solved:
        return Solved(Row(self.solver, Status.ERROR.value, reason))


def _attempt(problem_at: Callable[[int], Problem], position: int) -> Problem | str:
    try:
        return problem_at(position)
    except InputError as error:
        return " ".join(error.faults)


def _solve_one(solver: str | None, request: Request, problem: Problem | str) -> Solved:
    if not isinstance(problem, str):
        try:
            subject = subject_of(problem, request)
            if solver is None:
                return Solved.of(quickest_solution(subject, request))
            return Solved.of(run_solver(request.registry[solver], subject, request))
        except InputError as error:
            problem = " ".join(error.faults)
    return Solved(Row(solver, Status.ERROR.value, problem))


def _warn_of_doubts(values: Mapping[str, Number], rows: np.ndarray) -> None:
    first = {name: float(column[rows[0]] if np.ndim(column) else column) for name, column in values.items()}
    sentences = " ".join(sentence() for doubtful, sentence in consistency.suspicions(first) if doubtful)
    warnings.warn(f"{len(rows):,} of the rows look doubtful. In the first, {sentences}", EpqWarning, stacklevel=2)
