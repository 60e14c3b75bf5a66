"""Modes whose price must lie on a grid. A best price that is off it splits the range of demands in two."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epq_minlp.model import economics
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.price_rules import SAME, PriceRules, is_same_price
from epq_minlp.solvers.decomposition.modes import ENDS, tidy
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.kernel import ROW, Answers

#: Each half nearly always has its best price at its end. What is left after so many rounds keeps its bound.
_MOST_ROUNDS = 40
_LEAST, _MOST = ENDS[2]


class Grid(NamedTuple):
    rules: PriceRules
    integer: bool
    #: By mode.
    p: Parameters
    is_on: np.ndarray

    @np.errstate(all="ignore")
    def narrow(self, table: np.ndarray) -> None:
        """Where nothing is sold, the price is free within a range. That must hold a price of the grid."""
        is_free = self.is_on & (table[ROW["top_price"]] < np.inf)
        first = self.rules.at_or_above(table[ROW["top_price"]] * (1 - SAME))
        last = self.rules.at_or_below(table[ROW["last_price"]] * (1 + SAME))
        must_sell = is_free & (first > last)
        table[_LEAST] = np.where(must_sell, np.maximum(table[_LEAST], economics.demand_at(self.p, last)), table[_LEAST])
        kernel.rule_out(table, must_sell & ((table[_LEAST] <= 0) | (last < 0)))
        table[ROW["top_price"]] = np.where(is_free & ~must_sell, first, table[ROW["top_price"]])
        table[ROW["last_price"]] = np.where(is_free & ~must_sell, last, table[ROW["last_price"]])

    @np.errstate(all="ignore")
    def beside(self, mode: np.ndarray, table: np.ndarray, D: np.ndarray) -> np.ndarray:
        """The table twice: with the prices of the grid above that of these demands, and with those below."""
        p = self.p.take(mode)
        price = economics.price_at(p, D)
        room = 2 * SAME * price + 2e-2 * SAME * p.price_size
        above, below = self.rules.at_or_above(price + room), self.rules.at_or_below(price - room)
        dearer, cheaper = table.copy(), table.copy()
        dearer[_MOST] = np.minimum(table[_MOST], economics.demand_at(p, above))
        cheaper[_LEAST] = np.maximum(table[_LEAST], economics.demand_at(p, below))
        both = np.hstack([dearer, cheaper])
        tidy(both, self.integer)
        kernel.rule_out(both, np.append(D <= 0, below < 0) | ~(both[_LEAST] <= both[_MOST]) | np.isinf(both[_LEAST]))
        return both

    @np.errstate(all="ignore")
    def best(self, mode: np.ndarray, table: np.ndarray, search: Callable[[np.ndarray, np.ndarray], Answers]) -> Answers:
        """For each column, the best policy on the grid. `search` takes parts of the table, and their columns in it."""
        column = np.arange(len(mode))
        best = np.full((len(Answers._fields), len(mode)), -np.inf)
        *_, value, bound = best
        for turn in range(_MOST_ROUNDS):
            found = search(table, column)
            is_off = self._is_off(mode[column], found.D) & np.isfinite(found.value)
            order = np.flatnonzero(~is_off)[np.argsort(found.value[~is_off])]
            order = order[found.value[order] >= value[column[order]]]
            best[:-1, column[order]] = np.array(found[:-1])[:, order]

            is_split = is_off & (found.bound > value[column]) & (turn < _MOST_ROUNDS - 1)
            np.maximum.at(bound, column[~is_split], found.bound[~is_split])
            if not is_split.any():
                break
            table = self.beside(mode[column[is_split]], table[:, is_split], found.D[is_split])
            has_policy = table[ROW["Q2"]] >= 0
            table, column = table[:, has_policy], np.tile(column[is_split], 2)[has_policy]
        return Answers(*best)

    def _is_off(self, mode: np.ndarray, D: np.ndarray) -> np.ndarray:
        p = self.p.take(mode)
        price = economics.price_at(p, D)
        is_on_it = is_same_price(price, self.rules.nearest(price), p.price_size) | economics.has_free_price(p, D)
        return self.is_on[mode] & ~is_on_it
