"""The demand curves, each defined once for floats, arrays and Pyomo expressions. Cost depends on demand alone."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epq_minlp.model.coefficients import Number

#: The module `parameters` needs these formulas to make them.
Parameters = Any
Formula = Callable[[Parameters, Number], Number]

#: Keeps a solver's logarithm away from 0, at a share of the usual demand that is worth far less than any gap.
_NEVER_ZERO = 1e-13
_PARTS = 256.0


class Curve(NamedTuple):
    """All that the package knows of one kind of demand, apart from the compiled search's own form of it."""

    #: In a model file, and as a formula in words.
    name: str
    text: str
    #: At a price.
    demand: Formula
    #: These four at a demand. `marginal` is the slope of revenue, and `bend` the slope of that.
    price: Formula
    revenue: Formula
    marginal: Formula
    bend: Formula
    #: The demand that earns most if each unit costs this much. It may lie outside those that are allowed.
    best_demand: Formula
    #: From a, b and a price.
    elasticity: Callable[[float, float, float], float]
    #: The first three from a and b alone, as in a textbook. Those above may work in shares of the usual sizes.
    plain_demand: Formula
    plain_price: Formula
    plain_revenue: Formula
    #: The rest is for the bent curves. A price that is not small, even where the usual one is 0; a demand below
    #: which none is usual; and, as a multiple of the usual price, the one at which the revenue is down to this share.
    price_scale: Formula = lambda p, _: 0.0 * p.a
    least_usual_demand: Formula = lambda p, _: 0.0 * p.a
    price_of_share: Formula = lambda p, share: 0.0 * p.a
    #: What a regression of the demand's logarithm takes in place of the price.
    regressor: Callable[[np.ndarray], np.ndarray] = lambda prices: prices
    #: Whether that regression is of the logarithm, and not of the demand itself.
    in_logarithms: bool = True
    #: Whether the demand has no end as the price falls to 0.
    has_pole: bool = False
    #: Whether solvers get its revenue as x·log(x).
    has_entropy: bool = False


def is_symbolic(x: Number) -> bool:
    return hasattr(x, "is_expression_type")


def _function(name: str, x: Number) -> Number:
    if is_symbolic(x):
        import pyomo.environ as pyo

        return getattr(pyo, name)(x)
    return getattr(np, name)(x)


def _not_negative(x: Number) -> Number:
    return x if is_symbolic(x) else np.maximum(x, 0.0)


def _exponential_revenue(p: Parameters, D: Number) -> Number:
    if not is_symbolic(D):
        return np.where(D > 0, D * np.log(p.a / D) / p.b, 0.0)
    # Solvers know x·log(x) to be convex, and resolve it best where x is in the hundreds.
    x = D * (_PARTS / p.demand_size) + _PARTS * _NEVER_ZERO
    return D * p.price_size - p.demand_size / (p.b * _PARTS) * (x * _function("log", x) - math.log(_PARTS) * x)


LINEAR = Curve(
    name="linear",
    text="a - b * price",
    demand=lambda p, S: p.a - p.b * S,
    price=lambda p, D: (p.a - D) / p.b,
    revenue=lambda p, D: D * ((p.a - D) / p.b),
    marginal=lambda p, D: (p.a - 2 * D) / p.b,
    bend=lambda p, D: -2 / p.b + 0 * D,
    best_demand=lambda p, cost: (p.a - p.b * cost) / 2,
    elasticity=lambda a, b, S: -b * S / (a - b * S),
    plain_demand=lambda p, S: p.a - p.b * S,
    plain_price=lambda p, D: (p.a - D) / p.b,
    plain_revenue=lambda p, D: (p.a - D) / p.b * D,
    in_logarithms=False,
)
EXPONENTIAL = Curve(
    name="exponential",
    text="a * exp(-b * price)",
    demand=lambda p, S: p.demand_size * _function("exp", p.b * (p.price_size - S)),
    price=lambda p, D: _function("log", p.a / D) / p.b,
    revenue=_exponential_revenue,
    marginal=lambda p, D: (np.log(p.a / D) - 1) / p.b,
    bend=lambda p, D: -1 / (p.b * D),
    best_demand=lambda p, cost: p.a * np.exp(-1 - p.b * cost),
    elasticity=lambda a, b, S: -b * S,
    plain_demand=lambda p, S: p.a * np.exp(-(p.b * S)),
    plain_price=lambda p, D: -np.log(D / p.a) / p.b,
    plain_revenue=lambda p, D: -(p.a / p.b * (D / p.a).xlogx()),
    price_scale=lambda p, _: 1 / p.b,
    least_usual_demand=lambda p, _: 1e-12 * p.a,
    has_entropy=True,
)
#: a·S^(-b), written in shares of the usual demand and price, since a alone can have any size.
CONSTANT_ELASTICITY = Curve(
    name="constant_elasticity",
    text="a * price^(-b)",
    demand=lambda p, S: p.demand_size * (_not_negative(S) * (1 / p.price_size)) ** -p.b,
    price=lambda p, D: p.price_size * (D * (1 / p.demand_size)) ** (-1 / p.b),
    revenue=lambda p, D: p.demand_size * p.price_size * (D * (1 / p.demand_size)) ** (1 - 1 / p.b),
    marginal=lambda p, D: (1 - 1 / p.b) * (p.a / D) ** (1 / p.b),
    bend=lambda p, D: (1 / p.b - 1) / (p.b * D) * (p.a / D) ** (1 / p.b),
    best_demand=lambda p, cost: np.where(p.b > 1, p.a * ((1 - 1 / p.b) / np.maximum(cost, 0.0)) ** p.b, 0.0),
    elasticity=lambda a, b, S: -b,
    plain_demand=lambda p, S: p.a * S**-p.b,
    plain_price=lambda p, D: (D / p.a) ** (-1 / p.b),
    plain_revenue=lambda p, D: p.a * (D / p.a) ** (1 - 1 / p.b),
    price_of_share=lambda p, share: share ** (1 / (1 - p.b)),
    regressor=np.log,
    has_pole=True,
)
#: It has no slope, so `b` holds its price.
FIXED = Curve(
    name="fixed",
    text="a",
    demand=lambda p, S: p.a if is_symbolic(S) else p.a + np.zeros(np.shape(S)),
    price=lambda p, D: p.b + 0 * D,
    revenue=lambda p, D: p.b * D,
    marginal=lambda p, D: p.b + 0 * D,
    bend=lambda p, D: 0 * D,
    best_demand=lambda p, cost: p.a + np.zeros(np.shape(cost)),
    elasticity=lambda a, b, S: 0.0,
    plain_demand=lambda p, S: p.a,
    plain_price=lambda p, D: p.b,
    plain_revenue=lambda p, D: p.b * D,
)
#: `Parameters.curve` is a position here.
ALL = (LINEAR, EXPONENTIAL, CONSTANT_ELASTICITY, FIXED)


BY_NAME = {curve.name: curve for curve in ALL}
_LINE, _FIXED = ALL.index(LINEAR), ALL.index(FIXED)
_HAS_POLE = np.array([curve.has_pole for curve in ALL])


def in_logarithms(name: str) -> bool:
    return BY_NAME[name].in_logarithms


def is_line(p: Parameters) -> Number:
    """A line has closed forms, and a price at which it sells nothing."""
    return p.curve == _LINE


def is_fixed(p: Parameters) -> Number:
    """Where there is no price to choose."""
    return p.curve == _FIXED


def has_pole(p: Parameters) -> Number:
    return _HAS_POLE[np.asarray(p.curve, int)]


def is_curved(p: Parameters) -> bool:
    """Whether any of the products' demands is not a line."""
    return bool(p.curve.any() if isinstance(p.curve, np.ndarray) else p.curve)


def is_inelastic(p: Parameters) -> Number:
    """Where a higher price never lowers the revenue, which is then convex in demand. Any other is concave."""
    return has_pole(p) & (p.b <= 1)


def evaluate(formula: str, p: Parameters, x: Number) -> Number:
    """One of a Curve's formulas, for each product by its own curve."""
    if not is_curved(p):
        return getattr(LINEAR, formula)(p, x)
    if is_symbolic(x):
        return getattr(ALL[int(p.curve)], formula)(p, x)
    x, found = np.asarray(x, float), math.nan
    # A table's row that names no curve has the position -1, and is refused later.
    kinds = np.bincount(np.asarray(p.curve, int).ravel() % len(ALL)).nonzero()[0]
    with np.errstate(all="ignore"):
        if len(kinds) == 1:
            return np.asarray(getattr(ALL[kinds[0]], formula)(p, x))[()]
        for kind in kinds:
            found = np.where(p.curve == kind, getattr(ALL[kind], formula)(p, x), found)  # type: ignore[assignment]
    return found
