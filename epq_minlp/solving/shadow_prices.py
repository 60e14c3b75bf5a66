"""What one more unit of each shared limit is worth, with integrality relaxed."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model import economics, limits
from epq_minlp.model.economics import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution
from epq_minlp.solvers.decomposition.plant import Plant, side_clock
from epq_minlp.solvers.decomposition.pricing import find_prices
from epq_minlp.solvers.decomposition.tree import Tree, around, has_jump
from epq_minlp.solvers.exact import FIRST_NODE_LIMIT, kernel
from epq_minlp.solvers.exact.terms import Answer, Task
from epq_minlp.solvers.minlp.adapters.job import Job
from epq_minlp.solvers.minlp.workers.pool import borrow
from epq_minlp.solvers.minlp.workers.process import WorkerFailure
from epq_minlp.solving.subject import Subject

if TYPE_CHECKING:
    from epq_minlp.formulation.rules.system import Rules

#: By this share a limit is loosened to see what it is worth.
_NUDGE = 1e-5
_MOST_SECONDS = 30.0
#: Among more products than this, one product's leap between peaks hardly moves the prices.
_FEW = 200


def with_shadow_prices(subject: Subject, solution: Solution, values: np.ndarray | None, time_limit: float) -> Solution:
    """`values` are those of the columns of the user's rules. Prices not found in time stay None."""
    problem = subject.problem
    p = Parameters.of_all(problem.products)
    p = p._replace(lot_multiple=0 * p.a)
    seconds = max(min(time_limit, _MOST_SECONDS), 1.0)
    try:
        if subject.rules and values is not None:
            prices = _under_rules(subject.rules, values, seconds)
        elif len(problem.products) == 1:
            prices = _of_one_product(p, problem.limits.to_dict(), seconds)
        else:
            prices = _of_plant(Plant(p, _above_zero(problem, p), False, side_clock(problem, time_limit, seconds)))
    except (TimeoutError, OSError, WorkerFailure):
        prices = None
    if prices is None:
        return replace(solution, warnings=[*solution.warnings, "The limits' shadow prices could not be found."])
    priced = [replace(x, shadow_price=prices[x.name], binding=prices[x.name] > 0) for x in solution.limits]
    return replace(solution, limits=priced)


def _first_unit(p: Parameters, name: str) -> float:
    """A sliver of a resource, for a limit of 0 that no share can loosen."""
    return 1e-7 * sum(float(np.sum(weight)) for weight in limits.weights_of(name, p).values()) or 1e-7


def _above_zero(problem: Problem, p: Parameters) -> dict[str, float]:
    return {name: limit or 1e3 * _first_unit(p, name) for name, limit in problem.limits.to_dict().items()}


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


def _of_plant(plant: Plant) -> dict[str, float] | None:
    """The decomposition's own prices."""
    # A product that takes a whole limit must feel it as a price, not as a bound of its own.
    table = plant.table_for(plant.p, {name: 2 * x for name, x in plant.shared.items() if name == "budget"})

    def tolerance(value: float) -> float:
        return 1e-12 * max(abs(value), 1e-3 * plant.yardstick)

    dual = find_prices(plant, table, tolerance)
    if plant.clock.is_late():
        return None
    if dual.plans and has_jump(dual) and plant.count <= _FEW:
        # These prices belong to a mixture of two peaks. Those of the best real plan are wanted.
        best = Tree(plant, gap=1e-6).search().best
        dual = find_prices(plant, around(table, best.point), tolerance, start=dual) if best else dual
    return dict(zip(plant.shared, dual.prices.tolist(), strict=True)) if dual.plans else None


@using_pyomo()
def _under_rules(rules: "Rules", values: np.ndarray, seconds: float) -> dict[str, float] | None:
    """Ipopt's multipliers, from the solution, with the user's own whole numbers held where they are."""
    from epq_minlp.formulation.flat import flatten
    from epq_minlp.formulation.lowering import Lowering
    from epq_minlp.formulation.model import build_model
    from epq_minlp.formulation.ranges.cells import Cells
    from epq_minlp.formulation.rules.columns import LOT

    problem = rules.problem
    relaxed = Problem([product.replace(lot_multiple=None) for product in problem.products], problem.limits, False)
    # No bound may repeat a limit, or it would take a part of that limit's multiplier.
    is_held = (rules.step > 0) & (np.arange(len(values)) >= rules.first_extra)
    box = Cells.of(np.where(is_held, values, rules.lower), np.where(is_held, values, rules.upper))
    box.low[rules.of(LOT), 0], box.high[rules.of(LOT), 0] = limits.lot_range(Parameters.of_all(relaxed.products), False)
    model = build_model(relaxed, "lifted")
    lowering = Lowering(model, replace(rules, problem=relaxed, step=rules.step * is_held), box, values)
    if (flat := flatten(model, lowering.units)) is None:
        return None
    with borrow("epq_minlp.solvers.minlp.adapters.ipopt") as worker:
        outcome = worker.run(
            Job(flat.model, {"max_cpu_time": seconds, "tol": 1e-10}, seconds), 2 * seconds, None, False
        )
    if outcome.ending != "finished":
        return None
    prices = dict.fromkeys(problem.limits.to_dict(), 0.0)
    for name, (row, unit) in flat.limit_rows.items():
        multiplier = outcome.multipliers.get(row, 0.0)
        # An interior-point method leaves a trace of a multiplier on every row.
        prices[name] = multiplier * flat.money / unit if multiplier > 1e-6 else 0.0
    return prices
