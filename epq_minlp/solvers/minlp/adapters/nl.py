"""Writing a model as an AMPL .nl file, which SCIP, casadi and every AMPL solver read."""

from collections.abc import Iterable
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.repn.plugins.nl_writer import NLWriter, NLWriterInfo

NL_FILE = "model.nl"


def write_nl(model: pyo.ConcreteModel) -> NLWriterInfo:
    """Write `NL_FILE`. The result's `variables` and `constraints` give the file's order."""
    with Path(NL_FILE).open("w", newline="") as file:
        return NLWriter().write(model, file, linear_presolve=False, scale_model=False, export_defined_variables=False)


def load_values(variables: Iterable[VarData], values: Iterable[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)


def values_of(model: pyo.ConcreteModel) -> list[float]:
    return [x.value for x in model.x.values()]
