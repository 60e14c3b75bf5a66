"""A variant's inputs and formula, as text and as LaTeX."""

import ast
import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from epq_minlp.errors import InputError
from epq_minlp.files.disk import shipped
from epq_minlp.files.model_file import load
from epq_minlp.model import fields
from epq_minlp.model.fields import Field
from epq_minlp.model.problem import Problem
from epq_minlp.model.signature import Word
from epq_minlp.model.solution import SYMBOLS
from epq_minlp.model.variant import FAMILY, FAMILY_FOLDER, REWORK, SCRAP, Variant, variant_named
from epq_minlp.numerals import show
from epq_minlp.rules.algebra.from_rules import translate
from epq_minlp.rules.algebra.latex import latex_name, latex_of
from epq_minlp.rules.algebra.text import text_of
from epq_minlp.rules.formula import Formula
from epq_minlp.rules.terms import Term, decision, within
from epq_minlp.solving.request import make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.user_code import CodeFile
from epq_minlp.views.terminal import table

_BUILT_IN = {
    REWORK.name: "The paper's model: defects are reworked at the end of each run. This is the default.",
    SCRAP.name: "The paper's, with scrap, inspection, and rework at its own speed and cost.",
}
#: An input without a default gets the first of these that is legal, unless the casting case has it.
_STAND_INS = (0.3, 3.0, 30.0, 3000.0, -0.3)
_SCRAP_EXAMPLE = dict(zip(fields.SCRAP_KEYS, (0.05, 0.2, 300, 18, 2, 12, 9), strict=True))
_CAVEAT = (
    "A branch on an input, and a number that is worked out from one, are those of example inputs; --set gives others."
)
_RELATIONS = {"<=": r"\le", "==": "=", "<": "<"}


class Statement(NamedTuple):
    """A formula, with the names to write it in."""

    formula: Formula
    names: Mapping[Term, str]
    #: The named quantities in it, each after those that it uses.
    quantities: list[Term]


def family_text() -> str:
    rows = [
        *_BUILT_IN.items(),
        *((name, _about(CodeFile.read(FAMILY_FOLDER / f"{name}.py")).partition("\n")[0]) for name in FAMILY),
    ]
    advice = "`epq variants NAME` shows one. `epq init --variant FILE.py` starts your own."
    return "\n".join([*table(rows, "<<", ""), "", advice])


def variant_text(given: str, changes: Mapping[str, Any]) -> str:
    variant = variant_named(given)
    formula, names, quantities = _statement(variant, changes)

    def text(term: Term | None, otherwise: str = "") -> str:
        return otherwise if term is None else text_of(term, names)

    decisions = [
        (
            each.name,
            "whole" if each.is_whole else "any",
            f"from {text(each.lower, '-inf')} to {text(each.upper, 'inf')}",
        )
        for each in formula.decisions
    ]
    constraints = [
        (
            each.name,
            f"{text(each.left)} {each.relation} {text(each.right)}" + (f" if {text(each.when)}" if each.when else ""),
        )
        for each in formula.constraints
    ]
    blocks = [
        [_BUILT_IN.get(variant.name) or _about(variant.code) or variant.name],
        ["Inputs", *table([("name", "or", "default", "legal"), *_inputs(variant)], "<<<<")],
        ["Decisions", *table(decisions, "<<<")],
        ["Maximise", f"  {text(formula.profit)}"],
        ["Where", *(f"  {names[term]} = {text_of(term, names, spelt_out=True)}" for term in quantities)]
        if quantities
        else [],
        ["Subject to", *table(constraints, "<<")] if constraints else [],
        [_CAVEAT],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def variant_latex(given: str, changes: Mapping[str, Any]) -> str:
    formula, names, quantities = _statement(variant_named(given), changes)
    symbols = {name: symbol for name, symbol in (SYMBOLS | {"demand": "D"}).items() if symbol not in names.values()}
    names = {term: symbols.get(name, name) for term, name in names.items()}

    lines = [rf"\max\quad & {latex_of(formula.profit, names)}"]
    for k, term in enumerate(quantities):
        lead = "" if k else r"\text{where}\quad "
        lines.append(f"{lead}& {latex_name(names[term])} = {latex_of(term, names, spelt_out=True)}")
    conditions = [
        f"{latex_of(each.left, names)} {_RELATIONS[each.relation]} {latex_of(each.right, names)}"
        + (rf" \quad\text{{if }} {latex_of(each.when, names)}" if each.when else "")
        for each in formula.constraints
    ]
    for each in formula.decisions:
        name = latex_of(decision(each.name), names)
        chain = [latex_of(term, names) for term in (each.lower, decision(each.name), each.upper) if term]
        kind = "Z" if each.is_whole else "R"
        conditions.append((r" \le ".join(chain) + r",\quad ") * (len(chain) > 1) + rf"{name} \in \mathbb{{{kind}}}")
    lines += [("& " if k else r"\text{subject to}\quad & ") + line for k, line in enumerate(conditions)]
    body = " \\\\\n".join(lines)
    return f"% Needs \\usepackage{{amsmath,amssymb}}. {_CAVEAT}\n\\begin{{align*}}\n{body}\n\\end{{align*}}"


def _about(code: object) -> str:
    """The file's docstring, or else its function's."""
    if not isinstance(code, CodeFile):
        return ""
    tree = ast.parse(code.source)
    functions = (node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == "define")
    return ast.get_docstring(tree) or next(filter(None, map(ast.get_docstring, functions)), "")


def _inputs(variant: Variant) -> Iterator[tuple[str, str, str, str]]:
    own = variant.inputs or {each.symbol or each.name: each for each in variant.product_fields}
    for argument, each in own.items():
        other = each.name if each.name != argument else getattr(each, "symbol", None) or ""
        if isinstance(each, Word):
            default = "required" if each.is_required else str(each.default)
            yield argument, other, default, ", ".join(map(str, each.choices)) or "text"
        else:
            yield argument, other, _default_of(each), _legal(each)


def _default_of(field: Field) -> str:
    if field.default is None:
        return "required"
    return "-" if math.isnan(field.default) or (field.positive and not field.default) else show(field.default)


def _legal(field: Field) -> str:
    words = ["whole"] if field.is_count else []
    if not field.may_be_negative:
        words.append("above 0" if field.positive else "0 or more")
    if field.is_share:
        words.append("1 or less" if field.may_be_whole else "below 1")
    words += [fields.CONDITIONS[relation].words.format(show(end)) for relation, end in field.conditions]
    return ", ".join(words) or "any"


def _statement(variant: Variant, changes: Mapping[str, Any]) -> Statement:
    try:
        problem = _example(variant).replace(changes)
        formula = translate(subject_of(problem, make_request()).rules).formula
    except InputError as error:
        raise InputError(*error.faults, "The formula is built for example inputs. Give others with --set.") from None
    formula = _as_typed(formula) if variant.is_own else formula
    ends = [end for each in formula.decisions for end in (each.lower, each.upper) if end]
    sides = [side for each in formula.constraints for side in (each.left, each.right, each.when) if side]
    terms = within([formula.profit, *sides, *ends])

    arguments = {each.name: argument for argument, each in variant.inputs.items()}
    arguments = arguments or {name: symbol for symbol, name in fields.SYMBOLS.items()}
    names = {term: arguments.get(term.detail[0], term.detail[0]) for term in terms if term.operation == "input"}
    names |= {decision(each.name): each.name for each in formula.decisions}
    return Statement(formula, names | dict(formula.names), [term for term in terms if term in formula.names])


def _as_typed(formula: Formula) -> Formula:
    """Without the max(factor, 0) that only intervals need. A max of the user's is a `pick`."""

    @cache
    def plain(term: Term) -> Term:
        return (
            plain(term.parts[0])
            if term.operation == "max"
            else Term(term.operation, *map(plain, term.parts), detail=term.detail)
        )

    constraints = [each._replace(left=plain(each.left), right=plain(each.right)) for each in formula.constraints]
    names = {plain(term): name for term, name in formula.names.items()}
    return formula._replace(profit=plain(formula.profit), constraints=constraints, names=names)


def _example(variant: Variant) -> Problem:
    casting = load(shipped("models/casting.yml")).products[0]
    if not variant.is_own:
        return Problem([casting.to_dict() | (_SCRAP_EXAMPLE if variant is SCRAP else {})], variant=variant)
    product: dict[str, Any] = {}
    for each in variant.inputs.values():
        if isinstance(each, Word):
            product |= {each.name: next(iter(each.choices), "text")} if each.is_required else {}
        elif each.default is None or (each.name in REWORK.keys and each.symbol):
            ends = (end + step for _, end in each.conditions for step in (0.0, 0.5, 1.0, -0.5, -1.0))
            values = (getattr(casting, each.name) if each.name in REWORK.keys else None, *_STAND_INS, *ends)
            product[each.name] = next((x for x in values if x is not None and not fields.is_illegal(each, x)), None)
    return Problem([product], variant=variant)
