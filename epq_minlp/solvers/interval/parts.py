"""A plant's formula as parts that share no term, and the constraints that link them."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from epq_minlp.rules.formula import Constraint, Formula
from epq_minlp.rules.terms import ZERO, Term, as_term, summands, total
from epq_minlp.solvers.interval.program import Program


class Part:
    def __init__(self, formula: Formula, positions: list[int], uses: list[Term]) -> None:
        #: Its own decisions, profit and constraints.
        self.formula = formula
        #: Of its decisions, among the plant's.
        self.positions = positions
        #: What it adds to the excess of each link.
        self.uses = uses

    def priced(self, prices: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> Formula:
        """With its decisions within these ends, where they are finite."""
        decisions = [
            each._replace(
                lower=as_term(low) if low > -np.inf else each.lower,
                upper=as_term(high) if high < np.inf else each.upper,
            )
            for each, low, high in zip(self.formula.decisions, lows, highs, strict=True)
        ]
        charges = [(-1, as_term(price) * use) for price, use in zip(prices.tolist(), self.uses, strict=True)]
        return self.formula._replace(decisions=decisions, profit=total([(1, self.formula.profit), *charges]))

    @cached_property
    def program(self) -> Program:
        """Its first rows are its uses."""
        uses = [Constraint("", use, ZERO) for use in self.uses]
        return Program(self.formula._replace(constraints=[*uses, *self.formula.constraints]))


class Plant(NamedTuple):
    parts: list[Part]
    links: list[Constraint]


def taken_apart(formula: Formula) -> Plant:
    """Terms without a decision go to the first part."""
    profit = summands(formula.profit)
    excesses = [summands(each.excess) for each in formula.constraints]
    groups = _groups(formula, [term for _, term in profit], excesses)
    order = {root: k for k, root in enumerate(dict.fromkeys(groups[each.name] for each in formula.decisions))}

    def parts_of(names: Iterable[str]) -> set[int]:
        return {order[groups[name]] for name in names} or {0}

    def shared_out(signed: list[tuple[int, Term]]) -> list[Term]:
        own: list[list[tuple[int, Term]]] = [[] for _ in order]
        for sign, term in signed:
            own[parts_of(term.decisions).pop()].append((sign, term))
        return list(map(total, own))

    links, uses = [], []
    constraints: list[list[Constraint]] = [[] for _ in order]
    for constraint, excess in zip(formula.constraints, excesses, strict=True):
        if len(owners := parts_of(constraint.decisions)) == 1:
            constraints[owners.pop()].append(constraint)
        else:
            links.append(constraint)
            uses.append(shared_out(excess))
    positions: list[list[int]] = [[] for _ in order]
    for position, each in enumerate(formula.decisions):
        positions[order[groups[each.name]]].append(position)

    parts = []
    for k, own_profit in enumerate(shared_out(profit)):
        decisions = [formula.decisions[position] for position in positions[k]]
        own = formula._replace(decisions=decisions, profit=own_profit, constraints=constraints[k])
        parts.append(Part(own, positions[k], [use[k] for use in uses]))
    return Plant(parts, links)


def _groups(formula: Formula, terms: list[Term], excesses: list[list[tuple[int, Term]]]) -> DisjointSet:
    groups = DisjointSet(each.name for each in formula.decisions)

    def join(names: Iterable[str]) -> None:
        names = sorted(names)
        for name in names[1:]:
            groups.merge(names[0], name)

    first_of: dict[int, str] = {}
    for each in formula.decisions:
        if each.product is not None:
            groups.merge(each.name, first_of.setdefault(each.product, each.name))
    for term in (*terms, *(term for excess in excesses for _, term in excess)):
        join(term.decisions)
    for constraint in formula.constraints:
        if constraint.when:  # It has no price.
            join(constraint.decisions)
    # The user's variables go with the one product that their constraints concern.
    is_own = set(first_of.values())
    for constraint in formula.constraints:
        touched = {groups[name] for name in constraint.decisions}
        if sum(not is_own.isdisjoint(groups.subset(root)) for root in touched) <= 1:
            join(constraint.decisions)
    return groups
