"""A problem with choices as solvers search it: each way is a product of its own, within the prices that it may have."""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.model import curves, economics, limits
from epq_minlp.model.alternatives import Way
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.price_rules import SAME, PriceRules
from epq_minlp.model.problem import Problem, has_choices, ways_in
from epq_minlp.numerals import show
from epq_minlp.reasons import Reason


class Searched(NamedTuple):
    #: It has no resources, and with alternatives no limits. The rules hold those.
    problem: Problem
    #: Its products' positions among all ways. A way that has no policy is left out, unless no other has one.
    positions: np.ndarray
    ways: list[Way]
    #: Whether the price rules hold for each. They do not for a fixed demand, whose price is no decision.
    is_ruled: np.ndarray
    #: Today's price, or NaN; and whether it is still allowed.
    today: np.ndarray
    may_stay: np.ndarray
    #: Why some product has no allowed price.
    conflict: Reason | None


class _Prices(NamedTuple):
    """For each way, the lowest and the highest that it may have. They are crossed where there is none."""

    lowest: np.ndarray
    highest: np.ndarray
    may_stay: np.ndarray


def as_searched(problem: Problem) -> Problem:
    return searched(problem).problem if has_choices(problem) else problem


def searched(problem: Problem) -> Searched:
    if "_searched" not in vars(problem):
        with np.errstate(all="ignore"):
            vars(problem)["_searched"] = _searched(problem)
    return vars(problem)["_searched"]


def prices_today(problem: Problem) -> np.ndarray:
    """NaN for a product that `current` does not have."""
    current = problem.current or {}
    return np.array([current.get(name, {}).get("price", math.nan) for name in problem.names])


def _searched(problem: Problem) -> Searched:
    ways, rules = ways_in(problem), problem.prices or PriceRules()
    owner = np.array([way.owner for way in ways])
    p = Parameters.of_all(way.product for way in ways)
    today = prices_today(problem)[owner]
    is_ruled = np.logical_not(curves.is_fixed(p)) & np.full(len(ways), problem.prices is not None)
    prices = _allowed_prices(p, rules, today)

    least_lot, most_lot = limits.lot_range(p, problem.integer, end=FARTHEST)
    has_policy = np.less_equal(*limits.demand_range(p)) & (least_lot <= most_lot)
    has_price = ~is_ruled | (prices.lowest <= prices.highest)
    rank = has_policy.astype(int) + (has_policy & has_price)
    firsts = np.searchsorted(owner, np.arange(len(problem.products)))
    best = np.lexsort((-rank, owner))[firsts]
    positions = np.union1d(np.flatnonzero(rank == 2), best)

    taken = set(problem.names)
    products = []
    for k in positions.tolist():
        product = copy(ways[k].product)
        if ways[k].label is not None:
            vars(product)["name"] = _unique(f"{product.name} ({ways[k].label})", taken)
        if is_ruled[k] and rank[k] == 2:
            lowest, highest = float(prices.lowest[k]), float(prices.highest[k])
            vars(product).update(min_price=lowest or None, max_price=highest if highest < math.inf else None)
        products.append(product)

    priceless = best[rank[best] == 1]
    return Searched(
        problem=Problem(products, None if problem.alternatives else problem.limits, problem.integer),
        positions=positions,
        ways=[ways[k] for k in positions],
        is_ruled=is_ruled[positions],
        today=today[positions],
        may_stay=prices.may_stay[positions],
        conflict=_conflict(ways, p, rules, today, priceless) if len(priceless) else None,
    )


def _unique(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "'"
    taken.add(name)
    return name


def _own_prices(p: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """By the products' own limits, at which demand is neither negative nor more than the plant can meet."""
    when_full = np.where(np.isfinite(p.full_demand), economics.price_at(p, p.full_demand), 0.0)
    lowest = np.fmax(np.maximum(p.min_price, np.where(curves.has_pole(p), 1 / FARTHEST, 0.0)), when_full)
    return lowest, np.minimum(p.max_price, np.where(curves.is_line(p), p.price_size, np.inf))


def _allowed_prices(p: Parameters, rules: PriceRules, today: np.ndarray) -> _Prices:
    own_lowest, own_highest = _own_prices(p)
    reach = today * (np.nan if rules.max_change is None else rules.max_change)
    lowest, highest = np.fmax(own_lowest, today - reach), np.fmin(own_highest, today + reach)
    may_stay = (lowest * (1 - SAME) <= today) & (today <= highest * (1 + SAME))

    if rules.has_grid:
        lowest, highest = rules.at_or_above(lowest * (1 - SAME)), rules.at_or_below(highest * (1 + SAME))
        is_none = lowest > highest
        lowest, highest = np.where(is_none, np.inf, lowest), np.where(is_none, -np.inf, highest)
    lowest = np.where(may_stay, np.minimum(lowest, today), lowest)
    highest = np.where(may_stay, np.maximum(highest, today), highest)
    # What is no tighter than the product's own fields stays as they have it.
    lowest = np.where(lowest > own_lowest, lowest, p.min_price)
    return _Prices(lowest, np.where(highest < own_highest, highest, p.max_price), may_stay)


def _conflict(ways: list[Way], p: Parameters, rules: PriceRules, today: np.ndarray, priceless: np.ndarray) -> Reason:
    k = priceless[0]
    lowest, highest = (float(side[k]) for side in _own_prices(p))
    first, last = rules.at_or_above(lowest * (1 - SAME)), rules.at_or_below(highest * (1 + SAME))
    grid = "endings" if rules.endings else "step"
    if first > last:
        mend = f"a min_price of {show(last)} or " if last >= _own_prices(p._replace(min_price=0 * p.a))[0][k] else ""
        what = f"no price from {show(lowest)} to {show(highest)} meets prices.{grid}"
        what += f"; {mend}a max_price of {show(first)} would do"
    else:
        nearest = float(np.clip(today[k], first, last))
        needed = math.ceil(1e4 * abs(nearest / today[k] - 1) - 1e-7) / 100 if today[k] else math.inf
        what = f"no allowed price lies within max_change ({100 * (rules.max_change or 0):g}%) of today's "
        what += f"{show(today[k])}; the nearest is {show(nearest)}, so a max_change of {needed:g}% would do"
    more = f" (and {len(priceless) - 1:,} more products)" if len(priceless) > 1 else ""
    return Reason(f"product {quote(ways[k].product.name)}: {what}{more}")
