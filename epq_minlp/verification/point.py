"""The first half of verification: from a solver's numbers to a point (rows Q, B, D) that holds every limit."""

import math

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.model import curves, cycles, economics, limits
from epq_minlp.model.best_price import allowed_demands, best_demand
from epq_minlp.model.coefficients import Number
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.numerals import show
from epq_minlp.verification.candidate import Candidate

#: A solver's point may miss a built-in limit by this much, relatively, before it counts as wrong.
SOLVER_TOLERANCE = 1e-5


class Rejected(Exception):
    """The point fails verification."""


def first_breach(problem: Problem, p: Parameters, point: np.ndarray, *tolerances: float) -> str | None:
    """The first built-in limit that the point (rows Q, B, D) breaks, in words."""
    cycle = cycles.cycle_of(p, *point)
    # The limits on the price hold any other curve's demand, but say nothing of a fixed one.
    is_met = limits.Rule("the fixed demand", np.where(curves.is_fixed(p), p.a, -np.inf), cycle.D)
    for rule in (*limits.all_rules(p, cycle, problem.limits.to_dict(), together=True), is_met):
        broken = rule.broken(*tolerances)
        if broken.any():
            k = int(np.argmax(broken))
            sides = [np.broadcast_to(side, broken.shape).flat[k] for side in (rule.used, rule.limit)]
            used, limit = (show(side) if math.isclose(*sides, rel_tol=1e-4) else f"{side:.6g}" for side in sides)
            owner = f" for {quote(problem.names[k])}" if broken.ndim and len(broken) > 1 else ""
            return f"it breaks {rule.name}{owner} ({used} is above {limit})"
    return None


def rounded(problem: Problem, p: Parameters, candidate: Candidate) -> np.ndarray:
    """The candidate with its integers rounded, if it holds the built-in limits to a solver's tolerance."""
    try:
        Q, B, S = np.array([candidate.lot_size, candidate.backorder_level, candidate.price], float).reshape(3, len(p.a))
    except (TypeError, ValueError):
        raise Rejected("it needs one lot size, backorder level and price for each product") from None
    if not np.isfinite([Q, B, S]).all():
        raise Rejected("it holds a value that is not a finite number")
    Q = _on_grid(Q, limits.lot_step(p, problem.integer), "lot size")
    B = _on_grid(B, np.full(len(B), float(problem.integer)), "backorder level")
    # Small misses go before the check, since a tiny lot magnifies them: the least demand can then fill the machine.
    own = _own_limits(problem)
    leeway = SOLVER_TOLERANCE * np.maximum(np.abs(Q), 1.0)
    if not problem.integer:
        Q = _snapped(Q, *limits.lot_range(p, False, own.get("budget", math.inf)), leeway)
    if np.any(Q <= 0):
        raise Rejected(f"it has a lot size of {show(Q.min())}")
    D = _snapped(economics.demand_at(p, S), *limits.demand_range(p), SOLVER_TOLERANCE * p.demand_size)
    D = _snapped(D, 0.0, limits.demand_range(p)[0], np.where(leeway > Q, SOLVER_TOLERANCE, 1e-15) * p.demand_size)
    levels = [B] if problem.integer else [B, _snapped(B, 0.0, _most_backorders(p, Q, D), leeway)]
    points = [
        np.array([Q, x, _snapped(D, *allowed_demands(p, Q, x, own), SOLVER_TOLERANCE * p.demand_size)]) for x in levels
    ]
    breaches = [first_breach(problem, p, point, SOLVER_TOLERANCE, SOLVER_TOLERANCE) for point in points]
    if all(breaches):
        raise Rejected(breaches[-1])
    return points[-1]


def _snapped(values: np.ndarray, low: Number, high: Number, reach: Number) -> np.ndarray:
    """The values moved into their ranges, where that takes no more than `reach`."""
    inside = np.clip(values, low, high)
    return np.where((np.abs(inside - values) <= reach) & (low <= high), inside, values)


def _most_backorders(p: Parameters, Q: np.ndarray, D: np.ndarray) -> np.ndarray:
    """By the product's own limits. A full plant admits none, not even a solver's 1e-9."""
    most = limits.allowed_range(lambda B: limits.product_rules(p, cycles.cycle_of(p, Q, B, D)), 0 * Q, Q)[1]
    return np.where(cycles.build_rate(p, D) < 1e-9, 0.0, most)


def _own_limits(problem: Problem) -> dict[str, float]:
    """The shared limits, where there is nobody to share them with."""
    return problem.limits.to_dict() if len(problem.products) == 1 else {}


def _on_grid(values: np.ndarray, step: np.ndarray, name: str) -> np.ndarray:
    nearest = np.where(step > 0, np.round(values / np.where(step > 0, step, 1.0)) * step, values)
    off = np.abs(values - nearest) > limits.INTEGER_TOLERANCE * step + 1e-12 * np.abs(values)
    if off.any():
        raise Rejected(f"the {name} {show(values[off][0])} is not a multiple of {show(step[off][0])}")
    return nearest


def within_limits(problem: Problem, p: Parameters, proposed: np.ndarray) -> np.ndarray:
    """The solver's Q and B, exactly within the built-in limits."""
    Q, B, D = proposed
    low, high = allowed_demands(p, Q, B, _own_limits(problem))
    point = np.array([Q, np.maximum(B, 0.0), _snapped(np.clip(D, *limits.demand_range(p)), low, high, math.inf)])
    if first_breach(problem, p, point):
        point = _onto_limits(problem, point)
    if breach := first_breach(problem, p, point):
        raise Rejected(breach)
    return point


def _onto_limits(problem: Problem, point: np.ndarray) -> np.ndarray:
    from epq_minlp.rules.builder import Builder
    from epq_minlp.verification.projection import projected

    rules = Builder(problem).finish()
    values = np.zeros(len(rules.names))
    rules.policy_of(values)[:] = point
    return rules.policy_of(projected(rules, values))


def with_best_price(problem: Problem, p: Parameters, point: np.ndarray) -> np.ndarray:
    """The same Q and B, each product at its best price. In a plant, that may break a shared limit."""
    Q, B, _ = point
    return np.array([Q, B, best_demand(p, Q, B, *allowed_demands(p, Q, B, _own_limits(problem)))])


def settled(problem: Problem, p: Parameters, point: np.ndarray) -> np.ndarray:
    """A point within the limits, at its best price if they allow it."""
    tidy = with_best_price(problem, p, point)
    options = [point] if first_breach(problem, p, tidy) else [tidy, point]
    best = max(options, key=lambda option: _profit(p, option))
    if _profit(p, best) == -math.inf:
        raise Rejected("it has backorders in a full plant, which never clears them")
    return best


def _profit(p: Parameters, point: np.ndarray) -> float:
    with np.errstate(invalid="ignore"):
        profit = float(economics.profit(p, cycles.cycle_of(p, *point)).sum())
    return profit if math.isfinite(profit) else -math.inf


def moves_made(p: Parameters, proposed: np.ndarray, point: np.ndarray) -> list[str]:
    """Say so if verification changed more than rounding."""
    lots, prices = (
        np.abs(point - proposed)[rows] / size
        for rows, size in ((slice(2), np.maximum(point[0], 1.0)), (slice(2, 3), p.demand_size))
    )
    notes = []
    if lots.max() > 1e-6:
        notes.append(f"Lot sizes or backorder levels were moved by {lots.max():.1g}, relatively, onto the limits.")
    if prices.max() > 1e-3:
        notes.append("The solver's price was replaced by the best one for its own lot size and backorder level.")
    return notes
