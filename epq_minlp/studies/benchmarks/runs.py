"""Running each contender on each problem, and holding every answer to the others on that problem."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from epq_minlp.errors import InputError
from epq_minlp.formulation import check_formulation
from epq_minlp.model.gap import is_proven
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution, Status
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.solving.cross_check import in_short, why_short
from epq_minlp.solving.outcome import solution_of
from epq_minlp.solving.request import Request
from epq_minlp.solving.run import Run, gather
from epq_minlp.solving.subject import subject_of
from epq_minlp.studies.compare import chosen_solvers
from epq_minlp.studies.parallel import in_order
from epq_minlp.studies.results import Columns, Solved, column_for
from epq_minlp.verification.conclusion import without_policy
from epq_minlp.verification.verdict import is_refuted

PROOFS = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
_WARM_UP = Problem([{"a": 20, "b": 0.5, "P": 30, "K": 12, "C": 4, "H": 6, "W": 4, "max_lot": 9}])


class Contender(NamedTuple):
    solver: str
    #: None leaves it to the solver's entry.
    formulation: str | None = None


def contenders_of(
    request: Request, solvers: Iterable[SolverGiven] | SolverGiven, formulations: Iterable[str] | None
) -> list[Contender]:
    """A method that has no Pyomo model runs once, whatever the formulations. The user's own get a rival."""
    forms = [formulations] if isinstance(formulations, str) else list(dict.fromkeys(formulations or ()))
    for form in forms:
        check_formulation(form)
    entries = chosen_solvers(request, solvers)
    if all(entry.method for entry in entries):
        entries.append(next(entry for entry in request.registry.own_methods() if entry.can.takes_formulas))
    return [
        Contender(entry.name, form)
        for entry in entries
        for form in (forms if forms and not entry.is_plugin else [None])
    ]


def answer_of(request: Request, task: tuple[Problem, Contender]) -> Run:
    """One verified solve, with no cross-check and no shadow prices."""
    problem, (solver, formulation) = task
    request = replace(request, formulation=formulation or request.formulation)
    subject = subject_of(problem, request)
    try:
        run = gather(request.registry[solver], subject, request)
    except InputError as error:
        return _failed(request, task, str(error))
    return replace(run, seconds=run.seconds and run.seconds + subject.seconds)


def _failed(request: Request, task: tuple[Problem, Contender], reason: str) -> Run:
    problem, contender = task
    return Run(without_policy(contender.solver, Status.ERROR, reason), gap=request.gap_for(len(problem.products)))


def run_problems(
    problems: Mapping[str, Problem],
    contenders: Sequence[Contender],
    request: Request,
    jobs: int = 1,
    executor: Executor | None = None,
) -> Generator[list[dict[str, Any]], None, None]:
    """Each problem's rows, in order, as soon as all its runs are done."""
    if problems and executor is None:  # No run should be charged for loading its solver.
        brief = replace(request, extensions=[], time_limit=min(request.time_limit, 1.0), verbose=False)
        list(
            in_order(
                partial(answer_of, brief),
                [(_WARM_UP, each) for each in contenders if not request.registry[each.solver].method],
                jobs,
            )
        )
    tasks = ((problem, contender) for problem in problems.values() for contender in contenders)
    with closing(in_order(partial(answer_of, request), tasks, jobs, executor, partial(_failed, request))) as answers:
        for name, problem in problems.items():
            rows = judged(problem, list(islice(answers, len(contenders))), request)
            inputs = _inputs(problem)
            yield [
                {"problem": name}
                | row
                | {"formulation": row["formulation"] or contender.formulation}
                | _beside(row, inputs)
                for row, contender in zip(rows, contenders, strict=True)
            ]


def judged(problem: Problem, runs: Sequence[Run], request: Request) -> list[dict[str, Any]]:
    """A row for each answer, after the claims that another one disproves are withdrawn."""
    gap = request.gap_for(len(problem.products))
    rivals = [rival for run in runs for rival in run.as_rival]
    runs = [run.plus(*rivals) for run in runs]
    solutions = [solution_of(run) for run in runs]
    yardstick = max(run.evidence.yardstick for run in runs)
    further = Columns.of_solutions(solutions).further
    best = max((s for s in solutions if s.profit is not None), key=lambda s: s.profit or 0.0, default=None)
    has_optimum = all(solution.status is not Status.UNBOUNDED for solution in solutions)

    def row(run: Run, solution: Solution) -> dict[str, Any]:
        shortfall = share = None
        entry = request.registry[run.solver]
        reason = solution.reason
        is_right = solution.status in PROOFS
        if has_optimum and best and best.profit is not None and solution.profit is not None:
            shortfall = best.profit - solution.profit
            share = shortfall / max(abs(best.profit), 0.01 * yardstick)
            is_right = bool(is_proven(solution.profit, best.profit, gap, yardstick))
            if not is_right:
                reason = why_short(problem, best.products[0], run, entry.can.is_baseline)
            if not is_right and entry.method and len(problem.products) == 1:
                reason = f"it gives {in_short(solution.products[0])}, and the best is {in_short(best.products[0])}"

        usual, figures, _ = Solved.of(solution)
        own = usual._asdict()
        work = {"log": solution.log} | {f"counts_{name}": count for name, count in solution.counts.items()}
        return {
            **{key: own[key] for key in ("solver", "status", "profit", "bound", "gap")},
            "shortfall": shortfall,
            "seconds": solution.seconds,
            "relative_shortfall": share,
            "right": is_right,
            "refuted": is_refuted(run.evidence, gap),
            **{key: own[key] for key in ("lot_size", "backorder_level", "price")},
            **{column_for(name): figures.get(name) for name in further},
            "reason": reason,
            "formulation": solution.formulation,
            "engine": solution.engine,
            **(work if entry.method else {}),
        }

    return [row(run, solution) for run, solution in zip(runs, solutions, strict=True)]


def _inputs(problem: Problem) -> dict[str, Any]:
    """What tells one product's problems apart."""
    given = problem.products[0].to_dict() if len(problem.products) == 1 else {}
    return {key: value for key, value in given.items() if key not in ("name", "data")} | problem.limits.to_dict()


def _beside(row: dict[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
    return {f"input_{name}" if name in (*row, "problem", "seed") else name: value for name, value in inputs.items()}
