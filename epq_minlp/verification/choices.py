"""A plan's choices in the planner's words, and what they cost."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model.extras import Extra, cheapest
from epq_minlp.model.price_rules import is_same_price
from epq_minlp.model.problem import Problem, as_listed, pools_in, ways_in, working_hours
from epq_minlp.model.searched import prices_today
from epq_minlp.model.solution import LimitResult
from epq_minlp.verification.evidence import Policy

#: An amount below this share of the use is the rounding of a plan that just fills it.
_NOTHING = 1e-9


def with_choices(problem: Problem, policy: Policy) -> Policy:
    """`problem` has each product as the policy makes it. The policy's profit does not have these costs yet."""
    ways = ways_in(problem)
    products = [replace(each, alternative=way.label) for each, way in zip(policy.products, ways, strict=True)]
    words = [f"{way.product.name}: {way.label}" for way in ways if way.label]
    costs = {f"fixed cost[{way.product.name}: {way.label}]": way.fixed_cost for way in ways if way.fixed_cost}
    if as_listed(problem).alternatives and not words:
        words.append("every product is made as it is listed")

    bought = _extras_bought(problem, policy.limits)
    for extra, place, amount, hours in bought.taken:
        words.append(f"{extra.name} on {place}: {_in_words(amount, hours)}")
        costs[f"{extra.name}[{place}]"] = extra.unit_cost * amount
    if bought.names and not bought.taken:
        words.append(f"no {' or '.join(bought.names)}")

    if as_listed(problem).prices and problem.current:
        count = int(price_changes(problem, np.array([each.price for each in products])).sum())
        words.append({0: "no price changes", 1: "1 price changes"}.get(count, f"{count:,} prices change"))
    return replace(
        policy,
        profit=policy.profit - sum(costs.values()),
        products=products,
        limits=bought.limits,
        extension=replace(policy.extension, costs=policy.extension.costs | costs),
        choices=words,
    )


class _Bought(NamedTuple):
    limits: list[LimitResult]
    #: Of all extras.
    names: list[str]
    #: Each that adds anything, where, how much, and the working hours of which that is a share.
    taken: list[tuple[Extra, str, float, float | None]]


def _extras_bought(problem: Problem, limits: list[LimitResult]) -> _Bought:
    results = {each.name: each for each in limits}
    pools = [pool for pool in pools_in(problem) if pool.extras]
    places = Counter((extra.name, pool.label) for pool in pools for extra in pool.extras)
    taken = []
    for pool in pools:
        used = results[pool.name].used
        amounts = cheapest(pool.extras, pool.limit or 0.0, np.array([used]))[:, 0]
        own = dict(zip(pool.extras, np.where(amounts > _NOTHING * abs(used), amounts, 0.0).tolist(), strict=True))
        results[pool.name] = replace(results[pool.name], extra={extra.name: amount for extra, amount in own.items()})
        for extra in (extra for extra, amount in own.items() if amount):
            place = pool.label if pool.label and places[extra.name, pool.label] == 1 else pool.name
            taken.append((extra, place, own[extra], working_hours(problem, pool)))
    return _Bought(list(results.values()), list(dict.fromkeys(name for name, _ in places)), taken)


def _in_words(amount: float, hours: float | None) -> str:
    if hours:
        return f"{amount * hours:,.{0 if amount * hours >= 10 else 1}f} working hours"
    return f"{amount:.2f}" if 0.01 <= amount < 1 else f"{amount:.3g}" if amount < 100 else f"{amount:,.0f}"


def price_changes(problem: Problem, prices: np.ndarray) -> np.ndarray:
    """Whether each product has a price today, and another one here. A fixed demand's price is no decision."""
    today = prices_today(problem)
    is_decided = np.array([product.demand_curve != "fixed" for product in problem.products])
    return is_decided & ~np.isnan(today) & ~is_same_price(prices, today)
