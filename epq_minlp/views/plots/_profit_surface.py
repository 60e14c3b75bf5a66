"""The profit surface."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from epq_minlp.model import economics, limits
from epq_minlp.model.best_price import allowed_demands, best_demand
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution, Status
from epq_minlp.solvers.enumeration import Enumeration
from epq_minlp.solvers.protocol import Settings
from epq_minlp.views.plots._style import GREEN, INK, ORANGE, PURPLE, RED, chosen, framed, legend, say, short

_POINTS = 140
_DRAWN = ("space", "budget", "min_lot", "max_lot", "max_backorders", "min_fill_rate")
_SHADES = LinearSegmentedColormap.from_list("profit", ["#F4F8FB", "#6FAED6"])


def profit_surface(problem: Problem, solution: Solution, product: str | None = None, ax: Axes | None = None) -> Axes:
    """Profit over lot size and backorder level, each point at its best price.

    It shows the built-in limits, the solution and the paper's answer. Extensions are not drawn, and
    nor are limits that several products share.
    """
    p, result = chosen(problem, solution, product)
    ax = framed(ax, "Profit by lot size and backorder level", "Lot size Q", "Backorder level B", grid=None)
    if result.demand == 0:
        return say(ax, "Nothing is sold, so the lot size hardly matters.")
    alone = len(problem.products) == 1
    shared = problem.limits.to_dict() if alone else {}
    paper = Enumeration().solve(problem, Settings(2.0, 0.0, {"max_points": 5e6})) if alone else None
    marks = [(result.lot_size, result.backorder_level)]
    if paper and paper.lot_size and paper.backorder_level:
        marks.append((paper.lot_size[0], paper.backorder_level[0]))
    lots, levels = zip(*marks, strict=True)
    Q, B = np.meshgrid(
        np.linspace(0.45 * min(lots), 1.7 * max(lots), _POINTS),
        np.linspace(0, max(2 * max(levels), 0.25 * result.peak_stock) or 1.0, _POINTS),
    )
    free = p._replace(min_fill_rate=0.0)
    with np.errstate(all="ignore"):
        D = best_demand(free, Q, B, *allowed_demands(free, Q, B, {k: x for k, x in shared.items() if k == "capacity"}))
        cycle = economics.cycle_of(p, Q, B, D)
        possible = economics.peak_stock(p, cycle) >= -1e-9 * Q
        profit = np.ma.masked_invalid(np.where(possible, economics.profit(p, cycle), np.nan))
    if profit.count() and profit.max() > profit.min():
        _contours(ax, Q, B, profit)
    rules = [rule for rule in limits.all_rules(p, cycle, shared, together=False) if rule.name in _DRAWN]
    for rule, colour in zip(rules, (RED, PURPLE, GREEN) * 2, strict=False):
        excess = np.ma.masked_array(rule.used - rule.limit + 0 * Q, ~possible)
        if excess.count() and excess.min() <= 0 < excess.max():
            ax.contourf(Q, B, excess, [0, excess.max()], colors=["#E4E7EB"], alpha=0.6, zorder=2.5)
            ax.contour(Q, B, excess, [0], colors=[colour], linewidths=1.8, zorder=2.6)
            ax.plot(
                [], [], color=colour, label=rule.name.replace("_", " ").capitalize() + " limit" * (rule.name in shared)
            )
    if len(marks) > 1:
        ax.plot(
            *marks[1], "o", mfc="none", mec=ORANGE, mew=2, ms=13, clip_on=False, zorder=5, label="Paper's algorithm"
        )
    label = "Optimum" if solution.status is Status.OPTIMAL else "This policy"
    ax.plot(
        *marks[0],
        "o",
        color=INK,
        ms=6,
        clip_on=False,
        zorder=5,
        label=f"{label} ({short(lots[0])}, {short(levels[0])})",
    )
    legend(ax, 2 if len(ax.get_legend_handles_labels()[0]) > 2 else 3)
    return ax


def _contours(ax: Axes, Q: np.ndarray, B: np.ndarray, profit: np.ma.MaskedArray) -> None:
    """Round levels that crowd towards the top, where the surface is flat."""
    ax.set_facecolor(_SHADES(0.0))  # Points without a policy blend into the lowest band.
    top = profit.max()
    depth = top - np.quantile(profit.compressed(), 0.25) or top - profit.min()
    unit = 10 ** np.floor(np.log10(depth / 40))
    levels = np.unique(np.floor((top - depth * np.array([1, 0.55, 0.28, 0.12, 0.03])) / unit) * unit)
    bands = [min(profit.min(), levels[0]) - depth, *levels, top + depth]
    ax.contourf(Q, B, profit, bands, colors=_SHADES(np.linspace(0, 1, len(bands) - 1)))
    lines = ax.contour(Q, B, profit, levels, colors="#3E6E91", linewidths=0.5, linestyles="solid")
    ax.clabel(lines, fmt=lambda level: f"{level:,.{max(0, -int(np.log10(unit)))}f}", fontsize=8, colors=INK)
