"""Profit against price."""

import numpy as np
from matplotlib.axes import Axes

from epq_minlp.model import economics, limits
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution
from epq_minlp.numerals import money
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.terms import Task
from epq_minlp.views.plots._style import BLUE, GREY, INK, chosen, framed, legend, short

_POINTS = 61


def profit_by_price(problem: Problem, solution: Solution, product: str | None = None, ax: Axes | None = None) -> Axes:
    """Profit against price, with the best lot size and backorder level for each price.

    Prices that the limits rule out are shaded. Extensions, and limits that several products share, are left out.
    """
    p, result = chosen(problem, solution, product)
    ax = framed(ax, "Profit by price", "Price S", "Profit per unit of time")
    ceiling = p.a / p.b
    prices = np.linspace(max(0.0, result.price - 0.3 * ceiling), min(ceiling, result.price + 0.3 * ceiling), _POINTS)
    edges = economics.price_at(p, np.array(limits.demand_range(p)))
    prices = np.unique([*prices, result.price, *edges[(edges > prices[0]) & (edges < prices[-1])]])
    fixed = p._replace(min_price=prices, max_price=prices)
    shared = problem.limits.to_dict() if len(problem.products) == 1 else {}
    table = kernel.table_of(fixed, shared, problem.integer, len(prices))
    profit = kernel.search_table(table, Task(problem.integer, 1e-4, 200)).value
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
    label = f"Price {money(result.price)}, profit {short(result.profit)}"
    ax.plot(result.price, result.profit, "o", color=INK, ms=6, clip_on=False, label=label)
    ax.set_xlim(prices[0], prices[-1])
    ax.margins(y=0.08)
    legend(ax)
    return ax
