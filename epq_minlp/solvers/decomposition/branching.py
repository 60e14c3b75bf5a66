"""Where a mixture of offers is no real plan: what it leaves undecided, and the two halves that decide it."""

import math
from typing import NamedTuple

import numpy as np

from epq_minlp.model import economics
from epq_minlp.model.price_rules import is_same_price
from epq_minlp.rules.columns import PRICE
from epq_minlp.rules.system import ALWAYS
from epq_minlp.solvers.decomposition.modes import ENDS, tidy
from epq_minlp.solvers.decomposition.offers import entries_of
from epq_minlp.solvers.decomposition.plant import Node, Plant
from epq_minlp.solvers.decomposition.pricing import Dual
from epq_minlp.solvers.decomposition.ties import narrow
from epq_minlp.solvers.exact.kernel import ROW, rule_out

#: Policies whose demands differ by more than this share lie on different peaks of the profit.
_JUMP = 0.1
#: A cut's axis is 0, 1 or 2 for a product's Q, B or D, or else one of these.
MODE, VARIABLE = 3, 4


class Cut(NamedTuple):
    """One side of a split: a product's or a variable's range on this axis."""

    axis: int
    owner: int
    low: float = -math.inf
    high: float = math.inf

    def apply(self, plant: Plant, node: Node) -> None:
        if self.axis == VARIABLE:
            node.low[self.owner] = max(node.low[self.owner], self.low)
            node.high[self.owner] = min(node.high[self.owner], self.high)
            if ties := [tie for tie in plant.ties if self.owner in tie.variables]:
                narrow(node.table, plant.modes.product, ties, node.low, node.high)
                tidy(node.table, plant.rules.problem.integer)
            return
        modes = np.arange(*np.searchsorted(plant.modes.product, [self.owner, self.owner + 1]))
        if self.axis == MODE:
            rule_out(node.table, modes[(modes < self.low) | (modes > self.high)])
        else:
            first, last = ENDS[self.axis]
            node.table[first, modes] = np.maximum(node.table[first, modes], self.low)
            node.table[last, modes] = np.minimum(node.table[last, modes], self.high)


class Spread:
    """The least, mean and greatest Q, B, D and mode of each product within a mixture."""

    def __init__(self, plant: Plant, node: Node, dual: Dual) -> None:
        assert dual.mixture
        self.plant = plant
        self.node = node
        self.dual = dual
        self.mixture = dual.mixture
        self.points = np.array([np.vstack([offer.point[:PRICE], offer.mode]) for offer in dual.offers])
        self.weights = dual.mixture.weights[:, plant.group]
        is_used = self.weights[:, None, :] > 0
        self.low = np.where(is_used, self.points, np.inf).min(axis=0)
        self.high = np.where(is_used, self.points, 0.0).max(axis=0)
        self.mean = np.clip((self.weights[:, None, :] * self.points).sum(axis=0), self.low, self.high)
        width = self.high - self.low
        self.shares = width[:3] / np.maximum(self.high[[0, 0, 2]], 1e-300)
        self.mixes_modes = bool(width[MODE].any())
        #: The products whose offers mix two modes, two peaks, or two prices of a grid.
        self.is_between_peaks = (width[MODE] > 0) | ((self.shares[2] > _JUMP) & (self.shares[:2] > 0).any(axis=0))
        if plant.grid:
            mode = self.low[MODE].astype(int)
            p = plant.p_of(mode)
            cheapest, dearest = economics.price_at(p, self.high[2]), economics.price_at(p, self.low[2])
            self.is_between_peaks |= plant.modes.is_on_grid[mode] & ~is_same_price(
                cheapest, dearest, 4e2 * p.price_size
            )

    def mean_point(self) -> np.ndarray:
        """The rows Q, B, D and S."""
        prices = np.array([offer.point[PRICE] for offer in self.dual.offers])
        return np.vstack([self.mean[:PRICE], (self.weights * prices).sum(axis=0)])

    def indecision(self) -> np.ndarray:
        """For each product, the worth of what the mixture is split over."""
        plant = self.plant
        worth = abs(plant.by_entry) @ np.maximum(np.abs(self.dual.prices), 1e-6 * self.dual.reach)
        entries = np.array([entries_of(plant, offer.mode, offer.point) for offer in self.dual.offers])
        weights = self.weights[:, None, plant.modes.product]
        spread = (weights * np.abs(entries - (weights * entries).sum(axis=0))).sum(axis=0)
        return np.add.reduceat((spread * worth.reshape(spread.shape)).sum(axis=0), plant.firsts)

    def coarse_cuts(self) -> list[Cut]:
        """For the user's whole numbers, and for products between peaks. There are none if all that is settled."""
        plant = self.plant
        node = self.node
        values = self.mixture.variables
        is_open = plant.is_whole & (node.low < node.high)
        fraction = np.where(is_open, np.abs(values - np.round(values)), 0.0)
        if fraction.max(initial=0.0) > 1e-9:
            stakes = np.abs(plant.gains) + 1e-6 * plant.yardstick
            return self._around_variable(int((np.where(fraction > 1e-9, fraction, 0.0) * stakes).argmax()))
        if (switch := self._open_switch(is_open)) is not None:
            return self._around_variable(switch)
        for tie in plant.ties:
            if tie.lower == tie.upper and self.shares[tie.axis, tie.product] > 0 and is_open[tie.variables].any():
                return self._around_variable(int(tie.variables[is_open[tie.variables].argmax()]))
        if not self.is_between_peaks.any():
            return []
        k = int(np.where(self.is_between_peaks, self.indecision(), -1.0).argmax())
        return self._around_product(k, MODE if self.high[MODE, k] > self.low[MODE, k] else 2)

    def fine_cuts(self) -> list[Cut]:
        """For a product whose policies differ at all."""
        integer = self.plant.rules.problem.integer
        tolerance = 0.0 if integer else 1e-7
        is_mixed = (self.shares[:2] > tolerance).any(axis=0)
        # With Q and B settled, mixing demands is harmless, unless the rows reward a profit that is not concave.
        candidates = is_mixed if is_mixed.any() else self.shares[2] > 1e-9
        if not candidates.any():
            return []
        k = int(np.where(candidates, self.indecision(), -1.0).argmax())
        if integer and is_mixed[k] and self.shares[2, k] < max(*self.shares[:2, k], 0.1 * _JUMP):
            return self._around_product(k, 0 if self.shares[0, k] > 0 else 1)
        return self._around_product(k, int(self.shares[:, k].argmax()))

    def _open_switch(self, is_open: np.ndarray) -> int | None:
        """A variable that is not fixed yet, and so keeps a row that the mixture breaks from applying."""
        plant = self.plant
        if not is_open.any():
            return None
        values = np.round(self.mixture.variables)
        used = self.mixture.used + plant.switches @ values
        room = 1e-10 * plant.sizes
        applies = (plant.guards == ALWAYS) | (values[plant.guards] > 0.5)
        for row in np.flatnonzero(applies & ((used > plant.upper + room) | (used < plant.lower - room))):
            for j in (plant.guards[row], *plant.switches[[row]].indices):
                if j != ALWAYS and is_open[j]:
                    return int(j)
        return None

    def _around_variable(self, j: int) -> list[Cut]:
        split = np.clip(math.floor(self.mixture.variables[j] + 1e-12), self.node.low[j], self.node.high[j] - 1)
        return [Cut(VARIABLE, j, high=split), Cut(VARIABLE, j, low=split + 1)]

    def _around_product(self, k: int, axis: int) -> list[Cut]:
        plant = self.plant
        step = (self.node.table[ROW["step"], plant.firsts[k]], float(plant.rules.problem.integer), 0.0, 1.0)[axis]
        low, high = self.low[axis, k], self.high[axis, k]
        if axis == MODE and plant.modes.way[int(low)] != (way := plant.modes.way[int(high)]):
            first = int(np.searchsorted(plant.modes.way, way))
            return [Cut(axis, k, high=first - 1), Cut(axis, k, low=first)]
        # Staying clear of the ends keeps a lopsided mixture from shaving off slivers for ever.
        split = float(np.clip(self.mean[axis, k], low + 0.2 * (high - low), high - 0.2 * (high - low)))
        split = math.floor(split / step) * step if step else split
        return [Cut(axis, k, high=split), Cut(axis, k, low=split + step)]
