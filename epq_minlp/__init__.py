"""Price, lot size and backorder level for a plant that reworks its defects.

>>> import epq_minlp as epq
>>> solution = epq.solve(epq.load("models/casting.yml"))
>>> solution.status, solution.products[0].lot_size
('optimal', 286)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epq_minlp.certificates.certificate import Certificate
    from epq_minlp.certificates.certify import certify
    from epq_minlp.demand.fit import fit_demand
    from epq_minlp.errors import EpqError, EpqWarning, InputError
    from epq_minlp.files.model_file import load
    from epq_minlp.files.tables.reader import read_table
    from epq_minlp.formulation.extensions import add_cost
    from epq_minlp.formulation.model import build_model
    from epq_minlp.model.problem import Limits, Problem
    from epq_minlp.model.product import Product
    from epq_minlp.model.schedule import MachineSchedule, Run
    from epq_minlp.model.solution import Check, ExtensionResult, LimitResult, ProductResult, Solution, Status
    from epq_minlp.scheduling.schedule import schedule
    from epq_minlp.solvers.protocol import Candidate, Settings, Solver
    from epq_minlp.solving.solve import solve, solve_model
    from epq_minlp.studies.batch import solve_batch
    from epq_minlp.studies.benchmarks.benchmark import Benchmark, benchmark
    from epq_minlp.studies.compare import Comparison, compare
    from epq_minlp.studies.evaluate import evaluate
    from epq_minlp.studies.reproduce import reproduce
    from epq_minlp.studies.sensitivity import sensitivity
    from epq_minlp.studies.sweep import sweep
    from epq_minlp.uncertainty.result import PolicyRisk, Risk
    from epq_minlp.uncertainty.risk import risk
    from epq_minlp.views import plots
    from epq_minlp.views.report import report

# Each name is imported on first use, so that `import epq_minlp` loads neither Pyomo, pandas nor Numba.
_HOMES = {
    "certificates.certificate": ("Certificate",),
    "certificates.certify": ("certify",),
    "errors": ("EpqError", "EpqWarning", "InputError"),
    "files.model_file": ("load",),
    "files.tables.reader": ("read_table",),
    "formulation.extensions": ("add_cost",),
    "formulation.model": ("build_model",),
    "model.problem": ("Limits", "Problem"),
    "model.product": ("Product",),
    "model.schedule": ("MachineSchedule", "Run"),
    "model.solution": ("Check", "ExtensionResult", "LimitResult", "ProductResult", "Solution", "Status"),
    "scheduling.schedule": ("schedule",),
    "solvers.protocol": ("Candidate", "Settings", "Solver"),
    "solving.solve": ("solve", "solve_model"),
    "studies.batch": ("solve_batch",),
    "studies.benchmarks.benchmark": ("Benchmark", "benchmark"),
    "studies.compare": ("Comparison", "compare"),
    "studies.evaluate": ("evaluate",),
    "demand.fit": ("fit_demand",),
    "studies.reproduce": ("reproduce",),
    "uncertainty.result": ("PolicyRisk", "Risk"),
    "uncertainty.risk": ("risk",),
    "studies.sensitivity": ("sensitivity",),
    "studies.sweep": ("sweep",),
    "views.report": ("report",),
}

__all__ = [
    "Benchmark",
    "Candidate",
    "Certificate",
    "Check",
    "Comparison",
    "EpqError",
    "EpqWarning",
    "ExtensionResult",
    "InputError",
    "LimitResult",
    "Limits",
    "MachineSchedule",
    "PolicyRisk",
    "Problem",
    "Product",
    "ProductResult",
    "Risk",
    "Run",
    "Settings",
    "Solution",
    "Solver",
    "Status",
    "add_cost",
    "benchmark",
    "build_model",
    "certify",
    "compare",
    "evaluate",
    "fit_demand",
    "load",
    "plots",
    "read_table",
    "report",
    "reproduce",
    "risk",
    "schedule",
    "sensitivity",
    "solve",
    "solve_batch",
    "solve_model",
    "sweep",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("epq_minlp.views.plots")
    if name == "__version__":
        return import_module("importlib.metadata").version("epq-minlp")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"epq_minlp.{module}"), name)
    raise AttributeError(f"module 'epq_minlp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
