"""Edits to a built model that could be neither passed on nor verified. They are refused, never passed over."""

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.gdp import Disjunct

from epq_minlp.errors import InputError, quote
from epq_minlp.formulation.blocks import YIELDING
from epq_minlp.formulation.blueprint import PlantModel

#: The kinds of block whose contents count.
BLOCKS = (pyo.Block, Disjunct, pyo.Piecewise)
_UNDERSTOOD = {
    *("Var", "BooleanVar", "Constraint", "LogicalConstraint", "SOSConstraint", "Disjunction", "Objective"),
    *("Block", "Disjunct", "Piecewise"),
    # These say nothing by themselves.
    *("Expression", "Param", "RangeSet", "Set", "SetOf", "Suffix", "BuildAction", "BuildCheck"),
}
#: Suffixes by which AMPL's solvers are told of special ordered sets.
_BINDING_SUFFIXES = ("sosno", "ref")


def refuse_unverifiable(model: PlantModel) -> None:
    components = list(model.component_objects(active=True, descend_into=BLOCKS))
    faults = [located(model, component, fault) for component in components if (fault := _fault_of(model, component))]
    faults += [
        f"{quote(name)} is part of the model, and was changed or switched off. Change the Problem instead, or add "
        "constraints of your own, and costs or income with add_cost(model, name, cost)."
        for name in _changed(model, components)
    ]
    if faults:
        raise InputError(*faults)
    relaxed = [
        f"{variable.name} is no longer integer. To relax it, use Problem(integer=False)."
        for item in model.product.values()
        for name, variable in item._epq_variables.items()
        if name in ("lot_size", "backorder_level")
        and model.blueprint.problem.integer
        and not variable.domain.isdiscrete()
    ]
    if relaxed:
        raise InputError(*relaxed)


def located(model: PlantModel, component: ComponentBase, fault: str) -> str:
    """The fault, led by the line that added the component, or the block around it, to the model."""
    on_block = None
    while component.parent_block() not in (model, None):
        on_block, component = component, component.parent_block()
    place = model.blueprint.place_of("component", component.parent_component().local_name)
    if not place and on_block is not None and (source := model.blueprint.variant_source):
        place = source.place_of("component", on_block.parent_component().local_name)
    return f"{place}: {fault}" if place else fault


def _fault_of(model: PlantModel, component: ComponentBase) -> str | None:
    kind = component.ctype.__name__
    if kind not in _UNDERSTOOD:
        return f"{component.name} is a {kind}, which can be neither solved nor verified. Use ordinary constraints."
    if kind == "Suffix" and component.local_name in _BINDING_SUFFIXES:
        return f"the Suffix {component.name} would not reach the solver. Use a pyo.SOSConstraint."
    if kind == "Objective" and (
        component is not model.component("objective") or "objective" not in model.blueprint.components
    ):
        return (
            f"{quote(component.name)} is a second objective, but the objective is the profit. Put a price on it with "
            "add_cost(model, name, cost), or a limit with a constraint."
        )
    return None


def _changed(model: PlantModel, components: list[ComponentBase]) -> list[str]:
    blueprint = model.blueprint
    if blueprint.formulation == "sketch":
        return [
            name for name in blueprint.components if model.component(name) is None or not model.component(name).active
        ] + [item.name for item in model.product.values() if not item.active]
    present = {component.name.replace(YIELDING, "") for component in components}
    changed = sorted(blueprint.components - present) or [
        part.name
        for part, expression in blueprint.expressions
        if part.parent_component() is None or not part.active or part.expr is not expression
    ]
    return changed or ([] if model.objective.is_minimizing() else ["objective"])
