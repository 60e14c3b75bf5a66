"""A method of the user's own, with no packaging: a file, a function, or an object with `solve`."""

import sys
from pathlib import Path
from typing import Any

from epq_minlp.errors import InputError, in_a_line
from epq_minlp.model.problem import Problem
from epq_minlp.model.variant import is_code
from epq_minlp.printing import printing_to
from epq_minlp.solvers.abilities import GENERAL, Abilities
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.user_code import CodeFile, filename_of, line_of

_CALL = "solve(problem, settings)"


def is_method(given: object) -> bool:
    if isinstance(given, str | Path):
        return is_code(given)
    return callable(given) or callable(getattr(given, "solve", None))


class Method:
    """It gets every problem, under any variant and any rules, and its answer is held to all of them."""

    def __init__(self, given: Any) -> None:
        self.path = str(given) if isinstance(given, str | Path) else None
        self._code: Any = CodeFile.read(self.path) if self.path else given() if _is_class(given) else given
        owner = self._code.run(_CALL) if self.path else {"is_global": getattr(self._code, "is_global", False)}
        self.can: Abilities = GENERAL._replace(is_global=bool(owner.get("is_global")))
        own_name = getattr(self._code, "name", None) or getattr(
            getattr(self._code, "func", self._code), "__name__", None
        )
        self.name = Path(self.path).stem if self.path else str(own_name or type(self._code).__name__)

    def _function(self) -> Any:
        return self._code.run(_CALL)["solve"] if self.path else getattr(self._code, "solve", self._code)

    def solve(self, problem: Problem, settings: Settings) -> Candidate:
        """What it prints goes to standard error, so that it stays out of the results."""
        function = self._function()
        try:
            with printing_to(sys.stderr):
                return function(problem, settings)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            filename = filename_of(function)
            line = line_of(error, filename)
            place = f"{filename}, line {line}" if line else f"it is called as {_CALL}"
            raise Exception(f"{place}: {in_a_line(error)}") from error


def _is_class(given: Any) -> bool:
    if isinstance(given, type) and not callable(getattr(given, "solve", None)):
        raise InputError(f"the class {given.__name__} has no method {_CALL}. Define one.")
    return isinstance(given, type)
