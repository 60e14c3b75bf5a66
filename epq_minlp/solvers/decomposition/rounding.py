"""Whole lots that fill the limits almost exactly.

Each product has many policies that are nearly its best at the going prices. Among the combinations
of them, a few leave almost nothing of the limits unused. They are found by meeting in the middle.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from epq_minlp.solvers.decomposition.plant import Plan, Plant
from epq_minlp.solvers.exact.kernel import ROW

_PRODUCTS = 12
_LOT_MOVES = np.arange(-7, 8)
_LEVEL_MOVES = np.arange(-2, 3)
_KEPT = 600
_JUDGED = 20_000
_RETURNED = 3


class _Choices(NamedTuple):
    """Alternatives for some products, each with its priced loss and its change in use."""

    points: np.ndarray  #: alternative, (Q, B, D), product
    loss: np.ndarray
    use: np.ndarray  #: alternative, limit


def tight_plans(plant: Plant, table: np.ndarray, plan: Plan, prices: np.ndarray) -> list[Plan]:
    """Plans near `plan`, most promising first. Their prices still need a polish."""
    products = np.argsort(-(prices @ plan.use), kind="stable")[:_PRODUCTS]
    halves = [_combine(plant, table, plan, prices, products[side::2]) for side in (0, 1)]
    spare = plant.limits - plan.use.sum(axis=1)
    left, right = halves
    loss = np.add.outer(left.loss, right.loss)
    give = _give(plant, table, plan, prices)
    # Fitting any one limit costs no more than fitting all, and is quick enough to sort out most pairs.
    least = np.zeros(loss.shape)
    for k, price in enumerate(prices):
        unused = spare[k] - np.add.outer(left.use[:, k], right.use[:, k])
        change = np.maximum(-unused / give[k, k], -price)
        least = np.maximum(least, -change * (unused + change * give[k, k] / 2))
    loss += least
    pairs = np.argpartition(loss.ravel(), min(_JUDGED, loss.size - 1))[:_JUDGED]
    i, j = np.unravel_index(pairs, loss.shape)
    misfit = _cost_of_fitting(spare - left.use[i] - right.use[j], prices, give)
    plans = []
    for k in np.argsort(left.loss[i] + right.loss[j] + misfit, kind="stable")[:_RETURNED]:
        point = plan.point.copy()
        point[:, products[0::2]], point[:, products[1::2]] = left.points[i[k]], right.points[j[k]]
        plans.append(plant.plan(point))
    return plans


def _combine(plant: Plant, table: np.ndarray, plan: Plan, prices: np.ndarray, products: np.ndarray) -> _Choices:
    """The combinations of these products' alternatives that lose least."""
    best = _Choices(np.zeros((1, 3, 0)), np.zeros(1), np.zeros((1, len(prices))))
    for k in products:
        own = _alternatives(plant, table, plan, prices, k)
        loss = np.add.outer(best.loss, own.loss)
        i, j = np.unravel_index(np.argsort(loss, axis=None, kind="stable")[:_KEPT], loss.shape)
        best = _Choices(np.concatenate([best.points[i], own.points[j]], axis=2), loss[i, j], best.use[i] + own.use[j])
    return best


def _alternatives(plant: Plant, table: np.ndarray, plan: Plan, prices: np.ndarray, k: int) -> _Choices:
    def pinned(columns: np.ndarray, name: str, values: np.ndarray) -> np.ndarray:
        low, high = ROW[f"{name}1"], ROW[f"{name}2"]
        columns[low], columns[high] = np.maximum(columns[low], values), np.minimum(columns[high], values)
        return columns

    lots = plan.point[0, k] + table[ROW["step"], k] * _LOT_MOVES
    by_lot = pinned(np.repeat(table[:, [k]], len(lots), axis=1), "Q", lots)
    levels = np.add.outer(plant.search(by_lot, prices).B, _LEVEL_MOVES).ravel()
    found = plant.search(pinned(np.repeat(by_lot, len(_LEVEL_MOVES), axis=1), "B", levels), prices)
    points = np.array(found[:3])[:, np.isfinite(found.value)]
    points = points if points.size else plan.point[:, [k]]
    plans = plant.plan(points, plant.p.take([k]))
    use = plans.use.T - plan.use[:, k]
    return _Choices(points.T[:, :, None], use @ prices - (plans.value - plan.value[k]), use)


def _give(plant: Plant, table: np.ndarray, plan: Plan, prices: np.ndarray) -> np.ndarray:
    """How fast the use of each limit falls with each price, when only selling prices may change."""
    fixed = with_lots_fixed(table, plan)

    def use(at: np.ndarray) -> np.ndarray:
        found = plant.search(fixed, at)
        return plant.plan(np.where(np.isfinite(found.value), found[:3], plan.point)).use.sum(axis=1)

    steps = 1e-4 * np.where(prices > 0, prices, abs(plan.total) / plant.limits / 100 + 1e-300)
    here = use(prices)
    give = np.array([(here - use(prices + move)) / move.sum() for move in np.diag(steps)])
    # The small diagonal stands for limits that no selling price can move: overdrawing them costs without bound.
    own = np.diag(give)
    return (give + give.T) / 2 + np.diag((1 + 1e-7) * np.abs(own) - own + 1e-13 * plant.limits / steps)


def _cost_of_fitting(spare: np.ndarray, prices: np.ndarray, give: np.ndarray) -> np.ndarray:
    """To second order, what is lost in bringing each row of `spare` to 0, or in leaving it unused."""
    cost = np.zeros(len(spare))
    for pattern in product((False, True), repeat=len(prices)):
        free = np.array(pattern)
        change = np.broadcast_to(-prices, spare.shape).copy()
        pull = -spare[:, free] + prices[~free] @ give[np.ix_(~free, free)]
        scale = np.sqrt(np.diag(give)[free])
        inverse = np.linalg.pinv(give[np.ix_(free, free)] / np.outer(scale, scale)) / np.outer(scale, scale)
        change[:, free] = np.maximum(pull @ inverse, -prices[free])
        cost = np.maximum(cost, -(change * (spare + change @ give / 2)).sum(axis=1))
    return cost


def with_lots_fixed(table: np.ndarray, plan: Plan) -> np.ndarray:
    table = table.copy()
    table[[ROW["Q1"], ROW["Q2"], ROW["B1"], ROW["B2"]]] = plan.point[[0, 0, 1, 1]]
    return table
