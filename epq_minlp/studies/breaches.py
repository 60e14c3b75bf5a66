"""Every limit that a given policy breaks, and by how much."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.model import cycles, limits
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.price_rules import SAME, is_same_price
from epq_minlp.model.problem import Problem, pools_in, working_hours
from epq_minlp.model.product import Product
from epq_minlp.model.searched import prices_today
from epq_minlp.model.solution import THE_POLICY
from epq_minlp.model.variant import OWN_LIMITS
from epq_minlp.numerals import show
from epq_minlp.verification.choices import price_changes

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules, Values

#: Of one limit that many products break, or one indexed constraint, so many cases are spelt out.
_MOST_CASES = 20


class Breach(NamedTuple):
    #: The limit's name, without a product or an index.
    family: str
    text: str
    is_extensions: bool = False


def of_built_in_limits(problem: Problem, p: Parameters, point: np.ndarray, prices: np.ndarray) -> Iterator[Breach]:
    """Of the products' own limits and the shared ones, at a point (rows Q, B, D)."""
    Q, B, D = point
    cycle = cycles.cycle_of(p, Q, B, D)
    names = problem.names

    def breach(name: str, k: int, amount: str) -> Breach:
        owner = f" for {quote(names[k])}" if len(names) > 1 else ""
        return Breach(name, f"{name}{owner} ({amount})")

    # Where nothing is sold, the demand does not tell the price.
    by_price = {
        "min_price": limits.Rule("min_price", p.min_price, prices, p.price_size),
        "max_price": limits.Rule("max_price", prices, p.max_price, p.price_size),
    }
    for own in limits.product_rules(p, cycle):
        rule = by_price.get(own.name, own)
        used, limit, is_broken = np.broadcast_arrays(rule.used, rule.limit, rule.broken())
        for k in np.flatnonzero(is_broken).tolist():
            if rule.name == "min_fill_rate":
                fill_rate = max(1 - used[k] / cycle.y[k], 0.0)
                yield breach(rule.name, k, _beside(fill_rate, p.min_fill_rate[k]))
            elif rule.name in ("min_price", "min_lot"):
                yield breach(rule.name, k, _beside(limit[k], used[k]))
            else:
                yield breach(rule.name, k, _beside(used[k], limit[k]))

    for k in np.flatnonzero(is_off_grid(p, Q)).tolist():
        yield breach("lot_multiple", k, f"{show(Q[k])} is no multiple of {show(p.lot_multiple[k])}")
    for rule in limits.shared_rules(p, cycle, problem.limits.to_dict(), np.sum):
        if rule.broken():
            hours = problem.time.hours_of_all(problem.products) if problem.time and rule.name == "capacity" else None
            yield Breach(rule.name, f"{rule.name} ({_in_hours(rule.used, rule.limit, hours)})")


def of_price_rules(problem: Problem, prices: np.ndarray) -> Iterator[Breach]:
    if not (rules := problem.prices):
        return
    today, is_changed = prices_today(problem), price_changes(problem, prices)
    is_ruled = np.array([product.demand_curve != "fixed" for product in problem.products])
    if rules.max_change is not None:
        for k in np.flatnonzero(is_changed & (np.abs(prices - today) > (rules.max_change + 2 * SAME) * today)).tolist():
            change = f"from {show(today[k])} to {show(prices[k])} is more than {100 * rules.max_change:g}%"
            yield Breach("max_change", f"max_change for {quote(problem.names[k])} ({change})")
    is_new = is_ruled & (is_changed | np.isnan(today))
    grid = "endings" if rules.endings else "step"
    for k in np.flatnonzero(is_new & ~is_same_price(prices, rules.nearest(prices))).tolist():
        yield Breach(grid, f"{grid} for {quote(problem.names[k])} (a price of {show(prices[k])})")
    if rules.max_changes is not None and is_changed.sum() > rules.max_changes:
        yield Breach("max_changes", f"max_changes ({_beside(is_changed.sum(), rules.max_changes)})")


def is_off_grid(p: Parameters, Q: np.ndarray) -> np.ndarray:
    """Where a lot is no multiple of lot_multiple."""
    step = np.where(p.lot_multiple > 0, p.lot_multiple, Q)
    return np.abs(Q - np.round(Q / step) * step) > 1e-9 * Q


def of_rules(rules: "Rules", at: "Values", tolerance: float, unknown: np.ndarray | None = None) -> Iterator[Breach]:
    """Of resources and extensions, at one point. The rows `unknown` are passed over."""
    from epq_minlp.rules.system import Role

    rows, values = rules.rows, at.values[:, 0]
    is_broken = rules.breaches(at, tolerance)[: len(rows.names), 0] & (rows.role == Role.USERS)
    if unknown is not None:
        is_broken[unknown] = False
    resources = set(rules.limit_rows.values())
    of_the_variant = {row for item in rules.items for row in item.rows}
    used = rows.matrix @ values
    problem = rules.plant.problem if rules.plant else rules.problem
    pools = {pool.name: pool for pool in pools_in(problem)}
    for row in np.flatnonzero(is_broken).tolist():
        name = rows.names[row]
        family = name.partition("[")[0]
        limit = rows.upper[row] if used[row] > rows.upper[row] else rows.lower[row]
        if row in resources:
            bought = [each.pool for each in rules.plant.extras if each.pool.name == name] if rules.plant else []
            more = sum(extra.size for pool in bought for extra in pool.extras) * (used[row] > limit)
            hours = working_hours(problem, pools[name]) if name in pools else None
            yield Breach(family, f"{name} ({_in_hours(used[row] + more, limit + more, hours)})")
        elif not math.isfinite(used[row]):
            yield Breach(family, f"{name} (it has no value here)", is_extensions=row not in of_the_variant)
        else:
            excess = abs((used[row] - limit) / (rules.divisor_at(name, values) or 1.0))
            yield Breach(family, f"{name} (by {excess:.6g})", is_extensions=row not in of_the_variant)
    if unknown is None:
        for k in np.flatnonzero(~np.isfinite(rules.costs_at(at.values)[:, 0])).tolist():
            yield Breach("cost", rules.domain_of_cost(k), is_extensions=True)


def of_decisions(rules: "Rules", values: np.ndarray) -> Iterator[Breach]:
    """Of the bounds on a variant's own decisions. One that a product's limit has set goes by that limit's name."""
    for product, item in zip(rules.problem.products, rules.items, strict=True):
        owner = f" for {quote(product.name)}" if item.prefix else ""
        for name, column in item.decisions.items():
            value = values[column]
            nearest = min(max(value, rules.lower[column]), rules.upper[column])
            if not math.isclose(value, nearest, rel_tol=limits.ROUNDING):
                limit = _limit_behind(product, name, value) or f"the bounds of {name}"
                yield Breach(limit, f"{limit}{owner} ({_beside(value, nearest)})")


def _limit_behind(product: Product, decision: str, value: float) -> str | None:
    for name, (limited, is_floor) in OWN_LIMITS.items():
        limit = getattr(product, name)
        if limited == decision and limit is not None and (value < limit if is_floor else value > limit):
            return name
    return None


def in_words(breaches: list[Breach]) -> str:
    """The reason why the policy is not allowed."""
    seen: Counter[str] = Counter()
    parts = []
    for breach in dict.fromkeys(breaches):
        seen[breach.family] += 1
        if seen[breach.family] <= _MOST_CASES:
            parts.append(breach.text)
    parts += [f"{name} in {count - _MOST_CASES:,} more cases" for name, count in seen.items() if count > _MOST_CASES]
    listed = f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]
    by_whom = " by the extension" if all(breach.is_extensions for breach in breaches) else ""
    return f"{THE_POLICY} is not allowed{by_whom}: it breaks {listed}"


def _in_hours(value: float, limit: float, hours: float | None) -> str:
    """Machine time, where its working hours are known."""
    if not hours:
        return _beside(value, limit)
    return f"{_beside(float(f'{value * hours:.12g}'), float(f'{limit * hours:.12g}'))} working hours"


def _beside(value: float, limit: float) -> str:
    """With as many digits as tell the two apart."""
    side = "above" if value > limit else "below"
    if math.isclose(value, limit, rel_tol=1e-4):
        return f"{show(value)} is {side} {show(limit)}"
    return f"{value:.6g} is {side} {limit:.6g}"
