"""Uncertain values that come with units: several in one input, and those of resources and shared limits."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from epq_minlp.errors import InputError
from epq_minlp.model.bare_numbers import warn_if_bare
from epq_minlp.model.problem import Problem
from epq_minlp.model.units import measure_in
from epq_minlp.uncertainty.draws import Draws
from epq_minlp.uncertainty.inputs import Input, factors_of, input_of, is_shared, pools_of, with_unit
from epq_minlp.uncertainty.sampling import Range


def scales_to_first(problem: Problem, each: Input, units: Iterable[str]) -> dict[str, float]:
    """For each unit, how many of the first it is."""
    factors = {unit: factors_of(problem, with_unit(problem, each, [unit])) for unit in units}
    scales = {}
    for unit, own in factors.items():
        first = next(iter(factors))
        ratios = own / factors[first]
        if not np.allclose(ratios, ratios[0], rtol=1e-9, atol=0):
            raise InputError(
                f"{each.key} has values in {first} and in {unit}, and the working hours that link the two differ "
                "between products. Give all in one unit."
            )
        scales[unit] = float(ratios[0])
    return scales


def in_one_unit(problem: Problem, key: str, given: Range) -> Range:
    """A range, such as 30 min:3 h. One without any unit gets a warning, if the model file has one there."""
    ends = given.split(":") if isinstance(given, str) else given
    if not (problem.time and isinstance(ends, Sequence) and len(ends) == 2):
        return given
    measures = [measure for end in ends if (measure := measure_in(end))]
    if not measures:
        warn_if_bare(problem, key, ends)
    if len(measures) < 2:
        return given
    scales = scales_to_first(problem, input_of(problem, key), [unit for _, unit in measures])
    return [f"{number * scales[unit]:.15g} {measures[0][1]}" for number, unit in measures]


def with_shared_converted(draws: Draws) -> Draws:
    """The same hours are another share of each line's, so one input of a resource becomes one for each of its pools."""
    if not any(each.unit and is_shared(each) for each in draws.inputs):
        return draws
    inputs, columns = [], []
    for each, values in zip(draws.inputs, draws.values.T, strict=True):
        for own, factor in _by_pool(draws, each):
            inputs.append(own)
            columns.append(values * factor)
    return replace(draws, inputs=inputs, values=np.column_stack(columns))


def _by_pool(draws: Draws, each: Input) -> list[tuple[Input, float]]:
    if not (each.unit and is_shared(each)):
        return [(each, 1.0)]
    factors = factors_of(draws.problem, each).tolist()
    if len(set(factors)) == 1:
        return [(each._replace(unit=None), factors[0])]

    resource = each.name.removeprefix("resources.").rpartition(".")[0]
    labels = [label for label, _ in pools_of(draws.problem, resource)]
    named_apart = {other.part for other in draws.inputs if other.name == each.name}
    pairs = zip(labels, factors, strict=True)
    return [(each._replace(unit=None, part=label), factor) for label, factor in pairs if label not in named_apart]
