"""The types of the Pyomo model: what it holds, and what was known when it was built."""

from dataclasses import dataclass, field
from typing import Protocol

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase, ComponentData
from pyomo.core.expr.numvalue import NumericValue

from epq_minlp.formulation.box import Box
from epq_minlp.formulation.start import Start
from epq_minlp.model.problem import Problem


@dataclass
class Blueprint:
    """What `build_model` knew and made, kept on the model as `model.blueprint`."""

    problem: Problem
    formulation: str
    start: Start
    yardstick: float
    #: The box of the start's profit, and the one that the variables have now.
    first_box: Box
    box: Box
    #: Names of the components that are ours; any other is the user's.
    components: set[str] = field(default_factory=set)
    #: Our constraints, expressions and objective, each with what it was built as.
    expressions: list[tuple[ComponentData, NumericValue]] = field(default_factory=list)


class ProductBlock(Protocol):
    """`model.product[name]`, as far as both formulations share it."""

    lot_size: pyo.Var
    backorder_level: pyo.Var
    price: pyo.Var
    demand: pyo.Var
    peak_stock: pyo.Expression
    profit: pyo.Expression
    #: The derived bounds, by the variable's name.
    lower: pyo.Param
    upper: pyo.Param
    own_limit: pyo.Constraint

    def component(self, name: str) -> ComponentBase: ...

    def add_component(self, name: str, component: ComponentBase) -> None: ...


class PlantModel(pyo.ConcreteModel):
    """A ConcreteModel, with the components that `build_model` gives it."""

    blueprint: Blueprint
    #: A ProductBlock for each product's name.
    product: pyo.Block
    shared_limit: pyo.Constraint
    #: The costs from `add_cost`, by name.
    extra_cost: pyo.Expression
    base_profit: pyo.Expression
    profit: pyo.Expression
    objective: pyo.Objective
