"""The smooth functions of one argument: their values and first two derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epq_minlp.rules.arithmetic import xlogx
from epq_minlp.solvers.interval.steps import Step

Function = Callable[[np.ndarray], np.ndarray]


class Smooth(NamedTuple):
    value: Function
    slope: Function
    #: The second derivative, which is largest and least at the ends of any range; None where it is within ±1.
    bend: Function | None
    #: Whether it has no value below 0.
    needs_positive: bool = False


_FUNCTIONS = {
    "exp": Smooth(np.exp, np.exp, np.exp),
    "log": Smooth(np.log, lambda x: 1 / x, lambda x: -1 / x**2, needs_positive=True),
    "xlogx": Smooth(xlogx, lambda x: 1 + np.log(x), lambda x: 1 / x, needs_positive=True),
    "sin": Smooth(np.sin, np.cos, None),
    "cos": Smooth(np.cos, lambda x: -np.sin(x), None),
    "atan": Smooth(np.arctan, lambda x: 1 / (1 + x**2), None),
}


def smooth_of(step: Step) -> Smooth:
    if step.kind != "power":
        return _FUNCTIONS[step.kind]
    n = step.number
    return Smooth(lambda x: x**n, lambda x: n * x ** (n - 1), lambda x: n * (n - 1) * x ** (n - 2), bool(n % 1))
