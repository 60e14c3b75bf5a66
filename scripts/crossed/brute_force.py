"""A search that knows none of the package's ranges: a coarse grid in logarithms, then ever finer steps from its best.

It proves nothing by what it misses. But each plan that it returns meets every limit without any tolerance.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from crossed import formula, scoring
from crossed.case import Case
from crossed.formula import Fields, Plan

#: Lots and prices reach this many powers of ten from the usual ones, either way.
REACH = 16
_FIRST_PLANS, _PLANS_A_ROUND, _ROUNDS, _KEPT = 6000, 500, 36, 24
_LARGEST_LOT = 1e29
#: An array of policies has these rows, a column for each product, and a layer for each plan.
_LOT, _BACKORDERS, _PRICE = range(3)


class Found(NamedTuple):
    plan: Plan
    profit: float
    turnover: float


def best_plan(case: Case, start: Plan | None = None) -> Found | None:
    """The best plan that is found, from the grid or else from `start`. None if no plan is found."""
    found = (_best_of_one_way(each, start) for each in ([case.made_in(start)] if start else case.every_way()))
    return max(filter(None, found), key=lambda each: each.profit, default=None)


def _best_of_one_way(case: Case, start: Plan | None) -> Found | None:
    random = np.random.default_rng(case.seed)
    policies = _grid(case, random) if start is None else _policies_of(case, start)
    for _ in range(_ROUNDS):
        best = _ranked(case, policies)[:, :, :_KEPT]
        policies = np.concatenate([best, _steps_from(case, best, random)], axis=2)
    return _found(case, _ranked(case, policies)[:, :, 0])


def far_plan(case: Case, near: Plan) -> Found | None:
    """An allowed plan with prices or lots that are thousands or billions of times those of `near`, or of a part."""
    case = case.made_in(near)
    random = np.random.default_rng(case.seed)
    policies = _policies_of(case, near) * 10.0 ** random.choice([0, 0, 0, -4, 3, 7, 9], (3, len(case.products), 40))
    return next(filter(None, (_found(case, policy) for policy in np.moveaxis(policies, 2, 0))), None)


def turns_down(case: Case, best: Found) -> bool:
    """Whether the profit has its top at this plan: it falls, or a limit is broken, in every direction outwards."""
    case = case.made_in(best.plan)
    if _is_at_the_rim(case, best):
        return False

    if any(is_inelastic(each) and 0.95 < each["b"] < 1 and "max_price" not in each for each in case.products):
        return False  # Such a revenue does grow without end, but too slowly to show within reach.
    start = _policies_of(case, best.plan)
    factors = np.array(list(itertools.product([1e-3, 1, 1e3], repeat=2 * len(case.products)))).T
    lots, prices = np.split(factors, 2)
    policies = _within_own_limits(case, start * np.stack([lots, lots, prices]))
    policies = np.concatenate([policies, _within_own_limits(case, start * np.stack([lots, lots**0, prices]))], axis=2)
    scores = scoring.score(case, _plan_of(case, policies))
    gain = np.where(scores.excess <= 0, scores.profit - best.profit, -np.inf)

    # Profit can creep up to a limit that it never reaches, as a lot grows or the price of an inelastic demand does.
    are_inelastic = [is_inelastic(product) for product in case.products]
    has_grown = policies > 100 * start
    may_creep = has_grown[_LOT].any(axis=0) | has_grown[_PRICE, are_inelastic].any(axis=0)
    has_moved = has_grown.any(axis=(0, 1)) | (policies < start / 100).any(axis=(0, 1))
    noise = 1e-9 * best.turnover
    return not ((may_creep & (gain > -noise)) | (has_moved & (gain > noise))).any()


def _is_at_the_rim(case: Case, best: Found) -> bool:
    """Whether the search may have stopped only because it reaches no further."""
    growths = [best.profit / case.money()]
    for product in case.products:
        item = best.plan[product["name"]]
        sizes = case.sizes[product["name"]]
        growths += [item.lot_size / sizes.lot, item.demand / sizes.demand, item.setups * sizes.lot / sizes.demand]
        if is_inelastic(product):
            growths += [item.price / sizes.price, sizes.price / item.price]
        if item.lot_size > _LARGEST_LOT / 1e3:
            return True
    return max(growths) > 10.0 ** (REACH - 4)


def is_inelastic(product: Fields) -> bool:
    return product["demand_curve"] == "constant_elasticity" and product["b"] <= 1


def _policies_of(case: Case, plan: Plan) -> np.ndarray:
    items = [plan[product["name"]] for product in case.products]
    return np.array([[item.lot_size, item.backorder_level, item.price] for item in items], float).T[:, :, None]


def _demand(product: Fields, price: np.ndarray) -> np.ndarray:
    """At the price that fills the plant, it is full to the last digit."""
    with np.errstate(all="ignore"):
        demand = formula.demand_at(product, price)
    full = formula.full_demand(product)
    return np.where(np.abs(demand / full - 1) < 2e-12, full, demand)


def _plan_of(case: Case, policies: np.ndarray) -> Plan:
    plan = {}
    for k, product in enumerate(case.products):
        lot, backorders, price = policies[:, k]
        plan[product["name"]] = formula.quantities(product, lot, backorders, price, _demand(product, price))
    return plan


def _found(case: Case, policy: np.ndarray) -> Found | None:
    plan = _plan_of(case, _within_own_limits(case, policy))
    score = scoring.score(case, plan)
    if not (score.excess <= 0 and np.isfinite(score.profit) and scoring.is_on_grid(case, plan)):
        return None
    return Found(plan=plan, profit=float(score.profit), turnover=float(score.turnover))


def _ranked(case: Case, policies: np.ndarray) -> np.ndarray:
    """Allowed plans by their profit, then the others by how near they come. Repeats are left out."""
    policies = _within_own_limits(case, policies)
    score = scoring.score(case, _plan_of(case, policies))
    with np.errstate(invalid="ignore"):
        profit = score.profit - scoring.ROUNDING * score.turnover
        excess = sum(np.maximum(each, 0.0) for each in score.excesses.values())
        excess = np.where(np.isfinite(profit + excess), excess, np.inf)
    order = np.lexsort((-profit, excess))
    is_new = np.append(True, profit[order][1:] != profit[order][:-1])
    return policies[:, :, order[is_new]]


def _within_own_limits(case: Case, policies: np.ndarray) -> np.ndarray:
    """The nearest policies that each product's own limits allow, so that many land exactly on those limits."""
    moved = np.empty_like(policies)
    for k, product in enumerate(case.products):
        sizes = case.sizes[product["name"]]
        lowest = max(product.get("min_price", 0.0), _price_when_full(product))
        highest = min(product.get("max_price", math.inf), formula.price_at(product, 0.0), sizes.price * 10.0**REACH)
        if product["demand_curve"] == "constant_elasticity":
            lowest = max(lowest, sizes.price / 10.0**REACH)
        price = policies[_PRICE, k]
        if case.prices:
            today = case.current[product["name"]]["price"]
            reach = today * case.prices.get("max_change", math.inf) * (1 - 1e-12)
            price = np.clip(np.clip(price, today - reach, today + reach), lowest, highest)
            price = scoring.nearest_price(case, product["name"], price)
        price = np.clip(price, lowest, highest)

        smallest = max(product.get("min_lot", 0.0), sizes.lot / 10.0**REACH)
        largest = min(product.get("max_lot", math.inf), sizes.lot * 10.0**REACH, _LARGEST_LOT)
        lot = np.clip(policies[_LOT, k], smallest, largest)
        if step := scoring.lot_step(case, product):
            lot = step * np.maximum(np.round(lot / step), 1.0)

        backorders = np.round(policies[_BACKORDERS, k]) if case.integer else policies[_BACKORDERS, k]
        demand = _demand(product, price)
        for most in scoring.most_backorders(product, lot, demand).values():
            backorders = np.minimum(backorders, np.floor(most) if case.integer else most)
        backorders = np.where(demand < formula.full_demand(product), backorders, 0.0)
        moved[:, k] = lot, backorders, price
    return moved


def _price_when_full(product: Fields) -> float:
    if formula.full_demand(product) == math.inf and product["demand_curve"] != "fixed":
        return 0.0
    return formula.price_at(product, formula.full_demand(product))


def _grid(case: Case, random: np.random.Generator) -> np.ndarray:
    """Points of a grid that is fine near the usual plan and coarse far from it."""
    shape = (len(case.products), _FIRST_PLANS)
    exponents = np.concatenate([np.linspace(-0.3, 0.3, 41), np.linspace(-2, 2, 41), np.arange(-REACH, REACH + 1)])
    sizes = [case.sizes[product["name"]] for product in case.products]
    lots = np.array([[each.lot] for each in sizes]) * 10 ** random.choice(exponents, shape)
    prices = np.array([[each.price] for each in sizes]) * 10 ** random.choice(exponents, shape)
    backorders = lots * random.choice([0, 0, 0.01, 0.1, 0.3, 0.6, 1], shape)
    return _onto_landmarks(case, np.stack([lots, backorders, prices]), random)


def _steps_from(case: Case, best: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Random steps of every length from the best plans, and steps along the lines between them."""
    count = _PLANS_A_ROUND
    shape = (3, len(case.products), count)
    parents, first, second = (best[:, :, random.integers(best.shape[2], size=count)] for _ in range(3))

    lengths = 10 ** random.uniform(-6, 1.3, count) * 10 ** random.uniform(-1, 0, shape)
    steps = lengths * random.normal(size=shape) * (random.random(shape) < random.uniform(0.15, 0.9, count))
    # Some steps move all products alike, and many move the backorder level with the lot.
    steps = np.where(random.random(count) < 0.2, steps[:, :1], steps)
    steps[_BACKORDERS] += steps[_LOT] * (random.random(count) < 0.7)
    along = (np.log(first + 1e-300) - np.log(second + 1e-300)).clip(-20, 20) * 10 ** random.uniform(-0.5, 0.7, count)
    policies = parents * np.exp(np.where(random.random(count) < 0.3, along, steps))

    # No factor leads away from a backorder level of 0, nor to it.
    anew = policies[_LOT] * random.uniform(-0.3, 1, shape[1:]).clip(0) ** 3
    policies[_BACKORDERS] = np.where(random.random(shape[1:]) < 0.05, anew, policies[_BACKORDERS])
    return _onto_landmarks(case, policies, random)


def _onto_landmarks(case: Case, policies: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Some plans get the very values that an equation asks for, and some the same lot for two products."""
    count = policies.shape[2]
    names = [product["name"] for product in case.products]
    for (name, quantity), values in case.landmarks.items():
        row = policies[{"lot_size": _LOT, "price": _PRICE}[quantity], names.index(name)]
        row[:] = np.where(random.random(count) < 0.3, random.choice(values, count), row)
    if len(names) > 1:
        policies[_LOT, 1] = np.where(random.random(count) < 0.15, policies[_LOT, 0], policies[_LOT, 1])
    return policies
