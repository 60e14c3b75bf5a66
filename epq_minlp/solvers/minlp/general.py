"""A general solver on one problem: in one box around a known plan where that is enough, else piece by piece."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.formulation.blueprint import Blueprint
from epq_minlp.formulation.lowering import Lowering, model_to_lower
from epq_minlp.formulation.model import build_model
from epq_minlp.model.gap import is_proven
from epq_minlp.model.parameters import parameters_of, yardstick_of
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Status
from epq_minlp.reasons import Cause, Reason
from epq_minlp.rules.boxes import Confinement
from epq_minlp.rules.builder import Builder
from epq_minlp.rules.derived_bounds import flat_out_profit
from epq_minlp.rules.explanation import why_empty
from epq_minlp.rules.system import Rules
from epq_minlp.solvers.minlp.attempt import Attempts
from epq_minlp.solvers.minlp.pieces import ASTRONOMIC, PieceByPiece, without_claims
from epq_minlp.solvers.minlp.workers.process import Worker
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.verification.evidence import ENDLESS, EVERYWHERE, Bound, Endless, Evidence, Witness, inside, outside
from epq_minlp.verification.examination import examine, examine_witness
from epq_minlp.verification.neighbours import best_neighbour
from epq_minlp.verification.verdict import weigh
from epq_minlp.watch.state import current_work, note_figures
from epq_minlp.watch.stopping import Stopped, breakable, is_stopped, why_stopped

_SECONDS_TO_TRY_AGAIN = 2.0
#: So much of the time that the Pyomo model takes is not taken from the solver.
_SECONDS_TO_BUILD = 1.0
_FREE_LOTS = "no finite range of lot sizes is provably enough, because lots can grow freely; set max_lot"
_NO_BOX = "its bound holds only near the plan, since a decision has no end; give each bounds, or use interval"


class Order(NamedTuple):
    """What a general solver is asked to do."""

    problem: Problem
    #: None for a plain problem.
    rules: Rules | None
    formulation: str
    #: Whether the other formulation may be tried too.
    may_change_form: bool
    start: Witness | None = None
    #: For a variant with a formula of its own.
    confinement: Confinement | None = None


def solve_generally(entry: Entry, order: Order, settings: Settings, worker: Worker) -> Evidence:
    """The counts are the sums over all calls of the solver, which each call notes on the work under way."""
    evidence = _solved(entry, order, settings, worker)
    return replace(evidence, counts=dict(current_work().counts))


def _solved(entry: Entry, order: Order, settings: Settings, worker: Worker) -> Evidence:
    problem, rules, start = order.problem, order.rules, order.start
    deadline = time.monotonic() + settings.time_limit
    try:
        with breakable():
            model = model_to_lower(problem, order.formulation)
    except Stopped:
        stopped = Evidence(entry.name, yardstick_of(parameters_of(problem)), remark=why_stopped(settings.time_limit))
        return _no_worse_than(start, stopped.plus(start), order, settings.gap) if start else stopped
    attempts = Attempts(entry, model, settings, worker)
    attempts.deadline = min(attempts.deadline, deadline + _SECONDS_TO_BUILD)
    if rules and order.confinement:
        return _in_one_box(attempts, rules, order.confinement)
    if rules is None and _is_one_piece(attempts.blueprint):
        return _with_retries(attempts, _around_start(attempts), order.may_change_form)
    evidence = PieceByPiece(attempts, rules or Builder(problem).finish()).solve(start)
    return _no_worse_than(start, evidence, order, settings.gap) if start else evidence


def _is_one_piece(blueprint: Blueprint) -> bool:
    """Whether the box that was derived in closed form will do. docs/measurements.md has what that saves."""
    return blueprint.start.feasible and bool(blueprint.box.bounds["lot_size"][1].max() < ASTRONOMIC)


def _no_worse_than(start: Witness, evidence: Evidence, order: Order, gap: float) -> Evidence:
    """A solver that loses its warm start hands that in."""
    best, verdict = evidence.better_plan(gap=0.0), weigh(evidence, gap)
    if best and best.is_start and verdict.status is not Status.UNBOUNDED:
        kept = examine_witness(order.problem, order.rules, best, verdict.reason)
        if kept.policy:
            bounds = () if verdict.bound is None else (Bound(verdict.bound, evidence.solver),)
            evidence = replace(kept, solver=evidence.solver, witnesses=(best,), bounds=bounds)
    if evidence.policy is None or evidence.policy.profit > start.profit + 1e-9 * abs(start.profit):
        return evidence
    unimproved = f"did not improve on its starting point, from {start.method}"
    if evidence.remark:
        evidence = replace(evidence, remark=Reason.of(evidence.remark).within(after=f", and {unimproved}"))
    return evidence.with_warning(f"{evidence.solver} {unimproved}, so that is the plan.")


def _with_retries(attempts: Attempts, evidence: Evidence, may_change_form: bool) -> Evidence:
    if not _has_stopped_short(attempts, evidence):
        return evidence
    again = _with_second_try(attempts, evidence)
    if may_change_form and (again is evidence or _has_stopped_short(attempts, again)):
        return _with_other_form(attempts, again)
    return again


def _with_second_try(attempts: Attempts, first: Evidence) -> Evidence:
    """A short run under the options that solvers.yml gives for it. It may pass the time limit by a tenth."""
    entry, settings, options = attempts.entry, attempts.settings, attempts.entry.config.second_try
    if not options or is_stopped():
        return first
    seconds = min(max(attempts.time_left(), 0.1 * settings.time_limit), _SECONDS_TO_TRY_AGAIN)
    brief = replace(settings, time_limit=seconds, options={**settings.options, **options})
    model = build_model(attempts.blueprint.problem, attempts.blueprint.formulation)
    how = f"with {', '.join(f'{key} = {value}' for key, value in options.items())}. It did worse without."
    return _with_better(first, Attempts(entry, model, brief, attempts.worker), how)


def _with_other_form(attempts: Attempts, first: Evidence) -> Evidence:
    """A solver that ends early and short may do better on the other form, where it errs on other problems."""
    entry, settings, problem = attempts.entry, attempts.settings, attempts.blueprint.problem
    if attempts.time_left() <= 0.1 * settings.time_limit:
        return first
    usual = attempts.blueprint.formulation
    other = "direct" if usual == "lifted" else "lifted"
    again = Attempts(entry, build_model(problem, other), settings, attempts.worker)
    again.deadline = min(attempts.deadline, time.monotonic() + _SECONDS_TO_TRY_AGAIN)
    return _with_better(first, again, f"on the {other} form. It did worse on the {usual} one.")


def _with_better(first: Evidence, again: Attempts, how: str) -> Evidence:
    """A further run counts for its policy. Its bound is not believed."""
    name = again.entry.name
    policy = examine(again.blueprint.problem, again.run() or Candidate(), name, is_global=False).policy
    if policy is None or (first.policy and is_proven(first.policy.profit, policy.profit, 0.0, first.yardstick)):
        return first
    return replace(first, policy=policy).with_warning(f"This is the policy that {name} finds {how}")


def _has_stopped_short(attempts: Attempts, first: Evidence) -> bool:
    """A global solver has if it has no proof. A local one has if a policy near its own, or its start, is better."""
    problem, gap, policy = attempts.blueprint.problem, attempts.settings.gap, first.policy
    if attempts.entry.is_global:
        return weigh(first, gap).status is Status.FEASIBLE or Reason.of(first.remark).cause is Cause.LOST_POLICY
    if policy is None:
        return weigh(first, gap).status is Status.NO_SOLUTION
    if len(problem.products) > 1:
        return False
    (own,) = policy.products
    point = np.array([[own.lot_size], [own.backorder_level], [own.demand]], float)
    nearby = policy.profit + best_neighbour(problem, parameters_of(problem), point)[0]
    return not is_proven(policy.profit, max(nearby, attempts.blueprint.start.profit), gap, first.yardstick)


def _in_one_box(attempts: Attempts, rules: Rules, confinement: Confinement) -> Evidence:
    """A variant's own formula has no lots to cut into pieces."""
    entry, (box, start, known, beyond) = attempts.entry, confinement
    attempts.blueprint.yardstick = rules.yardstick
    lowering = Lowering(attempts.model, rules, box, start) if box.size else None
    proposal = attempts.run(lowering.units, known if known > -math.inf else None) if lowering else None
    candidate = proposal or Candidate(status=Status.INFEASIBLE, reason=why_empty(rules))
    if lowering and lowering.cuts_a_pole and entry.is_global:
        candidate = without_claims(candidate)
    values = lowering.values() if lowering else None
    is_global = entry.is_global or proposal is None
    evidence = examine(rules.problem, candidate, entry.name, is_global, inside("box"), rules, values)
    if evidence.bounds:
        why = _NO_BOX if beyond == math.inf else candidate.reason if beyond == -math.inf else None
        evidence = evidence.plus(Bound(beyond, entry.name, outside("box"), why))
    return evidence.plus(Witness.start(known, start)) if known > -math.inf else evidence


def _around_start(attempts: Attempts) -> Evidence:
    """The box holds every plan as good as the starting point, or as good as an endless lot."""
    blueprint, entry = attempts.blueprint, attempts.entry
    problem, known, beyond = blueprint.problem, blueprint.start.profit, blueprint.box.outside
    flat_out = flat_out_profit(problem)
    is_endless = flat_out is not None and flat_out > known and problem.products[0].setup_cost > 0

    note_figures(known, None)
    proposal = attempts.run()
    candidate = proposal or Candidate(status=Status.INFEASIBLE)
    # Unless the floor is an endless lot's, the box holds the starting point, which refutes an "infeasible".
    region = EVERYWHERE if candidate.status == Status.INFEASIBLE and not is_endless else inside("box")
    evidence = examine(problem, candidate, entry.name, entry.is_global or proposal is None, region)
    if evidence.ending is Status.ERROR:
        others = (examine(problem, spare, entry.name, entry.is_global, region) for spare in attempts.spares)
        evidence = next((other for other in others if other.policy), evidence)
    if evidence.bounds:
        evidence = evidence.plus(Bound(beyond, entry.name, outside("box"), _FREE_LOTS if beyond == math.inf else None))
    if flat_out is not None and is_endless:
        return replace(evidence, endless=Endless(flat_out, ENDLESS))
    return evidence.plus(Witness.start(known, np.concatenate(blueprint.start[:3])))
