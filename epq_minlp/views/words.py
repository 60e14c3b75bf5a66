"""The phrases that the text output, the notebook display and the report share."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from epq_minlp.model import curves
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.product import Product
from epq_minlp.model.solution import POLICY_KEYS, LimitResult, ProductResult, Solution, is_of_own_variant, shows_scrap
from epq_minlp.numerals import decision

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


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def title_of(name: str) -> str:
    """A decision or a quantity, as a row's heading. A variant's own name stays as it was typed."""
    return name.replace("_", " ").capitalize() if name in POLICY_KEYS else name


def decision_names(products: Iterable[ProductResult]) -> list[str]:
    """Those of a variant with a formula of its own."""
    return list(dict.fromkeys(name for product in products for name in product.decisions))


def decision_cells(product: ProductResult, names: Iterable[str], separator: str = "") -> list[str]:
    return [decision(product.values[name], separator) if name in product.decisions else "-" for name in names]


def quantities_of(product: ProductResult) -> dict[str, float]:
    """A variant's own, but for its profit."""
    return {name: value for name, value in product.values.items() if name not in (*product.decisions, "profit")}


def statement(solution: Solution, beside: Solution | None = None) -> list[tuple[str, float]]:
    """From revenue to profit, for all products together. Costs are negative. `beside` gets the same labels."""
    products, others = solution.products, beside.extension.costs if beside else {}
    added = [(label, -cost) for label, cost in added_costs(solution.extension.costs, others).items()]
    total = ("Profit", solution.profit or 0.0)
    if is_of_own_variant(products):
        own = ("Profit by the variant's formula", sum(product.profit for product in products))
        return [own, *added, total] if added else [total]

    kinds = _COSTS_WITH_SCRAP if shows_scrap(products) else COSTS
    totals = {name: sum(product.costs[name] for product in products) for name in kinds}
    return [
        ("Revenue", sum(product.revenue for product in products)),
        *((label, -totals[name]) for name, label in kinds.items() if totals[name] or name in COSTS),
        *added,
        total,
    ]


def added_costs(costs: dict[str, float], others: Iterable[str] = ()) -> dict[str, float]:
    """Under labels unlike the statement's own. Where there are many, machine[M1], machine[M2]... make one line."""
    families = Counter(name.partition("[")[0] for name in {*costs, *others} if "[" in name)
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


def in_hours(limit: LimitResult) -> LimitResult:
    """Machine time in working hours, where those are known, with its cost and its worth for each hour."""
    if not (hours := limit.working_hours):
        return limit

    def times(value: float | None, factor: float) -> float | None:
        return None if value is None else float(f"{value * factor:.10g}")

    return replace(
        limit,
        used=limit.used * hours,
        limit=times(limit.limit, hours),
        at_least=times(limit.at_least, hours),
        cost=times(limit.cost, 1 / hours),
        shadow_price=times(limit.shadow_price, 1 / hours),
        extra={name: amount * hours for name, amount in (limit.extra or {}).items()},
    )
