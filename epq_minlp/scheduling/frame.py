"""All that a plan must meet, as linear rows over the columns of the rules and the start of each product's runs."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from epq_minlp.rules.columns import DEMAND, LEVEL, LOT, PEAK, PRICE, PRODUCT_COLUMNS, SETUPS
from epq_minlp.rules.system import Role
from epq_minlp.scheduling.layout import Layout
from epq_minlp.scheduling.shop import Shop, multiples_of

#: A machine's time ends this much early. So a user's own limit on the same time never takes its price.
_MARGIN = 1e-9
#: What it costs to break a row by its whole size, as a multiple of all revenue and costs.
PENALTY = 1e4


class ReducedProfits(NamedTuple):
    """The objective's coefficients, less what the rows charge at their dual values."""

    #: What a unit of each of a product's columns is worth, with the shared rows priced; a row for each column.
    worths: np.ndarray
    #: The same, with the machines' time priced too.
    with_time: np.ndarray


class Frame:
    """Without layouts, the rows are those of the rough-cut problem. Times are shares of the basic period."""

    def __init__(self, shop: Shop, layouts: list[Layout] | None) -> None:
        self.shop = shop
        self.layouts = layouts
        rules = shop.rules
        self.width = len(rules.names)
        self.multiples = multiples_of(shop, layouts) if layouts else (shop.rough[rules.of(DEMAND)] > 0).astype(int)
        rows = rules.rows
        bounds = self._bounds()
        applies = np.flatnonzero(rules.applies(shop.rough[:, None])[:, 0] & (rows.role != Role.IMPLIED))
        is_time = np.isin(applies, [rules.limit_rows[each.limit] for each in shop.machines if each.limit])
        is_fill_rate = (rows.role[applies] == Role.BUILT_IN) & ~np.isin(applies, list(rules.limit_rows.values()))
        order, order_limits = self._order_rows()
        own = sparse.vstack([rows.matrix[applies], sparse.eye_array(self.width, format="csr")[bounds]])
        self.matrix = sparse.vstack(
            [sparse.hstack([own, sparse.csr_array((own.shape[0], rules.count))]), order], format="csr"
        )
        self.magnitudes = abs(self.matrix)
        low, high = rules.lower.copy(), rules.upper.copy()
        rules.policy_of(low)[:] = shop.low
        rules.policy_of(high)[:] = shop.high
        self.lower = np.concatenate([rows.lower[applies], low[bounds], np.full(len(order_limits), -np.inf)])
        self.upper = np.concatenate([rows.upper[applies] - _MARGIN * is_time, high[bounds], order_limits])
        self.objective = np.append(rules.objective, np.zeros(rules.count))
        #: The columns that the LP may set: prices that sell nothing, an extension's continuous ones, and the starts.
        unsold = rules.free_prices[self.multiples[rules.free_prices - rules.of(PRICE).start] == 0]
        low[rules.of(PRICE)] = rules.p.top_price
        high[rules.of(PRICE)] = rules.p.max_price
        free = np.append(unsold, rules.first_extra + np.flatnonzero(rules.step[rules.first_extra :] == 0))
        self.free = np.append(free, self.width + np.arange(rules.count))
        self.free_range = np.append(low[free], np.zeros(rules.count)), np.append(high[free], np.ones(rules.count))
        # The tables of the search keep a product's own ranges and its fill rate by themselves.
        is_own = (bounds < rules.of(DEMAND).stop) | ((bounds // rules.count == PEAK) & np.isinf(high[bounds]))
        self._is_shared = np.concatenate([~is_time & ~is_fill_rate, ~is_own, np.zeros(len(order_limits), bool)])
        self._is_time = np.concatenate([is_time, np.zeros(len(bounds), bool), np.ones(len(order_limits), bool)])

    def _bounds(self) -> np.ndarray:
        """The products' columns whose ranges a move could leave."""
        rules = self.shop.rules
        columns = np.arange(rules.first_extra)
        is_kept = np.isin(columns // rules.count, (LOT, LEVEL, DEMAND, PEAK)) | np.isfinite(rules.upper[columns])
        return np.flatnonzero(is_kept | (np.isfinite(rules.lower[columns]) & (rules.lower[columns] != 0)))

    def _order_rows(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Each run ends before the next one starts, and the last ones within the basic period."""
        shop = self.shop
        count = self.shop.rules.count
        pairs = [np.zeros((0, 2), int)]
        for machine, layout in zip(shop.machines, self.layouts or (), strict=False):
            last = np.setdiff1d(layout.order, [i for i, _ in layout.neighbours])
            own = np.array([*layout.neighbours, *((i, -1) for i in last)], int).reshape(-1, 2)
            pairs.append(np.append(machine.members, -1)[own])
        first, second = np.concatenate(pairs).T
        rows = np.arange(len(first))
        k = self.multiples[first]
        has_next = second >= 0
        p = shop.p.take(first)
        entries = [
            (rows, DEMAND * count + first, k * p.time_per_sale),
            (rows, SETUPS * count + first, k * p.setup_time),
            (rows, self.width + first, np.ones(len(rows))),
            (rows[has_next], self.width + second[has_next], -np.ones(has_next.sum())),
        ]
        i, j, weights = (np.concatenate(part) for part in zip(*entries, strict=True))
        matrix = sparse.csr_array((weights, (i, j)), (len(rows), self.width + count))
        return matrix, np.where(has_next, 0.0, 1 - 2 * _MARGIN)

    def lengths(self, values: np.ndarray) -> np.ndarray:
        """Of each product's runs."""
        rules = self.shop.rules
        p = self.shop.p
        return self.multiples * (p.time_per_sale * values[rules.of(DEMAND)] + p.setup_time * values[rules.of(SETUPS)])

    def with_starts(self, values: np.ndarray) -> np.ndarray:
        starts = np.zeros(self.shop.rules.count)
        lengths = self.lengths(values)
        for machine, layout in zip(self.shop.machines, self.layouts or (), strict=False):
            starts[machine.members] = layout.starts(lengths[machine.members])
        return np.append(values, starts)

    def sizes(self, point: np.ndarray) -> np.ndarray:
        """What each row's tolerance is relative to. A level or a peak of 0 takes the size of its lot."""
        rules = self.shop.rules
        typical = np.abs(point)
        typical[rules.of(LEVEL)] = typical[rules.of(PEAK)] = typical[rules.of(LOT)]
        typical[self.width :] = 0.5
        sizes = self.magnitudes @ np.maximum(typical, 1e-3 * np.abs(np.append(self.shop.rough, typical[self.width :])))
        return np.where(sizes > 0, sizes, 1.0)

    def breach(self, values: np.ndarray) -> float:
        """How far all rows together are broken, each as a share of its size."""
        point = self.with_starts(values)
        used = self.matrix @ point
        return float(np.sum(np.maximum(np.maximum(used - self.upper, self.lower - used), 0.0) / self.sizes(point)))

    def reduced_profits(self, duals: np.ndarray) -> ReducedProfits:
        def charged(is_counted: np.ndarray) -> np.ndarray:
            worths = self.objective - (duals * is_counted) @ self.matrix
            return worths[: self.shop.rules.first_extra].reshape(len(PRODUCT_COLUMNS), -1)

        return ReducedProfits(worths=charged(self._is_shared), with_time=charged(self._is_shared | self._is_time))
