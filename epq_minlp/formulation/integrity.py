"""Edits to a built model that verification could not follow. They are refused, never passed over."""

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import identify_mutable_parameters

from epq_minlp.errors import InputError, quote
from epq_minlp.formulation.blueprint import PlantModel

_UNDERSTOOD = {"Block", "Constraint", "Expression", "Objective", "Param", "RangeSet", "Set", "SetOf", "Suffix", "Var"}
_INERT = {"BooleanVar", "BuildAction", "BuildCheck"}


def refuse_unverifiable(model: PlantModel, constraints: list[ConstraintData]) -> None:
    """`constraints` are the user's own."""
    blueprint = model.blueprint
    faults = [
        f"{component.name} is a {kind}, which cannot be verified. Write it with ordinary constraints and "
        'binary variables (for a Piecewise, pw_repn="INC"; for a Disjunction, apply gdp.bigm).'
        for component in model.component_objects(active=True)
        if (kind := component.ctype.__name__) not in _UNDERSTOOD | _INERT
    ]
    present = {component.name for component in model.component_objects(active=True)}
    gone = sorted(blueprint.components - present)
    changed = gone or [
        part.name
        for part, expression in blueprint.expressions
        if part.parent_component() is None or not part.active or part.expr is not expression
    ]
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not changed and (len(objectives) != 1 or not objectives[0].is_minimizing()):
        changed = ["objective"]
    faults += [
        f"{quote(name)} is part of the model, and was changed or switched off. Change the Problem instead, or add "
        "constraints of your own, and costs or income with add_cost(model, name, cost)."
        for name in changed
    ]
    faults += [
        f"{variable.name} is no longer integer. To relax it, use Problem(integer=False)."
        for item in model.product.values()
        if blueprint.problem.integer and not gone
        for variable in (item.lot_size, item.backorder_level)
        if not variable.is_integer()
    ]
    unset = {
        parameter.name
        for part in (*constraints, *model.extra_cost.values())
        for parameter in identify_mutable_parameters(part.expr)
        if parameter(exception=False) is None
    }
    faults += [f"the parameter {name} has no value. Give it one." for name in sorted(unset)]
    if faults:
        raise InputError(*faults)
