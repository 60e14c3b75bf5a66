"""The most that a plan in each box can earn.

Where the constraints hold, profit <= profit - Σ multiplier · excess, for any multipliers of 0 or more. The enclosure
of the right side is the bound. If the weighted excesses alone are above 0 all over a box, it has no plan.
"""

from typing import NamedTuple

import numpy as np

from epq_minlp.rules.arithmetic import INF, ROUNDING, TINY
from epq_minlp.solvers.interval.enclosures import VAST, Enclosure, combined, enclose
from epq_minlp.solvers.interval.multipliers import solve_all
from epq_minlp.solvers.interval.points import Value, values_at
from epq_minlp.solvers.interval.program import Program
from epq_minlp.solvers.interval.splitting import middles
from epq_minlp.solvers.interval.steps import Step

#: Splitting along a slope lowers the bound of only one half, so it counts for less than splitting an error.
_SLOPE_WEIGHT = 0.3


class Bounds(NamedTuple):
    """The last axis runs over the boxes."""

    #: -inf where a box has no plan.
    bound: np.ndarray
    #: For each row, what proves that.
    multipliers: np.ndarray
    #: For each decision: the ε at which the bound is reached, and the range of ε that may beat the floor.
    vertex: np.ndarray
    least: np.ndarray
    most: np.ndarray
    #: For each decision, how much a split of it promises.
    scores: np.ndarray


def bound_boxes(program: Program, low: np.ndarray, high: np.ndarray, floor: float) -> Bounds:
    """`floor` is what a known plan earns."""
    found = enclose(program.steps, low, high)
    profit, count = found[program.profit], low.shape[1]
    multipliers = np.zeros((len(program.rows), count))
    is_empty = np.zeros(count, bool)
    #: The rows that may be broken in some box, each with where it surely applies.
    live: dict[int, np.ndarray] = {}
    undecided: list[tuple[int, np.ndarray]] = []
    for k, row in enumerate(program.rows):
        least, most = found[row.excess].range
        applies = most > 0
        if row.when is not None:
            first, last = found[row.when].range
            undecided.append((k, applies & (first < 0.5) & (last > 0.5)))
            applies = applies & (first > 0.5)
        is_broken = applies & (least > 0) & ~is_empty
        multipliers[k, is_broken] = 1.0
        is_empty |= is_broken
        if applies.any():
            live[k] = applies

    bound = np.where(is_empty, -INF, profit.range[1])
    vertex, reduced = np.sign(profit.slopes), profit.slopes
    rows = [found[program.rows[k].excess] for k in live]
    applies = np.array(list(live.values())).reshape(-1, count)
    if rows and (bound > floor).any():
        weights, proves_empty, vertex = _best_multipliers(profit, rows, applies & (bound > floor))
        charges = combined(rows, list(-weights), 0.0, low.shape)
        priced = combined([profit, charges], [1.0, 1.0], 0.0, low.shape)
        is_none = proves_empty & (charges.range[1] < 0)
        better = np.where(is_none, -INF, np.where(proves_empty, INF, priced.range[1]))
        is_better = better < bound
        multipliers[np.ix_(np.array(list(live)), is_better)] = weights[:, is_better]
        bound = np.where(is_better, better, bound)
        reduced = np.where(is_better, priced.slopes, reduced)

    steps = program.steps.list
    inside = values_at(program.steps, middles(program, low, high), with_gradients=False)
    errors = _blame(steps[program.profit], found, inside, side=1) + _SLOPE_WEIGHT * np.abs(reduced)
    doubts = np.zeros(low.shape)
    for k, excess, its_boxes in zip(live, rows, applies, strict=True):
        blame = _blame(steps[program.rows[k].excess], found, inside, side=-1)
        errors += np.minimum(multipliers[k], VAST) * blame
        doubts += _shares(blame) * _how_broken(excess, vertex) * (its_boxes & (multipliers[k] == 0))
    for k, its_boxes in undecided:
        condition = found[program.rows[k].when or 0]
        excess = found[program.rows[k].excess]
        doubts += _shares(np.abs(condition.slopes) + condition.blame) * its_boxes * (0.1 + _how_broken(excess, vertex))
    doubts += _fractions(program, low, high, vertex)

    # What the errors do not explain of the lead over the known plan is due to constraints that are not yet enforced.
    explained = errors.sum(axis=0)
    lead = np.minimum(bound - floor, 1e3 * VAST) if floor > -INF else 2 * explained
    unexplained = np.maximum(lead - 2 * explained, 0.0)
    scores = errors + _shares(doubts) * unexplained + np.minimum(doubts, 1.0) * (0.2 * explained + TINY)
    return Bounds(bound, multipliers, vertex, *_worth_keeping(profit, rows, applies, floor), scores)


def _best_multipliers(
    profit: Enclosure, rows: list[Enclosure], applies: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    slopes = np.array([row.slopes for row in rows])
    limits = np.where(applies, np.array([row.ends[2] for row in rows]), INF)
    vertex = np.where(profit.slopes >= 0, 1.0, -1.0)
    multipliers, is_empty = np.zeros(limits.shape), np.zeros(limits.shape[1], bool)
    needs = np.flatnonzero(((slopes * vertex).sum(axis=1) > limits).any(axis=0))
    if len(needs):
        duals = solve_all(profit.slopes.T[needs], slopes.transpose(2, 0, 1)[needs], limits.T[needs])
        multipliers[:, needs] = duals.multipliers.T
        is_empty[needs] = duals.is_empty
        vertex[:, needs] = duals.vertex.T
    return multipliers, is_empty, vertex


def _blame(step: Step, found: list[Enclosure], inside: list[Value], side: int) -> np.ndarray:
    """The decisions' shares in the error of an output's upper end, or with side -1 its lower one.

    A term that is far too wide on the other side does no harm by that. So it counts for no more than its size,
    and the distance of its harmful end from its value `inside` the box.
    """
    blame = np.zeros(found[0].blame.shape)
    for position, weight in zip(step.inputs, step.weights, strict=True):
        part, value = found[position], inside[position].value
        harm = part.ends[1] - value if side * weight > 0 else part.ends[0] + value
        total = part.blame.sum(axis=0)
        blame += abs(weight) * part.blame * np.fmin((2 * np.abs(harm) + np.abs(value)) / total, 1.0)
    return blame


def _shares(blame: np.ndarray) -> np.ndarray:
    return blame / (blame.sum(axis=0) + TINY)


def _how_broken(row: Enclosure, vertex: np.ndarray) -> np.ndarray:
    """The share of the row's range at the vertex that is above 0."""
    most = row.ends[3] + (row.slopes * vertex).sum(axis=0)
    return np.where(most > 0, np.fmin(most / (row.ends[2] + row.ends[3]), 1.0), 0.0)


def _fractions(program: Program, low: np.ndarray, high: np.ndarray, vertex: np.ndarray) -> np.ndarray:
    """Whole numbers that the bound takes at a fraction. That matters most for those with few values."""
    is_inside = program.is_whole[:, None] & (np.abs(vertex) < 1 - 1e-13) & (low < high)
    return np.where(is_inside, 1 / (high - low), 0.0)


def _worth_keeping(
    profit: Enclosure, rows: list[Enclosure], applies: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The range of each ε that the rows and the floor leave, if all other decisions are as helpful as they can be."""
    least, most = -np.ones(profit.slopes.shape), np.ones(profit.slopes.shape)
    limits = [np.where(its_boxes, row.ends[2], INF) for row, its_boxes in zip(rows, applies, strict=True)]
    limits.append(profit.ends[3] - floor + ROUNDING * abs(floor))
    for row, sign, limit in zip([*rows, profit], [1] * len(rows) + [-1], limits, strict=True):
        slack = limit + row.reach + 4 * ROUNDING * (np.abs(limit) + row.reach)
        span = slack / np.abs(row.slopes) * (1 + 4 * ROUNDING)
        most = np.where(sign * row.slopes > 0, np.fmin(most, span - 1), most)
        least = np.where(sign * row.slopes < 0, np.fmax(least, 1 - span), least)
    return least, most
