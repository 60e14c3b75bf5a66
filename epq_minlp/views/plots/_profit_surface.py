"""The profit surface."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from epq_minlp.model import economics, limits
from epq_minlp.model.best_price import allowed_demands
from epq_minlp.model.economics import Cycle
from epq_minlp.model.limits import Rule
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution, Status
from epq_minlp.numerals import money
from epq_minlp.solvers.enumeration import Enumeration
from epq_minlp.solvers.protocol import Settings
from epq_minlp.views.plots._slice import Slice, highest, slice_of, where_allowed
from epq_minlp.views.plots._style import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    RED,
    chosen,
    framed,
    legend,
    literal,
    say,
    short,
)

_POINTS = 100
_DRAWN = ("min_lot", "max_lot", "max_backorders", "min_fill_rate")
#: Limits that bind often lie on one line, so the later ones let the earlier show through.
_LINES = ((RED, "-"), (PURPLE, "-"), (GREEN, "--"), (INK, ":"), (BLUE, "-."), (ORANGE, "--"))
_BARRED = "#E4E7EB"
_SHADES = LinearSegmentedColormap.from_list("profit", ["#F4F8FB", "#6FAED6"])


def profit_surface(problem: Problem, solution: Solution, product: str | None = None, ax: Axes | None = None) -> Axes:
    """Profit over lot size and backorder level, each point at its best price and after the cost of resources.

    It shows the solution and the paper's answer, and shades what the limits and resources forbid at the
    solution's price. Any other products are held at the solution. Extensions are not drawn.
    """
    _, result = chosen(problem, solution, product)
    ax = framed(ax, "Profit by lot size and backorder level", "Lot size Q", "Backorder level B", grid=None)
    if result.demand == 0:
        return say(ax, "Not made, so there is no lot size.")
    is_covered = len(problem.products) == 1 and not problem.resources
    paper = Enumeration().solve(problem, Settings(2.0, 0.0, {"max_points": 5e6})) if is_covered else None
    marks = [(result.lot_size, result.backorder_level)]
    if paper and paper.lot_size and paper.backorder_level:
        marks.append((paper.lot_size[0], paper.backorder_level[0]))
    lots, levels = zip(*marks, strict=True)
    Q, B = np.meshgrid(
        np.linspace(0.45 * min(lots), 1.7 * max(lots), _POINTS),
        np.linspace(0, max(2 * max(levels), 0.25 * result.peak_stock) or 1.0, _POINTS),
    )
    part = slice_of(problem, solution, result)
    with np.errstate(all="ignore"):
        rules = _drawn_rules(part, economics.cycle_of(part.p, Q, B, result.demand + 0 * Q))
        profit = np.ma.masked_invalid(_best_profits(part, Q, B, result.demand, rules))
    if profit.count() and profit.max() > profit.min():
        _contours(ax, Q, B, profit)
    is_shaded = _shade(ax, Q, B, rules, np.ma.getmaskarray(profit))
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
    note = f"Shaded: not allowed at the price {money(result.price)}"
    legend(ax, 2 if len(ax.get_legend_handles_labels()[0]) > 2 else 3, note * is_shaded)
    return ax


def _drawn_rules(part: Slice, cycle: Cycle) -> list[Rule]:
    own = [rule for rule in limits.product_rules(part.p, cycle) if rule.name in _DRAWN]
    return [*part.shared_rules(cycle), *own]


def _best_profits(part: Slice, Q: np.ndarray, B: np.ndarray, demand: float, drawn: list[Rule]) -> np.ndarray:
    """Where a limit is broken at the solution's demand, it gives way that far, so the surface runs on in the shade."""

    def score(D: np.ndarray) -> np.ndarray:
        cycle = economics.cycle_of(part.p, Q, B, D)
        rules = zip(_drawn_rules(part, cycle), drawn, strict=True)
        return part.score(cycle, (rule._replace(limit=rule.limit + _excess(held)) for rule, held in rules))

    low, high = allowed_demands(part.p._replace(min_fill_rate=0.0), Q, B, {})
    peak = economics.peak_stock(part.p, economics.cycle_of(part.p, Q, B, low))
    profit = where_allowed(highest(score, low + 0 * Q, np.maximum(low, high), demand, zooms=7))
    return np.where(peak >= -1e-9 * Q, profit, np.nan)


def _excess(rule: Rule) -> np.ndarray:
    return np.fmax(rule.used - rule.limit, 0.0)


def _shade(ax: Axes, Q: np.ndarray, B: np.ndarray, rules: list[Rule], impossible: np.ndarray) -> bool:
    """One shade over all that is forbidden, if anything is, and a line for each limit that crosses the picture."""
    broken = []
    for rule in rules:
        excess = np.ma.masked_invalid(np.where(impossible, np.nan, rule.used - rule.limit))
        if (rule.broken() & ~np.ma.getmaskarray(excess)).any():
            broken.append((_label(rule), excess / abs(excess).max()))
    if broken:
        worst = np.ma.stack([excess for _, excess in broken]).max(axis=0)
        ax.contourf(Q, B, worst, [0, 2], colors=[_BARRED], alpha=0.7, zorder=2.5)
    for (label, excess), (colour, style) in zip(broken, _LINES, strict=False):
        if excess.min() > 0:
            ax.plot([], [], color=_BARRED, linewidth=8, label=f"{label}, everywhere")
        else:
            ax.contour(Q, B, excess, [0], colors=[colour], linewidths=1.8, linestyles=[style], zorder=2.6)
            ax.plot([], [], color=colour, linestyle=style, label=label)
    return bool(broken)


def _label(rule: Rule) -> str:
    if rule.name in _DRAWN:
        return rule.name.replace("_", " ").capitalize()
    name, _, side = rule.name.rpartition(" ")
    # Matplotlib leaves out of a legend any label that starts with an underscore.
    return f"{' ' * name.startswith('_')}{literal(name, 20)} {side}"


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
