"""A solve with no solver named: the best plan that any method finds, under that method's name."""

from dataclasses import replace

import numpy as np

from epq_minlp.formulation.start import find_start
from epq_minlp.model.economics import yardstick_of
from epq_minlp.model.gap import is_proven
from epq_minlp.model.solution import Solution, Status
from epq_minlp.solvers.decomposition.clock import working_time
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving.adoption import adopting, better_witness, from_opening, with_warning
from epq_minlp.solving.choice import quickest_solver
from epq_minlp.solving.request import Request
from epq_minlp.solving.run import Run, as_far_as_known, gather, solution_of
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.evidence import Evidence, Witness
from epq_minlp.verification.verdict import weigh
from epq_minlp.watch.stopping import STOPPED, is_stopped

#: General solvers hardly ever improve on the opening of a plant larger than this, and get a share of the time.
_FEW_PRODUCTS, _SHARE_OF_TIME = 4, 0.1
_ENGINES = {
    "relaxation": "the continuous relaxation by Ipopt, rounded and repaired",
    "local search": "trial points of this package",
    "decomposition": "on the linear part of the rules",
}


def quickest_solution(subject: Subject, request: Request) -> Solution:
    """For studies: by `exact` where it applies, and without shadow prices or a cross-check."""
    run, engine = best_run(quickest_solver(subject, request.registry), subject, request)
    return solution_of(run, engine, subject, request, shadow_prices=False)


def best_run(entry: Entry, subject: Subject, request: Request) -> tuple[Run, str | None]:
    """The run of the default solver, with the best plan that was seen on the way; and what found that plan."""
    count, rules = len(subject.problem.products), subject.rules
    gap = request.gap_for(count)
    if entry.is_plugin or rules is None or count == 1:
        run = gather(entry, subject, request)
    else:
        run = _opening_first(entry, subject, request)
    return with_best_plan(run, entry, subject, gap)


def with_best_plan(run: Run, entry: Entry, subject: Subject, gap: float) -> tuple[Run, str | None]:
    """The run with the best plan that was seen on the way, and what found that plan."""
    evidence = run.evidence
    if is_stopped() and evidence.policy is None and weigh(evidence, gap).status is Status.NO_SOLUTION:
        evidence = evidence.plus(*_trial_plans(subject))
    if evidence.ending is not Status.ERROR and (witness := better_witness(evidence, gap)):
        own = f"earns {witness.profit - evidence.policy.profit:.3g} less" if evidence.policy else "found no policy"
        evidence = with_warning(
            adopting(subject, evidence, witness, gap), f"This plan is from {witness.method}; {entry.name} {own}."
        )
    engine = entry.engine.description if evidence.solver == entry.name else _ENGINES.get(evidence.solver)
    return run._replace(evidence=evidence), engine


def _trial_plans(subject: Subject) -> list[Witness]:
    """For a search that was stopped before its first plan: the best point of a coarse grid, if the rules allow it."""
    start = find_start(subject.problem)
    policy = np.concatenate(start[:3])
    if subject.rules is None:
        return [Witness(start.profit, "a trial point", values=policy)] * start.feasible
    from epq_minlp.formulation.ranges.dive import best_plan

    values = np.nan_to_num(subject.rules.start)
    values[: len(policy)] = policy
    plan = best_plan(subject.rules, values)
    return [Witness(plan.profit, "a trial point", values=plan.values)] if plan else []


def _opening_first(entry: Entry, subject: Subject, request: Request) -> Run:
    from epq_minlp.solvers.minlp.opening import opening_for

    assert subject.rules
    count, started = subject.rules.count, working_time()
    settings = request.settings(entry, count)
    opening = opening_for(subject.rules, settings)
    if opening.plan is None:
        run = gather(entry, subject, request, opening)
        return run._replace(seconds=working_time() - started)

    (start,) = opening.witnesses
    bounded = from_opening(
        subject, Evidence(opening.method, yardstick_of(subject.rules.p)), opening._replace(plan=None), settings.gap
    )
    evidence = adopting(subject, as_far_as_known(bounded.plus(start), subject), start, settings.gap)
    if weigh(evidence, settings.gap).status is not Status.FEASIBLE and evidence.policy:
        return Run(evidence, working_time() - started)
    if is_stopped():
        return Run(replace(evidence, remark=STOPPED), working_time() - started)

    left = round(request.time_limit - (working_time() - started), 1) if count <= _FEW_PRODUCTS else 0.0
    seconds = max(left, _SHARE_OF_TIME * request.time_limit)
    run = gather(entry, subject, replace(request, time_limit=seconds), opening)
    policy = run.evidence.policy
    if policy and evidence.policy and is_proven(evidence.policy.profit, policy.profit, 0.0, evidence.yardstick):
        remark = f"{entry.name} did not better it or prove it in {seconds:g} s; try a longer --time-limit"
        remark = STOPPED if is_stopped() else remark
        run = Run(replace(run.evidence, solver=opening.method, policy=evidence.policy, remark=remark))
    return run._replace(seconds=working_time() - started)
