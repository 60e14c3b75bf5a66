"""What plans earn under a case's limits, resources and rules, and by how much they break them."""

import math
import re
from collections.abc import Iterator
from functools import cache, reduce
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from crossed import formula
from crossed.case import Case, Rule
from crossed.formula import Fields, Number, Plan, Quantities

#: A bound on the rounding error of a sum, as a share of its terms.
ROUNDING = 1e-13
#: The same for a price on a grid, which is one product and one sum.
_GRID_ROUNDING = 1e-15
_SHARED_LIMITS: dict[str, dict[str, Any]] = {
    "space": {"peak_stock": 1},
    "budget": {"lot_size": "C"},
    "capacity": {"utilisation": 1},
}


class Score(NamedTuple):
    profit: Number
    #: All that is earned and spent. The profit is a difference of numbers this large.
    turnover: Number
    #: By the name of each limit, how far it is exceeded, relatively. At 0 or less it holds.
    excesses: dict[str, Number]

    @property
    def excess(self) -> Number:
        return reduce(np.maximum, self.excesses.values(), 0.0)


def score(case: Case, plan: Plan, slack: float = 0.0) -> Score:
    """A rule is met in the cheapest of the ways that the plan misses by no more than `slack`.

    That lots are whole, or multiples, is left to `is_on_grid`.
    """
    with np.errstate(all="ignore"):
        excesses = {}
        costs = [item.product.get("fixed_cost", 0.0) for item in plan.values()]
        for owner, item in plan.items():
            for name, excess in _product_excesses(item.product, item):
                excesses[f"{owner}.{name}"] = excess
        excesses |= _price_excesses(case, plan)

        shared = {name: {"use": _SHARED_LIMITS[name], "limit": limit} for name, limit in case.limits.items()}
        for name, resource in (shared | case.resources).items():
            for label, members in _groups(case, resource, plan).items():
                used, size = _use(resource, members, plan)
                costs.append(resource.get("cost", 0.0) * used)
                if "limit" in resource:
                    cost, excesses[f"{name}{label}.limit"] = _cheapest_extras(resource, used, size, slack)
                    costs.append(cost)
                if "at_least" in resource:
                    excesses[f"{name}{label}.at_least"] = _excess(resource["at_least"], used - ROUNDING * size, size)

        usual = case.usual() if case.rules else {}
        for name, rule in case.rules.items():
            cost, excesses[name] = _cheapest_way(rule, plan, usual, slack)
            costs.append(cost)

        profit = sum(item.profit for item in plan.values()) - sum(costs)
        turnover = sum(item.turnover for item in plan.values()) + sum(np.abs(cost) for cost in costs)
    return Score(profit=profit, turnover=turnover, excesses=excesses)


def lot_step(case: Case, product: Fields) -> float:
    """The spacing of the lots that are allowed; 0 where any is."""
    return product.get("lot_multiple", float(case.integer))


def is_on_grid(case: Case, plan: Plan) -> bool:
    """Whether one plan's lots and backorder levels are whole, and its lots multiples, where they have to be."""
    for item in plan.values():
        step = lot_step(case, item.product)
        if step and abs(math.remainder(item.lot_size, step)) > 1e-9 * item.lot_size:
            return False
        if case.integer and (item.lot_size % 1 or item.backorder_level % 1):
            return False
    return True


def most_backorders(product: Fields, lot_size: Number, demand: Number) -> dict[str, Number]:
    """The highest backorder level, by each limit on it."""
    shares = formula.shares_of(product)
    E = formula.build_rate(product, demand)
    cleared = lot_size * formula.gain_by_end_of_rework(product, demand)
    most = {"stock after rework": cleared, "max_backorders": product.get("max_backorders", 1e300)}
    if "min_fill_rate" in product:
        most["min_fill_rate"] = (1 - product["min_fill_rate"]) * lot_size * E * shares.good / shares.first
    return most


def _excess(used: Number, limit: Number, size: Number = 0.0) -> Number:
    return np.where(used == limit, 0.0, (used - limit) / (np.abs(used) + np.abs(limit) + size))


def _product_excesses(product: Fields, item: Quantities) -> Iterator[tuple[str, Number]]:
    yield "demand", _excess(0.0, item.demand, product["a"])
    yield "backorder_level", _excess(0.0, item.backorder_level, item.lot_size)
    yield "production_rate", item.demand / formula.full_demand(product) - 1
    for name, value in (("price", item.price), ("lot", item.lot_size)):
        yield f"min_{name}", _excess(product.get(f"min_{name}", 0.0), value)
        if f"max_{name}" in product:
            yield f"max_{name}", _excess(value, product[f"max_{name}"])
    for name, most in most_backorders(product, item.lot_size, item.demand).items():
        yield name, _excess(item.backorder_level, most, item.lot_size)


def nearest_price(case: Case, name: str, price: Number) -> Number:
    """Of today's and those that the endings or the step allow."""
    step, endings = case.prices.get("step", 1.0), case.prices.get("endings", [0.0])
    if not case.prices.keys() & {"step", "endings"}:
        return price
    nearest = case.current[name]["price"] + 0 * price
    for ending in endings:
        other = np.maximum(np.round((price - ending) / step), 0.0) * step + ending
        nearest = np.where(np.abs(other - price) < np.abs(nearest - price), other, nearest)
    return nearest


def _price_excesses(case: Case, plan: Plan) -> dict[str, Number]:
    """The rules do not hold for a fixed demand."""
    excesses = {}
    changes: Number = 0
    for name, item in plan.items():
        if case.prices and item.product["demand_curve"] != "fixed":
            today = case.current[name]["price"]
            change = np.abs(item.price - today) / today
            changes = changes + (change > ROUNDING)
            excesses[f"{name}.max_change"] = np.minimum(change - case.prices.get("max_change", math.inf), 1).clip(-1)
            off_grid = np.abs(_excess(item.price, nearest_price(case, name, item.price)))
            excesses[f"{name}.grid"] = off_grid - _GRID_ROUNDING
    return excesses | {"max_changes": np.maximum(changes - case.prices.get("max_changes", math.inf), -1)}


def _cheapest_extras(resource: dict[str, Any], used: Number, size: Number, slack: float) -> tuple[Number, Number]:
    """What it costs to cover this use, and by how much all extras together miss it."""
    extra = resource.get("extra", {})
    overtime, shift = extra.get("overtime", {"up_to": 0, "cost": 0}), extra.get("shift", {"adds": 0, "cost": 0})
    cheapest: Number = np.inf
    for shifts in (0, 1):
        limit = resource["limit"] + shifts * shift["adds"]
        excess = _excess(used + ROUNDING * size, limit + overtime["up_to"], size)
        cost = shifts * shift["cost"] + overtime["cost"] * np.clip(used - limit, 0, overtime["up_to"])
        cheapest = np.where(excess <= slack, np.minimum(cheapest, cost), cheapest)
    return np.where(excess <= slack, cheapest, 0.0), excess


def _groups(case: Case, resource: dict[str, Any], plan: Plan) -> dict[str, list[Fields]]:
    """A site that only an unused way has is a group without members."""
    if "for_each" not in resource:
        return {"": [item.product for item in plan.values()]}
    column = resource["for_each"]
    labels = {each["data"][column] for each in (*case.products, *case.listed, *case.alternatives) if "data" in each}
    return {
        f"[{label}]": [item.product for item in plan.values() if item.product["data"][column] == label]
        for label in sorted(labels)
    }


def _use(resource: dict[str, Any], members: list[Fields], plan: Plan) -> tuple[Number, Number]:
    """A resource's use, and the size of the terms that it is made of."""
    used = size = 0.0
    for product in members:
        item = plan[product["name"]]
        terms = {"profit": item.turnover, "peak_stock": item.backorder_level, "average_stock": item.backorder_level}
        for quantity, given in resource["use"].items():
            weight = (product | product["data"])[given] if isinstance(given, str) else given
            used = used + weight * getattr(item, quantity)
            size = size + abs(weight) * (np.abs(getattr(item, quantity)) + terms.get(quantity, 0.0))
    return used, size


def _cheapest_way(rule: Rule, plan: Plan, usual: Plan, slack: float) -> tuple[Number, Number]:
    """The rule's cost, and the least excess of any of its ways. A plan that meets none pays nothing."""
    cheapest: Number = np.inf
    least: Number = np.inf
    for way in rule.ways:
        excess = reduce(np.maximum, (_missed_by(comparison, plan, usual) for comparison in way.holds), 0.0)
        cheapest = np.where(excess <= slack, np.minimum(cheapest, _value(way.cost, plan)), cheapest)
        least = np.minimum(least, excess)
    return np.where(least <= slack, cheapest, 0.0), least


def _missed_by(comparison: str, plan: Plan, usual: Plan) -> Number:
    left, sign, right = re.split(" (<=|>=|==) ", comparison)
    excess = _excess(_value(left, plan), _value(right, plan), abs(_value(left, usual)))
    return {"<=": excess, ">=": -excess, "==": np.abs(excess)}[sign]


def _value(expression: str, plan: Plan) -> Number:
    """NumPy has Pyomo's functions under the same names."""
    return eval(_compiled(expression), {"pyo": np, "max": np.maximum, **plan})


@cache
def _compiled(expression: str) -> CodeType:
    return compile(expression, "a rule", "eval")
