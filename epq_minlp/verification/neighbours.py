"""Policies near a solver's own. A wrong "optimal" is rarely far off, and one better policy refutes its bound."""

import numpy as np

from epq_minlp.model import coefficients, cycles, economics, limits
from epq_minlp.model.best_price import best_profit
from epq_minlp.model.fields import LARGEST_LOT
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem

#: Along a limit that binds, whole numbers fit well or badly by turns, so every level within some reach is tried.
_REACH_ALONE, _REACH_IN_A_PLANT = 40, 6
_STRIDES = np.concatenate([sign * 0.5 ** np.arange(1, 14) for sign in (1, -1)])


def best_neighbour(problem: Problem, p: Parameters, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The gain and the point of the best change to one product, within what the others leave of the limits."""
    lots, levels = nearby_policies(problem, p, point, 2)
    p = p.take((slice(None), None))
    cycle = cycles.cycle_of(p, *point[:, :, None])
    use = {name: limits.use_of(name, p, cycle) for name in problem.limits.to_dict()}
    own = {name: limit - (use[name].sum() - use[name]) for name, limit in problem.limits.to_dict().items()}
    demands, profits = best_profit(p, lots, levels, own)
    gains = profits - economics.profit(p, cycle)
    best = np.unravel_index(gains.argmax(), gains.shape)
    other = point.copy()
    other[:, best[0]] = lots[best], levels[best], demands[best]
    return float(gains[best]), other


def nearby_policies(problem: Problem, p: Parameters, point: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Lot sizes and backorder levels, a row for each product: all within some steps, and others along the ridge."""
    p, (Q, B, D) = p.take((slice(None), None)), point[:, :, None]
    cycle = cycles.cycle_of(p, Q, B, D)
    level_step = 1.0 if problem.integer else 1e-9 * Q
    lot_step = limits.lot_step(p, problem.integer)
    lot_step = np.where(lot_step > 0, lot_step, level_step)
    reach = _REACH_ALONE if len(Q) == 1 else _REACH_IN_A_PLANT
    walk = np.arange(-reach, reach + 1) * level_step
    near = np.mgrid[-steps : steps + 1, -steps : steps + 1].reshape(2, -1)
    lots, levels = [Q + near[0] * lot_step], [B + near[1] * level_step]
    # The top is a long ridge. B follows Q along it at the best rate, at a fixed fill rate, or at a fixed peak stock.
    stride = np.round(Q * _STRIDES / lot_step) * lot_step
    # A wrong answer can also lie beside the ridge, in B alone or in Q alone.
    lots += [Q + 0 * stride, Q + stride]
    levels += [B + np.round(Q * _STRIDES / level_step) * level_step, B + 0 * stride]
    rises = [cycles.peak_stock(p, cycle) + B]
    if np.any(coefficients.has_slow_rework(p)):
        rises.append(cycles.stock_after_rework(p, cycle) + B)
    for rate in (cycle.y * coefficients.best_backorder_ratio(p), B, *rises):
        for rounded in (np.floor, np.ceil):
            lots += [Q + stride, Q + rounded(walk * Q / np.where(rate > 0, rate, Q) / lot_step) * lot_step]
            levels += [B + rounded(stride * rate / Q / level_step) * level_step, B + walk]
    all_lots, all_levels = np.hstack(lots), np.maximum(np.hstack(levels), 0.0)
    return np.where((all_lots > 0) & (all_lots <= LARGEST_LOT), all_lots, Q), all_levels
