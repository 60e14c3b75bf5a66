"""Branch and price: where a mixture earns more than any real plan, split the plans in two and price again."""

import heapq
import itertools
import math
from contextlib import suppress

import numpy as np

from epq_minlp.rules.plans import Plan
from epq_minlp.solvers.decomposition.balancing import balanced
from epq_minlp.solvers.decomposition.branching import VARIABLE, Cut, Spread
from epq_minlp.solvers.decomposition.lattice import Lattice, is_close
from epq_minlp.solvers.decomposition.offers import Offer
from epq_minlp.solvers.decomposition.plant import Node, Plant
from epq_minlp.solvers.decomposition.pricing import Dual, find_prices
from epq_minlp.solvers.decomposition.recovery import Incumbent, on_their_peaks, picked, pinned, with_modes
from epq_minlp.solvers.exact import kernel
from epq_minlp.verification.endless import endless_under
from epq_minlp.watch.clock import working_time

INF = math.inf
#: In a larger plant, only this many products' lots are combined, and that proves nothing.
_CORE = 24
#: A dive costs as much as several nodes, so dives are rationed.
_FIRST_CREDIT, _CREDIT_PER_NODE = 1.0, 0.1
_MOST_DIVE_STEPS = 30
_LEAST_PATIENCE = 0.05
#: A bound that is still infinite after so many nodes will stay so.
_MOST_NODES_WITHOUT_BOUND = 100


class Tree:
    """After `search`, `best` is the best feasible plan and `bound` holds for all. Both survive a timeout."""

    def __init__(self, plant: Plant, start: Plan | None = None, ceiling: float = INF) -> None:
        """`start` is a feasible plan, and `ceiling` a bound, that are known from elsewhere."""
        self.plant = plant
        self.incumbent = Incumbent(plant)
        self.incumbent.best = start
        self.timed_out = False
        #: An iteration is one round of prices in a node. Dives are not counted.
        self.counts = {"nodes": 0, "iterations": 0}
        self.root: Dual | None = None
        self._tried_for_endless: Plan | None = None
        self._closed = -INF
        self._working = -INF if plant.is_empty else ceiling
        self._open: list[tuple[float, int, tuple[Cut, ...], Dual]] = []
        self._credit = _FIRST_CREDIT
        self._numbers = itertools.count(0, -1)
        self._settings_balanced: set[bytes] = set()
        self._started = working_time()
        self._wasted = 0.0

    @property
    def best(self) -> Plan | None:
        return self.incumbent.best

    @property
    def bound(self) -> float:
        still_open = -self._open[0][0] if self._open else -INF
        return max(self._closed, self._working, still_open, self.best.profit if self.best else -INF)

    def figures(self) -> tuple[float, float]:
        return self.best.profit if self.best else -INF, self.bound

    def search(self, first_plan_only: bool = False) -> "Tree":
        if not self._is_open():
            return self
        try:
            self._visit((), None)
            while self._open and -self._open[0][0] > self.incumbent.enough and not self._may_stop(first_plan_only):
                negative, _, cuts, parent = heapq.heappop(self._open)
                self._working = -negative
                self._visit(cuts, parent)
        except TimeoutError:
            self.timed_out = True
        return self

    def polish(self) -> None:
        """Settle the best plan's prices to well within the gap."""
        if self.incumbent.source and self.plant.count <= 100:
            with suppress(TimeoutError):
                self.incumbent.try_pinned(*self.incumbent.source, -INF, share=1e-4)

    def _may_stop(self, first_plan_only: bool) -> bool:
        is_endless = False
        if self.best and self.best is not self._tried_for_endless and self.bound > 1e3 * self.plant.yardstick:
            self._tried_for_endless = self.best
            is_endless = endless_under(self.plant.rules, self.best) is not None
        is_stuck = self.bound == INF and self.counts["nodes"] > _MOST_NODES_WITHOUT_BOUND
        return bool(self.best and (first_plan_only or is_endless or is_stuck))

    def _is_open(self) -> bool:
        return self._working > self.incumbent.enough

    def _note(self, bound: float, offer: Offer | None) -> None:
        self.counts["iterations"] += 1
        self._working = min(self._working, bound)
        if offer:
            self.incumbent.try_offer(offer)

    def _visit(self, cuts: tuple[Cut, ...], parent: Dual | None) -> None:
        plant = self.plant
        incumbent = self.incumbent
        node = self.plant.root.copy()
        self.counts["nodes"] += 1
        for cut in cuts:
            cut.apply(plant, node)
        # A flat top fixes continuous lot sizes only if prices are settled far beyond the gap.
        is_fine = parent is None and not plant.rules.problem.integer and plant.count <= 100
        enough = incumbent.enough

        def tight(value: float) -> float:
            return max((1e-5 if is_fine else 0.02) * incumbent.allowance(value), 1e-13 * abs(value))

        def loose(value: float) -> float:
            """A node that will be split anyway needs no exact prices."""
            return max(tight(value), 0.2 * (value - enough)) if parent and enough > -INF else tight(value)

        dual = find_prices(plant, node, loose, enough, parent, self._note)
        children: list[Cut] = []
        if self._is_open() and dual.mixture:
            spread = Spread(plant, node, dual)
            if parent and not spread.coarse_cuts():
                dual = find_prices(plant, node, tight, enough, dual, self._note)
            children = self._explore(node, dual) if dual.mixture else []
        self.root = self.root or dual
        if dual.bound == -INF:
            self._working = -INF
        for cut in children:
            heapq.heappush(self._open, (-self._working, next(self._numbers), (*cuts, cut), dual))
        if not children:
            self._closed = max(self._closed, self._working)
        self._working = -INF

    def _explore(self, node: Node, dual: Dual) -> list[Cut]:
        """Look for plans in the node. Returns the cuts that split it, if it stays open."""
        spread = Spread(self.plant, node, dual)
        self._credit += _CREDIT_PER_NODE
        if cuts := spread.coarse_cuts():
            if self._credit >= 1:
                self._credit -= 1
                self._dive(spread)
        else:
            self._working = min(self._working, self._settle(spread))
            cuts = spread.fine_cuts()
        return cuts if self._is_open() else []

    def _dive(self, spread: Spread) -> None:
        """A diving heuristic: follow one side of each split and price again, until nothing is left to split."""
        plant = self.plant
        incumbent = self.incumbent
        for _ in range(_MOST_DIVE_STEPS + int(plant.is_whole.sum()) * (plant.count > _CORE)):
            if not (cuts := spread.coarse_cuts()):
                self._settle(spread)
                return
            for option in self._nodes_to_dive_into(spread, cuts):
                dual = find_prices(
                    plant, option, lambda value: 0.05 * incumbent.allowance(value), incumbent.enough, spread.dual
                )
                if dual.mixture:
                    spread = Spread(plant, option, dual)
                    break
            else:
                return

    def _nodes_to_dive_into(self, spread: Spread, cuts: list[Cut]) -> list[Node]:
        """The two sides of a split, the likelier one first. In a large plant, all products between peaks at once."""
        plant = self.plant
        choice = picked(spread)
        below = cuts[0]
        if below.axis == VARIABLE:
            leans_down = spread.mixture.variables[below.owner] <= below.high + 0.5
        elif plant.count <= _CORE:
            leans_down = choice[below.axis, below.owner] <= below.high
        else:
            options = [(choice, spread.is_between_peaks)]
            if spread.mixes_modes and (even := self._balanced(spread)) is not None:
                options.insert(0, (even, np.ones(plant.count, bool)))
            return [
                on_their_peaks(plant, with_modes(plant, spread.node, each, held), each[2], spread.is_between_peaks)
                for each, held in options
            ]

        nodes = []
        for cut in cuts if leans_down else cuts[::-1]:
            nodes.append(spread.node.copy())
            cut.apply(plant, nodes[-1])
        return nodes

    def _balanced(self, spread: Spread) -> np.ndarray | None:
        """Once for each setting of the whole variables. It would give about the same again."""
        setting = np.round(spread.mixture.variables[self.plant.is_whole]).astype(int).tobytes()
        if self.best and setting in self._settings_balanced:
            return None
        self._settings_balanced.add(setting)
        return balanced(spread, self.incumbent.allowance(spread.dual.bound) or 1e-9 * self.plant.yardstick)

    def _settle(self, spread: Spread) -> float:
        """Find whole lots for a mixture in which no product is between peaks. Returns a bound for its node."""
        plant = self.plant
        incumbent = self.incumbent
        node = spread.node
        dual = spread.dual
        choice = picked(spread)
        variables = spread.mixture.variables
        if plant.rules.step[: plant.rules.count].any() or plant.is_whole.any():
            far_below = dual.bound - 100 * incumbent.allowance(dual.bound) if plant.count > _CORE else -INF
            beat = incumbent.best.profit if incumbent.best else far_below
            incumbent.try_pinned(pinned(plant, node, choice, variables), dual, beat)
        else:
            incumbent.try_mixture(spread)
        may_combine = plant.rules.problem.integer and plant.count > 1 and kernel.is_compiled() and len(plant.sizes)
        share = 0.7 if is_close(incumbent, self._working) else 0.3
        patience = share * (working_time() - self._started) - self._wasted
        if not (may_combine and incumbent.enough < dual.bound < INF and patience >= 0):
            return dual.bound

        started = working_time()
        bound = dual.bound
        if plant.count <= _CORE:
            bound = Lattice(incumbent, node, dual, patience + _LEAST_PATIENCE, self._working).proven_bound()
        else:
            ranked = np.lexsort((-choice[0], -spread.indecision()))
            core = pinned(plant, node, choice, variables, ~np.isin(np.arange(plant.count), ranked[:_CORE]))
            inner = find_prices(plant, core, lambda value: 0.02 * incumbent.allowance(value), incumbent.enough, dual)
            if inner.mixture:
                Lattice(incumbent, core, inner, patience + _LEAST_PATIENCE, self._working).proven_bound()
        if bound > incumbent.enough:
            self._wasted += working_time() - started
        return bound
