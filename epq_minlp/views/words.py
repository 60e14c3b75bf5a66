"""The phrases that the text output, the notebook display and the report share."""

from epq_minlp.model.solution import Solution

COSTS = {
    "manufacturing": "Manufacturing and rework",
    "setup": "Setups",
    "holding": "Holding",
    "backorder": "Backorders",
}


def quantity(number: float | None, separator: str = "") -> str:
    """A whole number as it is, any other to two decimals, or to three digits if it is small."""
    if number is None:
        return "-"
    if isinstance(number, int):
        return f"{number:{separator}d}"
    return f"{number:z{separator}.2f}" if abs(number) >= 1 or number == 0 else f"{number:.3g}"


def share(number: float | None) -> str:
    return "-" if number is None else f"{number:.1%}"


def statement(solution: Solution) -> list[tuple[str, float]]:
    """From revenue to profit, for all products together. Costs are negative."""
    products = solution.products
    return [
        ("Revenue", sum(product.revenue for product in products)),
        *((label, -sum(product.costs[name] for product in products)) for name, label in COSTS.items()),
        *((name, -cost) for name, cost in solution.extension.costs.items()),
        ("Profit", solution.profit or 0.0),
    ]
