"""x * exp(-k * x), such as the revenue on an exponential curve. Intervals cannot see that it vanishes as x grows."""

from collections.abc import Container

from epq_minlp.rules.terms import ONE, ZERO, Term, multiples, replacing, total, within


def with_decay_seen(term: Term, endless: Container[str]) -> Term:
    """With each such product as xlogx(exp(-k * x)) / -k, if x is among the decisions that have no upper end."""
    changes = {}
    for part in (each for each in within([term]) if each.operation == "*"):
        for factor, curve in (part.parts, part.parts[::-1]):
            if (rewritten := _rewritten(factor, curve, endless)) is not None:
                changes[part] = rewritten
    return replacing(changes)(term) if changes else term


def _rewritten(factor: Term, curve: Term, endless: Container[str]) -> Term | None:
    """`factor` may be a sum with x in it, such as a margin."""
    height, power = _multiple(curve)
    if power.operation == "max" and power.parts[1] is ZERO:  # The reader has noted that it is never negative.
        power = power.parts[0]
    if power.operation != "exp":
        return None
    rate, x = _multiple(power.parts[0])
    summands = list(multiples(factor, ONE))
    is_decay = x.operation == "decision" and x.detail in endless and (rate.exact or 0) < 0
    if not (is_decay and any(part is x for _, _, part in summands)):
        return None
    product = height / rate * power.xlogx()
    return total((sign, weight * (product if part is x else part * curve)) for sign, weight, part in summands)


def _multiple(term: Term) -> tuple[Term, Term]:
    """A constant, and what it multiplies."""
    summands = list(multiples(term, ONE))
    if len(summands) != 1:
        return ONE, term
    sign, weight, part = summands[0]
    return weight if sign > 0 else -weight, part
