"""maingopy rounds every Python number that meets a variable to single precision.

MAiNGO would then solve a model that is off by up to 1e-7, and prove bounds, or infeasibility, that
do not hold for ours. Constants that are made into its own expressions first keep all their digits.
"""

from functools import cache
from typing import Any

_OPERATORS = ("add", "sub", "mul", "truediv")


@cache
def keep_double_precision() -> None:
    from maingopy import FFVar

    def patch(name: str) -> None:
        between_variables = getattr(FFVar, f"__{name}__")

        def wrapped(operand: Any) -> Any:
            return operand if isinstance(operand, FFVar) else FFVar(float(operand))

        setattr(FFVar, f"__{name}__", lambda left, right: between_variables(left, wrapped(right)))
        setattr(FFVar, f"__r{name}__", lambda right, left: between_variables(wrapped(left), right))

    for name in _OPERATORS:
        patch(name)
