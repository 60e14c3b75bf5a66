"""The model as solvers get it: plain data, well scaled, a minimisation.

The flat copy holds no rule, parameter or fixed variable, so it pickles whatever code built the
original. Constant constraints are decided here, and those on one variable become bounds.
"""

import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import ProductExpression, UnaryFunctionExpression, replace_expressions
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import IdentifyMutableParamVisitor, IdentifyVariableVisitor
from pyomo.repn import generate_standard_repn
from pyomo.repn.standard_repn import StandardRepn

from epq_minlp.formulation.blocks import ProductBlock
from epq_minlp.formulation.blueprint import PlantModel
from epq_minlp.model import curves
from epq_minlp.model.parameters import Parameters
from epq_minlp.watch.stopping import raise_if_stopped

#: Sizes to which quantities are scaled. Solvers' tolerances are absolute, and small beside these.
_VARIABLE_SIZE = 256.0
_ROW_SIZE = 256.0
_OBJECTIVE_SIZE = 131072.0
_TOUCHING = 1e-9
#: A curve's demand is scaled to no more than this multiple of its start.
_FAR = 4.0
#: Room in our own inequalities. Q = B = 1 at no demand has exactly no stock, and rounding must not cut it off.
_ROUNDING = 1e-11
#: An integer variable gets a continuous twin from this unit on.
_LARGE_INTEGER = 8.0


@dataclass
class Flat:
    #: `x[k]`, `rows` and `objective`.
    model: pyo.ConcreteModel
    #: The original of each `x[k]`, and the factor that turns one into the other.
    variables: list[tuple[VarData, float]]
    #: Profit = -objective * money.
    money: float

    def load(self, values: list[float]) -> None:
        for (variable, unit), value in zip(self.variables, values, strict=False):
            variable.set_value(value * unit, skip_validation=True)


def flatten(
    model: PlantModel, more_units: Mapping[int, float] | None = None, profit: float | None = None
) -> Flat | None:
    """The flat copy, or None where the bounds and the simplest constraints already leave no point.

    `more_units` are the typical sizes of added variables and constraints, by id, and `profit` is a typical one.
    """
    units = _units(model) | dict(more_units or {})
    ranges: dict[int, list[Any]] = {}
    constants: dict[int, float] = {}

    def register(expression: NumericValue) -> None:
        # `identify_variables` and its kin share one walker, which fails ever after if the user's code broke it halfway.
        parameters = IdentifyMutableParamVisitor().walk_expression(expression)
        constants.update({id(parameter): pyo.value(parameter) for parameter in parameters})
        for v in IdentifyVariableVisitor(include_fixed=True).walk_expression(expression):
            if v.fixed:
                constants[id(v)] = pyo.value(v)
            else:
                ranges.setdefault(id(v), [v, *_sides(v.lb, v.ub)])

    rows = []
    register(model.objective.expr)
    for constraint in _needed(model, ranges):
        raise_if_stopped()
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        register(body)
        line = generate_standard_repn(body, quadratic=False)
        if not line.is_linear():
            rows.append((constraint, lower, body, upper))
        elif len(line.linear_vars) > 1:
            rows.append((constraint, lower, line.to_expression(), upper))
        elif not _absorb(line, *_sides(lower, upper), ranges):
            return None

    flat = pyo.ConcreteModel(name="epq")
    flat.x = pyo.Var(range(max(len(ranges), 1)))
    flat.twins, flat.links = pyo.VarList(), pyo.ConstraintList()
    variables, substitutes = [], dict(constants)
    for x, (v, lower, upper) in zip(flat.x.values(), ranges.values(), strict=False):
        natural = _power_of_two(units.get(id(v), _VARIABLE_SIZE) / _VARIABLE_SIZE)
        unit = 1.0 if v.is_integer() else natural
        if not _set_up(x, v, lower / unit, upper / unit, unit):
            return None
        variables.append((v, unit))
        substitutes[id(v)] = unit * x
        if v.is_integer() and natural >= _LARGE_INTEGER:
            substitutes[id(v)] = natural * _twin(flat, x, natural)

    if any(curves.BY_NAME[product.demand_curve].has_entropy for product in model.blueprint.problem.products):
        for body in (model.objective.expr, *(row[2] for row in rows)):
            for x in _logarithms_factors(body):
                if id(x) not in substitutes:
                    substitutes[id(x)] = _stand_in(flat, replace_expressions(x, substitutes))

    flat.rows = pyo.Constraint(pyo.Any)
    for k, (constraint, lower, body, upper) in enumerate(rows):
        raise_if_stopped()
        unit = _power_of_two(units.get(id(constraint), _ROW_SIZE) / _ROW_SIZE)
        row = _multiplied_out(replace_expressions(body, substitutes) * (1 / unit))
        sides = [None if side is None else side / unit for side in (lower, upper)]
        if lower is None and upper is not None and id(constraint) in units:
            sides[1] = upper / unit + _ROUNDING
        flat.rows[k] = row == sides[0] if lower == upper is not None else (sides[0], row, sides[1])
    blueprint = model.blueprint
    money = _power_of_two(
        max(blueprint.yardstick, abs(blueprint.start.profit if profit is None else profit)) / _OBJECTIVE_SIZE
    )
    objective = _multiplied_out(replace_expressions(model.objective.expr, substitutes) * (1 / money))
    if not variables:  # Solvers refuse a model without variables.
        flat.x[0].bounds, flat.x[0].value = (0, 1), 0
        objective += flat.x[0]
    flat.objective = pyo.Objective(expr=objective)
    return Flat(flat, variables, money)


def _needed(model: PlantModel, used: Container[int]) -> Iterator[ConstraintData]:
    """The active constraints. A curve is left out, and its price with it, if nothing before it has used that price."""
    pairs = zip(model.blueprint.problem.products, model.product.values(), strict=False)
    curved = {id(item.demand_curve): item for product, item in pairs if product.demand_curve != curves.LINEAR.name}
    yield from (row for row in model.component_data_objects(pyo.Constraint, active=True) if id(row) not in curved)
    yield from (item.demand_curve for item in curved.values() if id(item.price) in used)


def _multiplied_out(expression: NumericValue) -> NumericValue:
    """One coefficient a term. Couenne takes a small outer factor for 0, though the terms within are large."""
    terms = generate_standard_repn(expression, quadratic=True)
    return terms.to_expression() if terms.is_quadratic() or terms.is_linear() else expression


def _sides(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _absorb(line: StandardRepn, lower: float, upper: float, ranges: dict[int, list[Any]]) -> bool:
    """Turn lower <= slope * v + constant <= upper into bounds. False if it is constant and broken."""
    if not line.linear_vars:
        room = _TOUCHING * max(1.0, abs(line.constant))
        return lower - room <= line.constant <= upper + room
    ends = sorted((side - line.constant) / line.linear_coefs[0] for side in (lower, upper))
    known = ranges[id(line.linear_vars[0])]
    known[1:] = max(known[1], ends[0]), min(known[2], ends[1])
    return True


def _set_up(x: VarData, original: VarData, lower: float, upper: float, unit: float) -> bool:
    if original.is_integer():
        lower = math.ceil(lower - _TOUCHING) if math.isfinite(lower) else lower
        upper = math.floor(upper + _TOUCHING) if math.isfinite(upper) else upper
        x.domain = pyo.Reals if lower == upper else pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
    if lower > upper + _TOUCHING:
        return False
    x.bounds = (min(lower, upper), upper)
    start = 1.0 if original.value is None or not math.isfinite(original.value) else original.value / unit
    x.set_value(min(max(start, lower), upper), skip_validation=True)
    return True


def _twin(flat: pyo.ConcreteModel, whole: VarData, unit: float) -> VarData:
    """An integer cannot be scaled, and the coefficients of a large one's square would pass for 0. This can."""
    twin = flat.twins.add()
    twin.bounds = tuple(None if side is None else side / unit for side in whole.bounds)
    twin.value = whole.value / unit
    flat.links.add(whole == unit * twin)
    return twin


def _logarithms_factors(expression: object) -> Iterator[NumericValue]:
    """Each x in an x·log(x). Solvers see its shape only if x is one variable."""
    parts: list[Any] = (
        list(expression.args) if isinstance(expression, NumericValue) and expression.is_expression_type() else []
    )
    if (
        isinstance(expression, ProductExpression)
        and isinstance(parts[1], UnaryFunctionExpression)
        and parts[1].args[0] is parts[0]
    ):
        yield parts[0]
    else:
        for part in parts:
            yield from _logarithms_factors(part)


def _stand_in(flat: pyo.ConcreteModel, line: NumericValue) -> VarData:
    x = flat.twins.add()
    x.bounds, x.value = compute_bounds_on_expr(line), pyo.value(line)
    flat.links.add(x == line)
    return x


def _power_of_two(size: float) -> float:
    """Scaling by a power of two loses no digit."""
    return 2.0 ** round(math.log2(size)) if 0 < size < math.inf else 1.0


def _idle_size(item: ProductBlock, p: Parameters) -> float:
    """The size of a price at which nothing is sold: the usual one, unless it must be higher."""
    return max(p.price_size, pyo.value(item.lower["price"])) if p.curve else p.price_size


def _units(model: PlantModel) -> dict[int, float]:
    """The typical size of each of our variables and constraints, by id."""
    blueprint = model.blueprint
    shared = blueprint.problem.limits.to_dict() if len(model.product) else {}
    units = {id(model.shared_limit[name]): limit for name, limit in shared.items()}
    bounds = blueprint.box.bounds
    for k, (product, item) in enumerate(zip(blueprint.problem.products, model.product.values(), strict=False)):
        p = Parameters.of(product)
        low, high = (side[k] for side in bounds["lot_size"])
        Q = float(min(max(item.lot_size.value, low, 1e-3 * high if high < math.inf else 1.0), high))
        B = min(max(item.backorder_level.value, 0.1 * Q), Q)
        D = float(bounds["demand"][1][k]) or p.demand_size
        D = min(D, _FAR * max(item.demand.value, bounds["demand"][0][k]) or D) if p.curve else D
        sizes = {
            "price": max(item.price.value, p.price_size) if p.curve and item.demand.value else _idle_size(item, p),
            "setups": D / Q,
            "shortage_of_backorders": B * B,
        }
        sizes |= dict.fromkeys(("demand", "demand_curve", "setups_meet_demand"), D)
        sizes |= dict.fromkeys(("lot_size", "backorder_level", "build_up", "shortage"), Q)
        sizes |= dict.fromkeys(("build_up_of_lot", "shortage_tangent"), Q)
        units.update({id(item.component(name)): size for name, size in sizes.items()})
        units.update({id(row): Q for row in item.own_limit.values()})
    return units
