"""A profit to maximise over decisions, under constraints."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from epq_minlp.rules.terms import Term


class Decision(NamedTuple):
    name: str
    #: Constant terms; None where the problem states no end.
    lower: Term | None
    upper: Term | None
    is_whole: bool = False
    #: A usual value's size. It guides the search, and limits nothing.
    size: float = 1.0
    #: The position of the product whose own decision it is.
    product: int | None = None
    #: Whether it sets its product's lot size.
    is_lot: bool = False
    #: The decision with which it grows in proportion, as backorders do with the lot.
    grows_with: str | None = None
    #: Whether its values are cases, with nothing between them.
    is_choice: bool = False
    #: Whether it stands for a step or a corner, and so is nothing that the user has named.
    is_helper: bool = False
    #: Where the rest of the package can take a plan. Bounds hold beyond it too.
    plans_within: tuple[float, float] = (-math.inf, math.inf)


class Constraint(NamedTuple):
    """left <= right, or with "<" or "==" as its `relation`."""

    name: str
    left: Term
    right: Term
    relation: str = "<="
    #: A term that is 0 or 1. The constraint applies only where it is 1.
    when: Term | None = None

    @property
    def excess(self) -> Term:
        return self.left - self.right

    @property
    def decisions(self) -> frozenset[str]:
        return self.excess.decisions | (self.when.decisions if self.when else frozenset())


class Formula(NamedTuple):
    decisions: list[Decision]
    profit: Term
    constraints: list[Constraint]
    #: The terms that have a name of their own.
    names: Mapping[Term, str] = {}
    #: The added costs among the profit's terms, by the user's names.
    costs: Mapping[str, Term] = {}
    #: Whether a plan may have a term 0 / 0, which then is 0. Bounds always allow for that.
    allows_zero_over_zero: bool = True

    @property
    def products(self) -> int:
        return len({each.product for each in self.decisions} - {None})
