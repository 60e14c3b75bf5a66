"""Narrowing boxes to the plans in them that can meet the rules and reach a profit."""

import math

import numpy as np
from scipy import sparse

from epq_minlp.rules.boxes import PAD, Boxes
from epq_minlp.rules.intervals import narrow_definition
from epq_minlp.rules.relations import Relations
from epq_minlp.rules.system import ALWAYS, Rules
from epq_minlp.watch.stopping import is_stopped

INF = math.inf
#: A row or a range that misses by less than this share of its terms is taken to touch.
_TOUCHING = 1e-11
_MOST_PASSES, _PASSES_IN_A_HURRY = 25, 4
#: Beside a column's end of this size, rounding would swamp the other terms of a row.
_FAR = 1e14


class BoundTightener:
    """Holds every row as `terms <= limit`. The last one says that the profit reaches the floor."""

    def __init__(self, rules: Rules) -> None:
        self.rules, rows = rules, rules.rows
        above, below = np.flatnonzero(rows.upper < INF), np.flatnonzero(rows.lower > -INF)
        matrix = sparse.vstack(
            [rows.matrix[above], -rows.matrix[below], sparse.csr_array(-rules.objective[None])]
        ).tocoo()
        self._row, self._column, self._weight = matrix.row, matrix.col, matrix.data[:, None]
        self._limit = np.concatenate([rows.upper[above], -rows.lower[below], [INF]])
        self._guard = np.concatenate([rows.guard[above], rows.guard[below], [ALWAYS]])
        count = len(self._row)
        self._add_up = sparse.csr_array((np.ones(count), (self._row, np.arange(count))), (matrix.shape[0], count))
        self._caps, self._floors = (_ByColumn(self._column, matrix.data * sign > 0) for sign in (1, -1))
        self._guards = _ByColumn(self._guard, self._guard != ALWAYS)
        self._choices = [self._terms_of(choice) for choice in rules.choices]
        self._stepped = np.flatnonzero(rules.step)

    def whole_range(self, copies: int = 1) -> Boxes:
        return Boxes.of(self.rules.lower, self.rules.upper, copies)

    def ceilings(self, boxes: Boxes, objective: np.ndarray | None = None) -> np.ndarray:
        """The most that a plan in each box can earn, by default by the rules' own objective."""
        objective = self.rules.objective if objective is None else objective
        used = np.flatnonzero(objective)
        weights = objective[used, None]
        with np.errstate(invalid="ignore", over="ignore"):
            terms = weights * np.where(weights > 0, boxes.high[used], boxes.low[used])
            total = terms.sum(axis=0) + PAD * np.abs(terms).sum(axis=0) - self.rules.fixed_costs.sum()
        return np.where(np.isnan(total), INF, total)

    def narrowed(self, boxes: Boxes, floor: float = -INF, progress: float = 0.1) -> Boxes:
        """The boxes that may hold such a plan, narrowed until no range shrinks by the share `progress`."""
        boxes = boxes.copy()
        limit = self._limit.copy()[:, None]
        limit[-1] = -floor - self.rules.fixed_costs.sum()
        with np.errstate(all="ignore"):
            for passes in range(1, _MOST_PASSES + 1):
                before = boxes.copy()
                is_broken = self._narrow_by_rows(boxes, limit)
                for definition in self.rules.definitions:
                    narrow_definition(definition, boxes)
                self._round(boxes)
                is_broken |= _uncross(boxes)
                if self.rules.count:
                    Relations(self.rules, boxes).apply()
                self._round(boxes)
                alive = ~(is_broken | _uncross(boxes))
                moved = (_has_shrunk(before, boxes, progress) & alive).any()
                boxes = boxes if alive.all() else boxes.take(alive)
                if not moved or (passes >= _PASSES_IN_A_HURRY and is_stopped()):
                    break
        return boxes

    def excess(self, boxes: Boxes) -> np.ndarray:
        """For each row that applies and each box, by how much its least value is above its limit; else NaN."""
        least = self._add_up @ self._least_terms(boxes)
        return np.where(self._applies(boxes), least - self._limit[:, None], np.nan)[:-1]

    def _least_terms(self, boxes: Boxes) -> np.ndarray:
        return self._weight * np.where(self._weight > 0, boxes.low[self._column], boxes.high[self._column])

    def _applies(self, boxes: Boxes) -> np.ndarray:
        return (self._guard == ALWAYS)[:, None] | (boxes.low[self._guard] > 0.5)

    def _narrow_by_rows(self, boxes: Boxes, limit: np.ndarray) -> np.ndarray:
        """Returns which boxes break a row."""
        row, weight, least = self._row, self._weight, self._least_terms(boxes)
        is_open = ~np.isfinite(least)
        least[is_open] = 0.0
        total, opens = self._add_up @ least, self._add_up @ is_open.astype(float)
        size = self._add_up @ np.abs(least) + np.abs(limit)
        is_broken = (opens == 0) & (total - _TOUCHING * size > limit)

        # What each term may come to, if all the others are at their least.
        spare = np.maximum(limit + PAD * size - total, np.where(opens == 0, 0.0, -INF))
        ends = np.where(opens[row] > is_open, np.nan, (spare[row] + least) / weight)
        if (is_far := np.abs(least) > _FAR * np.abs(weight)).any():
            near = np.where(is_far, 0.0, least)
            left = limit + PAD * (self._add_up @ np.abs(near) + np.abs(limit)) - self._add_up @ near
            is_alone = is_far & (opens + self._add_up @ is_far.astype(float) == 1)[row] & ~is_broken[row]
            ends = np.where(is_alone, left[row] / weight, ends)
        applies = self._applies(boxes)
        sure = np.where(applies[row], ends, np.nan)
        self._caps.lower(boxes.high, sure)
        self._floors.lift(boxes.low, sure)
        self._guards.lower(boxes.high, np.where(is_broken, 0.0, np.nan))
        for columns, alternatives in self._choices:
            self._narrow_to_alternatives(boxes, ends, columns, alternatives)
        return (is_broken & applies).any(axis=0)

    def _terms_of(self, choice: tuple[int, ...]) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The columns in the rows that these guards switch on, and each guard's terms."""
        guards = self._guard[self._row]
        return np.unique(self._column[np.isin(guards, choice)]), {g: np.flatnonzero(guards == g) for g in choice}

    def _narrow_to_alternatives(
        self, boxes: Boxes, ends: np.ndarray, columns: np.ndarray, alternatives: dict[int, np.ndarray]
    ) -> None:
        """One alternative holds, so each column lies within the widest range that any of them allows."""
        lowest, highest = np.full((len(columns), boxes.size), INF), np.full((len(columns), boxes.size), -INF)
        for guard, terms in alternatives.items():
            low, high = boxes.low[columns], boxes.high[columns]
            for term, k in zip(terms, np.searchsorted(columns, self._column[terms]), strict=True):
                if self._weight[term, 0] > 0:
                    high[k] = np.fmin(high[k], ends[term])
                else:
                    low[k] = np.fmax(low[k], ends[term])
            is_possible = boxes.high[guard] > 0.5
            lowest = np.where(is_possible, np.minimum(lowest, low), lowest)
            highest = np.where(is_possible, np.maximum(highest, high), highest)
        boxes.low[columns] = np.maximum(boxes.low[columns], lowest)
        boxes.high[columns] = np.minimum(boxes.high[columns], highest)

    def _round(self, boxes: Boxes) -> None:
        step = self.rules.step[self._stepped, None]
        boxes.low[self._stepped] = np.ceil(boxes.low[self._stepped] / step - 1e-9) * step + 0.0
        boxes.high[self._stepped] = np.floor(boxes.high[self._stepped] / step + 1e-9) * step


class _ByColumn:
    """Some terms, grouped by their column."""

    def __init__(self, columns: np.ndarray, chosen: np.ndarray) -> None:
        terms = np.flatnonzero(chosen)
        self._terms = terms[np.argsort(columns[terms], kind="stable")]
        self._columns, self._starts = np.unique(columns[self._terms], return_index=True)

    def lower(self, ends: np.ndarray, new: np.ndarray) -> None:
        if len(self._terms):
            ends[self._columns] = np.fmin(ends[self._columns], np.fmin.reduceat(new[self._terms], self._starts))

    def lift(self, ends: np.ndarray, new: np.ndarray) -> None:
        if len(self._terms):
            ends[self._columns] = np.fmax(ends[self._columns], np.fmax.reduceat(new[self._terms], self._starts))


def _uncross(boxes: Boxes) -> np.ndarray:
    """Ends that cross by rounding alone are put in order. Returns the boxes in which some cross by more."""
    low, high, _ = boxes
    crossed = low > high
    if not crossed.any():
        return np.zeros(boxes.size, bool)
    by_rounding = crossed & (low - high < _TOUCHING * np.minimum(np.minimum(np.abs(low), np.abs(high)), 1e10))
    low[by_rounding], high[by_rounding] = high[by_rounding], low[by_rounding]
    return (crossed & ~by_rounding).any(axis=0)


def _has_shrunk(before: Boxes, after: Boxes, share: float) -> np.ndarray:
    """An end counts if it moved by that share of the width, or of its own size where that is less."""
    width = before.high - before.low
    moved = np.zeros(width.shape, bool)
    for old, new in ((before.low, after.low), (before.high, after.high)):
        size = np.maximum(np.abs(old), np.abs(new))
        moved |= np.abs(new - old) > np.maximum(share * np.minimum(width, size), 1e-12 * size)
        moved |= np.isinf(old) & np.isfinite(new)
    return np.asarray(moved.any(axis=0))
