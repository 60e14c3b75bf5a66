"""Checks a certificate of epq-minlp:  python checker.py proof.json.  It exits with 0 only for a proof.

This file needs nothing but Python's standard library, and runs nothing that a certificate holds.

A certificate states a formula, its inputs, a policy, a profit and a bound. Two things are checked.

1. The policy is in the domain, meets the constraints, and earns at least the profit.
2. No policy earns more than the bound. For prices >= 0, an allowed policy earns at most
   profit - sum(price * (left - right)) over the constraints `left <= right`. That is a sum of parts with no decision
   in common. Each part has a bound, and a cover: its whole domain, cut again and again into boxes. In each box,
   interval arithmetic must show that bound, or that no policy lies there. A box may also be all values of a
   decision Q from some q on. It is then written in t = 1/Q, which runs only from 0 to 1/q.

Every range has low <= high, and holds a term's value at each point of the box where the term has one. No step makes
a NaN; if one did, comparing it would raise, and the certificate would be refused.
"""

import json
import math
import re
import sys
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import cache, reduce
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

MOST_BYTES, MOST_TERMS, MOST_BITS = 100_000_000, 200_000, 10_000
MOST_DEPTH, MOST_POWERS, MOST_RECIPROCALS = 120, 40, 5
DOWN, UP = (Context(34, way, Emin=-9999, Emax=9999, traps=[]) for way in (ROUND_FLOOR, ROUND_CEILING))
NIL, UNIT, INF = Decimal(0), Decimal(1), Decimal("Infinity")
#: Decimals cannot show that 3 * (1/3) <= 1. A constraint that misses by this share of its terms passes, and is named.
LEEWAY = Decimal("1e-25")
NOTATION = """Notation
  0 times anything is 0. Otherwise a policy at which a term has no value is not allowed.
  pick(k, a, b, ...) is a where k is 0, b where k is 1, and so on. xlogx(x) is x * log(x).
  A constraint that ends in `if c` applies where c is above 1/2."""


class Refusal(Exception):
    """The certificate proves nothing."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise Refusal(fault)


# ---- Ranges of numbers, rounded outward ------------------------------------------------------------------------------


class Range:
    def __init__(self, low: Decimal, high: Decimal) -> None:
        self.low, self.high = low, high

    def __add__(self, other: "Range") -> "Range":
        return Range(DOWN.add(self.low, other.low), UP.add(self.high, other.high))

    def __neg__(self) -> "Range":
        return Range(self.high.copy_negate(), self.low.copy_negate())

    def __sub__(self, other: "Range") -> "Range":
        return self + -other

    def __mul__(self, other: "Range") -> "Range":
        """Signs decide which ends meet. Each case that is not named first is a mirror image, or has two halves."""
        if self.low >= 0 and other.low >= 0:
            return Range(rounded(DOWN, self.low, other.low), rounded(UP, self.high, other.high))
        if self.low >= 0 and other.high >= 0:
            return Range(rounded(DOWN, self.high, other.low), rounded(UP, self.high, other.high))
        if self.low >= 0:
            return Range(rounded(DOWN, self.high, other.low), rounded(UP, self.low, other.high))
        if other.low >= 0:
            return other * self
        if self.high <= 0:
            return -self * -other
        return hull([Range(self.low, NIL) * other, Range(NIL, self.high) * other])

    def __pow__(self, n: Fraction) -> "Range":
        if n < 0:
            return (self**-n).reciprocal()
        if n.denominator > 1:
            return (self.log() * exactly(n)).exp() if self.high else ZERO
        ends = [reduce(Range.__mul__, [Range(end, end)] * int(n), ONE) for end in (self.low, self.high)]
        return hull([*ends, ZERO] if self.low < 0 < self.high and n else ends)

    def reciprocal(self) -> "Range":
        if self.low < 0 < self.high:
            return ALL
        if (
            self.low == self.high == 0
        ):  # There is no value, so any range is true. This one lets a cost rule the box out.
            return Range(Decimal("1e300"), INF)
        return Range(DOWN.divide(1, self.high) if self.high else -INF, UP.divide(1, self.low) if self.low else INF)

    def exp(self) -> "Range":
        """Decimal rounds exp and ln to the nearest, so the next number outward is safe."""
        return Range(max(DOWN.next_minus(DOWN.exp(self.low)), NIL), UP.next_plus(UP.exp(self.high)))

    def log(self) -> "Range":
        if self.high < 0:
            return ALL
        least, most = DOWN.ln(max(self.low, NIL)), UP.ln(self.high)
        return Range(DOWN.next_minus(least) if least else NIL, UP.next_plus(most) if most else NIL)  # log(1) is exact.

    def xlogx(self) -> "Range":
        """x * log(x) falls until x = 1/e, and then rises."""
        ends = [Range(end, end) * Range(end, end).log() for end in (max(self.low, NIL), self.high)]
        valley = (-ONE).exp()
        return hull([*ends, -valley] if self.low <= valley.high and valley.low <= self.high else ends)

    def middle(self) -> "Range":
        """Any number in the range would do."""
        middle = min(max(UP.divide(UP.add(self.low, self.high), 2), self.low), self.high)
        return Range(middle, middle)

    def width(self) -> Decimal:
        return UP.subtract(self.high, self.low)

    def either_sign(self) -> "Range":
        return hull([self, -self])


ZERO, ONE, ALL = Range(NIL, NIL), Range(UNIT, UNIT), Range(-INF, INF)
HALF = Range(Decimal("0.5"), Decimal("0.5"))


def rounded(way: Context, u: Decimal, v: Decimal) -> Decimal:
    """Their product. An infinite end stands for ever larger numbers, so 0 times it is 0."""
    return way.multiply(u, v) if u and v else NIL


def exactly(value: Fraction) -> Range:
    return Range(DOWN.divide(value.numerator, value.denominator), UP.divide(value.numerator, value.denominator))


def hull(ranges: list[Range]) -> Range:
    return Range(min(x.low for x in ranges), max(x.high for x in ranges))


# ---- Terms, and reading them -----------------------------------------------------------------------------------------


class Term:
    """`kind` is number, decision, +, *, ^, max, pick, exp, log or xlogx. A number's and a ^'s `value` is a fraction."""

    def __init__(self, kind: str, *parts: "Term", value: Any = None) -> None:
        self.kind, self.parts, self.value = kind, parts, value
        self.decisions: set[str] = {value} if kind == "decision" else set().union(*(part.decisions for part in parts))
        self.depth: int = 1 + max((part.depth for part in parts), default=0)
        require(self.depth <= MOST_DEPTH, "a term is nested too deeply")

    def needs_positive(self) -> bool:
        """Whether it has no value where its argument is below 0."""
        return self.kind in ("log", "xlogx") or (self.kind == "^" and self.value.denominator > 1)

    def equals(self, value: int) -> bool:
        return self.kind == "number" and self.value == value


def number(value: Fraction | int) -> Term:
    require(max(value.numerator.bit_length(), value.denominator.bit_length()) < MOST_BITS, "a number is too long")
    return Term("number", value=Fraction(value))


def plus(parts: list[Term]) -> Term:
    if all(part.kind == "number" for part in parts):
        return reduce(lambda x, y: number(x.value + y.value), parts, number(0))
    return parts[0] if len(parts) == 1 else Term("+", *parts)


def times(x: Term, y: Term) -> Term:
    if x.kind == y.kind == "number":
        return number(x.value * y.value)
    return y if x.equals(1) or y.equals(0) else x if y.equals(1) or x.equals(0) else Term("*", x, y)


def minus(x: Term) -> Term:
    return times(number(-1), x)


def power(x: Term, n: Fraction) -> Term:
    require(abs(n) <= 1000, "an exponent is too large")
    if x.equals(1) or n == 0:
        return number(1)
    if x.kind == "number" and x.value and n.denominator == 1 and abs(n) < 20:
        return number(x.value**n)
    return x if n == 1 else Term("^", x, value=n)


def call(name: str, parts: list[Term]) -> Term:
    counts = {"exp": 1, "log": 1, "xlogx": 1, "max": 2, "min": 2, "pick": max(len(parts), 2)}
    require(counts.get(name) == len(parts), f"there is no function {name} of {len(parts)} arguments")
    if name == "min":
        return minus(call("max", [minus(part) for part in parts]))
    if name == "max" and all(part.kind == "number" for part in parts):
        return number(max(part.value for part in parts))
    return Term(name, *parts)


def decimal(text: object) -> Fraction:
    is_decimal = isinstance(text, str) and re.fullmatch(r"-?[0-9]{1,60}(\.[0-9]{1,60})?([eE][-+]?[0-9]{1,3})?", text)
    require(is_decimal, f"{text!r:.80} is not a decimal number in quotes")
    return Fraction(str(text))


class Reader:
    """Reads one line of algebra. A name in backquotes may hold any letters."""

    def __init__(self, text: str, names: dict[str, Term]) -> None:
        self.words = re.findall(r"`[^`]*`|[0-9][0-9.]*(?:[eE][-+]?[0-9]+)?|[^\W\d][\w.]*|<=|==|\S", text)[::-1]
        self.names = names
        require(len(self.words) < MOST_TERMS, "a formula is too long")

    def take(self, *wanted: str) -> str | None:
        return self.words.pop() if self.words and self.words[-1] in wanted else None

    def whole(self) -> Term:
        term = self.sum()
        require(not self.words, "a formula goes on after its end")
        return term

    def sum(self) -> Term:
        parts = [minus(self.product()) if self.take("-") else self.product()]
        while sign := self.take("+", "-"):
            parts.append(self.product() if sign == "+" else minus(self.product()))
        return plus(parts)

    def product(self) -> Term:
        term = self.power()
        while operation := self.take("*", "/"):
            term = times(term, self.power() if operation == "*" else power(self.power(), Fraction(-1)))
        return term

    def power(self) -> Term:
        base = self.atom()
        exponent = self.atom() if self.take("^") else number(1)
        require(exponent.kind == "number", "an exponent is not a rational constant")
        return power(base, exponent.value)

    def atom(self) -> Term:
        require(self.words, "a formula ends too soon")
        word = self.words.pop()
        if word[0].isdigit():
            return number(decimal(word))
        if word != "(" and not self.take("("):
            require(word.strip("`") in self.names, f"the name {word} is not defined")
            return self.names[word.strip("`")]
        parts = [self.sum()]
        while word != "(" and self.take(","):
            parts.append(self.sum())
        require(self.take(")"), "a bracket is not closed")
        return parts[0] if word == "(" else call(word, parts)


class Constraint(NamedTuple):
    """left <= right, or with < or ==. It applies where `when` is above one half."""

    left: Term
    relation: str
    right: Term
    when: Term

    @classmethod
    def read(cls, text: str, names: dict[str, Term]) -> "Constraint":
        reader = Reader(text, names)
        left, relation = reader.sum(), reader.take("<=", "<", "==")
        require(relation, "a constraint lacks <=, < or ==")
        right = reader.sum()
        when = reader.sum() if reader.take("if") else number(1)
        require(not reader.words, "a constraint goes on after its end")
        return cls(left, str(relation), right, when)

    def excess(self) -> Term:
        return plus([self.left, minus(self.right)])

    def weight(self, text: str) -> Fraction:
        require(decimal(text) >= 0 or self.relation == "==", "an inequality has a negative multiplier")
        return decimal(text)


# ---- What a term can come to in a box --------------------------------------------------------------------------------

Box = dict[str, Range]


class Enclosure(NamedTuple):
    """A value lies in `plain`, and in rest + sum(slope * e), where e from -1 to 1 places each decision in its box."""

    plain: Range
    rest: Range
    slopes: Box

    def reach(self) -> Range:
        return sum((slope.either_sign() for slope in self.slopes.values()), ZERO)

    def range(self) -> Range:
        linear = self.rest + self.reach()
        low, high = max(self.plain.low, linear.low), min(self.plain.high, linear.high)
        return Range(low, high) if low <= high else self.plain  # They are apart only where the term has no value.


def flat(x: Range) -> Enclosure:
    return Enclosure(x, x, {})


def weighted(*pairs: tuple[Range, Box]) -> Box:
    total: Box = {}
    for weight, slopes in pairs:
        for name, slope in slopes.items():
            slope = slope if weight is ONE else weight * slope
            total[name] = total[name] + slope if name in total else slope
    return total


def narrower(plain: Range, rest: Range, slopes: Box) -> Enclosure:
    """Either is true. The slopes are kept if they explain enough of the width."""
    is_worth_it = rest.width() < UP.multiply(Decimal("0.97"), plain.width())
    return Enclosure(plain, rest, slopes) if is_worth_it else flat(plain)


def product_of(x: Enclosure, y: Enclosure, is_linear: bool) -> Enclosure:
    """With u and v the middles of the rests: xy = uv + u(y - v) + v(x - u) + (x - u)(y - v)."""
    plain = x.range() * y.range()
    if max(x.rest.width(), y.rest.width()) == INF:
        return flat(plain)
    u, v = x.rest.middle(), y.rest.middle()
    rest = u * v + u * (y.rest - v) + v * (x.rest - u) + (x.rest - u + x.reach()) * (y.rest - v + y.reach())
    slopes = weighted((u, y.slopes), (v, x.slopes))
    return Enclosure(plain, rest, slopes) if is_linear else narrower(plain, rest, slopes)


def function_of(term: Term, x: Enclosure) -> Enclosure:
    """Taylor's formula about the middle m of x's range: f(x) = f(m) + f'(m)(x - m) + f''(somewhere)(x - m)^2 / 2."""
    n, over = term.value, Fraction(-1)
    derivatives: dict[str, tuple[Callable[[Range], Range], ...]] = {
        "^": (lambda z: z**n, lambda z: exactly(n) * z ** (n - 1), lambda z: exactly(n * (n - 1)) * z ** (n - 2)),
        "exp": (Range.exp, Range.exp, Range.exp),
        "log": (Range.log, lambda z: z**over, lambda z: -(z ** (2 * over))),
        "xlogx": (Range.xlogx, lambda z: z.log() + ONE, lambda z: z**over),
    }
    f, slope, bend = derivatives[term.kind]
    span = x.range()
    if term.needs_positive():
        if span.high < 0:
            return flat(ALL)
        span = Range(max(span.low, NIL), span.high)
    plain = f(span)
    if max(span.width(), plain.width()) == INF or not span.width():
        return flat(plain)
    m = span.middle()
    rest = f(m) + slope(m) * (x.rest - m) + bend(span) * (span - m) ** Fraction(2) * HALF
    return narrower(plain, rest, weighted((slope(m), x.slopes)))


def enclose(term: Term, box: Box, known: dict[Term, Enclosure]) -> Enclosure:
    if term not in known:
        known[term] = enclosure_of(term, [enclose(part, box, known) for part in term.parts], box)
    return known[term]


def enclosure_of(term: Term, x: list[Enclosure], box: Box) -> Enclosure:
    if term.kind == "number":
        return flat(exactly(term.value))
    if term.kind == "decision":
        require(term.value in box, f"{term.value} is used in a part that it does not belong to")
        span = box[term.value]
        if span.width() == INF:
            return flat(span)
        low, high = Range(span.low, span.low), Range(span.high, span.high)
        return Enclosure(span, (low + high) * HALF, {term.value: (high - low) * HALF})
    if term.kind == "+":
        slopes = weighted(*((ONE, each.slopes) for each in x))
        return Enclosure(sum((each.plain for each in x), ZERO), sum((each.rest for each in x), ZERO), slopes)
    if term.kind == "*" and any(part.kind == "number" for part in term.parts):
        factor, other = x if term.parts[0].kind == "number" else x[::-1]
        return Enclosure(factor.plain * other.plain, factor.plain * other.rest, weighted((factor.plain, other.slopes)))
    if term.kind == "*":
        return product_of(x[0], x[1], is_linear=not all(part.decisions for part in term.parts))
    if term.kind == "max":
        u, v = x[0].range(), x[1].range()
        either = flat(Range(max(u.low, v.low), max(u.high, v.high)))
        return x[0] if u.low > v.high else x[1] if v.low > u.high else either
    if term.kind == "pick":  # pick(k, a, b, ...) is a where k is 0, b where it is 1, and so on.
        case = x[0].range()
        options = [option for k, option in enumerate(x[1:]) if case.low <= k <= case.high]
        return options[0] if len(options) == 1 else flat(hull([option.range() for option in options] or [ALL]))
    return function_of(term, x[0])


# ---- Beyond some value of a decision Q: every term as a sum of powers of Q, with t = 1/Q in a finite range -----------

Powers = dict[Fraction, Term]


class Reciprocal:
    """Each companion B becomes Q times the new decision B/Q."""

    def __init__(self, name: str, companions: list[str]) -> None:
        self.t = Term("decision", value=f"1/{name}")
        self.linear = {each: Term("decision", value=f"{each}/{name}") for each in companions} | {name: number(1)}
        self.known: dict[Term, Powers] = {}

    def over(self, powers: Powers, highest: Fraction) -> Term:
        """The sum of the powers, divided by Q to the highest."""
        return plus([times(each, power(self.t, highest - own)) for own, each in powers.items()])

    def leading(self, term: Term) -> Term:
        """A term with the same sign."""
        return self.over(self.powers(term), max(self.powers(term)))

    def value(self, term: Term) -> Term:
        return times(self.leading(term), power(self.t, -max(self.powers(term))))

    def powers(self, term: Term) -> Powers:
        if term not in self.known:
            gathered: dict[Fraction, list[Term]] = {}
            for own, each in self.pairs(term):
                gathered.setdefault(Fraction(own), []).append(each)
            sums = {own: plus(parts) for own, parts in gathered.items()}
            self.known[term] = {own: each for own, each in sums.items() if not each.equals(0)} or {
                Fraction(0): plus([])
            }
            require(len(sums) <= MOST_POWERS, "a term has too many powers")
        return self.known[term]

    def pairs(self, term: Term) -> list[tuple[Fraction | int, Term]]:
        if term.decisions.isdisjoint(self.linear):
            return [(0, term)]
        if term.kind == "decision":
            return [(1, self.linear[term.value])]
        parts = [self.powers(part) for part in term.parts]
        highest = max(max(part) for part in parts)
        if term.kind == "+":
            return [pair for part in parts for pair in part.items()]
        if term.kind == "*":
            return [(i + j, times(u, v)) for i, u in parts[0].items() for j, v in parts[1].items()]
        if term.kind == "^":
            return [(highest * term.value, power(self.over(parts[0], highest), term.value))]
        if term.kind == "max":
            return [(highest, call("max", [self.over(part, highest) for part in parts]))]
        if term.kind == "pick":
            case, owns = self.value(term.parts[0]), {own for part in parts[1:] for own in part}
            return [(own, Term("pick", case, *(part.get(own, number(0)) for part in parts[1:]))) for own in owns]
        if term.kind == "log" and highest > 0 and len(self.linear) > 1:  # log Q = -Q * t * log(t)
            growth = times(number(-highest), Term("xlogx", self.t))
            return [(0, Term("log", self.over(parts[0], highest))), (1, growth)]
        return [(0, Term(term.kind, self.value(term.parts[0])))]


# ---- The proof -------------------------------------------------------------------------------------------------------


class Goal(NamedTuple):
    """To show: lead <= 0 wherever the constraints hold. `row` gives a constraint's excess and its condition."""

    lead: Term
    row: Callable[[str], tuple[Term, Term]]
    reciprocals: int = 0

    def beyond(self, far: Reciprocal) -> "Goal":
        @cache
        def row(name: str) -> tuple[Term, Term]:
            excess, when = self.row(name)
            return far.leading(excess), far.value(when)

        require(self.reciprocals < MOST_RECIPROCALS, "too many reciprocals lie within each other")
        return Goal(far.leading(self.lead), row, self.reciprocals + 1)


class Point:
    """The values of terms under one policy."""

    def __init__(self, policy: dict[str, str]) -> None:
        self.box = {name: exactly(decimal(text)) for name, text in policy.items()}
        self.known: dict[Term, Enclosure] = {}
        self.has_value = cache(self._has_value)

    def range(self, term: Term) -> Range:
        return enclose(term, self.box, self.known).plain

    def value(self, term: Term) -> Range:
        require(self.has_value(term), "a term has no value under the policy")
        return self.range(term)

    def size(self, term: Term) -> Decimal:
        """Of the largest of its summands."""
        return max(self.range(part).either_sign().high for part in (term.parts if term.kind == "+" else [term]))

    def _has_value(self, term: Term) -> bool:
        parts = list(term.parts)
        if term.kind == "*":
            parts = [part for part in parts if self.range(part).either_sign().high == 0][:1] or parts
        if term.kind == "pick":
            case = self.range(parts[0])
            parts = [parts[0], *(part for k, part in enumerate(parts[1:]) if case.low <= k <= case.high)]
        if term.needs_positive() and self.range(parts[0]).low < 0:
            return False
        return self.range(term).width() < INF and all(map(self.has_value, parts))


class Problem:
    def __init__(self, formula: dict[str, Any], inputs: dict[str, str]) -> None:
        self.names = {name: number(decimal(text)) for name, text in inputs.items()}
        self.ends = {
            name: [None if each[end] is None else self.term(each[end]) for end in ("from", "to")]
            for name, each in formula["decisions"].items()
        }
        self.wholes = {name for name, each in formula["decisions"].items() if each["whole"] is True}
        for name in [*self.ends, *formula["definitions"]]:
            require(name not in self.names, f"the name {name} has two meanings")
            is_decision = name in self.ends
            self.names[name] = Term("decision", value=name) if is_decision else self.term(formula["definitions"][name])
        self.profit = self.term(formula["profit"])
        self.constraints = {name: Constraint.read(text, self.names) for name, text in formula["constraints"].items()}
        self.rows = {name: (each.excess(), each.when) for name, each in self.constraints.items()}

    def term(self, text: str) -> Term:
        return Reader(text, self.names).whole()

    def domain(self, name: str) -> Range:
        low, high = (ALL if end is None else enclose(end, {}, {}).plain for end in self.ends[name])
        if name in self.wholes:
            return Range(low.low.to_integral_value(ROUND_CEILING), high.high.to_integral_value(ROUND_FLOOR))
        return Range(low.low, high.high)

    def earnings(self, policy: dict[str, str]) -> tuple[Range, dict[str, Decimal]]:
        """The policy's profit; and by how much it may miss the constraints that it meets only within the leeway."""
        require(self.ends.keys() <= policy.keys(), "the policy lacks a decision")
        for name in self.wholes:
            require(decimal(policy[name]).denominator == 1, f"the policy's {name} is not whole")
        at = Point(policy)

        constraints = list(self.constraints.items())
        for name, (low, high) in self.ends.items():
            sides = [(low, self.names[name]), (self.names[name], high)]
            constraints += [(f"the range of {name}", Constraint(u, "<=", v, number(1))) for u, v in sides if u and v]
        misses = {}
        for name, (left, relation, right, when) in constraints:
            if at.value(when).high <= HALF.high:
                continue
            excess = at.value(left) - at.value(right)
            miss = excess.either_sign().high if relation == "==" else excess.high
            leeway = DOWN.multiply(LEEWAY, max(at.size(left), at.size(right)))
            require(miss < 0 if relation == "<" else miss <= leeway, f"the policy breaks {name}")
            if miss > 0:
                misses[name] = miss

        for name in policy.keys() - self.ends.keys():  # Such as the price that goes with the demand, to 13 digits.
            require(name in self.names, f"the policy's {name} is not in the formula")
            miss = (at.value(self.names[name]) - at.box[name]).either_sign().high
            require(miss <= DOWN.scaleb(at.box[name].either_sign().high, -13), f"the policy's {name} does not follow")
        return at.value(self.profit), misses

    def check_bound(self, bound: Fraction, prices: dict[str, str], parts: list[dict[str, Any]]) -> int:
        """Returns the number of boxes."""
        total = sum(decimal(part["bound"]) for part in parts)
        require(total <= bound, "the parts' bounds add up to more than the bound")
        listed = [name for part in parts for name in part["decisions"]]
        require(sorted(listed) == sorted(self.ends), "the parts do not hold each decision once")

        charges = []
        for name, price in prices.items():
            require(self.constraints[name].when.equals(1), f"{name} does not always apply, so it can have no price")
            charges.append(times(number(-self.constraints[name].weight(price)), self.rows[name][0]))
        terms = list(islice(summands(plus([self.profit, *charges]), number(1)), MOST_TERMS))
        require(len(terms) < MOST_TERMS, "the profit has too many terms")

        # A term goes to the first part that has one of its decisions. If that lacks another, its boxes are refused.
        owners = {name: k for k, part in enumerate(parts) for name in part["decisions"]}
        shares = [[number(-decimal(part["bound"]))] for part in parts]
        for term in terms:
            shares[min((owners[name] for name in term.decisions), default=0)].append(term)
        boxes = 0
        for part, share in zip(parts, shares, strict=True):
            goal = Goal(plus(share), self.rows.__getitem__)
            boxes += self.check_cover(goal, {name: self.domain(name) for name in part["decisions"]}, part["cover"])
        return boxes

    def check_cover(self, whole_goal: Goal, domain: Box, cover: list[list[Any]]) -> int:
        """Each entry takes the next box that waits. It cuts that in two, or closes it. None may be left."""
        waiting, boxes = [(whole_goal, domain)], 0
        for kind, *details in cover:
            require(waiting, "the cover has entries left over")
            goal, box = waiting.pop()
            if kind in ("bound", "empty"):
                self.check_box(goal, box, kind == "empty", *details)
                boxes += 1
                continue
            name, value = details[0], decimal(details[1])
            below, above = exactly(value).high, exactly(value).low
            if name in self.wholes:
                below, above = Decimal(math.floor(value)), Decimal(math.floor(value) + 1)
            if kind == "split":
                waiting.append((goal, box | {name: Range(max(box[name].low, above), box[name].high)}))
            else:
                require(kind == "far" and value > 0, "an entry of the cover is not understood")
                waiting.append((goal.beyond(Reciprocal(name, details[2])), self.far_box(box, name, value, details[2])))
            waiting.append((goal, box | {name: Range(box[name].low, min(box[name].high, below))}))
        require(not waiting, "the cover leaves a part of the domain out")
        return boxes

    def far_box(self, box: Box, name: str, start: Fraction, companions: list[str]) -> Box:
        """It holds every point of the box at which this decision is `start` or more."""
        new = {f"{each}/{name}": Range(NIL, INF) if box[each].low >= 0 else ALL for each in companions}
        taken = box.keys() | self.names.keys()
        require(name not in companions and f"1/{name}" not in new, "a name has two meanings")
        new[f"1/{name}"] = Range(NIL, exactly(1 / start).high)
        require(taken.isdisjoint(new), "a name has two meanings")
        return {each: span for each, span in box.items() if each != name and each not in companions} | new

    def check_box(self, goal: Goal, box: Box, is_empty: bool, multipliers: dict[str, str]) -> None:
        """Where the constraints hold, subtracting multiples of their excesses lowers nothing."""
        if any(span.low > span.high for span in box.values()):
            return
        known: dict[Term, Enclosure] = {}
        terms = [] if is_empty else [goal.lead]
        for name, text in multipliers.items():
            excess, when = goal.row(name)
            applies = enclose(when, box, known).range().low > HALF.high
            require(applies, f"{name} is used in a box where it may not apply")
            terms.append(times(number(-self.constraints[name].weight(text)), excess))
        most = enclose(plus(terms), box, known).range().high
        if most > 0 or (most == 0 and is_empty):
            place = ", ".join(f"{name} from {span.low:.9g} to {span.high:.9g}" for name, span in box.items())
            raise Refusal(f"{'that no policy lies' if is_empty else 'the bound'} in the box with {place} is not shown")


def summands(term: Term, factor: Term) -> Iterator[Term]:
    """Of factor * term. Constant multiples of sums are taken apart too."""
    if term.kind == "+":
        for part in term.parts:
            yield from summands(part, factor)
    elif term.kind == "*" and any(part.kind == "number" for part in term.parts):
        constant, other = term.parts if term.parts[0].kind == "number" else term.parts[::-1]
        yield from summands(other, times(factor, constant))
    else:
        yield times(factor, term)


def statement(certificate: dict[str, Any]) -> Iterator[str]:
    """The problem as the certificate states it, to be held against its source."""

    def quoted(name: str) -> str:
        require("`" not in name, "a name holds a backquote")
        return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"

    def domain(each: dict[str, Any]) -> str:
        ends = "".join(f", {end} {each[end]}" for end in ("from", "to") if each[end] is not None)
        return f"any whole number{ends}" if each["whole"] is True else f"any number{ends}"

    formula = certificate["formula"]
    sections = {
        "Inputs": [f"{quoted(name)} = {text}" for name, text in certificate["inputs"].items()],
        "Decisions": [f"{quoted(name)}: {domain(each)}" for name, each in formula["decisions"].items()],
        "Definitions": [f"{quoted(name)} = {text}" for name, text in formula["definitions"].items()],
        "Profit": [formula["profit"]],
        "Constraints": [f"{quoted(name)}:  {text}" for name, text in formula["constraints"].items()],
        "Policy": [f"{quoted(name)} = {text}" for name, text in certificate["policy"].items()],
    }
    for title, lines in sections.items():
        require(all(line.isprintable() for line in lines), "its text holds a character that cannot be shown")
        if lines:
            yield "\n  ".join([title, *lines])
    yield NOTATION


def check(certificate: Any, say: Callable[[str], object] = print) -> None:
    """Say what the certificate states, and what it proves. Raises Refusal if that is not all that it claims."""
    try:
        require(certificate["format"] == 1, "its format is not 1")
        for section in statement(certificate):
            say(section)
        problem = Problem(certificate["formula"], certificate["inputs"])
        profit, bound = decimal(certificate["profit"]), decimal(certificate["bound"])
        earned, misses = problem.earnings(certificate["policy"])
        require(earned.low >= exactly(profit).high, f"the policy earns {earned.low:.15g}, less than the profit")
        boxes = problem.check_bound(bound, certificate["prices"], certificate["parts"])
        require(profit <= bound, "the profit is above the bound")
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise Refusal(f"it is damaged, or too deeply nested ({error!r:.200})") from None
    say(f"\nProven: the policy is allowed, and earns at least {certificate['profit']}.")
    say(f"No policy earns more than {certificate['bound']}. Boxes that cover the domain: {boxes:,}.")
    share = f", or {exactly((bound - profit) / abs(profit)).high:.2g} of the profit" if profit else ""
    say(f"The gap is {exactly(bound - profit).high:.3g}{share}.")
    for name, miss in misses.items():
        say(f"The policy meets `{name}` only to within rounding: it may miss by {miss:.1e}.")


def read(path: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(dict(pairs)) == len(pairs), "a key stands twice")
        return dict(pairs)

    with Path(path).open("rb") as file:
        text = file.read(MOST_BYTES + 1)
    require(len(text) <= MOST_BYTES, "the file is too large")
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except (RecursionError, ValueError) as error:
        raise Refusal(f"the file is not JSON ({error})") from None


def main(arguments: list[str]) -> int:
    if len(arguments) != 1:
        print("Usage: python checker.py proof.json", file=sys.stderr)
        return 2
    try:
        check(read(arguments[0]))
    except OSError as error:
        print(f"{arguments[0]} cannot be read: {error.strerror}.", file=sys.stderr)
        return 2
    except Refusal as refusal:
        print(f"\nNOT PROVEN: {ascii(str(refusal))[1:-1]}.")
        return 1
    return 0


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(main(sys.argv[1:]))
