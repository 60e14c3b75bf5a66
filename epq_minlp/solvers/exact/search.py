"""One product, solved: by chords where they suffice, else by branch and bound."""

from collections.abc import Sequence

from epq_minlp.model.fields import LARGEST_LOT
from epq_minlp.solvers.exact.branching import branch_and_bound
from epq_minlp.solvers.exact.chords import by_chords
from epq_minlp.solvers.exact.terms import INF, Answer, Spec, Task, terms_of


def search(row: Sequence[float], task: Task) -> Answer:
    """`row` holds the fields of a Spec, in order."""
    s = Spec(
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9], row[10], row[11],
        row[12], row[13], row[14], row[15], row[16], row[17], row[18], row[19], row[20], row[21],
    )  # fmt: skip
    if not (s.D1 <= s.D2 and s.Q1 <= s.Q2 and s.B1 <= s.B2):
        return Answer(0.0, 0.0, 0.0, -INF, -INF)
    t = terms_of(s, task, 0.0, 0.0, 0.0)
    found = by_chords(s, t, task)
    if found.bound == INF:
        found = branch_and_bound(s, t, task)
    if found.bound == -INF:
        return found
    # Room for rounding error, and for what lots below the smallest or beyond the largest could still save.
    padding = 1e-14 * (abs(found.bound) + abs(t.m1) * found.D)
    if found.Q <= 1e-9:
        padding += task.weight * s.H * found.Q
    if found.Q > 0.99 * LARGEST_LOT:
        padding += t.K * found.D / found.Q
    return Answer(found.Q, found.B, found.D, found.value, found.bound + padding)
