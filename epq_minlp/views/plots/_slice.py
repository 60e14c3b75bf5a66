"""One product's profit and limits, with every other product held at the solution."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from epq_minlp.model import cycles, economics, limits, quantities
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.extras import cheapest
from epq_minlp.model.limits import Rule
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.pools import Pool
from epq_minlp.model.problem import Problem, pools_in
from epq_minlp.model.searched import as_searched
from epq_minlp.model.solution import ProductResult, Solution

#: Scores what breaks a limit: below every profit, and the lower the worse the breach.
_BARRED = -1e200
_STEPS = np.linspace(0, 1, 13)


class Claim(NamedTuple):
    """The product's part in a shared limit or a resource."""

    pool: Pool
    weights: dict[str, float]
    #: What the other products use.
    taken: float


class Slice(NamedTuple):
    p: Parameters
    claims: list[Claim]

    def profit(self, cycle: Cycle) -> Number:
        """After the cost of the resources that this product uses."""
        priced = (claim for claim in self.claims if claim.pool.cost)
        added = sum(claim.pool.cost * quantities.weighted_sum(self.p, cycle, claim.weights) for claim in priced)
        for pool, weights, taken in (claim for claim in self.claims if claim.pool.extras):
            used = taken + quantities.weighted_sum(self.p, cycle, weights)
            amounts = cheapest(pool.extras, pool.limit or 0.0, np.ravel(used))
            added = added + np.reshape([extra.unit_cost for extra in pool.extras] @ amounts, np.shape(used))
        return economics.profit(self.p, cycle) - added

    def shared_rules(self, cycle: Cycle) -> Iterator[Rule]:
        """Named as in a legend."""
        for pool, weights, taken in self.claims:
            used = taken + quantities.weighted_sum(self.p, cycle, weights)
            terms = abs(taken) + quantities.weighted_terms(self.p, cycle, weights)
            if pool.limit is not None:
                yield Rule(f"{pool.name} limit", used, pool.limit + sum(extra.size for extra in pool.extras), terms)
            if pool.at_least is not None:
                yield Rule(f"{pool.name} floor", -used, -pool.at_least, terms)

    def score(self, cycle: Cycle, rules: Iterable[Rule]) -> Number:
        """The profit where the rules hold. Elsewhere it leads a search towards where they do."""
        breach: Number = 0.0
        for rule in rules:
            size = np.abs(rule.used) + np.abs(rule.limit) + rule.terms
            breach = breach + np.where(rule.broken(), (rule.used - rule.limit) / size, 0.0)
        score = np.where(breach == 0, self.profit(cycle), _BARRED * breach)
        return np.where(np.isfinite(score), score, -np.inf)


def slice_of(problem: Problem, solution: Solution, result: ProductResult) -> Slice:
    k = problem.names.index(result.name)
    p = parameters_of(problem)
    cycle = cycles.cycle_of(p, *np.array([policy_of(product) for product in solution.products]).T)
    own = Parameters.of(as_searched(problem).products[k])
    everyone = list(range(len(problem.products)))
    pools = []
    for name, limit in problem.limits.to_dict().items():
        columns = {key: (weight + 0 * p.a).tolist() for key, weight in limits.weights_of(name, p).items()}
        pools.append(Pool(name.capitalize(), everyone, columns, limit, None, None))
    claims = []
    for pool in (*pools, *pools_in(problem)):
        if k in pool.members:
            weights = {key: weight for key, column in pool.weights.items() if (weight := column[pool.members.index(k)])}
            mine = quantities.weighted_sum(own, cycles.cycle_of(own, *policy_of(result)), weights)
            if weights:
                claims.append(Claim(pool, weights, limits.pool_use(pool, p, cycle) - mine))
    return Slice(own, claims)


def policy_of(result: ProductResult) -> np.ndarray:
    return np.array([result.lot_size, result.backorder_level, result.demand], float)


def highest(score: Callable[[np.ndarray], np.ndarray], low: Number, high: Number, start: Number, zooms: int) -> Number:
    """The top of many scores at once, each on its interval, by ever finer grids. It is no lower than at `start`.

    `score` gets the points to try along a new first axis.
    """
    low, high, best = np.broadcast_arrays(low, high, np.clip(start, low, high))
    left, right = low, high
    for _ in range(zooms):
        points = np.concatenate([best[None], left + np.multiply.outer(_STEPS, right - left)])
        scores = score(points)
        best = np.take_along_axis(points, scores.argmax(axis=0)[None], axis=0)[0]
        reach = (right - left) * _STEPS[1]
        left, right = np.maximum(best - reach, low), np.minimum(best + reach, high)
    return scores.max(axis=0)


def where_allowed(score: np.ndarray) -> np.ndarray:
    """The profits among some scores, with NaN for the rest."""
    return np.where(score > 1e-50 * _BARRED, score, np.nan)
