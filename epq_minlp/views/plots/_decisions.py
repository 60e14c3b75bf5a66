"""The profit along and across a variant's own decisions, with all the others held."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model.limits import TYPED
from epq_minlp.model.problem import Problem, is_own
from epq_minlp.model.solution import Solution
from epq_minlp.solving.request import make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.uncertainty.extended import Additions
from epq_minlp.views.plots._extended import Extensions
from epq_minlp.views.plots._marks import BARRED, marks_of
from epq_minlp.views.plots._style import BLUE, contours, exactly, framed, legend, literal, position_of, short, smoothed

_POINTS = 81
#: A decision is shown between these multiples of its marked values.
_FROM, _TO = 0.45, 1.7


class _Axis(NamedTuple):
    name: str
    column: int
    values: np.ndarray
    is_whole: bool


class _Landscape:
    """One product's decisions around a solution."""

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        product: str | None,
        current: Solution | None,
        extensions: Extensions,
    ) -> None:
        if not is_own(problem):
            raise InputError(
                "this plot is for a variant with a formula of its own. Use profit_surface or profit_by_price."
            )
        k = position_of(problem, solution, product)
        self.solution = solution
        self.marks = marks_of(problem, solution, current, extensions, problem.names[k])
        self.additions = Additions(subject_of(problem, make_request(extensions=extensions)).rules)
        self.rules = rules = self.additions.rules
        self.decisions = rules.items[k].decisions
        #: Those that are neither fixed nor given by an equation.
        self.free = [
            name
            for name, column in self.decisions.items()
            if column not in self.additions.counted and rules.lower[column] < rules.upper[column]
        ]

    def axis(self, name: str) -> _Axis:
        if name not in self.free:
            raise InputError(f"there is no free decision {quote(name)}. {suggest(name, self.free)}")
        column = self.decisions[name]
        lower, upper, is_whole = self.rules.lower[column], self.rules.upper[column], bool(self.rules.step[column])
        marked = [mark.result.values[name] for mark in self.marks]
        ends = [factor * value for value in marked for factor in (_FROM, _TO)]
        least_reach = 4.0 if is_whole else 0.0 if any(marked) else min(0.3 * (upper - lower), 1.0)
        low = min(max(min(*ends, min(marked) - least_reach), lower), *marked)
        high = max(min(max(*ends, max(marked) + least_reach), upper), *marked)
        values = np.append(np.linspace(low, high, _POINTS), marked)
        return _Axis(name, column, np.unique(np.round(values) if is_whole else values), is_whole)

    def profits(self, *axes: _Axis) -> np.ndarray:
        """On the grid of these axes, the last along its rows; NaN where a policy is not allowed."""
        grid = np.meshgrid(*(axis.values for axis in axes))
        values = self.additions.held_columns(self.solution, grid[0].size)
        values[[axis.column for axis in axes]] = [each.ravel() for each in grid]
        at = self.additions.settled(values)
        is_barred = self.rules.breaches(at, TYPED)[self.additions.judged_rows].any(axis=0)
        for column in (axis.column for axis in axes):
            is_barred |= (values[column] < self.rules.lower[column]) | (values[column] > self.rules.upper[column])
        profits = self.rules.profit(at.values)
        return np.where(is_barred | np.isinf(profits), np.nan, profits).reshape(grid[0].shape)


def free_decisions(problem: Problem, solution: Solution, extensions: Extensions) -> list[str]:
    return _Landscape(problem, solution, None, solution, extensions).free


def profit_along(
    problem: Problem | PathLike,
    solution: Solution,
    decision: str,
    product: str | None = None,
    ax: Axes | None = None,
    *,
    current: Solution | None = None,
    extensions: Extensions = None,
) -> Axes:
    """Profit against one decision of a variant with a formula of its own. All others stay as in the solution.

    It marks the solution and `current`, a result of `evaluate`. What is not allowed is hatched.
    """
    landscape = _Landscape(as_problem(problem), solution, product, current, extensions)
    axis = landscape.axis(decision)
    ax = framed(ax, f"Profit along {literal(decision)}, the rest held", literal(decision), "Profit per unit of time")
    profits = landscape.profits(axis)
    has_dots = axis.is_whole and len(axis.values) < 30
    ax.plot(axis.values, profits, color=BLUE, linewidth=0.8 if has_dots else 2, marker="o" if has_dots else None, ms=4)
    if np.isnan(profits).any():
        look = {**BARRED, "step": "mid", "transform": ax.get_xaxis_transform(), "label": "Not allowed"}
        ax.fill_between(axis.values, 0, 1.0 * np.isnan(profits), **look)
    for mark in landscape.marks:
        value, profit = mark.result.values[decision], mark.solution.profit or 0.0
        mark.draw(ax, value, profit, f": {exactly(value)}, profit {short(profit)}")
    ax.locator_params(axis="x", nbins=6, integer=axis.is_whole)
    legend(ax, 2)
    return ax


def profit_across(
    problem: Problem | PathLike,
    solution: Solution,
    decisions: tuple[str, str] | None = None,
    product: str | None = None,
    ax: Axes | None = None,
    *,
    current: Solution | None = None,
    extensions: Extensions = None,
) -> Axes:
    """Profit over two such decisions, by default the first two. The rest is as for `profit_along`."""
    landscape = _Landscape(as_problem(problem), solution, product, current, extensions)
    names = list(landscape.free[:2] if decisions is None else decisions)
    if len(set(names)) != 2 or len(names) != 2:
        raise InputError(f"this plot needs two decisions, of {', '.join(landscape.free)}. For one, use profit_along.")
    across, up = map(landscape.axis, names)
    title = f"Profit across {literal(across.name, 16)} and {literal(up.name, 16)}"
    ax = framed(ax, title, literal(across.name), literal(up.name), None)
    profits = np.ma.masked_invalid(landscape.profits(across, up))
    x, y = np.meshgrid(across.values, up.values)
    if profits.count() and profits.max() > profits.min():
        contours(ax, x, y, profits)
    if (is_barred := np.ma.getmaskarray(profits)).any():
        ax.contourf(x, y, smoothed(is_barred), [0, 2], colors=[BARRED["facecolor"]], zorder=4.2).set(**BARRED)
        ax.fill([], [], **BARRED, label="Not allowed, with the rest held")
    for mark in landscape.marks:
        point = [mark.result.values[name] for name in names]
        mark.draw(ax, point[0], point[1], f" ({', '.join(map(exactly, point))})")
    ax.locator_params(axis="x", nbins=6, integer=across.is_whole)
    ax.locator_params(axis="y", integer=up.is_whole)
    legend(ax, 2)
    return ax
