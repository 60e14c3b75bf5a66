"""Small helpers that several test files use."""

import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

import epq_minlp as epq
from epq_minlp.verification.conclusion import conclude
from epq_minlp.verification.examination import examine
from tests.reference import CASTING

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
with (DATA / "paper_tables.csv").open() as file:
    PAPER_ROWS = list(csv.DictReader(file))

#: No general solver proves this plant soon.
HARD = epq.Problem(
    [CASTING | {"K": 300 + 37 * k, "unit_space": 1 + k / 7} for k in range(40)], {"space": 3000, "budget": 2e5}
)


def values_of(row):
    return {key: float(row[key]) for key in "abRPKCFWH"}


def row_id(row):
    return row["parameter"] + row["change"]


def policy(solution, k=0):
    return solution.products[k].lot_size, solution.products[k].backorder_level


def verify(problem, candidate, solver, is_global, gap, **more):
    """The verdict on one proposal, with no other evidence."""
    return conclude(examine(problem, candidate, solver, is_global, **more), gap)


def start_python(*arguments, **options):
    """A fresh interpreter that finds this checkout, and can be interrupted."""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"} | options.pop("env", {})
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:  # A shell starts its background jobs with Ctrl-C ignored.
        options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **(streams | options))


def run_python(*arguments, status=0, **options):
    with start_python(*arguments, **options) as process:
        out, errors = process.communicate(timeout=300)
    assert process.returncode == status, errors
    return out, errors


def press_ctrl_c(process):
    process.send_signal(signal.CTRL_BREAK_EVENT if sys.platform == "win32" else signal.SIGINT)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
