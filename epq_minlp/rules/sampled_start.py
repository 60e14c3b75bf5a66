"""Where a variant's good plans lie, roughly. Nothing else tells the sizes of its decisions, or of its money."""

from dataclasses import replace

import numpy as np

from epq_minlp.model.limits import TYPED
from epq_minlp.rules.system import Role, Rules
from epq_minlp.rules.tightening import BoundTightener

_FIRST_POINTS, _POINTS, _ROUNDS = 800, 160, 20
#: A decision without an end is drawn between these powers of ten, and moves no further than `_FARTHEST`.
_POWERS, _FARTHEST = (-3.0, 9.0), 1e15
#: Beside the terms of a profit, so much of them is still a sum of money, and not their rounding.
_SHARE_OF_TERMS = 1e-3
#: They count as no larger than at this quantile of the first points.
_USUAL = 0.25


@np.errstate(all="ignore")
def with_sampled_start(rules: Rules) -> Rules:
    """The rules with a start and a yardstick, by seeded random steps. Each product is taken as if it were alone."""
    random = np.random.default_rng(0)
    columns = rules.decisions
    low, high = rules.lower[columns, None], rules.upper[columns, None]
    anchor = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
    best = np.clip(np.nan_to_num(rules.start), rules.lower, rules.upper)

    for turn in range(_ROUNDS + 1):
        count = _POINTS if turn else _FIRST_POINTS
        shape = (len(columns), count)
        factors = np.exp(10 ** random.uniform(-2.5, 0.5, count) * random.normal(size=shape))
        factors = np.where(random.random(shape) < 0.7, factors, 1.0)
        trials = anchor + (best[columns, None] - anchor) * factors
        trials = np.where(random.random(shape) < (0.1 if turn else 0.9), _drawn(random, low, high, count), trials)
        trials = np.clip(np.clip(trials, -_FARTHEST, _FARTHEST), low, high)

        points = np.repeat(best[:, None], count + 1, axis=1)
        points[columns, 1:] = np.where(rules.step[columns, None] > 0, np.round(trials), trials)
        best = _best_of(rules, points)
        if not turn:
            usual = np.quantile(_terms_of_profits(rules, rules.evaluate(points).values), _USUAL, axis=1, method="lower")

    values = rules.evaluate(best).values[:, 0]
    profits = [item.cost for item in rules.items]
    # Where nothing is sold, a lot near 0 makes the terms vast, and they cancel.
    terms = np.fmin(_terms_of_profits(rules, values[:, None])[:, 0], usual)
    money = np.maximum(np.abs(rules.costs[profits] @ values + rules.fixed_costs[profits]), _SHARE_OF_TERMS * terms)
    start = rules.start.copy()
    start[columns] = best[columns]
    total = _within_reach(float(money[np.isfinite(money)].sum()), rules, best, float(usual.sum()))
    return replace(rules, start=start, money=total or 1.0)


def _within_reach(money: float, rules: Rules, point: np.ndarray, usual_terms: float) -> float:
    """Alone, a product may earn far more than the rules and the added costs let it. That would widen every gap."""
    at = rules.evaluate(point)
    earned = 0.0 if rules.breaches(at, TYPED).any() else float(rules.profit(at.values)[0])
    if money <= 2 * earned:
        return money
    tightener = BoundTightener(rules)
    ceiling = tightener.ceilings(tightener.narrowed(tightener.whole_range(), progress=0.5)).max(initial=-np.inf)
    most = min(usual_terms, ceiling) if ceiling > 0 else usual_terms
    return min(money, max(2 * earned, most, _SHARE_OF_TERMS * usual_terms))


def _terms_of_profits(rules: Rules, values: np.ndarray) -> np.ndarray:
    """For each product and point, the sum of their sizes; inf where the profit has no value."""
    profits = [item.cost for item in rules.items]
    terms = abs(rules.costs[profits]) @ np.abs(values) + np.abs(rules.fixed_costs[profits, None])
    return np.nan_to_num(terms, nan=np.inf, posinf=np.inf)


def _drawn(random: np.random.Generator, low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    """Evenly between two ends, or at any distance from one."""
    shape = (len(low), count)
    distance = 10 ** random.uniform(*_POWERS, shape)
    either_way = np.where(np.isfinite(high), high - distance, distance * random.choice([-1, 1, 1], shape))
    far = np.where(np.isfinite(low), low + distance, either_way)
    is_even = np.isfinite(high - low) & ((far > high) | (random.random(shape) < 0.5))
    return np.where(is_even, low + (high - low) * random.random(shape), far)


def _best_of(rules: Rules, points: np.ndarray) -> np.ndarray:
    """Each product's decisions from the point that breaks its constraints least, and then earns most."""
    values = rules.evaluate(points).values
    rows = rules.rows
    used = rules.rows.matrix @ values
    excess = np.maximum(np.maximum(used - rows.upper[:, None], rows.lower[:, None] - used), 0.0)
    excess /= abs(rows.matrix) @ np.abs(values) + excess + 1e-300
    excess = np.where(rules.applies(values) & (rows.role == Role.USERS)[:, None], excess, 0.0)
    costs = rules.costs_at(values)

    best = points[:, 0].copy()
    for item in rules.items:
        breach = np.where(np.isfinite(costs[item.cost]), excess[item.rows].sum(axis=0), np.nan)
        own = list(item.decisions.values())
        best[own] = points[own, np.lexsort((costs[item.cost], breach))[0]]
    return best
