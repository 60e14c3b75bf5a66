"""Interval arithmetic on arrays, rounded outward. Call it under `np.errstate(all="ignore")`.

A range holds every value that the operation has on the ranges given. Zero stays exactly zero, so that a sign is
never lost, and zero times an infinite end is zero.
"""

import math
from collections.abc import Callable

import numpy as np

from epq_minlp.rules.columns import FUNCTIONS

#: The lower ends and the upper ends.
Range = tuple[np.ndarray, np.ndarray]
INF = math.inf
#: The most that a few of the four operations can be off, relatively.
ROUNDING = 2.0**-51
#: The same for a library function. A power's exponent is rounded too, which its logarithm magnifies up to 700 times.
LOOSE = 2e-13
#: Beyond these sizes a result may have overflowed or underflowed.
HUGE, TINY = 1e300, 1e-300

#: The functions that only rise or only fall: the ends of their domain, and their inverse.
MONOTONE: dict[str, tuple[float, float, Callable[[np.ndarray], np.ndarray] | None]] = {
    "exp": (-INF, INF, lambda y: np.log(np.maximum(y, 0.0))),
    "log": (0.0, INF, np.exp),
    "log10": (0.0, INF, lambda y: 10.0**y),
    "sinh": (-INF, INF, np.arcsinh),
    "asinh": (-INF, INF, np.sinh),
    "acosh": (1.0, INF, None),
    "tanh": (-INF, INF, None),
    "atanh": (-1.0, 1.0, np.tanh),
    "atan": (-INF, INF, None),
    "asin": (-1.0, 1.0, None),
    "acos": (-1.0, 1.0, None),
}


def outward(low: np.ndarray, high: np.ndarray, share: float = ROUNDING) -> Range:
    low = np.minimum(low, HUGE)
    high = np.maximum(high, -HUGE)
    return low - share * np.abs(low), high + share * np.abs(high)


def times(left: Range, right: Range) -> Range:
    try:
        with np.errstate(under="raise"):
            corners = np.array([u * v for u in left for v in right])
    except FloatingPointError:
        corners = _with_room_for_underflow(left, right)
    # Only 0 times an infinite end is NaN. The other corners then hold 0 between them, unless they are NaN too.
    least, most = np.fmin.reduce(corners), np.fmax.reduce(corners)
    is_zero = np.isnan(least)
    return outward(np.where(is_zero, 0.0, least), np.where(is_zero, 0.0, most))


def _with_room_for_underflow(left: Range, right: Range) -> np.ndarray:
    corners = np.array([u * v for u in left for v in right])
    is_lost = (np.abs(corners) < TINY) & np.array([(u != 0) & (v != 0) for u in left for v in right])
    return np.concatenate([np.where(is_lost, np.copysign(TINY, corners), corners), np.where(is_lost, 0.0, corners)])


def reciprocal(x: Range) -> Range:
    """Where the range is 0 alone there is no value, and any range is true. That of a positive 0 is given."""
    low, high = x
    spans_zero = (low < 0) & (high > 0)
    least = np.where(spans_zero | ((high == 0) & (low < 0)), -INF, 1 / (high + 0.0))
    most = np.where(spans_zero | (low == 0), INF, 1 / low)
    least = np.where((least > 0) & (least < TINY), 0.0, least)
    most = np.where((most < 0) & (most > -TINY), 0.0, most)
    return outward(least, most)


def power(x: Range, exponent: float) -> Range:
    """A base below 0 has no fractional power, and is left out."""
    low, high = x
    if exponent == 1:
        return x
    if exponent < 0:
        return reciprocal(power(x, -exponent))
    share = LOOSE if exponent % 1 else 4 * ROUNDING
    if exponent % 2 == 1:
        least, most = low**exponent, high**exponent
        least = np.where(np.abs(least) < TINY, -TINY * (low < 0), least)
        most = np.where(np.abs(most) < TINY, TINY * (high > 0), most)
        return outward(least, most, share)
    if exponent % 1:
        nearest, farthest = np.maximum(low, 0.0), np.maximum(high, 0.0)
    else:
        nearest, farthest = np.abs(np.clip(0.0, low, high)), np.maximum(-low, high)
    least = nearest**exponent
    return outward(least * (least > TINY), farthest**exponent + TINY * (farthest > 0), share)


def function(name: str, x: Range) -> Range:
    """One of `FUNCTIONS`, or xlogx. Arguments outside its domain are left out."""
    low, high = x
    if name == "xlogx":
        low, high = np.maximum(low, 0.0), np.maximum(high, 0.0)
        # It falls until 1/e. Just beside that point it differs from its least value only in the second order.
        return outward(xlogx(np.clip(1 / math.e, low, high)), np.maximum(xlogx(low), xlogx(high)), LOOSE)
    value = FUNCTIONS[name]
    if name in MONOTONE:
        first, last, _ = MONOTONE[name]
        ends = value(np.clip([low, high], first, last))
        least, most = outward(ends.min(axis=0), ends.max(axis=0), LOOSE)
        return (least * (least > TINY), most + TINY) if name == "exp" else (least, most)
    if name == "cosh":
        return outward(value(np.clip(0.0, low, high)), value(np.maximum(-low, high)), LOOSE)
    if name == "tan":
        return times(function("sin", x), reciprocal(function("cos", x)))
    # A sine is largest at an end, unless a crest lies between them.
    crest = math.pi / 2 if name == "sin" else 0.0
    room = LOOSE * (1 + np.maximum(-low, high))
    ends = value(np.array([low, high]))
    least = np.where(_passes(low - room, high + room, crest + math.pi), -1.0, ends.min(axis=0) - room)
    most = np.where(_passes(low - room, high + room, crest), 1.0, ends.max(axis=0) + room)
    return np.fmax(least, -1.0), np.fmin(most, 1.0)


def xlogx(x: np.ndarray) -> np.ndarray:
    return np.where(x == 0, 0.0, x * np.log(x))


def _passes(low: np.ndarray, high: np.ndarray, angle: float) -> np.ndarray:
    return np.ceil((low - angle) / math.tau) <= np.floor((high - angle) / math.tau)
