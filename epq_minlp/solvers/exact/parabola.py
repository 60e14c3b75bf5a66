"""One product whose sales are a parabola in demand: by chords where they suffice, else by branch and bound."""

from epq_minlp.model.fields import LARGEST_LOT
from epq_minlp.solvers.exact.branching import at_lot, branch_and_bound
from epq_minlp.solvers.exact.chords import by_chords
from epq_minlp.solvers.exact.terms import INF, Answer, Sales, Spec, Task, Worth, terms_of


def on_parabola(s: Spec, task: Task, worth: Worth, sales: Sales) -> Answer:
    t = terms_of(s, worth, sales, 0.0, 0.0, 0.0)
    if s.Q1 == s.Q2 and s.B1 == s.B2:
        found = at_lot(s, t, s.Q1, s.B1, s.B2, s.space, s.capacity)
    else:
        found = by_chords(s, t, task)
        if found.bound == INF:
            found = branch_and_bound(s, t, task, worth, sales)
    if found.bound == -INF:
        return found

    # Room for rounding error, and for what lots below the smallest or beyond the largest could still save.
    constant = sales.constant
    padding = 1e-14 * (abs(found.bound) + abs(t.m1) * found.D + abs(constant))
    if found.Q <= 1e-9:
        padding += abs(worth.profit) * s.H * found.Q
    if 0.99 * max(s.Q2, LARGEST_LOT) < found.Q:
        padding += abs(t.K) * found.D / found.Q
    # Where shortages earn, they earn without end as the plant fills up.
    if t.w < 0 and s.B2 > 0 and s.fill_rate == 0 and s.G0 > 0 and t.full <= s.D2:
        padding = INF
    nodes = max(found.nodes, 1.0)  # Chords settle the root.
    return Answer(found.Q, found.B, found.D, found.value + constant, found.bound + constant + padding, nodes)
