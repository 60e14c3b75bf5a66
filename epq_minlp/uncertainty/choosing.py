"""The price that is best over all scenarios, by branch and bound on the price. docs/risk.md has the proof."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from epq_minlp.model.gap import allowance
from epq_minlp.uncertainty.objectives import Objective
from epq_minlp.uncertainty.recourse import Outcome, Recourse
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.state import current_work

#: The source of its bounds.
SOLVER = "two_stage"
#: A range is split no nearer to its ends than this share of it.
_MARGIN = 0.25
_STEEPEST = 100
#: The open ranges hold at most so many scenarios' outcomes in all, which is about a gigabyte.
_MOST_OUTCOMES = 30_000_000


class Choice(NamedTuple):
    outcome: Outcome
    value: float
    bound: float
    is_cut_short: bool


def best_price(
    recourse: Recourse, objective: Objective, likely: np.ndarray, gap: float, seconds: float, is_shown: bool = False
) -> Choice:
    """`likely` are prices near which the best may lie. It raises TimeoutError if not even those can be tried.

    `is_shown` says that its figures are those of the whole problem, which `--verbose` shows.
    """
    work = current_work()
    deadline = Deadline(seconds)
    yardstick = float(objective.weights @ (recourse.p.yardstick + 0 * objective.weights))
    ends = np.clip(
        [recourse.lowest, recourse.highest, likely.min(), np.median(likely), likely.max()],
        recourse.lowest,
        recourse.highest,
    )
    outcomes = [recourse.at(price) for price in np.unique(ends).tolist()]
    best = max(outcomes, key=lambda outcome: objective.value(outcome.profit))
    value = objective.value(best.profit)
    closed = max(objective.value(best.bound), objective.value(recourse.beyond_the_top(outcomes[-1])))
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
        if not bound <= value:
            heapq.heappush(heap, (-min(bound, inherited), next(numbers), _slim(left), _slim(right), price))

    for left, right in itertools.pairwise(outcomes):
        push(left, right, math.inf)
    is_cut_short = False
    while heap and len(heap) * recourse.count < _MOST_OUTCOMES:
        if -heap[0][0] <= (value + 0.5 * allowance(gap, value, yardstick) if value > -math.inf else value):
            break
        if is_cut_short := deadline.is_past():
            break
        work.count(nodes=1)
        if is_shown:
            work.note(value, max(closed, -heap[0][0]))
        negative, _, left, right, price = heapq.heappop(heap)
        if right.price - left.price <= 1e-13 * right.price:
            closed = max(closed, -negative)
            continue
        try:
            middle = recourse.at(price)
            if (own := objective.value(middle.profit)) > value:
                best = middle
                value = own
            push(left, middle, -negative)
            push(middle, right, -negative)
        except TimeoutError:
            closed = max(closed, -negative)
            is_cut_short = True
            break
    still_open = -heap[0][0] if heap else -math.inf
    return Choice(outcome=best, value=value, bound=max(closed, value, still_open), is_cut_short=is_cut_short)


def _slim(outcome: Outcome) -> Outcome:
    """The end of a range needs no policies."""
    return outcome._replace(point=np.empty(0))
