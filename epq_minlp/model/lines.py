"""Where products are made, as their data has it."""

from epq_minlp.model.fields import spell
from epq_minlp.model.problem import Problem, every_product
from epq_minlp.model.product import Product
from epq_minlp.model.resources import label_of

_USUAL_LINES = ("line", "machine", "work_center", "work_centre")


def line_column(problem: Problem) -> str | None:
    """The column of data that says where a product is made."""
    of_resources = (each.for_each for each in problem.resources.values() if "utilisation" in each.use)
    usual = (key for product in problem.products[:50] for key in product.data if spell(key) in _USUAL_LINES)
    named = [*of_resources, problem.time.for_each if problem.time else None, *usual]
    return next((name for name in named if name and name != "name"), None)


def datum(product: Product, *columns: str | None) -> str | None:
    """As text, from the first of these columns that has a value."""
    data = {spell(key): value for key, value in product.data.items() if value is not None}
    return next((label_of(data[spell(name)]) for name in columns if name and spell(name) in data), None)


def hours_by_line(problem: Problem, column: str) -> dict[str, float | None]:
    """The working hours that each line's products have in common, in whichever way they are made."""
    members: dict[str, list[Product]] = {}
    for product in every_product(problem):
        if (line := datum(product, column)) is not None:
            members.setdefault(line, []).append(product)
    return {line: problem.time.hours_of_all(own) if problem.time else None for line, own in members.items()}
