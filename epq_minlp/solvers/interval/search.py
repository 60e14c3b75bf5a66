"""Branch and bound over one box of a program, a whole generation of boxes at a time."""

from collections.abc import Callable

import numpy as np

from epq_minlp.rules.arithmetic import INF
from epq_minlp.solvers.interval.bounding import Bounds, bound_boxes
from epq_minlp.solvers.interval.cover import Cover
from epq_minlp.solvers.interval.local import Incumbent, best_feasible, local_optimum
from epq_minlp.solvers.interval.program import Program
from epq_minlp.solvers.interval.splitting import Cuts, Open, cuts_of, halves, middles, narrowed
from epq_minlp.watch.state import note_counts

#: A generation's enclosures hold no more numbers than this, and the open boxes no more than that.
_NUMBERS_AT_ONCE, _NUMBERS_KEPT = 4_000_000, 15_000_000
#: NumPy is quickest on arrays of about this length. Below the lower number, a generation's cost is all overhead.
_MOST_AT_ONCE, _FEWEST_AT_ONCE = 2048, 96
#: After so many boxes with no finite bound, such boxes are given up.
_MOST_UNBOUNDED = 40_000
_POINTS_TRIED = 12


class Search:
    """`allowance` gives how far a bound may lie above a profit. Without it, no plans are sought."""

    def __init__(
        self, program: Program, high: np.ndarray, allowance: Callable[[float], float] | None, keeps_cover: bool
    ) -> None:
        self.program = program
        self.allowance = allowance
        self.cover = Cover(program) if keeps_cover else None
        self.best: Incumbent | None = None
        #: A box is closed if its bound is no higher than this.
        self.cutoff = -INF if allowance else 0.0
        self.boxes = 0
        #: Of the boxes that cannot be cut, the one with the highest bound.
        self.stuck: Open | None = None
        self._closed_bound = -INF
        self._numbered = 1
        self._generations = self._unbounded = 0
        self._climbed_from: set[bytes] = set()

        low = (program.low if keeps_cover else program.positive_low)[:, None]
        root = Open(low, high[:, None], np.array([INF]), np.zeros(low.shape), np.zeros(1, int), np.ones(1, bool))
        self._unseen = root.take(np.all(root.low <= root.high, axis=0))
        self._open = root.take(np.zeros(0, int))
        per_box = len(program.steps.list) * (2 * len(low) + 5) + len(program.rows) * len(low) * 4
        self._at_once = max(min(_MOST_AT_ONCE, _NUMBERS_AT_ONCE // per_box), 8)

    @property
    def bound(self) -> float:
        left = [self._unseen, self._open, *([self.stuck] if self.stuck else [])]
        known = self.best.profit if self.best else -INF
        return max(known, self._closed_bound, *(float(boxes.bound.max(initial=-INF)) for boxes in left))

    @property
    def is_over(self) -> bool:
        """Whether nothing more can be done, with or without a proof."""
        is_full = self._open.size * (3 * len(self.program.names) + 2) > _NUMBERS_KEPT
        return is_full or not (self._unseen.size or self._open.size)

    @property
    def has_given_up(self) -> bool:
        """Whether the bound is that of a box that will not be cut again."""
        return self.stuck is not None and self.stuck.bound[0] >= self.bound

    @property
    def worst(self) -> Open | None:
        """The box with the highest bound among those that are not closed."""
        left = self.stuck.plus(self._open) if self.stuck else self._open
        return left.take(np.array([left.bound.argmax()])) if left.size else None

    def offer(self, plan: Incumbent | None) -> None:
        if plan and self.allowance and (self.best is None or plan.profit > self.best.profit):
            self.best = plan
            self.cutoff = plan.profit + self.allowance(plan.profit)

    def advance(self) -> None:
        """Bound one generation, and look for plans in it."""
        boxes = self._unseen if self._unseen.size else self._next_generation()
        self._unseen = boxes.take(np.zeros(0, int))
        if boxes.size:
            floor = self.best.profit if self.best else self.cutoff
            found = bound_boxes(self.program, boxes.low, boxes.high, floor)
            self.boxes += boxes.size
            note_counts(nodes=boxes.size)
            self._generations += 1
            if self.cover:
                self.cover.note_bounds(boxes.number, found.bound, found.multipliers)
            # A certificate's checker knows nothing of a box's parent, and does not narrow boxes.
            bound = found.bound if self.cover else np.minimum(found.bound, boxes.bound)
            boxes = boxes._replace(bound=bound, scores=found.scores, is_inherited=np.zeros(boxes.size, bool))
            if self.allowance:
                self._seek_plans(boxes, found)
            self._open = self._open.plus(
                boxes if self.cover else narrowed(self.program, boxes, found.least, found.most)
            )
        is_closed = self._open.bound <= self.cutoff
        self._closed_bound = float(self._open.bound[is_closed].max(initial=self._closed_bound))
        self._open = self._open.take(~is_closed)

    def _next_generation(self) -> Open:
        """The halves of the boxes with the highest bounds. A few boxes are cut several times over."""
        is_chosen = np.ones(self._open.size, bool)
        if self._open.size > self._at_once // 2:
            is_chosen[np.argpartition(-self._open.bound, self._at_once // 2)[self._at_once // 2 :]] = False
        boxes, self._open = self._open.take(is_chosen), self._open.take(~is_chosen)

        self._unbounded += int(np.isinf(boxes.bound).sum())
        cuts = cuts_of(self.program, boxes)
        again = (cuts.decision < 0) & boxes.is_inherited
        is_stuck = ((cuts.decision < 0) & ~again) | (np.isinf(boxes.bound) & (self._unbounded > _MOST_UNBOUNDED))
        if is_stuck.any():
            stuck = boxes.take(is_stuck).plus(self.stuck) if self.stuck else boxes.take(is_stuck)
            self.stuck = stuck.take(np.array([stuck.bound.argmax()]))
        boxes = boxes.take(again & ~is_stuck).plus(self._cut(boxes, cuts, ~is_stuck & ~again))
        for _ in range(4):
            if not 0 < boxes.size < min(_FEWEST_AT_ONCE, self._at_once // 2) / (3 if self.cover else 1):
                break
            cuts = cuts_of(self.program, boxes)
            boxes = boxes.take(cuts.decision < 0).plus(self._cut(boxes, cuts, cuts.decision >= 0))
        return boxes

    def _cut(self, boxes: Open, cuts: Cuts, chosen: np.ndarray) -> Open:
        boxes, cuts = boxes.take(chosen), Cuts(cuts.decision[chosen], cuts.value[chosen])
        new = halves(self.program, boxes, cuts, self._numbered)
        self._numbered += new.size
        if self.cover:
            self.cover.note_splits(boxes.number, cuts, new.number)
        return new

    def _seek_plans(self, boxes: Open, found: Bounds) -> None:
        """From the middle and the best vertex of the most promising boxes, and of a few others."""
        program = self.program
        ranked = np.argsort(-boxes.bound)[: np.count_nonzero(boxes.bound > self.cutoff)]
        if not len(ranked):
            return
        chosen = np.union1d(ranked[:_POINTS_TRIED], ranked[:: max(len(ranked) // _POINTS_TRIED, 1)])
        low, high = boxes.low[:, chosen], boxes.high[:, chosen]
        middle = middles(program, low, high)
        vertex = low + (found.vertex[:, chosen] + 1) / 2 * (high - low)
        vertex = np.where(np.isfinite(vertex), vertex, np.clip(0.0, low, high))
        plan = best_feasible(program, np.hstack([middle, vertex]), self.best.profit if self.best else -INF)
        self.offer(plan)

        # A local method starts once from each setting of the cases that leads, and now and then from elsewhere.
        start = plan.point if plan else middle[:, np.searchsorted(chosen, ranked[0])]
        cases = np.round(start[program.is_choice]).tobytes()
        is_due = self._generations >= 8 and self._generations & (self._generations - 1) == 0
        if is_due or (plan and cases not in self._climbed_from):
            self._climbed_from.add(cases)
            self.offer(local_optimum(program, start))
