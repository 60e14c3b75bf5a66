"""Rows that arrive piece by piece: saved as they come, with a progress bar on a terminal."""

import hashlib
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from epq_minlp.cli.output import Output, is_to_read, listed, note, show, show_raw, write_each
from epq_minlp.errors import InputError
from epq_minlp.files.tables.resumable import ResumableTable
from epq_minlp.files.tables.writers import records_of, to_csv
from epq_minlp.model.json_text import to_json
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Status
from epq_minlp.studies.printable import rows_as_printed
from epq_minlp.studies.results import Columns
from epq_minlp.studies.runner import Runner
from epq_minlp.views.study_text import frame_text
from epq_minlp.watch.display import COMPILING
from epq_minlp.watch.state import watching

_ROWS_ON_A_TERMINAL = 200


class LongRun:
    """Without -o, a terminal gets a table and a pipe gets CSV."""

    def __init__(
        self, output: Output, resume: bool, runner: Runner, inputs: list[Path], choices: object, keep: bool = False
    ) -> None:
        if resume and not output.files:
            raise InputError("--resume needs the -o FILE of the interrupted run.")
        self.output, self.resume, self.keep, self.runner = output, resume, keep, runner
        self.inputs, self.choices = inputs, (choices, runner.solver, *runner.request.choices())
        self.files = output.files
        self.statuses: Counter[str] = Counter()
        self._kept: list[pd.DataFrame] = []

    def execute(
        self,
        pieces: Callable[[int], Any],
        total: Callable[[], int | None],
        problems_in: Callable[[pd.DataFrame], Callable[[int], Problem]],
    ) -> int:
        """Returns the exit status.

        `pieces(n)` generates the rows after the first n, and `problems_in(rows)(k)` is the problem in row k of them.
        """

        def to_read(rows: pd.DataFrame) -> pd.DataFrame:
            return rows_as_printed(rows, problems_in(rows), self.runner.columns or Columns(), self.runner.request)

        run = fingerprint(self.choices, self.inputs)
        saved: dict[Path, ResumableTable] = {}
        try:
            for path in self.files:
                saved[path] = ResumableTable(path, run, self.resume)
        except InputError:
            for table in saved.values():
                table.abandon()
            raise
        before = min((table.rows for table in saved.values()), default=0)
        try:
            with progress(total, before) as advance, closing(pieces(before)) as arriving:
                for piece in arriving:
                    done = before + self.statuses.total()
                    for path, table in saved.items():
                        # An interruption may have left one file ahead of another.
                        if len(new := piece.iloc[table.rows - done :]):
                            table.add(to_read(new) if is_to_read(path) else new)
                    self._take(piece)
                    advance(len(piece))
            write_each(self.files, lambda path: saved[path].finish())
        except BaseException:
            for table in saved.values():
                table.abandon()
                if table.rows:
                    note(f"{table.rows:,} finished rows are kept in {table.folder}. --resume completes the run.")
            raise
        for table in saved.values():
            table.discard()
        self._conclude(before, to_read)
        return 0 if before or self.statuses[Status.OPTIMAL] or self.statuses[Status.FEASIBLE] else 1

    def kept(self) -> pd.DataFrame:
        return pd.concat(self._kept)

    def _take(self, piece: pd.DataFrame) -> None:
        seen = self.statuses.total()
        self.statuses.update(piece["status"].tolist())
        on_terminal = not self.files and not self.output.as_json and sys.stdout.isatty()
        if self.keep or (on_terminal and seen < _ROWS_ON_A_TERMINAL):
            self._kept.append(piece)
        if self.output.as_json:
            show_raw(("," if seen else "[") + to_json(records_of(piece))[1:-2])
        elif not self.files and not on_terminal:
            show_raw(to_csv(piece, header=not seen, line_end="\n"))

    def _conclude(self, before: int, to_read: Callable[[pd.DataFrame], pd.DataFrame]) -> None:
        count = self.statuses.total()
        if self.output.as_json:
            show("\n]" if count else "[]")
        elif not self.files and sys.stdout.isatty():
            show(frame_text(to_read(self.kept().head(_ROWS_ON_A_TERMINAL))))
            if count > _ROWS_ON_A_TERMINAL:
                show(f"... and {count - _ROWS_ON_A_TERMINAL:,} more. -o FILE writes them all.")
        parts = [f"{number:,} {status}" for status, number in self.statuses.most_common()]
        if before:
            parts.append(f"{before:,} from the interrupted run")
        note(f"Rows: {', '.join(parts)}." + (f" Wrote {listed(self.files)}." if self.files else ""))


def fingerprint(choices: object, inputs: list[Path]) -> str:
    digest = hashlib.sha256(repr(choices).encode(errors="replace"))
    for path in filter(Path.is_file, inputs):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


@contextmanager
def progress(total: Callable[[], int | None], done: int) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        yield lambda rows: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Solving", total=total(), completed=done)
        waiting = COMPILING.capitalize()
        with watching(lambda progress: bar.update(task, description=waiting if progress.is_compiling else "Solving")):
            yield lambda rows: bar.advance(task, rows)
