"""The exact method for one product: the global optimum, with a bound. docs/exact.md has the proof."""

import math
import time

from epq_minlp.model import economics
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Status
from epq_minlp.reasons import Cause, Reason
from epq_minlp.solvers.exact.kernel import SEARCH_GAP, is_closed, search_one, table_of
from epq_minlp.solvers.exact.terms import Task
from epq_minlp.solvers.protocol import Candidate, Settings, not_applicable, refuse_unknown_options
from epq_minlp.watch.stopping import is_stopped, why_stopped

#: Enough for nearly every problem, and a fraction of a second in plain Python.
FIRST_NODE_LIMIT = 500
FOR_ONE_PRODUCT = "it is for one product; decomposition applies it to several"


class Exact:
    is_global = True
    takes_scrap = True
    is_exact = True
    takes_plants = False
    stops_itself = True

    def solve(self, problem: Problem, settings: Settings) -> Candidate:
        refuse_unknown_options(settings, ())
        if len(problem.products) > 1:
            return not_applicable(FOR_ONE_PRODUCT)
        p = Parameters.of(problem.products[0])
        table = table_of(p, problem.limits.to_dict(), problem.integer, 1)
        task = Task(problem.integer, SEARCH_GAP, FIRST_NODE_LIMIT)
        started = time.monotonic()
        found = search_one(table, task, settings.time_limit)
        counts = {"nodes": int(found.nodes)}
        if found.bound == -math.inf:
            return Candidate(status=Status.INFEASIBLE, reason="no policy meets the limits", counts=counts)
        stopped = None if is_closed(found, table, task) else _why_open(started, settings.time_limit)
        if found.value == -math.inf:
            return Candidate(bound=found.bound, reason=stopped, counts=counts)
        price = economics.price_at(p, found.D)
        return Candidate([found.Q], [found.B], [price], found.bound, reason=stopped, counts=counts)


def _why_open(started: float, time_limit: float) -> Reason:
    if is_stopped():
        return why_stopped(time_limit)
    # The search starts no round that it could not finish, and a round takes four times as long as the last.
    if 5 * (time.monotonic() - started) > time_limit:
        return Reason(f"stopped within the time limit of {time_limit:g} s, before the gap closed", Cause.TIME_LIMIT)
    return Reason("its search reached the most nodes that it keeps, before the gap closed")
