"""Bent curves on which the price or the demand can run on without end, unless the user's rules and costs stop it.

Either a path of plans shows that nothing does, or interval arithmetic shows how far the best plan can lie. Limits on
the price that say just that change no answer. They give solvers a finite range, and tolerances that fit it.
"""

from dataclasses import replace

import numpy as np

from epq_minlp.model import curves, economics, limits
from epq_minlp.model.fields import FARTHEST, LARGEST, SMALLEST
from epq_minlp.model.parameters import Parameters, parameters_of, yardstick_of
from epq_minlp.model.problem import rebuilt
from epq_minlp.rules.boxes import Boxes
from epq_minlp.rules.columns import DEMAND, PRICE, REVENUE
from epq_minlp.rules.paving import floor_below, paved_around_best
from epq_minlp.rules.plans import Plan
from epq_minlp.rules.system import Rules
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.solvers.decomposition.plant import Plant
from epq_minlp.solvers.decomposition.tree import Tree
from epq_minlp.solvers.exact.clock import side_clock
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.endless import endless_along
from epq_minlp.verification.evidence import Endless
from epq_minlp.verification.paths import Way
from epq_minlp.watch.stopping import is_stopped

_SECONDS = 3.0
#: A first plan is sought within this factor of the usual demand, or of the nearest one that the rules allow.
_NEAR = 100.0
#: A price that must be this multiple of the usual one becomes the usual one.
_REMOTE = 1e3
_MOST_ROUNDS = 12


def with_curves_closed(subject: Subject) -> Subject | Endless:
    """An equivalent subject with the price limits that follow from the rules; or the proof that no plan is best."""
    if subject.closed is None:
        subject.closed = _closed(subject) if _may_be_open(subject) else subject
    return subject.closed


def _may_be_open(subject: Subject) -> bool:
    p = parameters_of(subject.searched)
    if subject.is_plain:
        return bool(limits.has_no_best_price(p).any())
    return not np.all(curves.is_line(p) | curves.is_fixed(p))


def _closed(subject: Subject) -> Subject | Endless:
    rules = subject.rules
    subject = Subject(subject.problem, rules, subject.model, subject.seconds)
    tightener = BoundTightener(rules.without_smallest_lots())
    box = tightener.narrowed(tightener.whole_range())
    if not box.size:
        return subject

    ways = _open_ways(tightener, box)
    plan = _modest_plan(rules, box) if any(products.any() for products in ways.values()) else None
    if plan:
        endless = endless_along(rules, plan, ways)
        if endless and endless.profit == np.inf:
            return endless
        box = _narrowest(tightener, box, floor_below(plan.profit, tightener))
    closed = _with_price_limits(subject, rules, box)
    return closed if _has_fitting_yardstick(closed, rules) else subject


def _has_fitting_yardstick(closed: Subject, rules: Rules) -> bool:
    """A loose limit on a price would raise the revenue to which the gap's floor is relative, and so prove too much."""
    yardstick = yardstick_of(closed.rules.p)
    if yardstick <= _NEAR * yardstick_of(rules.p):
        return True
    plan = paved_around_best(BoundTightener(closed.rules))[1]
    return plan is not None and yardstick <= _NEAR * plan.values[rules.of(REVENUE)].sum()


def _open_ways(tightener: BoundTightener, box: Boxes) -> dict[Way, np.ndarray]:
    rules = tightener.rules
    p = rules.p
    may_rise = box.high[rules.of(PRICE), 0] > FARTHEST / 2 * p.price_size
    has_income = tightener.ceilings(box)[0] > _REMOTE * yardstick_of(p)
    return {
        Way.HIGHER_PRICES: may_rise & (limits.has_no_best_price(p) | (rules.is_used[rules.of(PRICE)] & has_income)),
        Way.MORE_DEMAND: box.high[rules.of(DEMAND), 0] > FARTHEST / 2 * p.demand_size,
    }


def _modest_plan(rules: Rules, box: Boxes) -> Plan | None:
    p, demands = rules.p, rules.of(DEMAND)
    usual = np.clip(p.demand_size, box.low[demands, 0], box.high[demands, 0])
    lower, upper = rules.lower.copy(), rules.upper.copy()
    lower[demands] = np.maximum(lower[demands], np.where(limits.has_no_best_price(p), usual / _NEAR, 0.0))
    upper[demands] = np.minimum(upper[demands], usual * _NEAR)
    modest = replace(rules, lower=lower, upper=upper)
    for searched in (modest, rules):
        plan = paved_around_best(BoundTightener(searched))[1]
        if plan is None and not rules.formulas:
            plant = Plant(searched, side_clock(rules.problem, 0, _SECONDS / 2), 1e-2)
            plan = Tree(plant).search(first_plan_only=True).best
        if plan or is_stopped():
            return plan
    return None


def _narrowest(tightener: BoundTightener, box: Boxes, floor: float) -> Boxes:
    """From so far out, the ranges close in by a factor in each pass, and need many."""
    decisions = slice(tightener.rules.of(PRICE).stop)
    for _ in range(_MOST_ROUNDS):
        narrower = tightener.narrowed(box, floor)
        if not narrower.size:
            break
        has_moved = np.any(narrower.high[decisions] < box.high[decisions] / 2)
        box = narrower
        if not has_moved or is_stopped():
            break
    return box


def _with_price_limits(subject: Subject, rules: Rules, box: Boxes) -> Subject:
    """The limits stay clear of the box, so that they never bind."""
    p, demands = rules.p, rules.of(DEMAND)
    least, most = box.low[demands, 0], box.high[demands, 0]
    cheapest = np.maximum(economics.price_at(p, 2 * most), economics.price_at(p, most) / 2)
    dearest = np.minimum(economics.price_at(p, least / 2), economics.price_at(p, least) * 2)
    is_closed = (most < rules.upper[demands] / 4) & (rules.upper[demands] > FARTHEST / 2 * p.demand_size)
    gets_floor = curves.has_pole(p) & (is_closed | (cheapest > _REMOTE * p.price_size))
    gets_floor &= (most > 0) & (np.maximum(p.min_price, SMALLEST) < cheapest) & (cheapest < LARGEST)
    gets_cap = limits.has_no_best_price(p) & (dearest < LARGEST) & (dearest < FARTHEST / 4 * p.price_size)
    if not (gets_floor.any() or gets_cap.any()):
        return subject

    products = list(rules.problem.products)
    for k in np.flatnonzero(gets_floor).tolist():
        products[k] = products[k].replace(min_price=cheapest[k])
    for k in np.flatnonzero(gets_cap).tolist():
        products[k] = products[k].replace(max_price=dearest[k])
    problem = rebuilt(rules.problem, products=products)
    p = Parameters.of_all(products)
    lower, upper = rules.lower.copy(), rules.upper.copy()
    lower[demands], upper[demands] = np.clip(limits.demand_range(p), lower[demands], upper[demands])
    rules = replace(rules, problem=problem, p=p, lower=lower, upper=upper)
    return Subject(subject.problem if rules.plant else problem, rules, subject.model, subject.seconds)
