"""The stock over one cycle, and the figures that follow from it rather than from the paper's formula."""

from typing import NamedTuple

from epq_minlp.model import cycles
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.parameters import Parameters


class StockPath(NamedTuple):
    """The corners of the path: start, end of production, end of rework, end of the cycle."""

    times: tuple[float, float, float, float]
    levels: tuple[float, float, float, float]


def stock_path(p: Parameters, cycle: Cycle) -> StockPath:
    """The path of a policy that sells something (demand above 0)."""
    Q, B = cycle.Q, cycle.B
    times = (0.0, Q / p.P, Q / p.P + Q * p.rework_time, p.g * Q / cycle.D)
    return StockPath(times, (-B, cycle.y - B, cycles.stock_after_rework(p, cycle), -B))


def fill_rate(p: Parameters, cycle: Cycle) -> float:
    """Share of demand met at once, which is the share of the cycle with stock on hand."""
    Q, B, D, n, y, _ = cycle
    if B == 0:
        return 1.0
    if y >= B or not (gain := _gain_in_rework(p, cycle)):
        return max(0.0, 1 - B * p.shortage_factor / y)
    time_short = Q / p.P + Q * p.rework_time * (B - y) / gain + B / D
    return max(0.0, 1 - time_short * n)


def overstated_cost(p: Parameters, cycle: Cycle) -> float:
    """What the formula charges beyond the path's cost, when backorders last into rework. Below 0 if that is slow."""
    Q, B, _, n, y, _ = cycle
    if y >= B or not (gain := _gain_in_rework(p, cycle)):
        return 0.0
    # The formula lets stock go on rising as it did in production.
    time_saved_per_unit = Q / p.P / y - Q * p.rework_time / gain
    return (p.H + p.W) * (B - y) ** 2 / 2 * time_saved_per_unit * n


def _gain_in_rework(p: Parameters, cycle: Cycle) -> float:
    return max(cycle.Q * (p.recovered - p.rework_time * cycle.D), 0.0)
