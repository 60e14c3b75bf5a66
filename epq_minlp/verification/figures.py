"""Everything that follows from a feasible point: each product's figures, the limits' use, the warnings."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.model import consistency, curves, cycles, economics, limits, stock_path
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.made import made_as
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.pools import column_of
from epq_minlp.model.price_rules import is_same_price
from epq_minlp.model.prices_seen import at_the_edge
from epq_minlp.model.problem import Problem, every_product, pools_in
from epq_minlp.model.product import has_scrap
from epq_minlp.model.searched import prices_today
from epq_minlp.model.solution import ExtensionResult, LimitResult, ProductResult
from epq_minlp.rules.columns import DEMAND, PRICE
from epq_minlp.verification.choices import with_choices
from epq_minlp.verification.evidence import Policy
from epq_minlp.verification.items import about_rounding, describe_items

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules

_NAMES_SHOWN, _EDGES_SHOWN = 5, 100


def describe(problem: Problem, p: Parameters, point: np.ndarray) -> Policy:
    """The figures of a point (rows Q, B, D)."""
    cycle = cycles.cycle_of(p, *point)
    by_kind = economics.costs_with_scrap if any(map(has_scrap, problem.products)) else economics.costs
    costs = {name: values.tolist() for name, values in by_kind(p, cycle).items()}
    profit = economics.profit(p, cycle)
    columns = zip(
        problem.names,
        (Parameters(*row) for row in np.array(p).T.tolist()),
        (Cycle(*row) for row in np.array(cycle).T.tolist()),
        price_of(p, cycle.D).tolist(),
        profit.tolist(),
        (dict(zip(costs, row, strict=True)) for row in zip(*costs.values(), strict=True)),
        strict=True,
    )
    products = [_product(problem.integer, *column) for column in columns]
    used = [
        LimitResult(name, limit, max(float(limits.use_of(name, p, cycle).sum()), 0.0))
        for name, limit in problem.limits.to_dict().items()
    ]
    resources = [
        LimitResult(pool.name, pool.limit, limits.pool_use(pool, p, cycle), at_least=pool.at_least, cost=pool.cost)
        for pool in pools_in(problem)
    ]
    added = {resource.name: resource.cost * resource.used for resource in resources if resource.cost is not None}
    total = float(profit.sum()) - sum(added.values())
    return Policy(total, products, used + resources, ExtensionResult(costs=added), warnings_of(problem, products))


def describe_under(rules: "Rules", values: np.ndarray) -> Policy:
    """The figures of a point under the user's rules, from the values of their columns."""
    if rules.items:
        return describe_items(rules, values)
    problem, ways = rules.problem, np.arange(rules.count)
    if rules.plant:
        problem, ways = made_as(rules.plant.problem, rules.plant.labels(values)), rules.plant.chosen(values)
    p = rules.p.take(ways)
    policy, extension = describe(problem, p, rules.policy_of(values)[:, ways]), rules.result(values)

    prices = price_of(p, values[rules.of(DEMAND)][ways], values[rules.of(PRICE)][ways])
    # A price that a rule sets goes through the demand and back, which can cost it its last digit.
    rounded = np.array([float(f"{price:.12g}") for price in prices])
    is_at_a_limit = (prices == p.min_price) | (prices == p.max_price)
    rounded = np.where(is_at_a_limit | ((prices >= p.top_price) & (rounded < p.top_price)), prices, rounded)
    # Near a pole a price keeps all its digits, however far it lies below the usual one.
    terms = np.maximum(np.where(curves.has_pole(p), 0.0, p.price_size), prices)
    prices = np.where(np.abs(rounded - prices) <= 2e-14 * terms, rounded, prices)
    prices = _as_allowed(problem, prices, p.price_size) if problem.prices else prices
    products = [
        product if price == product.price else replace(product, price=price)
        for product, price in zip(policy.products, prices.tolist(), strict=True)
    ]
    profit = sum(product.profit for product in products) - sum(extension.costs.values())
    warnings = [
        *policy.warnings,
        *(about_rounding(rules, values, profit) if rules.formulas and not rules.plant else ()),
    ]
    policy = replace(policy, profit=profit, products=products, extension=extension, warnings=warnings, values=values)
    return with_choices(problem, policy) if rules.plant else policy


def _as_allowed(problem: Problem, prices: np.ndarray, price_size: np.ndarray) -> np.ndarray:
    """Today's prices and those of the grid to their last digit. The rules were held to a tolerance."""
    assert problem.prices
    on_grid = np.array([float(f"{price:.14g}") for price in problem.prices.nearest(prices)])
    for allowed in (on_grid, prices_today(problem)) if problem.prices.has_grid else (prices_today(problem),):
        prices = np.where(is_same_price(prices, allowed, price_size + 2e4 * prices), allowed, prices)
    return prices


def price_of(p: Parameters, D: Number, asked: Number = None) -> Number:
    """The price that brings this demand. Clipping makes a fixed price come back to the last digit."""
    return np.clip(economics.price_at(p, D, asked), p.min_price, p.max_price)


def _product(
    whole: bool, name: str, p: Parameters, cycle: Cycle, price: float, profit: float, costs: dict[str, float]
) -> ProductResult:
    Q, B, D = cycle.Q, cycle.B, cycle.D
    sells = D > 0
    return ProductResult(
        name=name,
        lot_size=round(Q) if whole else Q,
        backorder_level=round(B) if whole else B,
        price=price,
        demand=D,
        profit=profit,
        revenue=float(economics.revenue(p, D)),
        cycle_time=p.g * Q / D if sells else None,
        peak_stock=max(float(cycles.peak_stock(p, cycle)), 0.0),
        fill_rate=stock_path.fill_rate(p, cycle) if sells else None,
        utilisation=cycles.utilisation(p, cycle),
        path_profit=profit + stock_path.overstated_cost(p, cycle),
        costs=costs,
        good_units=round(Q) if whole and p.g == 1 else p.g * Q,
    )


def warnings_of(problem: Problem, products: list[ProductResult], excused: Collection[str] = ()) -> list[str]:
    """The products `excused` earn nothing for a reason of the caller's."""
    warnings = []
    has_price = (
        (given.demand_curve != "fixed" or given.max_price) and name not in excused
        for name, given in zip(problem.names, problem.products, strict=True)
    )
    if losing := [
        product.name for product, sells in zip(products, has_price, strict=True) if sells and product.profit <= 0
    ]:
        under = " under these limits" if problem.limits.to_dict() or problem.resources or problem.prices else ""
        what = "each" if len(losing) > 1 else "this policy"
        warnings.append(f"{listed(losing)}: not worth making{under}, as {what} earns nothing or loses money.")
    overworked = [product.name for product in products if product.utilisation > 1 + limits.TOLERANCE]
    counts_time = any("utilisation" in resource.use for resource in problem.resources.values())
    if overworked and problem.limits.capacity is None and not counts_time:
        warnings.append(
            f"{listed(overworked)}: utilisation is above 1, more than one machine has. Set limits.capacity."
        )
    for sign, errs in ((1, "overstates"), (-1, "understates")):
        if late := [each for each in products if sign * (each.path_profit - each.profit) > 1e-12 * abs(each.profit)]:
            warnings.append(
                f"{listed([product.name for product in late])}: backorders last into rework, where the paper's formula "
                f"{errs} cost. By the stock path the profit is {sum(p.path_profit for p in late):.2f}, "
                f"not {sum(p.profit for p in late):.2f}."
            )
    for remark, names in at_the_edge(problem.products, [product.price for product in products]).items():
        warnings.append(f"{listed(names, _EDGES_SHOWN)}: {remark}")
    doubts = [
        f"{quote(product.name)}: {sentence()}"
        for product in problem.products
        for doubtful, sentence in consistency.suspicions(product.to_dict())
        if doubtful
    ]
    for name, resource in problem.resources.items():
        for column in resource.columns:
            values = column_of(column, every_product(problem))[: len(products)]
            if blank := [product.name for product, value in zip(products, values, strict=True) if value is None]:
                doubts.append(f"{listed(blank)}: {column} is not given, so it counts as none for {quote(name)}.")
    if new := [name for name in problem.names if problem.prices and name not in (problem.current or problem.names)]:
        doubts.append(f"{listed(new)}: not in current, and so taken to be new. Their prices count as no change.")
    if (capacity := problem.limits.capacity or 0) > 10 * len(products):
        doubts.insert(0, f'capacity is {capacity:g}, that is {capacity:g} machines. For percent write "{capacity:g}%".')
    if len(doubts) > _NAMES_SHOWN:
        doubts[_NAMES_SHOWN:] = [f"{len(doubts) - _NAMES_SHOWN:,} more values look as doubtful."]
    return doubts + warnings


def listed(names: list[str], most: int = _NAMES_SHOWN) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more
