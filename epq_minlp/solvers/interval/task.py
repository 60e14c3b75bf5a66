"""What a search is asked for, and what it comes back with."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epq_minlp.rules.formula import Formula
from epq_minlp.solvers.interval.cover import Entry
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.stopping import is_stopped


class Task(NamedTuple):
    #: How far a bound may lie above a profit.
    allowance: Callable[[float], float]
    deadline: Deadline
    keeps_cover: bool = False
    #: Is told of the best profit and the bound so far.
    report: Callable[[float, float], None] = lambda profit, bound: None

    def must_stop(self) -> bool:
        return self.deadline.is_past() or is_stopped()


class Obstacle(NamedTuple):
    """What is left open in a formula: a box, or all beyond some value of a decision. With neither, it is too large."""

    formula: Formula
    box: tuple[np.ndarray, np.ndarray] | None = None
    endless: str | None = None
    #: Whether the search gave up on it, and did not merely run out of time.
    is_given_up: bool = True


class Proof(NamedTuple):
    """The cover that shows a bound on the terms that hold these decisions."""

    decisions: list[str]
    bound: float
    cover: list[Entry]


class Maximum(NamedTuple):
    #: The best plan that was found, and what it earns.
    point: np.ndarray | None
    profit: float
    bound: float
    boxes: int
    obstacle: Obstacle | None = None
    #: If the task keeps covers and the bound is finite: one for each part, at these prices of the linking constraints.
    proofs: tuple[Proof, ...] = ()
    prices: dict[str, float] = {}  # noqa: RUF012
