"""The types of the Pyomo model: what it holds, and what was known when it was built."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase, ComponentData
from pyomo.core.expr.numvalue import NumericValue

from epq_minlp.formulation.places import Kind, Source
from epq_minlp.formulation.watched_bounds import PrintsUnwatched, unwatched
from epq_minlp.model.problem import Problem
from epq_minlp.rules.derived_bounds import VariableBounds, widest_box
from epq_minlp.rules.grid_search import Start


class Definition(NamedTuple):
    """What a variant's `define` has put on one product's block."""

    #: Leads each of its names, in a plant.
    prefix: str
    #: Its variables and expressions, by name; and those that are whole numbers.
    parts: dict[str, Any]
    whole: frozenset[str]
    constraints: list[ComponentData]
    #: It keeps the parts alive, for they hold it only weakly.
    model: pyo.Block


class Use(NamedTuple):
    """A shared limit or a resource, over the quantities of such products."""

    name: str
    amount: Any
    lower: float | None
    upper: float | None
    cost: float | None


@dataclass
class Blueprint:
    """What `build_model` knew and made, kept on the model as `model.blueprint`."""

    problem: Problem
    formulation: str
    start: Start
    yardstick: float
    #: The box of the start's profit, and the one that the variables have now.
    first_box: VariableBounds
    box: VariableBounds
    #: Names of the components that are ours; any other is the user's.
    components: set[str] = field(default_factory=set)
    #: Our constraints, expressions and objective, each with what it was built as.
    expressions: list[tuple[ComponentData, NumericValue]] = field(default_factory=list)
    #: The extension that added each of the user's components and costs.
    sources: dict[tuple[Kind, str], Source] = field(default_factory=dict)
    #: Whether other code has read a derived bound that cuts off plans.
    bounds_were_read: bool = False
    #: The rest is for a variant with a formula of its own.
    variant_source: Source | None = None
    definitions: list[Definition] = field(default_factory=list)
    uses: list[Use] = field(default_factory=list)

    def note_read_of_bound(self) -> None:
        """A derived bound may now be part of a rule. That does no harm if the box cuts off no plan."""
        if self.box.outside > -math.inf:
            self.bounds_were_read = True

    def place_of(self, kind: Kind, name: str) -> str | None:
        """The file and line at which an extension added this component or cost."""
        source = self.sources.get((kind, name))
        return source.place_of(kind, name) if source else None


class PlantModel(PrintsUnwatched, pyo.ConcreteModel):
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

    def move_derived_bounds(self, box: VariableBounds) -> None:
        self.blueprint.box = box
        for k, item in enumerate(() if self.blueprint.definitions else self.product.values()):
            for name in item.lower:
                lowest, highest = box.bounds[name]
                item.lower[name].set_value(float(lowest[k]))
                item.upper[name].set_value(float(highest[k]))

    def write(self, *arguments: Any, **options: Any) -> Any:
        with unwatched():
            return super().write(*arguments, **options)

    def add_component(self, name: str, val: ComponentBase) -> None:
        if not isinstance(val, pyo.Piecewise) or self.blueprint.box.outside == -math.inf:
            super().add_component(name, val)
            return
        # A Piecewise checks its variable's bounds, and runs the user's rule. Both get bounds that cut off no plan.
        box = self.blueprint.box
        self.move_derived_bounds(widest_box(self.blueprint.problem))
        try:
            super().add_component(name, val)
        finally:
            self.move_derived_bounds(box)
