"""A plant's maximum. Its parts are solved apart, at prices on the constraints that link them.

Any prices give a bound: the sum of the parts' best priced profits. Good prices are found on sampled plans, which is
cheap. Where the best mixture of those has a part between two peaks, such as made and not made, both are tried.
Only then is each part searched for its proof.
"""

import heapq
from collections.abc import Iterator
from itertools import count, islice, product
from typing import NamedTuple

import numpy as np

from epq_minlp.rules.arithmetic import INF, ROUNDING, TINY
from epq_minlp.rules.formula import Formula
from epq_minlp.solvers.interval.columns import Mixture, Pool
from epq_minlp.solvers.interval.local import Incumbent, best_feasible, local_optimum, polished
from epq_minlp.solvers.interval.maximising import first_plan, maximise
from epq_minlp.solvers.interval.parts import Plant, taken_apart
from epq_minlp.solvers.interval.program import Program
from epq_minlp.solvers.interval.recovery import best_nearby
from epq_minlp.solvers.interval.task import Maximum, Obstacle, Task

#: Up to so many decisions, the plant as a whole is searched for plans; and for a proof, where prices leave a gap.
_FOR_PLANS, _FOR_PROOFS = 200, 13
_MOST_SAMPLES, _MOST_BRANCHES, _MOST_COMBINATIONS = 20, 30, 64
_MOST_MOVES = 10
#: No search ends on more products than this that terms tie together.
_MOST_TIED = 4
#: Two plans lie on different peaks if a decision differs by this share of the larger.
_APART = 0.3


def maximise_plant(formula: Formula, task: Task, start: np.ndarray | None = None) -> Maximum:
    """`start` is a feasible plan."""
    starts = [] if start is None else [start]
    plant = None if formula.products <= 1 else taken_apart(formula)
    for part in plant.parts if plant else ():
        if part.formula.products > _MOST_TIED:
            return Maximum(start, -INF, INF, 0, Obstacle(part.formula))
    if plant is None or len(plant.parts) == 1:
        return maximise(formula, task, starts)
    priced = _Pricing(formula, plant, task, start).run()
    is_proven = priced.bound == -INF or priced.bound - priced.profit <= task.allowance(priced.profit) < INF
    if is_proven or task.keeps_cover or not plant.links or len(formula.decisions) > _FOR_PROOFS or task.must_stop():
        return priced
    whole = maximise(formula, task, starts if priced.point is None else [priced.point])
    best = whole if whole.profit > priced.profit else priced
    return Maximum(best.point, best.profit, min(whole.bound, priced.bound), whole.boxes + priced.boxes, whole.obstacle)


class Branch(NamedTuple):
    pool: Pool
    mixture: Mixture


class _Pricing:
    def __init__(self, formula: Formula, plant: Plant, task: Task, start: np.ndarray | None) -> None:
        self.parts = plant.parts
        self.links = plant.links
        self.task = task
        self.width = len(formula.decisions)
        self.whole = Program(formula) if self.links and self.width <= _FOR_PLANS else None
        self.pool = Pool(plant)
        self.best: Incumbent | None = None
        self.boxes = 0
        #: The parts' maxima so far, by part, prices and ranges.
        self._proven: dict[tuple[int, bytes, bytes], Maximum] = {}
        if start is not None:
            self._offer(start)
        elif self.whole and (plan := first_plan(self.whole, [])):
            self._offer(plan.point)

    def run(self) -> Maximum:
        lowest = self._with_prices() if self.links else self._apart()
        point, profit = self.best or (None, -INF)
        return lowest._replace(point=point, profit=profit, boxes=self.boxes)

    def _is_closed(self, bound: float) -> bool:
        return bound == -INF or (self.best is not None and bound - self.best.profit <= self._allowed)

    @property
    def _allowed(self) -> float:
        return self.task.allowance(self.best.profit) if self.best else 0.0

    def _apart(self) -> Maximum:
        """Gains and losses may cancel. Then the parts are solved again, to the allowance that their sum leaves."""
        found = self._bound_of(self.pool, np.zeros(0))
        if found.bound < INF and not self._is_closed(found.bound):
            self._proven.clear()
            return min(found, self._bound_of(self.pool, np.zeros(0)), key=lambda each: each.bound)
        return found

    def _with_prices(self) -> Maximum:
        prices = np.zeros(len(self.links))
        for k, part in enumerate(self.parts):
            program = part.program
            self.pool.add(k, np.clip(0.0, program.inner_low, program.inner_high)[:, None])
            self.pool.sample(k, np.clip(program.sizes, program.inner_low, program.inner_high), prices)

        # A proof may find plans that the samples have missed. Then the prices are sought again.
        lowest = Maximum(None, -INF, INF, 0)
        for _ in range(3):
            mixture = self._mixture_of(self.pool)
            prices = mixture.prices if mixture else prices
            leaves = self._branches(Branch(self.pool, mixture)) if mixture else []
            found = self._bound_of(self.pool, prices)
            lowest = min(found, lowest, key=lambda each: each.bound)
            self.task.report(self.best.profit if self.best else -INF, lowest.bound)
            if self._is_closed(lowest.bound) or self.task.must_stop():
                return lowest
            gap = lowest.bound - self.best.profit if self.best else 0.0
            if mixture and found.bound - mixture.estimate < 0.1 * gap < INF:
                break
        if len(leaves) < 2 or self.task.keeps_cover or self.width <= _FOR_PROOFS:
            return lowest
        bound = min(lowest.bound, self._bound_of_all(leaves, prices))
        if not self._is_closed(bound):
            self._seek_plans_again(leaves[0].pool)
        return lowest._replace(bound=bound)

    def _seek_plans_again(self, pool: Pool) -> None:
        """From a mixture that knows the plans which the proofs have found."""
        if mixture := self._mixture_of(pool):
            self._round_off(mixture, thoroughly=True)
            self._move_whole_numbers(mixture)

    def _mixture_of(self, pool: Pool) -> Mixture | None:
        """The best one, once further samples around the best columns add little."""
        mixture = None
        for _ in range(_MOST_SAMPLES):
            if not pool.has_every_part or self.task.must_stop() or (better := pool.best_mixture()) is None:
                break
            mixture = better
            for k, columns in enumerate(pool.columns):
                ranked = columns.best(mixture.prices, len(columns.profits)).points
                other_peak = int((_distances(ranked, ranked[:, :1]).max(axis=0) > _APART).argmax())
                for position in {0, other_peak}:
                    pool.sample(k, ranked[:, position], mixture.prices)
            if pool.bound_at(mixture.prices) - mixture.estimate < self.task.allowance(mixture.estimate):
                break
        return mixture

    def _branches(self, root: Branch) -> list[Branch]:
        """Ranges that together hold all plans, split until the most promising has no part between peaks."""
        numbers = count()
        waiting = [(-root.mixture.estimate, next(numbers), root)]
        for _ in range(_MOST_BRANCHES):
            branch = waiting[0][2]
            self._round_off(branch.mixture, thoroughly=False)
            halves = [] if self._is_closed(branch.mixture.estimate) else list(self._halves(branch))
            if not halves or self.task.must_stop():
                break
            heapq.heappop(waiting)
            for half in halves:
                mixture = self._mixture_of(half) or branch.mixture
                heapq.heappush(waiting, (-mixture.estimate, next(numbers), Branch(half, mixture)))
        self._round_off(waiting[0][2].mixture, thoroughly=True)
        self._move_whole_numbers(waiting[0][2].mixture)
        return [branch for _, _, branch in sorted(waiting)]

    def _halves(self, branch: Branch) -> Iterator[Pool]:
        """Of the part whose mixed columns lie on different peaks and differ most in profit."""
        between_peaks = [
            (float(np.ptp(mixed.profits)), k, spread.argmax())
            for k, mixed in enumerate(branch.mixture.mixed)
            if (spread := _distances(mixed.points, mixed.points[:, :1]).max(axis=1)).max() > _APART
        ]
        if between_peaks:
            _, k, decision = max(between_peaks)
            values = branch.mixture.mixed[k].points[decision]
            cut = (3 * values.min() + values.max()) / 4
            is_whole = self.parts[k].program.is_whole[decision]
            yield branch.pool.within(k, decision, -INF, np.floor(cut) if is_whole else cut)
            yield branch.pool.within(k, decision, np.floor(cut) + 1 if is_whole else cut, INF)

    def _round_off(self, mixture: Mixture, thoroughly: bool) -> None:
        """Plans that take one of each part's mixed columns, with the continuous decisions moved to fit the links."""
        choices = islice(product(*(mixed.points.T for mixed in mixture.mixed)), _MOST_COMBINATIONS)
        points = np.column_stack([self._joined(list(choice)) for choice in choices])
        if self.whole is None:
            for point in points.T[: _MOST_COMBINATIONS if thoroughly else 0]:
                self._offer(point)
            return
        plans = [best_feasible(self.whole, points)]
        if thoroughly and not self.task.must_stop():
            plans = [plan and polished(self.whole, plan) for plan in (*plans, local_optimum(self.whole, points[:, 0]))]
        for plan in filter(None, plans):
            self._offer(plan.point)

    def _move_whole_numbers(self, mixture: Mixture) -> None:
        """Of the best plan, for as long as that earns more."""
        for _ in range(_MOST_MOVES):
            plan = self.best
            if not (plan and self.whole and self.whole.is_whole.any()):
                return
            if self._is_closed(mixture.estimate) or self.task.must_stop():
                return
            gap = mixture.estimate - plan.profit
            near = best_nearby(self.parts, self.pool.is_equation, plan.point, mixture.prices, gap)
            if near is not None and (allowed := best_feasible(self.whole, near[:, None])):
                self._offer(polished(self.whole, allowed).point)
            if self.best is plan:
                return

    def _bound_of_all(self, leaves: list[Branch], usual: np.ndarray) -> float:
        """The highest of their bounds. Prices that were used before spare the proofs of the parts that are the same."""
        highest, used = -INF, [usual]
        for pool, mixture in leaves:
            enough = max(highest, self.best.profit if self.best else -INF, leaves[0].mixture.estimate)
            known = min(used, key=pool.bound_at) if pool.has_every_part else usual
            prices = known if not pool.has_every_part or pool.bound_at(known) <= enough else mixture.prices
            used.append(prices)
            highest = max(highest, self._bound_of(pool, prices).bound)
        return highest

    def _bound_of(self, pool: Pool, prices: np.ndarray) -> Maximum:
        """By a proof of every part's maximum at these prices."""
        share = (0.5 if self.links else 0.9) / len(self.parts)

        def allowance(own: float) -> float:
            return share * (self._allowed or self.task.allowance(own * len(self.parts)))

        task = self.task._replace(allowance=allowance, report=lambda profit, bound: None)
        found = []
        for k, part in enumerate(self.parts):
            if task.must_stop() and (self.best or len(self.parts) - k > _MOST_TIED):
                return Maximum(None, -INF, INF, 0)
            key = k, prices.tobytes(), pool.ranges[k].tobytes()
            if key not in self._proven:
                starts = list(pool.columns[k].best(prices, 4).points.T)
                self._proven[key] = maximise(part.priced(prices, *pool.ranges[k]), task, starts)
                self.boxes += self._proven[key].boxes
            found.append(self._proven[key])
        points = [each.point for each in found if each.point is not None]
        if len(points) == len(found):
            self._offer(self._joined(points))

        bounds = [each.bound for each in found]
        return Maximum(
            point=None,
            profit=-INF,
            bound=-INF if -INF in bounds else sum(bounds) + len(bounds) * ROUNDING * sum(map(abs, bounds)),
            boxes=0,
            obstacle=next((each.obstacle for each in found if each.obstacle), None),
            proofs=tuple(proof for each in found for proof in each.proofs),
            prices={link.name: price for link, price in zip(self.links, prices.tolist(), strict=True) if price},
        )

    def _joined(self, points: list[np.ndarray]) -> np.ndarray:
        point = np.zeros(self.width)
        for part, own in zip(self.parts, points, strict=True):
            point[part.positions] = own
        return point

    def _offer(self, point: np.ndarray) -> None:
        """A point that holds each part's own constraints. It is the best plan if it holds the links too."""
        links = len(self.links)
        profit, excess, sizes = 0.0, np.zeros(links), np.zeros(links)
        for k, part in enumerate(self.parts):
            self.pool.add(k, point[part.positions, None])
            at = part.program.at(point[part.positions, None])
            profit += float(at.profit[0])
            excess += at.excess[:links, 0]
            sizes += at.sizes[:links, 0]
        holds = np.all(np.where(self.pool.is_equation, np.abs(excess), excess) <= 1e-13 * sizes)
        if holds and profit > (self.best.profit if self.best else -INF):
            self.best = Incumbent(point, profit)


def _distances(points: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each decision, relatively. Small whole numbers are no farther apart than their step."""
    is_step = (np.abs(points - other) == 1) & (np.maximum(points, other) > 1)
    return np.abs(points - other) / (np.maximum(np.abs(points), np.abs(other)) + TINY) * ~is_step
