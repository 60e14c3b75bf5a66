"""Many small linear programs at once, by the dual simplex method: the best gains @ ε with rows @ ε <= limits.

Each ε lies from -1 to 1. Only the multipliers matter, and any of 0 or more give a true bound. So an error here can
cost time, but no proof. HiGHS would take a call for each box.
"""

from typing import NamedTuple

import numpy as np

_MET, _PIVOT = 1e-11, 1e-9


class Duals(NamedTuple):
    """The first axis runs over the programs."""

    #: For each row. Where no ε meets the rows, they weigh the rows into one that shows it.
    multipliers: np.ndarray
    is_empty: np.ndarray
    #: The best ε.
    vertex: np.ndarray


def solve_all(gains: np.ndarray, rows: np.ndarray, limits: np.ndarray) -> Duals:
    count, height, width = rows.shape
    norms = np.abs(rows).sum(axis=2)
    norms[norms == 0] = 1.0
    sides = np.broadcast_to(np.vstack([np.eye(width), -np.eye(width)]), (count, 2 * width, width))
    rows = np.concatenate([rows / norms[:, :, None], sides], axis=1)
    limits = np.concatenate([limits / norms, np.ones((count, 2 * width))], axis=1)

    # A basis is as many rows as there are decisions, which meet in the vertex. It starts at the best corner.
    vertex = np.where(gains >= 0, 1.0, -1.0)
    basis = height + np.arange(width) + width * (gains < 0)
    inverse = vertex[:, :, None] * np.eye(width)
    duals = np.abs(gains)
    weights = np.zeros(limits.shape)
    is_empty = np.zeros(count, bool)
    open_ = np.arange(count)
    for _ in range(3 * width + 5):
        excess = np.einsum("kij,kj->ki", rows[open_], vertex[open_]) - limits[open_]
        entering, worst = excess.argmax(axis=1), excess.max(axis=1)
        open_, entering, worst = open_[worst > _MET], entering[worst > _MET], worst[worst > _MET]
        if not len(open_):
            break
        in_basis = np.einsum("ki,kij->kj", rows[open_, entering], inverse[open_])
        ratios = np.where(in_basis > _PIVOT, duals[open_] / in_basis, np.inf)

        is_stuck = ~(in_basis > _PIVOT).any(axis=1)
        stuck = open_[is_stuck]
        is_empty[stuck] = True
        duals[stuck] = np.maximum(-in_basis[is_stuck], 0.0)
        weights[stuck, entering[is_stuck]] = 1.0
        open_, entering, worst, in_basis, ratios = (x[~is_stuck] for x in (open_, entering, worst, in_basis, ratios))

        each, leaving = np.arange(len(open_)), ratios.argmin(axis=1)
        move = ratios[each, leaving]
        duals[open_] = np.maximum(duals[open_] - move[:, None] * in_basis, 0.0)
        duals[open_, leaving] = move
        edge = inverse[open_, :, leaving] / in_basis[each, leaving, None]
        inverse[open_] -= edge[:, :, None] * in_basis[:, None, :]
        inverse[open_, :, leaving] = edge
        vertex[open_] -= edge * worst[:, None]
        basis[open_, leaving] = entering
    weights[np.arange(count)[:, None], basis] += duals
    multipliers = weights[:, :height] / norms
    return Duals(np.where(np.isfinite(multipliers), multipliers, 0.0), is_empty, np.clip(vertex, -1.0, 1.0))
