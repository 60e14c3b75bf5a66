"""A search ends somewhere, and the problem does not. What lies beyond is a region of its own, for a bound to cover.

The ends lie so far out that they matter only to a plan that reaches them, or where the rules leave no plan within.
"""

from dataclasses import replace

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.model import limits
from epq_minlp.model.fields import FARTHEST, LARGEST_LOT
from epq_minlp.model.gap import is_proven
from epq_minlp.model.parameters import Parameters, yardstick_of
from epq_minlp.rules.columns import LEVEL, LOT, PRICE
from epq_minlp.rules.plans import Plan, completed
from epq_minlp.rules.system import Role, Rules
from epq_minlp.rules.tightening import BoundTightener

_NEARLY_FARTHEST = 1e-5 * FARTHEST


def is_vast(money: float, p: Parameters) -> bool:
    """Whether it is far more than sales bring at the usual prices, as only an added income or a runaway plan is."""
    return money > 1e3 * yardstick_of(p)


def end_reached_by(rules: Rules, plan: Plan) -> str | None:
    """Why plans beyond an end of the search may be better than this one."""
    p, (Q, _, D), S = rules.p, rules.policy_of(plan.values), plan.values[rules.of(PRICE)]
    has_income = is_vast(plan.profit, p)
    # An extension that copies `lot_size.ub` into a big M has made our end its own.
    is_at_big_m = np.isclose(Q, LARGEST_LOT, rtol=1e-6) & np.isinf(p.max_lot) & rules.is_extended & has_income
    # A rule may hold the price down by the lot, so that a smaller lot gains only together with a higher price.
    is_smallest = _has_smallest_lot(rules, plan.values)
    holds_price = is_smallest & rules.is_used[rules.of(LOT)] & (limits.has_no_best_price(p) | has_income)
    reached = {
        "lot_size is as large as lots are searched; set max_lot": (Q > _NEARLY_FARTHEST) | is_at_big_m,
        "lot_size is as small as lots are searched; set min_lot": holds_price | _gains_from_smaller_lots(rules, plan),
        "demand is as high as it is searched; set min_price": _NEARLY_FARTHEST * p.demand_size < D,
        "price is as high as prices are searched; set max_price": (_NEARLY_FARTHEST * p.price_size < S)
        & (limits.has_no_best_price(p) | has_income),
    }
    for words, products in reached.items():
        if products.any():
            return f"for {quote(rules.problem.names[products.argmax()])}, {words}"
    return None


def end_left_open(rules: Rules, profit: float | None, bound: float) -> str | None:
    """Why a bound that lies above the best plan's profit, or has no plan, may only be what the search's end allows."""
    p = rules.p
    is_wide = is_vast(bound - (profit or 0.0), p)
    is_inelastic = limits.has_no_best_price(p)
    is_reached = profit is not None and is_proven(profit, bound, 1e-4, yardstick_of(p))
    if is_reached or not (is_wide or is_inelastic.any()):
        return None
    tightener = BoundTightener(rules.without_smallest_lots())
    box = tightener.narrowed(tightener.whole_range(), -np.inf if profit is None else profit)
    if not box.size:
        return None
    (Q, _, D), S = rules.policy_of(box.high[:, 0]), box.high[rules.of(PRICE), 0]
    is_open = {
        "max_price": (_NEARLY_FARTHEST * p.price_size < S) & is_inelastic,
        "min_price": (_NEARLY_FARTHEST * p.demand_size < D) & is_wide,
        "max_lot": (Q > _NEARLY_FARTHEST) & is_wide,
        "min_lot": _has_smallest_lot(rules, box.low[:, 0]) & is_wide & is_vast(profit or 0.0, p),
    }
    for field, products in is_open.items():
        if products.any():
            return f"for {quote(rules.problem.names[products.argmax()])}, no end to the profit was found; set {field}"
    return None


def _has_smallest_lot(rules: Rules, values: np.ndarray) -> np.ndarray:
    """For each product, whether its lot is at a lower end that is ours."""
    lots = rules.of(LOT)
    return (rules.stated_ranges()[0][lots] < rules.lower[lots]) & (values[lots] < 2 * rules.lower[lots])


def _gains_from_smaller_lots(rules: Rules, plan: Plan) -> np.ndarray:
    """Without added costs, a lot below the smallest saves next to nothing."""
    is_smallest = _has_smallest_lot(rules, plan.values)
    if not (is_smallest.any() and rules.costs.nnz):
        return np.zeros(rules.count, bool)
    values = plan.values.copy()
    for quantity in (LOT, LEVEL):
        values[rules.of(quantity)][is_smallest] /= 4
    smaller = completed(rules.without_smallest_lots(), values)
    gains = smaller is not None and not is_proven(plan.profit, smaller.profit, 0.0, yardstick_of(rules.p))
    return is_smallest & gains


def end_required_by(rules: Rules) -> str | None:
    """Where no plan was found within the ends: why the rules may have one beyond them."""
    p, (lower, upper) = rules.p, rules.stated_ranges()
    if not np.any(rules.rows.role == Role.USERS):
        return None
    tightener = BoundTightener(replace(rules, lower=lower, upper=upper))
    box = tightener.narrowed(tightener.whole_range())
    if not box.size:
        return None
    low, high = box.low[:, 0], box.high[:, 0]
    is_beyond = ((low > rules.upper) | (high < rules.lower)) & ((lower < rules.lower) | (upper > rules.upper))
    is_beyond &= high > 0
    is_beyond[rules.of(PRICE)] = low[rules.of(PRICE)] > FARTHEST * p.price_size
    if not is_beyond.any():
        return None
    return f"the rules need {rules.names[is_beyond.argmax()]} beyond the range that is searched; use other units"
