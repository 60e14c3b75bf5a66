"""Beyond some value of a decision that has no upper end, the problem in its reciprocal.

With t = 1/Q and x = B/Q, all lots from q on are the finite range t <= 1/q. Every term is written as a sum of powers
of Q, and divided by the highest. That keeps its sign, and leaves no infinite end to subtract from another.
The checker of certificates rewrites a formula in the same way, with code of its own.
"""

from collections.abc import Collection
from fractions import Fraction

from epq_minlp.rules.formula import Constraint, Decision, Formula
from epq_minlp.rules.terms import ONE, ZERO, Term, as_term, decision, total

#: For each power of the decision, its coefficient.
Powers = dict[Fraction, Term]
_CONSTANT, _LINEAR = Fraction(0), Fraction(1)


def in_reciprocal(formula: Formula, name: str, start: float, companions: Collection[str]) -> Formula:
    """Its profit and its constraints have the signs of the formula's, where this decision is `start` or more."""
    rewrite = _Rewriter(name, companions)
    size = next(each.size for each in formula.decisions if each.name == name)

    def renamed(each: Decision) -> Decision:
        if each.name == name:
            return Decision(f"1/{name}", ZERO, 1 / as_term(start), size=1 / start)
        if each.name in companions:
            is_positive = each.lower is not None and each.lower.exact is not None and each.lower.exact >= 0
            return Decision(f"{each.name}/{name}", ZERO if is_positive else None, None, size=each.size / size)
        return each

    constraints = [
        Constraint(each.name, rewrite.leading(each.excess), ZERO, each.relation, each.when and rewrite.value(each.when))
        for each in formula.constraints
    ]
    return Formula(list(map(renamed, formula.decisions)), rewrite.leading(formula.profit), constraints)


class _Rewriter:
    def __init__(self, name: str, companions: Collection[str]) -> None:
        self.t = decision(f"1/{name}")
        self.moved = {name, *companions}
        self.done: dict[Term, Powers] = {decision(each): {_LINEAR: decision(f"{each}/{name}")} for each in companions}
        self.done[decision(name)] = {_LINEAR: ONE}

    def leading(self, term: Term) -> Term:
        """The term over its highest power."""
        powers = self._powers(term)
        return self._over(powers, max(powers))

    def value(self, term: Term) -> Term:
        powers = self._powers(term)
        return self._over(powers, max(powers)) * self.t ** -max(powers)

    def _over(self, powers: Powers, highest: Fraction) -> Term:
        return total((1, coefficient * self.t ** (highest - power)) for power, coefficient in powers.items())

    def _powers(self, term: Term) -> Powers:
        if term not in self.done:
            self.done[term] = {_CONSTANT: term} if self.moved.isdisjoint(term.decisions) else self._rewritten(term)
        return self.done[term]

    def _rewritten(self, term: Term) -> Powers:
        if term.operation == "/":
            return self._powers(Term("*", term.parts[0], term.parts[1] ** -1))
        parts = [self._powers(part) for part in term.parts]
        highest = max(parts[0])
        match term.operation:
            case "sum":
                signed = zip(term.detail, parts, strict=True)
                return _gathered([(power, sign, each) for sign, part in signed for power, each in part.items()])
            case "*":
                return _gathered([(i + j, 1, u * v) for i, u in parts[0].items() for j, v in parts[1].items()])
            case "**":
                assert term.parts[1].exact is not None
                return {highest * term.parts[1].exact: self._over(parts[0], highest) ** term.parts[1]}
            case "max" | "min":
                highest = max(max(part) for part in parts)
                return {highest: Term(term.operation, *(self._over(part, highest) for part in parts))}
            case "pick":
                case, options = self.value(term.parts[0]), parts[1:]
                powers = dict.fromkeys(power for option in options for power in option)
                return {power: Term("pick", case, *(each.get(power, ZERO) for each in options)) for power in powers}
            case "log" if highest > 0 and len(self.moved) > 1:
                # log Q = -Q · t·log(t), which a lot's holding cost outgrows. Any other logarithm is left as it is.
                return {_CONSTANT: self._over(parts[0], highest).log(), _LINEAR: -highest * self.t.xlogx()}
        return {_CONSTANT: Term(term.operation, self.value(term.parts[0]))}


def _gathered(signed: list[tuple[Fraction, int, Term]]) -> Powers:
    """A power whose coefficient is a constant 0 is left out, or it would hide the highest true one."""
    powers = dict.fromkeys(power for power, _, _ in signed)
    sums = {power: total((sign, each) for own, sign, each in signed if own == power) for power in powers}
    return {power: each for power, each in sums.items() if not _is_zero(each)} or {_CONSTANT: ZERO}


def _is_zero(term: Term) -> bool:
    if term.exact is not None:
        return term.exact == 0
    if term.operation == "*":
        return any(map(_is_zero, term.parts))
    if term.operation == "sum":
        return all(map(_is_zero, term.parts))
    return term.operation == "/" and _is_zero(term.parts[0])
