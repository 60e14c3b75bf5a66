"""Pyomo expressions as terms, in the form in which they were typed. A variant's proof is of that form."""

import math
from fractions import Fraction
from itertools import pairwise
from numbers import Real

from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.component import ComponentData
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.visitor import identify_variables

from epq_minlp.errors import InputError
from epq_minlp.formulation.reading.expressions import ExpressionReader, Node
from epq_minlp.rules.algebra.functions import function_of, number
from epq_minlp.rules.algebra.named import exponent_of, term_of
from epq_minlp.rules.columns import FUNCTIONS
from epq_minlp.rules.formula import Constraint
from epq_minlp.rules.items import column_term
from epq_minlp.rules.polynomial import Polynomial
from epq_minlp.rules.terms import ZERO, Term, total

#: A divisor that its constraints leave this share of its terms below 0 was meant to stop at 0.
_ROUNDING = 1e-13
#: By rounding alone.
_MAY_PASS_ZERO = (numeric.SumExpression, numeric.UnaryFunctionExpression)


class TermReader:
    """Steps, corners and conditions are left to the `expressions`, and come back as their columns."""

    def __init__(self, expressions: ExpressionReader) -> None:
        self.expressions = expressions
        #: What the constraints keep from being negative.
        self.slacks: list[Polynomial] = []
        self._named: dict[tuple[int, bool], Term] = {}

    def read(self, node: Node, is_magnified: bool = False) -> Term:
        """A divisor `is_magnified`, and so is a factor of something without an end: the least error below 0 could
        outweigh all else. There, a term that the domain keeps at 0 or more is written as max(term, 0).
        """
        if isinstance(node, Real):
            if not math.isfinite(node):
                raise InputError("it holds a number that is not finite. Check the inputs that it comes from.")
            return term_of(node)  # type: ignore[arg-type]
        if is_magnified and isinstance(node, _MAY_PASS_ZERO) and self._stops_at_zero(node):
            return Term("max", self.read(node), ZERO)
        if getattr(node, "is_named_expression_type", bool)() and node.expr is not None:
            if (id(node), is_magnified) not in self._named:
                self._named[id(node), is_magnified] = self.read(node.expr, is_magnified)
            return self._named[id(node), is_magnified]

        match node:
            case numeric.SumExpression():
                return total(_signed(self.read(arg, is_magnified)) for arg in node.args)
            case numeric.ProductExpression(args=(left, right)):
                first = self.read(left, is_magnified or self._has_no_end(right))
                return first * self.read(right, is_magnified or self._has_no_end(left))
            case numeric.NegationExpression():
                return -self.read(node.args[0], is_magnified)
            case numeric.DivisionExpression(args=(_, float(divisor))) if math.isinf(divisor):
                return ZERO
            case numeric.DivisionExpression():
                return self.read(node.args[0], is_magnified) / self.read(node.args[1], is_magnified=True)
            case numeric.PowExpression(args=(base, Real() as exponent)):
                return self.read(base, is_magnified or exponent < 0) ** exponent_of(exponent)  # type: ignore[arg-type]
            case numeric.UnaryFunctionExpression() if node.getname() == "sqrt":
                return self.read(node.args[0]) ** Fraction(1, 2)
            case numeric.UnaryFunctionExpression() if node.getname() in FUNCTIONS:
                return function_of(node.getname(), self.read(node.args[0]))
            case numeric.Expr_ifExpression() if _has_value_throughout(node):
                return self._either(*node.args)
        return self._in_columns(node)

    def _either(self, condition: Node, then: Node, otherwise: Node) -> Term:
        truth = self._in_columns(condition)
        if truth.exact is not None:
            return self.read(then if truth.exact else otherwise)
        return Term("pick", truth, self.read(otherwise), self.read(then))

    def _in_columns(self, node: Node) -> Term:
        line, constant = self.expressions.builder.line_of(self.expressions.read(node))
        weighted = (number(float(weight)) * column_term(column) for column, weight in line.items())
        return total(map(_signed, (*weighted, number(float(constant)))))

    def constraints_of(self, constraint: ComponentData, name: str) -> list[Constraint]:
        relation = constraint.expr
        sides = [side for side in relation.args if not (side is None or (isinstance(side, Real) and math.isinf(side)))]
        sign = "==" if isinstance(relation, relational.EqualityExpression) else "<="
        terms = [self.read(side) for side in sides]
        return [Constraint(name, left, right, sign) for left, right in pairwise(terms)]

    def _has_no_end(self, node: Node) -> bool:
        return not isinstance(node, Real) and any(
            each.ub is None and not each.fixed for each in identify_variables(node)
        )

    def _stops_at_zero(self, node: Node) -> bool:
        factor = self.expressions.read(node)
        varying = {monomial: float(weight) for monomial, weight in factor.terms.items() if monomial}
        constant = float(factor.constant)
        if factor.is_linear and varying:
            builder = self.expressions.builder
            ends = [w * (builder.lower if w > 0 else builder.upper)[monomial[0][0]] for monomial, w in varying.items()]
            if math.isfinite(sum(ends)) and abs(constant + sum(ends)) <= _ROUNDING * sum(map(abs, ends)):
                return True
            if constant + sum(ends) > 0:
                return False
        if varying and _least_of(node) == 0:
            return True

        for slack in self.slacks:
            if varying and varying.keys() == {monomial for monomial in slack.terms if monomial}:
                ratios = [weight / float(slack.terms[monomial]) for monomial, weight in varying.items()]
                is_multiple = ratios[0] > 0 and all(math.isclose(each, ratios[0], rel_tol=_ROUNDING) for each in ratios)
                if is_multiple and constant - ratios[0] * float(slack.constant) >= -_ROUNDING * abs(constant):
                    return True
        return False


def _has_value_throughout(node: Node) -> bool:
    """But for poles. Otherwise a function's domain must hold only where its branch of an Expr_if is taken."""
    match node:
        case numeric.PowExpression(args=(base, Real() as exponent)):
            is_safe = exponent % 1 == 0 or (_least_of(base) or 0.0) > 0
        case numeric.UnaryFunctionExpression(args=(argument,)) if node.getname() in ("log", "sqrt"):
            is_safe = (_least_of(argument) or 0.0) > 0
        case numeric.UnaryFunctionExpression():
            is_safe = node.getname() == "exp"
        case _:
            is_safe = not isinstance(node, numeric.PowExpression | numeric.MaxExpression | numeric.MinExpression)
    return is_safe and all(map(_has_value_throughout, getattr(node, "args", ())))


def _least_of(node: Node) -> float | None:
    """By the variables' bounds, without outward rounding: 1 - exp(-x) starts at exactly 0."""
    try:
        return compute_bounds_on_expr(node)[0]
    except (PyomoException, ArithmeticError, ValueError):
        return None


def _signed(term: Term) -> tuple[int, Term]:
    """Pyomo writes a - b·x as a + (-b)·x."""
    if term.operation == "number" and term.detail < 0:
        return -1, Term("number", detail=-term.detail)
    if term.operation == "sum" and term.detail == (-1,):
        sign, part = _signed(term.parts[0])
        return -sign, part
    if term.operation == "*":
        sign, factor = _signed(term.parts[0])
        return sign, factor * term.parts[1]
    return 1, term
