"""Running a Pyomo model through one of the solvers in the casadi wheel."""

from typing import Any, NamedTuple

import casadi
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData

from epq_minlp.solvers.minlp.adapters.nl import NL_FILE, load_values, write_nl


class Result(NamedTuple):
    status: str
    objective: float
    #: (constraint, multiplier), with casadi's sign: positive at an upper limit.
    multipliers: list[tuple[ConstraintData, float]]


def solve_with(plugin: str, model: pyo.ConcreteModel, options: dict[str, Any]) -> Result:
    """Solve with "bonmin" or "ipopt", and leave the last point in the model's variables."""
    written = write_nl(model)
    nl = casadi.NlpBuilder()
    nl.import_nl(NL_FILE)
    settings: dict[str, Any] = {plugin: options, "print_time": False, "calc_lam_p": False}
    if plugin == "bonmin":
        # Without this, Bonmin silently solves the relaxation.
        settings |= {"discrete": [v.is_integer() for v in written.variables], "calc_multipliers": False}
    solver = casadi.nlpsol(plugin, plugin, nl, settings)
    found = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
    load_values(written.variables, found["x"].nonzeros())
    multipliers = list(zip(written.constraints, found["lam_g"].nonzeros(), strict=True))
    return Result(solver.stats()["return_status"], float(found["f"]), multipliers)
