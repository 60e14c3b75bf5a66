"""What each step can come to in each box, with outward rounding.

A decision is its box's centre plus ε times half its width, with ε from -1 to 1. An enclosure says that a step lies
in a plain range, and also in  rest + slopes @ ε,  where `rest` is a range. The first is good in a wide box. The
second is off only by the square of the box's width, without which no search could end on a flat top.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epq_minlp.rules import arithmetic
from epq_minlp.rules.arithmetic import INF, LOOSE, ROUNDING, TINY, Range
from epq_minlp.solvers.interval.slopes import smooth_of
from epq_minlp.solvers.interval.steps import Step, Steps

#: Stands for an infinite width, where widths are shared out among the decisions.
VAST = 1e100
#: The slopes are kept if `rest` is narrower than this share of the plain range. The checker has the same number.
_WORTH_KEEPING = 0.97
_SWAPPED = [1, 0, 3, 2]


class Enclosure(NamedTuple):
    """Each array has a column for each box."""

    #: -low and high of the plain range, then of `rest`. As all four are upper ends, no sum of them is ∞ - ∞.
    ends: np.ndarray
    #: A row for each decision.
    slopes: np.ndarray
    #: How much of the width of `rest` is due to each decision. It only guides the splits.
    blame: np.ndarray
    #: The sum of the slopes' sizes.
    reach: np.ndarray

    @property
    def range(self) -> Range:
        """The narrower of the two."""
        rest = self.ends[2:] + self.reach
        ends = np.fmin(self.ends[:2], rest + ROUNDING * (np.abs(rest) + self.reach))
        return -ends[0], ends[1]


def enclose(steps: Steps, low: np.ndarray, high: np.ndarray) -> list[Enclosure]:
    """Of every step. `low` and `high` have a row for each decision, and a column for each box."""
    found = [_decision(k, low, high) for k in range(steps.width)]
    for step in steps.list[steps.width :]:
        inputs = [found[k] for k in step.inputs]
        match step.kind:
            case "linear":
                found.append(combined(inputs, step.weights, step.number, low.shape))
            case "times":
                found.append(_times(inputs[0], inputs[1], is_linear=any(steps.is_constant[k] for k in step.inputs)))
            case "max":
                found.append(_largest(*inputs))
            case "pick":
                found.append(_picked(inputs[0], inputs[1:]))
            case _:
                found.append(_smooth(step, inputs[0]))
    return found


def combined(
    parts: Sequence[Enclosure], weights: Sequence[float | np.ndarray], constant: float, shape: tuple[int, ...]
) -> Enclosure:
    """A weighted sum. A weight that differs from box to box must be 0 or less."""
    ends = np.empty((4, shape[1]))
    ends[0::2], ends[1::2] = -constant, constant
    size = np.abs(ends)
    slopes, blame = np.zeros(shape), np.zeros(shape)
    for part, weight in zip(parts, weights, strict=True):
        is_array = isinstance(weight, np.ndarray)
        own = abs(weight) * (part.ends[_SWAPPED] if is_array or weight < 0 else part.ends)
        if is_array:
            own[:, weight == 0] = 0.0
        ends += own
        size += np.abs(own)
        size[2:] += abs(weight) * part.reach
        slopes += weight * part.slopes
        blame += abs(weight) * part.blame
    ends += ROUNDING * (1 + len(parts) / 2) * size
    return Enclosure(np.fmin(ends, INF), slopes, np.minimum(blame, 1e3 * VAST), _reach(slopes))


def _reach(slopes: np.ndarray) -> np.ndarray:
    return np.abs(slopes).sum(axis=0) * (1 + len(slopes) * ROUNDING)


def _decision(k: int, low: np.ndarray, high: np.ndarray) -> Enclosure:
    is_finite = np.isfinite(high[k] - low[k])
    centre = (low[k] + high[k]) / 2
    room = ROUNDING * np.maximum(-low[k], high[k]) * (low[k] < high[k])
    plain = np.array([-low[k], high[k]])
    rest = np.where(is_finite, [room - centre, room + centre], plain)
    slopes, blame = np.zeros(low.shape), np.zeros(low.shape)
    slopes[k] = np.where(is_finite, (high[k] - low[k]) / 2, 0.0)
    blame[k] = np.where(is_finite, 0.0, VAST)
    return Enclosure(np.concatenate([plain, rest]), slopes, blame, slopes[k])


def _middle_and_radius(x: Enclosure) -> tuple[np.ndarray, np.ndarray]:
    """Of `rest`."""
    return (x.ends[3] - x.ends[2]) / 2, (x.ends[3] + x.ends[2]) / 2


def _times(x: Enclosure, y: Enclosure, is_linear: bool) -> Enclosure:
    (x_middle, x_radius), (y_middle, y_radius) = _middle_and_radius(x), _middle_and_radius(y)
    x_size, y_size = np.abs(x_middle), np.abs(y_middle)
    x_spread, y_spread = x.reach + x_radius, y.reach + y_radius
    radius = x_spread * y_spread + x_size * y_radius + y_size * x_radius
    radius += 6 * ROUNDING * (x_size + x_spread) * (y_size + y_spread) + TINY
    middle = x_middle * y_middle
    slopes = x_middle * y.slopes + y_middle * x.slopes

    x_size, y_size, x_spread, y_spread = np.fmin([x_size, y_size, x_spread, y_spread], VAST)
    blame = x_size * y.blame + y_size * x.blame + (_influence(x) * y_spread + _influence(y) * x_spread) / 2
    whole_blame = blame + x_size * np.minimum(np.abs(y.slopes), VAST) + y_size * np.minimum(np.abs(x.slopes), VAST)
    plain = arithmetic.times(x.range, y.range)
    return _narrower(plain, (middle - radius, middle + radius), slopes, (blame, whole_blame), is_linear)


def _smooth(step: Step, x: Enclosure) -> Enclosure:
    """Taylor's formula about the middle of the argument's range."""
    smooth = smooth_of(step)
    low, high = x.range
    is_power = step.kind == "power"
    plain = arithmetic.power((low, high), step.number) if is_power else arithmetic.function(step.kind, (low, high))
    if smooth.needs_positive:
        plain = np.where(high < 0, -INF, plain[0]), np.where(high < 0, INF, plain[1])
        low = np.maximum(low, 0.0)

    middle = (low + high) / 2
    value, slope = smooth.value(middle), smooth.slope(middle)
    bends = smooth.bend(np.array([low, high])) if smooth.bend else np.array([[-1.0], [1.0]])
    remainders = bends * np.maximum(middle - low, high - middle) ** 2 / 2
    linear = slope * np.array([-x.ends[2] - middle, x.ends[3] - middle])
    size = np.abs(value) + np.abs(slope) * (np.abs(middle) + x.reach) + np.abs(linear).sum(axis=0)
    size += np.abs(remainders).sum(axis=0) + (np.abs(middle) if step.kind == "xlogx" else 0.0)
    room = (8 * ROUNDING if is_power and not smooth.needs_positive else 2 * LOOSE) * size + TINY
    # Across a pole the formula does not hold, and a derivative that has underflowed is not known.
    is_sound = np.isfinite(plain[1] - plain[0]) & ((np.abs(bends).max(axis=0) > TINY) | (low == high))
    room = np.where(is_sound, room, INF)
    least = value + linear.min(axis=0) + np.minimum(remainders.min(axis=0), 0.0) - room
    most = value + linear.max(axis=0) + np.maximum(remainders.max(axis=0), 0.0) + room

    influence = _influence(x)
    share = influence / (influence.sum(axis=0) + TINY)
    blame = np.fmin(np.abs(slope), VAST) * x.blame + share * np.fmin(np.abs(remainders).max(axis=0), VAST)
    return _narrower(plain, (least, most), slope * x.slopes, (blame, share), is_linear=False)


def _influence(x: Enclosure) -> np.ndarray:
    """How much of the whole width is due to each decision."""
    return np.minimum(np.abs(x.slopes), VAST) + x.blame


def _narrower(
    plain: Range, rest: Range, slopes: np.ndarray, blames: tuple[np.ndarray, np.ndarray], is_linear: bool
) -> Enclosure:
    """The plain range takes the place of `rest` where the slopes explain next to nothing. `blames` are for each."""
    ends = np.array([-plain[0], plain[1], -rest[0], rest[1]])
    width = ends[2] + ends[3]
    keeps = width < (INF if is_linear else _WORTH_KEEPING * (ends[0] + ends[1]))
    blame = blames[0]
    if not keeps.all():
        blame = np.where(keeps, *blames)
        slopes = np.where(keeps, slopes, 0.0)
        ends[2:] = np.where(keeps, ends[2:], ends[:2])
        width = ends[2] + ends[3]
    blame = blame / (blame.sum(axis=0) + TINY) * np.minimum(width / 2, VAST)
    return Enclosure(ends, slopes, blame, _reach(slopes))


def _plain(low: np.ndarray, high: np.ndarray, blame: np.ndarray) -> Enclosure:
    blame = blame / (blame.sum(axis=0) + TINY) * np.fmin((high - low) / 2, VAST)
    return Enclosure(np.array([-low, high, -low, high]), np.zeros(blame.shape), blame, np.zeros(len(low)))


def _where(condition: np.ndarray, x: Enclosure, y: Enclosure) -> Enclosure:
    return Enclosure(*(np.where(condition, *pair) for pair in zip(x, y, strict=True)))


def _largest(x: Enclosure, y: Enclosure) -> Enclosure:
    (x_low, x_high), (y_low, y_high) = x.range, y.range
    if np.all(x_low > y_high):
        return x
    either = _plain(np.maximum(x_low, y_low), np.maximum(x_high, y_high), _influence(x) + _influence(y))
    return _where(x_low > y_high, x, _where(y_low > x_high, y, either))


def _picked(case: Enclosure, options: Sequence[Enclosure]) -> Enclosure:
    low, high = case.range
    first = np.clip(np.ceil(low), 0, len(options) - 1)
    last = np.clip(np.floor(high), first, len(options) - 1)
    positions = np.arange(len(options))[:, None]
    is_possible = (first <= positions) & (positions <= last)
    ranges = np.array([option.range for option in options])
    least = np.where(is_possible, ranges[:, 0], INF).min(axis=0)
    most = np.where(is_possible, ranges[:, 1], -INF).max(axis=0)
    found = _plain(least, most, _influence(case))
    for k in np.unique(first[first == last]).astype(int):
        found = _where((first == k) & (last == k), options[k], found)
    return found
