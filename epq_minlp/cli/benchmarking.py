"""The command that runs several solvers on many problems."""

import shlex
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from epq_minlp.cli.options import Jobs, Model, ProductTable, Resume, Scheduler, Solvers, Solving, method_files
from epq_minlp.cli.output import PlottedOutput, note
from epq_minlp.errors import InputError

if TYPE_CHECKING:
    from epq_minlp.files.tables.resumable import ResumableTable
    from epq_minlp.model.problem import Problem
    from epq_minlp.solvers.registry import Registry
    from epq_minlp.views.benchmark_text import Again

Formulations = Annotated[
    list[str] | None, Option(metavar="direct|lifted", help="Of the Pyomo model; repeat it for both.")
]


@dataclass
class Contest(Solving):
    formulation: Formulations = None  # type: ignore[assignment]
    solver: Solvers = None
    jobs: Jobs = None
    scheduler: Scheduler = None
    resume: Resume = False


@dataclass
class Drawing:
    random: Annotated[str | None, Option(metavar="N", help="Draw N problems around each model.")] = None
    spread: Annotated[str | None, Option(metavar="SHARE", help="How far inputs vary. [default: 40%]")] = None
    seed: Annotated[str | None, Option("--seed", metavar="S", help="Of the draws. [default: 0]")] = None


def benchmark(
    paths: Annotated[
        list[Path], Argument(metavar="PROBLEMS...", help="Model files, or tables with a problem in each row.")
    ],
    drawing: Drawing,
    reading: ProductTable,
    solving: Contest,
    output: PlottedOutput,
) -> int:
    """Run several solvers on many problems. -o writes every run; as .md or .tex, the summary.

    \b
    Example:
      epq benchmark models/casting.yml --random 3 --solver exact --solver enumeration
    """
    from epq_minlp.cli.long_run import fingerprint
    from epq_minlp.files.tables.resumable import ResumableTable
    from epq_minlp.studies.benchmarks.benchmark import planned
    from epq_minlp.studies.benchmarks.runs import contenders_of, run_problems
    from epq_minlp.studies.parallel import check_jobs, dask_executor

    if drawing.random is None and (drawing.spread or drawing.seed):
        raise InputError("--spread and --seed are for --random N. Add that, or leave them out.")
    if solving.resume and not output.files:
        raise InputError("--resume needs the -o FILE of the interrupted run.")
    models, files, sources = _read(paths, reading, as_models=drawing.random is not None)
    inputs = [*sources, *solving.files, *method_files(solving.solver)]
    output.check(inputs)
    request = replace(solving, formulation=None).request()
    contenders = contenders_of(request, solving.solver, solving.formulation)
    problems, setup = planned(models, request, drawing.random, drawing.spread or 0.4, drawing.seed or 0)
    again = partial(_command, models, files, problems, reading, solving, request.registry)
    jobs = check_jobs(1 if solving.jobs is None else solving.jobs)

    with dask_executor(solving.scheduler) as executor:
        choices = fingerprint((drawing, reading, contenders, *request.choices()), inputs)
        saved = ResumableTable(output.files[0], choices, solving.resume, as_records=True) if output.files else None
        rows = saved.records() if saved else []
        left = dict(list(problems.items())[len(rows) // len(contenders) :])
        try:
            _collect(run_problems(left, contenders, request, jobs, executor), rows, saved, len(problems), len(left))
        except BaseException as error:
            if saved:
                saved.abandon()
            if rows and isinstance(error, KeyboardInterrupt):
                _present(rows, setup, output, again)
                note(f"These are the first {len(rows) // len(contenders):,} of {len(problems):,} problems.")
            if saved and saved.rows:
                note(f"The finished rows are kept in {saved.folder}. --resume completes the run.")
            raise
    _present(rows, setup, output, again)
    if saved:
        saved.discard()
    return 0 if any(row["right"] for row in rows) else 1


def _read(
    paths: list[Path], reading: ProductTable, as_models: bool
) -> tuple[dict[str, "Problem"], dict[str, Path], list[Path]]:
    """The problems by name, the model file of each that has one, and all the files that were read."""
    from epq_minlp.files.tables.options import TABLE_SUFFIXES
    from epq_minlp.studies.benchmarks.problems import MOST_PROBLEMS, problems_in, unused_name
    from epq_minlp.studies.rows import Rows

    problems: dict[str, Problem] = {}
    model_files: dict[str, Path] = {}
    sources = list(paths)
    for path in paths:
        if as_models or path.suffix.lower() not in TABLE_SUFFIXES:
            problem, files = Model(**vars(reading), path=path).load()
            found, sources = {path.stem: problem}, sources + files
            model_files[unused_name(path.stem, problems)] = path
        else:
            table, changes = reading.open_rows(path, most_rows=MOST_PROBLEMS)
            sources += changes.variant.files
            rows = Rows(table.read(), table.fields, changes.variant, read_column=table.as_data)
            rows = rows.with_curves(reading.table_options().columns)
            try:
                found = problems_in(changes.applied_to(rows))
            except InputError as error:
                raise error.at(str(path)) from None
            found = {f"{path.stem} {name}" if len(paths) > 1 else name: problem for name, problem in found.items()}
        for name, problem in found.items():
            problems[unused_name(name, problems)] = problem
    return problems, model_files, sources


def _command(
    models: Mapping[str, "Problem"],
    files: Mapping[str, Path],
    problems: Mapping[str, "Problem"],
    reading: ProductTable,
    solving: Contest,
    registry: "Registry",
    name: str,
    solver: str,
) -> str | None:
    """What compares a method of the user's with a proof on one problem. A table's row is rerun from that table."""
    from epq_minlp.model.problem import has_effect

    model = name if models is problems else name.rpartition(" ")[0] or next(iter(models))
    method = registry[solver].method
    if model not in files or method is None:
        return None
    drawn = []
    for before, after in zip(models[model].products, problems[name].products, strict=True):
        owner = f"{after.name}." if len(models[model].products) > 1 else ""
        changed = ((key, value) for key, value in after.to_dict().items() if value != getattr(before, key))
        drawn += [f"{owner}{key}={value}" for key, value in changed if has_effect(models[model], key)]
    options: dict[str, Any] = {key: [getattr(reading, key)] for key in ("variant", "sheet", "decimal", "encoding")}
    options |= {"column": reading.column, "extend": solving.extend, "option": solving.option}
    options |= {"solver": [method.path, "interval"], "set": [*(reading.changes or ()), *drawn]}
    words = (
        word for key, values in options.items() for value in filter(None, values or ()) for word in (f"--{key}", value)
    )
    return shlex.join(map(str, ["epq", "compare", files[model], *words]))


def _collect(
    pieces: Generator[list[dict[str, Any]], None, None],
    rows: list[dict[str, Any]],
    saved: "ResumableTable | None",
    total: int,
    left: int,
) -> None:
    """Add each problem's rows as they arrive, so that an interruption loses none."""
    import pandas as pd

    from epq_minlp.cli.long_run import progress

    with progress(lambda: total, total - left) as advance, closing(pieces) as arriving:
        for piece in arriving:
            if saved:
                saved.add(pd.DataFrame(piece))
            rows += piece
            advance(1)


def _present(rows: list[dict[str, Any]], setup: dict[str, Any], output: PlottedOutput, again: "Again") -> None:
    import pandas as pd

    from epq_minlp.studies.benchmarks.benchmark import benchmark_of
    from epq_minlp.views.benchmark_text import benchmark_text, method_notes, printed_summary, shortfalls

    result = benchmark_of(rows, setup, {})
    notes = [*method_notes(result), *(f"{name}: {engine}." for name, engine in result.setup["engines"].items())]

    def tables(to_read: bool) -> dict[str, pd.DataFrame]:
        if to_read:
            return {"summary": printed_summary(result)}
        return {"runs": result.runs, "summary": result.summary, "setup": pd.DataFrame({"note": notes})}

    output.emit(
        partial(benchmark_text, result, again),
        result.to_dict,
        tables,
        [*(lines[0] for lines in shortfalls(result)), *notes],
    )
    output.draw(lambda plots: [partial(plots.performance_profile, result, proven) for proven in (False, True)])
