"""What a solver plugin is given, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.problem import Problem
from epq_minlp.solution import Status


@dataclass(frozen=True)
class Settings:
    """How to solve. `options` are the solver's own, from solvers.yml and the caller."""

    time_limit: float
    gap: float
    options: Mapping[str, Any] = field(default_factory=dict)
    verbose: bool = False


@dataclass(frozen=True)
class Candidate:
    """A solver's proposal: a policy for each product, in order, or a `status` that says why there is none."""

    lot_size: Sequence[float] | None = None
    backorder_level: Sequence[float] | None = None
    price: Sequence[float] | None = None
    #: No plan earns more than this. It counts only if the solver is global.
    bound: float | None = None
    status: Status | str = Status.NO_SOLUTION
    #: Why there is no policy, or why the search stopped short.
    reason: str | None = None
    log: str | None = None


class Solver(Protocol):
    """A plugin: a class, named in the entry-point group `epq_minlp.solvers`, with this one method.

    It may set `is_global = True` if its bounds and its `infeasible` are proofs.
    """

    def solve(self, problem: Problem, settings: Settings) -> Candidate: ...


def refuse_unknown_options(settings: Settings, known: Sequence[str]) -> None:
    for key in settings.options:
        if key not in known:
            raise InputError(f"unknown option {quote(key)}. {suggest(key, known) if known else 'It has none.'}")


def not_applicable(reason: str) -> Candidate:
    return Candidate(status=Status.NOT_APPLICABLE, reason=reason)
