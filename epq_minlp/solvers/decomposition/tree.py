"""Branch and price: where a mixture earns more than any real plan, split a product's range and price again."""

import heapq
import itertools
import math
from contextlib import suppress

import numpy as np

from epq_minlp.model.gap import allowance
from epq_minlp.solvers.decomposition.plant import Plan, Plant
from epq_minlp.solvers.decomposition.pricing import Dual, find_prices
from epq_minlp.solvers.decomposition.recovery import fit, indecision, polish, settle, spans
from epq_minlp.solvers.decomposition.rounding import tight_plans
from epq_minlp.solvers.exact.kernel import ROW

#: A narrowed range: the table's row, the product, and the new value.
Cut = tuple[int, int, float]
#: Policies whose demands differ by more than this share lie on different peaks of the profit.
_JUMP = 0.1
#: The thorough search for plans costs as much as many nodes, so it is rationed.
_FIRST_CREDIT, _CREDIT_PER_NODE = 3.0, 0.08


class Tree:
    """After `search`, `best` is the best feasible plan and `bound` holds for all. Both survive a timeout."""

    def __init__(self, plant: Plant, gap: float) -> None:
        self.plant, self.gap = plant, gap
        self.best: Plan | None = None
        self.timed_out = False
        self.root: Dual | None = None
        self._closed = -math.inf
        self._working = math.inf
        self._open: list[tuple[float, int, tuple[Cut, ...], Dual]] = []
        self._credit = _FIRST_CREDIT
        self._numbers = itertools.count()

    @property
    def bound(self) -> float:
        still_open = -self._open[0][0] if self._open else -math.inf
        return max(self._closed, self._working, still_open, self.best.total if self.best else -math.inf)

    def search(self, first_plan_only: bool = False) -> "Tree":
        try:
            self._visit((), None)
            while self._open and -self._open[0][0] > self._enough() and not (first_plan_only and self.best):
                negative, _, cuts, parent = heapq.heappop(self._open)
                self._working = -negative
                self._visit(cuts, parent)
        except TimeoutError:
            self.timed_out = True
        return self

    def polish(self) -> None:
        """Settle the best plan's prices to well within the gap."""
        if self.best and self.root and self.plant.integer and self.root.prices.any():
            with suppress(TimeoutError):
                self._polish(self.best, self.root, 1e-4)

    def _allowance(self, value: float) -> float:
        return float(allowance(self.gap, value, self.plant.yardstick))

    def _enough(self) -> float:
        return self.best.total + 0.99 * self._allowance(self.best.total) if self.best else -math.inf

    def _is_open(self) -> bool:
        return self._working > self._enough()

    def _note(self, bound: float, plan: Plan | None) -> None:
        self._working = min(self._working, bound)
        if plan and np.all(plan.use.sum(axis=1) <= self.plant.limits):
            self._offer(plan)

    def _offer(self, plan: Plan | None) -> None:
        if plan and (self.best is None or plan.total > self.best.total):
            self.best = plan

    def _polish(self, plan: Plan, dual: Dual, share: float) -> None:
        beat = self.best.total if self.best else -math.inf
        self._offer(polish(self.plant, plan, dual, share * self._allowance(plan.total), beat))

    def _visit(self, cuts: tuple[Cut, ...], parent: Dual | None) -> None:
        plant, table = self.plant, self.plant.table.copy()
        for row, product, value in cuts:
            table[row, product] = value
        # A flat top fixes continuous lot sizes only if prices are settled far beyond the gap.
        share = 1e-5 if parent is None and not plant.integer and plant.count <= 100 else 0.02
        enough = self._enough()

        def tight(value: float) -> float:
            return share * self._allowance(value)

        def loose(value: float) -> float:
            """A node that will be split anyway needs no exact prices."""
            return max(tight(value), 0.5 * (value - enough)) if parent and self.best else tight(value)

        dual = find_prices(plant, table, loose, enough, parent, self._note)
        if parent and self._is_open() and dual.plans and not _branches(dual, table, plant.integer):
            dual = find_prices(plant, table, tight, enough, dual, self._note)
        self.root = self.root or dual
        if dual.bound == -math.inf:
            self._working = -math.inf
        if self._is_open() and dual.plans:
            self._look_for_plans(dual, table)
        children = _branches(dual, table, plant.integer) if self._is_open() and dual.plans else []
        for cut in children:
            heapq.heappush(self._open, (-self._working, next(self._numbers), (*cuts, cut), dual))
        if not children:
            self._closed = max(self._closed, self._working)
        self._working = -math.inf

    def _look_for_plans(self, dual: Dual, table: np.ndarray) -> None:
        plant, plan = self.plant, settle(self.plant, dual)
        self._offer(fit(plant, plan, dual))
        self._credit += _CREDIT_PER_NODE
        if self._credit < 1 or not self._is_open():
            return
        self._credit -= 1
        if has_jump(dual):
            # With the undecided products held to one side, new prices let all the others adjust.
            table, tolerance = around(table, plan.point), 0.02 * self._allowance(plan.total)
            dual = find_prices(plant, table, lambda _: tolerance, self._enough(), dual)
            if not dual.plans or dual.bound <= self._enough():
                return
            plan = settle(plant, dual)
            self._offer(fit(plant, plan, dual))
        if plant.integer and plant.shared and self._is_open():
            for tight in tight_plans(plant, table, plan, dual.prices):
                if self._is_open():
                    self._polish(tight, dual, 0.01)


def around(table: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The table with each product's demand held near that of the point, and so on the same peak."""
    table = table.copy()
    low, high = table[ROW["D1"]].copy(), table[ROW["D2"]].copy()
    table[ROW["D1"]], table[ROW["D2"]] = np.clip(0.5 * point[2], low, high), np.clip(2 * point[2], low, high)
    return table


def has_jump(dual: Dual) -> bool:
    low, _, high = spans(dual)
    return bool(np.any(high[2] - low[2] > _JUMP * high[2]))


def _branches(dual: Dual, table: np.ndarray, integer: bool) -> list[Cut]:
    """Two ranges that between them hold every policy, but not the mixture. None if nothing is mixed."""
    low, mean, high = spans(dual)
    spread = (high - low) / np.maximum(high[[0, 0, 2]], 1e-300)
    # With Q and B settled, mixing demands is harmless: profit is concave in demand.
    mixed = np.flatnonzero((spread[:2] > 1e-7 * (not integer)).any(axis=0))
    if not len(mixed):
        return []
    k = mixed[indecision(dual)[mixed].argmax()]
    if spread[2, k] > _JUMP:
        axis = 2
    elif integer:
        axis = 0 if spread[0, k] > 0 else 1
    else:
        axis = int(spread[:, k].argmax())
    step = (table[ROW["step"], k], float(integer), 0.0)[axis]
    # Staying clear of the ends keeps a lopsided mixture from shaving off slivers for ever.
    margin = 0.2 * (high[axis, k] - low[axis, k])
    split = np.clip(mean[axis, k], low[axis, k] + margin, high[axis, k] - margin)
    split = math.floor(split / step) * step if step else split
    name = "QBD"[axis]
    return [(ROW[f"{name}2"], k, split), (ROW[f"{name}1"], k, split + step)]
