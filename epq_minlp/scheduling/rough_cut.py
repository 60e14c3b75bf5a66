"""The optimum of the rough-cut problem: the bound on every schedule, and the plan from which the search starts."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model import limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.problem import Problem, rebuilt
from epq_minlp.model.solution import Status
from epq_minlp.reasons import Cause, Reason
from epq_minlp.scheduling.machines import Assignment, with_average_lots
from epq_minlp.scheduling.shop import Shop, has_no_room, shop_of
from epq_minlp.solving.outcome import quickest_run
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import subject_of
from epq_minlp.verification.conclusion import without_policy
from epq_minlp.verification.evidence import Evidence
from epq_minlp.verification.verdict import weigh
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.stopping import is_stopped, why_stopped

FORMULAS = (
    "a schedule takes only rules that are linear in the products' quantities and your variables, and the extension has "
    "others; restate it, or use `epq solve`"
)
#: Where no best plan is found, a schedule is sought with lots and prices up to this multiple of their scales.
_REACH = 10
#: A lot or a demand of this multiple of its scale has run off.
_REMOTE = 1e5


class RoughCut(NamedTuple):
    evidence: Evidence
    #: None if there is no plan to start from.
    shop: Shop | None = None
    #: Whether the shop is that of a narrower problem.
    is_narrowed: bool = False


def rough_cut(problem: Problem, assignment: Assignment, request: Request, deadline: Deadline) -> RoughCut:
    shares_machine = np.zeros(len(problem.products), bool)
    for machine in assignment.machines:
        shares_machine[machine.members] = len(machine.members) > 1
    rough = _with_averages(problem, assignment, shares_machine, request, deadline)
    # Ever better plans need not have schedules, where products share a machine.
    may_collide = is_endless(rough.evidence) and shares_machine.any()
    status = weigh(rough.evidence, request.gap_for(len(shares_machine))).status
    is_unsolved = status is Status.NO_SOLUTION or (status is Status.FEASIBLE and _is_remote(rough.shop))
    if is_stopped() or (not may_collide and (not is_unsolved or deadline.is_past())):
        return rough
    # A schedule of a narrower problem is one of this problem too.
    narrower = assignment._replace(problem=_within_reach(assignment.problem))
    shop = _with_averages(problem, narrower, shares_machine, request, deadline).shop
    return rough if shop is None else RoughCut(rough.evidence, shop, is_narrowed=True)


def is_endless(evidence: Evidence) -> bool:
    return weigh(evidence, 0.0).status is Status.UNBOUNDED


def with_share_of_time(request: Request, deadline: Deadline, share: float) -> Request:
    """For one of the solves that come before the search."""
    least = min(share * request.time_limit, 1.0)
    return replace(request, time_limit=max(round(share * deadline.left(), 1), least))


def _with_averages(
    problem: Problem, assignment: Assignment, shares_machine: np.ndarray, request: Request, deadline: Deadline
) -> RoughCut:
    """A product that shares its machine, and whose price cannot make its lot whole, gets an average lot."""
    low, high = limits.demand_range(parameters_of(problem))
    is_average = shares_machine & (low == high)
    rough = _solved(problem, assignment, is_average, request, deadline)
    if (
        rough.shop
        and not is_stopped()
        and (more := shares_machine & has_no_room(rough.shop) & (rough.shop.lot_step > 0)).any()
    ):
        return _solved(problem, assignment, is_average | more, request, deadline)
    return rough


def _solved(
    problem: Problem, assignment: Assignment, is_average: np.ndarray, request: Request, deadline: Deadline
) -> RoughCut:
    subject = subject_of(with_average_lots(assignment.problem, is_average), request)
    if subject.rules.formulas:
        return RoughCut(without_policy("schedule", Status.NOT_APPLICABLE, FORMULAS))
    brief = with_share_of_time(request, deadline, 0.5)
    evidence = quickest_run(subject, brief).evidence
    if Reason.of(evidence.remark).cause is Cause.TIME_LIMIT:
        evidence = replace(evidence, remark=why_stopped(request.time_limit))
    policy = evidence.policy
    if policy is None or policy.values is None or is_endless(evidence):
        return RoughCut(evidence)
    return RoughCut(evidence, shop_of(problem, subject.rules, policy.values, assignment.machines, is_average, deadline))


def _is_remote(shop: Shop | None) -> bool:
    """Whether the rough-cut plan has run off so far that no tuning can start from it."""
    if shop is None:
        return True
    Q, _, D = shop.rules.policy_of(shop.rough)
    return bool(np.any(_REMOTE * _lot_scale(shop.p) < Q) or np.any(_REMOTE * shop.p.demand_size < D))


def _lot_scale(p: Parameters) -> Number:
    """The lot that costs a usual revenue to hold, or the smallest that is allowed."""
    return np.ceil(np.maximum(p.yardstick / p.H, np.maximum(p.min_lot, p.lot_multiple)))


def _within_reach(problem: Problem) -> Problem:
    """The problem with a largest lot for every product, and an end to each price that has none."""
    products = []
    for product in problem.products:
        p = Parameters.of(product)
        changes = {}
        if math.isinf(p.max_lot):
            changes["max_lot"] = _REACH * float(_lot_scale(p))
        if limits.has_no_best_price(p):
            changes["max_price"] = _REACH * float(max(p.price_size, p.min_price))
        if limits.demand_range(p)[1] > _REMOTE * p.demand_size:
            changes["min_price"] = float(max(min(p.price_size / _REACH, p.max_price), p.min_price))
        products.append(product.replace(**changes))
    return rebuilt(problem, products=products)
