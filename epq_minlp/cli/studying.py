"""The commands that solve many problems: reproduce, sensitivity, sweep, batch."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from epq_minlp.cli.options import ManySolves, Model, ProductTable, Resumable, pairs
from epq_minlp.cli.output import Output, PlottedOutput, note
from epq_minlp.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from epq_minlp.model.problem import Problem


def reproduce(
    table: Annotated[list[int] | None, Option(metavar="2|3|4", help="Only these tables.")] = None,
    certificates: Annotated[
        Path | None, Option("--certify", metavar="FOLDER", help="Write a certificate there for each row's optimum.")
    ] = None,
    *,
    output: Output,
) -> int:
    """Compute the paper's Tables 2, 3 and 4: as printed, by its algorithm, and optimal.

    \b
    Example:
      epq reproduce --table 4 -o table4.tex
    """
    output.check([])
    from epq_minlp.studies.reproduce import reproduce
    from epq_minlp.views.study_text import reproduction_text

    frame = reproduce(table or (2, 3, 4), certificates)
    output.emit_frame(frame, "paper", partial(reproduction_text, frame))
    return 0


def sensitivity(
    model: Model,
    steps: Annotated[str, Option(metavar="PERCENTS", help="The changes to try, in percent.")] = "-40,-20,20,40",
    parameter: Annotated[list[str] | None, Option(metavar="KEY", help="Only these inputs; repeat it for each.")] = None,
    fixed_holding_cost: Annotated[
        bool, Option("--fixed-holding-cost", help="Hold H when C changes, as the paper does.")
    ] = False,
    *,
    solving: ManySolves,
    output: PlottedOutput,
) -> int:
    """Change one input at a time, as in the paper's Table 4.

    \b
    Example:
      epq sensitivity models/casting.yml --steps -10,10 --plot tornado.png
    """
    problem, sources = model.load()
    output.check([*sources, *solving.files])
    from epq_minlp.files.tables.writers import records_of
    from epq_minlp.model.problem import variant_in
    from epq_minlp.studies.parallel import dask_executor
    from epq_minlp.studies.printable import rows_as_printed
    from epq_minlp.studies.results import Columns
    from epq_minlp.studies.sensitivity import scaled, sensitivity
    from epq_minlp.views.study_text import sensitivity_text

    with dask_executor(solving.scheduler) as executor:
        own: dict[str, Any] = {
            "parameters": parameter or None,
            "fixed_holding_cost": fixed_holding_cost,
            "jobs": solving.jobs,
        }
        frame = sensitivity(problem, steps, solving.solver, executor=executor, **own, **solving.keywords())

    def problem_at(k: int) -> "Problem":
        return scaled(problem, frame["parameter"][k], 1 + frame["change"][k] / 100, fixed_holding_cost)

    columns = Columns.of(variant_in(problem), problem.integer, [problem])
    printed = cache(partial(rows_as_printed, frame, problem_at, columns, solving.request()))
    output.emit(
        lambda: sensitivity_text(printed(), problem, fixed_holding_cost),
        partial(records_of, frame),
        lambda to_read: {"sensitivity": printed() if to_read else frame},
    )
    output.draw(lambda plots: [partial(plots.tornado, frame)])
    return 0 if frame["profit"].notna().any() else 1


def sweep(
    model: Model,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=VALUES", help="START:STOP:COUNT, V1,V2 or -4%,+4%; repeatable.")
    ] = None,
    *,
    solving: Resumable,
    output: PlottedOutput,
) -> int:
    """Solve a grid of scenarios: at most 10,000,000 with `exact`, and 100,000 with any other solver.

    \b
    Example:
      epq sweep models/casting.yml --vary K=500:900:5 --vary limits.space=40,60 -o grid.csv
    """
    problem, sources = model.load()
    output.check([*sources, *solving.files])
    from epq_minlp.cli.long_run import LongRun
    from epq_minlp.model.problem import variant_in
    from epq_minlp.studies.sweep import Grid
    from epq_minlp.views.study_text import ADVICE

    varied = pairs(vary, "--vary", "K=500:900:5")
    if output.plots and len(varied) > 2:
        raise InputError("--plot shows one or two varied keys. Vary fewer, or leave it out.")
    if output.plots and solving.resume:
        raise InputError("--plot needs the whole grid in one run. Leave it out when you resume.")
    with solving.runner(len(problem.products), variant_in(problem)) as runner:
        grid = Grid(problem, varied, runner)
        choices = (varied, model, grid.mark)  # Saved rows that lack the mark's column cannot be joined to new ones.
        run = LongRun(output, solving.resume, grid.runner, [*sources, *solving.files], choices, keep=bool(output.plots))
        status = run.execute(grid.pieces, lambda: grid.size, lambda rows: lambda k: grid.problem_at(rows.index[k]))
    if grid.marked_rows:
        note(
            f"Warning: in {grid.marked_rows:,} of the rows, the gaps could explain the change in profit from the row "
            f"before. {grid.mark} marks them. {ADVICE}"
        )
    output.draw(lambda plots: [partial(plots.sweep, run.kept())])
    return status


def batch(
    path: Annotated[Path, Argument(metavar="TABLE", help="CSV, TSV, a workbook or Parquet.")],
    reading: ProductTable,
    *,
    solving: Resumable,
    output: Output,
) -> int:
    """Solve every row of a table as a problem of its own. A bad row gets the status error; the rest go on.

    \b
    Example:
      epq batch models/scenarios.csv -o results.csv
    """
    output.check([path, *solving.files])
    from epq_minlp.cli.long_run import LongRun
    from epq_minlp.studies.batch import batch_pieces
    from epq_minlp.studies.rows import Rows

    table, changes = reading.open_rows(path)
    latest: Rows
    with solving.runner(1, changes.variant) as runner:

        def pieces(done: int) -> Iterator["pd.DataFrame"]:
            nonlocal latest
            for chunk in table.chunks():
                if done < len(chunk):
                    rows = Rows(chunk, table.fields, changes.variant, read_column=table.as_data)
                    rows = rows.with_curves(reading.table_options().columns)
                    table.fields = dict(rows.headers)
                    latest = changes.applied_to(replace(rows, frame=chunk.iloc[done:]))
                    yield from batch_pieces(latest, runner)
                done = max(done - len(chunk), 0)

        run = LongRun(output, solving.resume, runner, [path, *solving.files, *changes.variant.files], reading)
        return run.execute(pieces, table.source.rows, lambda results: latest.behind(results).problem_at)
