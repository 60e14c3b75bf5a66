"""The performance profile of Dolan and Moré (Mathematical Programming 91, 2002)."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator, PercentFormatter

from epq_minlp.studies.benchmarks.benchmark import Benchmark, labels_of
from epq_minlp.studies.benchmarks.runs import PROOFS
from epq_minlp.views.plots._style import GREY, INK, SERIES, Plain, framed, legend, literal, say

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
#: Shorter times than this cannot be told apart.
_SHORTEST = 1e-4


def performance_profile(result: Benchmark, proven: bool = False, ax: Axes | None = None) -> Axes:
    """The share of all problems on which each solver is right, or has a proof, within a multiple of the best time."""
    title = "Proving the optimum" if proven else "Reaching the optimum"
    ax = framed(
        ax,
        title,
        "Time, as a multiple of the fastest solver's",
        f"Share of all {result.runs['problem'].nunique():,} problems",
        grid="both",
    )
    runs = result.runs
    succeeded = runs["status"].isin(PROOFS) if proven else runs["right"]
    if not succeeded.any():
        return say(ax, "No solver did so on any problem.")
    seconds = runs["seconds"].clip(lower=_SHORTEST).where(succeeded)
    ratios = seconds / seconds.groupby(runs["problem"]).transform("min")
    end = max(1.5 * ratios.max(), 10.0)
    styles = zip(cycle((*SERIES, INK, GREY)), cycle(_DASHES))
    for (label, own), (colour, dashes) in zip(ratios.groupby(labels_of(runs), sort=False), styles, strict=False):
        steps = np.sort(own.dropna().to_numpy())
        x = np.concatenate([[1.0], steps[steps > 1], [end]])
        shares = np.searchsorted(steps, x, side="right") / len(own)
        if len(steps):
            ax.step(x, shares, where="post", color=colour, linestyle=dashes, lw=1.8, label=literal(label))
    ax.set(xscale="log", xlim=(1, end), ylim=(0, 1.02))
    ax.xaxis.set_major_formatter(Plain())
    ax.xaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax, handle_length=2.6)
    return ax
