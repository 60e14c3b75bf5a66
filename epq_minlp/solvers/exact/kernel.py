"""Running the search on a table of products: as plain Python for a few, compiled and threaded for many."""

import math
import os
import sys
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from epq_minlp.model import curves, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.fields import LARGEST_LOT
from epq_minlp.model.parameters import Parameters
from epq_minlp.solvers.exact.search import search
from epq_minlp.solvers.exact.terms import Answer, Spec, Task, Worth
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.state import current_work
from epq_minlp.watch.stopping import is_stopped

#: The gap that the exact method proves. It searches to a quarter of it, which leaves room for rounding.
GAP = 1e-10
SEARCH_GAP = GAP / 4
#: A table's rows, by the name of the field that each holds. Other folders use the functions below instead.
ROW = {name: k for k, name in enumerate(Spec._fields)}
#: What the row `curve` holds for a linear demand.
LINE = float(curves.ALL.index(curves.LINEAR))
#: From this many products on, loading the compiled search is quicker than plain Python.
WORTH_COMPILING = 2000
_PRODUCTS_PER_THREAD = 256
_COMPILED = "epq_minlp.solvers.exact.compiled"


class Answers(NamedTuple):
    """The fields of Answer but `nodes`, for every product of a table."""

    Q: np.ndarray
    B: np.ndarray
    D: np.ndarray
    value: np.ndarray
    bound: np.ndarray


def table_of(p: Parameters, shared: Mapping[str, Number], integer: bool, count: int) -> np.ndarray:
    """One column a product, each with the limits `shared` to itself."""
    D1, D2 = limits.demand_range(p, shared.get("capacity"))
    Q1, Q2 = limits.lot_range(p, integer, shared.get("budget", math.inf))
    B2 = np.minimum(p.max_backorders, np.maximum(Q2, LARGEST_LOT))
    spec = Spec(
        D1=D1,
        D2=D2,
        a=p.a,
        b=p.b,
        K=p.K,
        H=p.H,
        F=p.F,
        W=p.W,
        p=1 / p.P,
        level=p.A * p.P,
        A=p.A,
        g=p.g,
        cost_per_sale=p.cost_per_sale,
        time_per_sale=p.time_per_sale,
        G0=p.G0,
        G1=p.G1,
        G2=p.G2,
        stock_for_rework=p.stock_for_rework,
        waiting_cost=p.rework_holding_cost * p.waiting,
        Q1=Q1,
        Q2=Q2,
        B1=0.0,
        B2=np.floor(B2) if integer else B2,
        step=limits.lot_step(p, integer),
        fill_rate=p.min_fill_rate,
        unit_space=p.unit_space,
        setup_time=p.setup_time,
        space=shared.get("space", math.inf),
        capacity=shared.get("capacity", math.inf),
        floor=SEARCH_GAP * p.yardstick,
        curve=p.curve,
        top_price=p.top_price,
        last_price=p.top_price,
    )
    table = np.empty((len(spec), count))
    for row, values in zip(table, spec, strict=True):
        row[:] = values
    return table


def lot_range(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return table[ROW["Q1"]], table[ROW["Q2"]]


def most_demand(table: np.ndarray) -> np.ndarray:
    return table[ROW["D2"]]


def set_demand_range(table: np.ndarray, least: Number, most: Number) -> None:
    table[ROW["D1"]] = least
    table[ROW["D2"]] = most


def set_quadratic_revenue(table: np.ndarray, curvature: Number) -> None:
    """In place of each demand curve's revenue, -curvature·D². A worth on demand adds the linear term."""
    table[ROW["curve"]] = LINE
    table[ROW["a"]] = 0.0
    table[ROW["b"]] = 1 / curvature


def rule_out(table: np.ndarray, columns: Any = ...) -> None:
    """Leave these columns, by default all, without any policy. Their searches end at once, with a bound of -inf."""
    table[ROW["Q2"], columns] = -1.0


def worths_of(count: int, **given: Number) -> np.ndarray:
    """For `search_table` on so many columns. The keywords are fields of Worth."""
    worths = np.empty((len(Worth._fields), count))
    for row, values in zip(worths, Worth(**given), strict=True):
        row[:] = values
    return worths


def is_compiled() -> bool:
    return hasattr(sys.modules.get(_COMPILED), "search_rows")


def load_compiled() -> Any:
    """The compiled search. The first call on a machine compiles it; later ones read it from the disk."""
    return import_module(_COMPILED).search_rows


def cpu_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def search_table(
    table: np.ndarray, task: Task, threads: int = 1, deadline: Deadline | None = None, worths: np.ndarray | None = None
) -> Answers:
    """Every column's answer. It never compiles. Interpreted, it raises TimeoutError past the deadline.

    `worths` has a row for each field of Worth, and a column for each of the table's. By default only profit counts.
    """
    count = table.shape[1]
    worths = np.array(Worth())[:, None] if worths is None else np.ascontiguousarray(worths)
    out = np.empty((len(Answers._fields), count))
    if not is_compiled():
        priced = np.broadcast_to(worths, (len(worths), count)).T.tolist()
        for k, row in enumerate(table.T.tolist()):
            if deadline and (deadline.is_past() or is_stopped()):
                raise TimeoutError
            out[:, k] = search(row, task, Worth(*priced[k]))[: len(out)]
        return Answers(*out)
    search_rows = load_compiled()
    table = np.ascontiguousarray(table)
    if threads == 1 or count < 2 * _PRODUCTS_PER_THREAD:
        search_rows(table, worths, out, 0, count, *task)
    else:
        edges = np.linspace(0, count, min(8 * threads, count // _PRODUCTS_PER_THREAD) + 1).astype(int)
        with ThreadPoolExecutor(threads) as pool:
            list(
                pool.map(lambda first, last: search_rows(table, worths, out, first, last, *task), edges[:-1], edges[1:])
            )
    return Answers(*out)


def is_closed(found: Answer, table: np.ndarray, task: Task) -> bool:
    allowed = max(task.gap * abs(found.value), table[ROW["floor"], 0])
    return bool(found.bound == -math.inf or found.bound - found.value <= 2 * allowed < math.inf)


def search_one(table: np.ndarray, task: Task, seconds: float) -> Answer:
    """One product's answer, as floats. The node limit grows until the gap closes or the time is used up.

    The answer's `nodes` are those of all rounds.
    """
    deadline = time.monotonic() + seconds
    work = current_work()
    nodes = 0.0
    while True:
        started = time.monotonic()
        found = _search_alone(table, task)
        nodes += found.nodes
        work.note(found.value, found.bound)
        work.count(nodes=int(found.nodes))
        closed = is_closed(found, table, task)
        if closed or is_stopped() or task.most_nodes > 1e7 or started + 5 * (time.monotonic() - started) > deadline:
            return found._replace(nodes=nodes)
        task = task._replace(most_nodes=4 * task.most_nodes)


def _search_alone(table: np.ndarray, task: Task) -> Answer:
    if not is_compiled():
        return Answer(*map(float, search(table[:, 0].tolist(), task, Worth())))
    out = np.empty((len(Answer._fields), 1))
    load_compiled()(np.ascontiguousarray(table), worths_of(1), out, 0, 1, *task)
    return Answer(*out[:, 0].tolist())
