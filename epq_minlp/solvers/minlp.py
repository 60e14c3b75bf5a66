"""Solving the Pyomo model with a native solver, and widening the derived box until it proves something."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from epq_minlp.economics import GAP_FLOOR, Parameters, price_at
from epq_minlp.formulation.additions import Additions
from epq_minlp.formulation.box import best_margin, derive_box, flat_out_profit
from epq_minlp.formulation.flat import Flat, flatten
from epq_minlp.formulation.lock import waiting
from epq_minlp.formulation.model import FLOOR_MARGIN, Blueprint, set_box
from epq_minlp.solution import Solution, Status
from epq_minlp.solvers.native.job import Job, Outcome
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.solvers.verification import ENDLESS, is_proven, verify
from epq_minlp.solvers.worker.process import Worker, WorkerFailure

#: How much further below the best margin each wider box reaches. The last has no derived bounds at all.
_WIDENINGS = (30.0, 1e3, 1e5, math.inf)
#: The solver gets this share of the gap. The rest is for its tolerances.
_GAP_SHARE = 0.5
#: A verdict reached without the solver, and so a proof even if the solver is local.
_CONTRADICTION = "the constraints contradict each other"


def hard_limit(time_limit: float) -> float:
    """When a solver that ignores its own time limit is killed."""
    return 1.2 * time_limit + 2.0


class MinlpRun:
    """One solve of one model, which may take several boxes."""

    def __init__(self, entry: Entry, model: Any, additions: Additions, settings: Settings, worker: Worker) -> None:
        self.entry, self.model, self.additions = entry, model, additions
        self.settings, self.worker = settings, worker
        self.blueprint: Blueprint = model.blueprint
        self.problem = self.blueprint.problem
        self.deadline = time.monotonic() + settings.time_limit
        self.least_cost, self.largest_lots = additions.reach() if additions else (0.0, [math.inf])

    def solve(self) -> Solution:
        start = self.blueprint.start
        if start.feasible and not self.additions:
            return self._solve_around_known_plan()
        top = best_margin(self.problem)
        depth = max(top - start.profit, FLOOR_MARGIN * self.blueprint.yardstick)
        for widening in (3.0, *_WIDENINGS):
            self._widen(top - widening * depth)
            candidate = self._attempt()
            if candidate.status != Status.INFEASIBLE or self._time_left() <= 0:
                break
        if candidate.status == Status.INFEASIBLE and math.isfinite(widening):
            candidate = replace(candidate, status=Status.NO_SOLUTION, reason="time ran out without a policy")
        solution = self._verify(candidate)
        return self._prove_box(solution, depth) if solution.has_policy else solution

    def _solve_around_known_plan(self) -> Solution:
        """The box holds every plan as good as one that we know, or as good as an endless lot."""
        if self.blueprint.box is not self.blueprint.first_box:  # An earlier solve moved it, for edits since undone.
            set_box(self.model, self.blueprint.first_box)
        candidate = self._attempt()
        endless = flat_out_profit(self.problem)
        if endless is not None and endless > self.blueprint.start.profit and self.problem.products[0].setup_cost:
            beaten = candidate.status == Status.INFEASIBLE or (candidate.bound or math.inf) < endless
            if self.blueprint.box.empty or (self.entry.is_global and beaten):
                return Solution(self.entry.name, Status.UNBOUNDED, reason=ENDLESS, bound=endless)
        elif candidate.status == Status.INFEASIBLE:
            reason = f"{self.entry.name} calls the problem infeasible, but it has a feasible policy"
            candidate = replace(candidate, status=Status.NO_SOLUTION, reason=reason, bound=None)
        solution = self._verify(candidate)
        known, yardstick = self.blueprint.start.profit, self.blueprint.yardstick
        if solution.bound is None or is_proven(solution.bound, known, self.settings.gap, yardstick):
            return solution
        reason = f"the bound from {self.entry.name} is wrong: its starting point earns more than it allows"
        status = Status.FEASIBLE if solution.has_policy else solution.status
        return replace(solution, status=status, reason=reason, bound=None, gap=None)

    def _prove_box(self, first: Solution, depth: float) -> Solution:
        """Solve again in a wider box, if a plan outside this one could beat the answer."""
        assert first.profit is not None
        floor = first.profit + self.least_cost
        if not math.isfinite(floor):
            floor = sum(product.profit for product in first.products) - _WIDENINGS[0] * depth
        floor -= FLOOR_MARGIN * max(self.blueprint.yardstick, abs(floor))
        outside = self.blueprint.box.outside
        if first.status is Status.OPTIMAL or -math.inf < outside <= floor or self._time_left() <= 0:
            return first
        values = [(variable, variable.value) for variable in self.model.component_data_objects(pyo.Var)]
        self._widen(floor)
        second = self._verify(self._attempt())
        if second.profit is not None and (second.status is Status.OPTIMAL or second.profit >= first.profit):
            return second
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        return first

    def _widen(self, floor: float) -> None:
        set_box(self.model, derive_box(self.problem, floor, self.largest_lots))

    def _time_left(self) -> float:
        return self.deadline - time.monotonic()

    def _verify(self, candidate: Candidate) -> Solution:
        """Verify, with the solver's bound extended to the plans outside the box."""
        outside = self.blueprint.box.outside
        if candidate.bound is not None and outside > -math.inf:
            candidate = replace(candidate, bound=max(candidate.bound, outside - self.least_cost))
            if math.isinf(outside - self.least_cost) and candidate.lot_size is not None:
                cause = "an added cost has no lower bound" if math.isinf(self.least_cost) else "lots can grow freely"
                reason = f"no finite range of lot sizes is provably enough, because {cause}; set max_lot"
                candidate = replace(candidate, bound=None, reason=reason)
        is_global = self.entry.is_global or candidate.reason == _CONTRADICTION
        return verify(self.problem, candidate, self.entry.name, is_global, self.settings.gap, self.additions)

    def _attempt(self) -> Candidate:
        flat = None if self.blueprint.box.empty else flatten(self.model)
        if flat is None:
            return Candidate(status=Status.INFEASIBLE, reason=_CONTRADICTION)
        job = self._job(flat)
        try:
            with waiting():
                outcome: Outcome = self.worker.run(job, hard_limit(job.time_limit), self.settings.verbose)
        except WorkerFailure as failure:
            status = Status.NO_SOLUTION if failure.timed_out else Status.ERROR
            lead = "passed its time limit" if failure.timed_out else "failed"
            return Candidate(status=status, reason=f"{self.entry.name} {lead}: {failure}", log=self.worker.log_tail())
        bound = None if outcome.bound is None else -outcome.bound * flat.money
        reason = self._reason(outcome, job.time_limit)
        log = self.worker.log_tail()
        if outcome.values is None and self._time_left() <= 0:  # Out of time, some call the problem infeasible.
            return Candidate(status=Status.NO_SOLUTION, reason=reason, log=log)
        if outcome.values is None:
            status = {"infeasible": Status.INFEASIBLE, "limit": Status.NO_SOLUTION}.get(outcome.ending, Status.ERROR)
            return Candidate(status=status, bound=bound, reason=reason or "it reported success, but no point", log=log)
        flat.load(outcome.values)
        items = list(self.model.product.values())
        Q, B, D = ([item.component(name).value for item in items] for name in ("lot_size", "backorder_level", "demand"))
        # The limits were met by the solver's demand; its price agrees with that only to a tolerance.
        prices = price_at(Parameters.of_all(self.problem.products), np.array(D, float))
        S = [item.price.value if item.price.fixed else price for item, price in zip(items, prices, strict=True)]
        return Candidate(Q, B, S, bound, reason=reason, log=log)

    def _reason(self, outcome: Outcome, time_limit: float) -> str | None:
        if self._time_left() <= 0.1 * time_limit:
            return f"stopped at the time limit of {self.settings.time_limit:g} s"
        if outcome.ending == "finished":
            return None
        if outcome.ending == "infeasible":
            return f"{self.entry.name} finds that no policy meets all constraints"
        return f"{self.entry.name} {'stopped at a limit' if outcome.ending == 'limit' else 'failed'}: {outcome.message}"

    def _job(self, flat: Flat) -> Job:
        config = self.entry.config
        seconds = min(max(self._time_left(), 0.01), 1e9)
        gap = max(_GAP_SHARE * self.settings.gap, 1e-13)  # Some solvers refuse a gap of 0.
        ours = {
            config.time_limit_option: round(seconds, 2),
            config.gap_option: gap,
            config.absolute_gap_option: _GAP_SHARE * GAP_FLOOR * self.blueprint.yardstick / flat.money,
        }
        options = {key: value for key, value in ours.items() if key} | dict(self.settings.options)
        solver = config.solver or (self.entry.name if config.interface == "pyomo" else None)
        vouched = gap if config.gap_option and options[config.gap_option] == gap else None
        return Job(flat.model, options, seconds, solver, self.entry.engine.executable, config.options_file, vouched)
