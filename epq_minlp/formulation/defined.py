"""The Pyomo model of a variant with a formula of its own: `define` on each product's block, and then the limits."""

import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import RegisterNumericType
from pyomo.core.base.component import ComponentData
from pyomo.core.expr.numeric_expr import NumericExpression

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.formulation.blocks import ProductBlock, Products
from epq_minlp.formulation.blueprint import Blueprint, Definition, PlantModel, Use
from epq_minlp.formulation.extensions import running, source_of
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.formulation.places import Source
from epq_minlp.formulation.reading.integrity import BLOCKS
from epq_minlp.model.coefficients import Number
from epq_minlp.model.problem import Problem, pools_in, variant_in
from epq_minlp.model.product import Product
from epq_minlp.model.shared_limits import SHARED_LIMITS
from epq_minlp.model.variant import DEFINE, LOT_MULTIPLES, OWN_LIMITS, Variant
from epq_minlp.rules.algebra.named import Named, named
from epq_minlp.rules.algebra.text import printable
from epq_minlp.rules.derived_bounds import VariableBounds
from epq_minlp.rules.grid_search import Start
from epq_minlp.user_code import CodeFile
from epq_minlp.watch.stopping import break_if_stopped

RegisterNumericType(Named)

#: Gives an input's value as the model is to hold it, from its name and its number.
Naming = Callable[[str, float], float]


def _plain(name: str, value: float) -> float:
    """A whole number can then count, as in range(stages)."""
    return int(value) if value % 1 == 0 and abs(value) < 1e9 else value


def bare_model(problem: Problem, names: list[str]) -> PlantModel:
    """With an empty block for each of these products."""
    nothing = np.zeros(0)
    box = VariableBounds({}, -math.inf, False)
    start = Start(Q=nothing, B=nothing, D=nothing, profit=0.0, feasible=False)
    model = PlantModel(name="epq")
    model.blueprint = Blueprint(problem, "own", start, yardstick=0.0, first_box=box, box=box)
    model.product = Products(names)
    model.extra_cost = pyo.Expression(pyo.Any)
    model.base_profit = pyo.Expression(expr=0)
    model.profit = pyo.Expression(expr=0)
    model.objective = pyo.Objective(expr=-model.profit)
    return model


def defined_model(problem: Problem, keeps_names: bool = False) -> PlantModel:
    """With `keeps_names`, the inputs stay known by name in all arithmetic, for a proof."""
    variant = variant_in(problem)
    naming = named if keeps_names else _plain
    model = bare_model(problem, problem.names)
    blueprint = model.blueprint
    code = variant.code
    blueprint.variant_source = Source(code.path, text=code.source) if isinstance(code, CodeFile) else source_of(code)
    if fault := blueprint.variant_source.loose_constraint():
        raise InputError(fault)
    for product, item in zip(problem.products, model.product.values(), strict=True):
        break_if_stopped()
        prefix = printable(f"{product.name}.") if len(problem.products) > 1 else ""
        try:
            blueprint.definitions.append(_define(item, product, problem, prefix, naming, blueprint.variant_source))
        except InputError as error:
            raise (error.at(f"product {quote(product.name)}") if prefix else error) from None

    blueprint.uses = list(_uses(problem, blueprint.definitions, naming))
    model.shared_limit = pyo.Constraint([use.name for use in blueprint.uses if (use.lower, use.upper) != (None, None)])
    for use in blueprint.uses:
        if (use.lower, use.upper) != (None, None):
            model.shared_limit[use.name] = (use.lower, use.amount, use.upper)
    model.base_profit.expr = sum(each.parts["profit"] for each in blueprint.definitions)
    model.profit.expr = model.base_profit - sum(use.cost * use.amount for use in blueprint.uses if use.cost)

    ours = list(model.component_data_objects((pyo.Constraint, pyo.Expression, pyo.Objective), descend_into=False))
    blueprint.expressions = [(part, part.expr) for part in ours]
    blueprint.components = {component.name for component in model.component_objects(descend_into=False)}
    return model


@using_pyomo()
def definitions_of(problem: Problem) -> list[Definition]:
    return defined_model(problem).blueprint.definitions


def _define(
    item: ProductBlock, product: Product, problem: Problem, prefix: str, naming: Naming, source: Source
) -> Definition:
    variant = variant_in(problem)
    assert variant.define
    item._epq_variables = {}
    item._epq_bounds = {}
    arguments = {}
    for argument, each in variant.inputs.items():
        value = getattr(product, each.name)
        is_count = getattr(each, "is_count", False)
        arguments[argument] = (
            (_plain if is_count else naming)(prefix + each.name, value) if type(value) is float else value
        )
    supplied = {"name": product.name, "integer": problem.integer}
    arguments |= {
        name: value for name, value in supplied.items() if name in inspect.signature(variant.define).parameters
    }
    with running(variant.define, DEFINE):
        variant.define(item, **arguments)

    # A formula that was put on the block as it is counts as a quantity too.
    for name, formula in [pair for pair in vars(item).items() if isinstance(pair[1], NumericExpression)]:
        delattr(item, name)
        item.add_component(name, pyo.Expression(expr=formula))
    found = item.component_data_objects((pyo.Var, pyo.Expression), descend_into=BLOCKS)
    parts = {part.getname(fully_qualified=True, relative_to=item): part for part in found if _is_named_by_user(part)}
    _require_a_model(item, parts, source)

    for name in ("lot_size", "backorder_level") if not problem.integer else ():
        if name in parts and parts[name].is_variable_type() and parts[name].is_integer():
            parts[name].domain = pyo.NonNegativeReals
    whole = {name for name, part in parts.items() if part.is_variable_type() and part.is_integer()}
    _add_limits(item, product, variant, parts, lambda name: naming(prefix + name, getattr(product, name)))
    constraints = list(item.component_data_objects(pyo.Constraint, descend_into=BLOCKS))
    return Definition(
        prefix=prefix,
        parts=parts,
        whole=frozenset({*whole, LOT_MULTIPLES}),
        constraints=constraints,
        model=item.model(),
    )


def _is_named_by_user(part: ComponentData) -> bool:
    """The variables inside a Piecewise are Pyomo's own."""
    return part.parent_block().ctype is not pyo.Piecewise


def _require_a_model(item: ProductBlock, parts: dict[str, ComponentData], source: Source) -> None:
    if "profit" not in parts:
        is_indexed = item.component("profit") is not None
        what = "item.profit must be one Expression" if is_indexed else "it sets no item.profit"
        raise InputError(
            f"{source.place_of('component', 'profit') if is_indexed else source.place_of_function('define')}: {what}. "
            "Write item.profit = pyo.Expression(expr=...); a model of costs gives minus the cost."
        )
    if not any(part.is_variable_type() for part in parts.values()):
        raise InputError(
            f"{source.place_of_function('define')}: it has no decision. Put each on the block, as in "
            "item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)."
        )


def _add_limits(
    item: ProductBlock, product: Product, variant: Variant, parts: dict[str, Any], value_of: Callable[[str], float]
) -> None:
    """A limit on a decision becomes its bound. One that `define` takes as an input is left to that function."""
    given = [name for name in (*OWN_LIMITS, "lot_multiple") if getattr(product, name) not in (None, math.inf)]
    for name in (name for name in given if not variant.takes(name)):
        quantity, is_floor = OWN_LIMITS.get(name, ("lot_size", False))
        part, limit = _part(parts, quantity, name, variant), value_of(name)
        if name == "lot_multiple":
            parts[LOT_MULTIPLES] = pyo.Var(domain=pyo.PositiveIntegers)
            item.add_component(LOT_MULTIPLES, parts[LOT_MULTIPLES])
            item.add_component(name, pyo.Constraint(expr=part == limit * parts[LOT_MULTIPLES]))
            if part.is_variable_type() and part.is_integer() and limit % 1 == 0:
                part.domain = pyo.NonNegativeReals  # It is whole anyway, and no longer a decision of its own.
        elif not part.is_variable_type() or part.fixed:
            item.add_component(f"within_{name}", pyo.Constraint(expr=part >= limit if is_floor else part <= limit))
        elif is_floor and (part.lb is None or part.lb < limit):
            part.setlb(limit)
        elif not is_floor and (part.ub is None or part.ub > limit):
            part.setub(limit)


def _part(parts: dict[str, Any], quantity: str, needed_by: str, variant: Variant) -> Any:
    if quantity not in parts:
        hint = suggest(quantity, parts).replace("Choose from", "It has")
        raise InputError(
            f"{needed_by} needs {quote(quantity)}, and the variant {variant.name} has no such decision or quantity. "
            f"{hint} Remove {needed_by}, or add item.{quantity} to the variant."
        )
    return parts[quantity]


def _uses(problem: Problem, definitions: list[Definition], naming: Naming) -> Iterator[Use]:
    variant = variant_in(problem)
    for name, limit in problem.limits.to_dict().items():
        amount: Number = 0
        for product, each in zip(problem.products, definitions, strict=True):
            for quantity, weight in SHARED_LIMITS[name].use.items():
                value = getattr(product, weight) if isinstance(weight, str) else weight
                if value is None:
                    raise InputError(f"product {quote(product.name)}: the limit on {name} needs {weight}. Add it.")
                amount += value * _part(each.parts, quantity, f"the limit on {name}", variant)
        yield Use(name, amount, None, naming(name, limit), None)
    for pool in pools_in(problem):
        amount = sum(
            weight * _part(definitions[k].parts, quantity, f"the resource {quote(pool.name)}", variant)
            for quantity, weights in pool.weights.items()
            for k, weight in zip(pool.members, weights, strict=True)
        )
        yield Use(pool.name, amount, pool.at_least, pool.limit, pool.cost)
