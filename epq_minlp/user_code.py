"""The analyst's own Python: an extension, a variant or a method. Its faults are reported by file and line."""

import hashlib
import inspect
import linecache
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from epq_minlp.errors import InputError
from epq_minlp.printing import printing_to

_MOST_BYTES = 16 * 2**20


@dataclass(frozen=True)
class CodeFile:
    """A file's source, read once. It travels to other processes and machines as text."""

    path: str
    source: bytes

    @classmethod
    def read(cls, path: str | Path) -> Self:
        file = Path(path)
        try:
            if not file.is_file():
                raise InputError(f"{path}: there is no such file. Check its name, and the folder that you are in.")
            if file.stat().st_size > _MOST_BYTES:
                raise InputError(f"{path}: the file is too large for Python source. Check its name.")
            return cls(str(path), file.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: it cannot be read ({error.strerror}).") from None

    def run(self, call: str) -> dict[str, Any]:
        """The file's global names. `call`, such as "solve(problem, settings)", is the function that must be there."""
        names: dict[str, Any] = {"__name__": Path(self.path).stem or "code", "__file__": self.path}
        with blamed(self.path, call), printing_to(sys.stderr):
            exec(compile(self.source, self.path, "exec"), names)
        if not callable(names.get(call.partition("(")[0])):
            raise InputError(f"{self.path}: there is no function {call}. Define one.")
        return names


def function_in(code: Any) -> Any:
    """The plain function behind a partial, a method or an object that can be called."""
    function = getattr(code, "func", code)
    return function if hasattr(function, "__code__") else type(function).__call__


def filename_of(code: Any) -> str:
    return getattr(getattr(function_in(code), "__code__", None), "co_filename", "your code")


def identity_of(code: Any) -> dict[str, str | None]:
    """Its name and the digest of its source, for a stored result."""
    if isinstance(code, CodeFile):
        return {"name": code.path, "sha256": hashlib.sha256(code.source).hexdigest()}

    function = getattr(code, "func", code)
    named = function if inspect.isroutine(function) else type(function)
    try:
        digest = hashlib.sha256(inspect.getsource(named).encode()).hexdigest()
    except (OSError, TypeError, SyntaxError):  # It was typed at a prompt, or is not written in Python.
        digest = None
    return {"name": named.__qualname__, "sha256": digest}


def line_of(error: BaseException, filename: str) -> int | None:
    """The last line of that file on the way to the error."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
    return lines[-1] if lines else None


@contextmanager
def blamed(filename: str, call: str) -> Iterator[None]:
    """Around the user's code in this file. Whatever it raises becomes an InputError."""
    try:
        yield
    except SyntaxError as error:
        raise InputError(f"{error.filename or filename}, line {error.lineno}: SyntaxError: {error.msg}") from error
    except (Exception, SystemExit) as error:
        line = line_of(error, filename)
        place = f"{filename}, line {line}" if line else filename
        what = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        hint = "" if line or isinstance(error, InputError) else f" It is called as {call}."
        if "non-constant Pyomo expression" in what:
            hint = (
                "\nPython cannot branch on a variable. Write pyo.Expr_if(IF=..., THEN=..., ELSE=...), or a Disjunction."
            )
        if "Implicit conversion of Pyomo numeric value" in what or "loop of ufunc does not support" in what:
            what = what.partition("This error is often")[0].strip()
            hint = "\nThe functions of math and NumPy take no variables. Write pyo.exp, pyo.log or pyo.sqrt."
        if isinstance(error, ZeroDivisionError):
            what = "ZeroDivisionError: a divisor is 0."
            hint = "\nCheck the inputs that it comes from, or give that case a formula of its own."
        if "trivial Boolean" in what:
            what = "this constraint holds no variable."
            hint = "\nFor an assumption on the inputs, write assert D < P. Or give pyo.Constraint.Feasible."
        if "unsupported operand type(s) for ^" in what:
            hint = "\nA power is written x**2."
        if isinstance(error, KeyError) and line and ".data[" in linecache.getline(filename, line):
            hint = "\nA product's data has its table's further columns, under their headers as they are spelt there."
        raise InputError(f"{place}: {what}{hint}") from error
