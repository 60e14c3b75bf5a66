"""A plant's best plan near a given one. Whole numbers that are rounded one by one leave some of a link unused."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from epq_minlp.highs import minimise
from epq_minlp.rules.arithmetic import INF, TINY
from epq_minlp.solvers.interval.parts import Part

#: Whole numbers move by so many steps, and the other decisions by a share over which their tangents hold.
_STEPS, _SHARE = 3, 1e-3
#: Of so many neighbours, a part keeps the best at the links' prices.
_TRIED, _KEPT = 150, 12
#: Links are met with this share of a move to spare, which is beyond the MILP's tolerance.
_MARGIN = 1e-5


class _Moves(NamedTuple):
    """The last axis runs over the moves."""

    #: What each adds to the part's decisions, to its profit, and to the links.
    steps: np.ndarray
    gains: np.ndarray
    uses: np.ndarray


def best_nearby(
    parts: list[Part], is_equation: np.ndarray, point: np.ndarray, prices: np.ndarray, gap: float
) -> np.ndarray | None:
    """By a MILP: each part takes one move of its whole numbers, and any share of the moves of its other decisions.

    `gap` is the most that there is to gain. The point that comes back may miss a constraint by a little.
    """
    centres = [point[part.positions] for part in parts]
    whole = [_of_whole_numbers(part, centre, prices) for part, centre in zip(parts, centres, strict=True)]
    moves = whole + [_along_tangents(part, centre) for part, centre in zip(parts, centres, strict=True)]
    owners = np.repeat(np.arange(len(moves)), [len(each.gains) for each in moves])
    gains = np.concatenate([each.gains for each in moves])
    uses = np.hstack([each.uses for each in moves])

    excesses = [
        part.program.at(centre[:, None]).excess[: len(prices), 0] for part, centre in zip(parts, centres, strict=True)
    ]
    units = np.abs(uses).max(axis=1, initial=0.0) + TINY
    slack = -np.sum(excesses, axis=0) / units
    room = np.where(is_equation, slack, slack - _MARGIN * (units > 2 * TINY))
    one_each = sparse.csr_array(np.arange(len(parts))[:, None] == owners, dtype=float)
    found = minimise(
        -gains / gap,
        sparse.vstack([sparse.csr_array(uses / units[:, None]), one_each]),
        (np.append(np.where(is_equation, room, -INF), np.zeros(len(parts))), np.append(room, np.ones(len(parts)))),
        (0.0, 1.0),
        wholes=int((owners < len(parts)).sum()),
        options={"mip_max_nodes": 200, "mip_abs_gap": 0.02},
    )
    if found is None:
        return None
    moved = point.copy()
    for k, each in enumerate(moves):
        moved[parts[k % len(parts)].positions] += each.steps @ found.values[owners == k]
    return moved


def _of_whole_numbers(part: Part, centre: np.ndarray, prices: np.ndarray) -> _Moves:
    program = part.program
    may_move = program.is_whole & ~program.is_choice
    steps = np.random.default_rng(0).integers(-_STEPS, _STEPS + 1, (len(centre), _TRIED)) * may_move[:, None]
    moves = _allowed(part, centre, steps)
    best = np.argsort(prices @ moves.uses - moves.gains, kind="stable")[:_KEPT]
    return _Moves(*(field[..., best] for field in moves))


def _along_tangents(part: Part, centre: np.ndarray) -> _Moves:
    """Each continuous decision up, and each down."""
    steps = np.diag(_SHARE * centre * ~part.program.is_whole)
    return _allowed(part, centre, np.hstack([steps, -steps]))


def _allowed(part: Part, centre: np.ndarray, steps: np.ndarray) -> _Moves:
    """Those of the steps that lead somewhere else within the part's own constraints."""
    program, links = part.program, len(part.uses)
    points = np.unique(
        np.clip(centre[:, None] + steps, program.inner_low[:, None], program.inner_high[:, None]), axis=1
    )
    before, after = program.at(centre[:, None]), program.at(points)
    moves = _Moves(points - centre[:, None], after.profit - before.profit, after.excess[:links] - before.excess[:links])
    holds = (after.excess[links:] <= 1e-13 * after.sizes[links:]).all(axis=0)
    is_kept = holds & moves.steps.any(axis=0) & np.isfinite(moves.gains + moves.uses.sum(axis=0))
    return _Moves(*(field[..., is_kept] for field in moves))
