"""What one more unit of each limit, resource and constraint is worth: its dual value, with lots relaxed."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model.solution import Solution, Status
from epq_minlp.rules.choice_builder import FLOOR
from epq_minlp.rules.columns import DEMAND, LOT
from epq_minlp.rules.relaxing import with_any_lots, with_tangents
from epq_minlp.rules.system import Rules
from epq_minlp.solvers.decomposition.branching import Spread
from epq_minlp.solvers.decomposition.plant import Plant
from epq_minlp.solvers.decomposition.pricing import find_prices
from epq_minlp.solvers.decomposition.recovery import on_their_peaks
from epq_minlp.solvers.exact.clock import Clock, side_clock
from epq_minlp.solving.subject import Subject

#: Among more products than this, one product's leap between peaks hardly moves the prices.
_FEW = 200
_MOST_SECONDS = 30.0
_FAR = 0.01
_TOO_FAR = (
    f"This plan may be more than {_FAR:.0%} from the best, so it gets no shadow prices, and no limit is called binding."
)


class ShadowPrices(NamedTuple):
    """By name."""

    limits: dict[str, float]
    constraints: dict[str, float]
    #: Of the relaxed optimum to which they belong.
    profit: float


def with_shadow_prices(subject: Subject, solution: Solution, values: np.ndarray | None, time_limit: float) -> Solution:
    """`values` are those of the columns of the user's rules. Prices not found in time stay None."""
    if is_far_from_proven(solution):
        return _without_prices(solution, _TOO_FAR)
    seconds = max(min(time_limit, _MOST_SECONDS), 1.0)
    found = _dual_values(subject, solution, values, time_limit, seconds)
    if found is None:
        return _without_prices(solution, "The limits' shadow prices could not be found.")
    if is_far_from_proven(solution, found.profit):
        return _without_prices(solution, _TOO_FAR)
    limits = [
        replace(limit, shadow_price=found.limits[limit.name], binding=found.limits[limit.name] != 0)
        for limit in solution.limits
    ]
    return replace(solution, limits=limits, extension=replace(solution.extension, shadow_prices=found.constraints))


def is_far_from_proven(solution: Solution, rival: float = -math.inf) -> bool:
    """By its gap; where it has none, by the profit of a rival."""
    if solution.status is Status.OPTIMAL or solution.profit is None:
        return False
    return solution.gap > _FAR if solution.gap is not None else rival - solution.profit > _FAR * abs(solution.profit)


def _without_prices(solution: Solution, why: str) -> Solution:
    return replace(solution, warnings=[*solution.warnings, why]) if solution.limits else solution


def _dual_values(
    subject: Subject, solution: Solution, values: np.ndarray | None, time_limit: float, seconds: float
) -> ShadowPrices | None:
    """The user's whole numbers are held. None if the prices cannot be found in time."""
    rules = subject.rules
    relaxed = _with_room_at_zero(with_any_lots(rules, values))
    if rules.formulas and values is not None:
        from epq_minlp.solvers.starts.warm_start import local_optimum

        # A product that is not made would take its lot down to 0, where formulas such as roots have no slope.
        relaxed.lower[rules.of(LOT)] = rules.lower[rules.of(LOT)]
        # At the relaxation's own optimum, tangents have the same prices as the formulas.
        if (values := local_optimum(relaxed, values, seconds)) is None:
            return None
        relaxed = with_tangents(relaxed, values, reach=0.3)
    demands = np.array([product.demand for product in solution.products])
    try:
        found = _prices(relaxed, demands, side_clock(subject.problem, time_limit, seconds))
    except TimeoutError:
        return None
    if found is None:
        return None
    prices, profit = found
    # A constraint on held numbers alone has no rate of change.
    prices[abs(relaxed.rows.matrix) @ (relaxed.step == 0) == 0] = 0.0
    limits, constraints = (
        {name: float(prices[row]) for name, row in rows.items()} for rows in (rules.limit_rows, rules.shown_rows)
    )
    limits = {name: price + limits.get(name + FLOOR, 0.0) for name, price in limits.items()}
    if values is not None:
        constraints = {name: price * rules.divisor_at(name, values) for name, price in constraints.items()}
    return ShadowPrices(limits, constraints, profit)


def _with_room_at_zero(rules: Rules) -> Rules:
    """Where a row leaves no room at all, any high price would do. That of the first sliver is wanted."""
    rows, is_held = rules.rows, rules.lower == rules.upper
    held = rows.matrix @ np.where(is_held, rules.lower, 0.0)
    total, size = rows.matrix @ ~is_held, abs(rows.matrix) @ ~is_held
    is_one_sided = (rows.lower < rows.upper) & (size > 0)
    upper = rows.upper + np.where(is_one_sided & (rows.upper == held) & (total == size), 1e-4 * size, 0.0)
    lower = rows.lower - np.where(is_one_sided & (rows.lower == held) & (total == -size), 1e-4 * size, 0.0)
    return replace(rules, rows=rows._replace(lower=lower, upper=upper))


def _prices(rules: Rules, demands: np.ndarray, clock: Clock) -> tuple[np.ndarray, float] | None:
    plant = Plant(rules, clock, 0.0, keep_rows=True)
    share = 1e-12 if plant.count <= _FEW else 1e-10

    def tolerance(value: float) -> float:
        return share * max(abs(value), 1e-3 * plant.yardstick)

    dual = find_prices(plant, plant.root, tolerance)
    if dual.mixture and plant.count <= _FEW:
        spread = Spread(plant, plant.root, dual)
        # Dual values that belong to a mixture of two peaks, or to the other peak, are not those of this plan.
        if spread.is_between_peaks.any() or np.any(np.abs(spread.mean[DEMAND] - demands) > 0.5 * demands):
            node = on_their_peaks(plant, plant.root, demands, np.ones(plant.count, bool))
            dual = find_prices(plant, node, tolerance, start=dual)
    if dual.mixture is None or plant.clock.is_late():
        return None
    prices = np.zeros(len(rules.rows.names))
    prices[plant.rows] = np.where(np.abs(dual.prices) * plant.sizes > 1e-10 * plant.yardstick, dual.prices, 0.0)
    return prices, dual.bound
