"""The solver comparison."""

from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from epq_minlp.model.solution import Status
from epq_minlp.numerals import money
from epq_minlp.studies.compare import Comparison
from epq_minlp.views.plots._style import BLUE, GREY, ORANGE, Plain, framed, legend, literal

_KINDS = {Status.OPTIMAL: ("Proven optimal", BLUE), Status.FEASIBLE: ("Feasible, no proof", ORANGE)}


def comparison(result: Comparison, ax: Axes | None = None) -> Axes:
    """Each solver's time, whether it proved its answer, and how far it fell short of the best."""
    ax = framed(ax, "Solvers compared", "Seconds (logarithmic)", grid="x")
    solutions = result.solutions
    top = max((s.profit for s in solutions if s.profit is not None), default=0.0)
    ax.set_xscale("log")
    for status, (label, colour) in _KINDS.items():
        if rows := [k for k, solution in enumerate(solutions) if solution.status is status]:
            ax.plot([max(solutions[k].seconds, 1e-5) for k in rows], rows, "o", color=colour, ms=9, label=label)
    for row, solution in enumerate(solutions):
        if solution.profit is None:
            ax.text(
                0.02,
                row,
                solution.status.replace("_", " "),
                color=GREY,
                va="center",
                fontsize=9,
                transform=ax.get_yaxis_transform(),
            )
            continue
        behind = top - solution.profit
        text = f"{money(behind)} short" if behind > 1e-8 * abs(top) else "best profit"
        ax.annotate(
            text, (max(solution.seconds, 1e-5), row), (9, 0), textcoords="offset points", va="center", fontsize=9
        )
    times = [max(solution.seconds, 1e-5) for solution in solutions if solution.has_policy] or [1.0]
    ax.set_xlim(min(times) / 4, max(times) * max(12, (max(times) / min(times)) ** 0.45))
    ax.set_ylim(len(solutions) - 0.5, -0.5)
    ax.set_yticks(range(len(solutions)), [literal(solution.solver) for solution in solutions])
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_formatter(Plain())
    ax.xaxis.set_minor_locator(NullLocator())
    if result.best:
        legend(ax)
    return ax
