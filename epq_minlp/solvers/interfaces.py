"""The ways of calling a general solver, under their names in solvers.yml."""

from typing import NamedTuple


class Interface(NamedTuple):
    #: The module in `minlp/adapters/`.
    adapter: str
    #: The package that bundles the solver, and how to describe it with that package's version.
    package: str | None = None
    description: str | None = None
    #: Whether it runs an executable that speaks the AMPL protocol, if there is one.
    speaks_ampl: bool = False
    #: Whether its time limit counts the processor's time, which runs slow on a busy machine.
    counts_cpu: bool = False
    #: Whether its bound needs no rival on one product of everyday size, without rules of the user's.
    is_trusted_alone: bool = False


INTERFACES = {
    "scip": Interface("scip", "pyscipopt", "SCIP, bundled in PySCIPOpt {}", is_trusted_alone=True),
    "bonmin": Interface("bonmin", "casadi", "Bonmin, bundled in casadi {}", speaks_ampl=True, counts_cpu=True),
    "mindtpy": Interface("mindtpy", "casadi", "MindtPy, with the Ipopt and CBC bundled in casadi {}"),
    "ampl": Interface("ampl", speaks_ampl=True, counts_cpu=True),
    "pyomo": Interface("pyomo_solver"),
}
