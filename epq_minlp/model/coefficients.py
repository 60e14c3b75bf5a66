"""The few numbers by which rework and scrap shape a cycle. Nothing else in the package does algebra on their rates.

With E = A - D/P, y = Q·E and z = B²/y, a policy has

    setups               D/(g·Q)
    stock after rework   Q·G - B, where G is `rework_line`
    average backorders   shortage_factor · z/2
    average stock        Q·L/2 + average backorders - B, where L is `stock_line`
    utilisation          time_per_sale · D + setup_time · setups

The enumeration and the replay of a schedule keep their own formulas, as checks.
"""

from typing import Any, NamedTuple

import numpy as np

#: A float, a NumPy array, a Pyomo expression or a term of a certificate.
Number = Any
#: `Parameters`, which are completed from these formulas.
Inputs = Any

#: Where rework takes over this many times as long as production, its time cannot be told from E without losing digits.
_LONGEST_REWORK = 100.0


class Coefficients(NamedTuple):
    """The fields of `Parameters` that have these names."""

    A: Number
    g: Number
    recovered: Number
    rework_time: Number
    cost_per_sale: Number
    time_per_sale: Number
    shortage_factor: Number
    G0: Number
    G1: Number
    G2: Number
    stock_for_rework: Number
    waiting: Number


class Line(NamedTuple):
    """A share of the lot that is linear in demand: constant + slope·E - per_demand·D."""

    constant: Number
    slope: Number
    per_demand: Number

    def at(self, E: Number, D: Number) -> Number:
        share = self.constant + self.slope * E
        return share if is_zero(self.per_demand) else share - self.per_demand * D

    def fall(self, p: Inputs) -> Number:
        """For each unit of demand."""
        return self.slope / p.P + self.per_demand


def is_zero(x: Number) -> bool:
    """Whether a term can be left out for all products."""
    return not x.any() if isinstance(x, np.ndarray) else x == 0


def given_or(value: Number, otherwise: Number) -> Number:
    """An input that follows another unless it is given."""
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), otherwise, value)
    return value if value == value else otherwise


def good_share(p: Inputs) -> Number:
    return 1 - p.scrap_rate - p.rework_failure_rate * p.R


def scrapped_share(p: Inputs) -> Number:
    return p.scrap_rate + p.rework_failure_rate * p.R


def unit_costs(p: Inputs) -> dict[str, Number]:
    """For each unit started, by kind."""
    return {
        "manufacturing": p.C,
        "rework": given_or(p.rework_cost, p.C) * p.R,
        "inspection": p.inspection_cost * (1 + p.R),
        "disposal": p.disposal_cost * scrapped_share(p),
    }


def coefficients_of(p: Inputs, pace: Number) -> Coefficients:
    """`pace` is P over the speed of rework. Where it is 0, the time of rework goes into G2, and not into G0 and G1."""
    R, X = p.R, p.scrap_rate
    A = 1 - R - X
    g = good_share(p)
    success = 1 - p.rework_failure_rate
    recovered = success * R
    rework_time = R / given_or(p.rework_speed, p.P)
    time_per_sale = (1 / p.P + rework_time) / g

    # G = E + recovered - rework_time·D, with D = P(A - E). So written, the paper's G0 is R² to the last digit.
    G0 = R * (success - pace + pace * (R + X))
    G2 = rework_time * (pace == 0)
    # Unless rework has a cost of its own, the paper's form is kept for the reader of a certificate.
    costs = unit_costs(p)
    if np.all(p.rework_cost != p.rework_cost):
        costs |= {"manufacturing": p.C * (1 + R), "rework": 0.0}
    return Coefficients(
        A=A,
        g=g,
        recovered=recovered,
        rework_time=rework_time,
        cost_per_sale=sum(costs.values()) / g,
        time_per_sale=time_per_sale,
        shortage_factor=A / g,
        G0=G0,
        G1=1 + pace * R,
        G2=G2,
        stock_for_rework=recovered * (G0 / p.P - G2 * A) / (2 * g * A),
        waiting=R * time_per_sale / 2,
    )


def in_numbers(p: Inputs) -> dict[str, Number]:
    """The coefficients and the most demand that can be met, for floats or arrays."""
    with np.errstate(all="ignore"):
        pace = _pace(p)
        found = coefficients_of(p, pace)
        full = found.A * p.P
        if np.any(pace != 1) or not is_zero(p.rework_failure_rate):
            # Rework that yields good units at just the pace of production must not be slow or quick by a rounding.
            is_level = np.abs(found.G0) <= 1e-15 * p.R * np.abs(1 - p.rework_failure_rate - pace)
            G0, stock = (np.where(is_level & (pace > 0), 0.0, x)[()] for x in (found.G0, found.stock_for_rework))
            found = found._replace(G0=G0, stock_for_rework=stock)
            full = np.where(has_slow_rework(found), np.minimum(np.divide(1, found.time_per_sale), full), full)[()]
    return found._asdict() | {"full_demand": full}


def _pace(p: Inputs) -> Number:
    is_given = p.rework_speed == p.rework_speed
    # What is bought in is reworked at once, and so never slowly, however much of that fails.
    is_instant = np.isinf(p.P) & (p.rework_failure_rate > 0)
    by_default = np.where(is_instant, 0.0, 1.0)[()] if np.any(is_instant) else 1.0
    if not np.any(is_given):
        return by_default
    pace = np.divide(p.P, p.rework_speed)
    return np.where(is_given, np.where(pace * p.R <= _LONGEST_REWORK, pace, 0.0), by_default)[()]


def has_slow_rework(p: Inputs) -> Number:
    """Whether rework yields good units more slowly than production does.

    Stock then falls during rework at a high demand, and the machine is full before production falls behind.
    """
    return (p.G0 < 0) | (p.G2 > 0)


def keeps_stock_when_full(p: Inputs) -> Number:
    """Whether a larger lot costs more to hold even where the machine runs flat out."""
    return has_slow_rework(p) | (p.stock_for_rework > 0) | (p.rework_holding_cost * p.waiting > 0)


def rework_line(p: Inputs) -> Line:
    """G: the stock gained by the end of rework."""
    return Line(p.G0, p.G1, p.G2)


def stock_line(p: Inputs) -> Line:
    """L = E + G·recovered/g: twice the average stock, if there are no backorders."""
    share = p.recovered / p.g
    return Line(share * p.G0, 1 + share * p.G1, share * p.G2)


def shortage_cost(p: Inputs) -> Number:
    """w: what each unit of z costs, in stock and in backorders."""
    return p.shortage_factor * (p.H + p.W) / 2


def best_backorder_ratio(p: Inputs) -> Number:
    """x0: the B/y that costs least, if a backorder has no fixed cost."""
    return p.H / (p.shortage_factor * (p.H + p.W))


def least_backorder_cost(p: Inputs) -> Number:
    """As a share of H. At a W below this, the formula lets backorders that last into slow rework earn money."""
    return (p.recovered / p.g) ** 2 / (4 * p.shortage_factor)
