"""Paths of feasible plans, on which some products' lots, prices or demands run far out."""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from epq_minlp.model import economics, limits
from epq_minlp.rules.columns import DEMAND, LEVEL, LOT, PRICE
from epq_minlp.rules.plans import FixAndPropagate, Plan, completed
from epq_minlp.rules.system import Rules
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.watch.stopping import is_stopped

#: The three plans of a path: lots in units, and prices and demands in multiples of the usual ones.
_FACTORS = (1e32, 1e40, 1e48)


class Way(Enum):
    LARGER_LOTS = auto()
    SMALLER_LOTS = auto()
    HIGHER_PRICES = auto()
    MORE_DEMAND = auto()


def paths_from(rules: Rules, plan: Plan, way: Way, movers: np.ndarray) -> Iterator[np.ndarray]:
    """Each has a column for each of its plans. All else stays; then the movers adapt; then all products do."""
    if way is Way.SMALLER_LOTS:
        lower = rules.lower.copy()
        lower[rules.of(LOT)][movers] = 1 / _FACTORS[-1]
        rules = replace(rules, lower=lower)
    tightener = BoundTightener(rules)
    nobody = np.zeros(rules.count, bool)
    for adapting in (nobody, movers) if movers.all() else (nobody, movers, ~nobody):
        path = []
        for factor in _FACTORS:
            if (found := _far_plan(tightener, plan, way, movers, adapting, factor)) is None:
                break
            path.append(found.values)
        else:
            yield np.column_stack(path)
        if is_stopped():
            return


def _far_plan(
    tightener: BoundTightener, plan: Plan, way: Way, movers: np.ndarray, adapting: np.ndarray, factor: float
) -> Plan | None:
    rules, p = tightener.rules, tightener.rules.p
    Q, B, _ = rules.policy_of(plan.values)
    wish = plan.values.copy()
    is_held = np.zeros(len(wish), bool)
    for quantity in (LOT, LEVEL, DEMAND):
        is_held[rules.of(quantity)] = ~adapting

    def move(quantity: int, values: np.ndarray | float, products: np.ndarray = movers) -> None:
        wish[rules.of(quantity)] = np.where(products, values, wish[rules.of(quantity)])

    if way in (Way.LARGER_LOTS, Way.SMALLER_LOTS):
        lot = factor if way is Way.LARGER_LOTS else 1 / factor
        move(LOT, lot)
        move(LEVEL, B / Q * lot)
        is_held[rules.of(LOT)] |= movers
    elif way is Way.HIGHER_PRICES:
        move(PRICE, factor * p.price_size)
        move(DEMAND, economics.demand_at(p, factor * p.price_size))
        move(LOT, 0.0, movers & adapting)
        is_held[rules.of(DEMAND)] |= movers
        is_held[rules.of(PRICE)] = movers & economics.has_free_price(p, wish[rules.of(DEMAND)])
    else:
        move(DEMAND, factor * p.demand_size)
        move(LOT, Q * np.sqrt(factor), movers & adapting)
        is_held[rules.of(DEMAND)] |= movers

    boxes = tightener.whole_range(2)
    boxes.low[is_held] = np.maximum(boxes.low, wish[:, None])[is_held]
    boxes.high[is_held] = np.minimum(boxes.high, wish[:, None])[is_held]
    if np.any(boxes.low > boxes.high):
        return None
    lots = np.repeat(wish[rules.of(LOT), None], 2, axis=1)
    found = FixAndPropagate(tightener, tightener.narrowed(boxes)).run(lots, None, plan.values)
    wholes = rules.whole_variables
    gains_revenue = way is Way.HIGHER_PRICES and np.any(movers & limits.has_no_best_price(p) & (p.b < 1))
    if found is None and gains_revenue and len(wholes):
        # Narrowing takes so small a demand for none, and may switch off what it needs.
        boxes.low[wholes] = boxes.high[wholes] = plan.values[wholes, None]
        found = FixAndPropagate(tightener, tightener.narrowed(boxes)).run(lots, None, plan.values)
    needs_stock = way is Way.HIGHER_PRICES and rules.problem.integer
    return None if found and needs_stock and not _has_room_for_stock(rules, found) else found


def _has_room_for_stock(rules: Rules, plan: Plan) -> bool:
    """While anything is sold, a whole lot cannot be backordered. At so small a demand, only rounding says it can."""
    Q, B, D = rules.policy_of(plan.values)
    lacks_stock = (rules.p.g * Q <= B) & (D > 0) & np.isfinite(rules.p.full_demand)
    if not lacks_stock.any():
        return True
    values = plan.values.copy()
    values[rules.of(LEVEL)] -= lacks_stock
    return completed(rules, values) is not None
