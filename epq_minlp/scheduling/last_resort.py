"""A schedule without any LP, for when time is up or tuning has found none: sell less until the runs fit."""

from dataclasses import replace

import numpy as np

from epq_minlp.model import limits
from epq_minlp.model.cycles import most_backorders
from epq_minlp.scheduling.rounding import whole_levels, whole_lots
from epq_minlp.scheduling.tables import Earnings
from epq_minlp.scheduling.tuning import Tuned, judged, with_points

#: The factors that are tried on all demands, in this order, and with each of them those on all basic periods.
_DEMAND_FACTORS = (1.0, 0.998, 0.99, 0.96, 0.85, 0.5, 1.1)
_PERIOD_FACTORS = (1.0, 0.99, 1.01, 0.95, 0.85, 0.7, 0.4, 1.4, 3.0)


def fitted(start: Tuned) -> Tuned | None:
    """A plan with whole lots and the start's layouts that breaks nothing, if one is found."""
    for demand_factor in _DEMAND_FACTORS:
        plans = (_scaled(start, demand_factor, period_factor) for period_factor in _PERIOD_FACTORS)
        if feasible := [plan for plan in plans if plan.breach <= 0.01 * limits.TOLERANCE]:
            return max(feasible, key=lambda plan: plan.profit)
    return None


def _scaled(start: Tuned, demand_factor: float, period_factor: float) -> Tuned:
    frame = start.frame
    shop = start.frame.shop
    made = np.flatnonzero(frame.multiples)
    earnings = Earnings(shop, made, shop.own_worths)
    p = earnings.p
    multiples = frame.multiples[made, None]
    Q, B, D = shop.rules.policy_of(start.plan.values)[:, made, None]
    backordered = B / np.maximum(most_backorders(p, Q, D), 1e-9 * Q)
    D = np.clip(demand_factor * D, earnings.low[2], earnings.high[2])

    # A basic period must at least leave time for the setups.
    machine = shop.machine_of[made]
    count = len(shop.machines)
    spare = 1 - 1e-8 - np.bincount(machine, (p.time_per_sale * D)[:, 0], count)
    setups = np.bincount(machine, (p.setup_time / multiples)[:, 0], count)
    periods = np.maximum(period_factor * start.plan.periods, setups / np.where(spare > 0, spare, np.inf))

    lot_per_demand = multiples * periods[machine, None] / p.g
    rounded_down = D * lot_per_demand - 0.499 * shop.lot_step[made, None]
    Q = whole_lots(shop, made, rounded_down, lot_per_demand, 0)
    D = Q / lot_per_demand
    B = whole_levels(shop, earnings, backordered * most_backorders(p, Q, D), Q, D, 0)
    plan = with_points(frame, replace(start.plan, periods=periods), made, np.array([Q, B, D])[:, :, 0])
    return judged(frame, replace(plan, values=shop.rules.evaluate(plan.values).values[:, 0]))
