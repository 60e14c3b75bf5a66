"""Boxes of plans, many at a time."""

from typing import NamedTuple

import numpy as np

#: Every derived end of a range moves outward by this share of its terms, which covers their rounding.
PAD = 4e-15


class Boxes(NamedTuple):
    """Each column's range in each box: a row for each column of the rules, and a column for each box."""

    low: np.ndarray
    high: np.ndarray
    #: Each box's position among those that were first made.
    origin: np.ndarray

    @classmethod
    def of(cls, low: np.ndarray, high: np.ndarray, copies: int = 1) -> "Boxes":
        low, high = (np.repeat(np.reshape(side, (-1, 1)), copies, axis=1) for side in (low, high))
        return cls(low, high, np.arange(copies))

    @property
    def size(self) -> int:
        return len(self.origin)

    def take(self, chosen: np.ndarray) -> "Boxes":
        return Boxes(self.low[:, chosen], self.high[:, chosen], self.origin[chosen])

    def copy(self) -> "Boxes":
        return Boxes(self.low.copy(), self.high.copy(), self.origin)

    def hull(self) -> "Boxes":
        """The one box that holds them all."""
        return Boxes.of(self.low.min(axis=1), self.high.max(axis=1))

    def narrow(self, columns: int | slice | np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> None:
        """NaN stands for an end that is not known."""
        self.low[columns] = np.fmax(self.low[columns], low - PAD * np.abs(low))
        self.high[columns] = np.fmin(self.high[columns], high + PAD * np.abs(high))


class Confinement(NamedTuple):
    """One box for a general solver, with a point to start from."""

    box: Boxes
    start: np.ndarray
    #: What the start earns; -inf if it is no plan.
    profit: float
    #: No plan outside the box earns more. It is infinite without a proof.
    outside: float
