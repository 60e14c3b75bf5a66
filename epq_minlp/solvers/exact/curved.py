"""A demand that is no line. On a range of demands a parabola lies above the sales, and ranges are split to fit."""

import heapq
import math
from collections.abc import Sequence

from epq_minlp.model import curves
from epq_minlp.solvers.exact.branching import at_lot
from epq_minlp.solvers.exact.parabola import on_parabola
from epq_minlp.solvers.exact.terms import (
    INF,
    Answer,
    Sales,
    Spec,
    Task,
    Worth,
    better,
    build_rate,
    clip,
    least_stock_cost,
    next_corner,
    spec_of,
    terms_of,
    tolerance,
    value,
)

_EXPONENTIAL = float(curves.ALL.index(curves.EXPONENTIAL))
_FIXED = float(curves.ALL.index(curves.FIXED))
_MOST_RANGES = 300
#: The first range reaches this far on both sides of the likeliest demand, as a factor.
_FIRST_REACH = 1.3
#: On a wider range than this, a convex part is bounded by its chord.
_NARROW = 2.0


def price_of(s: Spec, D: float) -> float:
    return math.log(s.a / D) / s.b if s.curve == _EXPONENTIAL else (s.a / D) ** (1.0 / s.b)


def demand_of(s: Spec, S: float) -> float:
    return math.exp(min(math.log(s.a) - s.b * (S if s.curve == _EXPONENTIAL else math.log(S)), 700.0))


def price_slopes(s: Spec, D: float, S: float) -> tuple[float, float]:
    """The first derivative of the price at (D, S), and the second times D."""
    if s.curve == _EXPONENTIAL:
        return -1.0 / (s.b * D), 1.0 / (s.b * D)
    return -S / (s.b * D), (1.0 + 1.0 / s.b) * S / (s.b * D)


def bends(s: Spec, worth: Worth, D: float, S: float) -> tuple[float, float]:
    """The second derivatives of the worth of revenue, and of that of the price. Each is monotone, of one sign."""
    slope, bend = price_slopes(s, D, S)
    return (worth.profit + worth.revenue) * (2 * slope + bend), worth.price * bend / D


def sales_at(worth: Worth, D: float, S: float) -> float:
    return ((worth.profit + worth.revenue) * D + worth.price) * S


def parabola_above(s: Spec, worth: Worth, D1: float, D2: float, D: float) -> Sales:
    """It touches at D, and bends as little as the sales do anywhere in the range. A convex part may be a chord."""
    S = price_of(s, D)
    S1, S2 = (price_of(s, D1), price_of(s, D2)) if D1 < D2 else (S, S)
    left, right, slope = bends(s, worth, D1, S1), bends(s, worth, D2, S2), price_slopes(s, D, S)[0]
    weight = worth.profit + worth.revenue
    level = rise = bend = 0.0
    for k in range(2):
        factor, factor1, factor2 = (
            (weight * D, weight * D1, weight * D2) if k == 0 else (worth.price, worth.price, worth.price)
        )
        if left[k] > 0 and D2 > _NARROW * D1:
            chord = (factor2 * S2 - factor1 * S1) / (D2 - D1)
            level, rise = level + factor1 * S1 + chord * (D - D1), rise + chord
        else:
            level += factor * S
            rise += factor * slope + (weight * S if k == 0 else 0.0)
            bend += max(left[k], right[k])
    return Sales(level - D * (rise - bend / 2 * D), rise - bend * D, -bend / 2)


def parabola_at(sales: Sales, D: float) -> float:
    return sales.constant + D * (sales.rise - sales.fall * D)


def solved(row: Sequence[float], D1: float, D2: float, task: Task, worth: Worth, sales: Sales) -> Answer:
    return on_parabola(spec_of(row, D1, D2), task, worth, sales)


def at_one_demand(row: Sequence[float], s: Spec, task: Task, worth: Worth, D: float, S: float) -> Answer:
    """Any parabola through the point will do. This one bends down, as the quick proof needs."""
    fall = max(abs(sales_at(worth, D, S)), s.floor) / (D * D) if D > 0 else 1.0
    slope = worth.profit * s.cost_per_sale - worth.demand
    return solved(
        row, D, D, task, worth, Sales(sales_at(worth, D, S) - D * (slope + fall * D), slope + 2 * fall * D, fall)
    )


def on_the_curve(s: Spec, worth: Worth, found: Answer) -> Answer:
    """The policy with its true value. Its value on a parabola can be too large for the difference to tell."""
    Q, B, D = found.Q, found.B, found.D
    costs = terms_of(s, worth, Sales(0.0, 0.0, 0.0), 0.0, 0.0, 0.0)
    return Answer(Q, B, D, value(costs, Q, 1.0 / Q, B / Q, D) + sales_at(worth, D, price_of(s, D)), INF, 0.0)


def at_best_price(s: Spec, worth: Worth, found: Answer) -> Answer:
    """The policy with its true value, and with its demand moved by Newton's method. `s` has the range to stay in."""
    best = on_the_curve(s, worth, found)
    for _ in range(8):
        near = parabola_above(s, worth, best.D, best.D, best.D)
        moved = at_lot(s, terms_of(s, worth, near, 0.0, 0.0, 0.0), best.Q, best.B, best.B, s.space, s.capacity)
        if moved.value == -INF:
            break
        before = best
        best = better(best, on_the_curve(s, worth, moved))
        if abs(best.D - before.D) <= 1e-5 * best.D:
            break
    return best


def quick_ceiling(s: Spec, worth: Worth, sales: Sales, D1: float, D2: float) -> float:
    """The most that a range earns, if its costs are costs. They lie above 2√(KDσ), and that above its chord."""
    t = terms_of(s, worth, sales, 0.0, 0.0, 0.0)
    if min(t.w, t.x0) <= 0 or min(t.K, t.F, t.s1, t.beta, t.mu) < 0 or t.eta > 0 or least_stock_cost(s, t, 0.0) < 0:
        return INF
    least1 = 2 * math.sqrt(t.K * D1 * least_stock_cost(s, t, D1))
    least2 = 2 * math.sqrt(t.K * D2 * least_stock_cost(s, t, D2))
    chord = (least2 - least1) / (D2 - D1) if D2 > D1 else 0.0
    net = Sales(sales.constant - least1 + chord * D1, t.m1 - chord, t.m2)
    D = clip(net.rise / (2 * net.fall), D1, D2) if net.fall > 0 else D1
    return max(parabola_at(net, D), parabola_at(net, D2)) + 1e-14 * (abs(net.constant) + abs(net.rise) * D)


def first_demand(s: Spec, worth: Worth, D1: float) -> float:
    """Where the margin, less a rough cost of lots, is largest, if it has a peak."""
    t = terms_of(s, worth, Sales(0.0, 0.0, 0.0), 0.0, 0.0, 0.0)
    weight, D, lots = worth.profit + worth.revenue, D1, 0.0
    if weight <= 0 or (s.curve != _EXPONENTIAL and s.b <= 1):
        return D1
    for _ in range(3):
        cost = (lots - t.m1) / weight
        price = cost + 1.0 / s.b if s.curve == _EXPONENTIAL else cost / (1.0 - 1.0 / s.b)
        D = clip(demand_of(s, price) if price > 0 else s.D2, D1, max(s.D2, D1))
        E = build_rate(t, D)
        lots = math.sqrt(max(t.K * t.s1 * E / D, 0.0)) * max(1 - t.p * D / max(E, 1e-9), 0.0)
    return D


def on_curve(row: Sequence[float], s: Spec, task: Task, worth: Worth) -> Answer:
    if s.curve == _FIXED:
        return at_one_demand(row, s, task, worth, s.D2, s.b)
    least = max(s.D1, demand_of(s, s.top_price) if s.top_price < INF else 0.0, 1e-140)
    first = first_demand(s, worth, least)
    near1, near2 = max(least, first / _FIRST_REACH), min(s.D2, first * _FIRST_REACH)
    # Each range has its bound, the order in which ties are taken, its ends, and where its parabola touches.
    heap = [(-INF, 0.0, near1, near2, first), (-INF, 1.0, least, near1, near1), (-INF, 2.0, near2, s.D2, near2)]
    finer = Task(task.whole, task.gap / 4, task.most_nodes)
    best, closed = Answer(s.Q1, 0.0, s.D1, -INF, -INF, 0.0), -INF
    nodes = 0.0
    for _ in range(min(_MOST_RANGES, task.most_nodes) if least <= s.D2 else 0):
        if len(heap) == 0 or -heap[0][0] <= best.value + tolerance(s, task, best.value):
            break
        inherited, turn, D1, D2, D = heapq.heappop(heap)
        if D1 == D2 and turn > 0:
            continue
        sales = parabola_above(s, worth, D1, D2, D)
        bound = min(-inherited, quick_ceiling(s, worth, sales, D1, D2))
        if bound <= best.value:
            continue
        corner = next_corner(s, worth, D1)
        if corner < D2:
            heapq.heappush(heap, (-bound, turn, D1, corner, min(D, corner)))
            heapq.heappush(heap, (-bound, turn, corner, D2, max(D, corner)))
            continue
        found = solved(row, D1, D2, finer, worth, sales)
        nodes += found.nodes
        bound, error, own = min(bound, found.bound), 0.0, found
        if bound <= best.value:
            continue
        if found.value > -INF:
            error = parabola_at(sales, found.D) - sales_at(worth, found.D, price_of(s, found.D))
            own = at_best_price(spec_of(row, D1, D2), worth, found)
            best = better(best, own)
        allowed = tolerance(s, task, best.value)
        if bound <= best.value + allowed or error <= allowed / 4 or D2 <= D1 * (1 + 1e-12):
            closed = max(closed, bound)
        elif turn > -2 and D2 <= 2 * _NARROW * D1 and D1 < found.D < D2:
            heapq.heappush(heap, (-bound, min(turn, 0.0) - 1, D1, D2, own.D))
        else:
            margin = (D2 / D1) ** 0.2
            cut = clip(math.sqrt(D) * math.sqrt(found.D), D1 * margin, D2 / margin)
            heapq.heappush(heap, (-bound, 0.0, D1, cut, min(D, found.D, cut)))
            heapq.heappush(heap, (-bound, 0.0, cut, D2, max(D, found.D, cut)))
    bound = max(closed, -heap[0][0] if len(heap) > 0 and least <= s.D2 else -INF)
    idle_price = s.last_price if worth.price > 0 else s.top_price
    may_idle = s.D1 <= 0 and s.top_price <= s.last_price * (1 + 1e-13)
    if may_idle and quick_ceiling(s, worth, Sales(worth.price * idle_price, 0.0, 0.0), 0.0, 0.0) > best.value:
        unmade = at_one_demand(row, s, task, worth, 0.0, idle_price)
        best, bound = better(best, unmade), max(bound, unmade.bound)
        nodes += unmade.nodes
    return Answer(best.Q, best.B, best.D, best.value, max(bound, best.value), nodes)
