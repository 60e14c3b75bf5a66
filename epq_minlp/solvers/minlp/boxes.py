"""Solving the Pyomo model with a native solver, and widening the derived box until it proves something."""

import math
import time
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from epq_minlp.formulation.additions import Additions
from epq_minlp.formulation.blueprint import PlantModel
from epq_minlp.formulation.box import best_margin, derive_box, flat_out_profit
from epq_minlp.formulation.flat import Flat, flatten
from epq_minlp.formulation.lock import waiting
from epq_minlp.formulation.model import FLOOR_MARGIN, set_box
from epq_minlp.model.economics import Parameters, price_at
from epq_minlp.model.gap import GAP_FLOOR
from epq_minlp.model.solution import Status
from epq_minlp.solvers.minlp.adapters.job import Job, Outcome
from epq_minlp.solvers.minlp.workers.process import Worker, WorkerFailure
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.verification.evidence import EVERYWHERE, Bound, Endless, Evidence, Region, Witness, inside, outside
from epq_minlp.verification.examination import ENDLESS, examine
from epq_minlp.verification.verdict import weigh

#: How much further below the best margin each wider box reaches. The last has no derived bounds at all.
_WIDENINGS = (30.0, 1e3, 1e5, math.inf)
#: The solver gets this share of the gap. The rest is for its tolerances.
_GAP_SHARE = 0.5
#: A verdict reached without the solver, and so a proof even if the solver is local.
_CONTRADICTION = "the constraints contradict each other"
_BOX = inside("box")


def hard_limit(time_limit: float) -> float:
    """When a solver that ignores its own time limit is killed."""
    return 1.2 * time_limit + 2.0


class MinlpRun:
    """One solve of one model, which may take several boxes."""

    def __init__(
        self, entry: Entry, model: PlantModel, additions: Additions, settings: Settings, worker: Worker
    ) -> None:
        self.entry, self.model, self.additions = entry, model, additions
        self.settings, self.worker = settings, worker
        self.blueprint = model.blueprint
        self.problem = self.blueprint.problem
        self.deadline = time.monotonic() + settings.time_limit
        self.least_cost, self.largest_lots = additions.reach() if additions else (0.0, [math.inf])

    def solve(self) -> Evidence:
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
        evidence = self._examine(candidate)
        return self._prove_box(evidence, depth) if evidence.policy else evidence

    def _solve_around_known_plan(self) -> Evidence:
        """The box holds every plan as good as one that we know, or as good as an endless lot."""
        if self.blueprint.box is not self.blueprint.first_box:  # An earlier solve moved it, for edits since undone.
            set_box(self.model, self.blueprint.first_box)
        candidate = self._attempt()
        known, flat_out = self.blueprint.start.profit, flat_out_profit(self.problem)
        if flat_out is not None and flat_out > known and self.problem.products[0].setup_cost:
            return replace(self._examine(candidate), endless=Endless(flat_out, ENDLESS))
        # The starting point lies in the box, so what the solver says of the box can be held against it.
        is_empty = candidate.status == Status.INFEASIBLE
        evidence = self._examine(candidate, EVERYWHERE if is_empty else _BOX)
        return evidence.plus(Witness(known, "its starting point"))

    def _prove_box(self, first: Evidence, depth: float) -> Evidence:
        """Solve again in a wider box, if a plan outside this one could beat the answer."""
        assert first.policy
        floor = first.policy.profit + self.least_cost
        if not math.isfinite(floor):
            floor = sum(product.profit for product in first.policy.products) - _WIDENINGS[0] * depth
        floor -= FLOOR_MARGIN * max(self.blueprint.yardstick, abs(floor))
        if self._is_optimal(first) or -math.inf < self.blueprint.box.outside <= floor or self._time_left() <= 0:
            return first
        values = [(variable, variable.value) for variable in self.model.component_data_objects(pyo.Var)]
        self._widen(floor)
        second = self._examine(self._attempt())
        if second.policy and (self._is_optimal(second) or second.policy.profit >= first.policy.profit):
            return second
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        return first

    def _is_optimal(self, evidence: Evidence) -> bool:
        return weigh(evidence, self.settings.gap).status is Status.OPTIMAL

    def _widen(self, floor: float) -> None:
        set_box(self.model, derive_box(self.problem, floor, self.largest_lots))

    def _time_left(self) -> float:
        return self.deadline - time.monotonic()

    def _examine(self, candidate: Candidate, region: Region = _BOX) -> Evidence:
        """What the solver shows about the box, with our own bound on the plans outside it."""
        name, beyond = self.entry.name, self.blueprint.box.outside
        is_global = self.entry.is_global or candidate.reason == _CONTRADICTION
        evidence = examine(self.problem, candidate, name, is_global, self.additions, region)
        if not evidence.bounds:
            return evidence
        reason = None
        if beyond > -math.inf:
            beyond -= self.least_cost
        if beyond == math.inf:
            cause = "an added cost has no lower bound" if math.isinf(self.least_cost) else "lots can grow freely"
            reason = f"no finite range of lot sizes is provably enough, because {cause}; set max_lot"
        return evidence.plus(Bound(beyond, name, outside("box"), reason))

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
