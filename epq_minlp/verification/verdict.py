"""The one judge of a status."""

import math
from typing import NamedTuple

import numpy as np

from epq_minlp.model.coefficients import Number
from epq_minlp.model.gap import allowance, is_proven
from epq_minlp.model.solution import Status
from epq_minlp.numerals import money, show
from epq_minlp.verification.evidence import Bound, Endless, Evidence, Policy, Witness, overall

#: A bound this little below the verified profit is a solver's tolerance, not its mistake.
_BOUND_TOLERANCE = 1e-6
#: A bound says nothing if it lies so many times the plan's profit, and its revenue, above the plan.
_TOO_FAR = 10.0


class Verdict(NamedTuple):
    status: Status
    reason: str | None = None
    bound: float | None = None
    warning: str | None = None

    @property
    def is_settled(self) -> bool:
        """Whether there is a proof, so that no further search can change the answer."""
        return self.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


def weigh(evidence: Evidence, gap: float) -> Verdict:
    """The status that the evidence supports, and its reason."""
    best, refutation = _standing_bound(evidence, gap)
    policy, endless = evidence.policy, evidence.endless
    bound = best.value if math.isfinite(best.value) else None

    if endless and _nothing_beats(endless, best, evidence, gap):
        return Verdict(Status.UNBOUNDED, endless.reason, bound if endless.profit < math.inf else None)
    if evidence.ending is Status.ERROR and policy is None:
        return Verdict(Status.ERROR, evidence.remark)
    if refutation and bound is None:
        return refutation
    if policy is None:
        if best.value == -math.inf:
            return Verdict(Status.INFEASIBLE, best.reason)
        return Verdict(evidence.ending, evidence.remark, bound)
    if bound is None:
        return Verdict(Status.FEASIBLE, best.reason or evidence.remark or "the solver gave no bound")

    warning = refutation.warning if refutation else None
    if is_optimal(policy.profit, bound, gap, evidence.yardstick):
        return Verdict(Status.OPTIMAL, None, bound, warning)
    short = f"the bound is {bound - policy.profit:.3g} above the verified profit, more than the gap of {gap:g} allows"
    if _says_nothing(bound, evidence):
        short = "no bound was found that is near enough to say anything"
    reason = refutation.reason if refutation else best.reason or evidence.remark or short
    return Verdict(Status.FEASIBLE, reason, bound, warning)


def telling_bound(verdict: Verdict, evidence: Evidence) -> float | None:
    """The bound for the user to see. One that says nothing still counts as evidence, but is not handed out."""
    if verdict.bound is None or verdict.is_settled:
        return verdict.bound
    return None if _says_nothing(verdict.bound, evidence) else verdict.bound


def _says_nothing(bound: float, evidence: Evidence) -> bool:
    """Where nothing is sold, or there is no plan, the largest revenue stands in for the plan's."""
    policy = evidence.policy or Policy(0.0)
    sales = (each.revenue or (each.price or 0.0) * (each.demand or 0.0) for each in policy.products)
    revenue = sum(sales) or evidence.yardstick
    return bound - policy.profit > _TOO_FAR * max(abs(policy.profit), revenue)


def is_refuted(evidence: Evidence, gap: float) -> bool:
    """Whether a known policy disproves any bound in the evidence."""
    return _standing_bound(evidence, gap)[1] is not None


def is_optimal(profit: Number, bound: Number, gap: float, yardstick: Number) -> Number:
    """The rule for one verified policy and one bound for all plans. Batches apply it to whole columns."""
    return np.logical_and(_survives(bound, profit, yardstick), is_proven(profit, bound, gap, yardstick))


def _survives(bound: Number, profit: Number, yardstick: Number) -> Number:
    return profit - bound <= allowance(_BOUND_TOLERANCE, profit, yardstick)


def _nothing_beats(endless: Endless, best: Bound, evidence: Evidence, gap: float) -> bool:
    if evidence.policy and evidence.policy.profit > endless.profit:
        return False
    return endless.profit == math.inf or is_proven(endless.profit, best.value, gap, evidence.yardstick)


def _standing_bound(evidence: Evidence, gap: float) -> tuple[Bound, Verdict | None]:
    """The lowest bound that no known policy refutes, raised to the best of them; and the first refutation."""
    best, refutation = Bound(math.inf, ""), None
    for source in dict.fromkeys(bound.source for bound in evidence.bounds):
        claim = overall([bound for bound in evidence.bounds if bound.source == source])
        if against := _refutation(claim, evidence, gap):
            refutation = refutation or against
        elif claim.value <= best.value:
            best = claim
    known = [item.profit for item in (evidence.policy, *evidence.witnesses) if item]
    return best._replace(value=max([best.value, *known])), refutation


def _refutation(claim: Bound, evidence: Evidence, gap: float) -> Verdict | None:
    """The verdict without this claim, if a known policy disproves it."""
    policy, source = evidence.policy, claim.source
    witness = max(evidence.witnesses, key=lambda witness: witness.profit, default=None)
    if evidence.doubt and evidence.doubt.source == source:
        return _dropped(source, evidence.doubt.why)._replace(status=Status.FEASIBLE if policy else evidence.ending)
    if policy and not _survives(claim.value, policy.profit, evidence.yardstick):
        return _dropped(source, f"{show(claim.value)} is below the verified profit of {show(policy.profit)}")
    if witness is None:
        return None

    status = Status.FEASIBLE if policy else evidence.ending
    if claim.value == -math.inf:
        who = f"{witness.name} found" if witness.is_solver else "it has"
        return Verdict(status, f"{source} calls the problem infeasible, but {who} a feasible policy")
    value = max(claim.value, policy.profit) if policy else claim.value
    if value >= witness.profit or is_proven(value, witness.profit, gap, evidence.yardstick):
        return None
    return _beaten(source, witness, value, evidence)._replace(status=status)


def _beaten(source: str, witness: Witness, value: float, evidence: Evidence) -> Verdict:
    if not witness.is_solver:
        return _dropped(source, f"{witness.name} earns {witness.profit - value:.3g} more than it allows")
    if evidence.policy is None:
        return Verdict(Status.NO_SOLUTION, f"{witness.name} found a policy above the bound that {source} claims")
    lead = money(witness.profit - evidence.policy.profit)
    return Verdict(Status.FEASIBLE, f"beaten by {witness.name}, which earns {lead} more; the solver's bound was wrong")


def _dropped(source: str, why: str) -> Verdict:
    return Verdict(
        Status.FEASIBLE, f"the bound from {source} is wrong: {why}", None, f"The bound was dropped, because {why}."
    )
