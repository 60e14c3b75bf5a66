"""What the plots share: colours that survive colour blindness and grey print, and a plain frame."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import Formatter
from scipy.ndimage import gaussian_filter

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import ProductResult, Solution
from epq_minlp.numerals import decision

BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY = "#1F2933", "#7B8794"
SERIES = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
SIZE = (5.4, 3.9)
_SHADES = LinearSegmentedColormap.from_list("profit", ["#F4F8FB", "#6FAED6"])


def framed(ax: Axes | None, title: str, x: str, y: str = "", grid: Any = "y") -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK)
    ax.set_xlabel(x, color=INK)
    ax.set_ylabel(y, color=INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(Plain())
    if grid:
        ax.grid(axis=grid, color="#E4E7EB", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


class Plain(Formatter):
    """Whole numbers with separators, and never an offset: a flat top's ticks must read as profits."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x + 0.0:,.10g}".replace("-", "−")


def legend(ax: Axes, columns: int = 3, title: str = "", handle_length: float = 1.5) -> None:
    """Below the axes, where it hides nothing."""
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        ncols=columns,
        title=title or None,
        title_fontsize=9,
        frameon=False,
        fontsize=9,
        columnspacing=1.4,
        handlelength=handle_length,
    )


def literal(text: object, longest: int = 28) -> str:
    """A user's text as a label: short, on one line, and never read as a formula."""
    line = "".join(c if c.isprintable() else " " for c in str(text))
    return (line if len(line) <= longest else line[: longest - 1] + "…").replace("$", r"\$")


def key_label(key: str) -> str:
    """An input's key as a label: resources.sales.at_least is the sales floor."""
    if not key.startswith("resources."):
        return literal(key)
    name, _, amount = key.removeprefix("resources.").rpartition(".")
    return f"{literal(name, 20)} {literal('floor' if amount == 'at_least' else amount, 12)}"


def short(number: float) -> str:
    return (f"{number:,.0f}" if abs(number) >= 1000 or number % 1 == 0 else f"{number:.4g}").replace("-", "−")


def exactly(number: float, otherwise: Callable[[float], str] = short) -> str:
    """A decision with all its digits, if it has been rounded for print."""
    return text if len(text := decision(number, ",")) <= 10 else otherwise(number)


def chosen(problem: Problem, solution: Solution, product: str | None) -> tuple[Parameters, ProductResult]:
    k = position_of(problem, solution, product)
    return Parameters.of(problem.products[k]), solution.products[k]


def position_of(problem: Problem, solution: Solution, product: str | None) -> int:
    """Of the named product, by default the most profitable of those that are made."""
    if not solution.products:
        raise InputError(f"there is no policy to plot: the status is {solution.status}.")
    if product is not None and product not in problem.names:
        raise InputError(f"there is no product {quote(product)}. {suggest(product, problem.names)}")
    ranks = [(result.demand != 0, result.profit) for result in solution.products]
    return ranks.index(max(ranks)) if product is None else problem.names.index(product)


def say(ax: Axes, message: str) -> Axes:
    """In place of a plot that would be empty."""
    ax.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def smoothed(region: np.ndarray) -> np.ndarray:
    """Above 0 in the region and below 0 outside, with an outline that is no staircase."""
    return np.where(region, 1.0, -1.0) * np.abs(gaussian_filter(region - 0.5, 1.5)).clip(0.02)


def contours(ax: Axes, x: np.ndarray, y: np.ndarray, profit: np.ma.MaskedArray) -> None:
    """Round levels that crowd towards the top, where the surface is flat."""
    ax.set_facecolor(_SHADES(0.0))  # Points without a policy blend into the lowest band.
    top = profit.max()
    depth = top - np.quantile(profit.compressed(), 0.25) or top - profit.min()
    unit = 10 ** np.floor(np.log10(depth / 40))
    levels = np.unique(np.floor((top - depth * np.array([1, 0.55, 0.28, 0.12, 0.03])) / unit) * unit)
    bands = [min(profit.min(), levels[0]) - depth, *levels, top + depth]
    ax.contourf(x, y, profit, bands, colors=_SHADES(np.linspace(0, 1, len(bands) - 1)))
    lines = ax.contour(x, y, profit, levels, colors="#3E6E91", linewidths=0.5, linestyles="solid")
    ax.clabel(lines, fmt=lambda level: f"{level:,.{max(0, -int(np.log10(unit)))}f}", fontsize=8, colors=INK)
