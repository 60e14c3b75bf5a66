"""An interval search of a problem's rules from start to end, and what it hands in."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model.gap import allowance
from epq_minlp.model.solution import Status
from epq_minlp.reasons import Cause, Reason
from epq_minlp.rules.algebra.from_rules import translate
from epq_minlp.rules.algebra.translation import Translation
from epq_minlp.rules.columns import PRICE
from epq_minlp.rules.explanation import why_empty
from epq_minlp.rules.system import Rules
from epq_minlp.solvers.interval.explanation import why_stuck, why_too_large, why_unbounded
from epq_minlp.solvers.interval.points import values_of_terms
from epq_minlp.solvers.interval.pricing import maximise_plant
from epq_minlp.solvers.interval.task import Maximum, Task
from epq_minlp.solvers.interval.ways import combinations_of
from epq_minlp.solvers.protocol import Candidate, Settings, not_applicable
from epq_minlp.solvers.starts.warm_start import WarmStart, needs_warm_start, warm_start_for
from epq_minlp.verification.candidate import RuledCandidate
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.state import reporting
from epq_minlp.watch.stopping import is_stopped, why_stopped

#: The search gets this share of the gap. The rest is for what verification may change in the last digits.
_GAP_SHARE = 0.5
#: No gap is sought that rounding could hide.
_LEAST_GAP = 1e-11
#: No product is proven sooner than this. A plant that would need more than the time limit is not begun.
_SECONDS_PER_PRODUCT, _ALWAYS_TRIED = 0.1, 50


class Searched(NamedTuple):
    translation: Translation
    found: Maximum
    #: Why there is no proof, if there is none.
    reason: Reason | None


def propose(rules: Rules, settings: Settings, start: WarmStart | None) -> Candidate:
    count = len(rules.problem.products)
    if count > max(_ALWAYS_TRIED, settings.time_limit / _SECONDS_PER_PRODUCT):
        needed = f"try --time-limit {4 * _SECONDS_PER_PRODUCT * count:.0f}"
        why = Reason(f"the time limit is too short for a proof of each of {count:,} products", advice=needed)
        return Candidate(reason=why)
    try:
        rules, (translation, found, reason) = _best_combination(rules, settings, start)
    except OverflowError as error:
        return not_applicable(f"{error}; use other units")
    counts = {"nodes": found.boxes}
    if found.bound == -math.inf:
        return Candidate(status=Status.INFEASIBLE, reason=why_empty(rules), counts=counts)
    if found.point is None:
        return Candidate(bound=found.bound, reason=reason, counts=counts)
    values = np.clip(np.nan_to_num(rules.start), rules.lower, rules.upper)
    names = [each.name for each in translation.formula.decisions]
    values[list(translation.columns)] = values_of_terms(translation.columns.values(), names, found.point)
    prices = values[rules.of(PRICE)]
    prices[:] = np.where(np.isfinite(prices), prices, rules.p.top_price)
    values = rules.evaluate(values).values[:, 0]
    Q, B, _ = rules.policy_of(values)
    S = values[rules.of(PRICE)].tolist()
    return RuledCandidate(Q, B, S, found.bound, reason=reason, counts=counts, columns=values)


def _best_combination(rules: Rules, settings: Settings, start: WarmStart | None) -> tuple[Rules, Searched]:
    """The rules with the best plan's alternatives, and its search with the bound over all. Each gets a like time."""
    combinations = combinations_of(rules)
    if len(combinations) == 1:
        return rules, search_rules(rules, settings, start)
    deadline = Deadline(settings.time_limit)
    searches: dict[int, Searched] = {}
    for _ in range(2):  # What the quick ones leave goes to those that ran out of time.
        waiting = [k for k in range(len(combinations)) if k not in searches or _was_cut_short(searches[k])]
        for done, k in enumerate(waiting if not (searches and deadline.is_past()) else ()):
            share = replace(settings, time_limit=max(deadline.left() / (len(waiting) - done), 1e-3))
            new, old = search_rules(combinations[k], share, start or WarmStart()), searches.get(k)
            searches[k] = new if old is None else _merged([old, new], min)

    best = max(searches, key=lambda k: searches[k].found.profit)
    searched = _merged(list(searches.values()), max)
    if _was_cut_short(searched):
        searched = searched._replace(reason=why_stopped(settings.time_limit))
    return combinations[best], searched


def _merged(searches: list[Searched], choose: Callable[..., Searched]) -> Searched:
    """The best plan of all, with the bound and the reason of the search that `choose` picks by its bound."""
    best = max(searches, key=lambda each: each.found.profit)
    bounding = choose(searches, key=lambda each: each.found.bound)
    found = best.found._replace(bound=bounding.found.bound, boxes=sum(each.found.boxes for each in searches))
    return Searched(best.translation, found, bounding.reason)


def _was_cut_short(searched: Searched) -> bool:
    return Reason.of(searched.reason).cause is Cause.TIME_LIMIT


@np.errstate(all="ignore")
def search_rules(rules: Rules, settings: Settings, start: WarmStart | None, keeps_cover: bool = False) -> Searched:
    deadline = Deadline(settings.time_limit)
    yardstick = rules.yardstick
    figures = [-math.inf, math.inf]

    def allowed(profit: float) -> float:
        return _GAP_SHARE * float(allowance(max(settings.gap, _LEAST_GAP), profit, yardstick))

    def report(profit: float, bound: float) -> None:
        figures[:] = profit, bound

    if start is None and needs_warm_start(rules):
        start = warm_start_for(rules, settings, may_compile=False)
    translation = translate(rules)
    point = translation.point_of(start.plan.values) if start and start.plan else None
    with reporting(lambda: (figures[0], figures[1])):
        found = maximise_plant(translation.formula, Task(allowed, deadline, keeps_cover, report), point)

    is_closed = found.bound == -math.inf or found.bound - found.profit <= 1.5 * allowed(found.profit) < math.inf
    if is_closed:
        return Searched(translation, found, None)
    return Searched(translation, found, _why_open(found, deadline, settings.time_limit))


def _why_open(found: Maximum, deadline: Deadline, time_limit: float) -> Reason:
    obstacle = found.obstacle
    if obstacle and not (obstacle.box or obstacle.endless):
        return why_too_large(obstacle.formula)
    if obstacle and obstacle.is_given_up and found.bound == math.inf:
        return why_unbounded(obstacle)
    if deadline.is_past() or is_stopped():
        return why_stopped(time_limit)
    if obstacle and obstacle.box:
        return why_stuck(obstacle)
    return Reason("prices on the rules that link the products leave this gap", advice="try a wider --gap")
