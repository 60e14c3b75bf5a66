"""Good plans: points moved onto the constraints, and local optima from several starts."""

import warnings
from typing import NamedTuple

import numpy as np

from epq_minlp.rules.arithmetic import INF, TINY
from epq_minlp.solvers.interval.program import AtPoints, Program

#: A constraint holds if it misses by less than this share of its terms; a strict one if it clears them by that share.
_MET, _CLEAR = 2e-15, 1e-12
_NEWTON_STEPS = 5
_MOST_ITERATIONS = 40
_MOST_RECOMPUTED = 8


class Incumbent(NamedTuple):
    point: np.ndarray
    profit: float


def best_feasible(
    program: Program, points: np.ndarray, beats: float = -INF, moves: int = _NEWTON_STEPS
) -> Incumbent | None:
    """The best plan that these points lead to, if it earns more than `beats`. Whole numbers are rounded and held."""
    low, high = program.inner_low[:, None], program.inner_high[:, None]
    points = np.clip(np.where(program.is_whole[:, None], np.round(points), points), low, high)
    best = None
    for turn in range(moves + 1):
        at = program.at(points)
        excess = at.excess + _margins(program) * at.sizes
        holds = (excess <= _MET * at.sizes).all(axis=0) & np.isfinite(at.profit)
        profits = np.where(holds, at.profit, -INF)
        if better := _best_beyond_rounding(program, points, profits, beats):
            best, beats = better, better.profit
        # After a first step onto the constraints, further ones hardly add to the profit.
        is_open = ~holds & np.isfinite(at.profit) & ((at.profit > beats) | (turn == 0))
        if turn == moves or not is_open.any():
            break
        moved = np.clip(points + _newton_step(program, points, at, excess), low, high)
        is_open &= (moved != points).any(axis=0)
        if not is_open.any():
            break
        points = moved[:, is_open]
    return best


def _best_beyond_rounding(program: Program, points: np.ndarray, profits: np.ndarray, beats: float) -> Incumbent | None:
    """No plan wins by an error of rounding. As a rule, the first that is worked out again is as good as it seemed."""
    best = None
    for k in np.argsort(-profits, kind="stable")[:_MOST_RECOMPUTED]:
        if profits[k] <= beats:
            break
        if (profit := program.sure_profit(points[:, k], float(profits[k]))) > beats:
            best, beats = Incumbent(points[:, k], profit), profit
    return best


def _margins(program: Program) -> np.ndarray:
    return np.array([_CLEAR if row.constraint.relation == "<" else 0.0 for row in program.rows])[:, None]


def _newton_step(program: Program, points: np.ndarray, at: AtPoints, excess: np.ndarray) -> np.ndarray:
    """The shortest move of the continuous decisions that mends the broken rows, and keeps those that are just met."""
    is_active = np.isfinite(excess) & (excess > -1e-9 * at.sizes)
    scale = np.where(points != 0, np.abs(points), 1e-3 * program.sizes[:, None]) * ~program.is_whole[:, None]
    low, high = program.inner_low[:, None], program.inner_high[:, None]
    step = np.zeros(points.shape)
    for _ in range(2):
        normals = np.nan_to_num(at.normals * scale * is_active[:, None], posinf=0.0, neginf=0.0)
        norms = np.abs(normals).sum(axis=1) + TINY
        matrix = (normals / norms[:, None]).transpose(2, 0, 1)
        wanted = np.where(is_active & (norms > 2 * TINY), -np.maximum(excess, 0.0) / norms, 0.0)
        step = scale * np.einsum("kij,jk->ik", np.linalg.pinv(matrix, 1e-10), np.clip(wanted, -1e100, 1e100))
        is_blocked = ((points <= low) & (step < 0)) | ((points >= high) & (step > 0))
        if not is_blocked.any():
            break
        scale = scale * ~is_blocked
    return step


def local_optimum(program: Program, start: np.ndarray, beats: float = -INF) -> Incumbent | None:
    """From the start, with its cases held: first with any fractions, then with the whole numbers around those."""
    start = np.clip(np.where(program.is_choice, np.round(start), start), program.inner_low, program.inner_high)
    relaxed = climbed(program, start, ~program.is_choice)
    if not program.is_whole.any():
        return best_feasible(program, np.column_stack([relaxed, start]), beats)
    ups = np.random.default_rng(0).random((len(start), 14)) < 0.5
    ups = np.column_stack([ups, np.zeros(len(start), bool), np.ones(len(start), bool)])
    around = np.where(program.is_whole[:, None], np.floor(relaxed)[:, None] + ups, relaxed[:, None])
    return best_feasible(program, np.column_stack([relaxed, start, around]), beats)


def polished(program: Program, plan: Incumbent) -> Incumbent:
    """With the best continuous decisions for its whole numbers."""
    return best_feasible(program, climbed(program, plan.point, ~program.is_whole)[:, None], plan.profit) or plan


def climbed(program: Program, start: np.ndarray, may_move: np.ndarray) -> np.ndarray:
    """Where SLSQP ends. It need not hold the constraints."""
    from scipy.optimize import minimize

    free = np.flatnonzero(may_move & (program.inner_low < program.inner_high))
    first = program.at(start[:, None])
    if not len(free) or not np.isfinite(first.profit[0]):
        return start
    scale = np.maximum(np.abs(start), 0.1 * program.sizes)[free]
    money = float(np.abs(first.gradient[free, 0] * scale).sum() + 1e-3 * abs(first.profit[0])) or 1.0
    rows = np.flatnonzero(np.isfinite(first.excess[:, 0]) & (first.normals[:, free, 0] != 0).any(axis=1))
    norms = np.abs(first.normals[rows][:, free, 0] * scale).sum(axis=1)
    seen: dict[bytes, AtPoints] = {}

    def point_of(x: np.ndarray) -> np.ndarray:
        point = start.copy()
        point[free] = x * scale
        return point

    def at(x: np.ndarray) -> AtPoints:
        if x.tobytes() not in seen:
            seen[x.tobytes()] = program.at(point_of(x)[:, None])
        return seen[x.tobytes()]

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        here = at(x)
        value = -here.profit[0] / money
        return value if np.isfinite(value) else 1e10, -here.gradient[free, 0] * scale / money

    room = {
        "type": "ineq",
        "fun": lambda x: np.clip(np.nan_to_num(-at(x).excess[rows, 0] / norms, nan=-1.0), -1e10, 1e10),
        "jac": lambda x: -at(x).normals[rows][:, free, 0] * scale / norms[:, None],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # It says so when it clips a step to the bounds.
        found = minimize(
            loss,
            start[free] / scale,
            jac=True,
            method="SLSQP",
            bounds=list(zip(program.inner_low[free] / scale, program.inner_high[free] / scale, strict=True)),
            constraints=[room] if len(rows) else [],
            options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-12},
        )
    return point_of(found.x) if np.isfinite(found.x).all() else start
