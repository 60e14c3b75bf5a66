"""A proposal that gives its decisions by name, as the columns of the rules or as a policy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from epq_minlp.errors import quote, suggest
from epq_minlp.model.limits import INTEGER_TOLERANCE
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import POLICY_KEYS
from epq_minlp.numerals import show
from epq_minlp.verification.candidate import Candidate
from epq_minlp.verification.point import SOLVER_TOLERANCE, Rejected

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules


def by_name(problem: Problem, candidate: Candidate) -> list[Mapping[str, float]]:
    """For each product, whichever way the candidate gives its decisions."""
    given = candidate.values
    if given is None:
        own = {key: np.ravel(x).tolist() for key in POLICY_KEYS if (x := getattr(candidate, key)) is not None}
        given = [dict(zip(own, row, strict=True)) for row in zip(*own.values(), strict=False)]
    given = [given] if isinstance(given, Mapping) else given
    if (
        not isinstance(given, Sequence)
        or len(given) != len(problem.products)
        or not all(isinstance(each, Mapping) for each in given)
    ):
        raise Rejected("values needs a mapping of decisions for each product, as in values=[{'lot_size': 250}]")
    for name, value in (pair for each in given for pair in each.items()):
        if not isinstance(value, Real) or not math.isfinite(value):
            raise Rejected(f"its {name} is {quote(value)}, which is not a finite number")
    return list(given)


def with_policy(problem: Problem, candidate: Candidate) -> Candidate:
    """For the package's cycle: with its values as lot sizes, backorder levels and prices."""
    given = by_name(problem, candidate)
    if missing := [key for key in POLICY_KEYS if any(key not in each for each in given)]:
        raise Rejected(f"it gives no {missing[0]}")
    Q, B, S = ([each[key] for each in given] for key in POLICY_KEYS)
    return replace(candidate, lot_size=Q, backorder_level=B, price=S)


def columns_by_name(rules: "Rules", given: Sequence[Mapping[str, float]]) -> np.ndarray:
    """The items' decisions, and those of an extension's variables that are given. All else is at its start."""
    values = rules.start.copy()
    for item, own in zip(rules.items, given, strict=False):
        known = [*item.decisions, *item.quantities, *rules.shown_variables]
        if unknown := [name for name in own if name not in known]:
            raise Rejected(
                f"the variant has no {quote(unknown[0])}. {suggest(unknown[0], item.decisions)}".rstrip(".?")
            )
        if missing := [name for name in item.decisions if name not in own]:
            raise Rejected(f"it gives no {item.prefix}{missing[0]}")
        values[list(item.decisions.values())] = [own[name] for name in item.decisions]
    for name, value in (pair for own in given for pair in own.items()):
        if name in rules.shown_variables:
            values[rules.shown_variables[name]] = value
    return values


def require_own_domains(rules: "Rules", values: np.ndarray) -> None:
    """Each of the items' decisions must be within its bounds, and whole where it should be, to a solver's tolerance."""
    for column in rules.decisions.tolist() if rules.items else ():
        name, value = rules.names[column], float(values[column])
        nearest = min(max(value, rules.lower[column]), rules.upper[column])
        if not abs(value - nearest) <= SOLVER_TOLERANCE * max(
            abs(nearest), abs(np.nan_to_num(rules.start[column])), 1e-3
        ):
            side = "below" if value < nearest else "above"
            raise Rejected(f"its {name} of {show(value)} is {side} the bound of {show(nearest)}")
        if rules.step[column] and abs(value - round(value)) > INTEGER_TOLERANCE + 1e-12 * abs(value):
            raise Rejected(f"its {name} of {show(value)} is not a whole number")
