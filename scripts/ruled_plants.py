"""Seeded plants under resources and linear rules, for the campaign and the benchmark."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from problems import limited_plant, varied_castings

import epq_minlp as epq

Extension = Callable[[Any, epq.Problem], None]
_QUANTITIES = (
    *("lot_size", "backorder_level", "price", "demand", "peak_stock"),
    *("setups", "utilisation", "average_stock", "made", "revenue", "profit"),
)


def small_plant(seed: int) -> epq.Problem:
    """2 to 10 products under three limits: moderate ones for an odd seed, else anything down to a sixteenth."""
    products = varied_castings(2 + seed % 9, seed, setup_time=0.02).to_dict("records")
    shares = (0.5, 0.6, 0.85) if seed % 2 else 10 ** np.random.default_rng(seed).uniform(-1.2, 0, 3)
    return limited_plant(products, dict(zip(("space", "budget", "capacity"), shares, strict=True)))


def machine_shop(count: int, machines: int) -> epq.Problem:
    """Products dealt out to machines, with one warehouse. All of these are too small."""
    products = varied_castings(count, setup_time=0.02).to_dict("records")
    limits = limited_plant(products, {"space": 0.5, "capacity": 0.85 / machines}).limits
    machine = {"use": {"utilisation": 1}, "limit": limits.capacity, "for_each": "machine"}
    placed = [product | {"data": {"machine": f"M{k % machines}"}} for k, product in enumerate(products)]
    return epq.Problem(placed, {"space": limits.space}, resources={"machine": machine})


def ruled_plant(seed: int) -> tuple[epq.Problem, list[Extension]]:
    """One to three products under one to three random resources. Half also have a rule in Pyomo.

    Weights have either sign, and a third of the products can sell more than the plant can make.
    """
    random = np.random.default_rng(seed)
    integer = bool(random.random() < 0.85)
    products = varied_castings(int(random.integers(1, 4)), seed, setup_time=0.02).to_dict("records")
    for k, product in enumerate(products):
        product["max_lot"] = 3000
        if random.random() < 1 / 3:
            product["P"] = product["a"] * random.uniform(0.4, 0.7)
        signs = np.where(random.random(2) < 0.15, -1, 1)
        product["data"] = dict(zip("uv", signs * random.uniform(0.2, 2, 2), strict=True)) | {"site": "ab"[k % 2]}
    free = epq.Problem(products, integer=integer)
    plan = epq.solve(free, "decomposition", check=False).products
    resources = {f"r{k}": _resource(free, plan, random) for k in range(random.integers(1, 4))}
    rule = (_ladder, _kept_range, _same_lots, _extra_shifts)[seed // 2 % 4]
    extensions: list[Extension] = [partial(rule, plan, random.uniform(0.5, 1.2))] if seed % 2 else []
    return epq.Problem(products, integer=integer, resources=resources), extensions


def _resource(free: epq.Problem, plan: Any, random: np.random.Generator) -> dict[str, Any]:
    first, second = map(str, random.choice(_QUANTITIES, 2, replace=False))

    def total(use: dict[str, Any]) -> float:
        counted = epq.Problem(free.products, integer=free.integer, resources={"r": {"use": use, "cost": 0}})
        return epq.solve(counted, "decomposition", check=False).limits[0].used

    use: dict[str, Any] = {first: str(random.choice(["u", "v"]))}
    if random.random() < 0.4:
        size = abs(total({first: 1})) / max(abs(total({second: 1})), 1e-3)
        use[second] = size * random.uniform(-0.5, 1)
    used, kind = total(use), random.integers(6)
    size, profit = max(abs(used), 1e-3), sum(each.profit for each in plan)
    resource: dict[str, Any] = {"use": use}
    if kind in (0, 1, 2):
        resource["limit"] = used - size * random.uniform(-0.1, 0.7)
    if kind == 3:
        resource["at_least"] = used + size * 10 ** random.uniform(-3, -0.5)
    if kind == 4:
        resource["at_least"] = resource["limit"] = used + size * random.uniform(-0.2, 0.02)
        resource["limit"] += 0.02 * size
    if kind in (2, 5):
        resource["cost"] = profit / size * 10 ** random.uniform(-3, -0.7) * random.choice([1, 1, -1])
    return resource | ({"for_each": "site"} if kind < 3 and random.random() < 0.2 else {})


def _ladder(plan: Any, share: float, model: Any, problem: epq.Problem) -> None:
    first, last = (model.product[problem.names[k]] for k in (0, -1))
    other = last.price if len(plan) > 1 else plan[0].price
    model.ladder = pyo.Constraint(expr=first.price >= (0.3 + share * 0.7) * plan[0].price / plan[-1].price * other)


def _kept_range(plan: Any, share: float, model: Any, problem: epq.Problem) -> None:
    model.keep = pyo.Var(problem.names, domain=pyo.Binary)
    model.if_kept = pyo.ConstraintList()
    for p in problem.products:
        model.if_kept.add(model.product[p.name].demand <= p.demand_intercept * model.keep[p.name])
    epq.add_cost(model, "range", 0.7 * share * plan[0].profit * sum(model.keep.values()))


def _same_lots(plan: Any, share: float, model: Any, problem: epq.Problem) -> None:
    model.pallets = pyo.Var(domain=pyo.PositiveIntegers)
    model.same = pyo.Constraint(
        problem.names, rule=lambda _, name: model.product[name].lot_size == round(20 * share) * model.pallets
    )


def _extra_shifts(plan: Any, share: float, model: Any, problem: epq.Problem) -> None:
    model.shifts = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 5))
    usual = sum(each.demand / each.lot_size for each in plan)
    setups = sum(item.demand / item.lot_size for item in model.product.values())
    model.crew = pyo.Constraint(expr=setups <= share * usual * (0.3 + 0.15 * model.shifts))
    epq.add_cost(model, "shifts", 100 * share * model.shifts)
