"""Branch and bound on the lot size and the backorder level. It covers the whole domain and every limit."""

import heapq
import math

from epq_minlp.solvers.exact.fixed_lot import best_in, region
from epq_minlp.solvers.exact.terms import (
    INF,
    Answer,
    Sales,
    Spec,
    Task,
    Terms,
    Worth,
    better,
    build_rate,
    clip,
    floor,
    terms_of,
    tolerance,
)

#: A box of lot sizes and backorder levels: Q1, Q2, B1, B2.
Node = tuple[float, float, float, float]


def at_lot(s: Spec, t: Terms, Q: float, B1: float, B2: float, space: float, capacity: float) -> Answer:
    """The best policy with this lot size and any real B in [B1, B2]."""
    best, x, D = best_in(t, region(s, t, Q, Q, B1, B2, space, capacity), Q, 1.0 / Q)
    return Answer(Q, clip(x * Q, B1, B2), D, best, best, 0.0)


def improved(s: Spec, t: Terms, task: Task, best: Answer, relaxed: Answer, B1: float, B2: float) -> Answer:
    """The better of the incumbent and a relaxed policy with its backorder level rounded either way."""
    if relaxed.value <= best.value:
        return best
    if not task.whole or B1 == B2:
        return relaxed
    for up in range(2):
        B = clip(floor(relaxed.B) + up, B1, B2)
        best = better(best, at_lot(s, t, relaxed.Q, B, B, s.space, s.capacity))
    return best


def ends_bound(s: Spec, t: Terms, node: Node) -> float:
    """Replace 1/Q by its tangent. The maximum over x and D is then convex in Q, so largest at an end.

    Where setups earn, it is convex as it is.
    """
    Q1, Q2, B1, B2 = node
    r = region(s, t, Q1, Q2, B1, B2, s.space, s.capacity)
    if t.K < 0:
        return max(best_in(t, r, Q1, 1.0 / Q1)[0], best_in(t, r, Q2, 1.0 / Q2)[0])
    per_middle = 2.0 / (Q1 + Q2)
    scale = per_middle * per_middle
    return max(best_in(t, r, Q1, Q2 * scale)[0], best_in(t, r, Q2, Q1 * scale)[0])


def priced_bound(s: Spec, t: Terms, worth: Worth, sales: Sales, node: Node, middle: Answer) -> float:
    """`ends_bound`, with prices on the limits that bind in the middle of the node and move with Q.

    Any prices of 0 or more give a valid bound. These, from finite differences, make it tight to second order.
    """
    Q1, Q2, B1, B2 = node
    Q, B, D = middle.Q, middle.B, middle.D
    nudge = min(0.01 * (Q2 - Q1) / Q, 1e-4)
    space_used = s.unit_space * (Q * (t.G0 + t.G1 * build_rate(t, D) - t.G2 * D) - B)
    time_used = D * (t.tau + t.setup_time / Q)
    mu = eta = time_price = refund = 0.0
    for k in range(4):
        limit = (s.space, s.capacity, B2, B1)[k]
        gap = (s.space - space_used, s.capacity - time_used, B2 - B, B - B1)[k]
        if not 0 < limit < INF or gap > 1e-9 * limit or (k == 1 and s.setup_time == 0):
            continue
        looser = at_lot(
            s,
            t,
            Q,
            B1 * (1 - nudge * (k == 3)),
            B2 * (1 + nudge * (k == 2)),
            s.space * (1 + nudge * (k == 0)),
            s.capacity * (1 + nudge * (k == 1)),
        )
        price = max(looser.value - middle.value, 0.0) / (nudge * limit)
        refund += price * (-limit if k == 3 else limit)
        if k == 0:
            mu = price * s.unit_space
        elif k == 1:
            time_price = price
        else:
            eta += price if k == 3 else -price
    if mu == 0 and eta == 0 and time_price == 0:
        return INF
    return refund + ends_bound(s, terms_of(s, worth, sales, mu, eta, time_price), node)


def middle_lot(s: Spec, Q1: float, Q2: float) -> float:
    """Where to split. On a grid it is below Q2, so that both halves are smaller."""
    Q = math.sqrt(Q1 * Q2)
    return clip(floor(Q / s.step) * s.step if s.step > 0 else Q, Q1, max(Q2 - s.step, Q1))


def polished(s: Spec, t: Terms, task: Task, best: Answer) -> Answer:
    """A flat top fixes the profit long before it fixes the lot size, so go on locally."""
    stride = s.step if s.step > 0 else 1e-3 * best.Q
    for _ in range(100):
        before = best.value
        for sign in (-1.0, 1.0):
            Q = clip(best.Q + sign * stride, s.Q1, s.Q2)
            best = improved(s, t, task, best, at_lot(s, t, Q, s.B1, s.B2, s.space, s.capacity), s.B1, s.B2)
        if best.value == before:
            stride /= 3
            if s.step > 0 or stride < 1e-13 * best.Q:
                break
    return best


def branch_and_bound(s: Spec, t: Terms, task: Task, worth: Worth, sales: Sales) -> Answer:
    best = Answer(s.Q1, 0.0, s.D1, -INF, -INF, 0.0)
    for Q in (s.Q1, s.Q2):
        best = improved(s, t, task, best, at_lot(s, t, Q, s.B1, s.B2, s.space, s.capacity), s.B1, s.B2)
    closed = -INF  # The highest bound among the nodes set aside.
    heap = [(-INF, s.Q1, s.Q2, s.B1, s.B2)]
    nodes = 0.0
    for _ in range(task.most_nodes):
        if len(heap) == 0 or -heap[0][0] <= best.value + tolerance(s, task, best.value):
            break
        inherited, Q1, Q2, B1, B2 = heapq.heappop(heap)
        nodes += 1
        node = (Q1, Q2, B1, B2)
        Q = middle_lot(s, Q1, Q2)
        middle = at_lot(s, t, Q, B1, B2, s.space, s.capacity)
        best = improved(s, t, task, best, middle, B1, B2)
        enough = best.value + tolerance(s, task, best.value)
        width = Q2 - Q1
        single = width <= (0.5 * s.step if s.step > 0 else 1e-15 * Q2)
        bound = middle.value if single else min(-inherited, ends_bound(s, t, node))
        if bound > enough and not single and middle.value > -INF:
            bound = min(bound, priced_bound(s, t, worth, sales, node, middle))
        below = floor(middle.B)
        fractional = 1e-9 < middle.B - below < 1 - 1e-9
        # Branch on B where rounding it, not the width of the node, keeps the bound high.
        on_B = single or (middle.value > enough and fractional and middle.B * width < Q)
        if bound <= enough or (single and (B1 == B2 or not task.whole)):
            closed = max(closed, bound)
        elif on_B and task.whole and B1 < B2:
            below = clip(below, B1, B2 - 1)
            heapq.heappush(heap, (-bound, Q1, Q2, B1, below))
            heapq.heappush(heap, (-bound, Q1, Q2, below + 1, B2))
        else:
            heapq.heappush(heap, (-bound, Q1, Q, B1, B2))
            heapq.heappush(heap, (-bound, min(Q + s.step, Q2), Q2, B1, B2))
    if best.value > -INF:
        best = polished(s, t, task, best)
    bound = max(best.value, closed, -heap[0][0] if len(heap) > 0 else -INF)
    return Answer(best.Q, best.B, best.D, best.value, bound, nodes)
