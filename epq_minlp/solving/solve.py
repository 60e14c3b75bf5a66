"""`solve` and `solve_model`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from epq_minlp.errors import InputError, OutOfTime
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.formulation.extensions import Extension
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution, Status
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.solving.answer import choose, leader, noting_shortfall
from epq_minlp.solving.choice import default_solver
from epq_minlp.solving.cross_check import CrossCheck, check_of, cross_check
from epq_minlp.solving.default import blames_an_option, default_runs
from epq_minlp.solving.outcome import held_to, priced, seconds_of, solution_of
from epq_minlp.solving.provenance import of_built_model, with_provenance
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.run import gather
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.watch.clock import working_time
from epq_minlp.watch.deadline import GRACE, Deadline
from epq_minlp.watch.state import note_figures
from epq_minlp.watch.stopping import interruptible, is_interrupted, is_stopped

if TYPE_CHECKING:
    from epq_minlp.formulation.blueprint import PlantModel


def solve(
    problem: Problem | PathLike,
    solver: SolverGiven = None,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    formulation: str | None = None,
    options: Mapping[str, Any] | None = None,
    extensions: Iterable[Extension | PathLike] | None = None,
    solvers_file: PathLike | None = None,
    verbose: bool = False,
    check: bool = True,
) -> Solution:
    """Solve a problem, verify the answer, and cross-check it. A solver's failure is a status, not an exception.

    solver:       a name from `epq solvers`; by default scip, or decomposition for several products,
                  and then the best plan that any method saw is returned, under that method's name;
                  or your own `solve(problem, settings)`: that function, an object with it, or a file's path
    time_limit:   seconds; by default the one in solvers.yml
    gap:          relative; by default 1e-8 for one product, 1e-6 for several
    formulation:  "direct" or "lifted"; by default the one that suits the solver
    options:      passed to the solver under its own names
    extensions:   functions `extend(model, problem)`, or paths of files that define one
    solvers_file: merged over the defaults, in place of ./solvers.yml
    verbose:      write the solver's log, or its progress, to standard error
    check:        compare with the paper's algorithm and the exact method

    Ctrl-C raises KeyboardInterrupt. Its `result` is the Solution with the best verified plan so far.
    """
    problem = as_problem(problem)
    request = make_request(
        time_limit=time_limit,
        gap=gap,
        formulation=formulation,
        options=options,
        extensions=extensions,
        solvers_file=solvers_file,
        verbose=verbose,
    )
    read = partial(subject_of, problem, request)
    return interruptible(lambda: solve_in_time(problem, read, solver, request, check), verbose)


def solve_model(model: "PlantModel", solver: SolverGiven = None, *, check: bool = True, **settings: Any) -> Solution:
    """Solve a model from `build_model`, with whatever was added to it.

    Keywords are those of `solve`, except `extensions` and `formulation`.
    The policy is left in the model's variables. The search is not held to the derived bounds, only to the user's.
    """
    blueprint = getattr(model, "blueprint", None)
    if blueprint is None:
        raise InputError("solve_model needs a model made by build_model. For a Problem, call solve.")
    request = make_request(**settings)
    if request.extensions or request.formulation not in (None, blueprint.formulation):
        raise InputError("the model is already built. Give the formulation to build_model, and call extensions on it.")
    from epq_minlp.formulation.extended import load_solution

    def solve_and_load() -> Solution:
        read = partial(subject_of, blueprint.problem, request, model)
        solution = solve_in_time(blueprint.problem, read, solver, request, check)
        if solution.has_policy:
            with using_pyomo():
                load_solution(model, solution)
        return of_built_model(solution, blueprint.problem)

    return interruptible(solve_and_load, request.verbose)


def solve_in_time(
    problem: Problem, read: Callable[[], Subject], solver: SolverGiven, request: Request, check: bool
) -> Solution:
    """The time limit covers reading the subject too."""
    try:
        subject = read()
    except OutOfTime as error:
        solution = Solution(
            "none" if solver is None else request.registry[solver].name,
            Status.NO_SOLUTION,
            reason=str(error),
            seconds=request.time_limit,
        )
    else:
        solution = solve_subject(subject, solver, request, check, spent=subject.seconds)
    return with_provenance(solution, problem, request, solver=solver, check=check)


def solve_subject(
    subject: Subject,
    solver: SolverGiven,
    request: Request,
    check: bool,
    spent: float = 0.0,
    given: Solution | None = None,
) -> Solution:
    """`spent` are the seconds of the time limit that are gone already, and `given` is a policy of the user's."""
    deadline = Deadline(request.time_limit, spent)
    with deadline.enforced(GRACE):
        return _solved(subject, solver, replace(request, time_limit=deadline.for_a_solve()), check, given)


def _solved(subject: Subject, solver: SolverGiven, request: Request, check: bool, given: Solution | None) -> Solution:
    # 1. Gather the evidence.
    started = working_time()
    if solver is None:
        entry, notes = default_solver(subject, request.registry)
        runs = default_runs(entry, subject, request)
    else:
        entry, notes = request.registry[solver], []
        runs = [gather(entry, subject, request)]
    first = leader(runs)
    seconds = seconds_of(runs, started)
    note_figures(first.policy.profit if first.policy else None, first.verdict.bound)
    checked = CrossCheck()
    if check and not is_stopped():
        had_turn = [first.solver, *(run.solver for run in runs if not run.is_start)]
        checked = cross_check(subject, first, seconds, request, had_turn)

    # 2. Choose the plan. A named solver's own stays, unless Ctrl-C has cut it short.
    own = checked.doubting(first)
    if (solver is None or is_interrupted()) and not blames_an_option(own, request):
        answer = choose(subject, [own], checked.runs, owes_proof=entry.is_global)
    else:
        answer = noting_shortfall(own)
    others = checked.beside(answer, own)
    rivals = [rival for other in others for rival in other.as_rival]
    answer = held_to(replace(answer.plus(*rivals), seconds=seconds), given)

    # 3. Conclude.
    solution = priced(solution_of(answer, subject.seconds), answer, subject, request)
    if is_stopped():
        cause = "Ctrl-C" if is_interrupted() else "The time limit"
        notes.append(f"{cause} ended the solve, so cross-checks and shadow prices may be missing.")
    checks = [check_of(subject.problem, solution, other, request) for other in others]
    if checked.of_prices:
        checks.append(checked.of_prices)
    return replace(solution, checks=checks, warnings=[*solution.warnings, *notes])
