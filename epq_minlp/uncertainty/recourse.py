"""One product in every scenario, once its price is set: the best lot size and backorder level, and what is sold."""

from typing import NamedTuple

import numpy as np

from epq_minlp.model import curves, cycles, economics, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import ProductResult, Solution
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.terms import Task
from epq_minlp.verification.figures import describe
from epq_minlp.watch.clock import working_time
from epq_minlp.watch.deadline import Deadline

_MOST_NODES = 20_000
#: Sales come first if each earns this multiple of the costs.
_PRIORITY_OF_SALES = 100
#: A search may end so many seconds after the time limit. It looks at the clock about every tenth of a second.
GRACE, _SECONDS_AT_ONCE = 2.0, 0.1


class Outcome(NamedTuple):
    """For each scenario. The profit is recomputed from the policy, and is -inf without one that holds the limits."""

    price: float
    profit: np.ndarray
    bound: np.ndarray
    #: The rows Q, B and the units sold.
    point: np.ndarray


class Foresight(NamedTuple):
    """Each scenario's best profit and price, if the price too could wait until demand is seen."""

    profit: np.ndarray
    price: np.ndarray
    bound: np.ndarray


class Recourse:
    """Its searches raise TimeoutError once the deadline and its grace are past."""

    def __init__(
        self, p: Parameters, shared: dict[str, Number], integer: bool, count: int, deadline: Deadline | None = None
    ) -> None:
        self.p = p._replace(min_price=0.0, max_price=np.inf)
        self.shared = shared
        self.count = count
        self.deadline = deadline
        self.task = Task(integer, kernel.SEARCH_GAP, _MOST_NODES)
        self.table = kernel.table_of(self.p, shared, integer, count)
        self._at_once = 1024

        #: A fixed demand's price is an input: each scenario has its own, whatever price is asked for.
        self.is_fixed = curves.is_fixed(p)
        ends = np.where(curves.is_line(p), p.a / np.where(p.b > 0, p.b, 1), np.minimum(p.top_price, p.max_price))
        #: Each scenario's range of prices, up to the one at which no scenario sells anything.
        self.floors = np.where(self.is_fixed, p.b, p.min_price) + np.zeros(count)
        last = max(np.max(ends), self.floors.max())
        self.ceilings = np.where(self.is_fixed, p.b, np.minimum(p.max_price, last)) + np.zeros(count)
        self.lowest = float(self.floors.max())
        self.highest = self.lowest if np.all(self.is_fixed) else float(self.ceilings.min())

    def _search(self, table: np.ndarray, worths: np.ndarray) -> kernel.Answers:
        found = []
        first = 0
        while first < table.shape[1]:
            if self.deadline and self.deadline.is_past(GRACE):
                raise TimeoutError
            started = working_time()
            part = slice(first, first + self._at_once)
            found.append(kernel.search_table(table[:, part], self.task, kernel.cpu_count(), worths=worths[:, part]))
            first = part.stop
            if first < table.shape[1]:
                is_quick = working_time() - started < _SECONDS_AT_ONCE
                self._at_once = 2 * self._at_once if is_quick else max(self._at_once // 2, 512)
        return kernel.Answers(*np.concatenate(found, axis=1))

    def nearest(self, price: float) -> float:
        """The nearest price that all scenarios allow."""
        return min(max(price, self.lowest), self.highest)

    def most_sold(self, price: Number) -> np.ndarray:
        return np.maximum(np.minimum(economics.demand_at(self.p, price), kernel.most_demand(self.table)), 0.0)

    def at(self, price: Number) -> Outcome:
        """Sales may fall short of demand. The revenue is then linear in them.

        Where the price is given, demand is met even at a loss, as far as the limits allow.
        """
        p = self.p
        asked = price
        price = np.where(self.is_fixed, p.b, asked)
        most = self.most_sold(price)
        found, is_forced = self._best_sales(price, most)
        point = np.array([found.Q, found.B, found.D])

        with np.errstate(all="ignore"):
            cycle = cycles.cycle_of(p, *point)
            profit = price * cycle.D - sum(economics.costs(p, cycle).values())
            rules = limits.all_rules(p, cycle, self.shared, together=False)
            holds = limits.holds((rule for rule in rules if rule.name != "min_price"), limits.TOLERANCE)
            is_verified = np.isfinite(found.value) & np.isfinite(profit) & (most >= cycle.D) & holds
        profit = np.where(is_verified, profit, -np.inf)
        # With as much sold as can be, nothing is left to bound.
        bound = np.where(is_forced, profit, found.bound)
        return Outcome(price=asked, profit=profit, bound=bound, point=point)

    def _best_sales(self, price: Number, most: np.ndarray) -> tuple[kernel.Answers, np.ndarray]:
        """The best policies that sell up to `most`; and where all should be sold, but the limits allow only less.

        The quick proof needs a parabola, so it first gets one that lies above the revenue and meets it at full demand.
        """
        p = self.p
        must_sell = self.floors == self.ceilings
        margin = np.maximum(price - p.cost_per_sale, 1e-6 * p.price_size)
        curvature = 0.25 * margin / np.where(most > 0, most, p.demand_size)
        table = self.table.copy()
        kernel.set_quadratic_revenue(table, curvature)
        kernel.set_demand_range(table, np.where(must_sell, most, 0.0), most)
        found = self._search(table, kernel.worths_of(self.count, demand=price + curvature * most))

        def search_again(is_chosen: np.ndarray, worth_of_a_sale: Number) -> None:
            """Without the parabola, whose revenue is taken back."""
            if len(chosen := np.flatnonzero(is_chosen)):
                worths = kernel.worths_of(self.count, demand=worth_of_a_sale, revenue=-1.0)
                for old, new in zip(found, self._search(table[:, chosen], worths[:, chosen]), strict=True):
                    old[chosen] = new

        kernel.set_demand_range(table, 0.0, most)
        search_again((most > found.D) & (found.bound > -np.inf), price)
        is_forced = must_sell & (found.bound == -np.inf)
        search_again(is_forced, price + _PRIORITY_OF_SALES * (np.abs(p.cost_per_sale) + p.H + p.K))
        return found, is_forced

    def lines_above(self, left: Outcome, right: Outcome, slopes: np.ndarray) -> np.ndarray:
        """The heights, at the left price, of lines with these slopes that lie above each scenario's profit.

        For given sales, the profit less a line is linear in the price. So it is largest at one of the two prices, or at
        the one at which all demand is sold.
        """
        bound = self._selling_all(left.price, right.price, slopes).bound + slopes * left.price
        return np.maximum(bound, np.maximum(left.bound, right.bound - slopes * (right.price - left.price)))

    def _selling_all(self, lowest: Number, highest: Number, slopes: Number) -> kernel.Answers:
        table = self.table.copy()
        least = np.maximum(economics.demand_at(self.p, highest), 0.0)
        kernel.set_demand_range(table, least, self.most_sold(lowest))
        return self._search(table, kernel.worths_of(self.count, price=-slopes))

    def beyond_the_top(self, dearest: Outcome) -> np.ndarray:
        """A bound on each scenario's profit at the prices where a curve's demand is taken for 0, though it never is.

        `dearest` is the outcome at the highest price. No sales can add more to that than their revenue.
        """
        p = self.p
        top = np.min(self.p.top_price)
        if top > self.highest:
            return np.full(self.count, -np.inf)
        price = np.maximum(top, curves.evaluate("price_scale", p, 0.0))
        return dearest.bound + price * curves.evaluate("demand", p, price)

    def foresight(self) -> Foresight:
        selling_all = self._selling_all(self.floors, self.ceilings, 0.0)
        dearest = self.at(self.ceilings)
        prices = np.clip(economics.price_at(self.p, selling_all.D), self.floors, self.ceilings)
        return Foresight(
            profit=np.maximum(selling_all.value, dearest.profit),
            price=np.where(selling_all.value >= dearest.profit, prices, self.ceilings),
            bound=np.max([selling_all.bound, dearest.bound, self.beyond_the_top(dearest)], axis=0),
        )


def in_the_model(problem: Problem, nominal: Solution, prices: np.ndarray) -> list[ProductResult]:
    """The products at these prices, if demand turns out as the model has it. One without a policy keeps its lots."""
    p = parameters_of(problem)
    prices = np.where(curves.is_fixed(p), p.b, prices)
    outcome = Recourse(p, problem.limits.to_dict(), problem.integer, len(prices)).at(prices)
    has_policy = outcome.profit > -np.inf
    held = np.array([(each.lot_size, each.backorder_level, each.demand) for each in nominal.products], float).T
    # Sales may fall short of demand, so the revenue is that of a fixed demand at these prices.
    as_fixed = np.full(len(prices), float(curves.ALL.index(curves.FIXED)))
    at_prices = p._replace(curve=as_fixed, b=prices, min_price=prices, max_price=prices)
    return describe(problem, at_prices, np.where(has_policy, outcome.point, held)).products
