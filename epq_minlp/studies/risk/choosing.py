"""The price that is best over all scenarios, by branch and bound on the price. docs/risk.md has the proof."""

import heapq
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from epq_minlp.model.gap import allowance
from epq_minlp.studies.risk.objectives import Objective
from epq_minlp.studies.risk.recourse import Outcome, Recourse
from epq_minlp.watch.stopping import is_stopped

#: A range is split no nearer to its ends than this share of it.
_MARGIN = 0.25
_STEEPEST = 100


class Choice(NamedTuple):
    outcome: Outcome
    value: float
    bound: float
    is_cut_short: bool


def best_price(recourse: Recourse, objective: Objective, likely: np.ndarray, gap: float, seconds: float) -> Choice:
    """`likely` are prices near which the best may lie."""
    deadline, yardstick = (
        time.monotonic() + seconds,
        float(objective.weights @ (recourse.p.yardstick + 0 * objective.weights)),
    )
    ends = np.clip(
        [recourse.lowest, recourse.highest, likely.min(), np.median(likely), likely.max()],
        recourse.lowest,
        recourse.highest,
    )
    outcomes = [recourse.at(price) for price in np.unique(ends).tolist()]
    best = max(outcomes, key=lambda outcome: objective.value(outcome.profit))
    value, closed = objective.value(best.profit), objective.value(best.bound)
    heap: list[tuple[float, int, Outcome, Outcome, float]] = []
    numbers = itertools.count()

    def push(left: Outcome, right: Outcome, inherited: float) -> None:
        width = right.price - left.price
        with np.errstate(invalid="ignore"):
            slopes = np.nan_to_num((right.profit - left.profit) / width, posinf=0.0, neginf=0.0)
        # Whole lots make the profit drop at some prices. Over such a step a level line is the tighter one.
        slopes[slopes < -_STEEPEST * recourse.p.demand_size] = 0.0
        bound, x = objective.top_of_lines(recourse.lines_above(left, right, slopes), slopes, width)
        price = left.price + width * (min(max(x / width, _MARGIN), 1 - _MARGIN) if 0 < x < width else 0.5)
        if 0 < 8 * left.price < right.price:
            price = math.sqrt(left.price * right.price)
        heapq.heappush(heap, (-min(bound, inherited), next(numbers), left, right, price))

    for left, right in itertools.pairwise(outcomes):
        push(left, right, math.inf)
    while heap and time.monotonic() < deadline and not is_stopped():
        if -heap[0][0] <= (value + 0.5 * allowance(gap, value, yardstick) if value > -math.inf else value):
            break
        negative, _, left, right, price = heapq.heappop(heap)
        if right.price - left.price <= 1e-13 * right.price:
            closed = max(closed, -negative)
            continue
        middle = recourse.at(price)
        if (own := objective.value(middle.profit)) > value:
            best, value = middle, own
        push(left, middle, -negative)
        push(middle, right, -negative)
    return Choice(
        best,
        value,
        max(closed, value, -heap[0][0] if heap else -math.inf),
        time.monotonic() >= deadline or is_stopped(),
    )
