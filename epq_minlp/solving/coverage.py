"""Keeping a search's bounds to the plans that it has seen as the user meant them."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from epq_minlp.solving.subject import Subject
from epq_minlp.verification.evidence import Bound, Evidence, inside, outside
from epq_minlp.verification.verdict import weigh

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules

_BOUNDS_WERE_READ = (
    "derived bounds were read while the model was edited (by gdp.bigm, gdp.hull or .ub), so its constraints may "
    "hold only within them; pass the edit to solve(extensions=[...]), or leave a Disjunction as it is"
)


def as_far_as_known(evidence: Evidence, subject: Subject) -> Evidence:
    """The evidence, with what lies beyond the search as a region of its own."""
    rules = subject.own_rules
    if rules is None:
        return evidence
    if subject.model and subject.model.blueprint.bounds_were_read:
        beyond = math.inf if rules.cost_names else subject.model.blueprint.first_box.outside
        evidence = _within("the bounds as read", evidence, beyond, _BOUNDS_WERE_READ)
    if why := _end_in_the_way(evidence, rules):
        evidence = _within("the ends of the search", evidence, math.inf, why)
    return evidence


def _end_in_the_way(evidence: Evidence, rules: "Rules") -> str | None:
    from epq_minlp.rules.plans import Plan
    from epq_minlp.verification.search_ends import end_left_open, end_reached_by, end_required_by

    found = [item for item in (evidence.policy, *evidence.witnesses) if item and item.values is not None]
    bound = weigh(evidence, 0.0).bound
    if not found:
        required = end_required_by(rules)
        return required or (None if bound is None or bound == -math.inf else end_left_open(rules, None, bound))
    best = max(found, key=lambda item: item.profit)
    assert best.values is not None
    is_settled = evidence.endless is not None or len(best.values) < len(rules.names)
    if is_settled:
        return None
    reached = end_reached_by(rules, Plan(best.values, best.profit))
    return reached or (None if bound is None else end_left_open(rules, best.profit, bound))


def _within(cut: str, evidence: Evidence, beyond: float, why: str) -> Evidence:
    """Its bounds hold only inside the cut. No plan outside earns more than `beyond`."""
    bounds = [bound._replace(region=(*inside(cut), *bound.region)) for bound in evidence.bounds]
    bounds += [Bound(beyond, source, outside(cut), why) for source in dict.fromkeys(bound.source for bound in bounds)]
    return replace(evidence, bounds=tuple(bounds), remark=evidence.remark if evidence.policy else why)
