"""The quick proof, which settles most problems in a fraction of a microsecond.

It drops the limits that tie B or D to Q. Least cost is then concave in demand and lies above its
chords, which shrinks the demand to a sliver and leaves a few lot sizes to try. It gives up, with a
bound of +inf, if the sliver stays wide or the winner breaks a dropped limit.
"""

import math
from typing import NamedTuple

from epq_minlp.solvers.exact.terms import (
    INF,
    SLACK,
    Answer,
    Spec,
    Task,
    Terms,
    better,
    build_rate,
    clip,
    edge_peak,
    edge_slope,
    floor,
    least_stock_cost,
    tolerance,
    value,
)

_MOST_ROUNDS = 12
_MOST_LOTS = 200
_MOST_LEVELS = 50
#: Closing the gap further costs almost nothing here, and picks the very best of near-ties.
_EXTRA_PRECISION = 0.02


class Curve(NamedTuple):
    """At one demand, cost at the best real B as a function of Q.

    It is KD/Q + h·Q up to the lot `onset` where backorders begin to pay, and alpha/Q + gamma·Q + level
    beyond, where B = rise·(Q - onset). `Q` is its minimum.
    """

    D: float
    KD: float
    h: float
    onset: float
    alpha: float
    gamma: float
    level: float
    rise: float
    Q: float


def curve(s: Spec, t: Terms, rho: float, per_g: float, D: float) -> Curve:
    """`rho` is the best B/(QE) for a very large lot, and 1/`per_g` what one backorder saves."""
    E = build_rate(t, D)
    KD, G = t.K * D, t.G0 + t.G1 * E
    base = t.s0 * D + t.s1 * E + t.beta
    h = base + t.w * t.x0 * t.x0 * E + t.mu * G
    gamma = base + t.mu * (G - E * (t.x0 + rho) / 2) if rho > 0 else h
    onset, rise = t.F * D * per_g, E * rho
    saving = t.w * rho * rise * onset
    alpha = KD - saving * onset
    Q = s.Q1
    if gamma > 0:
        Q = math.sqrt(KD / h if h * onset * onset >= KD else max(alpha, 0.0) / gamma)
    return Curve(D, KD, h, onset, alpha, gamma, 2 * saving, rise, clip(Q, s.Q1, s.Q2))


def cost(c: Curve, Q: float, v: float) -> float:
    return c.KD * v + c.h * Q if c.onset >= Q else c.alpha * v + c.gamma * Q + c.level


def backorders(c: Curve, Q: float) -> float:
    return c.rise * max(Q - c.onset, 0.0)


def top(t: Terms, half_b: float, D1: float, D2: float, u1: float, slope: float) -> float:
    """The most that the margin exceeds a chord that starts at (D1, u1)."""
    D = clip((t.m1 - slope) * half_b, D1, D2)
    return D * (t.m1 - t.m2 * D) - u1 - slope * (D - D1)


def is_allowed(s: Spec, t: Terms, found: Answer) -> bool:
    """Whether a policy holds the limits that this search drops."""
    Q, B, D = found.Q, found.B, found.D
    E = build_rate(t, D)
    peak = Q * (t.G0 + t.G1 * E - t.G2 * D) - B
    return (
        s.B1 <= B <= s.B2
        and Q * (s.G0 + s.G1 * E - s.G2 * D + SLACK) >= B
        and s.unit_space * (peak - SLACK * Q) <= s.space
        and (s.fill_rate == 0 or (1 - s.fill_rate) * Q * E >= B * t.short)
        and D * (t.tau * Q + t.setup_time) <= s.capacity * Q * (1 + SLACK)
    )


def priced(s: Spec, t: Terms, Q: float, v: float, B: float) -> Answer:
    """A policy at its best demand."""
    D = edge_peak(t, Q, v, B * v, 0.0, s.D1, s.D2)
    return Answer(Q, B, D, value(t, Q, v, B * v, D), INF, 0.0)


def first_guess(s: Spec, t: Terms, rho: float, per_g: float, half_b: float) -> Answer:
    """Alternate between the best lot for a demand and the best demand for a lot, then round."""
    c = curve(s, t, rho, per_g, clip(t.m1 * half_b, s.D1, s.D2))
    for _ in range(30):
        v = 1.0 / c.Q
        level, fall, _ = edge_slope(t, c.Q, v, 0.0, rho * max(1 - c.onset * v, 0.0))
        before, c = c, curve(s, t, rho, per_g, clip(c.D + (level - fall * c.D) * half_b, s.D1, s.D2))
        if abs(c.Q - before.Q) <= 4 * s.step + 1e-13 * c.Q:
            break
    if s.step == 0:
        return priced(s, t, c.Q, 1.0 / c.Q, backorders(c, c.Q))
    Q = floor(c.Q / s.step + 0.5) * s.step
    return priced(s, t, Q, 1.0 / Q, floor(backorders(c, Q) + 0.5))


def walk(s: Spec, t: Terms, half_b: float, left: Curve, right: Curve, best: Answer, slack: float) -> Answer:
    """Try lots outward from the incumbent until, past both curves' minima, the chord rules one out."""
    D1, D2, start, bound = left.D, right.D, best.Q, -INF
    per_width = 1.0 / (D2 - D1) if D2 > D1 else 0.0
    for direction in (1.0, -1.0):
        last_dip = max(direction * left.Q, direction * right.Q)
        Q = start if direction > 0 else start - s.step
        tried = 0
        while s.Q1 <= Q <= s.Q2:
            v = 1.0 / Q
            u1 = cost(left, Q, v)
            ceiling = top(t, half_b, D1, D2, u1, (cost(right, Q, v) - u1) * per_width)
            if ceiling <= best.value + slack:
                bound = max(bound, ceiling)
                if direction * Q >= last_dip:
                    break
            else:
                # The best real B falls with demand, so no integer beyond these two can win.
                B, last = floor(backorders(right, Q)), -floor(-backorders(left, Q))
                if last - B > _MOST_LEVELS:
                    return best
                while last >= B:
                    ceiling = quick_ceiling(t, half_b, Q, v, B, best.D, D1, D2)
                    if ceiling <= best.value + slack:
                        bound = max(bound, ceiling)
                    else:
                        best = better(best, priced(s, t, Q, v, B))
                    B += 1
            Q += direction * s.step
            tried += 1
            if tried > _MOST_LOTS:
                return best
    return Answer(best.Q, best.B, best.D, best.value, max(bound, best.value), 0.0)


def quick_ceiling(t: Terms, half_b: float, Q: float, v: float, B: float, D: float, D1: float, D2: float) -> float:
    """A policy's value bends down at least as fast as the margin, so one value and slope bound it."""
    E = build_rate(t, D)
    if E == 0 and B > 0:
        return INF
    level, fall, pole = edge_slope(t, Q, v, B * v, 0.0)
    slope = level - fall * D - (pole / (E * E) if B > 0 else 0.0)
    move = clip(slope * half_b, D1 - D, D2 - D)
    return value(t, Q, v, B * v, D) + move * (slope - t.m2 * move)


def by_chords(s: Spec, t: Terms, task: Task) -> Answer:
    # The proof needs a concave margin, and costs that are costs.
    is_ordinary = min(t.m2, t.w, t.x0) > 0 and min(t.K, t.F, t.s1, t.beta, t.mu) >= 0 and t.eta == 0
    if not is_ordinary or (t.s0 < 0 and least_stock_cost(s, t, 0.0) < 0) or task.whole != (s.step > 0):
        return Answer(0.0, 0.0, 0.0, -INF, INF, 0.0)
    g, half_b = 2 * t.w * t.x0 + t.mu, 0.5 / t.m2
    rho, per_g = (g / (2 * t.w) if s.B2 > 0 else 0.0), 1.0 / g
    best = first_guess(s, t, rho, per_g, half_b)
    if best.value == -INF or not is_allowed(s, t, best):
        return best
    slack = _EXTRA_PRECISION * tolerance(s, task, best.value)
    D1, D2, u1, slope = s.D1, s.D2, 0.0, 0.0  # Cost is never negative, so 0 is the first chord.
    for _ in range(_MOST_ROUNDS):
        peak = (t.m1 - slope) * half_b
        height = peak * (t.m1 - t.m2 * peak) - u1 - slope * (peak - D1) - best.value
        reach = math.sqrt(max(height, 0.0) * 2 * half_b)
        width = D2 - D1
        D1, D2 = clip(peak - reach, D1, best.D), clip(peak + reach, best.D, D2)
        left, right = curve(s, t, rho, per_g, D1), curve(s, t, rho, per_g, D2)
        if left.gamma <= 0 or right.gamma <= 0:
            return best
        if s.step > 0 and abs(left.Q - right.Q) <= 2.5 * s.step and abs(left.rise - right.rise) * best.Q <= 2:
            break
        u1 = cost(left, left.Q, 1.0 / left.Q)
        slope = (cost(right, right.Q, 1.0 / right.Q) - u1) / (D2 - D1) if D2 > D1 else 0.0
        ceiling = top(t, half_b, D1, D2, u1, slope)
        if ceiling <= best.value + slack:
            return Answer(best.Q, best.B, best.D, best.value, max(ceiling, best.value), 0.0)
        if s.step > 0 and 0.9 * width < D2 - D1 < 0.01 * (s.D2 - s.D1):
            break
    if s.step > 0:
        best = walk(s, t, half_b, left, right, best, slack)
    return best if is_allowed(s, t, best) else Answer(0.0, 0.0, 0.0, -INF, INF, 0.0)
