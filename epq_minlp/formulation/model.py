"""The MINLP as a Pyomo model."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from epq_minlp.errors import InputError
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.formulation import check_formulation, why_too_large
from epq_minlp.formulation.blocks import ProductBlock, Products
from epq_minlp.formulation.blueprint import Blueprint, PlantModel
from epq_minlp.formulation.defined import defined_model
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.formulation.watched_bounds import reads_are_noticed, unwatched
from epq_minlp.model import coefficients, cycles, economics, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.contradictions import find_contradiction
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.parameters import Parameters, parameters_of, yardstick_of
from epq_minlp.model.problem import Problem, choices_named, has_choices, is_own, pools_in
from epq_minlp.model.quantities import weighted_sum
from epq_minlp.rules.derived_bounds import FLOOR_MARGIN, derive_box, flat_out_profit, widest_box
from epq_minlp.rules.grid_search import find_start
from epq_minlp.watch.stopping import break_if_stopped

#: Added to E in the direct form, so that a full plant divides by something. It can only lower the cost.
_NEVER_ZERO = 1e-10


@using_pyomo()
def build_model(problem: Problem | PathLike, formulation: str = "lifted") -> PlantModel:
    """The problem as a plain Pyomo model, to read, export, or extend and hand to `solve_model`.

    `model.product[name]` holds the variables `lot_size`, `backorder_level`, `price` and `demand`, and the
    quantities `peak_stock`, `average_stock`, `setups`, `utilisation`, `made`, `reworked`, `scrapped`,
    `revenue` and `profit`.
    Under a variant with a formula of its own, it holds what `define` puts there.
    The objective minimises `-model.profit`.
    """
    problem = as_problem(problem)
    check_formulation(formulation)
    if is_own(problem):
        return defined_model(problem)
    if has_choices(problem):
        raise InputError(
            f"build_model cannot hold {choices_named(problem)}. Give your Pyomo to solve(extensions=[...]), or write "
            "the whole model with `epq export`."
        )
    if contradiction := find_contradiction(problem):
        raise InputError(f"the problem is infeasible: {contradiction}.")
    if why := why_too_large(len(problem.products)):
        raise InputError(f"{why}. Split the plant, or solve it by decomposition.")
    start = find_start(problem)
    yardstick = yardstick_of(parameters_of(problem))
    floor = start.profit - FLOOR_MARGIN * max(yardstick, abs(start.profit))
    if (flat_out := flat_out_profit(problem)) is not None:
        floor = max(floor, flat_out)
    # The starting point knows nothing of resources, so its profit may be out of reach.
    box = widest_box(problem) if problem.resources else derive_box(problem, floor)

    model = PlantModel(name="epq")
    model.blueprint = Blueprint(
        problem=problem, formulation=formulation, start=start, yardstick=yardstick, first_box=box, box=box
    )
    model.product = Products(problem.names)
    with unwatched():
        parts = [
            (p, _add_product(item, p, model.blueprint))
            for p, item in zip(map(Parameters.of, problem.products), model.product.values(), strict=True)
        ]
    resource_costs = _add_shared_limits(model, problem, parts)
    model.extra_cost = pyo.Expression(pyo.Any)
    model.base_profit = pyo.Expression(expr=sum(item.profit for item in model.product.values()))
    model.profit = pyo.Expression(expr=model.base_profit - resource_costs)
    model.objective = pyo.Objective(expr=-model.profit)

    model.move_derived_bounds(box)
    set_policy(model, start.Q, start.B, start.D)
    model.blueprint.components = {component.name for component in model.component_objects()}
    built = model.component_data_objects((pyo.Constraint, pyo.Expression, pyo.Objective))
    model.blueprint.expressions = [(part, part.expr) for part in built]
    if not reads_are_noticed():
        model.blueprint.note_read_of_bound()
    return model


def _add_shared_limits(model: PlantModel, problem: Problem, parts: list[tuple[Parameters, Cycle]]) -> Number:
    """The built-in limits and the resources. Returns what the resources cost."""
    shared = problem.limits.to_dict()
    costs: Number = 0
    pools = pools_in(problem)
    limited = [pool.name for pool in pools if pool.limit is not None or pool.at_least is not None]
    model.shared_limit = pyo.Constraint([*shared, *limited])
    for name, limit in shared.items():
        model.shared_limit[name] = _at_most(sum(limits.use_of(name, *part) for part in parts), limit)
    for pool in pools:
        weights = [dict(zip(pool.weights, row, strict=True)) for row in zip(*pool.weights.values(), strict=True)]
        use = sum(weighted_sum(*parts[k], own) for k, own in zip(pool.members, weights, strict=True))
        if pool.limit is not None or pool.at_least is not None:
            model.shared_limit[pool.name] = (pool.at_least, use, pool.limit)
        costs += (pool.cost or 0) * use
    return costs


def _add_product(item: ProductBlock, p: Parameters, blueprint: Blueprint) -> Cycle:
    break_if_stopped()
    item._epq_variables = {}
    item._epq_bounds = {}
    item.lower = {}
    item.upper = {}

    def variable(name: str, whole: bool = False) -> pyo.Var:
        domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
        return item.add_bounded_variable(name, domain, blueprint.note_read_of_bound)

    Q = variable("lot_size", whole=blueprint.problem.integer)
    B = variable("backorder_level", whole=blueprint.problem.integer)
    S = variable("price")
    D = variable("demand")
    item.demand_curve = pyo.Constraint(expr=economics.demand_at(p, S) == D)
    if p.lot_multiple:
        item.whole_multiples = pyo.Constraint(expr=p.lot_multiple * variable("multiples", whole=True) == Q)
    E = cycles.build_rate(p, D)
    if blueprint.formulation == "lifted":
        n, y, z = variable("setups"), variable("build_up"), variable("shortage")
        item.setups_meet_demand = pyo.Constraint(expr=n * Q == D / p.g)
        item.build_up_of_lot = pyo.Constraint(expr=y == Q * E)
        item.shortage_of_backorders = pyo.Constraint(expr=z * y >= B * B)
        # Implied by the line above, but linear: near y = 0 a solver's tolerance buys no backorders for free.
        ratio = coefficients.best_backorder_ratio(p)
        item.shortage_tangent = pyo.Constraint(expr=2 * ratio * B - ratio * ratio * y <= z)
    else:
        n, y, z = D / p.g / Q, Q * E, B**2 / (Q * (E + _NEVER_ZERO))
    cycle = Cycle(Q, B, D, n, y, z)
    rules = list(limits.product_rules(p, cycle))
    item.own_limit = pyo.Constraint([rule.name for rule in rules])
    for rule in rules:
        item.own_limit[rule.name] = _at_most(rule.used, rule.limit)
    item.peak_stock = pyo.Expression(expr=cycles.peak_stock(p, cycle))
    item.profit = pyo.Expression(expr=economics.profit(p, cycle))
    item._epq_terms = (p, cycle)
    return cycle


def _at_most(used: Number, limit: Number) -> Number:
    relation = used <= limit
    if isinstance(relation, bool):
        return pyo.Constraint.Feasible if relation else pyo.Constraint.Infeasible
    return relation


def set_policy(model: PlantModel, *policies: Iterable[float]) -> None:
    """Put the rows Q, B, D and perhaps S, and all that follows from them, into the variables, fixed or not."""
    for product, item, *policy in zip(
        model.blueprint.problem.products, model.product.values(), *policies, strict=False
    ):
        for name, value in variable_values(Parameters.of(product), *map(np.float64, policy)).items():
            if (variable := item._epq_variables.get(name)) is not None:
                variable.set_value(float(value), skip_validation=True)


def variable_values(p: Parameters, Q: float, B: float, D: float, S: float | None = None) -> dict[str, float]:
    """A policy under the names of a product's variables."""
    names = ("lot_size", "backorder_level", "demand", "setups", "build_up", "shortage")
    values = dict(zip(names, cycles.cycle_of(p, Q, B, D), strict=True))
    return values | {"price": economics.price_at(p, D, S), "multiples": Q / (p.lot_multiple or 1.0)}
