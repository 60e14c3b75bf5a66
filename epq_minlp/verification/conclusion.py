"""From evidence to a Solution."""

from dataclasses import replace

from epq_minlp.model.gap import relative_gap
from epq_minlp.model.solution import Solution, Status
from epq_minlp.verification.evidence import Evidence, Policy
from epq_minlp.verification.verdict import Verdict, telling_bound, weigh


def conclude(evidence: Evidence, gap: float, verdict: Verdict | None = None) -> Solution:
    """The verdict on the evidence, with the policy if the verdict keeps it. It may have been weighed already."""
    verdict = verdict or weigh(evidence, gap)
    words = None if verdict.reason is None else str(verdict.reason)
    bound = telling_bound(verdict, evidence)
    solution = Solution(evidence.solver, verdict.status, reason=words, bound=bound, counts=dict(evidence.counts))
    if evidence.keeps_log or verdict.status in (Status.ERROR, Status.NO_SOLUTION):
        solution = replace(solution, log=evidence.log)
    if evidence.policy is None or not solution.has_policy:
        return solution

    solution = showing(solution, evidence.policy)
    if verdict.warning:
        solution = replace(solution, warnings=[*solution.warnings, verdict.warning])
    if bound is None:
        return solution
    return replace(solution, gap=float(relative_gap(bound, evidence.policy.profit, evidence.yardstick)))


def showing(solution: Solution, policy: Policy) -> Solution:
    """The solution with a policy's figures."""
    return replace(solution, **{name: figure for name, figure in vars(policy).items() if name != "values"})


def without_policy(solver: str, ending: Status, remark: str | None, log: str | None = None) -> Evidence:
    """A run that ended with nothing to verify."""
    return Evidence(solver, 0.0, ending=ending, remark=remark, log=log)
