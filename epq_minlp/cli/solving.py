"""The commands about one problem: solve, compare, evaluate, report."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from epq_minlp.cli.options import Checked, Jobs, Model, OneSolver, Policy, Solvers, Solving, method_files
from epq_minlp.cli.output import PlottedOutput, distinct, even_if_stopped, listed, note, show
from epq_minlp.cli.risking import Uncertain
from epq_minlp.cli.scheduling import Machines
from epq_minlp.cli.today import AgainstToday
from epq_minlp.errors import InputError
from epq_minlp.files.disk import check_target
from epq_minlp.watch.stopping import interruptible

if TYPE_CHECKING:
    from epq_minlp.model.problem import Problem
    from epq_minlp.model.solution import Solution
    from epq_minlp.solving.request import Request
    from epq_minlp.solving.subject import Subject
    from epq_minlp.studies.compare import Comparison


def solve(model: Model, solving: Checked, output: PlottedOutput) -> int:
    """Find the best price, lot size and backorder level, and cross-check them.

    \b
    Example:
      epq solve models/casting.yml --set W=4.2 --solver bonmin
    """
    problem, sources = model.load()
    output.check([*sources, *solving.files])
    from epq_minlp.solving.solve import solve_in_time
    from epq_minlp.solving.subject import subject_of
    from epq_minlp.studies.printable import as_printed

    request = solving.request()
    subject = cache(partial(subject_of, problem, request))

    def present(solution: "Solution") -> int:
        printed = cache(lambda: as_printed(subject(), solution, request) if solution.products else solution)
        _present(problem, solution, printed, output, AgainstToday(problem, subject, solution, request))
        if output.plots:
            _draw(problem, printed(), None, request, output)
        return 0 if solution.has_policy else 1

    def work() -> "Solution":
        return solve_in_time(problem, subject, solving.solver, request, not solving.no_check)

    return even_if_stopped(partial(interruptible, work, request.verbose), present, _has_answer)


def compare(model: Model, solver: Solvers = None, jobs: Jobs = None, *, solving: Solving, output: PlottedOutput) -> int:
    """Run every available solver, side by side.

    \b
    Example:
      epq compare models/casting.yml --solver scip --solver enumeration
    """
    problem, sources = model.load()
    output.check([*sources, *solving.files, *method_files(solver)])
    from epq_minlp.solving.subject import subject_of
    from epq_minlp.studies.compare import compare_subject

    request = solving.request()
    subject = cache(partial(subject_of, problem, request))

    def present(comparison: "Comparison") -> int:
        if not solver and (missing := [e.name for e in request.registry.entries.values() if e.engine.missing]):
            note(f"Not installed: {', '.join(missing)}. `epq solvers` says how to get them.")
        return _present_rows(subject(), comparison, request, output)

    def work() -> "Comparison":
        return compare_subject(subject(), solver, request, 1 if jobs is None else jobs)

    return even_if_stopped(partial(interruptible, work, request.verbose), present, lambda rows: bool(rows.solutions))


def evaluate(model: Model, policy: Policy, solving: OneSolver, output: PlottedOutput) -> int:
    """Show what today's policy earns, and what the optimum would add.

    \b
    Example:
      epq evaluate models/casting.yml --lot-size 200 --backorder-level 0 --price 500
    """
    problem, sources = model.load()
    output.check([*sources, *solving.files, *policy.files])
    if (given := policy.read(model, problem)) is None and not problem.current:
        raise InputError(
            "there is no policy. Give --lot-size, --backorder-level and --price, a variant's --decision NAME=VALUE, "
            "or --policy TABLE; or name a table as current in the model file."
        )
    from epq_minlp.studies.evaluate import evaluate_request

    request = solving.request()

    def present(both: tuple["Solution", "Solution"]) -> int:
        current, best = both
        _present(problem, current, lambda: current, output)
        is_marked = len(best.products) == 1
        _draw(problem, best if is_marked else current, current if is_marked else None, request, output)
        return 0 if current.has_policy else 1

    work = partial(evaluate_request, problem, given or {}, solving.solver, request, is_stored=bool(policy.table))
    return even_if_stopped(partial(interruptible, work, request.verbose), present)


def report(
    model: Model,
    files: Annotated[
        list[Path], Option("--output", "-o", metavar="FILE.html", help="The page, or as .xlsx its workbook.")
    ],
    policy: Policy,
    solving: Checked,
    doubts: Uncertain,
    machines: Machines,
    schedule: Annotated[bool, Option("--schedule", help="Plan and show a schedule; its options imply it.")] = False,
    time_unit: Annotated[str, Option(metavar="UNIT", help="That of a model without time.")] = "year",
    currency: Annotated[str, Option(metavar="NAME", help="The model's unit of money, such as EUR.")] = "",
) -> int:
    """Write one HTML page for a manager, with the gain over today's policy if that is given.

    \b
    Example:
      epq report models/casting.yml -o plan.html --lot-size 200 --backorder-level 0 --price 500
    """
    problem, sources = model.load(machines.machine)
    files = distinct(files)
    for file in files:
        check_target(file, [*sources, *solving.files, *policy.files, *doubts.files])
    from epq_minlp.model.solution import status_sentence
    from epq_minlp.views.report import write_report
    from epq_minlp.views.units import Units

    def present(solution: "Solution") -> int:
        show(f"Wrote {listed(files)}. {status_sentence(solution)}")
        _warn(solution)
        return 0 if solution.has_policy else 1

    choices = (
        solving.solver,
        solving.request(),
        policy.read(model, problem),
        not solving.no_check,
        Units(time_unit, currency),
    )
    to_schedule = (machines.machine, machines.max_runs) if schedule or machines != Machines() else None
    work = partial(write_report, problem, files, *choices, doubts.read(model), to_schedule)
    return even_if_stopped(work, present, _has_answer)


def _has_answer(solution: "Solution") -> bool:
    return solution.status != "no_solution"


def _warn(solution: "Solution") -> None:
    for warning in solution.warnings:
        note(f"Warning: {warning}")


def _present_rows(subject: "Subject", comparison: "Comparison", request: "Request", output: PlottedOutput) -> int:
    from epq_minlp.studies.printable import as_printed
    from epq_minlp.views.text import comparison_text

    @cache
    def printed() -> "Comparison":
        shown = [as_printed(subject, s, request) if len(s.products) == 1 else s for s in comparison.solutions]
        return replace(comparison, solutions=shown)

    def sheets(to_read: bool) -> Any:
        from epq_minlp.views.sheets import comparison_sheets

        return comparison_sheets(printed() if to_read else comparison, to_read)

    output.emit(lambda: comparison_text(printed()), comparison.to_dict, sheets)
    if comparison.best:
        _warn(comparison[comparison.best])
    output.draw(lambda plots: [partial(plots.comparison, comparison)])
    return 0 if comparison.best else 1


def _present(
    problem: "Problem",
    solution: "Solution",
    printed: Callable[[], "Solution"],
    output: PlottedOutput,
    today: AgainstToday | None = None,
) -> None:
    from epq_minlp.views.text import solution_text

    def sheets(to_read: bool) -> Any:
        from epq_minlp.views.sheets import solution_sheets

        return solution_sheets(problem, printed() if to_read else solution, to_read)

    def text() -> str:
        return solution_text(printed(), today.blocks() if today else ())

    output.emit(text, solution.to_dict, sheets, lead=today.sheet if today else dict)
    _warn(solution)


def _draw(
    problem: "Problem", solution: "Solution", current: "Solution | None", request: "Request", output: PlottedOutput
) -> None:
    if output.plots and solution.products:
        from epq_minlp.views.pictures import solution_panels

        output.draw(lambda plots: solution_panels(problem, solution, request.extensions, current))
    elif output.plots:
        note(f"There is no policy to plot, so {listed(output.plots)} was not written.")
