"""Terms as readable algebra, which the checker of certificates reads back."""

import re
from collections.abc import Mapping
from decimal import Context, Decimal
from fractions import Fraction

from epq_minlp.rules.terms import Term

#: How tightly each kind of term holds together.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_DIGITS = Context(prec=40)


def text_of(term: Term, names: Mapping[Term, str], spelt_out: bool = False) -> str:
    """With the names in place of their terms. `spelt_out` gives the term itself, even if it has a name."""
    return _written(term, names, spelt_out)[0]


def decimal_text(value: Fraction) -> str:
    """Exact for any number that was typed."""
    number = _DIGITS.divide(Decimal(value.numerator), Decimal(value.denominator)).normalize(_DIGITS)
    return format(number, "f" if -7 < number.adjusted() < 16 else "e")


def printable(name: str) -> str:
    """A user's name, as far as a formula can hold it."""
    return "".join(letter if letter.isprintable() and letter != "`" else "_" for letter in name) or "_"


def _name(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"


def _written(term: Term, names: Mapping[Term, str], spelt_out: bool = False) -> tuple[str, int]:
    def part(k: int, needs: int) -> str:
        text, holds = _written(term.parts[k], names)
        return text if holds >= needs else f"({text})"

    if term in names and not spelt_out:
        return _name(names[term]), _ATOM
    match term.operation:
        case "number":
            return _number(term.detail)
        case "input":
            return _name(term.detail[0]), _ATOM
        case "decision":
            return _name(term.detail), _ATOM
        case "sum":
            first = part(0, _SUM) if term.detail[0] > 0 else f"-{part(0, _PRODUCT)}"
            rest = (f" {'+' if sign > 0 else '-'} {part(k, _PRODUCT)}" for k, sign in enumerate(term.detail) if k)
            return first + "".join(rest), _SUM
        case "*" | "/":
            return f"{part(0, _PRODUCT)} {term.operation} {part(1, _POWER)}", _PRODUCT
        case "**":
            return f"{part(0, _ATOM)}^{part(1, _ATOM)}", _POWER
    return f"{term.operation}({', '.join(part(k, _SUM) for k in range(len(term.parts)))})", _ATOM


def _number(value: Fraction) -> tuple[str, int]:
    text = decimal_text(value)
    if Fraction(text) != value:
        return f"{value.numerator} / {value.denominator}", _SUM if value < 0 else _PRODUCT
    return text, _SUM if value < 0 else _ATOM
