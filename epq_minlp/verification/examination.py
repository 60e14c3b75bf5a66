"""A solver's proposal, turned into evidence: its policy rechecked, its claims noted, its neighbours tried."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.model import economics, limits
from epq_minlp.model.parameters import Parameters, parameters_of, yardstick_of
from epq_minlp.model.problem import Problem, is_own
from epq_minlp.model.solution import Status
from epq_minlp.numerals import show
from epq_minlp.rules.columns import PRICE
from epq_minlp.verification.candidate import Candidate
from epq_minlp.verification.decisions import by_name, columns_by_name, require_own_domains, with_policy
from epq_minlp.verification.evidence import ENDLESS, EVERYWHERE, Bound, Endless, Evidence, Policy, Region, Witness
from epq_minlp.verification.figures import describe, describe_under
from epq_minlp.verification.items import broken_by_rounding
from epq_minlp.verification.neighbours import best_neighbour
from epq_minlp.verification.point import Rejected, moves_made, rounded, settled, within_limits

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules

#: In a larger plant, one product's neighbours differ by far less than the gap.
_FEW_PRODUCTS = 100


def examine(
    problem: Problem,
    candidate: Candidate,
    solver: str,
    is_global: bool,
    region: Region = EVERYWHERE,
    rules: "Rules | None" = None,
    values: np.ndarray | None = None,
) -> Evidence:
    """What a proposal shows about the region that was searched. `values` are the solver's for the rules' columns."""
    problem = rules.problem if rules else problem
    p = parameters_of(problem)
    counts = {str(name): int(number) for name, number in candidate.counts.items()}
    yardstick = rules.yardstick if rules else yardstick_of(p)
    evidence = Evidence(solver, yardstick, remark=candidate.reason, log=candidate.log, counts=counts)
    if is_global and candidate.bound is not None and math.isfinite(candidate.bound):
        evidence = evidence.plus(Bound(float(candidate.bound), solver, region))
    if candidate.lot_size is None and candidate.values is None and (candidate.price is None or not is_own(problem)):
        return _without_policy(evidence, candidate.status, is_global, region)
    if not is_global:
        evidence = replace(evidence, remark=candidate.reason or f"{solver} is a local method, and proves no bound")
    try:
        if rules and rules.items:
            given = columns_by_name(rules, by_name(problem, candidate)) if values is None else values
            return _of_items(evidence, rules, given)
        candidate = candidate if candidate.values is None else with_policy(problem, candidate)
        proposed = rounded(problem, p, candidate)
        point = within_limits(problem, p, proposed)
        if rules is None:
            verified = _without_rules(problem, p, point, may_refute=bool(evidence.bounds))
        else:
            given = _columns_of(rules, candidate) if values is None else values
            verified = _under_rules(rules, point, given, may_refute=bool(evidence.bounds))
    except Rejected as rejection:
        return replace(evidence, ending=Status.ERROR, remark=f"the point from {solver} fails verification: {rejection}")

    evidence = replace(evidence, policy=verified.policy, endless=verified.endless)
    for warning in moves_made(p, proposed, verified.point):
        evidence = evidence.with_warning(warning)
    if neighbour := verified.neighbour:
        assert neighbour.values is not None
        Q, B, _ = other = neighbour.values[: point.size].reshape(point.shape)
        k = int(np.any(other != verified.point, axis=0).argmax())
        evidence = evidence.plus(neighbour._replace(name=_in_words(problem, k, Q[k], B[k])))
    return evidence


def examine_witness(problem: Problem, rules: "Rules | None", witness: Witness, reason: str | None) -> Evidence:
    """A plan that was known on the side, as the proposal of the method that found it."""
    assert witness.values is not None
    problem = rules.problem if rules else problem
    Q, B, D = witness.values[: 3 * len(parameters_of(problem).a)].reshape(3, len(parameters_of(problem).a))
    prices = economics.price_at(parameters_of(problem), D)
    candidate = Candidate(Q, B, prices, reason=reason or "no bound proves it")
    return examine(problem, candidate, witness.method, is_global=False, rules=rules, values=witness.values)


class _Verified(NamedTuple):
    #: The rows Q, B and D.
    point: np.ndarray
    policy: Policy
    endless: Endless | None = None
    #: The best policy nearby. It is sought only where it may refute a bound.
    neighbour: Witness | None = None


def _under_rules(rules: "Rules", point: np.ndarray, given: np.ndarray, may_refute: bool) -> _Verified:
    from epq_minlp.rules.plans import Plan
    from epq_minlp.verification.endless import endless_under
    from epq_minlp.verification.ruled import best_neighbour_under, settled_under

    values = settled_under(rules, point, given)
    policy = describe_under(rules, values)
    nearby = best_neighbour_under(rules, values) if may_refute else None
    return _Verified(
        point=rules.policy_of(values),
        policy=policy,
        endless=endless_under(rules, Plan(values, policy.profit)),
        neighbour=Witness(nearby.profit, "", values=nearby.values) if nearby else None,
    )


def _of_items(evidence: Evidence, rules: "Rules", given: np.ndarray) -> Evidence:
    """The decisions stay as they are, but for what a solver's tolerance leaves."""
    require_own_domains(rules, given)
    verified = _under_rules(rules, np.zeros((3, 0)), given, may_refute=False)
    evidence = replace(evidence, policy=verified.policy, endless=verified.endless)
    assert verified.policy.values is not None
    if broken := broken_by_rounding(rules, verified.policy):
        raise Rejected(f"worked out with more digits, it breaks {broken}")
    before, after = given[rules.decisions], verified.policy.values[rules.decisions]
    if (moved := float(np.max(np.abs(after - before) / np.maximum(np.abs(before), 1.0)))) > 1e-5:
        return evidence.with_warning(f"Decisions were moved by {moved:.1g}, relatively, onto the constraints.")
    return evidence


def _without_rules(problem: Problem, p: Parameters, point: np.ndarray, may_refute: bool) -> _Verified:
    """The same steps in closed form. docs/measurements.md has what that saves."""
    point = settled(problem, p, point)
    policy = describe(problem, p, point)
    if not may_refute:
        return _Verified(point, policy)
    neighbour = None
    if len(problem.products) <= _FEW_PRODUCTS:
        gain, other = best_neighbour(problem, p, point)
        neighbour = Witness(policy.profit + gain, "", values=other.ravel())
    return _Verified(point, policy, _endless(problem, p, point, policy.profit), neighbour)


def _columns_of(rules: "Rules", candidate: Candidate) -> np.ndarray:
    values = columns_by_name(rules, by_name(rules.problem, candidate))
    values[rules.of(PRICE)] = candidate.price
    return values


def _without_policy(evidence: Evidence, claim: Status | str, is_global: bool, region: Region) -> Evidence:
    solver = evidence.solver
    remark = evidence.remark or f"{solver} gave no policy"
    evidence = replace(evidence, remark=remark)
    if claim not in tuple(Status) or claim in (Status.OPTIMAL, Status.FEASIBLE):
        return replace(evidence, ending=Status.ERROR, remark=f"{solver} reported {quote(claim)}, but gave no policy")
    if claim not in (Status.INFEASIBLE, Status.UNBOUNDED):
        return replace(evidence, ending=Status(claim))
    if not is_global:
        return replace(evidence, remark=f"{remark}, but a local solver's word is no proof")
    if claim == Status.UNBOUNDED:
        return replace(evidence, endless=Endless(math.inf, remark))
    return evidence.plus(Bound(-math.inf, solver, region, remark))


def _in_words(problem: Problem, k: int, Q: float, B: float) -> str:
    owner = f" for {quote(problem.names[k])}" if len(problem.products) > 1 else ""
    return f"Q={show(Q)}, B={show(B)}{owner}"


def _endless(problem: Problem, p: Parameters, point: np.ndarray, profit: float) -> Endless | None:
    """Where a lot can grow without end, the plan can also save all that its setups still cost."""
    Q, _, D = point
    endless = limits.is_endless(p, problem.limits.to_dict(), D)
    if not endless.any():
        return None
    owner = f"product {quote(problem.names[endless.argmax()])}: " if len(endless) > 1 else ""
    return Endless(profit + float((p.K * D / (p.g * Q))[endless].sum()), owner + ENDLESS)
