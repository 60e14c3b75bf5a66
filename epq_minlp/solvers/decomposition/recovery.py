"""From a mixture of plans, which no plant can run, to one feasible plan that is nearly as good."""

import numpy as np

from epq_minlp.solvers.decomposition.plant import Plan, Plant
from epq_minlp.solvers.decomposition.pricing import Dual, find_prices
from epq_minlp.solvers.decomposition.rounding import with_lots_fixed

#: Products that are asked to take up what the others leave over, or overdraw.
_HELPERS = 32
_GOLDEN = 0.6180339887498949


def settle(plant: Plant, dual: Dual) -> Plan:
    """Give each product one policy from the mixture: their mean where that is a policy, else one of them."""
    points, weights = np.array([plan.point for plan in dual.plans]), dual.weights
    # Evenly spread thresholds split a group of like products between two plans in the right proportion.
    thresholds = (0.5 + _GOLDEN * np.arange(plant.count)) % 1
    chosen = (weights.cumsum(axis=0) < thresholds).sum(axis=0)
    point = points[np.where(chosen < len(points), chosen, weights.argmax(axis=0)), :, np.arange(plant.count)].T
    low, mean, high = spans(dual)
    same_lots = np.all(low[:2] == high[:2], axis=0)
    return plant.plan(np.where(same_lots, np.clip(mean, low, high), point))


def spans(dual: Dual) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least, mean and greatest Q, B and D of each product within the mixture."""
    points = np.array([plan.point for plan in dual.plans])
    weights = dual.weights[:, None, :]
    low, high = (np.where(weights > 0, points, np.inf).min(axis=0), np.where(weights > 0, points, 0).max(axis=0))
    return low, (weights * points).sum(axis=0), high


def fit(plant: Plant, plan: Plan, dual: Dual) -> Plan | None:
    """The plan made feasible, and improved one product at a time; None if that fails."""
    undecided = np.argsort(-indecision(dual), kind="stable")[: _HELPERS // 4]
    by_worth = np.argsort(-(np.maximum(dual.prices, 1e-6 * dual.reach) @ plan.use), kind="stable")
    helpers = np.union1d(undecided, by_worth[:_HELPERS])
    best = plan if plant.is_feasible(plan) else _best_response(plant, plan, helpers)
    if best is None:
        plan = _spread(plant, plan, by_worth[: 16 * _HELPERS])
        best = plan if plant.is_feasible(plan) else _best_response(plant, plan, helpers)
    for _ in range(3):
        better = best and _best_response(plant, best, helpers)
        if not best or not better or better.total <= best.total + 1e-13 * abs(best.total):
            break
        best = better
    return best


def polish(plant: Plant, plan: Plan, dual: Dual, tolerance: float, enough: float) -> Plan | None:
    """The best prices for the plan's lots and backorder levels, unless they earn no more than `enough`.

    Profit is concave in demand, so the mixture of demands loses nothing.
    """
    start = dual._replace(plans=[plan])
    fixed = find_prices(plant, with_lots_fixed(plant.table, plan), lambda _: tolerance, enough, start)
    return fit(plant, settle(plant, fixed), dual) if fixed.plans and fixed.bound > enough else None


def indecision(dual: Dual) -> np.ndarray:
    """For each product, the worth of the resources over which the mixture is split."""
    use = np.array([plan.use for plan in dual.plans])
    weights = dual.weights[:, None, :]
    spread = (weights * np.abs(use - (weights * use).sum(axis=0))).sum(axis=0)
    return np.maximum(dual.prices, 1e-6 * dual.reach) @ spread


def _responses(plant: Plant, plan: Plan, products: np.ndarray, spare: np.ndarray) -> Plan:
    """Each of these products' best policy within its present use plus `spare`."""
    p = plant.p.take(products)
    own = dict(zip(plant.shared, np.maximum(plan.use[:, products] + spare, 0.0), strict=True))
    found = plant.search(plant.table_for(p, own), np.zeros(len(own)))
    return plant.plan(np.where(np.isfinite(found.value), found[:3], plan.point[:, products]), p)


def _best_response(plant: Plant, plan: Plan, products: np.ndarray) -> Plan | None:
    """The best feasible plan that differs in one of these products."""
    responses = _responses(plant, plan, products, (plant.limits - plan.use.sum(axis=1))[:, None])
    changed = np.flatnonzero((responses.point != plan.point[:, products]).any(axis=0))
    for column in changed[np.argsort((plan.value[products] - responses.value)[changed], kind="stable")]:
        if plant.is_feasible(candidate := plan.with_product(products[column], responses, column)):
            return candidate
    return None


def _spread(plant: Plant, plan: Plan, products: np.ndarray) -> Plan:
    """Share an overdraft that no single product can cover, in proportion to use."""
    for _ in range(3):
        over = np.minimum(plant.limits - plan.use.sum(axis=1), 0.0)[:, None]
        use = np.maximum(plan.use[:, products], 0.0)
        responses = _responses(plant, plan, products, over * use / np.maximum(use.sum(axis=1, keepdims=True), 1e-300))
        point = plan.point.copy()
        point[:, products] = responses.point
        plan = plant.plan(point)
    return plan
