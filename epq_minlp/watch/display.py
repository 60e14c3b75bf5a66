"""The one line that shows a long solve, on a terminal or in a notebook."""

import math
import shutil
import sys
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from epq_minlp.numerals import money

COMPILING = "compiling the search, once for this machine"


class Progress(NamedTuple):
    seconds: float
    #: The solvers at work.
    names: tuple[str, ...] = ()
    profit: float = -math.inf
    bound: float = math.inf
    is_compiling: bool = False
    is_stopping: bool = False
    is_over: bool = False


class Display(Protocol):
    def __call__(self, progress: Progress) -> None: ...


def line_of(progress: Progress) -> str:
    """The time, the best profit and the gap, as far as they are known."""
    parts = [f"{progress.seconds:.0f} s"]
    if progress.is_compiling:
        parts.append(COMPILING)
    if math.isfinite(progress.profit):
        parts.append(f"best profit {money(progress.profit)}")
        if math.isfinite(progress.bound) and progress.profit:
            parts.append(f"gap {_percent(max(progress.bound - progress.profit, 0.0) / abs(progress.profit))}")
    if progress.is_over:
        return f"{'Stopped' if progress.is_stopping else 'Done'}: {', '.join(parts)}"
    if progress.is_stopping:
        return f"Stopping: {', '.join(parts)}. A second Ctrl-C quits at once"
    return f"{', '.join(progress.names) or 'Working'}: {', '.join(parts)}"


def _percent(share: float) -> str:
    return f"{share:,.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def default_display() -> Display | None:
    """None where nobody is looking: in a pipe, a file or a log."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if getattr(shell, "kernel", None) is not None:
        return _NotebookLine()
    with suppress(AttributeError, ValueError):
        if sys.stderr.isatty():
            return _TerminalLine()
    return None


class _TerminalLine:
    """Written over itself on standard error, and wiped at the end."""

    def __init__(self) -> None:
        self._width = 0

    def __call__(self, progress: Progress) -> None:
        line = "" if progress.is_over else line_of(progress)[: shutil.get_terminal_size().columns - 1]
        # Two more columns cover the ^C that the terminal echoes.
        width = min(self._width + 2, shutil.get_terminal_size().columns - 1)
        self._width = len(line)
        with suppress(OSError, ValueError):
            sys.stderr.write(f"\r{line:<{width}}\r")
            sys.stderr.flush()


class _NotebookLine:
    """One output of the cell, updated in place. Its last state stays."""

    def __init__(self) -> None:
        self._handle: Any = None

    def __call__(self, progress: Progress) -> None:
        from IPython.display import display

        data = {"text/plain": line_of(progress)}
        if self._handle is None:
            self._handle = display(data, raw=True, display_id=True)
        else:
            self._handle.update(data, raw=True)
