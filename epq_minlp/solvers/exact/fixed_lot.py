"""The exact best backorder share and demand for one lot size, under every limit."""

import math
from typing import NamedTuple

from epq_minlp.solvers.exact.terms import (
    INF,
    SLACK,
    Edge,
    Spec,
    Terms,
    build_rate,
    clip,
    is_slow,
    lead_of_rework,
    peak_along,
    served_share,
    value,
)


class Region(NamedTuple):
    """A polygon: D1 <= D <= D2 and max(x1, G - room) <= x <= min(x2, u0 + u1·E - u2·D). Empty if D1 > D2."""

    D1: float
    D2: float
    x1: float
    x2: float
    room: float
    u0: float
    u1: float
    u2: float


def upper_edge(s: Spec) -> Edge:
    """Of the domain or of the fill rate. One of them is the lower in all of the range of demands."""
    if 0 < s.fill_rate < 1 and not (is_slow(s) and lead_of_rework(s, served_share(s), 0.5 * (s.D1 + s.D2)) < 0):
        return Edge(0.0, served_share(s), 0.0)
    return Edge(s.G0, s.G1, s.G2)


def kept(D1: float, D2: float, level: float, fall: float) -> tuple[float, float]:
    """The part of a range of demands where level - fall·D is not negative."""
    if fall > 0:
        return D1, min(D2, level / fall)
    if fall < 0:
        return max(D1, level / fall), D2
    return D1 if level >= 0 else INF, D2


def region(s: Spec, t: Terms, Q1: float, Q2: float, B1: float, B2: float, space: float, capacity: float) -> Region:
    """All (x, D) that are feasible with some lot in [Q1, Q2]; exactly those of Q1 if the two are equal."""
    x1 = B1 / Q2
    x2 = B2 / Q1 if s.fill_rate < 1 else 0.0
    room = space / (s.unit_space * Q1) if s.unit_space > 0 else INF
    u0, u1, u2 = upper_edge(s)

    # Each lower edge must stay below each upper edge.
    top, top_fall = u0 + u1 * t.A, u1 * t.p + u2
    peak, peak_fall = t.G0 + t.G1 * t.A, t.G1 * t.p + t.G2
    D1, D2 = s.D1, s.D2
    if x1 > 0:
        D1, D2 = kept(D1, D2, top - x1 + SLACK, top_fall)
    if room < 1:
        D1, D2 = kept(D1, D2, x2 + room + SLACK - peak, -peak_fall)
        D1, D2 = kept(D1, D2, room + SLACK + (top - peak), top_fall - peak_fall)
    time_per_unit = t.tau + t.setup_time / Q2
    if time_per_unit > 0:
        D2 = min(D2, capacity / time_per_unit)
    if x1 > x2:
        D1 = INF
    elif D2 < D1 <= D2 * (1 + 2 * SLACK):
        D1 = D2 = clip(D1, s.D1, s.D2)
    return Region(D1, D2, x1, x2, room, u0, u1, u2)


def best_share(t: Terms, r: Region, q: float, D: float) -> float:
    """The best x for one demand: the top of a parabola, clipped to the region; if that opens upward, an end."""
    E = build_rate(t, D)
    gain = t.mu + t.eta - t.F * D / q
    least = t.G0 + t.G1 * E - t.G2 * D - r.room
    most = r.u0 + r.u1 * E - r.u2 * D
    if E == 0 and least <= 2 * SLACK:
        least = 0.0
    low, high = clip(min(least, most), r.x1, r.x2), clip(most, r.x1, r.x2)
    if t.w > 0:
        return clip(E * (t.x0 + gain / (2 * t.w)), low, high)
    if E == 0 and t.w < 0:
        return low
    return high if gain * E > t.w * (low + high - 2 * t.x0 * E) or (t.w == 0 and gain > 0) else low


def inner_peak(t: Terms, q: float, v: float) -> float:
    """With x free the value is a cubic in D. Its local maximum, or 0 if it has none."""
    rho0, rho1 = t.x0 + (t.mu + t.eta) / (2 * t.w), t.F / (2 * t.w * q)
    qpw = q * t.p * t.w
    easing = q * (t.p * (t.s1 + t.mu * t.G1) - t.s0) - qpw * (rho0 - t.x0) * (rho0 + t.x0)
    c0 = t.m1 - t.K * v + easing - t.F * rho0 * t.A
    c1 = -2 * t.m2 + 2 * qpw * rho0 * rho1 + t.F * (rho1 * t.A + rho0 * t.p)
    c2 = -rho1 * (qpw * rho1 + t.F * t.p)
    discriminant = c1 * c1 - 4 * c2 * c0
    if not 0 <= discriminant < INF:
        return 0.0
    if c1 < 0:
        return 2 * c0 / (math.sqrt(discriminant) - c1)
    return (c1 + math.sqrt(discriminant)) / (-2 * c2) if c2 < 0 else 0.0


def candidate(t: Terms, r: Region, q: float, v: float, k: int) -> float:
    """The k-th demand at which the maximum can lie: an end, a corner, or a peak inside or along an edge."""
    has_room, has_top = r.room < 1, r.x2 < 1
    if k == 1:
        return r.D2
    if k == 2 and t.w > 0 and r.x1 < r.x2:
        return inner_peak(t, q, v)
    if k == 3 and has_room and t.p + t.G2 > 0:
        return (t.G0 + t.G1 * t.A - r.x1 - r.room) / (t.G1 * t.p + t.G2)
    if k == 4 and has_top and r.u1 * t.p + r.u2 > 0:
        return (r.u0 + r.u1 * t.A - r.x2) / (r.u1 * t.p + r.u2)
    if k == 5:
        edge = Edge(r.x1, 0.0, 0.0)
    elif k == 6 and has_top and r.x1 < r.x2:
        edge = Edge(r.x2, 0.0, 0.0)
    elif k == 7 and has_room and r.x1 < r.x2:
        edge = Edge(t.G0 - r.room, t.G1, t.G2)
    elif k == 8 and r.x1 < r.x2:
        edge = Edge(r.u0, r.u1, r.u2)
    else:
        return r.D1
    return peak_along(t, q, v, edge, r.D1, r.D2)


def best_in(t: Terms, r: Region, q: float, v: float) -> tuple[float, float, float]:
    """The maximum of `value` over the region, and its x and D. -inf if the region is empty."""
    best, best_x, best_D = -INF, 0.0, 0.0
    if r.D1 > r.D2:
        return best, best_x, best_D
    for k in range(9 if r.D1 < r.D2 else 1):
        D = candidate(t, r, q, v, k)
        if k > 1 and not r.D1 < D < r.D2:
            continue
        x = best_share(t, r, q, D)
        here = value(t, q, v, x, D)
        if here > best:
            best, best_x, best_D = here, x, D
    return best, best_x, best_D
