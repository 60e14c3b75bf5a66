"""One product's priced profit, in the form that the search uses. docs/exact.md has the derivation.

This module, `fixed_lot`, `chords`, `branching`, `parabola`, `curved` and `search` run both as plain Python and compiled
by Numba. So they use only floats, tuples and lists, and never divide by zero.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

INF = math.inf
#: Room for rounding in comparisons of shares of a lot: a few units in the last place.
SLACK = 4e-15


class Spec(NamedTuple):
    """A product, the box to search, and the limits that it has to itself."""

    D1: float
    D2: float
    a: float
    b: float
    K: float
    H: float
    F: float
    W: float
    #: As in `Parameters`, but for `p`, which is 1/P, and `level`, the demand A·P at which E is 0.
    p: float
    level: float
    A: float
    g: float
    cost_per_sale: float
    time_per_sale: float
    G0: float
    G1: float
    G2: float
    stock_for_rework: float
    waiting_cost: float  #: for each unit of Q·D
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


class Edge(NamedTuple):
    """A line in the plane of x and D: x = e0 + e1·E - e2·D."""

    e0: float
    e1: float
    e2: float


class Terms(NamedTuple):
    """With x = B/Q, E = A - pD and the peak stock Q(G0 + G1·E - G2·D - x), the priced profit is, but for a constant,

    D(m1 - m2·D - K/Q - F·x) - Q(w(x - x0·E)²/E + s0·D + s1·E + beta + mu(G0 + G1·E - x) - eta·x).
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
    G2: float
    short: float  #: the shortage factor
    tau: float  #: machine time per sale
    setup_time: float  #: for each unit of D/Q


def spec_of(row: Sequence[float], D1: float, D2: float) -> Spec:
    """`row` holds the fields of a Spec, in order. The demands are these in place of its own."""
    return Spec(
        D1=D1,
        D2=D2,
        a=row[2],
        b=row[3],
        K=row[4],
        H=row[5],
        F=row[6],
        W=row[7],
        p=row[8],
        level=row[9],
        A=row[10],
        g=row[11],
        cost_per_sale=row[12],
        time_per_sale=row[13],
        G0=row[14],
        G1=row[15],
        G2=row[16],
        stock_for_rework=row[17],
        waiting_cost=row[18],
        Q1=row[19],
        Q2=row[20],
        B1=row[21],
        B2=row[22],
        step=row[23],
        fill_rate=row[24],
        unit_space=row[25],
        setup_time=row[26],
        space=row[27],
        capacity=row[28],
        floor=row[29],
        curve=row[30],
        top_price=row[31],
        last_price=row[32],
    )


def is_slow(s: Spec) -> bool:
    """Whether stock can fall during rework."""
    return s.G0 < 0 or s.G2 > 0


def lead_of_rework(s: Spec, share: float, D: float) -> float:
    """G - share·E. It changes its sign once at most, and then from + to -."""
    return s.G0 + (s.G1 - share) * (s.A - s.p * D) - s.G2 * D


def served_share(s: Spec) -> float:
    """The largest x/E that the fill rate allows."""
    return (1 - s.fill_rate) * s.g / s.A


def next_corner(s: Spec, worth: Worth, D: float) -> float:
    """The next demand at which slow rework bends the peak stock or the most backorders; else the last."""
    corner = s.D2
    for k in range(2 if is_slow(s) else 0):
        matters = s.space < INF or worth.peak_stock != 0 if k == 0 else 0 < s.fill_rate < 1
        share = 1.0 if k == 0 else served_share(s)
        fall = (s.G1 - share) * s.p + s.G2
        if matters and fall > 0 and lead_of_rework(s, share, 0.0) / fall > D:
            corner = min(corner, lead_of_rework(s, share, 0.0) / fall)
    return corner


def terms_of(s: Spec, worth: Worth, sales: Sales, mu: float, eta: float, time_price: float) -> Terms:
    """The terms, with further prices on peak stock (mu), backorders (-eta) and machine time.

    Wherever the peak stock matters, all of the range of demands lies on one side of its corner.
    """
    weight = worth.profit
    per_good = 1.0 / s.g
    short = s.A * per_good
    H = weight * s.H - worth.average_stock
    W = weight * s.W
    half = 0.5 / short
    peaks_early = is_slow(s) and lead_of_rework(s, 1.0, 0.5 * (s.D1 + s.D2)) < 0
    G = Edge(0.0, 1.0, 0.0) if peaks_early else Edge(s.G0, s.G1, s.G2)
    peak_price = mu - worth.peak_stock

    # Completing the square in x avoids a difference of large terms, unless the square itself is about to vanish.
    has_square = abs(H) < 1e3 * (H + W)
    share = 1.0 / (H + W) if has_square else 0.0
    left_per_build = W * share if has_square else 1.0
    left_per_backorder = 0.0 if has_square else H
    return Terms(
        m1=sales.rise - weight * s.cost_per_sale + worth.demand - time_price * s.time_per_sale,
        m2=sales.fall,
        K=(weight * s.K - worth.setups + time_price * s.setup_time) * per_good,
        F=weight * s.F * per_good,
        w=short * (H + W) / 2,
        x0=2 * half * H * share,
        s0=H * s.stock_for_rework + weight * s.waiting_cost - peak_price * G.e2,
        s1=half * H * left_per_build,
        beta=-worth.lot_size,
        mu=peak_price,
        eta=eta + worth.backorder_level + left_per_backorder,
        A=s.A,
        p=s.p,
        full=s.level,
        G0=G.e0,
        G1=G.e1,
        G2=G.e2,
        short=short,
        tau=s.time_per_sale,
        setup_time=s.setup_time * per_good,
    )


def least_stock_cost(s: Spec, t: Terms, D: float) -> float:
    """σ, for each unit of the lot, if w and x0 are positive. It is negative if stock may earn money."""
    if t.s0 >= 0:
        return t.s0 * D + t.s1 * build_rate(t, D)
    if s.waiting_cost > 0 and t.s1 == 0:  # The profit's own weight may then be negative.
        return -1.0
    # The best x lies outside the domain. Within it, G is at least x.
    return t.w * t.x0 * (1 - t.x0 * (1 + t.short) ** 2 / 4) * build_rate(t, D) if is_slow(s) else -1.0


def build_rate(t: Terms, D: float) -> float:
    return 0.0 if t.full <= D else max(t.A - t.p * D, 0.0)


def value(t: Terms, q: float, v: float, x: float, D: float) -> float:
    """The priced profit, with q standing for Q and v for 1/Q. It is linear in the pair."""
    E = build_rate(t, D)
    off = x - t.x0 * E
    shortage = t.w * off * off / E if E > 0 else INF if x > 0 and t.w != 0 else 0.0
    stock = shortage + t.s0 * D + t.s1 * E + t.beta + t.mu * (t.G0 + t.G1 * E - x) - t.eta * x
    return D * (t.m1 - t.m2 * D - t.K * v - t.F * x) - q * stock


def edge_slope(t: Terms, q: float, v: float, e0: float, e1: float) -> tuple[float, float, float]:
    """Along the line x = e0 + e1·E, the slope of `value` in D is level - fall·D - pole/E²."""
    lean = e1 - t.x0
    easing = t.w * lean * lean + t.s1 + t.mu * (t.G1 - e1) - t.eta * e1
    level = t.m1 - t.K * v - t.F * (e0 + e1 * t.A) + q * (t.p * easing - t.s0)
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


def peak_along(t: Terms, q: float, v: float, edge: Edge, D1: float, D2: float) -> float:
    """`edge_peak` for any edge."""
    e0, e1, e2 = edge
    if e2 == 0 or t.p > 1e-8 * e2:
        per_build = e2 / t.p if e2 else 0.0
        return edge_peak(t, q, v, e0 - per_build * t.A, e1 + per_build, D1, D2)
    # Production takes no time to speak of. So E is A, and the value a parabola in D.
    x = e0 + e1 * t.A
    level, fall, _ = edge_slope(t, q, v, x, 0.0)
    level += e2 * q * (2 * t.w * (x / t.A - t.x0) - t.mu - t.eta)
    fall += 2 * e2 * (q * t.w * e2 / t.A - t.F)
    return clip(level / fall, D1, D2) if fall > 0 else D1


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
