"""Profit against price."""

import numpy as np
from matplotlib.axes import Axes

from epq_minlp.model import economics, limits
from epq_minlp.model.economics import Number
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import ProductResult, Solution
from epq_minlp.numerals import money
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.terms import Task
from epq_minlp.views.plots._slice import Slice, highest, policy_of, slice_of, where_allowed
from epq_minlp.views.plots._style import BLUE, GREY, INK, chosen, framed, legend, short

_POINTS = 61
#: Lots are sought up to this many times larger or smaller than the solution's.
_REACH = 1e4


def profit_by_price(problem: Problem, solution: Solution, product: str | None = None, ax: Axes | None = None) -> Axes:
    """Profit against price, with the best lot size and backorder level for each price, after the cost of resources.

    Prices that the limits and resources rule out are shaded. Any other products are held at the solution.
    Extensions are left out.
    """
    p, result = chosen(problem, solution, product)
    ax = framed(ax, "Profit by price", "Price S", "Profit per unit of time")
    ceiling = p.a / p.b
    prices = np.linspace(max(0.0, result.price - 0.3 * ceiling), min(ceiling, result.price + 0.3 * ceiling), _POINTS)
    edges = economics.price_at(p, np.array(limits.demand_range(p)))
    prices = np.unique([*prices, result.price, *edges[(edges > prices[0]) & (edges < prices[-1])]])
    part = slice_of(problem, solution, result)
    if len(problem.products) == 1 and not problem.resources:
        fixed = p._replace(min_price=prices, max_price=prices)
        table = kernel.table_of(fixed, problem.limits.to_dict(), problem.integer, len(prices))
        profit = kernel.search_table(table, Task(problem.integer, 1e-4, 200)).value
    else:
        demands = np.where(prices == result.price, result.demand, np.maximum(economics.demand_at(p, prices), 0.0))
        with np.errstate(all="ignore"):
            profit = _best_profits(part, demands, result, problem.integer)
    in_range = (prices >= p.min_price - 1e-12 * ceiling) & (prices <= p.max_price + 1e-12 * ceiling)
    allowed = np.isfinite(profit) & in_range
    if (np.isfinite(profit) & ~allowed).any():
        ax.plot(prices, np.where(np.isfinite(profit), profit, np.nan), color=GREY, linewidth=1.2, linestyle=":")
    ax.plot(prices, np.where(allowed, profit, np.nan), color=BLUE, linewidth=2)
    if not allowed.all():
        # Each shaded stretch reaches to the nearest price that is allowed.
        barred = np.convolve(~allowed, [1, 1, 1], "same") > 0
        ax.fill_between(
            prices,
            0,
            1,
            barred.tolist(),
            color=GREY,
            alpha=0.15,
            lw=0,
            transform=ax.get_xaxis_transform(),
            label="Not allowed",
        )
    earned = float(part.profit(economics.cycle_of(p, *policy_of(result))))
    label = f"Price {money(result.price)}, profit {short(earned)}" if result.demand else "Not made"
    ax.plot(result.price, earned, "o", color=INK, ms=6, clip_on=False, label=label)
    ax.set_xlim(prices[0], prices[-1])
    ax.margins(y=0.08)
    legend(ax)
    return ax


def _best_profits(part: Slice, D: np.ndarray, result: ProductResult, integer: bool) -> np.ndarray:
    """The best profit at each demand, whatever the range of prices; NaN where no policy is allowed."""
    p = part.p._replace(min_price=0.0, max_price=np.inf)
    step, (smallest, largest) = limits.lot_step(p, integer), limits.lot_range(p, integer)

    def score(Q: Number, B: Number) -> np.ndarray:
        cycle = economics.cycle_of(p, Q, np.round(B) if integer else B, D)
        return part.score(cycle, (*limits.product_rules(p, cycle), *part.shared_rules(cycle)))

    def best_at(logarithm: np.ndarray) -> np.ndarray:
        Q = step * np.round(np.exp(logarithm) / step) if step else np.exp(logarithm)
        most = np.minimum(economics.peak_stock(p, economics.cycle_of(p, Q, 0.0, D)), p.max_backorders)
        return highest(lambda B: score(Q, B), 0.0, np.maximum(most, 0.0), result.backorder_level, zooms=7)

    lot = result.lot_size
    low, high = np.log([max(smallest, lot / _REACH), min(largest, max(lot, 1.0) * _REACH)])
    return where_allowed(highest(best_at, low + 0 * D, high, np.log(lot), zooms=8))
