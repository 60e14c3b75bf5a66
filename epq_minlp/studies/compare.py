"""Several solvers on one problem, each held to the others' answers."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from epq_minlp.errors import InputError
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model.gap import is_proven
from epq_minlp.model.problem import Problem
from epq_minlp.model.result import Result
from epq_minlp.model.solution import Solution, Status
from epq_minlp.notebook import html_view
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving.outcome import priced, solution_of
from epq_minlp.solving.provenance import with_provenance
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.run import Run, gather
from epq_minlp.solving.shadow_prices import is_far_from_proven
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.studies.parallel import check_jobs, in_order
from epq_minlp.verification.conclusion import without_policy
from epq_minlp.watch.state import note_figures
from epq_minlp.watch.stopping import interruptible, is_stopped

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Comparison(Result):
    """What `compare` returns. `comparison["scip"]` is that solver's Solution."""

    solutions: list[Solution]
    #: The solver with the highest profit. Within the gap, a proof wins, and then the earlier row.
    best: str | None
    #: All solvers within the gap of the highest profit, `best` first.
    tied: list[str] = field(default_factory=list)

    def __getitem__(self, solver: str) -> Solution:
        return {solution.solver: solution for solution in self.solutions}[solver]

    def to_dict(self) -> dict[str, Any]:
        """`best`, `tied`, and each solution in its stored form."""
        return {"best": self.best, "tied": self.tied, "solutions": [solution.to_dict() for solution in self.solutions]}

    def to_frame(self) -> "pd.DataFrame":
        """One row a solver. `shortfall` is its profit below the highest; the policy is shown for one product."""
        from epq_minlp.studies.results import Columns, Solved, frame_of

        frame = frame_of([Solved.of(solution) for solution in self.solutions], Columns.of_solutions(self.solutions))
        return frame.assign(
            shortfall=frame["profit"].max() - frame["profit"],
            seconds=[solution.seconds for solution in self.solutions],
            formulation=[solution.formulation for solution in self.solutions],
            engine=[solution.engine for solution in self.solutions],
        )

    def _repr_html_(self) -> str:
        frame = self.to_frame().drop(columns=["engine", "bound", "demand"])
        reason_last = sorted(frame, key=lambda name: name == "reason")
        return html_view(f"Best: {', '.join(self.tied) or 'none'}", [frame[reason_last]])


def compare(
    problem: Problem | PathLike, solvers: Iterable[SolverGiven] | SolverGiven = None, *, jobs: int = 1, **settings: Any
) -> Comparison:
    """Solve with each of `solvers`, by default every available one. Any may be a method of your own.

    Other keywords are those of `solve`, from `time_limit` to `verbose`.
    One solver's failure is one row. An `optimal` that another row beats is demoted to `feasible`.
    Ctrl-C raises KeyboardInterrupt. Its `result` is the Comparison of the rows so far.
    """
    problem = as_problem(problem)
    request = make_request(**settings)
    return interruptible(lambda: compare_subject(subject_of(problem, request), solvers, request, jobs), request.verbose)


def chosen_solvers(request: Request, solvers: Iterable[SolverGiven] | SolverGiven) -> list[Entry]:
    """By default, all that are available."""
    registry = request.registry
    if isinstance(solvers, str) or not isinstance(solvers, Iterable):
        solvers = [solvers] if solvers else []
    entries = {registry[each].name: registry[each] for each in solvers}
    return list(entries.values()) or [e for e in registry.entries.values() if not e.engine.missing]


def compare_subject(
    subject: Subject, solvers: Iterable[SolverGiven] | SolverGiven, request: Request, jobs: int
) -> Comparison:
    problem, entries = subject.problem, chosen_solvers(request, solvers)
    gap = request.gap_for(len(problem.products))

    def run_of(entry: Entry) -> Run | None:
        if is_stopped():
            return None
        try:
            run = gather(entry, subject, request)
        except InputError as error:
            return Run(without_policy(entry.name, Status.ERROR, str(error)), gap=gap)
        if is_stopped() and run.verdict.status in (Status.NO_SOLUTION, Status.ERROR):
            return None
        note_figures(run.as_rival[0].profit if run.as_rival else None, run.verdict.bound)
        return run

    runs = [run for run in in_order(run_of, entries, check_jobs(jobs)) if run]
    rivals = [rival for run in runs for rival in run.as_rival]
    solutions: list[Solution] = []
    for run in runs:
        solution = solution_of(run.plus(*rivals), subject.seconds)
        solution = with_provenance(solution, problem, request, solver=run.solver)
        # Shadow prices belong to the problem, so one row finds them for all.
        known = next((other for other in solutions if any(x.binding is not None for x in other.limits)), None)
        if known and not request.extensions:
            solutions.append(_with_prices(solution, known))
        else:
            solutions.append(priced(solution, run, subject, request))
    profits = {s.solver: s.profit for s in solutions if s.has_policy and s.profit is not None}
    top, yardstick = max(profits.values(), default=0.0), subject.yardstick
    leaders = [s for s in solutions if s.solver in profits and is_proven(s.profit, top, gap, yardstick)]
    leaders.sort(key=lambda solution: solution.status is not Status.OPTIMAL)
    return Comparison(solutions, leaders[0].solver if leaders else None, [leader.solver for leader in leaders])


def _with_prices(solution: Solution, other: Solution) -> Solution:
    if not solution.limits or is_far_from_proven(solution, other.profit or 0.0):
        return solution
    pairs = zip(other.limits, solution.limits, strict=True)
    return replace(solution, limits=[replace(known, used=own.used) for known, own in pairs])
