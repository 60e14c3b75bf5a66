"""The slow parts of a report, which it can do without: its pictures, and the listing of its inputs."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes

from epq_minlp.files.model_text import as_yaml
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution
from epq_minlp.solving.request import Request
from epq_minlp.studies.sensitivity import sensitivity
from epq_minlp.uncertainty.result import Risk
from epq_minlp.views import plots
from epq_minlp.views.pictures import (
    MACHINES_DRAWN,
    Panel,
    Stack,
    inline_svg,
    price_panels,
    schedule_stack,
    solution_panels,
)
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.stopping import Stopped, is_stopped, raise_if_stopped, why_stopped

#: The listing comes last, and may take so many seconds more than the pictures.
_GRACE = 1.0


class Extras(NamedTuple):
    #: As SVG. A machine's is under its name.
    plots: list[str]
    machines: dict[str, str]
    model_file: str | None
    #: What is missing, and why.
    notes: list[str]


def extras_of(
    problem: Problem,
    solution: Solution,
    today: Solution | None,
    request: Request,
    risk: Risk | None,
    deadline: Deadline,
) -> Extras:
    panels = solution_panels(problem, solution, request.extensions, today) if solution.products else []
    if len(solution.products) == 1 and solution.products[0].demand != 0 and not request.extensions:
        panels.append(partial(_tornado, problem))
    if risk:
        panels = [partial(plots.gain_risk, risk, "nominal"), *price_panels(risk), *panels]
    machines = (solution.schedule or [])[:MACHINES_DRAWN]

    with deadline.enforced():
        by_machine = {
            each.machine: _drawn(schedule_stack(problem, solution, [each]), f"machine{k}")
            for k, each in enumerate(machines)
        }
        pictures = [_drawn(panel, f"plot{k}") for k, panel in enumerate(panels)]
    model_file = as_yaml(problem.to_dict(), partial(deadline.is_past, _GRACE))

    wanted = [*by_machine.values(), *pictures]
    missing = []
    if not all(wanted):
        missing.append(f"{wanted.count('')} of its {len(wanted)} pictures")
    if model_file is None:
        missing.append("the listing of its inputs")
    note = f"The page lacks {' and '.join(missing)}, since it was {why_stopped(request.time_limit)}."
    return Extras(list(filter(None, pictures)), by_machine, model_file, [note] if missing else [])


def _tornado(problem: Problem, ax: Axes) -> Axes:
    table = sensitivity(problem, (-20, 20), time_limit=1)
    raise_if_stopped()
    return plots.tornado(table, ax=ax)


def _drawn(panel: Panel | Stack, salt: str) -> str:
    """Nothing if the work is stopped first. A picture whose searches were cut short might mislead."""

    def whole(ax: Axes) -> None:
        panel(ax=ax)  # type: ignore[operator]
        raise_if_stopped()

    if not is_stopped():
        with suppress(Stopped):
            return inline_svg(panel if isinstance(panel, Stack) else whole, salt)
    return ""
