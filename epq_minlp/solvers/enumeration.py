"""The paper's five-step algorithm, with its own bounds, as a baseline.

Its cap on the lot size is no upper bound (docs/errata.md), so the answer is never called optimal.
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from epq_minlp.model import economics, limits
from epq_minlp.model.best_price import best_profit
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import ProductResult
from epq_minlp.numerals import show, to_number, to_switch
from epq_minlp.reasons import Cause, Reason
from epq_minlp.solvers.protocol import Candidate, Settings, not_applicable, refuse_unknown_options
from epq_minlp.watch.state import note_counts, note_figures
from epq_minlp.watch.stopping import STOPPED, is_interrupted, is_stopped

#: Points evaluated at once: enough to hide Python's overhead, few enough to stay in the cache.
_BLOCK = 1 << 14


def step1_holds(p: Parameters) -> bool:
    """a >= 2AP/3. The paper's own case lies exactly on the boundary, hence the tolerance."""
    return bool(p.a >= 2 * p.full_demand / 3 * (1 - 1e-12))


def lot_cap(p: Parameters) -> int | None:
    """Q_U from equation (3), or None where it has no real value."""
    a, R, K, H, F, W = p.a, p.R, p.K, p.H, p.F, p.W
    A = 1 - R
    E = A - a / p.P
    below = H * A * (H + W) * (1 - a / p.P * (1 + R + R * R)) + E * H * H
    x = (2 * K * A * a * (H + W) + E * a * a * F * F) / below if below else -1.0
    return math.floor(0.5 + math.sqrt(0.25 + x)) if 0 <= x < math.inf else None


def backorder_cap(p: Parameters, Q: np.ndarray) -> np.ndarray:
    """B_U from equation (10), rounded down."""
    return np.floor(Q * p.H / (p.H + p.W) * (1 + 1e-14))


def what_it_cuts_off(problem: Problem, better: ProductResult) -> str:
    """Why a whole walk of the grid misses this policy."""
    cap = lot_cap(Parameters.of(problem.products[0]))
    if cap is not None and better.lot_size > cap:
        return f"its cap on the lot size, {cap}, cuts off Q={show(better.lot_size)}"
    return f"its cap on backorders, QH/(H + W), cuts off B={show(better.backorder_level)}"


class Enumeration:
    is_baseline = True
    takes_plants = False
    takes_curves = False
    stops_itself = True

    def solve(self, problem: Problem, settings: Settings) -> Candidate:
        refuse_unknown_options(settings, ("ignore_step1", "max_points"))
        ignore_step1 = to_switch(settings.options.get("ignore_step1", False), "ignore_step1")
        max_points = to_number(settings.options.get("max_points", math.inf), "max_points")
        if len(problem.products) > 1:
            return not_applicable("it is for one product")
        if not problem.integer:
            return not_applicable("it is for whole lot sizes and backorder levels")
        if (curve := problem.products[0].demand_curve) != "linear":
            return not_applicable(f"it is for a linear demand, and this one is {curve}")
        p = Parameters.of(problem.products[0])
        if not (step1_holds(p) or ignore_step1):
            needed = 2 * p.full_demand / 3
            return not_applicable(f"Step 1 needs a >= 2(1 - R)P/3 = {needed:.6g}, and a is {show(p.a)}")
        if (cap := lot_cap(p)) is None:
            return not_applicable("its cap on the lot size, equation (3), has no real value")
        first, last = limits.lot_range(p, True, problem.limits.to_dict().get("budget", math.inf))
        lots = range(int(first), min(cap, int(last)) + 1, int(limits.lot_step(p, True)))
        if (points := _count(p, lots)) > max_points:
            return not_applicable(f"its grid has about {points:,} points, above max_points = {max_points:,.0f}")
        return _walk(problem, p, lots, cap, time.monotonic() + settings.time_limit)


def _row_lengths(p: Parameters, Q: np.ndarray) -> np.ndarray:
    return np.minimum(backorder_cap(p, Q), np.floor(p.max_backorders)).astype(np.int64) + 1


def _count(p: Parameters, lots: range) -> int:
    """Exact for up to `_BLOCK` lot sizes, and from an even sample of them beyond."""
    sample = lots[:: max(1, len(lots) // _BLOCK)]
    return round(_row_lengths(p, np.array(sample, float)).sum(dtype=float) * len(lots) / len(sample)) if lots else 0


def _grid(p: Parameters, lots: range) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Steps 2 and 3's pairs (Q, B), in blocks of constant size."""
    for first in range(0, len(lots), _BLOCK):
        some = lots[first : first + _BLOCK]
        Q = np.arange(some.start, some.stop, some.step, dtype=float)
        lengths = _row_lengths(p, Q)
        ends = np.cumsum(lengths)
        starts = ends - lengths
        for low in range(0, ends[-1], _BLOCK):
            high = min(low + _BLOCK, ends[-1])
            inside = np.clip(ends, low, high) - np.clip(starts, low, high)
            yield np.repeat(Q, inside), np.arange(low, high, dtype=float) - np.repeat(starts, inside)


def _walk(problem: Problem, p: Parameters, lots: range, cap: int, deadline: float) -> Candidate:
    best = (-math.inf, 0.0, 0.0, 0.0)
    reason = Reason(f"the paper's algorithm searches only Q <= {cap}, which is no upper bound")
    points = 0
    for Q, B in _grid(p, lots):
        points += len(Q)
        note_counts(points=len(Q))
        # Step 4's second-derivative test holds wherever E >= 0, the only place where the root is sought.
        D, profit = best_profit(p, Q, B, problem.limits.to_dict())
        k = profit.argmax()
        if profit[k] > best[0]:
            best = (profit[k], Q[k], B[k], D[k])
            note_figures(best[0], None)
        if time.monotonic() > deadline or is_stopped():
            stopped = STOPPED if is_interrupted() else Reason("stopped at the time limit", Cause.TIME_LIMIT)
            reason = stopped.within(after=f", at Q = {Q[-1]:.0f} of {cap}")
            break
    counts = {"points": points}
    if best[0] == -math.inf:
        return Candidate(reason=reason.within(before="no policy that it tried meets the limits: "), counts=counts)
    return Candidate([best[1]], [best[2]], [economics.price_at(p, best[3])], reason=reason, counts=counts)
