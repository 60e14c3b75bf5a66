"""What passes between the caller and an adapter."""

import sys
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from epq_minlp.reasons import Cause, Reason

if TYPE_CHECKING:
    import pyomo.environ as pyo


@dataclass(frozen=True)
class Job:
    #: A flat Pyomo model: variables `x`, constraints `rows`, and an `objective` to minimise.
    model: "pyo.ConcreteModel"
    #: Under the solver's own names, with the time limit and the gap among them.
    options: dict[str, Any]
    time_limit: float
    solver: str | None = None
    executable: str | None = None
    options_file: str | None = None
    #: The relative gap that the solver was asked for; None if it has no option for one.
    gap: float | None = None
    #: What to import so that Pyomo knows the solver.
    module: str | None = None
    #: The caller's `sys.path`, which may have grown since the worker started.
    search_path: tuple[str, ...] = field(default_factory=lambda: tuple(sys.path))


LOST = Reason("it reports no policy, although its log shows that it found one", Cause.LOST_POLICY)
#: A "doubtful" run may have a point, but what it says of bounds or of infeasibility is no proof.
Ending = Literal["finished", "doubtful", "limit", "infeasible", "failed"]


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    #: The solver's own word for how it ended.
    message: str
    values: list[float] | None = None
    #: A lower bound on the objective.
    bound: float | None = None
    #: The next best points, in case the best holds its limits only to the solver's tolerance.
    spares: tuple[list[float], ...] = ()
    #: Its nodes and iterations, as far as it tells them.
    counts: dict[str, int] = field(default_factory=dict)
