"""Where results go. They go to standard output or a file; everything else goes to standard error."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from epq_minlp.errors import InputError
from epq_minlp.files.disk import check_target, write_text, writing
from epq_minlp.model.json_text import to_json
from epq_minlp.views.terminal import printable
from epq_minlp.watch.stopping import Result

if TYPE_CHECKING:
    import pandas as pd

    from epq_minlp.views.pictures import Grid, Panel, Stack

Json = Annotated[bool, Option("--json", help="Print JSON in place of text.")]


def show(text: str) -> None:
    show_raw(printable(text) + "\n")


def show_raw(text: str) -> None:
    with writing(Path("standard output")):
        sys.stdout.write(text)
        sys.stdout.flush()


def note(text: str) -> None:
    with suppress(OSError):
        print(printable(text), file=sys.stderr)


def even_if_stopped(
    work: Callable[[], Result], present: Callable[[Result], int], is_worth_keeping: Callable[[Result], bool] = bool
) -> int:
    """Present the result, or after Ctrl-C the best so far."""
    try:
        result = work()
    except KeyboardInterrupt as interrupt:
        if (so_far := getattr(interrupt, "result", None)) is not None:
            if is_worth_keeping(so_far):
                present(so_far)
            else:
                note("There was no plan yet, so nothing was written.")
        raise
    return present(result)


def distinct(paths: Sequence[Path] | None) -> list[Path]:
    """Each file once, however its name is spelt."""
    return list({os.path.realpath(path): path for path in paths or ()}.values())


def listed(paths: Sequence[Path]) -> str:
    return ", ".join(map(str, paths))


def write_each(paths: Sequence[Path], write: Callable[[Path], object]) -> None:
    """A file that cannot be written does not cost the others."""
    failures = []
    for path in paths:
        try:
            write(path)
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise InputError("\n".join(dict.fromkeys(failures)))


def is_to_read(path: Path) -> bool:
    """Whether the file is for people, and so has rounded numbers."""
    return path.suffix.lower() in (".md", ".tex")


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json"


@dataclass
class Output:
    as_json: Json = False
    named_files: Annotated[
        list[Path] | None,
        Option(
            "--output", "-o", metavar="FILE", help="Write .json, .csv, .tsv, .parquet, .xlsx, .md or .tex; repeatable."
        ),
    ] = None

    @property
    def files(self) -> list[Path]:
        return distinct(self.named_files)

    def check(self, inputs: list[Path]) -> None:
        """Fail before any work is done if a file could not be written."""
        for path in self.files:
            if _is_json(path):
                check_target(path, inputs)
            else:
                from epq_minlp.files.tables.writers import check_output

                check_output(path, inputs)

    def emit(
        self,
        text: Callable[[], str],
        data: Callable[[], Any],
        tables: Callable[[bool], Mapping[str, "pd.DataFrame"]],
        notes: Sequence[str] = (),
        stored: Callable[[], Any] | None = None,
        lead: Callable[[], Mapping[str, "pd.DataFrame"]] = dict,
    ) -> None:
        """Write the files that were asked for, and print the text or the JSON, even if the writing fails.

        `tables` is told whether the file is to read, and only such a file gets the `notes`.
        `stored` is for a JSON file that differs from what is printed. The tables of `lead` open a workbook.
        """
        tables = cache(tables)

        def write(path: Path) -> None:
            if _is_json(path):
                write_text(path, to_json((stored or data)()) + "\n")
            else:
                from epq_minlp.files.tables.writers import write_tables

                first = lead() if path.suffix.lower() == ".xlsx" else {}
                write_tables(path, {**first, **tables(is_to_read(path))}, notes)

        try:
            write_each(self.files, write)
        finally:
            show(to_json(data()) if self.as_json else text())

    def emit_frame(self, frame: "pd.DataFrame", title: str, text: Callable[[], str]) -> None:
        from epq_minlp.files.tables.writers import records_of

        self.emit(text, lambda: records_of(frame), lambda to_read: {title: frame})


@dataclass
class PlottedOutput(Output):
    named_plots: Annotated[
        list[Path] | None, Option("--plot", metavar="FILE", help="Also draw a plot: .png, .svg or .pdf; repeatable.")
    ] = None

    @property
    def plots(self) -> list[Path]:
        return distinct(self.named_plots)

    def check(self, inputs: list[Path]) -> None:
        super().check(inputs)
        for path in self.plots:
            from epq_minlp.views.pictures import check_picture

            check_picture(path, inputs)

    def draw(self, panels: Callable[[ModuleType], "Sequence[Panel] | Stack | Grid"]) -> None:
        """`panels` gets the module of plots, which is imported only if there is a plot to draw."""
        if self.plots:
            from epq_minlp.views import pictures, plots

            write_each(self.plots, partial(pictures.save_picture, panels=panels(plots)))
