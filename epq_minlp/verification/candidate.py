"""What a solver hands in."""

from collections.abc import Sequence
from dataclasses import dataclass

from epq_minlp.model.solution import Status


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
