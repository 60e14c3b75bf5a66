"""--set time.working_hours, for all lines or for one. It is made before the model's units are converted."""

from collections.abc import Callable, Mapping
from typing import Any

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model.lines import hours_by_line, line_column
from epq_minlp.model.percentages import is_change, new_value
from epq_minlp.model.problem import Problem
from epq_minlp.model.time import HOURS_KEY, read_time


def is_hours_key(key: str) -> bool:
    return key == HOURS_KEY or key.startswith(f"{HOURS_KEY}.")


def time_with(given: Any, changes: Mapping[str, Any], as_it_was: Callable[[Any], Problem]) -> Any:
    """A model file's `time` with these changes. `as_it_was` reads the model under a `time`, to find its lines."""
    time = given if isinstance(given, dict) else {"unit": given}
    if HOURS_KEY in changes:
        time = _for_all(time, changes[HOURS_KEY])
    if not (by_line := _by_line(changes)):
        return time

    read = read_time(time)
    assert read
    if isinstance(read.working_hours, dict):
        column, hours = read.for_each, read.working_hours
    else:
        column, hours = _of_each_line(as_it_was(time))
    new = {line: new_value(f"{HOURS_KEY}.{line}", value, hours.get(line)) for line, value in by_line.items()}
    return {"unit": read.unit, "for_each": column, "working_hours": hours | new}


def refuse_unknown_lines(problem: Problem, changes: Mapping[str, Any]) -> None:
    if not (problem.time and (named := _by_line(changes))):
        return
    column = str(problem.time.for_each)
    lines = hours_by_line(problem, column)
    for line in (line for line in named if line not in lines):
        raise InputError(f"{HOURS_KEY} names {quote(line)}, but no product has that {column}. {suggest(line, lines)}")


def _by_line(changes: Mapping[str, Any]) -> dict[str, Any]:
    prefix = f"{HOURS_KEY}."
    return {key.removeprefix(prefix): value for key, value in changes.items() if key.startswith(prefix)}


def _for_all(time: dict[str, Any], value: Any) -> dict[str, Any]:
    if not is_change(value):
        return {**time, "for_each": None, "working_hours": value}
    read = read_time(time)
    assert read
    return read.to_dict() | {"working_hours": new_value(HOURS_KEY, value, read.working_hours)}


def _of_each_line(problem: Problem) -> tuple[str, dict[str, float]]:
    if (column := line_column(problem)) is None:
        raise InputError(f"no column says where a product is made. Name one line, or set {HOURS_KEY} for all.")
    hours = hours_by_line(problem, column)
    if unclear := [line for line, own in hours.items() if own is None]:
        raise InputError(
            f"the products of the {column} {quote(unclear[0])} have no working hours in common. Give each {column} "
            f"its own under time, as in for_each: {column}, working_hours: {{A: 3680, B: 1840}}."
        )
    return column, {line: own for line, own in hours.items() if own is not None}
