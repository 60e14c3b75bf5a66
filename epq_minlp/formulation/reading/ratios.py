"""A limit on a ratio, such as lot_size / demand <= 2, which is linear once it is multiplied out."""

import math
from fractions import Fraction
from typing import NamedTuple

from pyomo.core.expr import numeric_expr as numeric

from epq_minlp.formulation.reading.expressions import ExpressionReader, Node
from epq_minlp.rules.polynomial import Polynomial


class Cleared(NamedTuple):
    """lower <= body <= upper is the user's constraint times the divisor, which cannot be negative."""

    body: Polynomial
    lower: float
    upper: float
    divisor: Polynomial


def cleared(reader: ExpressionReader, node: Node, lower: float, upper: float) -> Cleared | None:
    """None unless the constraint has one limit, on one ratio, and only this makes it linear."""
    if (math.isinf(lower) == math.isinf(upper) and lower != upper) or (parts := _ratio(reader, node)) is None:
        return None
    simplified = reader.builder.quantities.simplified
    dividend, divisor = map(simplified, parts)
    if divisor.is_constant or not (divisor.is_linear and reader.builder.is_never_negative(divisor)):
        return None
    if reader.builder.recognised(dividend, divisor, divides=True) is not None:
        return None
    if len(divisor.terms) == 1:
        (((column, _),),) = divisor.terms
        if simplified(parts[0] * Polynomial.column(column, -1)).is_linear:
            return None
    body = dividend - divisor * Fraction(upper if math.isfinite(upper) else lower)
    low, high = (0.0 if math.isfinite(side) else side for side in (lower, upper))
    return Cleared(body, low, high, divisor) if body.is_linear else None


def _ratio(reader: ExpressionReader, node: Node) -> tuple[Polynomial, Polynomial] | None:
    """The dividend and the divisor, if the node is a division, or a number times one."""
    if isinstance(node, numeric.DivisionExpression) and _is_variable(node.args[1]):
        return reader.read(node.args[0]), reader.read(node.args[1])
    if isinstance(node, numeric.ProductExpression):
        for factor, other in (node.args, node.args[::-1]):
            if not _is_variable(factor) and (parts := _ratio(reader, other)):
                return parts[0] * reader.read(factor), parts[1]
    return None


def _is_variable(node: Node) -> bool:
    return hasattr(node, "is_potentially_variable") and node.is_potentially_variable()
