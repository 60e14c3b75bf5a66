"""The profit surface."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import distance_transform_edt

from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model import cycles, limits
from epq_minlp.model.best_price import allowed_demands
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.limits import Rule
from epq_minlp.model.made import made_in
from epq_minlp.model.problem import Problem, has_choices, is_own
from epq_minlp.model.product import has_scrap
from epq_minlp.model.solution import Solution
from epq_minlp.numerals import money
from epq_minlp.solvers.enumeration import Enumeration
from epq_minlp.solvers.protocol import Settings
from epq_minlp.views.plots._decisions import profit_across
from epq_minlp.views.plots._extended import Extended, Extensions, extended_by
from epq_minlp.views.plots._marks import BARRED, marks_of
from epq_minlp.views.plots._slice import Slice, highest, slice_of, where_allowed
from epq_minlp.views.plots._style import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    RED,
    chosen,
    contours,
    exactly,
    framed,
    legend,
    literal,
    say,
    smoothed,
)

_POINTS = 100
_DRAWN = ("min_lot", "max_lot", "max_backorders", "min_fill_rate")
#: Limits that bind often lie on one line, so the later ones let the earlier show through.
_LINES = ((PURPLE, "-"), (RED, "-"), (GREEN, "--"), (INK, ":"), (BLUE, "-."), (ORANGE, "--"))


def profit_surface(
    problem: Problem | PathLike,
    solution: Solution,
    product: str | None = None,
    ax: Axes | None = None,
    *,
    current: Solution | None = None,
    extensions: Extensions = None,
) -> Axes:
    """Profit over lot size and backorder level, each point at its best price and after added costs.

    It marks the solution, the paper's answer and `current`, a result of `evaluate`. What the limits, resources and
    `extensions` forbid at the solution's price is hatched. Any other products are held at the solution.
    Under a variant with a formula of its own, this is `profit_across`.
    """
    problem = made_in(as_problem(problem), solution)
    if is_own(problem):
        return profit_across(problem, solution, None, product, ax, current=current, extensions=extensions)
    _, result = chosen(problem, solution, product)
    ax = framed(ax, "Profit by lot size and backorder level", "Lot size Q, units", "Backorder level B, units", None)
    if result.demand == 0:
        return say(ax, "Not made, so there is no lot size.")
    extended = extended_by(extensions, problem, solution, result)
    marks = marks_of(problem, solution, current, extensions, result.name)
    is_covered = len(problem.products) == 1 and not (
        problem.resources or has_choices(problem) or extended or has_scrap(problem.products[0])
    )
    paper = Enumeration().solve(problem, Settings(2.0, 0.0, {"max_points": 5e6})) if is_covered else None
    points = [(mark.result.lot_size, mark.result.backorder_level) for mark in marks]
    if paper and paper.lot_size and paper.backorder_level:
        points.append((paper.lot_size[0], paper.backorder_level[0]))
    lots, levels = zip(*points, strict=True)
    Q, B = np.meshgrid(
        np.linspace(0.45 * min(lots), 1.7 * max(lots), _POINTS),
        np.linspace(0, max(2 * max(levels), 0.25 * result.peak_stock) or 1.0, _POINTS),
    )
    part = slice_of(problem, solution, result)
    with np.errstate(all="ignore"):
        cycle = cycles.cycle_of(part.p, Q, B, result.demand + 0 * Q)
        rules = _drawn_rules(part, cycle)
        profit = np.ma.masked_invalid(_best_profits(part, Q, B, result.demand, rules))
        impossible = np.ma.getmaskarray(profit)
        barred = np.zeros(Q.shape, bool)
        if extended:
            barred = ~extended.allows(Q, B, result.demand)
            profit = profit + _added(extended, part, cycle, result.demand, problem.integer)
    if profit.count() and profit.max() > profit.min():
        contours(ax, Q, B, profit)
    is_shaded = _shade(ax, Q, B, rules, impossible, barred)
    if len(points) > len(marks):
        look: dict[str, Any] = {"mfc": "none", "mec": ORANGE, "mew": 2, "ms": 13, "clip_on": False, "zorder": 5}
        ax.plot(*points[-1], "o", **look, label="Paper's algorithm")
    for mark, (lot, level) in zip(marks, points, strict=False):
        mark.draw(ax, lot, level, f" ({exactly(lot)}, {exactly(level)})")
    if is_shaded:
        ax.fill([], [], **BARRED, label=f"Not allowed at the price {exactly(result.price, money)}")
    legend(ax, 2 if len(ax.get_legend_handles_labels()[0]) > 2 else 3)
    return ax


def _added(extended: Extended, part: Slice, cycle: Cycle, demand: float, integer: bool) -> np.ndarray:
    """What extensions add to each point's profit. A point that they forbid takes the value of the nearest other."""
    step = limits.lot_step(part.p, integer)
    Q: np.ndarray = np.round(cycle.Q / step) * step if step else cycle.Q
    B: Number = np.round(cycle.B) if integer else cycle.B
    added = extended.profits(Q, B, demand) - part.profit(cycles.cycle_of(part.p, Q, B, cycle.D))
    if not np.isfinite(added).any():
        return np.zeros(added.shape)
    return added[tuple(distance_transform_edt(~np.isfinite(added), return_distances=False, return_indices=True))]


def _drawn_rules(part: Slice, cycle: Cycle) -> list[Rule]:
    own = [rule for rule in limits.product_rules(part.p, cycle) if rule.name in _DRAWN]
    return [*part.shared_rules(cycle), *own]


def _best_profits(part: Slice, Q: np.ndarray, B: np.ndarray, demand: float, drawn: list[Rule]) -> np.ndarray:
    """Where a limit is broken at the solution's demand, it gives way that far, so the surface runs on in the shade."""

    def score(D: np.ndarray) -> np.ndarray:
        cycle = cycles.cycle_of(part.p, Q, B, D)
        rules = zip(_drawn_rules(part, cycle), drawn, strict=True)
        return part.score(cycle, (rule._replace(limit=rule.limit + _excess(held)) for rule, held in rules))

    low, high = allowed_demands(part.p._replace(min_fill_rate=0.0), Q, B, {})
    left = cycles.stock_after_rework(part.p, cycles.cycle_of(part.p, Q, B, low))
    profit = where_allowed(highest(score, low + 0 * Q, np.maximum(low, high), demand, zooms=7))
    return np.where(left >= -1e-9 * Q, profit, np.nan)


def _excess(rule: Rule) -> np.ndarray:
    return np.fmax(rule.used - rule.limit, 0.0)


def _shade(
    ax: Axes, Q: np.ndarray, B: np.ndarray, rules: list[Rule], impossible: np.ndarray, barred: np.ndarray
) -> bool:
    """One shade over all that is forbidden, if anything is, and a line for each limit that crosses the picture."""
    broken = []
    for rule in rules:
        excess = np.ma.masked_invalid(np.where(impossible, np.nan, rule.used - rule.limit))
        if (rule.broken() & ~np.ma.getmaskarray(excess)).any():
            broken.append((_label(rule), excess / abs(excess).max()))
    regions = [np.ma.stack([excess for _, excess in broken]).max(axis=0).filled(1.0)] if broken else []
    if (barred & ~impossible & (regions[0] <= 0 if regions else True)).any():
        regions.append(smoothed(barred))
    if impossible.any():
        regions.append(smoothed(impossible))
    for region in regions:
        ax.contourf(Q, B, region, [0, 2], colors=[BARRED["facecolor"]], zorder=4.2).set(**BARRED)
    for (label, excess), (colour, style) in zip(broken, _LINES, strict=False):
        if excess.min() > 0:
            ax.fill([], [], **BARRED, label=f"{label}, everywhere")
        else:
            ax.contour(Q, B, excess, [0], colors=[colour], linewidths=1.8, linestyles=[style], zorder=4.3)
            ax.plot([], [], color=colour, linestyle=style, label=label)
    return bool(regions)


def _label(rule: Rule) -> str:
    if rule.name in _DRAWN:
        return rule.name.replace("_", " ").capitalize()
    name, _, side = rule.name.rpartition(" ")
    # Matplotlib leaves out of a legend any label that starts with an underscore.
    padding = " " if name.startswith("_") else ""
    return f"{padding}{literal(name, 20)} {side}"
