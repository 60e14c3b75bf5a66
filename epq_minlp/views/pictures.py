"""Plots as files and as inline SVG. No window is opened, and pyplot's state is left alone."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from epq_minlp.errors import InputError
from epq_minlp.files.disk import check_target, replacing
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution
from epq_minlp.views import plots
from epq_minlp.views.plots._extended import Extensions
from epq_minlp.views.plots._style import SIZE

#: A plot with its data bound. It takes `ax`.
Panel = Callable[..., object]
_SUFFIXES = (".png", ".svg", ".pdf")


def solution_panels(
    problem: Problem, solution: Solution, extensions: Extensions = None, current: Solution | None = None
) -> list[Panel]:
    """`current` is today's policy, which is marked too."""
    cycle = partial(plots.stock_cycle, problem, solution)
    if len(problem.products) > 1:
        return [partial(plots.profit_by_product, solution), cycle]
    surface, by_price = (
        partial(plot, problem, solution, current=current, extensions=extensions)
        for plot in (plots.profit_surface, plots.profit_by_price)
    )
    if problem.products[0].demand_curve == "fixed":
        return [cycle, surface]
    return [cycle, surface, by_price] if solution.products[0].demand else [by_price]


def check_picture(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_SUFFIXES)}.")
    check_target(path, inputs)


def save_picture(path: Path, panels: Sequence[Panel]) -> None:
    with replacing(path) as scratch:
        _render(panels, scratch, dpi=150)


def inline_svg(panel: Panel, salt: str) -> str:
    """Markup for an HTML page. `salt` keeps the ids of one plot from those of the next."""
    text = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": salt}):
        _render([panel], text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    opening, rest = svg[svg.index("<svg") :].split(">", 1)
    rest = re.sub(r'<style type="text/css">.*?</style>', "", rest.replace('<g id="', f'<g id="{salt}-'), count=1)
    return re.sub(r' (xmlns(:xlink)?|width|height)="[^"]*"', "", opening) + ' role="img">' + rest


def _render(panels: Sequence[Panel], target: Path | io.StringIO, **options: object) -> None:
    figure = Figure(figsize=(SIZE[0] * len(panels), SIZE[1] * 1.1))
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08, wspace=0.04)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for k, panel in enumerate(panels, 1):
            panel(ax=figure.add_subplot(1, len(panels), k))
        figure.savefig(target, **options)  # type: ignore[arg-type]
