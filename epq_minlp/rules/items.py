"""A product under a variant with a formula of its own. Its decisions are variables, and its profit a negative cost."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from epq_minlp.rules.formula import Constraint
from epq_minlp.rules.precise import has_lost_digits, precise_terms
from epq_minlp.rules.terms import Term, decision, within

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "atan": np.arctan,
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos")},
    "max": np.maximum,
    "pick": lambda truth, otherwise, then: np.asarray(np.where(truth > 0.5, then, otherwise))[()],
}


class Item(NamedTuple):
    #: Leads each of its names, in a plant.
    prefix: str
    #: Each decision's column, by name; and those that are whole numbers.
    decisions: dict[str, int]
    whole: frozenset[str]
    quantities: dict[str, Term]
    #: The rows of its own constraints, and the position of its profit among the costs.
    rows: list[int]
    cost: int

    def values_at(self, values: np.ndarray) -> dict[str, Any]:
        """Its decisions and its quantities, from the values of the columns."""
        found = _evaluated(self.quantities.values(), values)
        decisions = {name: values[column] for name, column in self.decisions.items()}
        return decisions | {name: found[term] for name, term in self.quantities.items()}

    def precise_values_at(self, values: np.ndarray, money: float) -> dict[str, Any]:
        """At one point, worked out again if floating point loses digits of the profit. `money` is a usual sum."""
        rough = self.values_at(values)
        found = precise_terms(self.quantities.values(), lambda name: values[column_in(name)])
        if not has_lost_digits(rough["profit"], found[self.quantities["profit"]], money):
            return rough
        return rough | {name: found[term] for name, term in self.quantities.items()}

    def profit_at(self, values: np.ndarray) -> Any:
        """As it was typed, a divisor that has passed 0 within a constraint's tolerance leaves it without a value."""
        return _evaluated([self.quantities["profit"]], values)[self.quantities["profit"]]


@np.errstate(all="ignore")
def _evaluated(terms: Iterable[Term], values: np.ndarray) -> dict[Term, Any]:
    found: dict[Term, Any] = {}
    for term in within(terms):
        parts = [found[part] for part in term.parts]
        if term.operation == "decision":
            found[term] = values[column_in(term.detail)]
        elif not parts:
            found[term] = np.float64(float(term.exact or 0))
        elif term.operation == "sum":
            found[term] = sum(sign * part for sign, part in zip(term.detail, parts, strict=True))
        else:
            found[term] = _OPERATIONS[term.operation](*parts)
    return found


class AsTyped(NamedTuple):
    """Such a variant's rules in the form that the user gave them, which proofs keep. The decisions are columns."""

    rows: Mapping[int, list[Constraint]] = {}
    costs: Mapping[int, Term] = {}
    #: A variable's lower and upper end, where it has one.
    ends: Mapping[int, tuple[Term | None, Term | None]] = {}


def column_term(column: int) -> Term:
    return decision(str(column))


def column_in(name: str) -> int:
    return int(name)
