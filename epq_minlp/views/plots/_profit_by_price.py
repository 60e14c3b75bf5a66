"""Profit against price."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model import curves, cycles, economics, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.made import made_in
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem, is_own
from epq_minlp.model.solution import GIVEN, ProductResult, Solution
from epq_minlp.numerals import money
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.terms import Task
from epq_minlp.views.plots._decisions import profit_along
from epq_minlp.views.plots._extended import Extended, Extensions, extended_by
from epq_minlp.views.plots._marks import BARRED, Mark, marks_of
from epq_minlp.views.plots._slice import Slice, highest, policy_of, slice_of, where_allowed
from epq_minlp.views.plots._style import BLUE, GREY, chosen, exactly, framed, legend, say, short

_POINTS = 61
#: Under an extension, each of so many stretches of prices costs a search.
_STRETCHES = 40
#: A limit that binds ends the curve at the solution's price, so more prices are tried near it.
_AROUND = 1 + np.array([-0.01, -0.002, 0.0, 0.002, 0.01])
#: Lots are sought up to this many times larger or smaller than the solution's.
_REACH = 1e4


def profit_by_price(
    problem: Problem | PathLike,
    solution: Solution,
    product: str | None = None,
    ax: Axes | None = None,
    *,
    current: Solution | None = None,
    extensions: Extensions = None,
) -> Axes:
    """Profit against price, with the best lot size and backorder level for each price, after added costs.

    It marks the solution and `current`, a result of `evaluate`. Prices that the limits, resources and `extensions`
    rule out are hatched. Any other products are held at the solution.
    Under a variant with a formula of its own, this is `profit_along` the price.
    """
    problem = made_in(as_problem(problem), solution)
    if is_own(problem):
        return profit_along(problem, solution, "price", product, ax, current=current, extensions=extensions)
    p, result = chosen(problem, solution, product)
    ax = framed(ax, "Profit by price", "Price S", "Profit per unit of time")
    marks = marks_of(problem, solution, current, extensions, result.name)
    ceiling = _highest_price(p, result)
    marked = [mark.result.price for mark in marks]
    lowest = max(0.0, min(result.price - 0.3 * ceiling, min(marked) - 0.05 * ceiling))
    dearest = min(ceiling, max(result.price + 0.3 * ceiling, max(marked) + 0.05 * ceiling))
    if curves.is_fixed(p):
        return say(ax, "The demand is fixed, and so is the price.")
    if not curves.is_line(p):
        lowest = 0.55 * min(*marked, ceiling / 2)
        dearest = 1.7 * max(ceiling / 2, *(m.result.price for m in marks if m.result.demand))
    part = slice_of(problem, solution, result)
    marks = [mark for mark in marks if mark.result.alternative == result.alternative]
    if extended := extended_by(extensions, problem, solution, result):
        _draw_extended(ax, extended, np.linspace(lowest, dearest, _STRETCHES + 1), marks[0])
    else:
        _draw_plain(ax, problem, part, result, np.linspace(lowest, dearest, _POINTS))
    for mark in marks:
        own = float(part.profit(cycles.cycle_of(p, *policy_of(mark.result))))
        earned = mark.solution.profit or 0.0 if extended else own
        figures = (
            f"price {exactly(mark.result.price, money)}, profit {short(earned)}" if mark.result.demand else "not made"
        )
        mark.draw(ax, mark.result.price, earned, f": {figures}")
    ax.set_xlim(lowest, dearest)
    ax.margins(y=0.08)
    legend(ax, 1 + (len(marks) == 1))
    return ax


def _highest_price(p: Parameters, result: ProductResult) -> float:
    """For a line, where it sells nothing. A curve has no such price."""
    if curves.is_line(p):
        return economics.price_at(p, 0.0)
    return 2 * (result.price if result.demand else p.price_size) or 1.0


def _draw_plain(ax: Axes, problem: Problem, part: Slice, result: ProductResult, prices: np.ndarray) -> None:
    p = part.p
    edges = economics.price_at(p, np.array(limits.demand_range(p)))
    prices = np.unique([*prices, *(result.price * _AROUND), *edges[(edges > prices[0]) & (edges < prices[-1])]])
    if len(problem.products) == 1 and not problem.resources:
        fixed = p._replace(min_price=prices, max_price=prices)
        table = kernel.table_of(fixed, problem.limits.to_dict(), problem.integer, len(prices))
        profit = kernel.search_table(table, Task(problem.integer, 1e-4, 200)).value
    else:
        demands = np.where(prices == result.price, result.demand, np.maximum(economics.demand_at(p, prices), 0.0))
        with np.errstate(all="ignore"):
            profit = _best_profits(part, demands, result, problem.integer)
    room = 1e-12 * prices[-1]
    allowed = np.isfinite(profit) & (prices >= p.min_price - room) & (prices <= p.max_price + room)
    if (np.isfinite(profit) & ~allowed).any():
        ax.plot(prices, np.where(np.isfinite(profit), profit, np.nan), color=GREY, linewidth=1.2, linestyle=":")
    ax.plot(prices, np.where(allowed, profit, np.nan), color=BLUE, linewidth=2)
    # Each shaded stretch reaches to the nearest price that is allowed.
    _shade(ax, prices, ~(allowed[:-1] & allowed[1:]))


def _draw_extended(ax: Axes, extended: Extended, edges: np.ndarray, mark: Mark) -> None:
    """A good plan in each stretch of prices. A price that is allowed on its own shows as a dot."""
    best = (mark.result.price, mark.solution.profit)
    found = [
        best if low <= best[0] <= high and mark.solution.solver != GIVEN else extended.best_between(low, high)
        for low, high in pairwise(edges.tolist())
    ]
    prices, profits = np.array([point or (np.nan, np.nan) for point in found], float).T
    is_alone = np.convolve(np.isfinite(profits), [1, 0, 1], "same") == 0
    ax.plot(prices, profits, color=BLUE, linewidth=2, marker="o", ms=5, markevery=is_alone.tolist())
    _shade(ax, edges, np.array([point is None for point in found]))


def _shade(ax: Axes, prices: np.ndarray, barred: np.ndarray) -> None:
    """`barred` is for the stretches between the prices."""
    prices = np.repeat(prices, 2)[1:-1]
    barred = np.repeat(barred, 2)
    if barred.any():
        ax.fill_between(
            prices, 0, 1, barred.tolist(), **BARRED, transform=ax.get_xaxis_transform(), label="Not allowed"
        )


def _best_profits(part: Slice, D: np.ndarray, result: ProductResult, integer: bool) -> np.ndarray:
    """The best profit at each demand, whatever the range of prices; NaN where no policy is allowed."""
    p = part.p._replace(min_price=0.0, max_price=np.inf)
    step = limits.lot_step(p, integer)
    smallest, largest = limits.lot_range(p, integer)

    def score(Q: Number, B: Number) -> np.ndarray:
        cycle = cycles.cycle_of(p, Q, np.round(B) if integer else B, D)
        return part.score(cycle, (*limits.product_rules(p, cycle), *part.shared_rules(cycle)))

    def best_at(logarithm: np.ndarray) -> np.ndarray:
        Q = step * np.round(np.exp(logarithm) / step) if step else np.exp(logarithm)
        most = np.minimum(cycles.most_backorders(p, Q, D), p.max_backorders)
        return highest(lambda B: score(Q, B), 0.0, np.maximum(most, 0.0), result.backorder_level, zooms=7)

    lot = result.lot_size
    low, high = np.log([max(smallest, lot / _REACH), min(largest, max(lot, 1.0) * _REACH)])
    return where_allowed(highest(best_at, low + 0 * D, high, np.log(lot), zooms=8))
