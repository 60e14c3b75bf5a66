"""One product, solved."""

from collections.abc import Sequence

from epq_minlp.solvers.exact.curved import on_curve
from epq_minlp.solvers.exact.parabola import on_parabola
from epq_minlp.solvers.exact.terms import INF, Answer, Sales, Task, Worth, spec_of


def search(row: Sequence[float], task: Task, worth: Worth) -> Answer:
    """`row` holds the fields of a Spec, in order."""
    s = spec_of(row, row[9], row[10])
    if not (s.D1 <= s.D2 and s.Q1 <= s.Q2 and s.B1 <= s.B2):
        return Answer(0.0, 0.0, 0.0, -INF, -INF, 0.0)
    if s.curve != 0:
        return on_curve(row, s, task, worth)
    weight, per_b = worth.profit + worth.revenue, 1.0 / s.b
    sales = Sales(worth.price * s.a * per_b, (weight * s.a - worth.price) * per_b, weight * per_b)
    return on_parabola(s, task, worth, sales)
