"""One self-contained HTML page for a manager."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from epq_minlp.errors import InputError
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike, check_target, write_text
from epq_minlp.files.tables.writers import write_tables
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution, Status
from epq_minlp.scheduling.schedule import MAX_RUNS, schedule_request
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.solving.provenance import with_provenance
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.solve import solve_subject
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.studies.current_policy import policy_or_current, price_today, remarks_on
from epq_minlp.studies.evaluate import is_as_good
from epq_minlp.studies.gains import gains_of
from epq_minlp.studies.older_policy import up_to_date
from epq_minlp.studies.printable import as_printed, schedule_as_printed
from epq_minlp.uncertainty.assessment import assess, outlook_of
from epq_minlp.uncertainty.result import Risk
from epq_minlp.uncertainty.sampling import Range
from epq_minlp.uncertainty.uncertainty import DRAWS, Source, Uncertainty
from epq_minlp.views.report_extras import extras_of
from epq_minlp.views.report_page import page_of
from epq_minlp.views.schedule_tables import schedule_sheets
from epq_minlp.views.sheets import changes_sheet, solution_sheets
from epq_minlp.views.units import Units
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.stopping import interruptible, raise_if_stopped

#: Pictures may be drawn until so many seconds after the time limit or Ctrl-C, and for no less than so many.
_GRACE, _LEAST_TO_DRAW = 4.0, 2.0


def report(
    problem: Problem | PathLike,
    path: PathLike,
    solver: SolverGiven = None,
    *,
    current: Mapping[str, Any] | None = None,
    check: bool = True,
    time_unit: str = "year",
    currency: str = "",
    scenarios: Source = None,
    uncertain: Mapping[str, Range] | None = None,
    sales: Source = None,
    fit: Mapping[str, Any] | None = None,
    objective: str = "expected",
    level: float | str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    schedule: bool = False,
    machine: str | None = None,
    max_runs: int = MAX_RUNS,
    **settings: Any,
) -> Solution:
    """Solve, write the page, and return the solution. A path that ends in .xlsx gets the workbook.

    Other keywords are those of `solve`, from `time_limit` to `verbose`.
    `time_limit` is for all the work. What it or Ctrl-C keeps off the page is named there, and in the warnings.
    `current` is today's policy, with each decision as for `evaluate`; by default the model's.
    `time_unit` and `currency` name the model's units, unless it has `time`. They change no number.
    With `scenarios`, `uncertain` or `sales`, and the further keywords of `risk`, it says how sure the gain is.
    With `schedule`, `machine` or `max_runs`, the plan is that of `schedule`, and the page shows its runs.
    """
    problem = as_problem(problem, used_column=machine)
    doubts = Uncertainty(scenarios, uncertain, sales, fit, draws, seed, objective, level)
    units = Units(time_unit, currency)
    return write_report(
        problem,
        [Path(path)],
        solver,
        make_request(**settings),
        current,
        check,
        units,
        doubts,
        (machine, max_runs) if schedule or machine or max_runs != MAX_RUNS else None,
    )


def write_report(
    problem: Problem,
    paths: Sequence[Path],
    solver: SolverGiven,
    request: Request,
    current: Mapping[str, Any] | None,
    check: bool,
    units: Units,
    doubts: Uncertainty,
    to_schedule: tuple[str | None, object] | None,
) -> Solution:
    """`to_schedule` is the column of machines and the most runs, if the plan is to be a schedule."""
    if to_schedule and solver:
        raise InputError("a schedule has its own method. Leave out --solver.")
    for path in paths:
        if path.suffix.lower() not in (".html", ".htm", ".xlsx"):
            raise InputError(f"{path}: a report's name must end in .html, or in .xlsx for its workbook.")
        check_target(path)
    units = units.of(problem)
    workbooks = [path for path in paths if path.suffix.lower() == ".xlsx"]
    pages = [path for path in paths if path not in workbooks]
    findings = _Findings()

    def work() -> Solution:
        deadline = findings.deadline = Deadline(request.time_limit)
        subject = findings.subject = subject_of(problem, request)
        outlook = outlook_of(subject, doubts, request) if doubts.is_meant else None
        today = findings.today = price_today(subject, current, request)
        raise_if_stopped()

        in_time = replace(request, time_limit=deadline.for_a_solve())
        if to_schedule:
            solution = schedule_request(problem, *to_schedule, in_time)
        else:
            solution = solve_subject(subject, solver, in_time, check, given=today)
            solution = _at_least_today(solution, today) if today else solution
            solution = with_provenance(solution, problem, request, solver=solver, check=check)
        if outlook is None or not solution.has_policy:
            return solution
        risk = assess(subject, outlook, solution, today, request, False, deadline, wants_regret=False)
        if not risk.policies:
            return _noting(solution, [f"The page does not say how sure the plan is, since {risk.reason}."])
        findings.risk = risk
        return solution

    def write(solution: Solution) -> Solution:
        """Ctrl-C and the time limit cost only what the page can do without."""
        assert findings.subject
        deadline = Deadline(max(findings.deadline.left(_GRACE), _LEAST_TO_DRAW))
        gains, given = None, policy_or_current(findings.subject, current)
        counted = up_to_date(problem, given)[1] if given else []
        if findings.today and solution.products:
            gains = gains_of(problem, findings.today, solution, given, to_schedule[0] if to_schedule else None)
        remarks = [*counted, *remarks_on(findings.today)]
        for path in workbooks:
            runs = schedule_sheets(problem, solution) if to_schedule else {}
            write_tables(path, changes_sheet(gains) | runs | solution_sheets(problem, solution))
        if not pages:
            return _noting(solution, remarks)

        if to_schedule:
            printed = schedule_as_printed(problem, solution, request)
        else:
            printed = as_printed(findings.subject, solution, request)
        risk = findings.risk and replace(findings.risk, printed=printed.products)
        extras = extras_of(problem, printed, findings.today, request, risk, deadline)
        shown = _noting(printed, [*counted, *extras.notes])
        page = page_of(problem, shown, findings.today, gains, request, units, risk, to_schedule, extras)
        for path in pages:
            write_text(path, page)
        return _noting(solution, [*remarks, *(risk.warnings if risk else ()), *extras.notes])

    try:
        solution = interruptible(work, request.verbose)
    except KeyboardInterrupt as interrupt:
        if (so_far := getattr(interrupt, "result", None)) and so_far.status is not Status.NO_SOLUTION:
            vars(interrupt)["result"] = interruptible(partial(write, so_far), request.verbose)
        raise
    return interruptible(partial(write, solution), request.verbose)


@dataclass
class _Findings:
    """What the page needs beside the solution."""

    deadline: Deadline = field(default_factory=Deadline)
    subject: Subject | None = None
    today: Solution | None = None
    risk: Risk | None = None


def _noting(solution: Solution, notes: list[str]) -> Solution:
    return replace(solution, warnings=[*solution.warnings, *notes])


def _at_least_today(solution: Solution, today: Solution) -> Solution:
    """Today's policy as the recommendation, if it is allowed and the solver found no better one."""
    if solution.status is Status.OPTIMAL or not is_as_good(today, solution):
        return solution
    note = f"The current policy stays: {solution.solver} found no better one."
    return replace(today, reason=solution.reason, warnings=[*today.warnings, note], checks=solution.checks)
