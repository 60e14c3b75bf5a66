"""The figures of a point, under a variant with a formula of its own."""

import math
from collections.abc import Container, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from epq_minlp.model.fields import Field
from epq_minlp.model.limits import TYPED
from epq_minlp.model.problem import Problem, has_effect, pools_in, variant_in
from epq_minlp.model.shared_limits import SHARED_LIMITS
from epq_minlp.model.solution import LimitResult, ProductResult
from epq_minlp.model.variant import FAMILY, REWORK
from epq_minlp.verification.evidence import Policy

if TYPE_CHECKING:
    from epq_minlp.rules.items import Item
    from epq_minlp.rules.system import Rules

_VAST = 1e6
#: An error of this share of the profit is as large as the default gap.
_NOTICEABLE = 1e-8
#: The figures of a result that a decision or a quantity of the same name fills.
_SHARED_NAMES = (
    *("lot_size", "backorder_level", "price", "demand", "profit", "revenue"),
    *("cycle_time", "peak_stock", "fill_rate", "utilisation", "path_profit", "good_units"),
)
#: The built-in fields that describe a product, with the values at which they say nothing. The others limit it.
_DESCRIPTIONS = dict.fromkeys(REWORK.keys[1 : REWORK.keys.index("min_price")], (None, 0)) | {"setup_time": (None, 0)}


def describe_items(rules: "Rules", values: np.ndarray) -> Policy:
    problem = rules.problem
    named = zip(problem.names, rules.items, strict=True)
    products = [_product(name, item, item.precise_values_at(values, rules.yardstick)) for name, item in named]
    extension = rules.result(values)
    profit = sum(product.profit or 0.0 for product in products) - sum(extension.costs.values())
    warnings = [
        *about_idle_fields(problem),
        *_about_example_values(problem),
        *_about_vast_decisions(rules, values),
        *about_rounding(rules, values, profit),
    ]
    return Policy(profit, products, list(_limits(problem, products)), extension, warnings, values)


def _product(name: str, item: "Item", values: dict[str, Any]) -> ProductResult:
    found: dict[str, Any] = {
        key: None
        if not math.isfinite(x)
        else round(x)
        if key in item.whole and abs(x - round(x)) < 1e-6
        else float(x) + 0.0
        for key, x in values.items()
    }
    figures = {key: found.get(key) for key in _SHARED_NAMES}
    return ProductResult(name=name, costs={}, values=found, decisions=list(item.decisions), **figures)  # type: ignore[arg-type]


def _limits(problem: Problem, products: list[ProductResult]) -> Iterator[LimitResult]:
    for name, limit in problem.limits.to_dict().items():
        used = sum(
            (getattr(product, weight) if isinstance(weight, str) else weight) * (result.values[quantity] or 0.0)
            for product, result in zip(problem.products, products, strict=True)
            for quantity, weight in SHARED_LIMITS[name].use.items()
        )
        yield LimitResult(name, limit, used)
    for pool in pools_in(problem):
        used = sum(
            weight * (products[k].values[quantity] or 0.0)
            for quantity, weights in pool.weights.items()
            for k, weight in zip(pool.members, weights, strict=True)
        )
        yield LimitResult(pool.name, pool.limit, used, at_least=pool.at_least, cost=pool.cost)


def _about_vast_decisions(rules: "Rules", values: np.ndarray) -> Iterator[str]:
    """A profit that only creeps up to its limit comes within the gap of it somewhere far out."""
    columns = rules.decisions
    for column in columns[np.isinf(rules.upper[columns]) & (values[columns] > _VAST)].tolist():
        nearer = values.copy()
        nearer[column] /= 2
        before, after = (rules.profit(rules.evaluate(each).values)[0] for each in (values, nearer))
        if math.isclose(before, after, rel_tol=1e-7):
            yield f"Half that {rules.names[column]} earns the same, so it may have no best value. Give it a bound."


def about_rounding(rules: "Rules", values: np.ndarray, profit: float) -> Iterator[str]:
    """Where the profit in floating point, which is all that solvers see, is not the verified one."""
    error = abs(rules.profit(values[:, None])[0] - profit)
    if _NOTICEABLE * max(abs(profit), rules.yardstick) < error < math.inf:
        yield (
            f"In floating point, rounding moves this profit by {error:.2g}. The figures here were worked out with more "
            "digits, but a search can be misled. Look for a difference of nearly equal numbers, such as 1 - exp(-x) "
            "for a tiny x, and write its limit or its series instead."
        )


def broken_by_rounding(rules: "Rules", policy: Policy) -> str | None:
    """A limit that holds in floating point only, where that has lost the digits of the plan's figures."""
    assert policy.values is not None
    if not any(about_rounding(rules, policy.values, policy.profit)):
        return None
    for each in policy.limits:
        room = TYPED * abs(each.used)
        is_above = each.limit is not None and each.used > each.limit + room
        if is_above or (each.at_least is not None and each.used < each.at_least - room):
            return each.name
    return None


def about_idle_fields(problem: Problem, among: Container[str] = _DESCRIPTIONS) -> Iterator[str]:
    """The built-in fields that it gives, and that its variant's formula lacks."""
    given = [product.to_dict() for product in problem.products]
    idle = [name for name, nothing in _DESCRIPTIONS.items() if any(each.get(name) not in nothing for each in given)]
    if idle := [name for name in idle if name in among and not has_effect(problem, name)]:
        yield f"The variant {problem.variant} does not use {', '.join(idle)}."


def _about_example_values(problem: Problem) -> Iterator[str]:
    variant = variant_in(problem)
    given = [product.to_dict() for product in problem.products]
    own = (each for each in variant.inputs.values() if each.name not in REWORK.keys and variant.name in FAMILY)
    examples = [
        f"{each.name} = {each.default:g}"
        for each in own
        if isinstance(each, Field)
        and each.default
        and not each.is_count
        and all(values.get(each.name) == each.default for values in given)
    ]
    if examples:
        yield f"These inputs are at the values of the variant's example: {', '.join(examples)}. Give your own."
