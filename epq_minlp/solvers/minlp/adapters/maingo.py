"""Where MAiNGO, through Pyomo, solves something other than it was given."""

import math
from functools import cache
from typing import Any

import pyomo.environ as pyo

from epq_minlp.solvers.minlp.adapters.job import Job

_OPERATORS = ("add", "sub", "mul", "truediv")
#: Pyomo moves every bound beyond this to it, without a word.
_WIDEST = 1e10


def options_for(job: Job) -> dict[str, Any]:
    """Its time limits are whole seconds, rounded down: maxTime of the processor, and maxwTime of the clock."""
    options = {"maxwTime": max(math.ceil(job.time_limit), 10)} | job.options
    return options | ({"maxTime": math.ceil(float(options["maxTime"]))} if "maxTime" in options else {})


def sees_all_of(model: pyo.ConcreteModel) -> bool:
    ends = (end for variable in model.component_data_objects(pyo.Var) for end in variable.bounds)
    return all(end is not None and abs(end) <= _WIDEST for end in ends)


@cache
def keep_double_precision() -> None:
    """maingopy rounds every Python number that meets a variable to single precision.

    MAiNGO would then solve a model that is off by up to 1e-7, and prove bounds, or infeasibility, that
    do not hold for ours. Constants that are made into its own expressions first keep all their digits.
    """
    from maingopy import FFVar

    def patch(name: str) -> None:
        between_variables = getattr(FFVar, f"__{name}__")

        def wrapped(operand: Any) -> Any:
            return operand if isinstance(operand, FFVar) else FFVar(float(operand))

        setattr(FFVar, f"__{name}__", lambda left, right: between_variables(left, wrapped(right)))
        setattr(FFVar, f"__r{name}__", lambda right, left: between_variables(wrapped(left), right))

    for name in _OPERATORS:
        patch(name)
