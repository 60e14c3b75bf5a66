"""The commands that solve nothing: init, solvers, export."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from epq_minlp.cli.options import Extend, Formulation, Model, SolversFile
from epq_minlp.cli.output import Json, distinct, listed, note, show
from epq_minlp.errors import InputError
from epq_minlp.files.disk import check_target, shipped, write_text
from epq_minlp.model.json_text import to_json
from epq_minlp.views.terminal import table


def init(file: Annotated[Path, Argument(metavar="FILE", help="The file to create.")] = Model.path) -> int:
    """Write a commented starter model, the casting case. It never overwrites a file.

    \b
    Example:
      epq init my-plant.yml
    """
    if file.suffix.lower() not in (".yml", ".yaml"):
        raise InputError(f"{file}: the starter model is YAML, so its name must end in .yml.")
    check_target(file)
    if file.exists() or file.is_symlink():
        raise InputError(f"{file}: the file exists, and is left as it is. Choose another name.")
    write_text(file, shipped("models/casting.yml").read_text(encoding="utf-8"))
    show(f"Wrote {file}. Edit it, then run `epq solve` on it.")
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
