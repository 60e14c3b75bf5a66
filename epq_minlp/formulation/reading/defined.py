"""A model whose products have a formula of their own, read into Rules."""

import math
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData

from epq_minlp.formulation.blueprint import Definition, PlantModel, Use
from epq_minlp.formulation.reading.additions import Reader
from epq_minlp.formulation.reading.typed import TermReader
from epq_minlp.rules.algebra.functions import number
from epq_minlp.rules.algebra.named import term_of
from epq_minlp.rules.formula import Constraint
from epq_minlp.rules.items import AsTyped, Item
from epq_minlp.rules.system import ALWAYS, Rules
from epq_minlp.rules.terms import Term

INF = math.inf


class DefinitionReader(Reader):
    def __init__(self, model: PlantModel) -> None:
        super().__init__(model)
        self.definitions = model.blueprint.definitions
        self.terms = TermReader(self.expressions)
        #: The constraints that always apply, by their rows.
        self.constraints: dict[int, ComponentData] = {}
        #: A definition's parts go by short names.
        self.short_names = {
            id(part): each.prefix + part.getname(fully_qualified=True, relative_to=item)
            for each, item in zip(self.definitions, model.product.values(), strict=True)
            for part in (*each.parts.values(), *each.constraints)
        }

    def name_of(self, component: ComponentData) -> str:
        return self.short_names.get(id(component)) or component.name

    def read(self) -> Rules:
        builder, uses = self.builder, self.model.blueprint.uses
        self.read_variables()
        for each in self.definitions:
            with self.blaming(each.parts["profit"], "expression"):
                builder.add_cost(f"{each.prefix}profit", -self.expressions.read(each.parts["profit"]))
        for use in uses:
            amount = self.expressions.read(use.amount)
            sides = -INF if use.lower is None else float(use.lower), INF if use.upper is None else float(use.upper)
            builder.limit_rows[use.name] = builder.require(amount, *sides, use.name)
            if use.cost is not None:
                builder.add_cost(use.name, amount * use.cost)
        self.read_additions()

        as_typed = self._as_typed()
        items = tuple(self._item(k, each) for k, each in enumerate(self.definitions))
        rules = builder.finish(is_extended=True)
        own = set(self.short_names.values())
        return replace(
            rules,
            items=items,
            as_typed=as_typed,
            shown_variables={name: column for name, column in rules.shown_variables.items() if name not in own},
            shown_rows={name: row for name, row in rules.shown_rows.items() if name not in own},
        )

    def _constraint(self, constraint: ComponentData, guard: int) -> None:
        super()._constraint(constraint, guard)
        if guard == ALWAYS:
            self.constraints[self.builder.shown_rows[self.name_of(constraint)]] = constraint
            body, lower, upper = self._relation(constraint)
            self.terms.slacks += [(body - end) * sign for sign, end in ((1, lower), (-1, upper)) if math.isfinite(end)]

    def _as_typed(self) -> AsTyped:
        rows = {row: self.terms.constraints_of(each, self.name_of(each)) for row, each in self.constraints.items()}
        costs = []
        for use in self.model.blueprint.uses:
            rows[self.builder.limit_rows[use.name]] = self._limits_on(use)
            costs += [] if use.cost is None else [number(use.cost) * self.terms.read(use.amount)]
        costs += [self.terms.read(cost) for cost in self.model.extra_cost.values()]

        ends = {}
        for each in self.definitions:
            for variable in (part for part in each.parts.values() if part.is_variable_type() and not part.fixed):
                column = self.builder.shown_variables[self.name_of(variable)]
                ends[column] = _end(variable.lb), _end(variable.ub)
        return AsTyped(rows, dict(enumerate(costs, len(self.definitions))), ends)

    def _limits_on(self, use: Use) -> list[Constraint]:
        amount = self.terms.read(use.amount)
        name = f"within_{use.name}"
        floor = [] if use.lower is None else [Constraint(name, term_of(use.lower), amount)]
        return floor + ([] if use.upper is None else [Constraint(name, amount, term_of(use.upper))])

    def _item(self, k: int, definition: Definition) -> Item:
        builder = self.builder
        variables = {name: part for name, part in definition.parts.items() if part.ctype is pyo.Var}
        quantities = {}
        for name, part in definition.parts.items():
            if name not in variables or name == "profit":
                with self.blaming(part, "expression"):
                    quantities[name] = self.terms.read(part)
        names = (self.name_of(each) for each in definition.constraints)
        return Item(
            prefix=definition.prefix,
            decisions={name: builder.shown_variables[self.name_of(part)] for name, part in variables.items()},
            whole=definition.whole,
            quantities=quantities,
            rows=[builder.shown_rows[name] for name in names if name in builder.shown_rows],
            cost=k,
        )


def _end(bound: float | None) -> Term | None:
    return None if bound is None else term_of(bound)
