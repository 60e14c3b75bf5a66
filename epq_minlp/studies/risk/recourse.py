"""One product in every scenario, once its price is set: the best lot size and backorder level, and what is sold."""

from typing import NamedTuple

import numpy as np

from epq_minlp.model import curves, economics, limits
from epq_minlp.model.economics import Number, Parameters
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.kernel import ROW
from epq_minlp.solvers.exact.terms import Task, Worth

_MOST_NODES = 20_000
#: Sales come first if each earns this multiple of the costs.
_KEEN = 100
_WORTH = {name: k for k, name in enumerate(Worth._fields)}


class Outcome(NamedTuple):
    """For each scenario. The profit is recomputed from the policy, and is -inf without one that holds the limits."""

    price: float
    profit: np.ndarray
    bound: np.ndarray
    #: The rows Q, B and the units sold.
    point: np.ndarray


class Recourse:
    def __init__(self, p: Parameters, shared: dict[str, Number], integer: bool, count: int) -> None:
        self.p, self.shared, self.count = p._replace(min_price=0.0, max_price=np.inf), shared, count
        self.task = Task(integer, kernel.SEARCH_GAP, _MOST_NODES)
        self.table = kernel.table_of(self.p, shared, integer, count)
        is_fixed = curves.follows(p, curves.FIXED)
        last = np.max(np.where(p.curve == 0, p.a / np.where(p.b > 0, p.b, 1), p.top_price))
        #: Each scenario's range of prices, up to the one at which no scenario sells anything.
        self.floors = np.where(is_fixed, p.b, p.min_price) + np.zeros(count)
        self.ceilings = np.where(is_fixed, p.b, np.minimum(p.max_price, max(last, self.floors.max()))) + np.zeros(count)
        self.lowest, self.highest = float(self.floors.max()), float(self.ceilings.min())

    def _search(self, table: np.ndarray, worths: np.ndarray) -> kernel.Answers:
        return kernel.search_table(table, self.task, kernel.cpu_count(), worths=worths)

    def _worths(self, **own: Number) -> np.ndarray:
        worths = np.tile(np.array(Worth())[:, None], self.count)
        for name, values in own.items():
            worths[_WORTH[name]] = values
        return worths

    def most_sold(self, price: Number) -> np.ndarray:
        return np.maximum(np.minimum(economics.demand_at(self.p, price), self.table[ROW["D2"]]), 0.0)

    def at(self, price: Number) -> Outcome:
        """Sales may fall short of demand. The revenue is then linear in them.

        The quick proof needs a parabola, so it first gets one that lies above that line and meets it at full demand.
        Where the price is given, demand is met even at a loss, as far as the limits allow.
        """
        p, most, table = self.p, self.most_sold(price), self.table.copy()
        spare, must_sell = np.maximum(price - p.C * (1 + p.R), 1e-6 * p.price_size), self.floors == self.ceilings
        bend = 0.25 * spare / np.where(most > 0, most, p.demand_size)
        for name, values in {"curve": 0.0, "a": 0.0, "b": 1 / bend, "D1": most * must_sell, "D2": most}.items():
            table[ROW[name]] = values
        found = np.array(self._search(table, self._worths(demand=price + bend * most)))
        table[ROW["D1"]] = 0.0
        if len(short := np.flatnonzero((found[2] < most) & (found[4] > -np.inf))):
            found[:, short] = self._search(table[:, short], self._worths(demand=price, revenue=-1.0)[:, short])
        if len(unable := np.flatnonzero(must_sell & (found[4] == -np.inf))):
            keen = self._worths(demand=price + _KEEN * (p.C + p.H + p.K), revenue=-1.0)
            found[:, unable] = self._search(table[:, unable], keen[:, unable])
        with np.errstate(all="ignore"):
            cycle = economics.cycle_of(p, *found[:3])
            profit = price * cycle.D - sum(economics.costs(p, cycle).values())
            rules = (
                rule for rule in limits.all_rules(p, cycle, self.shared, together=False) if rule.name != "min_price"
            )
            is_verified = (
                np.isfinite(found[3]) & np.isfinite(profit) & (most >= cycle.D) & limits.holds(rules, limits.TOLERANCE)
            )
        profit = np.where(is_verified, profit, -np.inf)
        found[4, unable] = profit[unable]  # With as much sold as can be, nothing is left to bound.
        return Outcome(price, profit, found[4], found[:3])

    def lines_above(self, left: Outcome, right: Outcome, slopes: np.ndarray) -> np.ndarray:
        """The heights, at the left price, of lines with these slopes that lie above each scenario's profit.

        For given sales, the profit less a line is linear in the price. So it is largest at one of the two prices, or at
        the one at which all demand is sold.
        """
        bound = self._selling_all(left.price, right.price, slopes).bound + slopes * left.price
        return np.maximum(bound, np.maximum(left.bound, right.bound - slopes * (right.price - left.price)))

    def _selling_all(self, lowest: Number, highest: Number, slopes: Number) -> kernel.Answers:
        table = self.table.copy()
        table[ROW["D1"]], table[ROW["D2"]] = (
            np.maximum(economics.demand_at(self.p, highest), 0.0),
            self.most_sold(lowest),
        )
        return self._search(table, self._worths(price=-slopes))

    def foresight(self) -> tuple[np.ndarray, np.ndarray]:
        """Each scenario's best profit and price, if the price too could wait until demand is seen."""
        found, dearest = self._selling_all(self.floors, self.ceilings, 0.0), self.at(self.ceilings).profit
        prices = np.clip(economics.price_at(self.p, found.D), self.floors, self.ceilings)
        return np.maximum(found.value, dearest), np.where(found.value >= dearest, prices, self.ceilings)
