"""Any executable that speaks the AMPL solver library's protocol: .nl in, .sol out."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pyomo.environ as pyo

from epq_minlp.solvers.minlp.adapters.ampl_output import coin_bound, read_sol
from epq_minlp.solvers.minlp.adapters.job import LOST, Job, Outcome
from epq_minlp.solvers.minlp.adapters.nl import NL_FILE, load_values, values_of, write_nl

_LOG_KEPT = 1 << 18
_ABORTED = "Ipopt::IpoptException"


def run(job: Job) -> Outcome:
    assert job.executable
    written = write_nl(job.model)
    words = {key: {True: "yes", False: "no"}[v] if isinstance(v, bool) else v for key, v in job.options.items()}
    if job.options_file:
        # Couenne and Bonmin take options reliably only from a file in their working directory.
        Path(job.options_file).write_text("".join(f"{key} {value}\n" for key, value in words.items()))
    else:
        os.environ[f"{job.solver or Path(job.executable).stem}_options"] = " ".join(
            f"{key}={value}" for key, value in words.items()
        )
    started = time.monotonic()
    log, exit_code = _call([job.executable, NL_FILE, "-AMPL"])
    answer = Path(NL_FILE).with_suffix(".sol")
    if not answer.exists():
        # At an option that it refuses, Couenne aborts before it has printed which.
        suspects = f", perhaps for one of its options: {', '.join(words)}" if _ABORTED in log and words else ""
        return Outcome("failed", f"it wrote no answer (exit code {exit_code}){suspects}")
    try:
        ending, message, values = read_sol(answer.read_text(errors="replace"), len(written.variables))
    except ValueError as error:
        return Outcome("failed", str(error))
    # Couenne can report success at its time limit, and write zeros.
    if ending == "finished" and time.monotonic() - started >= job.time_limit:
        ending, values = "limit", values if values and any(values) else None
    if ending == "infeasible" and "new cutoff value" in log:
        return Outcome("failed", LOST)
    bound = coin_bound(log) if ending in ("finished", "limit") else None
    if values is None:
        return Outcome(ending, message, None, bound)
    load_values(written.variables, values)
    if bound is None and ending == "finished" and job.gap is not None and "Cbc0" not in log:
        # The protocol carries no bound, but "solved" from a global solver vouches for the gap it was given.
        objective = pyo.value(job.model.objective, exception=False)
        bound = None if objective is None else objective - job.gap * abs(objective)
    return Outcome(ending, message, values_of(job.model), bound)


def _call(command: list[str]) -> tuple[str, int]:
    """Run the solver. Its output goes on to the worker's log, and the end of it is returned."""
    tail = b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, bufsize=0) as process:
        assert process.stdout
        while chunk := process.stdout.read(1 << 16):
            sys.stdout.buffer.write(chunk)
            tail = (tail + chunk)[-_LOG_KEPT:]
    return tail.decode(errors="replace"), process.returncode
