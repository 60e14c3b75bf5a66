"""A machine's runs, and the stock that they give, on one axis of time."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model.made import made_in
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.model.schedule import MachineSchedule
from epq_minlp.model.solution import Solution
from epq_minlp.verification.replay import path_of, runs_by_product
from epq_minlp.views.plots._style import BLUE, GREY, INK, ORANGE, framed, literal, say, short
from epq_minlp.views.units import clock_of

#: A longer sequence shows its start: so many runs, or so many for each product.
_RUNS_SHOWN, _RUNS_EACH = 50, 2
_MOST_LABELS, _MOST_COLOURS = 40, 10
_PHASES = (
    ("Setup", INK, "setup_start", "start"),
    ("Production", BLUE, "start", "rework_start"),
    ("Rework", ORANGE, "rework_start", "end"),
)
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0), "frameon": False, "fontsize": 9}


def gantt(solution: Solution, machine: str | None = None, ax: Axes | None = None) -> Axes:
    """The setups, production and rework of a solution from `schedule`, on the named machine or else the first."""
    own = _machine(solution, machine)
    clock = clock_of(solution.time_unit, own)
    ax = framed(ax, f"Runs on {literal(own.machine)}", clock.axis, grid="x")
    if not own.runs:
        return say(ax, "Nothing is made here.")
    end = _end_shown(own)
    period = clock.length(short(own.period * clock.factor))
    part = f"the first {short(end * clock.factor)} of {period}" if end < own.period else f"repeated every {period}"
    ax.set_title(f"{ax.get_title('left')}: {part}", loc="left", fontsize=11, fontweight="bold", color=INK)
    runs = [run for run in own.runs if run.setup_start <= end]
    rows = {name: k for k, name in enumerate(dict.fromkeys(run.product for run in own.runs))}
    for label, colour, first, last in _PHASES:
        if bars := [
            (rows[run.product], getattr(run, last) - getattr(run, first), getattr(run, first))
            for run in runs
            if getattr(run, last) > getattr(run, first)
        ]:
            y, width, left = zip(*bars, strict=True)
            ax.barh(
                y,
                np.multiply(width, clock.factor),
                0.62,
                np.multiply(left, clock.factor),
                color=colour,
                lw=0,
                label=label,
            )
    if instants := [(run.start * clock.factor, rows[run.product]) for run in runs if run.rework_start == run.start]:
        ax.scatter(*zip(*instants, strict=True), marker="D", color=BLUE, label="Delivery", clip_on=False, zorder=3)
    is_labelled = len(rows) <= _MOST_LABELS
    lots = {run.product: run.quantity for run in own.runs}
    labels = [
        f"{literal(name, 22)} ({short(round(lots[name], 1) if lots[name] > 10 else lots[name])})" for name in rows
    ]
    if is_labelled:
        ax.set_yticks(range(len(rows)), labels)
    else:
        ax.set_yticks([], [])
    ax.set(
        xlim=(0, end * clock.factor),
        ylim=(len(rows) - 0.4, -0.6),
        ylabel="Product (lot size)" if is_labelled else f"{len(rows):,} products",
    )
    ax.legend(**_BESIDE)
    return ax


def stock_curves(
    problem: Problem | PathLike, solution: Solution, machine: str | None = None, ax: Axes | None = None
) -> Axes:
    """The stock of each of a machine's products over the time of `gantt`, and the total on hand."""
    problem = made_in(as_problem(problem), solution)
    own = _machine(solution, machine)
    clock = clock_of(solution.time_unit, own)
    ax = framed(ax, f"Stock from {literal(own.machine)}", clock.axis, "Units in stock")
    if not own.runs:
        return say(ax, "Nothing is made here.")
    end = _end_shown(own)
    by_product = runs_by_product(own.runs)
    positions = {name: k for k, name in enumerate(problem.names)}
    corners = np.array([(run.start, run.rework_start, run.end) for run in own.runs if run.start <= end]).ravel()
    times = np.unique(np.concatenate([np.linspace(0, end, 400), corners - 1e-9 * end, corners + 1e-9 * end]))
    total, shown = 0 * times, times * clock.factor
    is_few = len(by_product) <= _MOST_COLOURS
    for j, (name, runs) in enumerate(by_product.items()):
        k = positions[name]
        levels = path_of(runs, Parameters.of(problem.products[k]), solution.products[k], own.period).at(times)
        total = total + np.maximum(levels, 0.0)
        # The space keeps a name that starts with an underscore in the legend.
        label = f" {literal(name, 22)}" if is_few else None if j else " Each product"
        ax.plot(shown, levels, color=colormaps["tab10"](j) if is_few else GREY, lw=1.3 if is_few else 0.5, label=label)
    if len(by_product) > 1:
        ax.plot(shown, total, color=INK, lw=2, label=f" All on hand, at most {short(own.peak_stock)}")
    ax.axhline(0, color=GREY, lw=0.8)
    ax.set_xlim(0, end * clock.factor)
    ax.legend(**_BESIDE)
    return ax


def _machine(solution: Solution, name: str | None) -> MachineSchedule:
    if not solution.schedule:
        raise InputError("there is no schedule to plot. Give a solution from `schedule` that has a policy.")
    machines = {each.machine: each for each in solution.schedule}
    if name is not None and name not in machines:
        raise InputError(f"there is no machine {quote(name)}. {suggest(name, machines)}")
    return solution.schedule[0] if name is None else machines[name]


def _end_shown(machine: MachineSchedule) -> float:
    most = max(_RUNS_SHOWN, _RUNS_EACH * len(machine.opening_stock))
    return machine.period if len(machine.runs) <= 1.5 * most else machine.runs[most].setup_start or machine.period
