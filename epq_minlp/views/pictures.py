"""Plots as files and as inline SVG. No window is opened, and pyplot's state is left alone."""

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from epq_minlp.errors import InputError
from epq_minlp.files.disk import check_target, replacing
from epq_minlp.model import curves
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem, is_own
from epq_minlp.model.schedule import MachineSchedule
from epq_minlp.model.solution import Solution
from epq_minlp.uncertainty.result import Risk
from epq_minlp.views import plots
from epq_minlp.views.plots._decisions import free_decisions
from epq_minlp.views.plots._extended import Extensions
from epq_minlp.views.plots._style import SIZE
from epq_minlp.views.words import has_set_price

#: A plot with its data bound. It takes `ax`.
Panel = Callable[..., object]
_SUFFIXES = (".png", ".svg", ".pdf")
#: Matplotlib's default is Type 3, which journals refuse.
_TRUE_TYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}
MACHINES_DRAWN = 6
_DECISIONS_DRAWN = 8
_MOST_IN_A_ROW = 3


class Stack(NamedTuple):
    """Wide plots, one above the other, with their heights in inches."""

    panels: Sequence[Panel]
    heights: Sequence[float]


class Grid(NamedTuple):
    """Plots of one kind, in rows."""

    panels: Sequence[Panel]


def schedule_stack(problem: Problem, solution: Solution, machines: Sequence[MachineSchedule]) -> Stack:
    """For each machine, its Gantt chart above its stock."""
    panels: list[Panel] = []
    heights = []
    for each in machines:
        panels += [
            partial(plots.gantt, solution, each.machine),
            partial(plots.stock_curves, problem, solution, each.machine),
        ]
        heights += [1.2 + 0.22 * min(len(each.opening_stock), 30), 3.2]
    return Stack(panels, heights)


def solution_panels(
    problem: Problem, solution: Solution, extensions: Extensions = None, current: Solution | None = None
) -> list[Panel]:
    """`current` is today's policy, which is marked too."""
    if is_own(problem):
        return _decision_panels(problem, solution, extensions, current)
    cycle = partial(plots.stock_cycle, problem, solution)
    if len(problem.products) > 1:
        return [partial(plots.profit_by_product, solution), cycle]
    surface, by_price = (
        partial(plot, problem, solution, current=current, extensions=extensions)
        for plot in (plots.profit_surface, plots.profit_by_price)
    )
    if curves.is_fixed(Parameters.of(problem.products[0])):
        return [cycle, surface]
    return [cycle, surface, by_price] if solution.products[0].demand else [by_price]


def _decision_panels(
    problem: Problem, solution: Solution, extensions: Extensions, current: Solution | None
) -> list[Panel]:
    if len(problem.products) > 1:
        return [partial(plots.profit_by_product, solution)]
    names = free_decisions(problem, solution, extensions)[:_DECISIONS_DRAWN]
    context: dict[str, Any] = {"current": current, "extensions": extensions}
    along: list[Panel] = [partial(plots.profit_along, problem, solution, name, **context) for name in names]
    across = partial(plots.profit_across, problem, solution, **context)
    return [across, *along] if len(names) > 1 else along or [partial(plots.profit_by_product, solution)]


def price_panels(risk: Risk) -> list[Panel]:
    """For the two most profitable products whose price was chosen."""
    given = {each.name: each for each in risk.draws.problem.products} if risk.draws else {}
    ranked = (given[each.name] for each in sorted(risk.products, key=lambda each: -each.profit))
    free = (each for each in ranked if not has_set_price(each))
    return [partial(plots.price_risk, risk, each.name) for each in islice(free, 2)]


def check_picture(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_SUFFIXES)}.")
    check_target(path, inputs)


def save_picture(path: Path, panels: Sequence[Panel] | Stack | Grid) -> None:
    with replacing(path) as scratch, rc_context(_TRUE_TYPE):
        _render(panels, scratch, dpi=150)


def inline_svg(panel: Panel | Stack, salt: str) -> str:
    """Markup for an HTML page. `salt` keeps the ids of one plot from those of the next."""
    text = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": salt}):
        _render(
            panel if isinstance(panel, Stack) else [panel],
            text,
            format="svg",
            metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
        )
    svg = text.getvalue()
    start_tag, rest = svg[svg.index("<svg") :].split(">", 1)
    rest = re.sub(r'<style type="text/css">.*?</style>', "", rest.replace('<g id="', f'<g id="{salt}-'), count=1)
    return re.sub(r' (xmlns(:xlink)?|width|height)="[^"]*"', "", start_tag) + ' role="img">' + rest


def _render(panels: Sequence[Panel] | Stack | Grid, target: Path | io.StringIO, **options: object) -> None:
    if isinstance(panels, Grid):
        figure, grid = _in_rows(len(panels.panels))
        panels = panels.panels
        options["dpi"] = 150 if len(panels) <= 12 else 75
    elif isinstance(panels, Stack):
        figure = Figure(figsize=(2 * SIZE[0], sum(panels.heights)))
        grid = figure.add_gridspec(len(panels.heights), 1, height_ratios=panels.heights)
        panels = panels.panels
    else:
        rows = math.ceil(len(panels) / _MOST_IN_A_ROW)
        columns = math.ceil(len(panels) / rows)
        figure = Figure(figsize=(SIZE[0] * columns, SIZE[1] * 1.1 * rows))
        grid = figure.add_gridspec(rows, columns)
    if not grid.locally_modified_subplot_params():
        figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08, wspace=0.04)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for k, panel in enumerate(panels):
            panel(ax=figure.add_subplot(grid[k]))
        figure.savefig(target, **options)  # type: ignore[arg-type]


def _in_rows(count: int) -> tuple[Figure, GridSpec]:
    """With margins set by hand, since fitting them to dozens of plots takes minutes."""
    columns = math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(SIZE[0] * columns, SIZE[1] * rows))
    margins = {"left": 0.2 / columns, "right": 1 - 0.04 / columns, "bottom": 0.15 / rows, "top": 1 - 0.17 / rows}
    return figure, figure.add_gridspec(rows, columns, wspace=0.32, hspace=0.47, **margins)
