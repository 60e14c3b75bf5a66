"""The stock cycle."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model.cycles import cycle_of
from epq_minlp.model.made import made_in
from epq_minlp.model.problem import Problem, is_own, variant_in
from epq_minlp.model.solution import GIVEN, Solution
from epq_minlp.model.stock_path import stock_path
from epq_minlp.views.plots._style import BLUE, GREY, INK, ORANGE, RED, chosen, framed, legend, literal, say, short
from epq_minlp.views.units import clock_of


def stock_cycle(
    problem: Problem | PathLike, solution: Solution, product: str | None = None, ax: Axes | None = None
) -> Axes:
    """Stock over two cycles, with the production, rework and shortage phases."""
    problem = made_in(as_problem(problem), solution)
    if is_own(problem):
        why = literal(f"Not applicable: {variant_in(problem).lacks_the_cycle}.", 200)
        return say(framed(ax, "Stock over two cycles", ""), textwrap.fill(why, 50))
    p, result = chosen(problem, solution, product)
    whose = ", today" if solution.solver == GIVEN else ""
    clock = clock_of(problem.time.unit if problem.time else None)
    ax = framed(ax, f"Stock of {literal(result.name)} over two cycles{whose}", clock.axis, "Units in stock")
    if result.cycle_time is None:
        return say(ax, "Not made, so there is no cycle.")
    path = stock_path(p, cycle_of(p, *np.array([result.lot_size, result.backorder_level, result.demand], float)))
    times = clock.factor * np.concatenate([path.times, np.add(path.times, result.cycle_time)])
    levels = np.tile(path.levels, 2)
    for phase, (name, colour) in enumerate((("Production", BLUE), ("Rework", ORANGE))):
        for first in (phase, phase + 4):
            if times[first + 1] > times[first]:
                label = name if first == phase else None
                ax.axvspan(times[first], times[first + 1], color=colour, alpha=0.16 + 0.14 * phase, lw=0, label=label)
    if result.backorder_level:
        short_of = (levels < 0).tolist()
        ax.fill_between(times, levels, where=short_of, interpolate=True, color=RED, alpha=0.55, lw=0, label="Shortage")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(times, levels, color=INK, linewidth=2)
    marks = [(1 if levels[1] > levels[2] else 2, f"peak {short(round(result.peak_stock, 1))}", 5)]
    if result.backorder_level > 0:
        marks.append((3, f"{short(result.backorder_level)} backordered", -13))
    for k, text, lift in marks:
        side = "center" if k == 3 else "left"
        ax.annotate(text, (times[k], levels[k]), (0, lift), textcoords="offset points", ha=side, fontsize=9)
    ax.margins(x=0, y=0.13)
    if ax.get_legend_handles_labels()[0]:
        legend(ax)
    return ax
