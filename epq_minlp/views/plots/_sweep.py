"""A sweep's lines or heat map."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.arguments import as_frame
from epq_minlp.files.disk import PathLike
from epq_minlp.files.tables.stored_results import read_results
from epq_minlp.model import fields
from epq_minlp.model.percentages import is_change
from epq_minlp.numerals import to_number
from epq_minlp.studies.changes import FIGURES, figures_of, is_within_gap
from epq_minlp.studies.results import TEXT_COLUMNS, Row
from epq_minlp.views.plots._style import GREY, SERIES, Plain, framed, key_label, legend, literal, say
from epq_minlp.views.study_text import without_unmade

MOST_KEYS = 2


def sweep(frame: pd.DataFrame | PathLike, value: str = "profit", ax: Axes | None = None) -> Axes:
    """A result column of `sweep`: lines over one key, or over two where one has few values; else a heat map."""
    return _draw(as_frame(frame, lambda path: read_results(path, "sweep", Row._fields)), value, ax)


def _draw(frame: pd.DataFrame, value: str, ax: Axes | None) -> Axes:
    keys = sorted(frame.columns[: list(frame.columns).index("solver")], key=lambda key: -frame[key].nunique())
    if not 1 <= len(keys) <= MOST_KEYS:
        raise InputError(f"a plot shows one or two varied keys, not {len(keys)}.")
    results = list(frame.columns[len(keys) + TEXT_COLUMNS :])
    if value not in results:
        raise InputError(f"there is no result {quote(value)}. {suggest(value, results)}")
    name = _label(value)
    labels = [_label(key) for key in keys]
    frame = without_unmade(frame)
    changed = [key for key in keys if frame[key].map(is_change).any()]
    for key in changed:
        if not frame[key].map(is_change).all():
            raise InputError(f"{key} has both numbers and percentages, which cannot share an axis. Use one kind.")
        frame = frame.assign(**{key: [100 * to_number(change, key) for change in frame[key]]})
        labels[keys.index(key)] += ", change in %"
    frame = frame[[*keys, *FIGURES]].assign(result=frame[value].to_numpy(float, na_value=np.nan))
    frame = frame[np.isfinite(frame[keys[0]])].drop_duplicates(keys).sort_values(keys[::-1])
    title = f"{name} by {' and '.join(map(key_label, keys))}"
    if frame["result"].isna().all():
        return say(framed(ax, title, ""), "No scenario has a policy that sells anything.")
    marked = frame[_is_marked(frame, keys)]
    if len(keys) == 2 and frame[keys[1]].nunique() > len(SERIES):
        ax = framed(ax, title, labels[0], labels[1], grid=None)
        grid = frame[np.isfinite(frame[keys[1]])].pivot(index=keys[1], columns=keys[0], values="result")
        mesh = ax.pcolormesh(
            grid.columns, grid.index, grid.to_numpy(), shading="nearest", cmap="viridis", rasterized=True
        )
        bar = ax.figure.colorbar(mesh, ax=ax, format=Plain(), label=name)
        bar.ax.tick_params(labelsize=9)
        bar.ax.spines[:].set_visible(False)
        if len(marked):
            _cross(ax, marked[keys[0]], marked[keys[1]])
            legend(ax)
        return ax
    ax = framed(ax, title, labels[0], name)
    for (level, line), colour in zip(frame.groupby(keys[1]) if keys[1:] else [(0, frame)], SERIES, strict=False):
        marker = "o" if len(line) <= 25 else None
        ax.plot(
            line[keys[0]],
            line["result"],
            color=colour,
            lw=2,
            marker=marker,
            ms=4,
            label=f" {key_label(keys[-1])} = " + (f"{level:+g}%" if keys[-1] in changed else f"{level:g}"),
        )
    if len(marked):
        _cross(ax, marked[keys[0]], marked["result"])
    if keys[1:] or len(marked):
        legend(ax)
    return ax


def _is_marked(frame: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """The points whose gaps could explain the change to a neighbour in the plot, which need not be the next row."""
    is_marked = np.zeros(len(frame), bool)
    figures = figures_of(frame)
    for key in keys:
        others = [other for other in keys if other != key]
        lines = frame.groupby(others, dropna=False)[FIGURES] if others else frame[FIGURES]
        for step in (-1, 1):
            is_marked |= is_within_gap(figures, figures_of(lines.shift(step)))
    return is_marked


def _cross(ax: Axes, x: pd.Series, y: pd.Series) -> None:
    ax.scatter(x, y, marker="X", color=GREY, edgecolors="white", s=60, zorder=3, label="Change within the gaps")


def _label(key: str) -> str:
    if key in fields.SYMBOLS:
        return f"{_label(fields.SYMBOLS[key])} {key}"
    if key.startswith("resources."):
        return key_label(key)
    return literal(key.replace("_", " ").capitalize() if "." not in key else key, 40)
