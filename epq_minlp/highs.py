"""Every LP and MILP of this package goes to HiGHS through here.

HiGHS keeps a scheduler for each thread that calls it. The first run fixes its number of workers, and a run that asks
for another number is refused. So a run uses the caller's scheduler if that has several workers, and otherwise leaves
none behind.

A search can often do without one LP, so a failure does not raise. It is kept for whoever is `noting_failures`, who must
not take the lack of a plan for an answer then.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus
from scipy import sparse

#: The lower and the upper ends of some rows or columns.
Range = tuple[np.ndarray | float, np.ndarray | float]

_ANY_NUMBER_OF_THREADS = 0
#: HiGHS refuses a larger weight, and takes a larger cost for infinite.
_LARGEST_WEIGHT = 1e14
_LARGEST_COST = 1e19
#: "Unknown" comes with a point that misses a tolerance. Whatever is made of it is verified later.
_AT_A_LIMIT = (HighsModelStatus.kSolutionLimit, HighsModelStatus.kTimeLimit)
_WITH_A_POINT = (HighsModelStatus.kOptimal, HighsModelStatus.kUnknown, *_AT_A_LIMIT)
_WITHOUT_A_POINT = (HighsModelStatus.kInfeasible, HighsModelStatus.kInterrupt, *_AT_A_LIMIT)
#: Its dual simplex can fail on costs above this.
_SAFE_COST = 1e6
#: A smaller LP is over before it is worth asking whether to stop.
_MANY_COLUMNS = 2000
#: The simplex method can cycle for ever, deaf to Ctrl-C. It fails after this many steps for each row and column.
_STEPS_EACH = 200
_probes = threading.local()
_failures: ContextVar[list[str] | None] = ContextVar("failures", default=None)


class Answer(NamedTuple):
    values: np.ndarray
    #: By how much the least cost rises with each row's limit. A MILP's are 0.
    duals: np.ndarray


@contextmanager
def noting_failures() -> Iterator[list[str]]:
    """A list that gets a clause for each time that HiGHS fails."""
    failures: list[str] = []
    token = _failures.set(failures)
    try:
        yield failures
    finally:
        _failures.reset(token)


class Program:
    """An LP that can grow. `highs` is the library's own object."""

    def __init__(self, options: Mapping[str, object]) -> None:
        self.highs = highspy.Highs()
        for name, value in {"output_flag": False, "parallel": "off", **options}.items():
            self.highs.setOptionValue(name, value)
        self._is_refused = False

    def start(self, rows: int, limits: Range) -> None:
        """Forget the last model, and begin one with so many empty rows."""
        lower, upper = (np.full(rows, side, float) for side in limits)
        self.highs.clearModel()
        status = self.highs.addRows(rows, lower, upper, 0, np.zeros(rows, np.int32), np.zeros(0, np.int32), np.zeros(0))
        self._is_refused = status == HighsStatus.kError

    def add_columns(
        self, costs: np.ndarray, bounds: Range, starts: np.ndarray, rows: np.ndarray, weights: np.ndarray
    ) -> None:
        """`starts` has the place in `rows` and `weights` at which each column begins."""
        lower, upper = (np.full(len(costs), side, float) for side in bounds)
        costs = np.clip(costs, -_LARGEST_COST, _LARGEST_COST)
        weights = np.clip(weights, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        status = self.highs.addCols(
            len(costs), costs, lower, upper, len(weights), starts.astype(np.int32), rows.astype(np.int32), weights
        )
        self._is_refused |= status == HighsStatus.kError

    def run(self) -> HighsModelStatus:
        if self._is_refused:
            return HighsModelStatus.kModelError
        size = self.highs.getNumRow() + self.highs.getNumCol()
        self.highs.setOptionValue("simplex_iteration_limit", min(_STEPS_EACH * (size + 1), highspy.kHighsIInf))
        has_one_worker = _has_one_worker()
        try:
            self.highs.setOptionValue("threads", 1 if has_one_worker else _ANY_NUMBER_OF_THREADS)
            self.highs.run()
        finally:
            if has_one_worker:
                highspy.Highs.resetGlobalScheduler(True)
        return self.highs.getModelStatus()

    def stop_when(self, must_stop: Callable[[], bool]) -> None:
        def ask(event: Any) -> None:
            if must_stop():
                event.interrupt()

        self.highs.cbSimplexInterrupt.subscribe(ask)
        self.highs.cbMipInterrupt.subscribe(ask)

    def note_failure(self, status: HighsModelStatus) -> None:
        if (failures := _failures.get()) is not None:
            failures.append(f'HiGHS failed on an LP, with the status "{self.highs.modelStatusToString(status)}"')


def minimise(
    costs: np.ndarray,
    matrix: sparse.sparray,
    limits: Range,
    bounds: Range,
    wholes: int = 0,
    options: Mapping[str, object] | None = None,
    must_stop: Callable[[], bool] | None = None,
) -> Answer | None:
    """The least costs @ x, with matrix @ x within `limits`, x within `bounds`, and the first `wholes` of x whole.

    None if there is no such x, if HiGHS fails, or if it must stop. A MILP at its limit on nodes or time gives the best
    that it has, if any.
    """
    columns = sparse.csc_array(matrix)
    columns.sum_duplicates()
    program = Program(options or {})
    program.start(columns.shape[0], limits)
    program.add_columns(costs, bounds, columns.indptr[:-1], columns.indices, columns.data)
    program.highs.changeColsIntegrality(wholes, np.arange(wholes, dtype=np.int32), np.ones(wholes, np.uint8))
    if must_stop and len(costs) > _MANY_COLUMNS:
        program.stop_when(must_stop)

    status = program.run()
    solution = program.highs.getSolution()
    if status in _WITH_A_POINT and solution.value_valid:
        duals = np.array(solution.row_dual) if solution.dual_valid else np.zeros(columns.shape[0])
        return Answer(np.array(solution.col_value), duals)
    if status in _WITHOUT_A_POINT:
        return None
    factor = np.abs(costs).max(initial=0.0) / _SAFE_COST
    if not 2 < factor < np.inf:
        program.note_failure(status)
        return None
    again = minimise(costs / factor, matrix, limits, bounds, wholes, options, must_stop)
    return again and again._replace(duals=again.duals * factor)


def _has_one_worker() -> bool:
    """Whether this thread's scheduler has one worker. If there was none, it has now."""
    if not hasattr(_probes, "empty"):
        _probes.empty = Program({"threads": 1}).highs
    return bool(_probes.empty.run() != HighsStatus.kError)
