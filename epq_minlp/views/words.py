"""The phrases that the text output, the notebook display and the report share."""

from epq_minlp.numerals import money
from epq_minlp.solution import Solution, Status
from epq_minlp.studies.evaluate import GIVEN

_STATUS = {
    Status.FEASIBLE: "Feasible, but not proven optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded, since no finite lot size is best",
    Status.NO_SOLUTION: "No solution",
    Status.NOT_APPLICABLE: "Not applicable",
    Status.UNAVAILABLE: "Unavailable",
    Status.ERROR: "Error",
}
COSTS = {
    "manufacturing": "Manufacturing and rework",
    "setup": "Setups",
    "holding": "Holding",
    "backorder": "Backorders",
}


def status_sentence(solution: Solution) -> str:
    if solution.status is Status.OPTIMAL:
        return f"The policy is verified and proven optimal, to a gap of {solution.gap:.0e}.".replace("0e+00", "0")
    if solution.solver == GIVEN and solution.has_policy:
        return "The given policy is feasible."
    sentence = f"{_STATUS[solution.status]}: {str(solution.reason).rstrip('.')}."
    if solution.profit is not None and solution.bound is not None:
        sentence += f" No policy earns more than {money(solution.bound)} (gap {solution.gap:.1e})."
    return sentence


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


def engine_line(solution: Solution) -> str:
    details = [solution.engine, solution.formulation and f"{solution.formulation} form", f"{solution.seconds:.2f} s"]
    return f"{solution.solver} ({'; '.join(detail for detail in details if detail)})"
