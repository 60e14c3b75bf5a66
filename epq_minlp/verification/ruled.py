"""Verification under the user's rules: the point that holds them, and its neighbours."""

import numpy as np

from epq_minlp.model import curves, cycles, economics, limits
from epq_minlp.model.best_price import best_demand
from epq_minlp.model.parameters import yardstick_of
from epq_minlp.rules.columns import DEMAND, PRICE
from epq_minlp.rules.plans import FixAndPropagate, Plan, completed
from epq_minlp.rules.system import Rules
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.verification.neighbours import nearby_policies
from epq_minlp.verification.point import Rejected, first_breach, with_best_price
from epq_minlp.verification.projection import projected

#: A point this exact cannot have gained from a tolerance, and is preferred to any that is less so.
_EXACT = 1e-12
#: In a larger plant, one product's neighbours take longer than they are worth.
_FEW_PRODUCTS = 10
_STEPS = 4
_FAINT = 1e-3


def settled_under(rules: Rules, point: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The columns at the solver's Q and B, exactly within all rules, and at the best price if they allow it."""
    values = np.clip(np.nan_to_num(given), rules.lower, rules.upper)
    whole = np.round(values)
    values = np.where((rules.step > 0) & (np.abs(values - whole) <= limits.INTEGER_TOLERANCE), whole, values)
    values[: point.size] = point.ravel()
    moved = projected(rules, values)
    tidy = moved.copy()
    tidy[: point.size] = with_best_price(rules.problem, rules.p, rules.policy_of(moved)).ravel()
    others = [projected(rules, reading) for reading in _readings_of_faint_demands(rules, values)]

    at = rules.evaluate(np.column_stack([tidy, moved, values, *others]))
    allowed = np.array([not first_breach(rules.problem, rules.p, rules.policy_of(option)) for option in at.values.T])
    p = rules.p.take((slice(None), None))
    is_lost = limits.is_lost_in_rounding(p, cycles.cycle_of(p, *rules.policy_of(at.values))).any(axis=0)
    allowed &= ~is_lost
    for tolerance in (_EXACT, limits.TOLERANCE):
        profits = np.where(allowed & ~rules.breaches(at, tolerance).any(axis=0), rules.profit(at.values), -np.inf)
        if profits.max() > -np.inf:
            return _without_faint_prices(rules, at.values[:, profits.argmax()])
    if plan := completed(rules, moved):
        return _without_faint_prices(rules, plan.values)
    if is_lost.all():
        raise Rejected("it comes so near a full plant that rounding decides its stock")
    breach = rules.first_breach(rules.evaluate(values), limits.TOLERANCE)
    raise Rejected(f"it breaks {breach}" if breach else "it has backorders in a full plant, which never clears them")


def _without_faint_prices(rules: Rules, values: np.ndarray) -> np.ndarray:
    """A price that only rounding keeps from 0 becomes 0, unless a rule or the profit depends on the difference."""
    p, prices, demands = rules.p, values[rules.of(PRICE)], values[rules.of(DEMAND)]
    is_faint = (prices > 0) & (prices < _EXACT * p.price_size) & ~curves.has_pole(p) & ~curves.is_fixed(p)
    if not is_faint.any():
        return values
    given_away = values.copy()
    given_away[rules.of(DEMAND)] = np.where(is_faint, p.a, demands)
    both = rules.evaluate(np.column_stack([values, given_away]))
    broke, breaks = rules.breaches(both._replace(sizes=np.abs(both.values)), _EXACT).T
    is_allowed = not (breaks & ~broke).any() and not first_breach(rules.problem, p, rules.policy_of(given_away))
    before, after = rules.profit(both.values)
    earns_the_same = abs(after - before) <= limits.TOLERANCE * yardstick_of(p)
    return both.values[:, 1] if is_allowed and earns_the_same else values


def _readings_of_faint_demands(rules: Rules, values: np.ndarray) -> list[np.ndarray]:
    """A bent curve's demand that is lost in a solver's tolerance may be what the price brings, or none at all."""
    p, prices, demands = rules.p, values[rules.of(PRICE)], values[rules.of(DEMAND)]
    is_faint = rules.is_used[rules.of(PRICE)] & ~curves.is_line(p) & (demands < _FAINT * p.demand_size)
    if not is_faint.any():
        return []
    by_price, unmade = values.copy(), values.copy()
    by_price[rules.of(DEMAND)] = np.where(is_faint, economics.demand_at(p, prices), demands)
    unmade[rules.of(DEMAND)] = np.where(is_faint & (p.top_price < np.inf), 0.0, demands)
    return [by_price, unmade]


def best_neighbour_under(rules: Rules, values: np.ndarray) -> Plan | None:
    """The best plan that differs in one product's policy, and in the user's variables as far as they must follow."""
    if rules.count > _FEW_PRODUCTS:
        return None
    point = rules.policy_of(values)
    lots, levels = nearby_policies(rules.problem, rules.p, point, _STEPS)
    shift = point[2] - best_demand(rules.p, point[0], point[1], *limits.demand_range(rules.p))
    wholes = rules.whole_variables
    # Added costs move the best demand, and the user's whole numbers may be better held or better left to follow.
    variants = [(0.0, False)]
    if rules.costs.nnz:
        variants.append((1.0, False))
    if len(wholes):
        variants.append((1.0, True))
    sides = 2 if rules.definitions or rules.choices else 1
    tightener, plans = BoundTightener(rules), []
    for k in range(rules.count):
        pairs = np.repeat(np.unique(np.array([lots[k], levels[k]]), axis=1), sides, axis=1)
        count = pairs.shape[1] * len(variants)
        share, is_held = (np.repeat(part, pairs.shape[1]) for part in zip(*variants, strict=True))
        policy = np.repeat(point[:, :, None], count, axis=2)
        policy[:2, k] = np.tile(pairs, len(variants))
        boxes = tightener.whole_range(count)
        others = np.flatnonzero(np.arange(rules.of(DEMAND).stop) % rules.count != k)
        boxes.low[others] = boxes.high[others] = values[others, None]
        boxes.low[np.ix_(wholes, is_held)] = boxes.high[np.ix_(wholes, is_held)] = values[wholes, None]
        plans.append(FixAndPropagate(tightener, boxes).run(policy[0], policy[1], values, shift[:, None] * share))
    return max((plan for plan in plans if plan), key=lambda plan: plan.profit, default=None)
