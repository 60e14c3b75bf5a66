"""Numbers that remember how they were made from the inputs, so that a formula can be written in the inputs' names."""

import math
import operator
from collections.abc import Callable
from typing import Any, Self

from epq_minlp.rules.algebra.functions import number
from epq_minlp.rules.terms import Term, named_input


def _arithmetic(apply: Callable[[Any, Any], Any], is_reflected: bool = False) -> Callable[["Named", Any], Any]:
    def method(self: "Named", other: Any) -> Any:
        if not isinstance(other, int | float):
            return NotImplemented
        left, right = (other, self) if is_reflected else (self, other)
        value = apply(float(left), float(right))
        if not isinstance(value, float) or not math.isfinite(value) or not math.isfinite(other):
            return value
        second = exponent_of(right) if apply is operator.pow else term_of(right)
        return Named(value, apply(term_of(left), second))

    return method


class Named(float):
    """It is a float in every way. Where other code turns it into a plain one, only the name is lost."""

    term: Term

    def __new__(cls, value: float, term: Term) -> Self:
        named = super().__new__(cls, value)
        named.term = term
        return named

    __add__ = _arithmetic(operator.add)
    __sub__ = _arithmetic(operator.sub)
    __mul__ = _arithmetic(operator.mul)
    __truediv__ = _arithmetic(operator.truediv)
    __pow__ = _arithmetic(operator.pow)  # type: ignore[assignment]
    __radd__ = _arithmetic(operator.add, is_reflected=True)
    __rsub__ = _arithmetic(operator.sub, is_reflected=True)
    __rmul__ = _arithmetic(operator.mul, is_reflected=True)
    __rtruediv__ = _arithmetic(operator.truediv, is_reflected=True)
    __rpow__ = _arithmetic(operator.pow, is_reflected=True)  # type: ignore[assignment]

    def __neg__(self) -> "Named":
        return Named(-float(self), -self.term)

    def __index__(self) -> int:
        """So that an input can count, as in range(stages)."""
        if self % 1:
            raise TypeError(f"{float(self)} is not a whole number")
        return int(float(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)


def named(name: str, value: float) -> float:
    return Named(value, named_input(name, value)) if math.isfinite(value) else value


def term_of(value: float) -> Term:
    return value.term if isinstance(value, Named) else number(float(value))


def exponent_of(value: float) -> Term:
    """An exponent must be rational."""
    term = term_of(value)
    return term if term.exact is not None else number(float(value))
