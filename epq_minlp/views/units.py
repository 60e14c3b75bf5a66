"""The names of a model's units, and its times as people count them. Without `time`, a report is told the unit."""

from dataclasses import dataclass
from typing import NamedTuple

from epq_minlp.errors import InputError, quote
from epq_minlp.model.problem import Problem
from epq_minlp.model.schedule import MachineSchedule
from epq_minlp.model.units import DAYS
from epq_minlp.views.words import quantity

USUAL_UNIT = "year"


class Clock(NamedTuple):
    """What a time is counted in, and how many of those a unit of the model has. The name is None for that unit."""

    name: str | None = None
    factor: float = 1.0

    @property
    def axis(self) -> str:
        return f"{self.name}s".capitalize() if self.name else "Time"

    def length(self, number: str) -> str:
        """A number that is on this clock already, with its unit."""
        return f"{number} {self.name}s" if self.name else number


def clock_of(unit: str | None, machine: MachineSchedule | None = None) -> Clock:
    """A machine's working hours if they are known, and else days if the unit's length is."""
    if machine and machine.working_hours:
        return Clock("working hour", machine.working_hours)
    days = DAYS.get((unit or "").strip().lower().removesuffix("s"))
    return Clock("day", days) if days else Clock()


@dataclass(frozen=True)
class Units:
    time: str = USUAL_UNIT
    currency: str = ""
    #: Whether the model itself names its unit of time.
    is_known: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.time, str) or not self.time.strip() or not isinstance(self.currency, str):
            raise InputError('time_unit and currency must be names, such as "month" and "EUR".')

    def of(self, problem: Problem) -> "Units":
        if problem.time is None:
            return self
        if self.time.strip().lower().removesuffix("s") not in (USUAL_UNIT, problem.time.unit):
            raise InputError(f"the model's unit of time is the {problem.time.unit}. Leave out {quote(self.time)}.")
        return Units(problem.time.unit, self.currency, is_known=True)

    @property
    def money(self) -> str:
        return self.currency.strip() or "money"

    def clock(self, machine: MachineSchedule) -> str:
        """What `moment` counts."""
        return clock_of(self.time, machine).name or self.time

    def moment(self, time: float, machine: MachineSchedule) -> str:
        clock = clock_of(self.time, machine)
        return f"{time * clock.factor:,.2f}" if clock.name else f"{time:,.4f}"

    def duration(self, time: float | None) -> str:
        """In days, where the unit's length is known. Hours could be taken for working hours, if the model has such."""
        if time is None:
            return "-"
        if (clock := clock_of(self.time)).name is None:
            plural = self.time if self.time.endswith("s") else f"{self.time}s"
            return f"{quantity(time, ',')} {plural}"
        days = time * clock.factor
        length, name = (days, "day") if abs(days) >= 1 or time == 0 or self.is_known else (24 * days, "hour")
        digits = f"{length:,.0f}" if abs(length) >= 99.95 else f"{length:.3g}"
        return f"1 {name}" if digits == "1" else f"{digits} {name}s"
