"""SCIP, from the PySCIPOpt wheel."""

from pathlib import Path

import pyscipopt

from epq_minlp.solvers.minlp.adapters.job import Ending, Job, Outcome
from epq_minlp.solvers.minlp.adapters.nl import NL_FILE, load_values, values_of, write_nl

_MOST_POINTS = 5
_ENDINGS: dict[str, Ending] = {"optimal": "finished", "gaplimit": "finished", "infeasible": "infeasible"}


def run(job: Job) -> Outcome:
    written = write_nl(job.model)
    names = [f"column{k}" for k in range(len(written.variables))]
    Path(NL_FILE).with_suffix(".col").write_text("".join(f"{name}\n" for name in names))
    scip = pyscipopt.Model()
    try:
        for key, value in job.options.items():
            try:
                scip.setParam(key, value)
            except (KeyError, LookupError, ValueError, TypeError):
                return Outcome("failed", f"SCIP has no option {key}, or none that takes {value!r}")
        scip.readProblem(NL_FILE)
        scip.optimize()
        status, by_name, points = scip.getStatus(), {v.name: v for v in scip.getVars()}, []
        for point in scip.getSols()[:_MOST_POINTS]:
            load_values(written.variables, (point[by_name[name]] for name in names))
            points.append(values_of(job.model))
        bound = scip.getDualbound()
        ending = _ENDINGS.get(status, "limit" if status.endswith(("limit", "interrupt")) else "failed")
        return Outcome(
            ending,
            status,
            points[0] if points else None,
            None if scip.isInfinity(abs(bound)) else bound,
            tuple(points[1:]),
        )
    finally:
        scip.freeProb()
