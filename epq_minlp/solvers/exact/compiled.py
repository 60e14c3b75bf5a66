"""The search, compiled by Numba and cached on disk. Importing this module waits for that."""

from collections.abc import Callable

import numpy as np

from epq_minlp.solvers.exact import branching, chords, curved, fixed_lot, parabola, search, terms
from epq_minlp.solvers.exact.search import search as search_row
from epq_minlp.solvers.exact.terms import Task, Worth
from epq_minlp.solvers.jit import compiled, registered

_MODULES = (terms, fixed_lot, chords, branching, parabola, curved, search)
_SIGNATURE = "void(f8[:, ::1], f8[:, ::1], f8[:, ::1], i8, i8, b1, f8, i8)"


def _compile() -> Callable[..., None]:
    # The quick path is a chain of small functions with large tuples, so calls would dominate it.
    version = registered(_MODULES, inlined=(terms, chords, search))

    def search_rows(
        table: np.ndarray,
        worths: np.ndarray,
        out: np.ndarray,
        first: int,
        last: int,
        whole: bool,
        gap: float,
        most_nodes: int,
    ) -> None:
        assert version >= 0
        task = Task(whole, gap, most_nodes)
        for k in range(first, last):
            w = worths[:, k if worths.shape[1] > 1 else 0]
            worth = Worth(w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7], w[8])
            found = search_row(table[:, k], task, worth)  # type: ignore[arg-type]
            out[0, k], out[1, k], out[2, k], out[3, k], out[4, k], nodes = found
            if len(out) > 5:  # A batch has no row for them.
                out[5, k] = nodes

    return compiled(search_rows, _SIGNATURE)


search_rows = _compile()
