"""Closing the gap that whole lots leave, by going through all policies that are nearly the best.

A plan earns no more than the bound, less what each of its policies loses against the product's best at the
going prices. So a plan within some depth of the bound has only policies that lose less than that, and there are
few. Other prices give other bounds for the same combination, and rule out those that overdraw a limit or leave
it unused. Each combination that survives is solved, and its prices join the others.
"""

import math
from typing import NamedTuple

import numpy as np

from epq_minlp.solvers.decomposition.combinations import compiled_search
from epq_minlp.solvers.decomposition.modes import ENDS
from epq_minlp.solvers.decomposition.offers import beside_products, search, worths_at
from epq_minlp.solvers.decomposition.plant import Node
from epq_minlp.solvers.decomposition.price_grid import Grid
from epq_minlp.solvers.decomposition.pricing import Dual, allowed
from epq_minlp.solvers.decomposition.recovery import Incumbent, pinned
from epq_minlp.solvers.exact.clock import wait_for_compiler
from epq_minlp.solvers.exact.kernel import ROW
from epq_minlp.watch.clock import working_time
from epq_minlp.watch.deadline import Deadline

INF = math.inf
_MOST_POLICIES = 30_000
#: So many lots, and so many backorder levels, are tried on each side of the best in a range.
_WINDOW = np.arange(-6, 7)
_KEPT = 24
_MOST_STEPS = 30_000_000
_MOST_SOLVES = 150
#: The other prices differ in one row each, by these multiples of its own price.
_SHIFTS = (-1.0, -0.3, -0.08, -0.02, 0.02, 0.08, 0.3, 1.0, 5.0, 100.0)
_MOST_ROWS = 8
_CLOSE, _CHEAP = 2e-4, 0.03


class _Policies(NamedTuple):
    """In order of their product."""

    mode: np.ndarray
    #: Their columns of the kernel's table, with Q and B fixed, and a price that lies on a grid.
    table: np.ndarray
    #: Whether these are all that lose less than the depth.
    are_all: bool


def is_close(incumbent: Incumbent, bound: float) -> bool:
    """Whether whole lots alone could explain the gap. A wider one is for branching to close."""
    return incumbent.best is not None and bound - incumbent.enough <= _CLOSE * abs(bound)


class Lattice:
    def __init__(self, incumbent: Incumbent, node: Node, dual: Dual, patience: float, goal: float) -> None:
        """After `patience` seconds, it goes on only if the best plan is close to the bound `goal`."""
        assert dual.mixture
        self.incumbent = incumbent
        self.plant = incumbent.plant
        self.node = node
        self.dual = dual
        self.variables = dual.mixture.variables
        self.limits = self.plant.limits_in(node)
        self.prices = [dual.prices, *self._shifted_prices()]
        self._solved: dict[bytes, float] = {}
        wait_for_compiler(compiled_search)
        self._deadline = Deadline(patience)
        self._goal = goal

    def _is_hopeless(self) -> bool:
        return self._deadline.is_past() and not is_close(self.incumbent, self._goal)

    def proven_bound(self) -> float:
        """Search ever deeper below the node's bound. Returns the lowest bound that this proves."""
        top = self.dual.bound
        incumbent = self.incumbent
        proven = top
        depth = incumbent.allowance(top)
        while proven > incumbent.enough and not self._is_hopeless():
            floor = max(top - depth, incumbent.enough)
            policies = self._policies(top - floor)
            started = working_time()
            if not self._exhausted(policies, floor) or not policies.are_all:
                break
            highest = max(self._solved.values(), default=-INF)
            proven = min(proven, max(floor, incumbent.enough, highest))
            if highest > max(floor, incumbent.enough):  # Some combination needs more than its prices settled.
                break
            # The work grows with a high power of the depth, so once it counts, a step too far is dear.
            depth *= 2 if working_time() - started < _CHEAP else 1.3
        return proven

    def _shifted_prices(self) -> list[np.ndarray]:
        plant = self.plant
        prices = self.dual.prices
        assert self.dual.mixture
        used = self.dual.mixture.used
        slack = np.minimum(self.limits[1] - used, used - self.limits[0]) / plant.sizes
        entries_per_mode = plant.weights.shape[1] // len(plant.modes.product)
        free_entries = np.flatnonzero(np.tile(self._is_free(), entries_per_mode))
        is_free = np.diff(plant.weights[:, free_entries].indptr) > 0
        rows = np.flatnonzero(is_free & (slack < 0.2))
        rows = rows[np.lexsort((slack[rows], -np.abs(prices * plant.sizes)[rows]))][:_MOST_ROWS]
        shifted = []
        for row in rows:
            side = 1.0 if self.limits[1][row] - used[row] <= used[row] - self.limits[0][row] else -1.0
            unit = prices[row] or side * 1e3 * self.incumbent.allowance(self.dual.bound) / plant.sizes[row]
            for shift in _SHIFTS if prices[row] else _SHIFTS[-4:]:
                other = prices.copy()
                other[row] += shift * unit
                shifted.append(allowed(other, self.limits))
        return shifted

    def _is_free(self) -> np.ndarray:
        return np.any(self.node.table[ENDS[:2, 0]] < self.node.table[ENDS[:2, 1]], axis=0)

    def _policies(self, depth: float) -> _Policies:
        """Ranges are cut up around their best policy, until each is one policy or loses too much."""
        plant = self.plant
        table = self.node.table
        product = self.plant.modes.product
        worths = worths_at(plant, self.dual.prices)
        mode = np.arange(len(product))
        least = None
        kept = []
        count = 0
        while len(mode) and count + len(mode) <= _MOST_POLICIES:
            found = search(plant, table, worths[:, mode], mode)
            if least is None:
                least = np.maximum.reduceat(found.bound, plant.firsts) - depth
            is_alive = found.bound >= least[product[mode]]
            is_wide = table[ENDS[:2, 0]] < table[ENDS[:2, 1]]
            has_prices = is_alive & plant.modes.is_on_grid[mode] & (table[ENDS[2, 0]] < table[ENDS[2, 1]])
            is_alive &= ~has_prices
            is_done = is_alive & ~is_wide.any(axis=0)
            kept.append((mode[is_done], table[:, is_done]))
            count += int(is_done.sum())
            parts = [
                _cut_up(mode[chosen], table[:, chosen], axis, found[axis][chosen])
                for axis, chosen in enumerate((is_alive & is_wide[0], is_alive & ~is_wide[0] & is_wide[1]))
            ]
            if plant.grid and has_prices.any():
                parts.append(_by_price(plant.grid, mode[has_prices], table[:, has_prices], found.D[has_prices]))
            mode = np.concatenate([part[0] for part in parts])
            table = np.hstack([part[1] for part in parts])
        modes = np.concatenate([part[0] for part in kept])
        tables = np.hstack([part[1] for part in kept])
        order = np.argsort(modes, kind="stable")
        return _Policies(modes[order], np.ascontiguousarray(tables[:, order]), not len(mode))

    def _exhausted(self, policies: _Policies, floor: float) -> bool:
        """Solve every combination that no prices bring down to the floor. False if there are too many."""
        plant = self.plant
        incumbent = self.incumbent
        product = plant.modes.product[policies.mode]
        counts = np.bincount(product, minlength=plant.count)
        if not counts.all():
            return True
        firsts = np.cumsum(counts) - counts
        losses: list[np.ndarray] = []
        tops: list[float] = []

        def add(prices: np.ndarray) -> None:
            values = search(plant, policies.table, worths_at(plant, prices)[:, policies.mode], policies.mode).bound
            best = np.maximum.reduceat(values, firsts)
            top = float(best.sum()) + beside_products(plant, self.node, self.limits, prices)
            if math.isfinite(top):
                losses.append(best[product] - values)
                tops.append(top)

        for prices in self.prices:
            add(prices)
        if not tops:
            return False
        may_skip = True
        while len(self._solved) < _MOST_SOLVES and self.dual.bound > incumbent.enough and not self._is_hopeless():
            floor = max(floor, incumbent.enough)
            table = np.array(losses).T
            kept = _undominated(table, product, policies.table[ENDS[0, 0]]) if may_skip else np.arange(len(product))
            # Products with few policies go first, so that those with many can make up for them.
            sizes = np.bincount(product[kept])[product[kept]]
            order = kept[np.lexsort((table[kept, 0], product[kept], sizes))]
            order = order[counts[product[order]] > 1] if counts.max() > 1 else order[:1]
            starts = np.append(np.flatnonzero(np.diff(product[order], prepend=-1)), len(order))
            found = np.zeros((_KEPT, len(starts) - 1), np.int64)
            left = np.zeros(_KEPT)
            good = self.dual.bound - 0.7 * incumbent.allowance(self.dual.bound) - floor
            matrix = np.ascontiguousarray(table[order])
            steps = _MOST_STEPS if is_close(incumbent, self._goal) else _MOST_STEPS // 10
            saw_all = compiled_search()(matrix, starts, np.array(tops) - floor, max(good, 1e-300), steps, found, left)
            solved_before = len(self._solved)
            for rows in found[np.argsort(-left)[: np.count_nonzero(left)]]:
                if self._is_hopeless():
                    return False
                chosen = firsts.copy()
                chosen[product[order[rows]]] = order[rows]
                bound = min(top - loss[chosen].sum() for top, loss in zip(tops, losses, strict=True))
                if (
                    bound > max(floor, incumbent.enough)
                    and (further := self._solve(policies, chosen, floor)) is not None
                ):
                    add(further)
            # A skipped policy falls with the one that dominates it, so that one must have fallen to these prices.
            if saw_all and not (left.any() if len(kept) < len(product) else left.all()):
                return True
            if len(self._solved) == solved_before:
                if len(kept) == len(product) or not saw_all:
                    break
                may_skip = False
        return False

    def _solve(self, policies: _Policies, chosen: np.ndarray, floor: float) -> np.ndarray | None:
        """A combination's own best prices; None if it has been solved before."""
        Q, B, D = policies.table[ENDS[:, 0]][:, chosen]
        choice = np.array([Q, B, D, policies.mode[chosen]])
        if choice.tobytes() in self._solved:
            return None
        node = pinned(self.plant, self.node, choice, self.variables)
        node = node._replace(low=self.node.low, high=self.node.high)
        # Dual values that only just rule this one out would rule out no other.
        dual = self.incumbent.try_pinned(node, self.dual._replace(offers=[]), floor - 4 * (self.dual.bound - floor))
        self._solved[choice.tobytes()] = dual.bound
        self.prices.append(dual.prices)
        return dual.prices


def _undominated(losses: np.ndarray, product: np.ndarray, lot: np.ndarray) -> np.ndarray:
    """All policies but those that lose more, at every set of prices, than the best one with the same lot."""
    order = np.lexsort((losses[:, 0], lot, product))
    is_best = np.append(True, (np.diff(product[order]) != 0) | (np.diff(lot[order]) != 0))
    best = order[np.flatnonzero(is_best)[np.cumsum(is_best) - 1]]
    return order[is_best | (losses[order] < losses[best]).any(axis=1)]


def _by_price(grid: Grid, mode: np.ndarray, table: np.ndarray, D: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each range of prices on a grid as its best one, and the two ranges beyond that."""
    alone = table.copy()
    alone[ENDS[2]] = D
    return np.tile(mode, 3), np.hstack([alone, grid.beside(mode, table, D)])


def _cut_up(mode: np.ndarray, table: np.ndarray, axis: int, best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each range of Q or of B as single values near its best, and the two ranges beyond those."""
    first, last = ENDS[axis]
    step = (table[ROW["step"]] if axis == 0 else np.ones(len(mode)))[:, None]
    singles = np.clip(best, table[first], table[last])[:, None] + step * _WINDOW
    low = np.hstack([singles, table[first, :, None], singles[:, -1:] + step])
    high = np.hstack([singles, singles[:, :1] - step, table[last, :, None]])
    parent, part = np.nonzero((table[first, :, None] <= low) & (low <= high) & (high <= table[last, :, None]))
    parts = table[:, parent]
    parts[first] = low[parent, part]
    parts[last] = high[parent, part]
    return mode[parent], parts
