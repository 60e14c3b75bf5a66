"""A policy's cycle and the stock in it, for floats, arrays and Pyomo expressions."""

from typing import NamedTuple

import numpy as np

from epq_minlp.model import coefficients
from epq_minlp.model.coefficients import Line, Number, is_zero
from epq_minlp.model.curves import is_symbolic
from epq_minlp.model.parameters import Parameters

#: Beyond this multiple of the demand, a production rate leaves too few digits of Q·D in y.
FASTEST_PLANT = 1e4


class Cycle(NamedTuple):
    """A policy with the three derived quantities in which costs and limits need no division."""

    Q: Number  #: lot size, in units started
    B: Number  #: backorder level
    D: Number  #: demand
    n: Number  #: setups per unit of time, D/(g·Q)
    y: Number  #: rise in stock during production, Q·E
    z: Number  #: B²/y


def cycle_of(p: Parameters, Q: Number, B: Number, D: Number) -> Cycle:
    """The cycle of a numeric policy. In a full plant z is 0 without backorders and infinite with them."""
    y = Q * np.maximum(build_rate(p, D), 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(B == 0, 0.0, B * B / y)
    return Cycle(Q, B, D, D / (p.g * Q), y, z[()])


def build_rate(p: Parameters, D: Number) -> Number:
    """E: the share of the production rate that goes into stock while good items are made."""
    if isinstance(D, float | np.ndarray):
        # Exactly 0 in a full plant, where lots are so large that rounding in A - D/P would show.
        return np.where(p.A * p.P == D, 0.0, p.A - D / p.P)[()]
    return p.A - D * (1 / p.P)


def lot_by_demand(p: Parameters, cycle: Cycle) -> Number:
    """Q·D. For a solver it is linear in y, where that keeps its digits."""
    if is_symbolic(cycle.y) and FASTEST_PLANT * p.demand_size >= p.P:
        return (p.A * cycle.Q - cycle.y) * p.P
    return cycle.Q * cycle.D


def of_the_lot(p: Parameters, line: Line, cycle: Cycle) -> Number:
    """The units that this share of the lot comes to."""
    units = line.constant * cycle.Q + line.slope * cycle.y
    return units if is_zero(line.per_demand) else units - line.per_demand * lot_by_demand(p, cycle)


def made(p: Parameters, D: Number) -> Number:
    """Units made or reworked, per unit of time."""
    return (1 + p.R) / p.g * D


def reworked(p: Parameters, D: Number) -> Number:
    return p.R / p.g * D


def scrapped(p: Parameters, D: Number) -> Number:
    return coefficients.scrapped_share(p) / p.g * D


def average_backorders(p: Parameters, cycle: Cycle) -> Number:
    return p.shortage_factor / 2 * cycle.z


def average_stock(p: Parameters, cycle: Cycle) -> Number:
    """The stock on which the holding cost is paid."""
    return of_the_lot(p, coefficients.stock_line(p), cycle) / 2 + average_backorders(p, cycle) - cycle.B


def waiting_for_rework(p: Parameters, cycle: Cycle) -> Number:
    """The units that do, on average."""
    return p.waiting * lot_by_demand(p, cycle)


def stock_after_rework(p: Parameters, cycle: Cycle) -> Number:
    """It must not be negative: every backorder is filled before the machine stops."""
    return of_the_lot(p, coefficients.rework_line(p), cycle) - cycle.B


def most_backorders(p: Parameters, Q: Number, D: Number) -> Number:
    """The level at which no stock is left when rework ends."""
    return np.maximum(Q * coefficients.rework_line(p).at(build_rate(p, D), D), 0.0)


def peak_stock(p: Parameters, cycle: Cycle) -> Number:
    """The most that the warehouse must hold: when rework ends, or when production does if rework is slow."""
    late = stock_after_rework(p, cycle)
    is_slow = coefficients.has_slow_rework(p)
    if is_zero(is_slow):
        return late
    early = cycle.y - cycle.B
    if is_symbolic(late):
        return (early + late + abs(early - late)) / 2
    return np.where(is_slow, np.maximum(early, late), late)[()]


def utilisation(p: Parameters, cycle: Cycle) -> Number:
    """Share of a machine's time taken by production, rework and setups."""
    return p.time_per_sale * cycle.D + p.setup_time * cycle.n
