"""A machine's repeating runs. All times are in the model's unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from epq_minlp.model.result import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Run(Result):
    """One lot on a machine. The setup lasts until `start`, production until `rework_start`, and rework until `end`."""

    product: str
    setup_start: float
    start: float
    rework_start: float
    end: float
    quantity: float


@dataclass(frozen=True)
class MachineSchedule(Result):
    """One machine's repeating runs. All times are in the model's unit."""

    machine: str
    #: The runs repeat after this time, of which the machine stands still for `idle`.
    period: float
    idle: float
    runs: list[Run] = field(repr=False)
    #: The most that its products have in stock at one time, in units, and weighted by unit_space.
    peak_stock: float = 0.0
    peak_space: float = 0.0
    #: Each product's stock at time 0; backorders are negative.
    opening_stock: dict[str, float] = field(default_factory=dict, repr=False)
    #: In one unit of time, where the model's `time` gives them.
    working_hours: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """As dictionaries, lists, numbers and text."""
        return {key: value for key, value in super().to_dict().items() if value is not None}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "MachineSchedule":
        """The inverse of `to_dict`."""
        return cls(**{**stored, "runs": [Run(**run) for run in stored["runs"]]})

    def to_frame(self) -> "pd.DataFrame":
        """One row a run."""
        import pandas as pd

        return pd.DataFrame([run.to_dict() for run in self.runs], columns=[each.name for each in fields(Run)])
