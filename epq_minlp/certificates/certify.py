"""`certify`: an interval search, written down so that a stranger can check it."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import reduce
from typing import Any

from epq_minlp.certificates import checker
from epq_minlp.certificates.certificate import Certificate
from epq_minlp.certificates.policy import allowed_policy
from epq_minlp.errors import NoCertificate
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.formulation.extensions import Extension
from epq_minlp.model.contradictions import find_contradiction
from epq_minlp.model.gap import GAP_FLOOR
from epq_minlp.model.problem import Problem
from epq_minlp.rules.algebra.text import decimal_text, text_of
from epq_minlp.rules.columns import LOT, PRICE
from epq_minlp.rules.explanation import why_empty
from epq_minlp.rules.formula import Constraint, Formula
from epq_minlp.rules.terms import Term, within
from epq_minlp.solvers.interval.proposal import search_rules
from epq_minlp.solvers.protocol import Settings
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.watch.state import at_work
from epq_minlp.watch.stopping import interruptible, raise_if_stopped

_UP, _DOWN, _EXACT = Context(15, ROUND_CEILING), Context(15, ROUND_FLOOR), Context(1000)
_PRICE_RULES = (
    "these price rules ask for prices that no decimal demand gives exactly; remove them with --set prices=none"
)


def certify(
    problem: Problem | PathLike,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    extensions: Iterable[Extension | PathLike] | None = None,
    verbose: bool = False,
) -> Certificate:
    """A proof of the best policy, which `epq verify` checks. The keywords are those of `solve`.

    The certificate states the gap that was reached, which for a plant or at the time limit can be wider than `gap`.
    Where there is no policy or no bound, it raises EpqError with the reason.
    """
    problem = as_problem(problem)
    request = make_request(time_limit=time_limit, gap=gap, extensions=extensions, verbose=verbose)
    return interruptible(lambda: certificate_of(problem, request), verbose)


def certificate_of(problem: Problem, request: Request) -> Certificate:
    if contradiction := find_contradiction(problem):
        raise NoCertificate(f"the problem is infeasible: {contradiction}")
    rules = subject_of(problem, request).rules
    if periodic := sorted(name for name in rules.functions if name.removeprefix("a") in ("sin", "cos", "tan")):
        raise NoCertificate(f"the checker has no function {' or '.join(periodic)}; `solve` can still prove the plan")
    settings = Settings(request.time_limit, request.gap_for(len(problem.products)), verbose=request.verbose)
    try:
        with at_work("interval", request.verbose):
            translation, found, reason = search_rules(rules, settings, None, keeps_cover=True)
    except OverflowError as error:
        raise NoCertificate(f"{error}; use other units") from None
    if found.bound == -math.inf:
        raise NoCertificate(f"the problem is infeasible: {why_empty(rules)}")
    if found.point is None or found.bound == math.inf:
        raise_if_stopped()
        raise NoCertificate(str(reason))

    formula = translation.formula
    columns = [*range(rules.of(LOT).stop), *range(rules.of(PRICE).start, rules.of(PRICE).stop)]
    shown = [term for column in columns if (term := translation.columns[column]) in formula.names]
    stated, inputs = _stated(formula, shown)
    try:
        policy, earned = allowed_policy(formula, stated, inputs, found.point, [formula.names[each] for each in shown])
    except checker.Refusal as refusal:
        if rules.plant and rules.plant.problem.prices:
            raise NoCertificate(_PRICE_RULES) from None
        raise NoCertificate(f"no decimals were found for the best plan: {refusal}; loosen that a little") from None

    # The checker rounds in its own way, so each bound gets a little room.
    room = 0.05 * max(settings.gap * abs(found.profit), GAP_FLOOR * rules.yardstick) / len(found.proofs)
    bounds = [_UP.create_decimal(proof.bound + room + 1e-13 * abs(proof.bound)) for proof in found.proofs]
    return Certificate(
        formula=stated,
        inputs=inputs,
        policy=policy,
        profit=str(_DOWN.plus(earned)),
        bound=str(_UP.plus(reduce(_EXACT.add, bounds, Decimal(0)))),
        prices={name: repr(price) for name, price in found.prices.items()},
        parts=[
            {"decisions": proof.decisions, "bound": str(bound), "cover": proof.cover}
            for proof, bound in zip(found.proofs, bounds, strict=True)
        ],
    )


def _stated(formula: Formula, shown: list[Term]) -> tuple[dict[str, Any], dict[str, str]]:
    """The formula as text, and the inputs in it."""

    def text(term: Term | None) -> str | None:
        return None if term is None else text_of(term, formula.names)

    def sentence(constraint: Constraint) -> str:
        relation = f"{text(constraint.left)} {constraint.relation} {text(constraint.right)}"
        return f"{relation} if {text(constraint.when)}" if constraint.when else relation

    ends = [end for each in formula.decisions for end in (each.lower, each.upper) if end]
    sides = [side for each in formula.constraints for side in (each.left, each.right, each.when) if side]
    terms = within([*shown, formula.profit, *sides, *ends])
    stated = {
        "decisions": {
            each.name: {
                "from": each.lower and text_of(each.lower, {}),
                "to": each.upper and text_of(each.upper, {}),
                "whole": bool(each.is_whole),
            }
            for each in formula.decisions
        },
        "definitions": {
            formula.names[term]: text_of(term, formula.names, spelt_out=True) for term in terms if term in formula.names
        },
        "profit": text(formula.profit),
        "constraints": {each.name: sentence(each) for each in formula.constraints},
    }
    inputs = (term.detail for term in terms if term.operation == "input")
    return stated, {name: decimal_text(value) for name, value in sorted(inputs)}
