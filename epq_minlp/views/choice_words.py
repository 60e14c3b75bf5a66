"""What a plan does about extras and lines, for the report's lead."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from epq_minlp.model.lines import datum, line_column
from epq_minlp.model.problem import Problem, ways_in
from epq_minlp.model.solution import Solution
from epq_minlp.verification.choices import Bought, extras_in
from epq_minlp.views.words import counted, joined

_NAMED = 4
_VERBS = ("drop", "cut", "add", "raise", "keep")


class Step(NamedTuple):
    #: In bold, and what follows it.
    action: str
    effect: str = ""


class ExtrasLead(NamedTuple):
    steps: list[Step]
    #: Whether the current policy is taken to buy any.
    is_assumed: bool


class _Move(NamedTuple):
    verb: str
    what: str
    cost: float


def extras_lead(problem: Problem, plan: Solution, today: Solution | None, amount: Callable[..., str]) -> ExtrasLead:
    """A step for each verb, with the most money first."""
    before = _by_place(problem, today)
    after = _by_place(problem, plan)
    moves = [_move(before.get(key), after.get(key)) for key in after | before]
    moves.sort(key=lambda move: -abs(move.cost))
    groups = [own for verb in _VERBS if (own := [move for move in moves if move.verb == verb])]
    groups.sort(key=lambda own: -abs(sum(move.cost for move in own)))
    return ExtrasLead([_step(own, amount) for own in groups], bool(before))


def _by_place(problem: Problem, solution: Solution | None) -> dict[str, Bought]:
    bought = extras_in(problem, solution.limits) if solution else []
    return {each.title: each for each in bought if each.is_worth_naming}


def _move(before: Bought | None, after: Bought | None) -> _Move:
    if before and after:
        if math.isclose(before.amount, after.amount, rel_tol=1e-6) or before.size == after.size:
            return _Move("keep", _with_size(after), 0.0)
        verb = "raise" if after.amount > before.amount else "cut"
        return _Move(verb, f"{after.title} from {before.size} to {after.size}", after.cost - before.cost)
    if before:
        return _Move("drop", _with_size(before), -before.cost)
    assert after
    return _Move("add", _with_size(after), after.cost)


def _with_size(bought: Bought) -> str:
    return f"the {bought.title}" if bought.extra.is_whole else f"{bought.title} ({bought.size})"


def _step(moves: Sequence[_Move], amount: Callable[..., str]) -> Step:
    action = f"{moves[0].verb.capitalize()} {_first_of([move.what for move in moves])}"
    if not (cost := sum(move.cost for move in moves)):
        return Step(action)
    return Step(action, f", which {'costs' if cost > 0 else 'saves'} {amount(abs(cost))}")


def alternatives_step(problem: Problem, plan: Solution) -> Step | None:
    """The products that are not made as they are listed."""
    column = line_column(problem)
    lines = {(way.product.name, way.label): datum(way.product, column) for way in ways_in(problem)}
    moved, others = [], []
    for each in (each for each in plan.products if each.alternative and each.demand):
        old, new = lines[each.name, None], lines[each.name, each.alternative]
        if old and new and old != new:
            moved.append(f"{each.name} from {old} to {new}")
        else:
            others.append(f"{each.name} ({each.alternative})")
    if others:
        count = counted(len(moved) + len(others), "product")
        return Step(f"Make {count} in another way", f": {_first_of([*moved, *others])}")
    return Step(f"Move {counted(len(moved), 'product')} to another line", f": {_first_of(moved)}") if moved else None


def _first_of(parts: list[str]) -> str:
    if len(parts) <= _NAMED + 1:
        return joined(parts)
    return joined([*parts[:_NAMED], f"{len(parts) - _NAMED:,} more"])
