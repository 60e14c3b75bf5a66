"""From a solved model and its scenarios to a Risk: the policies are judged, and then a price is chosen."""

from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError
from epq_minlp.model.gap import relative_gap
from epq_minlp.model.keys import DATA
from epq_minlp.model.problem import choices_named, has_choices, is_own
from epq_minlp.model.solution import Solution, Status
from epq_minlp.solving.outcome import quickest_solution
from epq_minlp.solving.request import GAP_SEVERAL_PRODUCTS, Request
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.uncertainty.draws import PARTS, Draws
from epq_minlp.uncertainty.figures import figures_of
from epq_minlp.uncertainty.inputs import read_by_resources
from epq_minlp.uncertainty.judging import Judged, judge
from epq_minlp.uncertainty.legality import listed
from epq_minlp.uncertainty.objectives import Objective
from epq_minlp.uncertainty.result import Risk
from epq_minlp.uncertainty.two_stage import TwoStage, refuse_if_too_large, two_stage
from epq_minlp.uncertainty.uncertainty import Outlook, Uncertainty
from epq_minlp.verification.figures import listed as listed_names
from epq_minlp.verification.verdict import telling_bound, weigh
from epq_minlp.watch.clock import working_time
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.state import at_work
from epq_minlp.watch.stopping import Stopped, is_stopped, why_stopped

if TYPE_CHECKING:
    from epq_minlp.uncertainty.extended import Extensions

#: Where each scenario's best plan takes a solve, regret gets so many seconds, and at most so many scenarios.
_SECONDS_FOR_REGRET, _MOST_SOLVES = 10.0, 64
#: A plan that may be further from the best than this gives no regret.
_GAP_FOR_REGRET = 1e-3
_MANY = 100


def outlook_of(subject: Subject, uncertainty: Uncertainty, request: Request) -> Outlook:
    """The scenarios. What could not fit in memory is refused here, before any solve."""
    if subject.problem.alternatives and request.extensions:
        raise InputError("risk cannot take alternatives together with an extension. Leave one of the two out.")
    outlook = uncertainty.outlook_for(subject, request.time_limit)
    if not _what_couples(subject, outlook.draws):
        refuse_if_too_large(outlook.draws, outlook.objective)
    return outlook


def assess(
    subject: Subject,
    outlook: Outlook,
    nominal: Solution,
    today: Solution | None,
    request: Request,
    check: bool,
    deadline: Deadline,
    wants_regret: bool = True,
) -> Risk:
    """Without `wants_regret`, a coupled plant is not solved again for its scenarios."""
    started = working_time()
    draws, objective, level, seed = outlook
    result = Risk(
        objective=objective,
        status=nominal.status,
        level=level if objective == "cvar" else None,
        scenarios=len(draws),
        seed=seed,
        illegal=draws.illegal,
        warnings=list(_doubts_about_draws(draws, request)),
        draws=draws,
    )
    if not nominal.has_policy:
        lacks = "has no best policy" if nominal.status in (Status.INFEASIBLE, Status.UNBOUNDED) else "was not solved"
        return replace(result, reason=f"the model itself {lacks}: {nominal.reason}")

    held = {"nominal": nominal} | ({"current": today} if today else {})
    with at_work("risk", request.verbose) as work:
        extensions = _extensions(subject, draws, request, deadline)
        # A solve that overran does not cost the judging its grace.
        judged = judge(draws, held, extensions, Deadline(max(deadline.left(), 0.0)))
        draws = draws.first(len(judged["nominal"].profits))
        work.count(scenarios=len(draws))
        result = _over(draws, result, deadline)
        if result.status is Status.NO_SOLUTION:
            return result
        products = {name: policy.products for name, policy in held.items()}
        aim = Objective(objective, draws.weights, level, np.full(len(draws), np.nan))

        if why := _what_couples(subject, draws, bool(extensions and extensions.vary)):
            aim = aim._replace(best=_best_plans(draws, request, deadline) if wants_regret else aim.best)
            reason = f"{why}, so policies are judged, but no price is chosen"
            result = replace(result, status=Status.NOT_APPLICABLE, reason=reason)
        else:
            request = replace(request, gap=_gap_for(draws, request))
            found = two_stage(draws, nominal, aim, request, check, deadline)
            aim = aim._replace(best=found.best)
            result = _with_choice(result, found, request.gap_for(len(nominal.products)))
            if objective != "regret":
                work.end_with(result.value, result.bound, work.counts)
            if found.chosen:
                breaks = dict.fromkeys(judged["nominal"].breaks, 0.0) | found.chosen.breaks
                judged["chosen"] = found.chosen._replace(breaks=breaks)
                products["chosen"] = found.products

    if extensions and extensions.nominal and (variables := extensions.nominal.held_variables()):
        result.warnings.append(
            f"The extension's {listed_names(variables)} cannot adapt: each policy keeps its values in all scenarios."
        )
    if extensions and extensions.nominal:
        result.warnings.extend(_beyond_the_domain(extensions.nominal.domain, judged))

    names = [name for name in ("nominal", "chosen", "current") if name in judged]
    before = judged["current"].profits if today else None
    return replace(
        result,
        policies={
            name: figures_of(draws, judged[name], products[name], None if name == "current" else before, aim)
            for name in names
        },
        profits=pd.DataFrame({"probability": draws.weights} | {name: judged[name].profits for name in names}),
        regret_scenarios=int(np.isfinite(aim.best).sum()),
        seconds=working_time() - started,
    )


def _beyond_the_domain(domain: Container[str], judged: Mapping[str, Judged]) -> Iterator[str]:
    for policy, own in judged.items():
        if broken := [name for name, chance in own.breaks.items() if chance and name in domain]:
            yield (
                f"In some scenarios the {policy} policy breaks {listed_names(broken)}, of the variant itself. There "
                "the profit is the formula's all the same, or 0 where that has no value. Check that this makes sense."
            )


def _extensions(subject: Subject, draws: Draws, request: Request, deadline: Deadline) -> "Extensions | None":
    if not request.extensions and not is_own(subject.problem):
        return None
    from epq_minlp.uncertainty.extended import Extensions

    return Extensions(draws, subject.own_rules, request, deadline)


def _doubts_about_draws(draws: Draws, request: Request) -> Iterator[str]:
    if draws.illegal:
        yield f"{draws.illegal_count:,} draws lie outside the legal values, and are left out: {listed(draws.illegal)}."
    data = {each.name: each.key for each in draws.inputs if each.name.startswith(DATA)}
    if data and not request.extensions:
        read = read_by_resources(draws.problem)
        if unread := [key for name, key in data.items() if name not in read]:
            yield f"No resource reads {listed_names(unread)}, and there is no extension, so it changes nothing."


def _over(draws: Draws, result: Risk, deadline: Deadline) -> Risk:
    """The result for the scenarios that were judged. The first draws are a sample, but a table's first rows are not."""
    if not draws.unseen:
        return result
    how_far = f"{why_stopped(deadline.seconds)}, after {len(draws):,} of {len(draws) + draws.unseen:,} scenarios"
    if draws.parts is None or len(draws) < PARTS:
        advice = "" if is_stopped() else "; try a longer --time-limit"
        return replace(result, status=Status.NO_SOLUTION, reason=f"the judging was {how_far}{advice}")
    warning = f"The judging was {how_far}. The figures rest on those."
    return replace(result, scenarios=len(draws), draws=draws, warnings=[*result.warnings, warning])


def _gap_for(draws: Draws, request: Request) -> float | None:
    """Under limits on space, time or service a scenario takes far longer, and the profit has many small steps."""
    is_limited = draws.shared(slice(1)).keys() - {"budget"} or any(p.min_fill_rate for p in draws.problem.products)
    return GAP_SEVERAL_PRODUCTS if request.gap is None and is_limited and len(draws) > _MANY else request.gap


def _with_choice(result: Risk, found: TwoStage, gap: float) -> Risk:
    verdict = weigh(found.evidence, gap)
    policy = found.evidence.policy
    result = replace(result, status=verdict.status, reason=verdict.reason, checks=found.checks)
    if policy is None:
        return result
    sign = -1 if result.objective == "regret" else 1
    result = replace(result, value=sign * policy.profit + 0.0, products=found.products, evpi=found.evpi, vss=found.vss)
    result.warnings.extend(found.warnings)
    bound = telling_bound(verdict, found.evidence)
    if bound is None:
        return result
    left = float(relative_gap(bound, policy.profit, found.evidence.yardstick))
    return replace(result, bound=sign * bound + 0.0, gap=left)


def _what_couples(subject: Subject, draws: Draws, is_extended_in_draws: bool = False) -> str | None:
    problem = subject.problem
    if is_own(problem):
        return f"the variant {problem.variant} has a formula of its own"
    has_rules = not subject.is_plain or is_extended_in_draws
    if len(problem.products) > 1 and (draws.shared(slice(1)) or has_rules):
        return "the products are coupled by shared limits or rules"
    if has_choices(problem):
        return f"the model has {choices_named(problem)}"
    return "the product has resources or an extension" if has_rules else None


def _best_plans(draws: Draws, request: Request, deadline: Deadline) -> np.ndarray:
    """The best profit of the first scenarios, as far as the time goes; NaN where it is not proven."""
    best = np.full(len(draws), np.nan)
    share = Deadline(min(deadline.left(), _SECONDS_FOR_REGRET))
    with share.enforced(), suppress(Stopped):
        for row in range(min(len(draws), _MOST_SOLVES)):
            if share.is_past():
                break
            brief = replace(request, time_limit=share.left(), gap=request.gap or 1e-5, verbose=False)
            found = quickest_solution(subject_of(draws.problem_at(row), brief), brief)
            if found.status is Status.OPTIMAL or (found.gap is not None and found.gap <= _GAP_FOR_REGRET):
                best[row] = found.profit
    return best
