"""More of a resource than its limit, at a cost: overtime, a further shift, a rented store."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

#: Every combination of a resource's all-or-nothing extras is tried, so it may have no more of them.
MOST_WHOLE = 8
#: A use that is this share of the limit above it is rounding, and buys nothing.
_ROUNDING = 1e-9


class Extra(NamedTuple):
    """One pool's."""

    name: str
    #: The most that it adds to the limit.
    size: float
    #: For each unit, or if it is all or nothing, for the whole.
    cost: float
    is_whole: bool

    @property
    def unit_cost(self) -> float:
        return self.cost / self.size if self.is_whole else self.cost


def cheapest(extras: Sequence[Extra], limit: float, used: np.ndarray) -> np.ndarray:
    """A row for each extra: how much of it each use takes. A use that they cannot cover takes all."""
    wholes = [k for k, each in enumerate(extras) if each.is_whole]
    by_unit = sorted((k for k, each in enumerate(extras) if not each.is_whole), key=lambda k: extras[k].cost)
    unit_costs = np.array([each.unit_cost for each in extras])
    best = np.zeros((len(extras), len(used)))
    least = np.full(len(used), np.inf)

    for bought in itertools.product((0.0, 1.0), repeat=len(wholes)):
        amounts = np.zeros_like(best)
        amounts[wholes] = np.multiply(bought, [extras[k].size for k in wholes])[:, None]
        for k in by_unit:
            amounts[k] = np.clip(np.nan_to_num(used) - limit - amounts.sum(axis=0), 0.0, extras[k].size)
        available = limit + amounts.sum(axis=0)
        cost = np.where(used <= available + _ROUNDING * np.abs(available), unit_costs @ amounts, np.inf)
        is_better = (cost < least) | np.isinf(least)
        best = np.where(is_better, amounts, best)
        least = np.where(is_better, cost, least)
    return best
