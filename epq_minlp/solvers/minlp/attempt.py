"""One call of a general solver, on the model with the bounds that it has now."""

import math
import time
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from epq_minlp.formulation.blueprint import PlantModel
from epq_minlp.formulation.flat import Flat, flatten
from epq_minlp.formulation.lock import waiting
from epq_minlp.model.economics import price_at
from epq_minlp.model.gap import GAP_FLOOR
from epq_minlp.model.parameters import parameters_of
from epq_minlp.model.solution import Status
from epq_minlp.reasons import Cause, Reason
from epq_minlp.solvers.minlp.adapters.job import Job, Outcome
from epq_minlp.solvers.minlp.log_figures import counts_in, figures_in
from epq_minlp.solvers.minlp.workers.process import Worker, WorkerFailure
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.watch.state import note_counts, reporting
from epq_minlp.watch.stopping import Stopped, is_stopped, why_stopped
from epq_minlp.watch.work import Figures

#: The solver gets this share of the gap. The rest is for its tolerances.
_GAP_SHARE = 0.5


def hard_limit(time_limit: float) -> float:
    """When a solver that ignores its own time limit is killed."""
    return 1.2 * time_limit + 2.0


class Attempts:
    """The calls of one solve, which share its time limit."""

    def __init__(self, entry: Entry, model: PlantModel, settings: Settings, worker: Worker) -> None:
        self.entry, self.model, self.settings, self.worker = entry, model, settings, worker
        self.blueprint = model.blueprint
        self.deadline = time.monotonic() + settings.time_limit
        #: What plans outside the model's present bounds may earn, for the display of the gap.
        self.elsewhere = -math.inf
        #: The last call's next best points. Each is left in the model as it is taken.
        self.spares: Iterator[Candidate] = iter(())

    def time_left(self) -> float:
        return 0.0 if is_stopped() else self.deadline - time.monotonic()

    @property
    def out_of_time(self) -> str:
        return why_stopped(self.settings.time_limit)

    def run(self, units: Mapping[int, float] | None = None, profit: float | None = None) -> Candidate | None:
        """The solver's point is left in the model. None if the bounds alone leave no point. See `flatten`."""
        self.spares = iter(())
        try:
            flat = None if self.blueprint.box.empty else flatten(self.model, units, profit)
        except Stopped:
            return Candidate(reason=self.out_of_time)
        if flat is None:
            return None
        if is_stopped():
            return Candidate(reason=self.out_of_time)
        job = self._job(flat)
        note_counts(calls=1)
        try:
            with waiting(), reporting(partial(self._figures, flat)):
                outcome: Outcome = self.worker.run(job, *self._stops(job), self.settings.verbose)
        except WorkerFailure as failure:
            if is_stopped():
                return Candidate(reason=self.out_of_time)
            if failure.timed_out:
                late = Reason(f"{self.entry.name} passed its time limit: {failure}", Cause.TIME_LIMIT)
                return Candidate(reason=late, log=self.worker.log_tail())
            failed = f"{self.entry.name} failed: {failure}"
            return Candidate(status=Status.ERROR, reason=failed, log=self.worker.log_tail())
        bound = None if outcome.bound is None else -outcome.bound * flat.money
        reason = self._reason(outcome, job.time_limit)
        log = self.worker.log_tail()
        note_counts(**(outcome.counts or counts_in(log or "")))
        if outcome.values is None and self.time_left() <= 0:  # Out of time, some call the problem infeasible.
            return Candidate(status=Status.NO_SOLUTION, reason=reason, log=log)
        if outcome.values is None:
            status = {"infeasible": Status.INFEASIBLE, "limit": Status.NO_SOLUTION}.get(outcome.ending, Status.ERROR)
            return Candidate(status=status, bound=bound, reason=reason or "it reported success, but no point", log=log)

        self.spares = (self._candidate(flat, values, bound, reason, log) for values in outcome.spares)
        return self._candidate(flat, outcome.values, bound, reason, log)

    def _candidate(
        self, flat: Flat, values: list[float], bound: float | None, reason: str | None, log: str | None
    ) -> Candidate:
        flat.load(values)
        items = list(self.model.product.values())
        Q, B, D = ([item.component(name).value for item in items] for name in ("lot_size", "backorder_level", "demand"))
        # The limits were met by the solver's demand; its price agrees with that only to a tolerance.
        prices = price_at(parameters_of(self.blueprint.problem), np.array(D, float))
        return Candidate(Q, B, prices, bound, reason=reason, log=log)

    def _figures(self, flat: Flat) -> Figures:
        best, bound = figures_in(self.worker.log_tail() or "")
        return -best * flat.money, max(-bound * flat.money, self.elsewhere) if self.entry.is_global else math.inf

    def _stops(self, job: Job) -> tuple[float, float | None]:
        """After how long the solver is killed, and after how long it is asked to stop with what it has."""
        kill = hard_limit(max(job.time_limit, self.entry.config.least_time_limit))
        return kill, 1.05 * job.time_limit + 0.5 if self.entry.interface.counts_cpu else None

    def _reason(self, outcome: Outcome, time_limit: float) -> str | None:
        if self.time_left() <= 0.1 * time_limit:
            return self.out_of_time
        if outcome.ending == "finished":
            return None
        if outcome.ending == "infeasible":
            return f"{self.entry.name} finds that no policy meets all constraints"
        what = {"limit": "stopped at a limit", "doubtful": "gives no proof"}.get(outcome.ending, "failed")
        return Reason.of(outcome.message).within(before=f"{self.entry.name} {what}: ")

    def _job(self, flat: Flat) -> Job:
        config = self.entry.config
        seconds = min(max(self.time_left(), 0.01), 1e9)
        gap = max(_GAP_SHARE * self.settings.gap, 1e-13)  # Some solvers refuse a gap of 0.
        ours = {
            config.time_limit_option: round(seconds, 2),
            config.gap_option: gap,
            config.absolute_gap_option: _GAP_SHARE * GAP_FLOOR * self.blueprint.yardstick / flat.money,
        }
        options = {key: value for key, value in ours.items() if key} | dict(self.settings.options)
        solver = config.solver or (self.entry.name if config.interface == "pyomo" else None)
        vouched = gap if config.gap_option and options[config.gap_option] == gap else None
        return Job(
            flat.model,
            options,
            seconds,
            solver,
            self.entry.engine.executable,
            config.options_file,
            vouched,
            config.module,
        )
