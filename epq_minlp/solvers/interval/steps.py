"""Terms as a list of steps, each of which uses earlier ones. Sums and constant factors are gathered into one step."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from epq_minlp.rules.terms import Term


class Step(NamedTuple):
    """`kind` is decision, linear, times, power, max, pick, or a function's name."""

    kind: str
    inputs: tuple[int, ...] = ()
    #: Of a linear step's inputs.
    weights: tuple[float, ...] = ()
    #: A linear step's constant, a power's exponent, or a decision's position.
    number: float = 0.0


class _Line(NamedTuple):
    #: By step and sign. Opposite weights on one step are not cancelled, since a certificate's checker would not.
    weights: dict[tuple[int, bool], Fraction]
    constant: Fraction = Fraction(0)

    def times(self, factor: Fraction) -> "_Line":
        weights = {(step, weight * factor > 0): weight * factor for (step, _), weight in self.weights.items() if factor}
        return _Line(weights, self.constant * factor)


class Steps:
    def __init__(self, decisions: Sequence[str]) -> None:
        self.list = [Step("decision", number=k) for k in range(len(decisions))]
        self.width = len(decisions)
        #: Whether each step holds no decision.
        self.is_constant = [False] * self.width
        self._decisions = {name: k for k, name in enumerate(decisions)}
        self._positions: dict[Step, int] = {}
        self._lines: dict[Term, _Line] = {}

    def output(self, term: Term) -> int:
        """The position of a linear step that gives this term."""
        return self._add(self._linear(self._line(term)))

    def _operand(self, term: Term, sign: int = 1) -> int:
        line = self._line(term).times(Fraction(sign))
        if not line.constant and list(line.weights.values()) == [1]:
            return next(iter(line.weights))[0]
        return self._add(self._linear(line))

    def _linear(self, line: _Line) -> Step:
        inputs = tuple(step for step, _ in line.weights)
        return Step("linear", inputs, tuple(map(_float, line.weights.values())), _float(line.constant))

    def _add(self, step: Step) -> int:
        if step not in self._positions:
            self._positions[step] = len(self.list)
            self.list.append(step)
            self.is_constant.append(all(self.is_constant[k] for k in step.inputs))
        return self._positions[step]

    def _line(self, term: Term) -> _Line:
        if term not in self._lines:
            self._lines[term] = _Line({}, term.exact) if term.exact is not None else self._new_line(term)
        return self._lines[term]

    def _new_line(self, term: Term) -> _Line:
        parts, sign = term.parts, 1
        match term.operation:
            case "decision":
                return _Line({(self._decisions[term.detail], True): Fraction(1)})
            case "sum":
                lines = [self._line(part).times(Fraction(own)) for own, part in zip(term.detail, parts, strict=True)]
                return _sum_of(lines)
            case "*" if parts[0].exact is not None:
                return self._line(parts[1]).times(parts[0].exact)
            case "*" | "/" if parts[1].exact or (parts[1].exact == 0 and term.operation == "*"):
                return self._line(parts[0]).times(parts[1].exact if term.operation == "*" else 1 / parts[1].exact)
            case "/":
                return self._line(Term("*", parts[0], parts[1] ** -1))
            case "*":
                step = Step("times", (self._operand(parts[0]), self._operand(parts[1])))
            case "**":
                assert parts[1].exact is not None
                if parts[1].exact in (0, 1):
                    return self._line(parts[0]) if parts[1].exact else _Line({}, Fraction(1))
                step = Step("power", (self._operand(parts[0]),), number=float(parts[1].exact))
            case "min":
                sign = -1
                step = Step("max", tuple(self._operand(part, sign) for part in parts))
            case _:
                step = Step(term.operation, tuple(map(self._operand, parts)))
        return _Line({(self._add(step), sign > 0): Fraction(sign)})


def _sum_of(lines: list[_Line]) -> _Line:
    weights: dict[tuple[int, bool], Fraction] = {}
    for line in lines:
        for key, weight in line.weights.items():
            weights[key] = weights.get(key, 0) + weight
    return _Line(weights, sum((line.constant for line in lines), Fraction(0)))


def _float(value: Fraction) -> float:
    if value and not 1e-300 < abs(value) < 1e300:
        raise OverflowError("a constant is beyond the range of floating point")
    return float(value)
