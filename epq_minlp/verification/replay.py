"""A schedule checked by playing its runs. It uses nothing from the search, nor the paper's formula."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.product import Product
from epq_minlp.model.schedule import MachineSchedule, Run
from epq_minlp.model.solution import ProductResult
from epq_minlp.verification.point import Rejected

#: Times are right to this share of the period, and profits to this share of the money that moves.
_TIME_TOLERANCE, _MONEY_TOLERANCE = 1e-11, 1e-7


class Path(NamedTuple):
    """The corners of a product's stock over one period. Backorders are negative."""

    times: np.ndarray
    levels: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        period = self.times[-1] - self.times[0]
        return np.interp(self.times[0] + (times - self.times[0]) % period, self.times, self.levels)


def replayed(
    machine: MachineSchedule, products: Sequence[Product], results: Sequence[ProductResult]
) -> MachineSchedule:
    """The schedule with its idle time and its stocks. Raises Rejected if it does not deliver these results."""
    leeway, runs = _TIME_TOLERANCE * machine.period, sorted(machine.runs, key=lambda run: (run.setup_start, run.end))
    starts, ends = np.array([(run.setup_start, run.end) for run in runs]).reshape(-1, 2).T
    if (clashes := ends > np.append(starts[1:], starts[:1] + machine.period) + leeway).any():
        raise Rejected(f"a run of {quote(runs[clashes.argmax()].product)} overlaps the next")
    # Stock rises only while a lot is made or reworked, so the total can only peak where one of those ends.
    corners = np.append(ends, [run.rework_start for run in runs]) + leeway
    by_product, paths, space = runs_by_product(runs), {}, 0 * corners
    for product, result in zip(products, results, strict=True):
        own, p = by_product.pop(result.name, []), Parameters.of(product)
        if why := _fault_in(own, p, result, machine.period):
            raise Rejected(f"for {quote(result.name)}, {why}")
        if own:
            paths[result.name] = path = path_of(own, p, result, machine.period)
            _check_profit(path, own, p, result)
            space = space + p.unit_space * np.maximum(path.at(corners), 0.0)
    if by_product:
        raise Rejected(f"{quote(next(iter(by_product)))} does not belong on this machine")
    return replace(
        machine,
        runs=runs,
        idle=max(machine.period - float(np.sum(ends - starts)), 0.0),
        peak_stock=float(np.max(sum(np.maximum(path.at(corners), 0.0) for path in paths.values()), initial=0.0)),
        peak_space=float(space.max(initial=0.0)),
        opening_stock={name: float(path.at(np.array([-leeway]))[0]) for name, path in paths.items()},
    )


def runs_by_product(runs: Sequence[Run]) -> dict[str, list[Run]]:
    found: dict[str, list[Run]] = {}
    for run in runs:
        found.setdefault(run.product, []).append(run)
    return found


def _columns(runs: Sequence[Run]) -> np.ndarray:
    return np.array([(run.setup_start, run.start, run.rework_start, run.end, run.quantity) for run in runs], float).T


def _fault_in(runs: Sequence[Run], p: Parameters, result: ProductResult, period: float) -> str | None:
    if not runs:
        return "there is demand but no run" if result.demand else None
    (setup, start, rework, end, Q), leeway = _columns(runs), _TIME_TOLERANCE * period
    speed = p.P if np.isnan(p.rework_speed) else p.rework_speed
    faults = {
        "a setup is cut short": start - setup < p.setup_time - leeway,
        "a run does not last as long as its lot takes": np.abs(rework - start - Q / p.P) > leeway,
        "a rework does not last as long as the defects take": np.abs(end - rework - p.R * Q / speed) > leeway,
        "a lot is not of the lot size": np.abs(Q - float(result.lot_size)) > 1e-9 * Q,
        "the runs are not evenly spaced": np.abs(np.diff(start) - period / len(runs)) > leeway,
        "the runs do not meet the demand": abs(np.sum(_yields(p, Q)) - result.demand * period) > 1e-9 * Q.sum(),
    }
    return next((fault for fault, is_so in faults.items() if np.any(is_so)), None)


def _yields(p: Parameters, Q: np.ndarray) -> np.ndarray:
    """The good units of each run's setup, production and rework."""
    return np.column_stack([0 * Q, (1 - p.R - p.scrap_rate) * Q, (1 - p.rework_failure_rate) * p.R * Q])


def path_of(runs: Sequence[Run], p: Parameters, result: ProductResult, period: float) -> Path:
    """From the first run's start, at which the backorder level is reached."""
    _, start, rework, end, Q = _columns(runs)
    # Good units come in during production, and the defects during rework. A bought-in lot comes all at once.
    times = np.append(np.column_stack([start, rework, end]), start[0] + period)
    made = np.append(np.cumsum(_yields(p, Q)), np.sum(_yields(p, Q)))
    return Path(times, made - result.demand * (times - times[0]) - float(result.backorder_level))


def _area_above_zero(times: np.ndarray, levels: np.ndarray) -> float:
    low, high = np.minimum(levels[:-1], levels[1:]), np.maximum(levels[:-1], levels[1:])
    with np.errstate(all="ignore"):
        heights = np.where(low >= 0, (low + high) / 2, np.where(high <= 0, 0.0, high * high / (2 * (high - low))))
    return float(heights @ np.diff(times))


def _check_profit(path: Path, runs: Sequence[Run], p: Parameters, result: ProductResult) -> None:
    _, start, _, end, Q = _columns(runs)
    period, made, sold = path.times[-1] - path.times[0], float(Q.sum()), float(np.sum(_yields(p, Q)))
    reworked = p.R * made
    backordered = float(np.maximum(-path.levels[:-1:3], 0.0).sum())
    cost = p.K * len(runs) + p.C * made + p.F * backordered
    cost += (p.C if np.isnan(p.rework_cost) else p.rework_cost) * reworked + p.inspection_cost * (made + reworked)
    # Defects pile up while the lot is made, and are worked off until the run ends.
    cost += p.rework_holding_cost * float(p.R * Q @ (end - start)) / 2
    cost += p.H * _area_above_zero(*path) + p.W * _area_above_zero(path.times, -path.levels)
    revenue = result.price * sold - p.disposal_cost * (made - sold)
    slack = p.H * made * _MONEY_TOLERANCE * period + 2 * abs(p.disposal_cost) * (made - sold)
    if abs(revenue - cost - result.path_profit * period) > _MONEY_TOLERANCE * (revenue + cost + slack):
        earned = (revenue - cost) / period
        raise Rejected(f"the stock path of {quote(result.name)} earns {earned:.9g}, and not {result.path_profit:.9g}")
