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

if TYPE_CHECKING:
    from epq_minlp.formulation.additions import Additions
    from epq_minlp.formulation.blueprint import PlantModel

#: By this share a limit is loosened to see what it is worth.
_NUDGE = 1e-5
_MOST_SECONDS = 30.0
#: Among more products than this, one product's leap between peaks hardly moves the prices.
_FEW = 200


def with_shadow_prices(
    problem: Problem, solution: Solution, additions: "Additions | None", time_limit: float
) -> Solution:
    """`additions` are the user's, if there are any. Prices not found in time stay None."""
    p = Parameters.of_all(problem.products)
    p = p._replace(lot_multiple=0 * p.a)
    seconds = max(min(time_limit, _MOST_SECONDS), 1.0)
    try:
        if additions:
            prices = _with_extensions(problem, additions.model, seconds)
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
def _with_extensions(problem: Problem, solved: "PlantModel", seconds: float) -> dict[str, float] | None:
    """Ipopt's multipliers, from the solution, with the user's own integer variables held where they are."""
    import pyomo.environ as pyo

    from epq_minlp.formulation.additions import Additions
    from epq_minlp.formulation.box import derive_box
    from epq_minlp.formulation.flat import flatten
    from epq_minlp.formulation.model import set_box

    model = solved.clone()
    for variable in Additions(model).variables:
        if variable.is_integer() and variable.value is not None:
            variable.fix()
    # No bound may repeat a limit, or it would take a part of that limit's multiplier.
    relaxed = Problem([product.replace(lot_multiple=None) for product in problem.products], integer=False)
    box = derive_box(relaxed, -math.inf)
    set_box(model, box._replace(bounds=box.bounds | {"multiples": box.bounds["backorder_level"]}))
    for item in model.product.values():
        item.lot_size.domain = item.backorder_level.domain = pyo.NonNegativeReals
        item.del_component("whole_multiples")
    if (flat := flatten(model)) is None:
        return None
    with borrow("epq_minlp.solvers.minlp.adapters.ipopt") as worker:
        outcome = worker.run(Job(flat.model, {"max_cpu_time": seconds, "tol": 1e-10}, seconds), 2 * seconds, False)
    if outcome.ending != "finished":
        return None
    prices = dict.fromkeys(problem.limits.to_dict(), 0.0)
    for name, (row, unit) in flat.limit_rows.items():
        multiplier = outcome.multipliers.get(row, 0.0)
        # An interior-point method leaves a trace of a multiplier on every row.
        prices[name] = multiplier * flat.money / unit if multiplier > 1e-6 else 0.0
    return prices
