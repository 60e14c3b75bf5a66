"""Algebraic terms. Equal terms are one object, so what they share is worked out once."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

Operand: TypeAlias = "Term | Fraction | float"
_made: "WeakValueDictionary[tuple[Any, ...], Term]" = WeakValueDictionary()


class Term:
    """An operation on other terms.

    operation   `detail` is   it is
    number      its value
    input       (name, value) a number with a name
    decision    its name
    sum         the signs     the `parts`, each added or subtracted
    * / **                    of two parts; an exponent holds no decision, and 0 times anything is 0
    max min                   of two parts
    pick                      the part after the first whose position, from 0, is the value of the first
    exp log xlogx sin cos atan
    """

    operation: str
    parts: tuple["Term", ...]
    detail: Any
    #: The names of the decisions in it.
    decisions: frozenset[str]

    def __new__(cls, operation: str, *parts: "Term", detail: Any = None) -> "Term":
        key = (operation, detail, *map(id, parts))
        if (term := _made.get(key)) is None:
            term = _made[key] = super().__new__(cls)
            term.operation = operation
            term.parts = parts
            term.detail = detail
            own = [detail] if operation == "decision" else []
            term.decisions = frozenset(own).union(*(part.decisions for part in parts))
        return term

    @cached_property
    def exact(self) -> Fraction | None:
        """Its value, if that is a rational constant."""
        if self.operation in ("number", "input"):
            return self.detail if self.operation == "number" else self.detail[1]
        values: list[Any] = [None] if self.decisions else [part.exact for part in self.parts]
        if None in values:
            return None
        match self.operation:
            case "sum":
                return sum((sign * value for sign, value in zip(self.detail, values, strict=True)), Fraction(0))
            case "*":
                return values[0] * values[1]
            case "/" if values[1]:
                return values[0] / values[1]
            case "**" if values[0] and values[1].denominator == 1 and abs(values[1]) < 20:
                return values[0] ** values[1]
            case "max" | "min":
                return max(values) if self.operation == "max" else min(values)
        return None

    def __add__(self, other: Operand) -> "Term":
        return total([(1, self), (1, as_term(other))])

    def __radd__(self, other: Operand) -> "Term":
        return as_term(other) + self

    def __sub__(self, other: Operand) -> "Term":
        return total([(1, self), (-1, as_term(other))])

    def __rsub__(self, other: Operand) -> "Term":
        return as_term(other) - self

    def __neg__(self) -> "Term":
        return total([(-1, self)])

    def __mul__(self, other: Operand) -> "Term":
        other = as_term(other)
        if self is ZERO or other is ZERO:
            return ZERO
        if other.operation == "/" and other.parts[0] is ONE:
            return self / other.parts[1]
        return self if other is ONE else other if self is ONE else Term("*", self, other)

    def __rmul__(self, other: Operand) -> "Term":
        return as_term(other) * self

    def __truediv__(self, other: Operand) -> "Term":
        if self is ZERO or other == math.inf:
            return ZERO
        return self if as_term(other) is ONE else Term("/", self, as_term(other))

    def __rtruediv__(self, other: Operand) -> "Term":
        return as_term(other) / self

    def __pow__(self, exponent: Operand) -> "Term":
        exponent = as_term(exponent)
        return self if exponent is ONE or self is ONE else ONE if exponent.exact == 0 else Term("**", self, exponent)

    # NumPy's functions of these names call them.
    def exp(self) -> "Term":
        return Term("exp", self)

    def log(self) -> "Term":
        return Term("log", self)

    def xlogx(self) -> "Term":
        return Term("xlogx", self)


def as_written(value: float) -> Fraction:
    """The number that a user who gave this float has typed: 0.1 is a tenth."""
    return Fraction(repr(float(value)))


def as_term(value: Operand) -> Term:
    if isinstance(value, Term):
        return value
    return Term("number", detail=value if isinstance(value, Fraction) else as_written(value))


def named_input(name: str, value: float) -> Term:
    return Term("input", detail=(name, as_written(value)))


def decision(name: str) -> Term:
    return Term("decision", detail=name)


def total(signed: Iterable[tuple[int, Term]]) -> Term:
    kept = [(sign, part) for sign, part in signed if part is not ZERO]
    if not kept:
        return ZERO
    if len(kept) == 1 and kept[0][0] == 1:
        return kept[0][1]
    signs, parts = zip(*kept, strict=True)
    return Term("sum", *parts, detail=signs)


def multiples(term: Term, factor: Term, sign: int = 1) -> Iterator[tuple[int, Term, Term]]:
    """factor * term as a sum of sign * constant * part. Sums inside sums, and their multiples, are taken apart."""
    parts = term.parts
    if term.operation == "sum":
        for own, part in zip(term.detail, parts, strict=True):
            yield from multiples(part, factor, sign * own)
    elif term.operation == "*" and parts[0].exact is not None:
        yield from multiples(parts[1], factor * parts[0], sign)
    elif term.operation in ("*", "/") and parts[1].exact:
        yield from multiples(parts[0], Term(term.operation, factor, parts[1]), sign)
    else:
        yield sign, factor, term


def summands(term: Term) -> list[tuple[int, Term]]:
    return [(sign, factor * part) for sign, factor, part in multiples(term, ONE)]


def cancelled(term: Term) -> Term:
    """With like terms gathered, if any is both added and subtracted. Intervals cannot see that x - x is 0."""
    factors: dict[Term, list[tuple[int, Term]]] = {}
    for sign, factor, part in multiples(term, ONE):
        if factor.exact:
            factors.setdefault(part, []).append((sign, factor))
    directions = (
        {sign * (each.exact or 0) > 0 for sign, each in own} for part, own in factors.items() if part.decisions
    )
    if all(len(each) == 1 for each in directions):
        return term
    return total(
        (own[0][0], own[0][1] * part) if len(own) == 1 else (1, total(own) * part) for part, own in factors.items()
    )


def within(terms: Iterable[Term]) -> list[Term]:
    """These terms and all inside them, each after its parts."""
    found: dict[Term, None] = {}

    def visit(term: Term) -> None:
        if term not in found:
            for part in term.parts:
                visit(part)
            found[term] = None

    for term in terms:
        visit(term)
    return list(found)


def replacing(changes: Mapping[Term, Term]) -> Callable[[Term], Term]:
    done = dict(changes)

    def replaced(term: Term) -> Term:
        if term not in done:
            done[term] = Term(term.operation, *map(replaced, term.parts), detail=term.detail)
        return done[term]

    return replaced


ZERO, ONE = as_term(0), as_term(1)
