"""The search, compiled by Numba and cached on disk. Importing this module waits for that."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from epq_minlp.solvers.exact import branching, chords, curved, fixed_lot, parabola, search, terms
from epq_minlp.solvers.exact.search import search as search_row
from epq_minlp.solvers.exact.terms import Task, Worth

_MODULES = (terms, fixed_lot, chords, branching, parabola, curved, search)
_SIGNATURE = "void(f8[:, ::1], f8[:, ::1], f8[:, ::1], i8, i8, b1, f8, i8)"


def _compile() -> Callable[..., None]:
    for module in _MODULES:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                # The quick path is a chain of small functions with large tuples, so calls would dominate it.
                register_jitable(error_model="numpy", forceinline=module in (terms, chords, search))(function)
    # Numba watches only this file for changes, but it keys its cache on a closure's contents too.
    sources = b"".join(Path(str(module.__file__)).read_bytes() for module in _MODULES)
    version = int(hashlib.sha256(sources).hexdigest()[:12], 16)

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
            out[0, k], out[1, k], out[2, k], out[3, k], out[4, k] = search_row(table[:, k], task, worth)  # type: ignore[arg-type]

    return compiled(search_rows, _SIGNATURE)


def compiled(function: Callable[..., Any], signature: str) -> Callable[..., Any]:
    try:
        return numba.njit(signature, nogil=True, cache=True, error_model="numpy")(function)
    except (RuntimeError, OSError):  # There is nowhere to keep a cache, or no room for one.
        return numba.njit(signature, nogil=True, error_model="numpy")(function)


search_rows = _compile()
