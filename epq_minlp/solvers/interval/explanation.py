"""What keeps a search from its proof, in words."""

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.reasons import Reason
from epq_minlp.rules.algebra.text import text_of
from epq_minlp.rules.formula import Formula
from epq_minlp.rules.terms import ONE, Term, replacing, summands, within
from epq_minlp.solvers.interval.enclosures import enclose
from epq_minlp.solvers.interval.program import Program
from epq_minlp.solvers.interval.splitting import middles
from epq_minlp.solvers.interval.steps import Steps
from epq_minlp.solvers.interval.task import Obstacle

_LIMITS = {"lot_size": "set max_lot", "multiples": "set max_lot", "demand": "set min_price or a production_rate"}
_MOST_LETTERS, _MOST_DECISIONS = 120, 6


def why_unbounded(obstacle: Obstacle) -> Reason:
    """Where the bound is infinite."""
    formula = obstacle.formula
    program = Program(formula)
    low, high = obstacle.box or (program.low[:, None], program.high[:, None])
    cost = _cost_without_floor(formula, low, high, obstacle.endless)
    term = formula.profit if cost is None else formula.costs[cost]
    subject = (
        "no upper limit was found for the profit"
        if cost is None
        else f"no lower limit was found for the cost {quote(cost)}"
    )

    doubt = "" if formula.allows_zero_over_zero else "; if the profit should not grow there, check its signs and inputs"

    is_endless = np.isinf(high - low)[:, 0] & [name in term.decisions for name in program.names]
    pole = None if obstacle.endless else _pole(formula, term, low, high)
    if pole is None and (obstacle.endless or is_endless.any()):
        name = obstacle.endless or program.names[is_endless.argmax()]
        advice = _LIMITS.get(name.rpartition(".")[2], f"give {name} bounds")
        return Reason(f"{subject} as {name} runs on without end", advice=advice + doubt)
    where = _place(program, low, high)
    if pole is None:
        return Reason(f"{subject} near {where}", advice="rule out such plans by a limit or a constraint")
    role = "the argument of its logarithm" if pole.operation == "log" else "its divisor"
    # In a branch of an Expr_if, a divisor is read as 1 wherever that branch is not taken.
    guarded = {each: each.parts[2] for each in within([pole]) if each.operation == "pick" and each.parts[1] is ONE}
    base = text_of(replacing(guarded)(pole.parts[0]), formula.names)
    base = base if len(base) <= _MOST_LETTERS else f"{base[:_MOST_LETTERS]}..."
    advice = "keep that away from 0 by a constraint" + (" or by bounds on each decision" if doubt else "")
    return Reason(f"{subject}, since {role}, {base}, can come to 0 near {where}", advice=advice + doubt)


def why_too_large(formula: Formula) -> Reason:
    owners = {each.name: each.product for each in formula.decisions}

    def widest_term(term: Term) -> int:
        return max(len({owners.get(name) for name in each.decisions} - {None}) for _, each in summands(term))

    rules = {f"the constraint {each.name}": each.excess for each in formula.constraints}
    rules |= {f"the cost {quote(name)}": cost for name, cost in formula.costs.items()}
    culprit = max(rules, key=lambda name: widest_term(rules[name]))
    fact = f"{formula.products:,} products are tied together, which is too many to search"
    if widest_term(rules[culprit]) > 1:
        fact += f", since {culprit} has a term in several of them"
    return Reason(fact, advice="write each rule as a sum of one-product terms")


def why_stuck(obstacle: Obstacle) -> Reason:
    """Where the bound is finite, and more time would not lower it."""
    assert obstacle.box
    where = _place(Program(obstacle.formula), *obstacle.box)
    return Reason(f"the search could neither reach nor rule out a better plan near {where}", advice="try a wider --gap")


def _place(program: Program, low: np.ndarray, high: np.ndarray) -> str:
    middle = middles(program, low, high)[:, 0]
    middle = np.where(program.is_whole, np.round(middle), middle)
    pairs = zip(program.formula.decisions, middle, strict=True)
    return ", ".join([f"{each.name} = {value:.6g}" for each, value in pairs if not each.is_helper][:_MOST_DECISIONS])


def _ranges(formula: Formula, terms: list[Term], low: np.ndarray, high: np.ndarray) -> dict[Term, np.ndarray]:
    steps = Steps([each.name for each in formula.decisions])
    positions = [steps.output(term) for term in terms]
    found = enclose(steps, low, high)
    return {term: np.ravel(found[position].range) for term, position in zip(terms, positions, strict=True)}


def _cost_without_floor(formula: Formula, low: np.ndarray, high: np.ndarray, endless: str | None) -> str | None:
    names = {each.name for each in formula.decisions}
    costs = {name: cost for name, cost in formula.costs.items() if cost.decisions <= names}
    ranges = _ranges(formula, list(costs.values()), low, high)
    culprits = (name for name, cost in costs.items() if ranges[cost][0] == -np.inf)
    return next((name for name in culprits if endless is None or endless in costs[name].decisions), None)


def _pole(formula: Formula, term: Term, low: np.ndarray, high: np.ndarray) -> Term | None:
    """The first power or logarithm in the term that is infinite in the box, because its argument reaches 0."""
    suspects = [each.parts[1] ** -1 if each.operation == "/" else each for each in within([term])]
    suspects = [each for each in suspects if each.operation in ("**", "log") and each.decisions]
    ranges = _ranges(formula, [*suspects, *(each.parts[0] for each in suspects)], low, high)
    for each in suspects:
        least, most = ranges[each.parts[0]]
        is_steep = each.operation == "log" or (each.parts[1].exact or 0) < 0
        if is_steep and least <= 0 <= most:
            return each
    return None
