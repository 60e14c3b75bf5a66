"""What a solver plugin is given, and what it hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.disk import PathLike
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Status
from epq_minlp.verification.candidate import Candidate


@dataclass(frozen=True)
class Settings:
    """How to solve. `options` are the solver's own, from solvers.yml and the caller."""

    time_limit: float
    gap: float
    options: Mapping[str, Any] = field(default_factory=dict)
    verbose: bool = False


class Solver(Protocol):
    """A plugin: a class, named in the entry-point group `epq_minlp.solvers`, with this one method.

    It may set `is_global = True` if its bounds and its `infeasible` are proofs, `takes_resources = True`
    if it reads `problem.resources`, and `takes_scrap = True` if it reads the fields of that variant.
    """

    def solve(self, problem: Problem, settings: Settings) -> Candidate: ...


#: A solver's name; or a method of the user's own, as a file, a function or an object. None is the default.
SolverGiven = str | PathLike | Solver | Callable[[Problem, Settings], Candidate] | None


def refuse_unknown_options(settings: Settings, known: Sequence[str]) -> None:
    for key in settings.options:
        if key not in known:
            raise InputError(f"unknown option {quote(key)}. {suggest(key, known) if known else 'It has none.'}")


def not_applicable(reason: str) -> Candidate:
    return Candidate(status=Status.NOT_APPLICABLE, reason=reason)
