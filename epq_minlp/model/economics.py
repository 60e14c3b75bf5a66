"""Prices, costs and the paper's profit, for floats, arrays and Pyomo expressions."""

import numpy as np

from epq_minlp.model import coefficients, curves, cycles
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.parameters import Parameters


def demand_at(p: Parameters, price: Number) -> Number:
    if not curves.is_curved(p) or curves.is_symbolic(price):
        return curves.evaluate("demand", p, price)
    return np.where((price >= p.top_price) & (p.top_price < np.inf), 0.0, curves.evaluate("demand", p, price))[()]


def price_at(p: Parameters, D: Number, asked: Number = None) -> Number:
    """The price that brings this demand. Where many bring none, the one that is nearest to `asked`, or the lowest."""
    price = curves.evaluate("price", p, D)
    if not curves.is_curved(p) or curves.is_symbolic(D):
        return price
    price = np.fmin(price, p.top_price)
    if asked is None:
        return price
    return np.where(has_free_price(p, D), np.fmax(np.minimum(asked, p.max_price), p.top_price), price)


def has_free_price(p: Parameters, D: Number) -> Number:
    """Where a bent curve sells nothing. Any price from its top price on does that, so the demand does not tell it."""
    return (D <= 0) & (p.top_price < np.inf)


def highest_price_at(p: Parameters, D: Number) -> Number:
    """Of those that bring this demand, as far as prices are searched."""
    return price_at(p, D, FARTHEST * p.price_size)


def revenue(p: Parameters, D: Number) -> Number:
    return curves.evaluate("revenue", p, D)


def costs(p: Parameters, cycle: Cycle) -> dict[str, Number]:
    """The four costs of the paper's equation (1), per unit of time. Those of scrap and rework are among them."""
    holding = p.H * cycles.average_stock(p, cycle)
    if not coefficients.is_zero(p.rework_holding_cost):
        holding = holding + p.rework_holding_cost * cycles.waiting_for_rework(p, cycle)
    return {
        "setup": p.K * cycle.n,
        "holding": holding,
        "backorder": p.F * cycle.B * cycle.n + p.W * cycles.average_backorders(p, cycle),
        "manufacturing": p.cost_per_sale * cycle.D,
    }


def costs_with_scrap(p: Parameters, cycle: Cycle) -> dict[str, Number]:
    """The same total, with each cost of scrap and rework apart."""
    started = cycle.D / p.g
    return costs(p, cycle) | {
        "holding": p.H * cycles.average_stock(p, cycle),
        **{kind: cost * started + 0.0 for kind, cost in coefficients.unit_costs(p).items()},
        "rework_holding": p.rework_holding_cost * cycles.waiting_for_rework(p, cycle),
    }


def profit(p: Parameters, cycle: Cycle) -> Number:
    """The paper's equation (2)."""
    return revenue(p, cycle.D) - sum(costs(p, cycle).values())


def margin(p: Parameters, D: Number) -> Number:
    """Revenue less manufacturing cost: no policy with this demand earns more."""
    return revenue(p, D) - p.cost_per_sale * D


def margin_peak(p: Parameters, charge: Number = 0.0) -> Number:
    """The demand at which the margin, less a further charge for each unit, is largest.

    An inelastic product's is 0, which is right unless the charge pays for more than the unit costs.
    """
    return curves.evaluate("best_demand", p, p.cost_per_sale + charge)


def top_margin(p: Parameters, low: Number, high: Number) -> Number:
    """Over a range of demands. An inelastic product's margin is convex, and rises in the end if its scrap pays."""
    top = margin(p, np.clip(margin_peak(p), low, high))
    return np.fmax(top, margin(p, high)) if np.any(p.cost_per_sale < 0) else top


def margin_slope(p: Parameters, D: Number) -> Number:
    return curves.evaluate("marginal", p, D) - p.cost_per_sale


def best_backorder_level(p: Parameters, Q: Number, D: Number) -> Number:
    """For this lot size and demand, if no limit holds it. Where it is negative, backorders do not pay."""
    return cycles.build_rate(p, D) * coefficients.best_backorder_ratio(p) * (Q - p.F * D / (p.g * p.H))


def least_stock_cost(p: Parameters, D: Number) -> Number:
    """σ: the least cost of stock and shortage per unit of lot size, if backorders are free of limits.

    With slow rework that least lies outside the domain, and σ is a lower bound. Either way it is linear in D.
    """
    E = np.maximum(cycles.build_rate(p, D), 0.0)
    per_build = coefficients.best_backorder_ratio(p) * p.W / 2
    per_demand = p.H * p.stock_for_rework
    if np.any(is_slow := coefficients.has_slow_rework(p)):
        ends_in_production = (p.min_fill_rate > 0) | (p.max_backorders == 0)
        at_worst = (p.W - p.H * coefficients.least_backorder_cost(p)) * p.H / (2 * (p.H + p.W))
        if_slow = np.where(ends_in_production, p.shortage_factor**2 * per_build, np.maximum(at_worst, 0.0))
        per_build = np.where(is_slow, if_slow, per_build)
        per_demand = np.where(is_slow, 0.0, per_demand)
    return per_build * E + (per_demand + p.rework_holding_cost * p.waiting) * D
