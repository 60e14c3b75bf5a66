"""A problem as a plan makes it: each product in one of its ways, with the problem as it was listed kept beside it."""

from collections.abc import Container, Iterable
from typing import Any

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model.problem import Made, Problem, as_listed, every_product, rebuilt, ways_in
from epq_minlp.model.solution import Solution


def made_as(problem: Problem, labels: Iterable[str | None]) -> Problem:
    """The problem with each product made in the alternative of this label, or for None as it is listed."""
    if not problem.alternatives:
        return problem
    wanted = list(labels)
    ways = tuple(way for way in ways_in(problem) if way.label == wanted[way.owner])
    if len(ways) < len(wanted):
        k = min(set(range(len(wanted))) - {way.owner for way in ways})
        known = [way.label for way in ways_in(problem) if way.owner == k and way.label]
        hint = suggest(str(wanted[k]), known) if known else "Leave it empty."
        raise InputError(f"product {quote(problem.names[k])} has no alternative {quote(wanted[k])}. {hint}")
    unused = tuple(way.product for way in ways_in(problem) if way.label != wanted[way.owner])
    return rebuilt(problem, products=[way.product for way in ways], alternatives=(), made=Made(problem, ways, unused))


def made_in(problem: Problem, solution: Solution) -> Problem:
    """With each product as the solution makes it."""
    labels = {product.name: product.alternative for product in solution.products}
    return made_as(problem, [labels.get(name) for name in problem.names])


def with_only(problem: Problem, names: Container[str]) -> Problem:
    """A problem without open alternatives, with only these of its products. The resources keep all their labels."""
    ways = [way for way in ways_in(problem) if way.product.name in names]
    unused = (*every_product(problem)[len(problem.products) :], *(x for x in problem.products if x.name not in names))
    made = Made(as_listed(problem), tuple(way._replace(owner=k) for k, way in enumerate(ways)), unused)
    return rebuilt(problem, products=[way.product for way in ways], made=made)


def held(problem: Problem, **parts: Any) -> Problem:
    """As `rebuilt`, for parts that stand for choices which were made. The problem stays known `as_listed`."""
    made = vars(problem).get("_made") or Made(problem, tuple(ways_in(problem)), ())
    return rebuilt(problem, made=made, **parts)
