"""Open boxes, and where to cut them."""

from typing import NamedTuple

import numpy as np

from epq_minlp.rules.arithmetic import INF, ROUNDING
from epq_minlp.solvers.interval.program import NEXT_TO_ZERO, Program

#: From here on, floating point cannot tell one whole number from the next.
LARGEST_WHOLE = 2.0**52
#: No range is cut that is narrower than this share of its ends, or that lies this far from its decision's size.
_FINEST, _NEAREST, _FARTHEST = 1e-15, 1e-130, 1e60
#: A range is cut at its geometric mean if its ends differ by this factor.
_WIDE = 4.0


class Open(NamedTuple):
    """Boxes that may hold a better plan. The last axis runs over them."""

    low: np.ndarray
    high: np.ndarray
    bound: np.ndarray
    scores: np.ndarray
    #: Each one's number in the cover.
    number: np.ndarray
    #: Whether the bound is that of a larger box.
    is_inherited: np.ndarray

    @property
    def size(self) -> int:
        return len(self.bound)

    def take(self, chosen: np.ndarray) -> "Open":
        return Open(*(field[..., chosen] for field in self))

    def plus(self, other: "Open") -> "Open":
        return Open(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


class Cuts(NamedTuple):
    """For each box: a decision's position, or -1 if it cannot be cut, and the largest value of the lower half."""

    decision: np.ndarray
    value: np.ndarray


def middles(program: Program, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A point in each range that halves it, in the scale that suits the range."""
    size = program.sizes[:, None]
    is_mirrored = high <= 0
    near, far = np.where(is_mirrored, -high, low), np.where(is_mirrored, -low, high)
    near = np.where((near > 0) & (near < NEXT_TO_ZERO * 10 * size) & (far > 1e10 * near), 0.0, near)
    base = np.maximum(near, size)
    toward_zero = np.where(far > _WIDE * size, np.sqrt(size * far), far * np.clip(1e3 * far / size, 1e-12, 0.5))
    middle = np.where(near > 0, np.sqrt(near) * np.sqrt(far), np.where(near == 0, toward_zero, 0.0))
    middle = np.where(far == INF, np.where(near < 0, 0.0, base * np.clip(base / size, 64.0, 1e12)), middle)
    is_narrow = np.where(near >= 0, far < _WIDE * near, np.maximum(-near, far) < _WIDE * size)
    is_narrow |= program.is_choice[:, None]
    return np.where(is_narrow, (low + high) / 2, np.where(is_mirrored, -middle, middle))


def cuts_of(program: Program, boxes: Open) -> Cuts:
    low, high = boxes.low, boxes.high
    size = program.sizes[:, None]
    nearest, farthest = np.abs(np.clip(0.0, low, high)), np.maximum(-low, high)
    can_cut = (high - low > _FINEST * nearest) & (farthest > _NEAREST * size) & (nearest < _FARTHEST * size)
    scores = np.where(can_cut, np.nan_to_num(boxes.scores), 0.0)
    # An infinite range that stands in the way is cut first.
    decision = np.where(np.isinf(high - low) & (scores > 1e-6 * scores.max(axis=0)), INF, scores).argmax(axis=0)
    each = np.arange(boxes.size)
    value = middles(program, low, high)[decision, each]
    whole = np.clip(np.floor(value), low[decision, each], high[decision, each] - 1)
    value = np.where(program.is_whole[decision] & (np.abs(value) < LARGEST_WHOLE), whole, value)
    # Where only decisions that cannot be cut are to blame, no cut will help.
    helps = scores[decision, each] > 1e-9 * np.nan_to_num(boxes.scores).max(axis=0)
    return Cuts(np.where(helps, decision, -1), value)


def halves(program: Program, boxes: Open, cuts: Cuts, first_number: int) -> Open:
    """All the lower halves, and then all the upper ones."""
    count = boxes.size
    both = boxes.plus(boxes)
    lower, upper = np.arange(count), count + np.arange(count)
    step = program.is_whole[cuts.decision] & (np.abs(cuts.value) < LARGEST_WHOLE)
    both.high[cuts.decision, lower] = cuts.value
    both.low[cuts.decision, upper] = cuts.value + step
    both.scores[np.tile(cuts.decision, 2), np.arange(2 * count)] /= 3
    return both._replace(number=first_number + np.arange(2 * count), is_inherited=np.ones(2 * count, bool))


def narrowed(program: Program, boxes: Open, least: np.ndarray, most: np.ndarray) -> Open:
    """The boxes with each ε within these ends. Those that this empties are left out."""
    centre, radius = (boxes.low + boxes.high) / 2, (boxes.high - boxes.low) / 2
    room = 4 * ROUNDING * (np.abs(centre) + radius)
    low = np.fmax(boxes.low, centre + least * radius - room)
    high = np.fmin(boxes.high, centre + most * radius + room)
    low, high = (np.where(np.isfinite(radius), *pair) for pair in ((low, boxes.low), (high, boxes.high)))
    is_whole = program.is_whole[:, None]
    low, high = np.where(is_whole, np.ceil(low), low), np.where(is_whole, np.floor(high), high)
    left = np.where(np.isfinite(radius) & (radius > 0), np.maximum((high - low) / (2 * radius), 0.05), 1.0)
    boxes = boxes._replace(low=low, high=high, scores=boxes.scores * left, is_inherited=np.any(left < 0.9, axis=0))
    return boxes.take(np.all(low <= high, axis=0))
