"""Many one-product problems at once: validation, the exact kernel and verification, all on arrays.

A row that is anything but plainly optimal is left over, for the one-by-one path to
solve and to put into words.
"""

from collections.abc import Mapping
from types import SimpleNamespace

import numpy as np

from epq_minlp.model import coefficients, consistency, curves, cycles, economics, fields, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.gap import is_proven, relative_gap
from epq_minlp.model.parameters import Parameters, filled
from epq_minlp.model.solution import Status
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.terms import Task
from epq_minlp.studies.parallel import in_order
from epq_minlp.studies.results import Row
from epq_minlp.verification.figures import price_of
from epq_minlp.verification.verdict import is_optimal
from epq_minlp.watch.state import compiling

#: Rows whose arrays fit into a core's cache together. At a power of two, they would all compete for one part of it.
_BLOCK = 16_200
_MOST_NODES = 20_000
#: In plain Python, a row with limits takes about this many times as long as one without.
_COST_OF_LIMITS = 50
_COUPLING = ("space", "capacity", "max_backorders", "min_fill_rate")


def solve_rows(values: Mapping[str, Number], integer: bool, gap: float, threads: int, out: Row) -> np.ndarray:
    """Fill `out` for the rows that can be settled here, and return the positions of the others.

    `values` maps fields to arrays, with NaN for "not given", or to one float for all rows.
    """
    count = len(out.status)
    cost = (_COST_OF_LIMITS if any(name in values for name in _COUPLING) else 1) * (
        1 + 4 * bool(np.any(values.get(fields.CURVE, 0)))
    )
    if count * cost >= kernel.WORTH_COMPILING:
        with compiling():
            kernel.load_compiled()

    def solve_block(first: int) -> np.ndarray:
        rows = slice(first, min(first + _BLOCK, count))
        block = {name: column[rows] if np.ndim(column) else np.float64(column) for name, column in values.items()}
        with np.errstate(all="ignore"):
            return _solve_block(block, integer, gap, Row(*(column[rows] for column in out)))

    blocks = range(0, count, _BLOCK)
    settled = list(in_order(solve_block, blocks, min(threads, len(blocks)) or 1))
    out.solver.fill("exact")
    out.status.fill(Status.OPTIMAL.value)
    return np.flatnonzero(~np.concatenate(settled)) if settled else np.zeros(0, int)


def good_share_in(values: Mapping[str, Number]) -> Number:
    shares = {name: filled(values, name) for name in ("scrap_rate", "rework_failure_rate")}
    return coefficients.good_share(SimpleNamespace(R=filled(values, "defect_rate"), **shares))


def is_faulty(values: Mapping[str, Number], integer: bool) -> Number:
    """Where a row breaks a rule of `fields`."""
    faulty: Number = np.False_
    curve = values.get(fields.CURVE, 0.0)
    for name, column in values.items():
        if name == fields.CURVE:
            faulty = faulty | (curve < 0)
            continue
        if name == "demand_slope" and np.any(curve):
            column = np.where(curve == fields.CURVES.index("fixed"), 1.0, column)
        field = fields.FIELDS[name]
        # Legal values form a range, so a column's two extremes nearly always vouch for the rest.
        low, high = np.min(column), np.max(column)
        if not (low >= fields.SMALLEST and high <= fields.LARGEST) or fields.is_illegal(field, high):
            faulty = faulty | fields.is_illegal(field, column) | (np.isnan(column) & (field.default is None))
    for broken, _ in consistency.contradictions(values):
        if np.any(broken):
            faulty = faulty | broken
    if integer and "lot_multiple" in values:
        faulty = faulty | (values["lot_multiple"] % 1 > 0)
    return faulty


def _solve_block(values: Mapping[str, Number], integer: bool, gap: float, out: Row) -> np.ndarray:
    count = len(out.status)
    values = {"demand_slope": np.float64("nan"), **values}
    faulty = np.broadcast_to(is_faulty(values, integer), count)
    p = Parameters.of_columns(values)
    shared = {name: filled(values, name) for name in fields.LIMIT_KEYS if name in values}
    table = kernel.table_of(p, shared, integer, count)
    if faulty.any():
        kernel.rule_out(table, faulty)
    found = kernel.search_table(table, Task(integer, kernel.SEARCH_GAP, _MOST_NODES))

    cycle = cycles.cycle_of(p, found.Q, found.B, found.D)
    profit, yardstick = economics.profit(p, cycle), p.yardstick
    bound = np.maximum(found.bound, profit)
    settled = np.isfinite(found.value) & (found.Q > 0) & is_optimal(profit, found.bound, gap, yardstick)
    settled &= is_proven(found.bound, profit, 0.0, yardstick)
    settled &= limits.holds(limits.all_rules(p, cycle, shared, together=False), limits.TOLERANCE)
    if integer:
        lots = found.Q / limits.lot_step(p, integer)
        settled &= (lots == np.floor(lots)) & (np.floor(found.B) == found.B)
    if curves.is_curved(p):
        settled &= ~limits.has_no_best_price(p)
    if not np.all(coefficients.keeps_stock_when_full(p)):
        settled &= ~limits.is_endless(p, shared, found.D)
    figures = (found.Q, found.B, price_of(p, found.D), found.D, profit, bound)
    for column, figure in zip(out[-7:], (*figures, relative_gap(bound, profit, yardstick)), strict=True):
        column[:] = figure
    return settled
