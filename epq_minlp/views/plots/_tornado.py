"""The sensitivity tornado."""

import pandas as pd
from matplotlib.axes import Axes

from epq_minlp.files.arguments import as_frame
from epq_minlp.files.disk import PathLike
from epq_minlp.files.tables.stored_results import read_results
from epq_minlp.studies.changes import WITHIN_GAP
from epq_minlp.studies.sensitivity import BASE
from epq_minlp.views.plots._style import BLUE, GREY, ORANGE, framed, key_label, legend, say

_MOST = 14


def tornado(frame: pd.DataFrame | PathLike, ax: Axes | None = None) -> Axes:
    """The change in profit at the lowest and the highest step of `sensitivity`, the largest swing on top.

    A change that the gaps could explain has no bar.
    """
    frame = as_frame(frame, lambda path: read_results(path, "sensitivity", ("parameter", "change", "profit_percent")))
    frame = frame[frame["parameter"] != BASE]
    is_marked = frame[WITHIN_GAP].astype(bool) if WITHIN_GAP in frame else pd.Series(False, frame.index)
    marked = set(zip(frame["parameter"][is_marked], frame["change"][is_marked], strict=True))
    frame = frame.assign(profit_percent=frame["profit_percent"].mask(is_marked, 0.0))
    changes = frame.pivot_table("profit_percent", "parameter", "change", dropna=False)
    title = f"What moves the profit (top {_MOST})" if len(changes) > _MOST else "What moves the profit"
    ax = framed(ax, title, "Change in profit, percent, after re-optimising the policy", grid="x")
    if changes.isna().all(axis=None):
        return say(ax, "There are no profits to compare.")
    steps = list(dict.fromkeys([changes.columns.min(), changes.columns.max()]))
    changes = changes.loc[changes[steps].abs().max(axis=1).fillna(0).sort_values().index[-_MOST:]]
    for k, (step, colour) in enumerate(zip(steps, (ORANGE, BLUE), strict=False)):
        rows = [row + 0.2 - 0.4 * k for row in range(len(changes))]
        ax.barh(rows, changes[step].fillna(0), 0.4, color=colour, label=f"Input {step:+g}%".replace("-", "−"))
        for row, (name, value) in zip(rows, changes[step].items(), strict=True):
            text = "no policy" if pd.isna(value) else f"{value:+z.{2 if abs(value) < 1 else 1}f}".replace("-", "−")
            if (name, step) in marked:
                text = "within gap"
            side = -1 if value < 0 else 1
            place = {"textcoords": "offset points", "ha": "left" if side > 0 else "right", "va": "center"}
            ax.annotate(text, (0 if pd.isna(value) else value, row), (3 * side, 0), fontsize=7, **place)  # type: ignore[arg-type]
    names = [key_label(key if "." in key else key.replace("_", " ")) for key in changes.index]
    ax.set_yticks(range(len(changes)), names)
    ax.tick_params(axis="y", length=0)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.14, y=0.02)
    legend(ax)
    return ax
