"""The rules' numbers and functions, in the few operations that a Term has."""

import math
from collections.abc import Callable
from fractions import Fraction

from epq_minlp.rules.arithmetic import MONOTONE
from epq_minlp.rules.terms import ONE, Term, as_term

_HALF = Fraction(1, 2)


def number(value: float) -> Term:
    """What the user will have typed: 1/120 where the rules hold 0.008333333333333333."""
    if len(repr(float(value))) > 14 and abs(value) < 1e6:
        simple = Fraction(value).limit_denominator(10**5)
        if float(simple) == value:
            return as_term(simple)
    return as_term(value)


def domain_of(name: str) -> tuple[float, float]:
    return MONOTONE.get(name, (-math.inf, math.inf))[:2]


def _asin(x: Term) -> Term:
    return 2 * Term("atan", x / (1 + (1 - x**2) ** _HALF))


_REWRITTEN: dict[str, Callable[[Term], Term]] = {
    "log10": lambda x: x.log() / as_term(10).log(),
    "tan": lambda x: Term("sin", x) / Term("cos", x),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: 1 - 2 / ((2 * x).exp() + 1),
    "asinh": lambda x: (x + (x**2 + 1) ** _HALF).log(),
    "acosh": lambda x: (x + (x**2 - 1) ** _HALF).log(),
    "atanh": lambda x: ((1 + x).log() - (1 - x).log()) / 2,
    "asin": _asin,
    "acos": lambda x: 2 * Term("atan", ONE) - _asin(x),
}


def function_of(name: str, x: Term) -> Term:
    return _REWRITTEN[name](x) if name in _REWRITTEN else Term(name, x)
