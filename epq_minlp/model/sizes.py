"""A product's usual demand, price and revenue. Tolerances are relative to these, so that no unit changes them."""

from typing import NamedTuple

import numpy as np

from epq_minlp.model import curves
from epq_minlp.model.coefficients import Number
from epq_minlp.model.curves import Parameters
from epq_minlp.model.fields import FARTHEST

#: A curve never reaches 0. Demand counts as 0 from this multiple of the usual price, or this share of the usual demand,
_DEAREST, _LEAST_DEMAND = 1e6, 1e-24
#: but only once the revenue is down to this share of the usual one, which no gap can tell from nothing.
_LEAST_REVENUE = 1e-13


class Sizes(NamedTuple):
    demand_size: Number
    price_size: Number
    yardstick: Number
    top_price: Number


def sizes_of(p: Parameters) -> Sizes:
    """For a line a, a/b and the largest revenue. For a curve, the allowed point at which the margin is largest."""
    if not curves.is_curved(p):
        return Sizes(p.a, p.a / p.b, p.a * p.a / (4 * p.b), np.inf)
    with np.errstate(all="ignore"):
        return _of_curves(p._replace(a=np.asarray(p.a, float), b=np.asarray(p.b, float)))


def _of_curves(p: Parameters) -> Sizes:
    is_line, is_fixed = curves.is_line(p), curves.is_fixed(p)
    D = np.where(is_line | is_fixed, p.a, _usual_demand(p))

    # With a fixed demand, the costs may be all that there is.
    classic_cost = np.abs(p.cost_per_sale) * p.a + np.sqrt(2 * p.K * p.a * p.H)
    fixed_price = np.maximum(p.b, np.where(classic_cost > 0, classic_cost, p.H) / p.a)
    S = np.where(is_fixed, fixed_price, curves.evaluate("plain_price", p, np.where(is_line, 0.0, D)))
    price_scale = curves.evaluate("price_scale", p, 0.0)
    revenue = np.where(is_line, p.a * p.a / (4 * p.b), D * np.maximum(S, price_scale))

    faded = curves.evaluate("price", p._replace(demand_size=D, price_size=S), _LEAST_DEMAND * D)
    earns_nothing = S * np.minimum(curves.evaluate("price_of_share", p, _LEAST_REVENUE), FARTHEST)
    top = np.maximum(np.minimum(faded, _DEAREST * (S + p.K + price_scale)), np.maximum(earns_nothing, p.min_price))
    fades = ~np.asarray(is_line | is_fixed | curves.is_inelastic(p)) & (top <= p.max_price)

    sizes: tuple[Number, ...] = D, S, revenue, np.where(fades, top, np.inf)
    return Sizes(*(size if np.ndim(size) else float(size) for size in sizes))


def _usual_demand(p: Parameters) -> Number:
    """On a bent curve."""
    plain = p._replace(demand_size=p.a, price_size=1.0 * curves.has_pole(p))
    cost = p.cost_per_sale
    best = np.maximum(curves.evaluate("best_demand", plain, cost), curves.evaluate("least_usual_demand", p, 0.0))
    has_no_best = curves.is_inelastic(p) & np.isinf(p.max_price)
    best = np.where(has_no_best, curves.evaluate("demand", plain, 2 * np.abs(cost) + p.H), best)
    least = curves.evaluate("demand", plain, p.max_price)
    most = np.minimum(curves.evaluate("demand", plain, p.min_price), p.full_demand)
    return np.clip(np.minimum(np.maximum(best, least), most), 1e-100, 1e100)
