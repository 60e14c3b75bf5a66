"""Terms as LaTeX."""

import re
from collections.abc import Mapping

from epq_minlp.rules.terms import Term

_GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda", "mu", "nu", "xi"),
    *("pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def latex_of(term: Term, names: Mapping[Term, str], spelt_out: bool = False) -> str:
    """As `text_of`."""
    return _written(term, names, spelt_out)[0]


def latex_name(name: str) -> str:
    if name.rstrip("_") in _GREEK:
        return "\\" + name.rstrip("_")
    if indexed := re.fullmatch(r"(.+)\[(\w+)\]|([A-Za-z])_?(\d+|[a-z](?<=_.))", name):
        stem, index = filter(None, indexed.groups())
        return f"{{{latex_name(stem)}}}_{{{index if index.isdigit() else latex_name(index)}}}"
    if re.fullmatch("[A-Za-z]", name):
        return name
    return "\\mathit{" + re.sub(r"[\W_]", r"\\_", name) + "}"


def _written(term: Term, names: Mapping[Term, str], spelt_out: bool = False) -> tuple[str, int]:
    def part(k: int, needs: int = _SUM) -> str:
        text, holds = _written(term.parts[k], names)
        return text if holds >= needs else rf"\left({text}\right)"

    if term in names and not spelt_out:
        return latex_name(names[term]), _ATOM
    match term.operation:
        case "number":
            text, _, exponent = f"{float(term.detail):.7g}".partition("e")
            if exponent:
                return rf"{text} \cdot 10^{{{int(exponent)}}}", _SUM if term.detail < 0 else _PRODUCT
            return text, _SUM if term.detail < 0 else _ATOM
        case "input":
            return latex_name(term.detail[0]), _ATOM
        case "decision":
            return latex_name(term.detail), _ATOM
        case "sum":
            first = part(0) if term.detail[0] > 0 else f"-{part(0, _PRODUCT)}"
            rest = (f" {'+' if sign > 0 else '-'} {part(k, _PRODUCT)}" for k, sign in enumerate(term.detail) if k)
            return first + "".join(rest), _SUM
        case "*":
            right = part(1, _PRODUCT)
            return part(0, _PRODUCT) + (r" \cdot " if right[0].isdigit() else r"\,") + right, _PRODUCT
        case "/":
            return rf"\frac{{{part(0)}}}{{{part(1)}}}", _POWER
        case "**" if term.parts[1].operation == "number" and term.parts[1].detail == 0.5:
            return rf"\sqrt{{{part(0)}}}", _POWER
        case "**":
            return f"{part(0, _ATOM)}^{{{part(1)}}}", _POWER
        case "pick":
            cases = (rf"{part(k)} & \text{{if }} {part(0)} = {k - 1}" for k in range(1, len(term.parts)))
            return r"\begin{cases} " + r" \\ ".join(cases) + r" \end{cases}", _SUM
    arguments = ", ".join(part(k) for k in range(len(term.parts)))
    return rf"\operatorname{{{term.operation}}}\left({arguments}\right)", _ATOM
