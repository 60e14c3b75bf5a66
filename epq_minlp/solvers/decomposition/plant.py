"""The products as the decomposition sees them: each solved apart by the exact kernel, at given prices."""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epq_minlp.model import economics, limits
from epq_minlp.model.economics import Parameters
from epq_minlp.model.fields import LIMIT_KEYS
from epq_minlp.model.problem import Problem
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.terms import Task

#: A product's search stops here with a bound that is valid, if a little loose.
_MOST_NODES = 3000
#: Plain Python is used for this long before the wait for the compiled kernel is accepted.
_SECONDS_INTERPRETED = 0.5


class Plan(NamedTuple):
    """A policy for every product."""

    point: np.ndarray  #: rows Q, B, D
    value: np.ndarray  #: each product's part of the objective
    use: np.ndarray  #: a row for each shared limit

    @property
    def total(self) -> float:
        return float(self.value.sum())

    def with_product(self, k: int, other: "Plan", column: int) -> "Plan":
        changed = Plan(*(part.copy() for part in self))
        for mine, theirs in zip(changed, other, strict=True):
            mine[..., k] = theirs[..., column]
        return changed


class Clock:
    """The time limit. The one-off wait for the compiler does not count against it."""

    def __init__(self, seconds: float, may_compile: bool) -> None:
        self.started = time.monotonic()
        self.seconds, self.deadline = seconds, self.started + seconds
        self.may_compile = may_compile

    def is_late(self) -> bool:
        """Whether it is time to settle for a plan."""
        return time.monotonic() > self.deadline - 0.25 * self.seconds

    def tick(self, products: int) -> float:
        """Compile if it is time to, and return the deadline. Past it, raise TimeoutError."""
        now = time.monotonic()
        if now > self.deadline:
            raise TimeoutError
        worth_it = now - self.started > _SECONDS_INTERPRETED or products > 50
        if self.may_compile and worth_it and not kernel.is_compiled():
            kernel.load_compiled()
            self.deadline += time.monotonic() - now
        return self.deadline


def side_clock(problem: Problem, time_limit: float, seconds: float) -> Clock:
    """A clock for work beside a solve. One product, or a caller in a hurry, never waits for the compiler."""
    return Clock(max(seconds, 1.0), may_compile=len(problem.products) > 1 and time_limit >= 10)


class Plant:
    """Maximises weight * profit - sum of `base_prices` * use, under the shared limits."""

    def __init__(
        self,
        p: Parameters,
        shared: Mapping[str, float],
        integer: bool,
        clock: Clock,
        weight: float = 1.0,
        base_prices: Mapping[str, float] | None = None,
    ) -> None:
        self.p, self.integer, self.clock = p, integer, clock
        # A limit of 0 holds for each product apart, and needs no price.
        self.shared = {name: limit for name, limit in shared.items() if limit > 0}
        self._forbidden = {name: 0.0 for name in shared if name not in self.shared}
        self.weight, self.base_prices = weight, dict(base_prices or {})
        self.count = len(p.a)
        self.limits = np.array(list(self.shared.values()), float)
        self.yardstick = economics.yardstick_of(p) if weight == 1 else 1e3
        # No product can use more than the whole of a limit.
        self.table = self.table_for(p, shared)

    def table_for(self, p: Parameters, own: Mapping[str, economics.Number]) -> np.ndarray:
        table = kernel.table_of(p, {**own, **self._forbidden}, self.integer, len(p.a))
        if self.weight != 1:
            table[kernel.ROW["floor"]] = kernel.SEARCH_GAP * self.yardstick / self.count
        return table

    def search(self, table: np.ndarray, prices: np.ndarray, weight: float | None = None) -> kernel.Answers:
        """Each column's best policy at these prices, without the base prices if a weight is given."""
        named = dict(zip(self.shared, prices.tolist(), strict=True)) | (self.base_prices if weight is None else {})
        space, budget, capacity = (named.get(name, 0.0) for name in LIMIT_KEYS)
        weight = self.weight if weight is None else weight
        task = Task(self.integer, kernel.SEARCH_GAP, _MOST_NODES, space, budget, capacity, weight)
        return kernel.search_table(table, task, kernel.cpu_count(), self.clock.tick(self.count))

    def plan(self, point: np.ndarray, p: Parameters | None = None) -> Plan:
        p = p or self.p
        cycle = economics.cycle_of(p, *point)
        with np.errstate(invalid="ignore"):
            value = np.nan_to_num(self.weight * economics.profit(p, cycle), nan=-math.inf, neginf=-math.inf)
        for name, price in self.base_prices.items():
            value = value - price * limits.use_of(name, p, cycle)
        use = np.array([limits.use_of(name, p, cycle) for name in self.shared]).reshape(len(self.shared), len(value))
        return Plan(point, value, use)

    def is_feasible(self, plan: Plan) -> bool:
        """To a hundredth of the tolerance that verification allows."""
        cycle = economics.cycle_of(self.p, *plan.point)
        rules = limits.all_rules(self.p, cycle, self.shared | self._forbidden, together=True)
        return math.isfinite(plan.total) and not any(rule.broken(limits.TOLERANCE / 100).any() for rule in rules)

    def proves_infeasible(self, table: np.ndarray, prices: np.ndarray) -> bool:
        """Farkas: whether even the thriftiest policies use more than the limits, valued at these prices."""
        worth = float(prices @ self.limits)
        table = table.copy()
        table[kernel.ROW["floor"]] = 1e-10 * worth / self.count
        return bool(-self.search(table, prices, weight=0.0).bound.sum() > worth * (1 + limits.TOLERANCE))
