"""The best demand, and so price, for a given lot size and backorder level: the root of the paper's (11)."""

from collections.abc import Mapping

import numpy as np

from epq_minlp.model import coefficients, curves, cycles, economics, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.parameters import Parameters

_MOST_STEPS, _HALVINGS = 100, 48


def allowed_demands(p: Parameters, Q: Number, B: Number, own: Mapping[str, Number]) -> tuple[Number, Number]:
    """The demands that the built-in limits allow, with each product having `own` limits to itself."""

    def rules(D: Number) -> Number:
        every = limits.all_rules(p, cycles.cycle_of(p, Q, B, D), own, together=False)
        # The range of demands holds these two already, and on a bent curve they are not linear in demand.
        return (rule for rule in every if rule.name not in ("min_price", "max_price"))

    least, most = limits.demand_range(p)
    low, high = limits.allowed_range(rules, least, most)
    # Rounding in a stock of 0 must not force a sale, which a tiny lot would charge with many setups.
    return np.where((least == 0) & (low <= 1e-15 * p.demand_size), 0.0, low), high


def best_demand(p: Parameters, Q: Number, B: Number, low: Number, high: Number) -> Number:
    """The demand in [low, high] that earns most."""
    if not curves.is_curved(p):
        return _on_a_line(p, Q, B, low, high)
    with np.errstate(all="ignore"):
        bent = _on_any_curve(p, Q, B, low, high)
        is_line = curves.is_line(p)
        return np.where(is_line, _on_a_line(p, Q, B, low, high), bent) if np.any(is_line) else bent


def _cost_slope(p: Parameters, Q: Number, B: Number) -> tuple[Number, Number]:
    """With the lot size and the backorder level held, one more unit of demand costs charge + c/E²."""
    holding = p.rework_holding_cost * p.waiting - p.H * coefficients.stock_line(p).fall(p) / 2
    charge = (p.K + p.F * B) / (p.g * Q) + holding * Q
    return charge, coefficients.shortage_cost(p) / p.P * B * B / Q


def _on_any_curve(p: Parameters, Q: Number, B: Number, low: Number, high: Number) -> Number:
    """The slope falls, or under an inelastic curve is concave. So its last root, or else `low`, is the best."""
    A, per_P = p.A, 1 / p.P
    charge, c = _cost_slope(p, Q, B)
    high = np.maximum(high, low) + 0 * charge
    left, right = np.clip(curves.evaluate("demand", p, p.top_price), np.maximum(low, 1e-300), high), high
    may_rise = np.any(curves.is_inelastic(p))

    def goes_on(D: Number) -> Number:
        E = np.maximum(A - D * per_P, 1e-100)
        rises = economics.margin_slope(p, D) - charge > c / (E * E)
        return rises | (curves.evaluate("bend", p, D) > 2 * per_P * c / E**3) if may_rise else rises

    for _ in range(_HALVINGS):
        middle = np.sqrt(left) * np.sqrt(right)
        further = goes_on(middle)
        left, right = np.where(further, middle, left), np.where(further, right, middle)
    D = np.where(goes_on(high), high, np.clip(left, low, high))
    at_root, at_low = (economics.profit(p, cycles.cycle_of(p, Q, B, x)) for x in (D, low + 0 * D))
    return np.where(at_low >= at_root, low, D)[()]


def _on_a_line(p: Parameters, Q: Number, B: Number, low: Number, high: Number) -> Number:
    """Profit is concave in demand, with slope (free - D)·2/b - c/E². Its root, clipped to [low, high]."""
    A, per_P = p.A, 1 / p.P
    charge, pole = _cost_slope(p, Q, B)
    free = economics.margin_peak(p, charge)
    c = p.b / 2 * pole
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # The slope is concave too, so Newton's method from any point right of the root descends onto it.
        near_pole = (A - np.sqrt(c / np.maximum(free - low, 1e-300))) * p.P
        D = np.maximum(np.minimum(np.minimum(free, high), np.where(c > 0, near_pole, np.inf)), low)
        for _ in range(_MOST_STEPS):
            E = np.maximum(A - D * per_P, 1e-100)
            pull = c / (E * E)
            moved = np.maximum(D + np.minimum(free - D - pull, 0.0) / (1 + 2 * per_P * pull / E), low)
            settled = not np.any(D - moved > 1e-9 * np.minimum(D, E * p.P))
            D = moved
            if settled:
                break
    return D


def best_profit(p: Parameters, Q: Number, B: Number, own: Mapping[str, Number]) -> tuple[Number, Number]:
    """The best demand and its profit, which is -inf where no price makes (Q, B) feasible."""
    D = best_demand(p, Q, B, *allowed_demands(p, Q, B, own))
    cycle = cycles.cycle_of(p, Q, B, D)
    with np.errstate(invalid="ignore"):
        profit = economics.profit(p, cycle)
    feasible = limits.holds(limits.all_rules(p, cycle, own, together=False)) & np.isfinite(profit)
    return D, np.where(feasible, profit, -np.inf)
