"""A number without a unit is in the model's own. Beside a model file that types another, that gets a warning."""

import warnings
from collections.abc import Iterable
from contextlib import suppress

from epq_minlp.errors import EpqWarning, InputError
from epq_minlp.model import fields
from epq_minlp.model.keys import locate_resource
from epq_minlp.model.percentages import can_change, is_percentage
from epq_minlp.model.problem import Problem, typed_units
from epq_minlp.model.time import WORKING_TIMES
from epq_minlp.model.units import DAYS, measure_in, spans_in
from epq_minlp.numerals import show, to_number


def warn_if_bare(problem: Problem, key: str, values: Iterable[object]) -> None:
    """`key` is one of `Problem.replace`, and `values` are as they were typed."""
    if not (problem.time and typed_units(problem)):
        return
    place = locate_resource(problem, key)
    name = str(place._replace(part=None)) if place else fields.spell(key.rpartition(".")[2])
    unit = typed_units(problem).get(name)
    number = next(filter(can_change, map(_bare, values)), None)
    if unit is None or number is None:
        return
    example = f"{show(number)} {unit}".replace(" /", "/")
    warnings.warn(
        f"{key}: {show(number)} has no unit, so it is read {_as_read(name, unit, problem.time.unit)}, though the "
        f'model file has another unit there. For that one, write "{example}".',
        EpqWarning,
        stacklevel=2,
    )


def _bare(value: object) -> float | None:
    with suppress(InputError):
        if not (is_percentage(value) or measure_in(value)):
            return to_number(value, "")
    return None


def _as_read(name: str, typed: str, own: str) -> str:
    if name in WORKING_TIMES:
        return f"in {own}s"
    is_shared = name == "capacity" or name.startswith("resources.")
    if not (is_shared and any(DAYS[span] < 1 for span in spans_in(typed))):
        return f"per {own}"
    if name.endswith(".cost"):
        return f"as the cost of all the working hours of a {own}"
    return "as a share of the working hours"
