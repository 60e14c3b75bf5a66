"""Machine time that the model has and a schedule cannot use, such as an extra shift or a second machine.

The model's own best plan shows it, whichever limit, resource or extension grants that time.
"""

from dataclasses import replace

import numpy as np

from epq_minlp.model import cycles
from epq_minlp.model.parameters import parameters_of
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Check, Solution, Status
from epq_minlp.numerals import money
from epq_minlp.scheduling.machines import Machine
from epq_minlp.solving.outcome import quickest_solution
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import subject_of
from epq_minlp.verification.figures import listed
from epq_minlp.watch.stopping import Stopped, raise_if_stopped

_FULL = 1 + 1e-6
_ONE_SHIFT = "A schedule uses at most 100% of each machine's time"
_REMEDY = (
    "For an extra shift, raise the production rates and cut the setup times in proportion, or with time the "
    "working_hours. For a further machine, give its products a label of their own."
)


def unscheduled_plan(problem: Problem, request: Request) -> Solution | None:
    """What `solve` finds. None if the model itself has no more time than one machine, and no lines to choose."""
    if problem.limits.to_dict().get("capacity", np.inf) <= 1 and not problem.alternatives:
        return None
    try:
        raise_if_stopped()
        return quickest_solution(subject_of(problem, request), request)
    except Stopped:
        return Solution("solve", Status.NO_SOLUTION)


def with_lost_time(scheduled: Solution, unscheduled: Solution, problem: Problem, machines: list[Machine]) -> Solution:
    """The schedule, with what it loses if the plan of `solve` takes more time than the machines have in it."""
    if unscheduled.status is Status.UNBOUNDED and scheduled.bound is not None and scheduled.has_policy:
        return _warned(scheduled, f"{_ONE_SHIFT}. With more, `solve` finds no best plan: {unscheduled.reason}.")
    loads = _loads(problem, unscheduled, machines) if unscheduled.has_policy else {}
    overfull = [name for name, load in loads.items() if load > _FULL]
    if not overfull:
        is_settled = unscheduled.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
        return scheduled if is_settled else _with_doubt(scheduled, unscheduled)

    assert unscheduled.profit is not None
    takes = f"takes up to {max(loads.values()):.1%} on {listed(overfull)}"
    if scheduled.profit is None:
        earns = f"the plan of `solve` {takes}, and earns {money(unscheduled.profit)}"
        return _warned(scheduled, f"{_ONE_SHIFT}, but {earns}. {_REMEDY}")
    loss = unscheduled.profit - scheduled.profit
    if loss <= 1e-9 * abs(unscheduled.profit):
        return scheduled
    amount = money(loss) if unscheduled.status is Status.OPTIMAL else f"at least {money(loss)}"
    summary = (
        f"It loses {amount} against `solve`, whose plan earns {money(unscheduled.profit)} with more machine time than "
        "a schedule has."
    )
    check = Check(unscheduled.solver, unscheduled.status, unscheduled.profit, loss, summary)
    warning = f"{_ONE_SHIFT}. The plan of `solve` {takes}, and the schedule loses {amount} against it. {_REMEDY}"
    return _warned(replace(scheduled, checks=[*scheduled.checks, check]), warning)


def _with_doubt(scheduled: Solution, unscheduled: Solution) -> Solution:
    """`solve` has not finished, so more time may pay on a machine that the schedule fills."""
    is_full = any(machine.idle < 0.01 * machine.period for machine in scheduled.schedule or ())
    if not is_full or scheduled.profit is None:
        return scheduled
    if unscheduled.bound is None:
        return _warned(scheduled, f"{_ONE_SHIFT}. If the model has more, `solve` shows what that earns.")
    if scheduled.bound is not None and unscheduled.bound <= scheduled.bound + 1e-6 * abs(scheduled.bound):
        return scheduled
    most = money(unscheduled.bound - scheduled.profit)
    return _warned(scheduled, f"{_ONE_SHIFT}. If the model has more, the schedule loses up to {most} against `solve`.")


def _loads(problem: Problem, solution: Solution, machines: list[Machine]) -> dict[str, float]:
    p = parameters_of(problem)
    Q, B, D = np.array([(each.lot_size, each.backorder_level, each.demand) for each in solution.products], float).T
    with np.errstate(all="ignore"):
        shares = cycles.utilisation(p, cycles.cycle_of(p, Q, B, D))
    return {machine.name: float(shares[machine.members].sum()) for machine in machines}


def _warned(solution: Solution, warning: str) -> Solution:
    return replace(solution, warnings=[*solution.warnings, warning])
