"""The one place where a solve's plan is chosen, from all the runs and all that they saw on the way."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epq_minlp.model.gap import is_proven
from epq_minlp.model.problem import is_own
from epq_minlp.model.solution import Status
from epq_minlp.numerals import money
from epq_minlp.rules.grid_search import find_start
from epq_minlp.solving.run import Run
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.evidence import Bound, Witness
from epq_minlp.verification.examination import examine_witness

#: Of the methods that are no solver.
_ENGINES = {
    "relaxation": "the continuous relaxation by Ipopt, rounded and repaired",
    "local search": "trial points of this package",
    "decomposition": "on the linear part of the rules",
}


def choose(subject: Subject, runs: Sequence[Run], checks: Sequence[Run] = (), owes_proof: bool = True) -> Run:
    """The best plan under its method's name, with the evidence on it.

    In turn: the leader of the runs, a cross-check that does better, and a better plan that was seen on the side.
    """
    best = leader(runs)
    if best.verdict.status is not Status.ERROR and (better := _better_check(best, checks, subject, owes_proof)):
        best = better.noting(f"This plan is from the cross-check, which did better than {best.solver}.")
    best = _with_side_plan(best, subject)
    return replace(best, engine=best.engine or _ENGINES.get(best.solver))


def leader(runs: Sequence[Run]) -> Run:
    """The best of the runs, with the bounds of the others that its plan leaves standing."""
    best = runs[0]
    for run in runs[1:]:
        if _does_better(run, best):
            best = run
    if best.verdict.is_settled or best.policy is None:
        return best
    others = [run.plus(*best.as_rival) for run in runs if run is not best]
    bounded = [(run.verdict.bound, run) for run in others if run.verdict.bound is not None]
    return best.plus(*(Bound(bound, run.solver, reason=run.verdict.reason) for bound, run in bounded))


def noting_shortfall(run: Run) -> Run:
    """A named solver's own policy stays, with a warning if a better one is known."""
    better = run.evidence.better_plan(run.gap)
    if better is None or run.policy is None or run.verdict.warning or run.verdict.status is Status.UNBOUNDED:
        return run
    lead = money(better.profit - run.policy.profit)
    return run.noting(f"A better plan is known: {better.name} earns {lead} more. Leave out --solver to get it.")


def _does_better(run: Run, holder: Run) -> bool:
    """A proof beats any plan without one, but a solver that only confirms its start has not found that plan."""
    if run.policy is None or holder.policy is None or run.verdict.status is Status.UNBOUNDED:
        return _rank(run) > _rank(holder)
    if run.verdict.is_settled != holder.verdict.is_settled and not holder.is_start:
        return run.verdict.is_settled
    return not is_proven(holder.policy.profit, run.policy.profit, 0.0, holder.evidence.yardstick)


def _rank(run: Run) -> tuple[bool, float, float]:
    profit = run.policy.profit if run.policy else -math.inf
    bound = math.inf if run.verdict.bound is None else run.verdict.bound
    return run.verdict.is_settled, profit, -bound


def _better_check(run: Run, checks: Sequence[Run], subject: Subject, owes_proof: bool) -> Run | None:
    """The cross-check with the best policy, if that beats the run's or has the proof that the run lacks."""
    rivals = [check for check in checks if check.policy]
    if not rivals or run.verdict.status is Status.UNBOUNDED:
        return None
    proven = [check for check in rivals if check.verdict.status is Status.OPTIMAL]
    best = proven[0] if proven else max(rivals, key=lambda check: _rank(check)[1])
    own, theirs, yardstick = run.policy, best.policy, run.evidence.yardstick
    assert theirs
    if own is None or not is_proven(own.profit, theirs.profit, run.gap, yardstick):
        return best
    if not proven:
        return None
    if owes_proof and not run.verdict.is_settled and is_proven(theirs.profit, own.profit, run.gap, yardstick):
        return best
    # Within the gap, a better whole lot is still worth having; a price that differs in its last digits is not.
    has_other_lots = [each.lot_size for each in theirs.products] != [each.lot_size for each in own.products]
    is_worth_it = not subject.is_plain and subject.problem.integer and theirs.profit > own.profit and has_other_lots
    return best if is_worth_it else None


def _with_side_plan(run: Run, subject: Subject) -> Run:
    """A neighbour, a start or a trial point that beats the run's policy takes its place, under the run's bound."""
    if run.verdict.status is Status.NO_SOLUTION:
        run = run.plus(*_trial_plans(subject))
    witness, verdict = run.evidence.better_plan(run.gap), run.verdict
    if witness is None or verdict.status is Status.UNBOUNDED:
        return run
    adopted = examine_witness(subject.problem, subject.own_rules, witness, verdict.reason)
    if adopted.policy is None:
        return run
    adopted = replace(adopted, counts=run.evidence.counts)
    if verdict.bound is not None:
        adopted = adopted.plus(Bound(verdict.bound, run.solver))

    if run.policy:
        fault = f"earns {witness.profit - run.policy.profit:.3g} less"
    elif verdict.status is Status.ERROR:
        fault = f"found no policy ({run.evidence.remark})"
    else:
        fault = "found no policy"
    adopted = adopted.with_warning(f"This plan is from {witness.method}; {run.solver} {fault}.")
    return replace(run, evidence=adopted, engine=run.engine if adopted.solver == run.solver else None, advice=None)


def _trial_plans(subject: Subject) -> list[Witness]:
    """For a search that ended before its first plan: the best point of a coarse grid, if the rules allow it."""
    policy = np.zeros(0)
    if not is_own(subject.problem):
        start = find_start(subject.searched)
        policy = np.concatenate([start.Q, start.B, start.D])
        if subject.is_plain:
            return [Witness(start.profit, "a trial point", values=policy)] if start.feasible else []
    from epq_minlp.rules.plans import best_plan

    values = np.nan_to_num(subject.rules.start)
    values[: len(policy)] = policy
    plan = best_plan(subject.rules, values)
    return [Witness(plan.profit, "a trial point", values=plan.values)] if plan else []
