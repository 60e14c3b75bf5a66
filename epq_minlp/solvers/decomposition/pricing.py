"""Column generation: the prices of the shared limits that give the lowest bound.

At any prices of 0 or more, the products' best priced profits plus the worth of the limits bound
every feasible plan. The plans found so far give a model of that bound, and HiGHS minimises the
model within a box around the best prices yet.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epq_minlp.solvers.decomposition.plant import Plan, Plant
from epq_minlp.solvers.exact.kernel import ROW

#: Products are pooled into this many groups, so that the LP's size does not grow with the plant.
_GROUPS = 16
_MOST_ROUNDS = 300
_MOST_PLANS = 60
_BOX_ROWS = [(ROW[f"{name}1"], ROW[f"{name}2"]) for name in "QBD"]


class Dual(NamedTuple):
    bound: float
    prices: np.ndarray
    #: The size of the box around the prices, for a later search to start from.
    reach: np.ndarray
    plans: list[Plan]
    #: The best mixture of `plans`: a row for each plan, a column for each product.
    weights: np.ndarray


def find_prices(
    plant: Plant,
    table: np.ndarray,
    tolerance: Callable[[float], float],
    enough: float = -math.inf,
    start: Dual | None = None,
    report: Callable[[float, Plan | None], None] = lambda bound, plan: None,
) -> Dual:
    """Lower the bound over the boxes in `table` until it is `enough`, or within `tolerance` of its least."""
    group = np.arange(plant.count) * min(_GROUPS, plant.count) // plant.count
    prices = start.prices if start else np.zeros(len(plant.limits))
    plan, bound = _price(plant, table, prices)
    report(bound, plan)
    if plan is None:
        return Dual(bound, prices, prices, [], np.zeros((0, plant.count)))
    reach = start.reach if start else _first_reach(plant, plan)
    centre, centre_value = plan, _dual_value(plant, plan, prices)
    columns = [_Column.of(old, table, group) for old in (*(start.plans if start else ()), plan)]
    weights = np.eye(len(columns))[:, [-1] * (group[-1] + 1)]
    hopeless = centre_value - 1e3 * (plant.yardstick + abs(centre_value))
    for _ in range(_MOST_ROUNDS):
        if bound <= enough or not len(prices) or (start is None and plant.clock.is_late()):
            break
        step = _master(plant, columns, _Column.of(centre, table, group), prices, reach)
        if step is None:
            break
        trial, promised, weights = step
        at_edge = (np.abs(trial - prices) > 0.999 * reach) & (trial > 0)
        if promised <= tolerance(centre_value) and not at_edge.any():
            break
        plan, trial_bound = _price(plant, table, trial)
        bound = min(bound, trial_bound)
        report(bound, plan)
        if plan is None:
            break
        if len(columns) >= _MOST_PLANS:
            kept = np.flatnonzero(weights.any(axis=1) | (np.arange(len(columns)) >= _MOST_PLANS // 2))
            columns, weights = [columns[k] for k in kept], weights[kept]
        columns.append(_Column.of(plan, table, group))
        weights = np.vstack([weights, 0 * weights[0]])
        gained = centre_value - _dual_value(plant, plan, trial)
        if gained > 0.05 * promised:
            reach = np.where(at_edge, (4 if gained > 0.4 * promised else 2) * reach, reach)
            prices, centre, centre_value = trial, plan, centre_value - gained
        elif promised <= tolerance(centre_value):  # Only the box stands in the way.
            reach = np.where(at_edge, 4 * reach, reach)
        elif gained < -promised:
            reach = reach / 2
        if centre_value < hopeless:
            if plant.proves_infeasible(table, prices):
                return Dual(-math.inf, prices, reach, [], weights[:0, group])
            hopeless *= 100
    used = np.flatnonzero(weights.any(axis=1))
    reach = np.maximum(reach, 1e-2 * prices)
    return Dual(bound, prices, reach, [columns[k].plan for k in used], weights[used][:, group])


def _price(plant: Plant, table: np.ndarray, prices: np.ndarray) -> tuple[Plan | None, float]:
    found = plant.search(table, prices)
    if np.any(found.bound == -math.inf):
        return None, -math.inf
    worth = float(prices @ plant.limits)
    bound = float(found.bound.sum()) + worth * (1 + 1e-14)
    plan = plant.plan(np.array(found[:3])) if np.isfinite(found.value).all() else None
    return (plan if plan and math.isfinite(plan.total) else None), bound


def _dual_value(plant: Plant, plan: Plan, prices: np.ndarray) -> float:
    return plan.total + float(prices @ (plant.limits - plan.use.sum(axis=1)))


def _first_reach(plant: Plant, plan: Plan) -> np.ndarray:
    """A price at which a resource would cost a hundredth of the objective."""
    amounts = np.maximum(plan.use.sum(axis=1), plant.limits)
    return 0.01 * (np.abs(plan.value).sum() + 1e-3 * plant.yardstick) / np.where(amounts > 0, amounts, 1.0)


class _Column(NamedTuple):
    """A plan, summed by group. A group is `valid` if all its products lie in their boxes."""

    plan: Plan
    value: np.ndarray
    use: np.ndarray
    valid: np.ndarray

    @classmethod
    def of(cls, plan: Plan, table: np.ndarray, group: np.ndarray) -> "_Column":
        firsts = np.searchsorted(group, np.arange(group[-1] + 1))
        inside = np.all([(table[a] <= x) & (x <= table[b]) for x, (a, b) in zip(plan.point, _BOX_ROWS, strict=True)], 0)
        sums = (np.add.reduceat(part, firsts, axis=-1) for part in (plan.value, plan.use))
        return cls(plan, next(sums), next(sums), np.logical_and.reduceat(inside, firsts))


def _master(
    plant: Plant, columns: list[_Column], centre: _Column, prices: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray] | None:
    """The model's best prices, the fall in the bound that it promises, and the mixture that goes with them."""
    from scipy.optimize import linprog

    # Everything is a difference from the centre, so that HiGHS's tolerances apply to what is still at stake.
    extra = np.array([column.use - centre.use for column in columns]).transpose(0, 2, 1)
    loss = np.maximum(extra @ prices - np.array([column.value - centre.value for column in columns]), 0.0)
    spare = (plant.limits - centre.use.sum(axis=1)) * reach
    low = np.maximum(-1.0, -prices / reach)
    unit = float(np.where(spare > 0, -low * spare, -spare).sum()) / 1e3
    groups = len(centre.value)
    valid = np.array([column.valid for column in columns])
    valid &= loss <= np.abs(extra) @ reach  # No other cut can be active within the box.
    plans, owners = np.nonzero(valid)
    weights = np.zeros(valid.shape)
    if unit <= 0:
        weights[np.where(valid, loss, np.inf).argmin(axis=0), np.arange(groups)] = 1.0
        return prices, 0.0, weights
    slopes = -extra[valid] * reach / unit
    size = np.maximum(np.abs(slopes).max(axis=1) / 1e6, 1.0)
    found = linprog(
        np.concatenate([spare / unit, np.ones(groups)]),
        A_ub=np.hstack([slopes, -np.eye(groups)[owners]]) / size[:, None],
        b_ub=loss[valid] / unit / size,
        bounds=[*((bottom, 1.0) for bottom in low), *[(None, None)] * groups],
        method="highs-ds",
        options={"presolve": False},
    )
    if not found.success:
        return None
    weights[plans, owners] = np.maximum(-found.ineqlin.marginals / size, 0.0)
    moves = found.x[: len(prices)]
    trial = np.where(moves <= -prices / reach * (1 - 1e-12), 0.0, prices + moves * reach)
    return trial, max(-found.fun * unit, 0.0), weights / np.maximum(weights.sum(axis=0), 1e-300)
