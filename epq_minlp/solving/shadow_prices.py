"""What one more unit of each limit, resource and constraint is worth, with integrality relaxed."""

import math
from dataclasses import replace

import numpy as np

from epq_minlp.model import economics, limits
from epq_minlp.model.economics import Parameters
from epq_minlp.model.solution import Solution
from epq_minlp.solvers.exact import FIRST_NODE_LIMIT, kernel
from epq_minlp.solvers.exact.terms import Answer, Task
from epq_minlp.solving.subject import Subject

#: By this share a limit is loosened to see what it is worth.
_NUDGE = 1e-5
_MOST_SECONDS = 30.0


def with_shadow_prices(subject: Subject, solution: Solution, values: np.ndarray | None, time_limit: float) -> Solution:
    """`values` are those of the columns of the user's rules. Prices not found in time stay None."""
    problem, seconds = subject.problem, max(min(time_limit, _MOST_SECONDS), 1.0)
    constraints: dict[str, float] = {}
    if subject.rules is None and len(problem.products) == 1:
        p = Parameters.of_all(problem.products)
        prices = _of_one_product(p._replace(lot_multiple=0 * p.a), problem.limits.to_dict(), seconds)
    else:
        from epq_minlp.solving.row_prices import row_prices

        prices, constraints = row_prices(subject, solution, values, time_limit, seconds) or (None, {})
    if prices is None:
        notes = ["The limits' shadow prices could not be found."] * bool(solution.limits)
        return replace(solution, warnings=[*solution.warnings, *notes])
    priced = [replace(x, shadow_price=prices[x.name], binding=prices[x.name] != 0) for x in solution.limits]
    return replace(solution, limits=priced, extension=replace(solution.extension, shadow_prices=constraints))


def _first_unit(p: Parameters, name: str) -> float:
    """A sliver of a resource, for a limit of 0 that no share can loosen."""
    return 1e-7 * sum(float(np.sum(weight)) for weight in limits.weights_of(name, p).values()) or 1e-7


def _of_one_product(p: Parameters, shared: dict[str, float], seconds: float) -> dict[str, float] | None:
    """By solving again with each limit a little looser."""

    def best(own: dict[str, float]) -> Answer:
        task = Task(False, kernel.SEARCH_GAP, FIRST_NODE_LIMIT)
        return kernel.search_one(kernel.table_of(p, own, False, 1), task, seconds / 4)

    base = best(shared)
    if base.value == -math.inf:
        return None
    cycle = economics.cycle_of(p, *np.array(base[:3])[:, None])
    prices = dict.fromkeys(shared, 0.0)
    for name, limit in shared.items():
        rounding = 1e-12 * base.Q * ("peak_stock" in limits.weights_of(name, p))
        if limits.use_of(name, p, cycle)[0] >= limit * (1 - _NUDGE) - rounding:
            more = _NUDGE * limit or 10 * _first_unit(p, name)
            gain = best(shared | {name: limit + more}).value - base.value
            prices[name] = gain / more if gain > 4e-15 * abs(base.value) else 0.0
    return prices
