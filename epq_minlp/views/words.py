"""The phrases that the text output, the notebook display and the report share."""

from collections import Counter

from epq_minlp.model import curves
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.product import Product
from epq_minlp.model.solution import LimitResult, Solution, shows_scrap

COSTS = {
    "manufacturing": "Manufacturing and rework",
    "setup": "Setups",
    "holding": "Holding",
    "backorder": "Backorders",
}
_COSTS_WITH_SCRAP = {
    "manufacturing": "Manufacturing",
    "rework": "Rework",
    "inspection": "Inspection",
    "disposal": "Disposal of scrap",
    "setup": "Setups",
    "holding": "Holding",
    "rework_holding": "Waiting for rework",
    "backorder": "Backorders",
}
_MOST_COSTS = 8


def quantity(number: float | None, separator: str = "") -> str:
    """A whole number as it is, any other to two decimals, or to three digits if it is small."""
    if number is None:
        return "-"
    if isinstance(number, int):
        return f"{number:{separator}d}"
    return f"{number:z{separator}.2f}" if abs(number) >= 0.9995 or number == 0 else f"{number:.3g}"


def share(number: float | None) -> str:
    return "-" if number is None else f"{number:.1%}"


def statement(solution: Solution) -> list[tuple[str, float]]:
    """From revenue to profit, for all products together. Costs are negative."""
    products = solution.products
    kinds = _COSTS_WITH_SCRAP if shows_scrap(products) else COSTS
    totals = {name: sum(product.costs[name] for product in products) for name in kinds}
    return [
        ("Revenue", sum(product.revenue for product in products)),
        *((label, -totals[name]) for name, label in kinds.items() if totals[name] or name in COSTS),
        *((label, -cost) for label, cost in _added_costs(solution).items()),
        ("Profit", solution.profit or 0.0),
    ]


def _added_costs(solution: Solution) -> dict[str, float]:
    """Under labels unlike the statement's own. Where there are many, machine[M1], machine[M2]... make one line."""
    costs = solution.extension.costs
    families = Counter(name.partition("[")[0] for name in costs if "[" in name)
    lines: dict[str, float] = {}
    for name, cost in costs.items():
        family, bracket, _ = name.partition("[")
        label = f"{family}[all {families[family]:,}]" if bracket and families[family] > _MOST_COSTS else name
        if label in ("Revenue", "Profit", *COSTS.values()):
            label += " (added cost)"
        lines[label] = lines.get(label, 0.0) + cost
    return lines


def has_set_price(product: Product) -> bool:
    """Whether its curve or its limits leave no price to choose."""
    return bool(curves.is_fixed(Parameters.of(product))) or (product.min_price or 0) == product.max_price


def dearest_limits(solution: Solution, count: int) -> list[LimitResult]:
    """The limits that cost most, in their own order."""
    limits = solution.limits

    def burden(k: int) -> float:
        return abs(limits[k].used) * (abs(limits[k].shadow_price or 0.0) + abs(limits[k].cost or 0.0))

    return [limits[k] for k in sorted(sorted(range(len(limits)), key=burden, reverse=True)[:count])]
