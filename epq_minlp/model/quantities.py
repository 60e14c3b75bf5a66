"""The quantities of a product, each defined once for floats, arrays and Pyomo expressions."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from epq_minlp.model import curves, cycles, economics
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.parameters import Parameters

Formula = Callable[[Parameters, Cycle], Number]

#: Times `limits.ROUNDING`, this is `limits.TOLERANCE`.
_MOST_TERMS_PER_DEMAND = 1e4


class Quantity(NamedTuple):
    value: Formula
    #: Size of the terms whose difference it is. Its rounding error is in proportion to that.
    terms: Formula = lambda p, cycle: 0.0


def demand_terms(p: Parameters, cycle: Cycle) -> Number:
    """A line's demand is a difference of terms the size of a. A bent curve's is exact however small it is.

    A tiny demand at a huge price can earn all the revenue, so no rule may take it for a rounded 0.
    """
    if not curves.is_curved(p) or curves.is_symbolic(cycle.D):
        return p.demand_size
    on_a_curve = np.minimum(p.demand_size, _MOST_TERMS_PER_DEMAND * np.abs(cycle.D))
    return np.where(curves.is_line(p), p.demand_size, on_a_curve)


def stock_terms(p: Parameters, cycle: Cycle) -> Number:
    """Demand comes from the price, and carries its rounding error. Stock inherits it, unless the plant is full."""
    if not isinstance(cycle.y, float | np.ndarray):
        return 0.0
    return cycle.Q * np.where(cycle.y > 0, 1 + p.demand_size * p.time_per_sale, np.abs(p.G0))


QUANTITIES = {
    "lot_size": Quantity(lambda p, cycle: cycle.Q),
    "backorder_level": Quantity(lambda p, cycle: cycle.B),
    "price": Quantity(lambda p, cycle: economics.price_at(p, cycle.D), lambda p, cycle: p.price_size),
    "demand": Quantity(lambda p, cycle: cycle.D, demand_terms),
    "peak_stock": Quantity(cycles.peak_stock, stock_terms),
    "profit": Quantity(economics.profit),
    "setups": Quantity(lambda p, cycle: cycle.n),
    "utilisation": Quantity(cycles.utilisation, lambda p, cycle: demand_terms(p, cycle) * p.time_per_sale),
    "average_stock": Quantity(cycles.average_stock, stock_terms),
    "made": Quantity(lambda p, cycle: cycles.made(p, cycle.D), demand_terms),
    "reworked": Quantity(lambda p, cycle: cycles.reworked(p, cycle.D), demand_terms),
    "scrapped": Quantity(lambda p, cycle: cycles.scrapped(p, cycle.D), demand_terms),
    "revenue": Quantity(lambda p, cycle: economics.revenue(p, cycle.D)),
}


def weighted_sum(p: Parameters, cycle: Cycle, weights: Mapping[str, Number]) -> Number:
    """Each product's sum of weight * quantity."""
    return sum(weight * QUANTITIES[name].value(p, cycle) for name, weight in weights.items())


def weighted_terms(p: Parameters, cycle: Cycle, weights: Mapping[str, Number]) -> Number:
    """The size of the terms in `weighted_sum` that can cancel."""
    return sum(abs(weight) * QUANTITIES[name].terms(p, cycle) for name, weight in weights.items())
