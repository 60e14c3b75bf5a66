"""Where results go. They go to standard output or a file; everything else goes to standard error."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from epq_minlp.files.disk import check_target, write_text, writing
from epq_minlp.files.json_text import to_json
from epq_minlp.views.terminal import printable
from epq_minlp.watch.stopping import Result

if TYPE_CHECKING:
    import pandas as pd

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


@dataclass
class Output:
    as_json: Json = False
    file: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write .json, .csv, .tsv, .parquet, .xlsx, .md or .tex."),
    ] = None

    def check(self, inputs: list[Path]) -> None:
        """Fail before any work is done if a file could not be written."""
        if self.file and self._wants_json_file():
            check_target(self.file, inputs)
        elif self.file:
            from epq_minlp.files.tables.writers import check_output

            check_output(self.file, inputs)

    @property
    def is_to_read(self) -> bool:
        """Whether the file is for people, and so has rounded numbers."""
        return self.file is not None and self.file.suffix.lower() in (".md", ".tex")

    def _wants_json_file(self) -> bool:
        return self.file is not None and self.file.suffix.lower() == ".json"

    def emit(
        self,
        text: Callable[[], str],
        data: Callable[[], Any],
        tables: Callable[[], Mapping[str, "pd.DataFrame"]],
        notes: Sequence[str] = (),
        stored: Callable[[], Any] | None = None,
    ) -> None:
        """Write the file, if one was asked for, and print the text or the JSON, even if the writing fails.

        `stored` is for a JSON file that differs from what is printed.
        """
        try:
            if self.file and self._wants_json_file():
                write_text(self.file, to_json((stored or data)()) + "\n")
            elif self.file:
                from epq_minlp.files.tables.writers import write_tables

                write_tables(self.file, tables(), notes)
        finally:
            show(to_json(data()) if self.as_json else text())

    def emit_frame(self, frame: "pd.DataFrame", title: str, text: Callable[[], str]) -> None:
        from epq_minlp.files.tables.writers import records_of

        self.emit(text, lambda: records_of(frame), lambda: {title: frame})


@dataclass
class PlottedOutput(Output):
    plot: Annotated[Path | None, Option(metavar="FILE", help="Also draw a plot: .png, .svg or .pdf.")] = None

    def check(self, inputs: list[Path]) -> None:
        super().check(inputs)
        if self.plot:
            from epq_minlp.views.pictures import check_picture

            check_picture(self.plot, inputs)

    def draw(self, panels: Callable[[ModuleType], Sequence[Callable[..., object]]]) -> None:
        """`panels` gets the module of plots, which is imported only if there is a plot to draw."""
        if self.plot:
            from epq_minlp.views import pictures, plots

            pictures.save_picture(self.plot, panels(plots))
