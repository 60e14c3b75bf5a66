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
_LEAST_HOURS = 0.05


def with_choices(problem: Problem, policy: Policy) -> Policy:
    """`problem` has each product as the policy makes it. The policy's profit does not have these costs yet."""
    ways = ways_in(problem)
    products = [replace(each, alternative=way.label) for each, way in zip(policy.products, ways, strict=True)]
    words = [f"{way.product.name}: {way.label}" for way in ways if way.label]
    costs = {f"fixed cost[{way.product.name}: {way.label}]": way.fixed_cost for way in ways if way.fixed_cost}
    if as_listed(problem).alternatives and not words:
        words.append("every product is made as it is listed")

    limits = _with_extras(problem, policy.limits)
    bought = extras_in(problem, limits)
    costs |= {f"{each.extra.name}[{each.place}]": each.cost for each in bought}
    words += [each.in_words for each in bought if each.is_worth_naming]
    names = dict.fromkeys(extra.name for pool in pools_in(problem) for extra in pool.extras)
    if names and not bought:
        words.append(f"no {' or '.join(names)}")

    if as_listed(problem).prices and problem.current:
        count = int(price_changes(problem, np.array([each.price for each in products])).sum())
        words.append({0: "no price changes", 1: "1 price changes"}.get(count, f"{count:,} prices change"))
    return replace(
        policy,
        profit=policy.profit - sum(costs.values()),
        products=products,
        limits=limits,
        extension=replace(policy.extension, costs=policy.extension.costs | costs),
        choices=words,
    )


class Bought(NamedTuple):
    """An extra that a policy takes."""

    extra: Extra
    place: str
    amount: float
    #: The working hours of which the amount is a share.
    hours: float | None

    @property
    def cost(self) -> float:
        return self.extra.unit_cost * self.amount

    @property
    def title(self) -> str:
        return f"{self.extra.name} on {self.place}"

    @property
    def size(self) -> str:
        if self.hours:
            hours = self.amount * self.hours
            return f"{hours:,.{0 if hours >= 10 else 1}f} working hours"
        if self.amount >= 100:
            return f"{self.amount:,.0f}"
        return f"{self.amount:.2f}" if 0.01 <= self.amount < 1 else f"{self.amount:.3g}"

    @property
    def in_words(self) -> str:
        return self.title if self.extra.is_whole else f"{self.title}: {self.size}"

    @property
    def is_worth_naming(self) -> bool:
        """Whole lots may run a minute over. That is paid for, but is no decision."""
        return self.extra.is_whole or not self.hours or self.amount * self.hours >= _LEAST_HOURS


def _with_extras(problem: Problem, limits: list[LimitResult]) -> list[LimitResult]:
    """With the cheapest extras that cover each use."""
    results = {each.name: each for each in limits}
    for pool in (pool for pool in pools_in(problem) if pool.extras):
        used = results[pool.name].used
        amounts = cheapest(pool.extras, pool.limit or 0.0, np.array([used]))[:, 0]
        amounts = np.where(amounts > _NOTHING * abs(used), amounts, 0.0)
        own = {extra.name: amount for extra, amount in zip(pool.extras, amounts.tolist(), strict=True)}
        results[pool.name] = replace(results[pool.name], extra=own)
    return list(results.values())


def extras_in(problem: Problem, limits: list[LimitResult]) -> list[Bought]:
    """Those that add anything to these limits."""
    amounts = {each.name: each.extra or {} for each in limits}
    offers = [(pool, extra) for pool in pools_in(problem) for extra in pool.extras]
    places = Counter((extra.name, pool.label) for pool, extra in offers)
    bought = []
    for pool, extra in offers:
        if amount := amounts.get(pool.name, {}).get(extra.name):
            place = pool.label if pool.label and places[extra.name, pool.label] == 1 else pool.name
            bought.append(Bought(extra, place, amount, working_hours(problem, pool)))
    return bought


def price_changes(problem: Problem, prices: np.ndarray) -> np.ndarray:
    """Whether each product has a price today, and another one here. A fixed demand's price is no decision."""
    today = prices_today(problem)
    is_decided = np.array([product.demand_curve != "fixed" for product in problem.products])
    return is_decided & ~np.isnan(today) & ~is_same_price(prices, today)
