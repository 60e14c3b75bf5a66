"""A user's formula at one point, in decimals of many digits.

In floating point, a difference of nearly equal numbers, such as 1 - exp(-x) for a tiny x, is mostly rounding.
A search takes that for profit, and a check in floating point agrees with it.
"""

import decimal
import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

import numpy as np
from scipy import sparse

from epq_minlp.rules.columns import FUNCTIONS, Definition
from epq_minlp.rules.terms import Term, within

#: Without traps, what has no value is NaN or infinite, as in NumPy.
_MANY_DIGITS = decimal.Context(prec=80, traps=[])
#: Floating point is off by less than this share of a profit, unless it has lost digits.
_USUAL_ERROR = 1e-10


def has_lost_digits(rough: float, precise: float, size: float = 0.0) -> bool:
    """On the rim of a formula's domain, only one of the two may have a value. That is no such loss."""
    difference = abs(rough - precise)
    return math.isfinite(difference) and difference > _USUAL_ERROR * max(abs(precise), size)


def precise_terms(terms: Iterable[Term], decision: Callable[[str], float]) -> dict[Term, float]:
    """The values of these terms and of all inside them. `decision` gives a decision's value by its name."""
    found: dict[Term, Decimal] = {}
    with decimal.localcontext(_MANY_DIGITS):
        for term in within(terms):
            if term.operation == "decision":
                found[term] = _as_written(decision(term.detail))
            elif term.exact is not None:
                found[term] = Decimal(term.exact.numerator) / term.exact.denominator
            else:
                found[term] = _operation(term.operation, [found[part] for part in term.parts], term.detail)
    return {term: float(value) for term, value in found.items()}


def precise_sums(
    definitions: Iterable[Definition], weights: sparse.csr_array, constants: np.ndarray, values: np.ndarray
) -> list[float]:
    """weights @ values + constants, with the defined columns worked out again. Steps stay where they are."""
    found: dict[int, Decimal] = {}

    def columns(wanted: Iterable[int]) -> list[Decimal]:
        return [found[column] if column in found else _as_written(values[column]) for column in wanted]

    with decimal.localcontext(_MANY_DIGITS):
        for each in definitions:
            if each.is_formula or each.kind in ("sum", "max", "if"):
                found[each.column] = _defined(each, columns(each.inputs))
        sums = []
        for start, end, constant in zip(weights.indptr, weights.indptr[1:], constants, strict=False):
            total = _operation("sum", columns(weights.indices[start:end]), weights.data[start:end])
            sums.append(float(total + _as_written(constant)))
    return sums


def _as_written(value: float) -> Decimal:
    return Decimal(repr(float(value)))


def _defined(definition: Definition, x: list[Decimal]) -> Decimal:
    match definition.kind:
        case "sum":
            return _operation("sum", [*x, Decimal(1)], definition.numbers)
        case "product":
            powers = (base ** _as_written(exponent) for base, exponent in zip(x, definition.numbers, strict=True))
            return math.prod(powers, start=Decimal(1))
        case "if":
            return _operation("pick", [x[0], x[2], x[1]])
    return _operation(definition.kind, x)


def _operation(name: str, x: list[Decimal], weights: Sequence[float] = ()) -> Decimal:
    match name:
        case "sum":
            return sum((_as_written(weight) * part for weight, part in zip(weights, x, strict=True)), Decimal(0))
        case "*":
            return x[0] * x[1] if x[0] and x[1] else Decimal(0)
        case "/":
            return x[0] / x[1] if x[0] else Decimal(0)
        case "**":
            return x[0] ** x[1]
        case "max":
            return max(x)
        case "min":
            return min(x)
        case "pick":
            return x[1 + min(max(round(x[0]), 0), len(x) - 2)] if x[0].is_finite() else Decimal("NaN")
        case "exp":
            return x[0].exp()
        case "log":
            return x[0].ln()
        case "log10":
            return x[0].log10()
        case "xlogx":
            return x[0] * x[0].ln() if x[0] else Decimal(0)
    with np.errstate(all="ignore"):  # Decimals have no trigonometric functions.
        return _as_written(FUNCTIONS[name](np.array([float(x[0])]))[0])
