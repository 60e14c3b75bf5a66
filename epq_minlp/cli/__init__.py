"""The `epq` command: arguments in, one call, a view out. Heavy imports happen inside the commands."""

import os
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Annotated, Any

import typer

from epq_minlp.cli import basics, benchmarking, certifying, fitting, risking, scheduling, solving, studying
from epq_minlp.cli.options import with_groups
from epq_minlp.cli.output import note, show
from epq_minlp.errors import EpqError, EpqWarning, UnitsConverted

_BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        show(f"epq-minlp {version('epq-minlp')}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _root(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_print_version)] = False,
) -> None:
    """Set a product's price, lot size and backorder level together, in a plant that reworks its defects.

    Exit status: 0 if a policy was found or the command did its job, 1 if none was, 2 for bad input.

    \b
    Example:
      epq init && epq solve model.yml
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(str(message) if isinstance(message, UnitsConverted) else f"Warning: {message}")


def _guarded(command: Callable[..., int]) -> Callable[..., None]:
    """Turn a command's result, or what stops it, into an exit status."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", EpqWarning)
                warnings.showwarning = _show_warning
                status = command(**arguments)
        except EpqError as error:
            note(str(error))
            status = _BAD_INPUT
        except MemoryError:
            note("There is not enough memory for this. Split the work, or use fewer products, draws or values.")
            status = _BAD_INPUT
        except KeyboardInterrupt:
            note("Interrupted.")
            status = _INTERRUPTED
        except BrokenPipeError:
            status = _CLOSED_PIPE
        raise typer.Exit(status)

    return run


for _command in (
    *(basics.init, solving.solve, solving.compare, solving.evaluate, basics.solvers, basics.variants, basics.export),
    *(studying.reproduce, studying.sensitivity, studying.sweep, studying.batch, benchmarking.benchmark),
    *(fitting.fit, risking.risk, scheduling.schedule, solving.report, certifying.certify, certifying.verify),
):
    app.command()(_guarded(with_groups(_command)))


def _keep_standard_output_for_results() -> None:
    """The user's code may start programs or call C. What they print goes to standard error."""
    with suppress(OSError, AttributeError):
        results = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding)
        os.dup2(2, 1)
        sys.stdout = results


def main() -> None:
    if any(argument.startswith("--extend") or argument.lower().endswith(".py") for argument in sys.argv[1:]):
        _keep_standard_output_for_results()
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            # Windows would give a pipe or a file its ANSI code page, which lacks most of the world's letters.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    for name in ("SIGTERM", "SIGBREAK"):  # Finished rows are kept, as on Ctrl-C. Only Windows has the second.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        app(prog_name="epq")
    finally:
        try:
            sys.stdout.flush()
        except (OSError, AttributeError):  # Python would try again on its way out, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno() if sys.stdout else 1)
