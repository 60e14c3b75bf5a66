"""Writing a model as an AMPL .nl file, which SCIP, casadi and every AMPL solver read."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyomo.environ  # noqa: F401  Registers the component types that the writer walks.
from pyomo.repn.plugins.nl_writer import NLWriter

NL_FILE = "model.nl"


def write_nl(model: Any) -> Any:
    """Write `NL_FILE`. The result's `variables` and `constraints` give the file's order."""
    with Path(NL_FILE).open("w", newline="") as file:
        return NLWriter().write(model, file, linear_presolve=False, scale_model=False, export_defined_variables=False)


def load_values(variables: Iterable[Any], values: Iterable[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)


def values_of(model: Any) -> list[float]:
    return [x.value for x in model.x.values()]
