"""`solve` and `solve_model`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from epq_minlp.errors import InputError
from epq_minlp.files.disk import PathLike
from epq_minlp.formulation.extensions import Extension
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.problem import Problem, require_problem
from epq_minlp.model.solution import Solution
from epq_minlp.solving.cross_check import cross_check
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.run import run_solver
from epq_minlp.solving.subject import Subject, subject_of

if TYPE_CHECKING:
    from epq_minlp.formulation.blueprint import PlantModel


def solve(
    problem: Problem,
    solver: str | None = None,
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

    solver:       a name from `epq solvers`; by default scip, or decomposition for several products
    time_limit:   seconds; by default the one in solvers.yml
    gap:          relative; by default 1e-8 for one product, 1e-6 for several
    formulation:  "direct" or "lifted"; by default the one that suits the solver
    options:      passed to the solver under its own names
    extensions:   functions `extend(model, problem)`, or paths of files that define one
    solvers_file: merged over the defaults, in place of ./solvers.yml
    verbose:      write the solver's log to standard error
    check:        compare with the paper's algorithm and the exact method
    """
    require_problem(problem)
    request = make_request(
        time_limit=time_limit,
        gap=gap,
        formulation=formulation,
        options=options,
        extensions=extensions,
        solvers_file=solvers_file,
        verbose=verbose,
    )
    return solve_subject(subject_of(problem, request), solver, request, check)


def solve_model(model: "PlantModel", solver: str | None = None, *, check: bool = True, **settings: Any) -> Solution:
    """Solve a model from `build_model`, with whatever was added to it. Keywords are those of `solve`.

    The policy is left in the model's variables. The search is not held to the derived bounds, only to the user's.
    """
    blueprint = getattr(model, "blueprint", None)
    if blueprint is None:
        raise InputError("solve_model needs a model made by build_model. For a Problem, call solve.")
    request = make_request(**settings)
    if request.extensions or request.formulation not in (None, blueprint.formulation):
        raise InputError("the model is already built. Give the formulation to build_model, and call extensions on it.")
    from epq_minlp.formulation.extended import load_solution

    solver = solver or request.registry.default(len(blueprint.problem.products), extended=True).name
    solution = solve_subject(subject_of(blueprint.problem, request, model), solver, request, check)
    if solution.has_policy:
        with using_pyomo():
            load_solution(model, solution)
    return solution


def solve_subject(subject: Subject, solver: str | None, request: Request, check: bool) -> Solution:
    registry, rules = request.registry, subject.rules
    entry = (
        registry.default(len(subject.problem.products), bool(request.extensions))
        if solver is None
        else registry[solver]
    )
    notes = []
    first = registry[registry.config.order[0]] if registry.config.order else entry
    if solver is None and first is not entry and first.engine.missing:
        notes.append(f"{entry.name} ran, because {first.name} is unavailable: {first.engine.missing}")
    if solver is None and rules and (lacking := sorted(rules.functions.intersection(entry.config.lacks))):
        able = [other for other in registry.able_for(rules.functions) if not other.engine.missing]
        if able:
            usual, entry = entry, max(able, key=lambda other: other.is_global)
            notes.append(f"{entry.name} ran, because {usual.name} has no function {' or '.join(lacking)}.")
    solution = run_solver(entry, subject, request)
    solution = replace(solution, warnings=[*solution.warnings, *notes])
    return cross_check(subject, solution, request) if check else solution
