"""The columns that hold a plant's choices.

Each way to make a product has a product's columns. A way that is not used rests at a known policy, its idle one. So a
product's quantity is linear: the sum over its ways, less the idle value of each way that is off.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from epq_minlp.model import curves
from epq_minlp.model.extras import cheapest
from epq_minlp.model.limits import ROUNDING
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.pools import Pool
from epq_minlp.model.price_rules import is_same_price
from epq_minlp.model.problem import Problem
from epq_minlp.model.searched import Searched

#: In place of a column that a way does not need.
NONE = -1
#: The one cost that holds those of all choices. A result has them apart.
COST = "the plant's choices"
#: Below this share of its product's idle demands, a way's demand loses too many digits in the sum over the ways.
_FAINT = 1e-6


class Bought(NamedTuple):
    """A pool's extras."""

    pool: Pool
    #: The pool's use, by column.
    use: sparse.csr_array
    #: For each extra: its amount, or 1 for all of one that is all or nothing.
    columns: list[int]


class PriceColumns(NamedTuple):
    """For each way. Its price is today's where `stays` is 1, and on the grid where `changes` is."""

    stays: np.ndarray
    changes: np.ndarray
    #: The whole steps of the grid in the price, and the first of a column for each ending.
    steps: np.ndarray
    ending: np.ndarray


class PlantChoices(NamedTuple):
    #: The user's.
    problem: Problem
    searched: Searched
    #: For each way: its product's position, and the column that is 1 if it is not used.
    owner: np.ndarray
    off: np.ndarray
    #: A row for each of a product's columns, and a column for each way.
    idle: np.ndarray
    prices: PriceColumns
    extras: list[Bought]
    #: The columns of `off` and `prices`, which the way and the policy decide.
    helpers: np.ndarray

    @property
    def columns(self) -> np.ndarray:
        """Those of all choices."""
        return np.concatenate([self.helpers, *(each.columns for each in self.extras)])

    def chosen(self, values: np.ndarray) -> np.ndarray:
        """For each product, the way that one point uses."""
        is_off = np.where(self.off == NONE, 0.0, values[self.off])
        firsts = np.searchsorted(self.owner, np.arange(self.owner[-1] + 1))
        return np.lexsort((is_off, self.owner))[firsts]

    def labels(self, values: np.ndarray) -> list[str | None]:
        return [self.searched.ways[k].label for k in self.chosen(values)]

    def is_off(self, values: np.ndarray) -> np.ndarray:
        """For each way and point."""
        return (self.off != NONE)[:, None] & (values[self.off] > 0.5)

    def is_faint(self, p: Parameters, D: np.ndarray) -> np.ndarray:
        """For each way and point: whether a bent curve has a demand that is lost beside the idle ones."""
        idle = np.bincount(self.owner, np.where(self.off == NONE, 0.0, self.idle[2]))[self.owner, None]
        return (_FAINT * idle > D) & (D > 0) & ~np.asarray(curves.is_line(p))

    def net_of_idle(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """The same rows, for points in which the quantities of a way that is off are 0 in place of its idle ones."""
        quantities, ways = np.nonzero(np.broadcast_to(self.off != NONE, self.idle.shape))
        places = quantities * len(self.off) + ways, self.off[ways]
        idle = sparse.csr_array((self.idle[quantities, ways], places), shape=(matrix.shape[1],) * 2)
        net = sparse.csr_array(matrix + matrix @ idle)
        return sparse.csr_array(net.multiply(abs(net) > ROUNDING * (abs(matrix) @ abs(idle))))

    def without_idle(self, columns: np.ndarray, is_off: np.ndarray) -> np.ndarray:
        """Such points."""
        columns = columns.copy()
        columns[: self.idle.size][np.tile(is_off, (len(self.idle), 1))] = 0.0
        return columns

    def rest(self, policy: np.ndarray, prices: np.ndarray, values: np.ndarray) -> None:
        """Give the ways that are off their idle policy. The arguments are parts of `values`, by point."""
        is_off = self.is_off(values)
        np.copyto(policy, self.idle[:3, :, None], where=is_off)
        np.copyto(prices, self.idle[3, :, None], where=is_off)

    def follow(self, prices: np.ndarray, price_size: np.ndarray, values: np.ndarray) -> None:
        """Fill in what follows from the quantities: the columns of the price rules, and the cheapest extras."""
        if self.problem.prices:
            self._follow_prices(prices, price_size, values)
        for pool, use, columns in self.extras:
            amounts = cheapest(pool.extras, pool.limit or 0.0, (use @ values[: use.shape[1]])[0])
            values[columns] = amounts / np.array([[each.size if each.is_whole else 1.0] for each in pool.extras])

    def _follow_prices(self, prices: np.ndarray, price_size: np.ndarray, values: np.ndarray) -> None:
        rules, columns = self.problem.prices, self.prices
        assert rules

        def put(where: np.ndarray, found: np.ndarray, shift: int = 0) -> None:
            values[where[where != NONE] + shift] = found[where != NONE]

        today = self.searched.today[:, None]
        stays = is_same_price(prices, today, price_size) & self.searched.may_stay[:, None]
        put(columns.stays, stays)
        put(columns.changes, ~stays)
        if not rules.has_grid:
            return
        offsets = np.array(rules.offsets)[:, None, None]
        steps = np.round((prices - offsets) / rules.spacing)
        nearest = np.abs(steps * rules.spacing + offsets - prices).argmin(axis=0)
        steps = np.take_along_axis(steps, nearest[None], axis=0)[0]
        put(columns.steps, np.where(stays, np.floor(today / rules.spacing), steps))
        for k in range(len(offsets)):
            put(columns.ending, (nearest == k) & ~stays, k)
