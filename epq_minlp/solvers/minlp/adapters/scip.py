"""SCIP, from the PySCIPOpt wheel."""

import time
from pathlib import Path

import pyscipopt

from epq_minlp.solvers.minlp.adapters.job import Ending, Job, Outcome
from epq_minlp.solvers.minlp.adapters.nl import NL_FILE, load_values, values_of, write_nl

_MOST_POINTS, _TRIES = 5, 4
_ENDINGS: dict[str, Ending] = {"optimal": "finished", "gaplimit": "finished", "infeasible": "infeasible"}


def _optimise(scip: pyscipopt.Model, seconds: float) -> None:
    """Now and then SCIP's LP solver gives up. On another random path, with the points found so far, it seldom does."""
    deadline = time.monotonic() + seconds
    for seed in range(1, _TRIES):
        try:
            scip.optimize()
            return
        except Exception as error:  # PySCIPOpt raises no narrower kind.
            if "LP solver" not in str(error):
                raise
        scip.freeTransform()
        scip.setParam("randomization/randomseedshift", seed)
        scip.setParam("limits/time", max(deadline - time.monotonic(), 0.01))
    scip.optimize()


def _lp_iterations(scip: pyscipopt.Model) -> int:
    """SCIP aborts if it is asked before it has presolved."""
    return scip.getNLPIterations() if scip.getStageName() in ("SOLVING", "SOLVED") else 0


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
        _optimise(scip, job.time_limit)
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
            counts={"nodes": scip.getNTotalNodes(), "lp_iterations": _lp_iterations(scip)},
        )
    finally:
        scip.freeProb()
