"""On a curve, the demands at which revenue less a cost for each unit can reach a floor or stay under a cap."""

import numpy as np

from epq_minlp.model import curves, economics
from epq_minlp.model.coefficients import Number
from epq_minlp.model.parameters import Parameters

#: Tangents are drawn at these multiples of the best demand, and at both ends.
_FACTORS = np.array([0.0, 1e-6, 0.03, 0.3, 0.7, 0.95, 1.05, 1.4, 3.0, np.inf])
_ROUNDING = 1e-13


def demands_within(p: Parameters, cost: Number, floor: Number, cap: Number, low: Number, high: Number) -> Number:
    """A part of [low, high] that keeps them all, and is narrower each time that it is asked for again.

    A concave function lies below its tangents and above its chord, and a convex one the other way round.
    """
    with np.errstate(all="ignore"):
        shape = np.broadcast(low, high, p.a).shape
        best = np.clip(curves.evaluate("best_demand", p, cost), low, high)
        points = np.nan_to_num(np.multiply.outer(_FACTORS, np.broadcast_to(best, shape)), nan=np.inf, posinf=np.inf)
        points = np.clip(points, low, high)
        revenue = economics.revenue(p, points)
        values, room = revenue - cost * points, _ROUNDING * (revenue + np.abs(cost) * points)
        is_convex = curves.is_inelastic(p)
        by_tangents, by_chord = np.where(is_convex, cap, floor), np.where(is_convex, floor, cap)
        sign = np.where(is_convex, -1.0, 1.0)
        slopes = sign * (curves.evaluate("marginal", p, points) - cost)
        slopes = np.where(np.abs(slopes) > 1e-6 * (np.abs(cost) + revenue / points), slopes, np.nan)
        lack = sign * (by_tangents - values)
        ends = points + (lack - 1e-9 * np.abs(lack) - room) / slopes
        chord = -sign * (values[-1] - values[0]) / (high - low)
        end = low + (-sign * (by_chord - values[0]) - room[0] - room[-1]) / chord
        ends, slopes = np.concatenate([ends, end[None]]), np.concatenate([slopes, chord[None]])
        lowest = np.fmax.reduce(np.where(slopes > 0, ends, np.nan), axis=0) * (1 - _ROUNDING)
        highest = np.fmin.reduce(np.where(slopes < 0, ends, np.nan), axis=0) * (1 + _ROUNDING)
    is_line = curves.is_line(p)
    return np.where(is_line, low, np.fmax(low, lowest)), np.where(
        is_line, high, np.fmin(high, np.maximum(highest, 0.0))
    )
