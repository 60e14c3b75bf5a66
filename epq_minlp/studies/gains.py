"""What a plan changes from today's policy, product by product, and what each change earns."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from epq_minlp.model import cycles, economics
from epq_minlp.model.alternatives import LABEL
from epq_minlp.model.lines import datum, line_column
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem, is_own, ways_in
from epq_minlp.model.product import Product
from epq_minlp.model.product_data import DESCRIPTIONS
from epq_minlp.model.solution import ProductResult, Solution, policy_in
from epq_minlp.numerals import is_number, to_number

LINE = "line"
PARTS = ("price", "lot", LINE)
#: Decisions that differ by less than this share are the same. A solver's continuous ones are no more exact.
_SAME = 1e-7


class Change(NamedTuple):
    """One product's. `before` and `after` hold its decisions, its line and its alternative."""

    name: str
    description: str | None
    #: Empty for a product that is new, or that is gone.
    before: dict[str, Any]
    after: dict[str, Any]
    gain: float
    #: The gain by what brings it. A new product's, or one under a formula of the user's, is not split.
    parts: dict[str, float]
    is_made: bool = True
    #: Today's, if it is a fixed demand's and the model has another. `before` has the model's.
    earlier_price: float | None = None

    @property
    def kind(self) -> str:
        if not (self.before and self.after):
            return "gone" if self.before else "new"
        if any(map(self.moves, self.after)):
            return "changed"
        return "unchanged" if self.earlier_price is None else "repriced"

    @property
    def as_given(self) -> dict[str, Any]:
        """`before`, with the price that today's policy gives."""
        return self.before if self.earlier_price is None else self.before | {"price": self.earlier_price}

    def moves(self, key: str) -> bool:
        before, after = self.before.get(key), self.after.get(key)
        if isinstance(before, float | int) and isinstance(after, float | int):
            return not math.isclose(before, after, rel_tol=_SAME)
        return before != after


class Gains(NamedTuple):
    #: Largest gain first.
    products: list[Change]
    unchanged: list[Change]
    #: By how much each added cost falls.
    costs: dict[str, float]
    total: float
    decisions: list[str]

    def part(self, name: str) -> float:
        return sum(each.parts.get(name, 0.0) for each in self.products)

    def count(self, *keys: str) -> int:
        """Of the products that stay in the range, and in which any of these moves."""
        return sum(each.kind == "changed" and any(map(each.moves, keys)) for each in self.products)


def gains_of(
    problem: Problem, today: Solution, plan: Solution, given: Mapping[str, Any] | None, column: str | None = None
) -> Gains:
    """`given` is today's policy as it came, which may name products that are gone. `column` names the lines."""
    ways = {(way.product.name, way.label): way.product for way in ways_in(problem)}
    column = column or line_column(problem)
    earlier = {each.name: each for each in today.products}

    def facts(result: ProductResult) -> dict[str, Any]:
        line = datum(ways[result.name, result.alternative], column)
        return policy_in(result) | {LINE: line, LABEL: result.alternative}

    changes = []
    for after in plan.products:
        before, new = earlier.get(after.name), ways[after.name, after.alternative]
        change = Change(
            name=after.name,
            description=datum(new, *DESCRIPTIONS),
            before=facts(before) if before else {},
            after=facts(after),
            gain=after.profit - (before.profit if before else 0.0),
            parts={},
            is_made=after.demand != 0,
            earlier_price=_earlier_price(given or {}, before) if before else None,
        )
        if before and not is_own(problem):
            change = change._replace(parts=_split(change, before, after, new))
        changes.append(change)

    changes += _gone(given or {}, set(problem.names))
    old, paid = today.extension.costs, plan.extension.costs
    costs = {name: old.get(name, 0.0) - paid.get(name, 0.0) for name in paid | old}
    return Gains(
        products=sorted((each for each in changes if each.kind != "unchanged"), key=lambda each: -each.gain),
        unchanged=[each for each in changes if each.kind == "unchanged"],
        costs={name: gain for name, gain in costs.items() if abs(gain) > 1e-9 * abs(paid.get(name, 0.0))},
        total=(plan.profit or 0.0) - (today.profit or 0.0),
        decisions=list(dict.fromkeys(name for each in plan.products for name in policy_in(each))),
    )


def _earlier_price(given: Mapping[str, Any], counted: ProductResult) -> float | None:
    prices = given.get("price")
    price: Any = prices.get(counted.name) if isinstance(prices, Mapping) else None
    if not is_number(price) or counted.price is None or math.isclose(price, counted.price, rel_tol=_SAME):
        return None
    return float(price)


def _split(change: Change, before: ProductResult, after: ProductResult, product: Product) -> dict[str, float]:
    """First the line changes, then the price, and last the lot with its backorders. The last change takes the rest."""
    moved = {LINE: change.moves(LABEL), "price": change.moves("price")}
    moved["lot"] = change.moves("lot_size") or change.moves("backorder_level")
    if moved["price"] and not (before.demand and after.demand):  # The lot of what is not made means nothing.
        moved = {LINE: False, "price": True, "lot": False}

    parts = dict.fromkeys(PARTS, 0.0)
    *first, last = [name for name, is_moved in moved.items() if is_moved] or ["price"]
    profit = before.profit
    for name in first:
        parts[name] = _profit_in_todays_lots(product, before, (before if name == LINE else after).price) - profit
        profit += parts[name]
    return parts | {last: after.profit - profit}


def _profit_in_todays_lots(product: Product, today: ProductResult, price: float) -> float:
    """Whatever limits that breaks. Demand beyond what the plant can meet is lost."""
    p, Q = Parameters.of(product), np.float64(today.lot_size)
    with np.errstate(all="ignore"):
        D = np.clip(economics.demand_at(p, np.float64(price)), 0.0, p.full_demand)
        most = min(cycles.cycle_of(p, Q, 0 * Q, D).y, cycles.most_backorders(p, Q, D))
        B = today.backorder_level if today.backorder_level <= cycles.most_backorders(p, Q, D) and most > 0 else most
        profit = price * D - sum(economics.costs(p, cycles.cycle_of(p, Q, np.float64(max(B, 0.0)), D)).values())
    return float(profit) if np.isfinite(profit) else today.profit


def _gone(given: Mapping[str, Any], names: set[str]) -> list[Change]:
    """The model cannot say what they earned, so they count for nothing on either side."""
    policies: dict[str, dict[str, Any]] = {}
    for key, values in given.items():
        for name, value in values.items() if isinstance(values, Mapping) else ():
            if name not in names:
                policies.setdefault(str(name), {})[key] = value if key == LABEL else to_number(value, key)
    return [Change(name, None, before, {}, 0.0, {}) for name, before in policies.items()]
