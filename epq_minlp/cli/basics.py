"""The commands that solve nothing: init, variants, solvers, export."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from epq_minlp.cli.options import Changes, Extend, Formulation, Model, Reading, SolversFile, changes_of
from epq_minlp.cli.output import Json, distinct, listed, note, show
from epq_minlp.errors import InputError
from epq_minlp.files.disk import check_target, shipped, write_text
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.model.json_text import to_json
from epq_minlp.numerals import to_number
from epq_minlp.views.terminal import table


def init(
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="The model file to create. [default: model.yml]")
    ] = None,
    variant: Annotated[
        Path | None,
        Option(metavar="FILE.py", help="Write the paper's formula there, to change. FILE is then optional."),
    ] = None,
    export: Annotated[
        Path | None, Option("--from", metavar="TABLE", help="Write the model for this export, guessing its columns.")
    ] = None,
    working_hours: Annotated[str | None, Option(metavar="N", help="With --from: a machine's, in a year.")] = None,
    *,
    reading: Reading,
) -> int:
    """Write a commented model, for the casting case or your table, or a starter variant. It overwrites no file.

    \b
    Example:
      epq init my-plant.yml
    """
    from epq_minlp.model.variant import FAMILY_FOLDER

    model = file or Model.path
    if model.suffix.lower() not in (".yml", ".yaml"):
        raise InputError(f"{model}: the starter model is YAML, so its name must end in .yml.")
    if variant and variant.suffix.lower() != ".py":
        raise InputError(f"{variant}: the starter variant is Python, so its name must end in .py.")
    starters = {model: shipped("models/casting.yml")} if file or export or not variant else {}
    starters |= {variant: FAMILY_FOLDER / "rework.py"} if variant else {}
    for path in starters:
        check_target(path)
        if path.exists() or path.is_symlink():
            raise InputError(f"{path}: the file exists, and is left as it is. Choose another name.")

    texts = {path: starter.read_text(encoding="utf-8") for path, starter in starters.items()}
    task = "Edit it"
    if export:
        texts[model], missing = _for_export(export, model, working_hours, reading)
        task = f"Fill in {' and '.join(missing)}, check its guesses" if missing else "Check its guesses"
        if "# CHECK" in texts[model]:
            task += ", above all those marked CHECK"
    elif working_hours:
        raise InputError("--working-hours goes with --from TABLE. Add that, or leave it out.")
    for path, text in texts.items():
        write_text(path, text)
    then = f"`epq solve {file or 'MODEL'} --variant {variant}`" if variant else "`epq solve` on it"
    show(f"Wrote {listed(list(starters))}. {task}, then run {then}.")
    return 0


def _for_export(table: Path, model: Path, hours: str | None, reading: Reading) -> tuple[str, list[str]]:
    from epq_minlp.files.tables.guesses import guesses_for
    from epq_minlp.model.time import read_time
    from epq_minlp.views.starter import starter_for

    time = read_time({"unit": "year", "working_hours": hours and to_number(hours, "--working-hours")})
    guesses = guesses_for(table, TableOptions(reading.sheet, reading.decimal, reading.encoding))
    return starter_for(Path(os.path.relpath(table, model.parent)).as_posix(), guesses, time and time.hours_of({}))


def variants(
    name: Annotated[str | None, Argument(metavar="[NAME|FILE.py]", help="Show this one's inputs and formula.")] = None,
    latex: Annotated[bool, Option("--latex", help="Print the formula alone, as LaTeX.")] = False,
    changes: Changes = None,
) -> int:
    """List the shipped variants, or show one.

    \b
    Example:
      epq variants deterioration --latex
    """
    from epq_minlp.views.variant_text import family_text, variant_latex, variant_text

    if name is None and (latex or changes):
        raise InputError("name the variant, as in `epq variants deterioration --latex`.")
    show(family_text() if name is None else (variant_latex if latex else variant_text)(name, changes_of(changes)))
    return 0


def solvers(solvers_file: SolversFile = None, as_json: Json = False) -> int:
    """List the solvers: available or how to get them, and where each is configured.

    \b
    Example:
      epq solvers --json
    """
    from epq_minlp.solvers.registry import Registry

    entries = Registry(solvers_file).entries.values()
    if as_json:
        keys = ("name", "available", "engine", "global", "configured_in", "reason")
        facts = (
            (e.name, not e.engine.missing, e.engine.description, e.is_global, e.source, e.engine.missing)
            for e in entries
        )
        show(to_json([dict(zip(keys, row, strict=True)) for row in facts]))
        return 0
    rows = [("solver", "status", "kind", "configured in", "engine")]
    for entry in entries:
        status, kind = (
            "unavailable" if entry.engine.missing else "available",
            "global" if entry.is_global else "local",
        )
        rows.append((entry.name, status, kind, entry.source, entry.engine.description or ""))
    advice = [f"\n{entry.name}: {entry.engine.missing}" for entry in entries if entry.engine.missing]
    show("\n".join([*table(rows, "<<<<<", ""), *advice]))
    return 0


def export(
    model: Model,
    files: Annotated[
        list[Path], Option("--output", "-o", metavar="FILE", help="A .nl, .gms or .bar file; repeatable.")
    ],
    formulation: Formulation = None,
    extend: Extend = None,
    no_derived_bounds: Annotated[
        bool, Option("--no-derived-bounds", help="Write no bound that cuts off a feasible plan.")
    ] = False,
) -> int:
    """Write the MINLP for AMPL, GAMS or BARON. It minimises the negative of the profit.

    \b
    Example:
      epq export models/casting.yml -o casting.gms
    """
    from epq_minlp.formulation.export import export_model
    from epq_minlp.formulation.extensions import gather_extensions
    from epq_minlp.formulation.model_formats import files_of
    from epq_minlp.solving.request import default_gap

    problem, sources = model.load()
    files = distinct(files)
    written = distinct([each for file in files for each in files_of(file)])
    for file in written:
        check_target(file, [*sources, *(extend or ())])
    gap = default_gap(len(problem.products))
    extensions = gather_extensions(extend)
    remark = export_model(
        problem, files, formulation or "lifted", extensions, gap, derived_bounds=not no_derived_bounds
    )
    show(f"Wrote {listed(written)}.")
    if remark:
        note(f"{remark} --no-derived-bounds leaves them out.")
    return 0
