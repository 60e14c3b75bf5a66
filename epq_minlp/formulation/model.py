"""The MINLP as a Pyomo model."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from epq_minlp.errors import InputError
from epq_minlp.formulation import check_formulation
from epq_minlp.formulation.blocks import ProductBlock, ProductBlocks  # type: ignore[attr-defined]
from epq_minlp.formulation.blueprint import Blueprint, PlantModel
from epq_minlp.formulation.box import FLOOR_MARGIN, Box, derive_box, flat_out_profit
from epq_minlp.formulation.contradictions import find_contradiction
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.formulation.start import find_start
from epq_minlp.model import economics, limits
from epq_minlp.model.economics import Cycle, Number, Parameters
from epq_minlp.model.problem import Problem, require_problem

#: Added to E in the direct form, so that a full plant divides by something. It can only lower the cost.
_NEVER_ZERO = 1e-10


@using_pyomo()
def build_model(problem: Problem, formulation: str = "lifted") -> PlantModel:
    """The problem as a plain Pyomo model, to read, export, or extend and hand to `solve_model`.

    `model.product[name]` holds the variables `lot_size`, `backorder_level`, `price` and `demand`, and the
    quantities `peak_stock`, `average_stock`, `setups`, `utilisation`, `made`, `revenue` and `profit`.
    The objective minimises `-model.profit`.
    """
    require_problem(problem)
    check_formulation(formulation)
    if contradiction := find_contradiction(problem):
        raise InputError(f"the problem is infeasible: {contradiction}.")
    start = find_start(problem)
    yardstick = economics.yardstick_of(Parameters.of_all(problem.products))
    floor = start.profit - FLOOR_MARGIN * max(yardstick, abs(start.profit))
    if (flat_out := flat_out_profit(problem)) is not None:
        floor = max(floor, flat_out)
    box = derive_box(problem, floor)

    model = PlantModel(name="epq")
    model.blueprint = Blueprint(problem, formulation, start, yardstick, box, box)
    model.product = ProductBlocks(problem.names)
    use: dict[str, list[Number]] = {name: [] for name in problem.limits.to_dict()}
    for product in problem.products:
        p = Parameters.of(product)
        cycle = _add_product(model.product[product.name], p, problem.integer, formulation)
        for name, terms in use.items():
            terms.append(limits.use_of(name, p, cycle))
    model.shared_limit = pyo.Constraint(list(use))
    for name, limit in problem.limits.to_dict().items():
        model.shared_limit[name] = _at_most(sum(use[name]), limit)
    model.extra_cost = pyo.Expression(pyo.Any)
    model.base_profit = pyo.Expression(expr=sum(item.profit for item in model.product.values()))
    model.profit = pyo.Expression(expr=model.base_profit)
    model.objective = pyo.Objective(expr=-model.profit)

    set_box(model, box)
    set_policy(model, start.Q, start.B, start.D)
    model.blueprint.components = {component.name for component in model.component_objects()}
    parts = model.component_data_objects((pyo.Constraint, pyo.Expression, pyo.Objective))
    model.blueprint.expressions = [(part, part.expr) for part in parts]
    return model


def _add_product(item: ProductBlock, p: Parameters, integer: bool, formulation: str) -> Cycle:
    item._epq_variables = {}
    item.lower = pyo.Param(pyo.Any, mutable=True, within=pyo.Any)
    item.upper = pyo.Param(pyo.Any, mutable=True, within=pyo.Any)

    def variable(name: str, whole: bool = False) -> pyo.Var:
        return item.add_variable(name, pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals)

    Q, B = variable("lot_size", integer), variable("backorder_level", integer)
    S, D = variable("price"), variable("demand")
    item.demand_curve = pyo.Constraint(expr=economics.demand_at(p, S) == D)
    if p.lot_multiple:
        item.whole_multiples = pyo.Constraint(expr=p.lot_multiple * variable("multiples", True) == Q)
    E = economics.build_rate(p, D)
    if formulation == "lifted":
        n, y, z = variable("setups"), variable("build_up"), variable("shortage")
        item.setups_meet_demand = pyo.Constraint(expr=n * Q == D)
        item.build_up_of_lot = pyo.Constraint(expr=y == Q * E)
        item.shortage_of_backorders = pyo.Constraint(expr=z * y >= B * B)
        if not integer:
            # Implied by the line above, but linear: near y = 0 a solver's tolerance buys no fraction of a backorder.
            ratio = p.H / ((1 - p.R) * (p.H + p.W))
            item.shortage_tangent = pyo.Constraint(expr=2 * ratio * B - ratio * ratio * y <= z)
    else:
        n, y, z = D / Q, Q * E, B**2 / (Q * (E + _NEVER_ZERO))
    cycle = Cycle(Q, B, D, n, y, z)
    rules = list(limits.product_rules(p, cycle))
    item.own_limit = pyo.Constraint([rule.name for rule in rules])
    for rule in rules:
        item.own_limit[rule.name] = _at_most(rule.used, rule.limit)
    item.peak_stock = pyo.Expression(expr=economics.peak_stock(p, cycle))
    item.profit = pyo.Expression(expr=economics.profit(p, cycle))
    item._epq_terms = (p, cycle)
    return cycle


def _at_most(used: Number, limit: Number) -> Number:
    relation = used <= limit
    if isinstance(relation, bool):
        return pyo.Constraint.Feasible if relation else pyo.Constraint.Infeasible
    return relation


def set_box(model: PlantModel, box: Box) -> None:
    """Move the derived bounds."""
    model.blueprint.box = box
    for k, item in enumerate(model.product.values()):
        for name in item.lower:
            item.lower[name], item.upper[name] = (float(side[k]) for side in box.bounds[name])


def set_policy(model: PlantModel, Q: Iterable[float], B: Iterable[float], D: Iterable[float]) -> None:
    """Put a policy, and all that follows from it, into the variables, fixed or not."""
    for product, item, *policy in zip(model.blueprint.problem.products, model.product.values(), Q, B, D, strict=True):
        for name, value in variable_values(Parameters.of(product), *map(np.float64, policy)).items():
            if (variable := item._epq_variables.get(name)) is not None:
                variable.set_value(float(value), skip_validation=True)


def variable_values(p: Parameters, Q: float, B: float, D: float) -> dict[str, float]:
    """A policy under the names of a product's variables."""
    names = ("lot_size", "backorder_level", "demand", "setups", "build_up", "shortage")
    values = dict(zip(names, economics.cycle_of(p, Q, B, D), strict=True))
    return values | {"price": economics.price_at(p, D), "multiples": Q / (p.lot_multiple or 1.0)}
