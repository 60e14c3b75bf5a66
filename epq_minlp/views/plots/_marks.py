"""The policies that a plot marks, and the shade over what is not allowed."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes

from epq_minlp.model.problem import Problem, as_listed, has_choices
from epq_minlp.model.solution import GIVEN, ProductResult, Solution, Status
from epq_minlp.solving.outcome import quickest_solution
from epq_minlp.solving.request import make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.views.plots._extended import Extensions
from epq_minlp.views.plots._style import INK, RED

#: Hatched, so that it reads in grey print too.
BARRED: dict[str, Any] = {"facecolor": "#E4E7EB", "edgecolor": "#AEB7C0", "hatch": "////", "linewidth": 0}
_SECONDS = 10


class Mark(NamedTuple):
    name: str
    solution: Solution
    result: ProductResult

    def draw(self, ax: Axes, x: float, y: float, figures: str) -> None:
        is_today = self.solution.solver == GIVEN
        look: dict[str, Any] = {"marker": "D", "color": RED} if is_today else {"marker": "o", "color": INK}
        label = f"{self.name}{figures}"
        ax.plot(x, y, **look, ls="", ms=7.5, mec="white", clip_on=False, zorder=6 - is_today, label=label)


def marks_of(
    problem: Problem, solution: Solution, other: Solution | None, extensions: Extensions, product: str
) -> list[Mark]:
    """The best policy for this product, and then today's."""
    if solution.solver == GIVEN and other is None:
        other = _best_beside(problem, solution, extensions)
    names = {True: "Optimum", False: "Best found"}
    marks = {
        each.solver == GIVEN: Mark(
            "Today" if each.solver == GIVEN else names[each.status is Status.OPTIMAL], each, result
        )
        for each in filter(None, (other, solution))
        for result in each.products
        if result.name == product
    }
    return [marks[is_today] for is_today in sorted(marks)]


def _best_beside(problem: Problem, given: Solution, extensions: Extensions) -> Solution | None:
    """None for a plant, and where the given policy was priced under extensions that the plot does not have."""
    added = given.extension
    was_extended = added.slacks or added.variables or (added.costs and not (problem.resources or has_choices(problem)))
    if len(problem.products) > 1 or (was_extended and not extensions):
        return None
    request = make_request(extensions=extensions, time_limit=_SECONDS)
    return quickest_solution(subject_of(as_listed(problem), request), request)
