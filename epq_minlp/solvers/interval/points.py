"""The steps' values and gradients at points, in plain floating point. These only find plans; they prove nothing."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from epq_minlp.rules.terms import Term
from epq_minlp.solvers.interval.slopes import smooth_of
from epq_minlp.solvers.interval.steps import Step, Steps


class Value(NamedTuple):
    #: One for each point.
    value: np.ndarray
    #: A row for each decision.
    gradient: np.ndarray


def values_at(steps: Steps, points: np.ndarray, with_gradients: bool = True) -> list[Value]:
    """Of every step. `points` has a row for each decision. NaN stands for no value."""
    width = steps.width if with_gradients else 0
    units = np.eye(steps.width, width)[:, :, None] + np.zeros(points.shape[1])
    found = [Value(*pair) for pair in zip(points, units, strict=True)]
    for step in steps.list[steps.width :]:
        found.append(_value(step, [found[k] for k in step.inputs], (width, points.shape[1])))
    return found


@np.errstate(all="ignore")
def values_of_terms(terms: Iterable[Term], decisions: Sequence[str], point: np.ndarray) -> list[float]:
    steps = Steps(decisions)
    positions = [steps.output(term) for term in terms]
    found = values_at(steps, point[:, None], with_gradients=False)
    return [float(found[position].value[0]) for position in positions]


def _value(step: Step, x: list[Value], shape: tuple[int, ...]) -> Value:
    match step.kind:
        case "linear":
            value, gradient = np.full(shape[1], step.number), np.zeros(shape)
            for weight, part in zip(step.weights, x, strict=True):
                value += weight * part.value
                gradient += weight * part.gradient
            return Value(value, gradient)
        case "times":
            u, v = x
            value = np.where((u.value == 0) | (v.value == 0), 0.0, u.value * v.value)
            return Value(value, _finite(u.value * v.gradient) + _finite(v.value * u.gradient))
        case "max":
            is_first = x[0].value >= x[1].value
            return Value(np.maximum(x[0].value, x[1].value), np.where(is_first, x[0].gradient, x[1].gradient))
        case "pick":
            case = np.clip(np.round(_finite(x[0].value)), 0, len(x) - 2).astype(int)
            value, gradient = np.zeros(shape[1]), np.zeros(shape)
            for k in np.unique(case):
                value = np.where(case == k, x[1 + k].value, value)
                gradient = np.where(case == k, x[1 + k].gradient, gradient)
            return Value(value, gradient)
    smooth = smooth_of(step)
    return Value(smooth.value(x[0].value), _finite(smooth.slope(x[0].value) * x[0].gradient))


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)
