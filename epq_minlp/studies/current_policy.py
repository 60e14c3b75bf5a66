"""Today's policy, which may be older than the model: what it earns, and what it breaks."""

from collections.abc import Mapping
from dataclasses import replace

from epq_minlp.model.alternatives import LABEL
from epq_minlp.model.current import by_decision
from epq_minlp.model.made import made_as, with_only
from epq_minlp.model.problem import is_own, rebuilt
from epq_minlp.model.solution import THE_POLICY, Solution
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.studies.given_policy import Values, labels_in, price_policy
from epq_minlp.studies.older_policy import up_to_date
from epq_minlp.verification.figures import listed


def policy_or_current(subject: Subject, policy: Mapping[str, Values] | None) -> Mapping[str, Values] | None:
    """The one that is given, or else the model's own."""
    problem = subject.problem
    if policy or not problem.current:
        return policy
    decisions = {name for item in subject.rules.items for name in item.decisions} if is_own(problem) else None
    return {name: x for name, x in by_decision(problem.current).items() if decisions is None or name in decisions}


def price_today(subject: Subject, policy: Mapping[str, Values] | None, request: Request) -> Solution | None:
    """As `price_policy`, by default of `current`. A product that it lacks is new, and earns nothing today."""
    if (policy := policy_or_current(subject, policy)) is None:
        return None
    problem, named = subject.problem, [x for key, x in policy.items() if isinstance(x, Mapping) and key != LABEL]
    new = [name for name in problem.names if named and not any(name in values for values in named)]
    policy, notes = up_to_date(problem, policy)
    if not new or len(new) == len(problem.products):
        today = price_policy(subject, policy, request)
        return replace(today, warnings=[*today.warnings, *notes])

    known = set(problem.names) - set(new)
    notes.append(f"{listed(new)}: not in the current policy, and so taken to be new.")
    if is_own(problem):
        older = rebuilt(problem, products=[product for product in problem.products if product.name in known])
    else:
        older = with_only(made_as(problem, labels_in(problem, policy)), known)
    if request.extensions:
        notes.append("The current policy's profit leaves the extensions out, since they may need those products.")
    brief = replace(request, extensions=[])
    today = price_policy(subject_of(older, brief), {key: x for key, x in policy.items() if key != LABEL}, brief)
    return replace(today, warnings=[*today.warnings, *notes])


def remarks_on(today: Solution | None) -> list[str]:
    """A sentence on what the current policy breaks, if it does."""
    if today is None or today.has_policy:
        return []
    return [f"At the model's own values, {str(today.reason).replace(THE_POLICY, 'the current policy', 1)}."]
