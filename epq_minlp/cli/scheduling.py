"""The command `schedule`, and the options that `report` shares with it."""

from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from epq_minlp.cli.options import Model, Solving
from epq_minlp.cli.output import PlottedOutput, even_if_stopped, listed, note
from epq_minlp.cli.today import AgainstToday

if TYPE_CHECKING:
    from epq_minlp.model.solution import Solution


@dataclass
class Machines:
    machine: Annotated[
        str | None, Option(metavar="COLUMN", help="Each product's machine. [default: all share one]")
    ] = None
    max_runs: Annotated[str, Option(metavar="N", help="The most runs before a machine's sequence repeats.")] = "2000"


def schedule(model: Model, machines: Machines, solving: Solving, output: PlottedOutput) -> int:
    """Find prices, lots and a repeating sequence of runs that do not collide.

    \b
    Example:
      epq schedule models/bomberger.yml --plot gantt.png -o runs.csv
    """
    problem, sources = model.load(machines.machine)
    output.check([*sources, *solving.files])
    from epq_minlp.scheduling.schedule import schedule_request
    from epq_minlp.solving.subject import subject_of
    from epq_minlp.studies.printable import schedule_as_printed
    from epq_minlp.views.schedule_tables import schedule_blocks, schedule_sheets
    from epq_minlp.views.sheets import solution_sheets
    from epq_minlp.views.text import solution_text

    request = solving.request()

    def present(solution: "Solution") -> int:
        printed = cache(partial(schedule_as_printed, problem, solution, request))

        def sheets(to_read: bool) -> Any:
            usual = solution_sheets(problem, printed() if to_read else solution, to_read)
            return schedule_sheets(problem, solution) | usual

        def text() -> str:
            return solution_text(printed(), [*schedule_blocks(printed()), *today.blocks()])

        today = AgainstToday(problem, cache(partial(subject_of, problem, request)), solution, request, machines.machine)
        output.emit(text, solution.to_dict, sheets, lead=today.sheet)
        for warning in solution.warnings:
            note(f"Warning: {warning}")
        if output.plots and (runs := solution.schedule):
            from epq_minlp.views.pictures import MACHINES_DRAWN, schedule_stack

            output.draw(lambda plots: schedule_stack(problem, solution, runs[:MACHINES_DRAWN]))
            if len(runs) > MACHINES_DRAWN:
                note(f"The plot shows the first {MACHINES_DRAWN} machines. In Python, plots.gantt draws any.")
        elif output.plots:
            note(f"There is no schedule to plot, so {listed(output.plots)} was not written.")
        return 0 if solution.has_policy else 1

    work = partial(schedule_request, problem, machines.machine, machines.max_runs, request)
    return even_if_stopped(work, present, lambda solution: solution.has_policy)
