"""A Pyomo model in the files of AMPL, GAMS and BARON."""

import io
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from epq_minlp.errors import InputError
from epq_minlp.files.disk import replacing
from epq_minlp.formulation.identifiers import Identifiers

if TYPE_CHECKING:
    from epq_minlp.formulation.blueprint import PlantModel

_FORMATS = {".nl": "nl", ".gms": "gams", ".bar": "bar"}
_COMMENT_MARKS = {"gams": "* ", "bar": "// "}
#: The line of an .nl file's header that has the lengths of the longest names.
_LENGTHS_LINE = 8


def format_of(path: Path) -> str:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a model is exported as .nl (AMPL), .gms (GAMS) or .bar (BARON).")
    return _FORMATS[path.suffix.lower()]


def files_of(path: Path) -> list[Path]:
    """All that is written for this path. An .nl file has its names beside it; the other formats hold them inside."""
    return [path, path.with_suffix(".row"), path.with_suffix(".col")] if format_of(path) == "nl" else [path]


def write_model(model: "PlantModel", path: Path, gap: float, comment: str | None) -> None:
    from pyomo.common.log import LoggingIntercept

    kind = format_of(path)
    if kind == "nl":
        _write_nl(model, path, comment)
        return

    options = {
        "gams": {"labeler": Identifiers(60), "add_options": [f"option optcr={gap:g};", "option optca=0;"]},
        "bar": {"labeler": Identifiers(15), "solver_options": {"EpsR": gap}},
    }[kind]
    head = "".join(f"{_COMMENT_MARKS[kind]}{line}\n" for line in textwrap.wrap(comment or "", 76))
    with replacing(path) as scratch:
        # GAMS's writer remarks on each whole number without an upper end, for which it writes 1e100.
        with _writer_faults(path), LoggingIntercept(module="pyomo"):
            model.write(str(scratch), format=kind, io_options=options)
        scratch.write_bytes(head.encode() + scratch.read_bytes())


def _write_nl(model: "PlantModel", path: Path, comment: str | None) -> None:
    """Pyomo's own names come with a comment on every line, which casadi's reader does not take."""
    from pyomo.repn.plugins.nl_writer import NLWriter

    from epq_minlp.formulation.watched_bounds import unwatched

    stream = io.StringIO()
    with _writer_faults(path), unwatched():
        written = NLWriter().write(
            model,
            stream,
            linear_presolve=False,
            scale_model=False,
            skip_trivial_constraints=False,
            export_defined_variables=False,
        )
    rows = [each.name for each in (*written.constraints, *written.objectives)]
    columns = [each.name for each in written.variables]

    lines = stream.getvalue().splitlines()
    longest_row, longest_column = (max(len(name.encode()) for name in names) for names in (rows, columns))
    lines[_LENGTHS_LINE] = f" {longest_row} {longest_column}\t# max name lengths: constraints, variables"
    if comment:  # The format has comments only at the ends of lines.
        lines[0] += f". {comment}"

    # None of the three is replaced until all are complete.
    with ExitStack() as stack:
        for file, content in zip(files_of(path), (lines, rows, columns), strict=True):
            scratch = stack.enter_context(replacing(file))
            scratch.write_bytes("".join(f"{line}\n" for line in content).encode())


@contextmanager
def _writer_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"{path}: Pyomo cannot write this model as {format_of(path)} ({error}). Try .nl.") from None
