"""Reading Pyomo expressions. Whatever is not on the lists here is refused."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import combinations
from numbers import Real
from typing import TypeAlias

from pyomo.core.base.component import ComponentData
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.base import ExpressionBase
from pyomo.core.expr.template_expr import GetItemExpression

from epq_minlp.errors import InputError
from epq_minlp.rules import steps
from epq_minlp.rules.builder import Builder
from epq_minlp.rules.columns import FUNCTIONS, LOT
from epq_minlp.rules.polynomial import Monomial, Polynomial

#: A component or a node of an expression. Plain numbers stand in for either.
Node: TypeAlias = ComponentData | ExpressionBase
ONE = Polynomial.number(1)
#: Two sums are multiplied out if that gives no more terms than this.
_MOST_TERMS = 64
#: For each function that lacks a value somewhere, an argument at which it has one.
_SAFE = {"log": 1, "log10": 1, "acosh": 2, "asin": 0, "acos": 0, "atanh": 0, "tan": 0}


class ExpressionReader:
    """`leaf` gives the polynomial of a variable, or of a named expression that is a quantity; else None."""

    def __init__(self, builder: Builder, leaf: Callable[[ComponentData], Polynomial | None]) -> None:
        self.builder, self.leaf = builder, leaf
        #: What must be true for the expression that is being read to count.
        self._conditions: list[Polynomial] = []
        self.conditions_read: set[int] = set()
        #: The columns by which something is divided whatever the conditions, so that no plan has them at 0.
        self._divisors: set[int] = set()
        self._named: dict[int, Polynomial] = {}

    @contextmanager
    def only_if(self, truth: Polynomial) -> Iterator[None]:
        self._conditions.append(truth)
        try:
            yield
        finally:
            self._conditions.pop()

    def read(self, node: Node) -> Polynomial:
        """A number's value; for a condition, 1 where it holds and 0 where it does not."""
        if isinstance(node, Real):
            return _number(float(node))
        if isinstance(node, GetItemExpression):
            raise InputError(
                "a variable is used as an index. Give a variable the values as its domain, as in "
                "pyo.Var(domain=pyo.Set(initialize=[100, 250, 400])), or write a Disjunction."
            )
        if not hasattr(node, "is_expression_type"):
            return _number(_plain(node))
        if node.is_named_expression_type():
            return self._named_expression(node)
        if not node.is_expression_type():
            known = self.leaf(node)
            return _number(_value_of(node)) if known is None else known
        if isinstance(node, numeric.NumericExpression):
            return self._numeric(node)
        return self._condition(node)

    def limit(self, node: Node | None, missing: float) -> float:
        """One side of a constraint, which may be infinite."""
        if node is None:
            return missing
        with suppress(TypeError, ValueError, ArithmeticError, AttributeError):
            if (node if isinstance(node, Real) else node(exception=False)) == missing:
                return missing
        return float(self.read(node).constant)

    def _named_expression(self, node: ComponentData) -> Polynomial:
        if (known := self.leaf(node)) is not None:
            return known
        if node.expr is None:
            raise InputError(f"the expression {node.name} has no value. Give it one.")
        if self._conditions:
            return self.read(node.expr)
        if id(node) not in self._named:
            self._named[id(node)] = self.read(node.expr)
        return self._named[id(node)]

    def _numeric(self, node: ExpressionBase) -> Polynomial:
        args, builder = node.args, self.builder
        match node:
            case numeric.SumExpression() | logical.CountIfExpression():
                return Polynomial.total([self.read(arg) for arg in args])
            case numeric.ProductExpression():
                return self._product(self.read(args[0]), self.read(args[1]))
            case numeric.NegationExpression():
                return -self.read(args[0])
            case numeric.DivisionExpression() if isinstance(args[1], float) and math.isinf(args[1]):
                return Polynomial.number(0)
            case numeric.DivisionExpression():
                dividend, divisor = self.read(args[0]), self.read(args[1])
                known = builder.recognised(dividend, divisor, divides=True)
                return self._product(dividend, self._power(divisor, -ONE)) if known is None else known
            case numeric.PowExpression():
                return self._power(self.read(args[0]), self.read(args[1]))
            case numeric.UnaryFunctionExpression():
                return self._function(node.getname(), self.read(args[0]))
            case numeric.MaxExpression():
                return steps.largest(builder, [self.read(arg) for arg in args])
            case numeric.MinExpression():
                return -steps.largest(builder, [-self.read(arg) for arg in args])
            case numeric.Expr_ifExpression():
                return self._either(*args)
        raise _not_understood(node)

    def _condition(self, node: ExpressionBase) -> Polynomial:
        builder = self.builder
        if not isinstance(node, relational.RelationalExpression | logical.BooleanExpression):
            raise _not_understood(node)
        self.conditions_read.add(id(node))
        x = [self.read(arg) for arg in node.args]
        match node:
            case relational.InequalityExpression():
                return steps.is_at_most_zero(builder, x[0] - x[1], node.strict)
            case relational.RangedExpression():
                sides = [steps.is_at_most_zero(builder, x[k] - x[k + 1], node.strict[k]) for k in (0, 1)]
                return steps.all_of(builder, sides)
            case relational.EqualityExpression() | logical.EquivalenceExpression():
                return steps.is_zero(builder, x[0] - x[1])
            case relational.NotEqualExpression() | logical.XorExpression():
                return 1 - steps.is_zero(builder, x[0] - x[1])
            case logical.NotExpression():
                return 1 - x[0]
            case logical.AndExpression():
                return steps.all_of(builder, x)
            case logical.OrExpression():
                return steps.at_least(builder, ONE, x)
            case logical.ImplicationExpression():
                return steps.is_at_most_zero(builder, x[0] - x[1])
            case logical.AtLeastExpression():
                return steps.at_least(builder, x[0], x[1:])
            case logical.AtMostExpression():
                return steps.is_at_most_zero(builder, Polynomial.total(x[1:]) - x[0])
            case logical.ExactlyExpression():
                return steps.is_zero(builder, Polynomial.total(x[1:]) - x[0])
            case logical.AllDifferentExpression():
                return steps.all_of(builder, [1 - steps.is_zero(builder, u - v) for u, v in combinations(x, 2)])
        raise _not_understood(node)

    def _either(self, condition: Node, then: Node, otherwise: Node) -> Polynomial:
        truth = self.read(condition)
        if not getattr(condition, "is_logical_type", bool)():  # As in Python, any number but 0 is true.
            truth = 1 - steps.is_zero(self.builder, truth)
        if truth.is_constant:
            return self.read(then if truth.constant else otherwise)
        with self.only_if(truth):
            first = self.read(then)
        with self.only_if(1 - truth):
            second = self.read(otherwise)
        return steps.either(self.builder, truth, first, second)

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if left.is_constant or right.is_constant:
            return right * left.constant if left.is_constant else left * right.constant
        if (known := self.builder.recognised(left, right)) is not None:
            return known
        sizes = len(left.terms), len(right.terms)
        if min(sizes) > 1 and math.prod(sizes) > _MOST_TERMS:
            return self._single(left) * self._single(right)
        return left * right

    def _power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        if not exponent.is_constant:
            return self._variable_power(base, exponent)
        power = float(exponent.constant)
        if base.is_constant:
            return _computed(
                lambda: base.constant ** int(power) if abs(power) in (1, 2) else float(base.constant) ** power
            )
        if power in (0, 1):
            return base if power else ONE
        if power == 2 and len(base.terms) <= 2:
            return self._product(base, base)
        if power < 0 and not self._conditions and len(base.terms) == 1:
            self._divisors.update(column for monomial in base.terms for column, own in monomial if own > 0)
        if (power < 0 or power % 1) and not self._is_above_zero(base):
            base = self._where_it_counts(base, 1)
        if len(base.terms) == 1:
            ((monomial, weight),) = base.terms.items()
            is_positive = weight > 0 and all(self.builder.lower[column] >= 0 for column, _ in monomial)
            if is_positive or (power % 1 == 0 and all(own % 1 == 0 for _, own in monomial)):
                factor = self._power(Polynomial.number(weight), exponent).constant
                return Polynomial({tuple((column, own * power) for column, own in monomial): factor})
        if lots := self._common_lots(base):
            rest = base * Polynomial({tuple((column, -own) for column, own in lots): Fraction(1)})
            return self._power(Polynomial({lots: Fraction(1)}), exponent) * self._power(rest, exponent)
        return Polynomial.column(self.builder.column_of(base, in_formula=True), power)

    def _common_lots(self, base: Polynomial) -> Monomial:
        """The lot sizes that are a factor of each of several terms. Taken out, they leave a narrower range."""
        if len(base.terms) < 2:
            return ()
        common = set.intersection(*(set(monomial) for monomial in base.terms))
        return tuple(sorted(factor for factor in common if self._is_lot(factor[0])))

    def _is_lot(self, column: int) -> bool:
        count = self.builder.quantities.count
        return LOT * count <= column < (LOT + 1) * count

    def _variable_power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        """It is exp(exponent * log(base)), except where the base is 0."""
        builder = self.builder
        line, constant = builder.line_of(base)
        ends = (weight * (builder.lower if weight > 0 else builder.upper)[column] for column, weight in line.items())
        least = constant + sum(ends)
        if least < 0:
            raise InputError(
                "it raises a base that may be negative to a variable power. Give the base a lower bound of 0 or more, "
                "or write each power as a case of a Disjunction."
            )
        is_zero = Polynomial.number(0) if least > 0 else steps.is_at_most_zero(builder, base)
        safe_base = steps.either(builder, is_zero, ONE, base)
        power = self._function("exp", self._product(exponent, self._function("log", safe_base)))
        if least > 0:
            return power
        applies = steps.guard_of(builder, steps.all_of(builder, [*self._conditions, is_zero]))
        builder.require(exponent, 0.0, math.inf, "a power of 0", applies)
        return steps.either(builder, is_zero, steps.is_at_most_zero(builder, exponent), power)

    def _function(self, name: str, x: Polynomial) -> Polynomial:
        match name:
            case "abs":
                return steps.largest(self.builder, [x, -x])
            case "ceil":
                return steps.ceiling(self.builder, x)
            case "floor":
                return -steps.ceiling(self.builder, -x)
            case "sqrt":
                return self._power(x, Polynomial.number(0.5))
        if name not in FUNCTIONS:
            raise InputError(f"the function {name} is not understood. Write it with Pyomo's own functions.")
        if x.is_constant:
            return _computed(lambda: getattr(math, name)(x.constant))
        if name in _SAFE:
            x = self._where_it_counts(x, _SAFE[name])
        return Polynomial.column(self.builder.define(name, (self.builder.column_of(x, in_formula=True),))[0])

    def _where_it_counts(self, x: Polynomial, safe: float) -> Polynomial:
        """The argument of a root or a logarithm in a branch. A branch that is not taken must rule out nothing."""
        if not self._conditions or (safe == 1 and self._is_above_zero(x)):
            return x
        return steps.either(self.builder, steps.all_of(self.builder, self._conditions), x, Polynomial.number(safe))

    def _is_above_zero(self, x: Polynomial) -> bool:
        def is_positive(column: int) -> bool:
            return self._is_lot(column) or (column in self._divisors and self.builder.lower[column] >= 0)

        terms = x.terms.items()
        return len(terms) == 1 and all(weight > 0 and all(is_positive(c) for c, _ in term) for term, weight in terms)

    def _single(self, polynomial: Polynomial) -> Polynomial:
        return Polynomial.column(self.builder.column_of(polynomial))


def _number(value: float) -> Polynomial:
    if not math.isfinite(value):
        what = "NaN (not a number)" if math.isnan(value) else "an infinite number"
        raise InputError(f"it holds {what}. Check the data that its weights come from.")
    return Polynomial.number(value)


def _plain(node: object) -> float:
    try:
        return float(node)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"it holds a {type(node).__name__}, where a number or a Pyomo expression belongs.") from None


def _value_of(parameter: ComponentData) -> float:
    if parameter.is_indexed() or parameter.is_potentially_variable():
        raise _not_understood(parameter)
    value = parameter(exception=False)
    if value is None:
        raise InputError(f"the parameter {parameter.name} has no value. Give it one.")
    return _plain(value)


def _computed(compute: Callable[[], float | Fraction]) -> Polynomial:
    try:
        value = compute()
        return Polynomial.number(value) if isinstance(value, Fraction) else _number(float(value))
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(f"a part of it is constant, and has no value ({error}). Check its data.") from None


def _not_understood(node: object) -> InputError:
    kind = type(node).__name__.removeprefix("NPV_").removeprefix("Numeric_")
    return InputError(f"it holds a {kind}, which can be neither solved nor verified. Write it with ordinary algebra.")
