"""One product, solved."""

from collections.abc import Sequence

from epq_minlp.solvers.exact.curved import on_curve
from epq_minlp.solvers.exact.parabola import on_parabola
from epq_minlp.solvers.exact.terms import INF, Answer, Sales, Task, Worth, better, next_corner, spec_of


def search(row: Sequence[float], task: Task, worth: Worth) -> Answer:
    """`row` holds the fields of a Spec, in order."""
    s = spec_of(row, row[0], row[1])
    best = Answer(0.0, 0.0, 0.0, -INF, -INF, 0.0)
    if not (s.D1 <= s.D2 and s.Q1 <= s.Q2 and s.B1 <= s.B2):
        return best
    if s.curve != 0:
        return on_curve(row, s, task, worth)

    weight, per_b = worth.profit + worth.revenue, 1.0 / s.b
    sales = Sales(worth.price * s.a * per_b, (weight * s.a - worth.price) * per_b, weight * per_b)
    bound, nodes, start = -INF, 0.0, s.D1
    while True:
        end = next_corner(s, worth, start)
        found = on_parabola(spec_of(row, start, end), task, worth, sales)
        best = better(best, found)
        bound = max(bound, found.bound)
        nodes += found.nodes
        if end >= s.D2:
            return Answer(best.Q, best.B, best.D, best.value, bound, nodes)
        start = end
