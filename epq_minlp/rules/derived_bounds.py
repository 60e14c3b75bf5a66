"""Finite bounds on the variables that provably cut off no good plan.

Inventory cost is at least K·D/(gQ) + σ(D)·Q, with σ linear in D (docs/model.md). So a plan that earns
at least some floor has its demand where the margin covers that much, and its lot size between the
roots of that expression. Every plan outside the box earns less than the floor.
"""

from typing import NamedTuple

import numpy as np

from epq_minlp.model import coefficients, curves, cycles, economics, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.fields import LARGEST_LOT
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.problem import Problem
from epq_minlp.model.reach import demands_within

#: The lower and the upper end.
Range = tuple[Number, Number]
#: Floors sit this share of the largest revenue below a known profit, which keeps boxes from being slivers.
FLOOR_MARGIN = 1e-7
_PIECES = 64
#: Where no finite lot can be proven enough, the search stops here, and the box proves nothing.
_UNPROVEN_LOT = 1e7


class VariableBounds(NamedTuple):
    #: Variable name -> each product's lower and upper bound.
    bounds: dict[str, tuple[np.ndarray, np.ndarray]]
    #: No plan outside the box earns more than this, before extension costs.
    outside: float
    empty: bool


def flat_out_profit(problem: Problem) -> float | None:
    """For a lone product whose lot can grow without end, the profit that it approaches; with K = 0, reaches."""
    p = Parameters.of(problem.products[0])
    if p.K == 0 and (p.setup_time == 0 or problem.limits.capacity is None):
        p = p._replace(K=1.0)
    if len(problem.products) == 1 and limits.is_endless(p, problem.limits.to_dict(), limits.demand_range(p)[1]):
        return float(economics.margin(p, p.full_demand))
    return None


def derive_box(
    problem: Problem, floor: float, lots: Range = (0.0, np.inf), demands: Range = (0.0, np.inf)
) -> VariableBounds:
    """The box of all plans that earn `floor` or more. A floor of -inf leaves only the problem's own limits.

    `lots` and `demands` are ranges that are known from elsewhere, with a row for each product.
    """
    p = parameters_of(problem).take((slice(None), None))
    shared = problem.limits.to_dict()
    D_low, D_high = limits.demand_range(p, shared.get("capacity"))
    Q_low, Q_high = limits.lot_range(p, problem.integer, shared.get("budget", np.inf))
    Q_low, Q_high = np.maximum(Q_low, lots[0]), np.minimum(Q_high, lots[1])
    Q_high = np.where(Q_high > 0.99 * LARGEST_LOT, np.inf, Q_high)
    D_low, D_high = np.maximum(D_low, demands[0]), np.minimum(D_high, demands[1])
    slack = np.full(p.a.shape, np.inf)
    outside = floor
    if np.isfinite(floor):
        pieces = _pieces(D_low, np.maximum(D_high, D_low))
        priced, refund = _with_time_priced(p, pieces, shared.get("capacity"))
        ceilings = _ceilings(priced, *pieces).max(axis=1, keepdims=True)
        own_floor = floor - refund - (ceilings.sum() - ceilings)
        for _ in range(3 * curves.is_curved(p)):
            D_low, D_high = demands_within(priced, priced.cost_per_sale, own_floor, np.inf, D_low, D_high)
        for _ in range(2):
            D_low, D_high, smallest, largest = _shrink(priced, D_low, D_high, own_floor)
        slack = economics.top_margin(priced, D_low, D_high) - own_floor
        largest = np.minimum(largest, np.maximum(_lot_near_full_speed(priced, own_floor), Q_low * (p.K == 0)))
        Q_low, Q_high = np.maximum(Q_low, smallest), np.minimum(Q_high, largest)
        if np.isinf(Q_high).any():
            Q_high, outside = (np.where(np.isinf(Q_high), np.maximum(_UNPROVEN_LOT, 10 * Q_low), Q_high), np.inf)
    if problem.integer:
        Q_low, Q_high = np.ceil(Q_low - 1e-9), np.floor(Q_high + 1e-9)
    empty = bool(np.any(D_low > D_high) or np.any(Q_low > Q_high))
    with np.errstate(all="ignore"):
        bounds = _all_bounds(p, D_low, D_high, Q_low, Q_high, slack, problem.integer)
    if floor == -np.inf:  # A rule may ask for any price at which nothing is sold.
        cheapest, dearest = bounds["price"]
        bounds["price"] = cheapest, np.where(economics.has_free_price(p, D_low), p.max_price, dearest)
    return VariableBounds({name: (low[:, 0], high[:, 0]) for name, (low, high) in bounds.items()}, outside, empty)


def widest_box(problem: Problem) -> VariableBounds:
    """Finite bounds for the problem's own limits. Where it has none, 1e15 stands for that."""
    box = derive_box(problem, -np.inf)
    ends = dict.fromkeys(box.bounds, LARGEST_LOT) | {"shortage": LARGEST_LOT**2, "multiples": LARGEST_LOT**2}
    bounds = {
        name: (low, np.where(np.isfinite(high), high, np.maximum(ends[name], low)))
        for name, (low, high) in box.bounds.items()
    }
    return box._replace(bounds=bounds)


def box_of_ranges(problem: Problem, lots: Range, demands: Range, least_profits: Number) -> VariableBounds:
    """The bounds of all variables that follow from each product's ranges and the least that it earns."""
    p = parameters_of(problem)
    slack = np.maximum(economics.top_margin(p, *demands) - least_profits, 0.0) * (1 + 1e-9)
    Q_high = np.where(lots[1] > 0.99 * LARGEST_LOT, np.inf, lots[1])
    with np.errstate(all="ignore"):
        return VariableBounds(_all_bounds(p, *demands, lots[0], Q_high, slack, problem.integer), -np.inf, False)


def _with_time_priced(p: Parameters, pieces: tuple[Number, Number], capacity: float | None) -> tuple[Parameters, float]:
    """Charging for machine time, and refunding the whole capacity, lowers no feasible plan's profit.

    The best charge keeps each product from counting on all of the capacity for itself.
    """
    if capacity is None or len(p.a) == 1:
        return p, 0.0
    from scipy.optimize import minimize_scalar

    def priced(charge: float) -> Parameters:
        return p._replace(cost_per_sale=p.cost_per_sale + charge * p.time_per_sale)

    def ceiling(charge: float) -> float:
        return _ceilings(priced(charge), *pieces).max(axis=1).sum() + charge * capacity

    dearest = float(np.max(np.where(np.isfinite(p.full_demand), p.full_demand / p.A, 0.0) * p.price_size))
    charge = minimize_scalar(ceiling, bounds=(0.0, dearest), options={"maxiter": 20}).x
    return priced(charge), charge * capacity


def _pieces(low: Number, high: Number) -> tuple[np.ndarray, np.ndarray]:
    edges = high - (high - low) * np.linspace(1, 0, _PIECES + 1)
    edges[:, :1] = low
    return edges[:, :-1], edges[:, 1:]


def _sigma(p: Parameters, D: Number) -> Number:
    """σ. A product that allows no backorders is one for which they are dear beyond all measure."""
    return economics.least_stock_cost(p._replace(W=np.where(p.max_backorders == 0, 1e17 * p.H, p.W)), D)


def _ceilings(p: Parameters, left: Number, right: Number) -> Number:
    """The most that a product can earn with its demand in each piece."""
    sigma = np.minimum(_sigma(p, left), _sigma(p, right))
    return economics.top_margin(p, left, right) - 2 * np.sqrt(p.K / p.g * left * sigma)


def _shrink(p: Parameters, low: Number, high: Number, floor: Number) -> tuple[Number, ...]:
    """Drop the pieces of demand that cannot reach the floor, and bound the lot over the rest."""
    left, right = _pieces(low, np.maximum(high, low))
    kept = (_ceilings(p, left, right) >= floor) & (low <= high)
    sigma = np.minimum(_sigma(p, left), _sigma(p, right))
    slack = np.maximum(economics.top_margin(p, left, right) - floor, 1e-300)
    wide = slack + np.sqrt(np.maximum(slack * slack - 4 * p.K / p.g * left * sigma, 0.0))
    with np.errstate(divide="ignore", over="ignore"):
        smallest, largest = 2 * p.K / p.g * left / wide, wide / (2 * sigma)

    def least(values: Number, otherwise: Number) -> Number:
        return np.where(kept.any(axis=1, keepdims=True), np.where(kept, values, np.inf).min(axis=1)[:, None], otherwise)

    return least(left, high), -least(-right, -low), least(smallest, 1.0), -least(-largest, 0.0)


def _lot_near_full_speed(p: Parameters, floor: Number) -> Number:
    """Where σ falls to 0 in a full plant, so does the margin above a floor of that plant's own or more."""
    with np.errstate(invalid="ignore"):
        applies = np.logical_not(coefficients.keeps_stock_when_full(p)) & np.isfinite(p.P)
        applies &= (floor >= economics.margin(p, p.full_demand)) & ~curves.is_inelastic(p)
        fall = -economics.margin_slope(p, p.full_demand)
        return np.where(applies, np.maximum(fall, 0.0) * p.full_demand / _sigma(p, 0 * p.a), np.inf)


def _all_bounds(
    p: Parameters, D_low: Number, D_high: Number, Q_low: Number, Q_high: Number, slack: Number, integer: bool
) -> dict[str, tuple[Number, Number]]:
    E_low, E_high = (np.maximum(cycles.build_rate(p, D), 0.0) for D in (D_high, D_low))
    y_high = np.where(E_high > 0, Q_high * E_high, 0.0)
    B_high = np.fmin(Q_high * np.maximum(coefficients.rework_line(p).at(E_high, D_low), 0.0), p.max_backorders)
    B_high = np.where(E_high > 0, np.floor(B_high + 1e-9) if integer else B_high, 0.0)
    # The cost that goes with z, less the H·B that backorders save, must fit into the slack.
    z_high = np.fmin((slack + p.H * B_high) / coefficients.shortage_cost(p), B_high * B_high / (Q_low * E_low))
    step = limits.lot_step(p, integer)
    dependent = {
        "price": (np.maximum(economics.price_at(p, D_high), 0.0), economics.price_at(p, D_low)),
        "setups": (D_low / (p.g * Q_high), np.fmin(D_high / (p.g * Q_low), slack / p.K)),
        "build_up": (Q_low * E_low, y_high),
        "shortage": (0 * Q_low, np.where(B_high > 0, z_high, 0.0)),
    }
    # Interval arithmetic would cut off a corner of the box that misses an equation by one rounding.
    return {name: (low * (1 - 1e-12), high * (1 + 1e-12)) for name, (low, high) in dependent.items()} | {
        "lot_size": (Q_low, Q_high),
        "backorder_level": (0 * Q_low, B_high),
        "demand": (D_low, D_high),
        "multiples": (np.ceil(Q_low / step - 1e-9), np.floor(Q_high / step + 1e-9)),
    }
