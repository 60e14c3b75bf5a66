"""One product's priced profit, in the form that the search uses. docs/exact.md has the derivation.

This module, `fixed_lot`, `chords`, `branching`, `parabola`, `curved` and `search` run both as plain Python and compiled
by Numba. So they use only floats, tuples and lists, and never divide by zero.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from epq_minlp.model.coefficients import (
    cost_per_sale,
    first_pass_yield,
    peak_line,
    shortage_factor,
    stock_line,
    time_per_sale,
)

INF = math.inf
#: Room for rounding in comparisons of shares of a lot: a few units in the last place.
SLACK = 4e-15


class Spec(NamedTuple):
    """A product, the box to search, and the limits that it has to itself."""

    a: float
    b: float
    P: float
    R: float
    K: float
    C: float
    H: float
    F: float
    W: float
    D1: float
    D2: float
    Q1: float
    Q2: float
    B1: float
    B2: float
    step: float  #: spacing of the lot sizes; 0 for any size
    fill_rate: float
    unit_space: float
    setup_time: float
    space: float
    capacity: float
    floor: float  #: the gap is never asked to be smaller than this
    curve: float  #: 0 linear, 1 exponential, 2 constant elasticity, 3 fixed at the price b
    top_price: float  #: from here on, a curve's demand counts as 0
    last_price: float  #: the highest that may be asked while nothing is sold


class Sales(NamedTuple):
    """The worth of revenue and price together, as constant + rise·D - fall·D². On a curve, a parabola above it."""

    constant: float
    rise: float
    fall: float


class Task(NamedTuple):
    """What is the same for all products of one call."""

    whole: bool  #: backorder levels are integers
    gap: float
    most_nodes: int


class Worth(NamedTuple):
    """What a unit of each quantity is worth. The search maximises the sum, which is called the priced profit."""

    lot_size: float = 0.0
    backorder_level: float = 0.0
    demand: float = 0.0
    price: float = 0.0
    setups: float = 0.0
    peak_stock: float = 0.0
    average_stock: float = 0.0
    revenue: float = 0.0
    profit: float = 1.0


class Answer(NamedTuple):
    Q: float
    B: float
    D: float
    value: float  #: priced profit; -inf without a policy
    bound: float  #: -inf if there provably is none
    nodes: float  #: how many the search took; a float, so that the compiled tuple has one type


class Terms(NamedTuple):
    """With x = B/Q, E = A - pD and G = G0 + G1·E, the priced profit is, apart from a constant,

    D(m1 - m2·D - K/Q - F·x) - Q(w(x - x0·E)²/E + s0·pD + s1·E + beta + mu(G - x) - eta·x).
    """

    m1: float
    m2: float
    K: float
    F: float
    w: float
    x0: float
    s0: float
    s1: float
    beta: float
    mu: float
    eta: float
    A: float
    p: float
    full: float
    G0: float
    G1: float
    short: float  #: the shortage factor
    tau: float  #: machine time per sale


def spec_of(row: Sequence[float], D1: float, D2: float) -> Spec:
    """`row` holds the fields of a Spec, in order. The demands are these in place of its own."""
    return Spec(
        a=row[0],
        b=row[1],
        P=row[2],
        R=row[3],
        K=row[4],
        C=row[5],
        H=row[6],
        F=row[7],
        W=row[8],
        D1=D1,
        D2=D2,
        Q1=row[11],
        Q2=row[12],
        B1=row[13],
        B2=row[14],
        step=row[15],
        fill_rate=row[16],
        unit_space=row[17],
        setup_time=row[18],
        space=row[19],
        capacity=row[20],
        floor=row[21],
        curve=row[22],
        top_price=row[23],
        last_price=row[24],
    )


def terms_of(s: Spec, worth: Worth, sales: Sales, mu: float, eta: float, time_price: float) -> Terms:
    """The terms, with further prices on peak stock (mu), backorders (-eta) and machine time."""
    weight = worth.profit
    A = first_pass_yield(s)
    short = shortage_factor(s)
    tau = time_per_sale(s)
    G = peak_line(s)
    H = weight * s.H - worth.average_stock
    W = weight * s.W
    half = 0.5 / short

    # Completing the square in x avoids a difference of large terms, unless the square itself is about to vanish.
    has_square = abs(H) < 1e3 * (H + W)
    share = 1.0 / (H + W) if has_square else 0.0
    left_per_build = W * share if has_square else 1.0
    left_per_backorder = 0.0 if has_square else H
    return Terms(
        m1=sales.rise - weight * cost_per_sale(s) + worth.demand - time_price * tau,
        m2=sales.fall,
        K=weight * s.K - worth.setups + time_price * s.setup_time,
        F=weight * s.F,
        w=short * (H + W) / 2,
        x0=2 * half * H * share,
        s0=0.5 / A * H * stock_line(s).constant,
        s1=half * H * left_per_build,
        beta=-worth.lot_size,
        mu=mu - worth.peak_stock,
        eta=eta + worth.backorder_level + left_per_backorder,
        A=A,
        p=1.0 / s.P,
        full=A * s.P,
        G0=G.constant,
        G1=G.slope,
        short=short,
        tau=tau,
    )


def build_rate(t: Terms, D: float) -> float:
    return 0.0 if t.full <= D else max(t.A - t.p * D, 0.0)


def value(t: Terms, q: float, v: float, x: float, D: float) -> float:
    """The priced profit, with q standing for Q and v for 1/Q. It is linear in the pair."""
    E = build_rate(t, D)
    off = x - t.x0 * E
    shortage = t.w * off * off / E if E > 0 else INF if x > 0 and t.w != 0 else 0.0
    stock = shortage + t.s0 * t.p * D + t.s1 * E + t.beta + t.mu * (t.G0 + t.G1 * E - x) - t.eta * x
    return D * (t.m1 - t.m2 * D - t.K * v - t.F * x) - q * stock


def edge_slope(t: Terms, q: float, v: float, e0: float, e1: float) -> tuple[float, float, float]:
    """Along the line x = e0 + e1·E, the slope of `value` in D is level - fall·D - pole/E²."""
    lean = e1 - t.x0
    easing = t.w * lean * lean - t.s0 + t.s1 + t.mu * (t.G1 - e1) - t.eta * e1
    level = t.m1 - t.K * v - t.F * (e0 + e1 * t.A) + q * t.p * easing
    return level, 2 * (t.m2 - t.F * e1 * t.p), q * t.p * t.w * e0 * e0


def edge_peak(t: Terms, q: float, v: float, e0: float, e1: float, D1: float, D2: float) -> float:
    """The one local maximum along that line, clipped to [D1, D2]; some point of the interval if it has none."""
    level, fall, pole = edge_slope(t, q, v, e0, e1)
    if pole < 0:
        return first_root(t, level, fall, pole, D1, D2)
    D = min(D2, level / fall) if fall > 0 else D2
    if pole > 0:
        most = level - fall * (D1 if fall > 0 else D2)
        if most <= 0:
            return D1
        D = min(D, (t.A - math.sqrt(pole / most)) / t.p)
        # The slope is concave, so Newton's method from the right descends onto its last root.
        for _ in range(200):
            if D <= D1:
                break
            E = max(t.A - t.p * D, 1e-18)
            per_E = 1.0 / E
            pull = pole * per_E * per_E
            slope, bend = level - fall * D - pull, fall + 2 * t.p * pull * per_E
            if slope >= 0 or bend <= 0:
                break
            move = -slope / bend
            D -= move
            if move <= 4e-16 * D or (move <= 1e-7 * D and move * t.p <= 1e-7 * E):
                break
    return max(D, D1)


def first_root(t: Terms, level: float, fall: float, pole: float, D1: float, D2: float) -> float:
    """Where shortages earn, the slope is convex. Newton's method from the left climbs onto its first root."""
    D = D1
    for _ in range(200):
        per_E = 1.0 / max(t.A - t.p * D, 1e-18)
        pull = pole * per_E * per_E
        slope, bend = level - fall * D - pull, fall + 2 * t.p * pull * per_E
        if slope <= 0 or bend <= 0 or D >= D2:
            break
        D += slope / bend
        if slope <= 4e-16 * D * bend:
            break
    return min(D, D2)


def tolerance(s: Spec, task: Task, best: float) -> float:
    return max(task.gap * abs(best), s.floor) if best > -INF else 0.0


def better(incumbent: Answer, other: Answer) -> Answer:
    return other if other.value > incumbent.value else incumbent


def clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


def floor(x: float) -> float:
    return float(math.floor(x)) if abs(x) < 1e16 else x  # Compiled, the result passes through 64 bits.
