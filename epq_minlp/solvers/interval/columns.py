"""Sampled plans for each part of a plant, and the linear program over them that gives prices."""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epq_minlp.highs import minimise
from epq_minlp.rules.arithmetic import INF, TINY
from epq_minlp.solvers.interval.parts import Part, Plant

_SAMPLES = 240
#: Of a sample, so many are kept.
_KEPT = 4
#: No price makes a link's largest use worth more than this multiple of the largest profit.
_DEAREST = 1e3


class Columns(NamedTuple):
    """Plans for one part. The last axis runs over them."""

    points: np.ndarray
    profits: np.ndarray
    #: A row for each link.
    uses: np.ndarray

    def take(self, chosen: np.ndarray) -> "Columns":
        return Columns(*(field[..., chosen] for field in self))

    def best(self, prices: np.ndarray, count: int) -> "Columns":
        return self.take(np.argsort(prices @ self.uses - self.profits, kind="stable")[:count])


class Mixture(NamedTuple):
    prices: np.ndarray
    #: What it earns. That is no bound, since a part may have better plans than its columns.
    estimate: float
    #: For each part, the columns that it mixes, the heaviest first.
    mixed: list[Columns]


class Pool:
    def __init__(self, plant: Plant) -> None:
        self.parts = plant.parts
        self.is_equation = np.array([link.relation == "==" for link in plant.links], bool)
        self.columns = [_evaluated(part, np.zeros((len(part.positions), 0))) for part in self.parts]
        #: For each part, the lowest and the highest value of each decision, where branches have set any.
        self.ranges = [np.array([[-INF], [INF]]) * np.ones(len(part.positions)) for part in self.parts]
        self._random = np.random.default_rng(0)

    @property
    def has_every_part(self) -> bool:
        return all(len(columns.profits) for columns in self.columns)

    def add(self, k: int, points: np.ndarray, prices: np.ndarray | None = None) -> None:
        """Those of the points that the part's own constraints allow; with prices, only the best at those."""
        new = _evaluated(self.parts[k], np.clip(points, *self.ranges[k][:, :, None]))
        new = new if prices is None else new.best(prices, _KEPT)
        both = Columns(*(np.concatenate(pair, axis=-1) for pair in zip(self.columns[k], new, strict=True)))
        self.columns[k] = both.take(np.unique(both.points, axis=1, return_index=True)[1])

    def sample(self, k: int, centre: np.ndarray, prices: np.ndarray) -> None:
        """Add the best of some points around the centre, at relative distances from 1e-4 to 1."""
        program = self.parts[k].program
        spread = 10 ** self._random.uniform(-4, 0, _SAMPLES)
        steps = self._random.normal(size=(len(centre), _SAMPLES))
        steps *= self._random.random(steps.shape) < 0.75
        points = centre[:, None] * np.exp(spread * steps)
        points += np.where(
            program.is_whole[:, None], 0.6 * steps, (centre == 0)[:, None] * program.sizes[:, None] * spread * steps
        )
        points = np.where(program.is_whole[:, None], np.round(points), points)
        self.add(k, np.clip(points, program.inner_low[:, None], program.inner_high[:, None]), prices)

    def bound_at(self, prices: np.ndarray) -> float:
        """What these prices would give, if each part's best plan were among its columns."""
        return sum(float((each.profits - prices @ each.uses).max()) for each in self.columns)

    def best_mixture(self) -> Mixture | None:
        """The prices with the lowest `bound_at`, and the mixture of columns that earns as much."""
        profits, uses, membership = _stacked(self.columns)
        money = np.median(np.abs(profits)) + TINY
        units = money / (np.quantile(np.abs(uses), 0.9, axis=1) + 1e-9 * np.abs(uses).max(axis=1) + TINY)
        is_usable = (np.abs(profits) < 1e9 * money) & (np.abs(uses.T * units) < 1e9 * money).all(axis=1)
        free = np.full(len(self.parts), INF)
        lowest = np.append(np.where(self.is_equation, -_DEAREST, 0.0), -free)
        highest = np.append(np.full(len(units), _DEAREST), free)
        found = minimise(
            np.append(np.zeros(len(units)), np.ones(len(free))),
            sparse.hstack([sparse.csr_array(uses.T * units / money), membership.T], format="csr")[is_usable],
            (profits[is_usable] / money, INF),
            (lowest, highest),
            options={"primal_feasibility_tolerance": 1e-9},
        )
        if found is None:
            return None
        prices = found.values[: len(units)] * units
        prices = np.where(self.is_equation, prices, np.maximum(prices, 0.0))
        weights = np.zeros(len(profits))
        weights[is_usable] = np.abs(found.duals)
        own = np.split(weights, np.cumsum([len(each.profits) for each in self.columns])[:-1])
        mixed = [
            each.take(np.argsort(-w)[: max(np.sum(w > 1e-9), 1)]) for each, w in zip(self.columns, own, strict=True)
        ]
        return Mixture(prices, self.bound_at(prices), mixed)

    def within(self, k: int, decision: int, low: float, high: float) -> "Pool":
        """A copy in which this decision of part k has this range."""
        narrower = copy(self)
        narrower.columns = self.columns.copy()
        narrower.ranges = self.ranges.copy()
        lows, highs = narrower.ranges[k] = self.ranges[k].copy()
        lows[decision] = max(lows[decision], low)
        highs[decision] = min(highs[decision], high)
        values = self.columns[k].points[decision]
        narrower.columns[k] = self.columns[k].take((low <= values) & (values <= high))
        return narrower


def _evaluated(part: Part, points: np.ndarray) -> Columns:
    links = len(part.uses)
    if not points.shape[1]:
        return Columns(points, np.zeros(0), np.zeros((links, 0)))
    at = part.program.at(points)
    holds = (at.excess[links:] <= 1e-13 * at.sizes[links:]).all(axis=0)
    is_finite = np.isfinite(at.profit) & np.isfinite(at.excess[:links]).all(axis=0)
    return Columns(points, at.profit, at.excess[:links]).take(holds & is_finite)


def _stacked(columns: list[Columns]) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """All the profits, all the uses, and which part each is of."""
    owners = np.repeat(np.arange(len(columns)), [len(each.profits) for each in columns])
    membership = sparse.csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))))
    return np.concatenate([each.profits for each in columns]), np.hstack([each.uses for each in columns]), membership
