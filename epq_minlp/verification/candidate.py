"""What a solver hands in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epq_minlp.model.solution import Status


@dataclass(frozen=True)
class Candidate:
    """A solver's proposal: a policy for each product, in order, or a `status` that says why there is none."""

    lot_size: Sequence[float] | None = None
    backorder_level: Sequence[float] | None = None
    price: Sequence[float] | None = None
    #: No plan earns more than this. It counts only if the solver is global.
    bound: float | None = None
    status: Status | str = Status.NO_SOLUTION
    #: Why there is no policy, or why the search stopped short.
    reason: str | None = None
    log: str | None = None
    #: How much work it took, such as {"nodes": 120}.
    counts: Mapping[str, int] = field(default_factory=dict, hash=False)
    #: In place of the three sequences: for each product, its decisions by name. An extension's variables may be there.
    values: Sequence[Mapping[str, float]] | None = field(default=None, hash=False)


class PricedProblems(NamedTuple):
    """The problems into which a decomposition's prices split a plant: a column for each mode of each product."""

    product: np.ndarray
    #: Its position among the products of the rules, which are the ways to make the user's.
    way: np.ndarray
    #: What a unit of each of the product's columns is worth.
    worths: np.ndarray
    #: Their columns of the kernel's table, which hold the ranges of the decisions.
    table: np.ndarray


@dataclass(frozen=True)
class RuledCandidate(Candidate):
    """From a method of this package that takes the user's rules."""

    #: The value of each column of the rules.
    columns: np.ndarray | None = None
    prices: PricedProblems | None = None
