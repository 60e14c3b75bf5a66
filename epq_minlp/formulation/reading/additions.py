"""What the user added to a built model, read into Rules. The model itself is left as it is."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from numbers import Real

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.gdp import Disjunct, Disjunction

from epq_minlp.errors import InputError, quote
from epq_minlp.formulation.blocks import YIELDING, ProductBlock
from epq_minlp.formulation.blueprint import PlantModel
from epq_minlp.formulation.reading.domains import keep_to_domain, span_of
from epq_minlp.formulation.reading.expressions import ExpressionReader, Node
from epq_minlp.formulation.reading.integrity import BLOCKS, located
from epq_minlp.formulation.reading.ratios import cleared
from epq_minlp.rules.builder import INF
from epq_minlp.rules.choice_builder import builder_for
from epq_minlp.rules.columns import PRODUCT_COLUMNS
from epq_minlp.rules.ordered_sets import Relation, keep_to_a_window
from epq_minlp.rules.polynomial import Polynomial
from epq_minlp.rules.system import ALWAYS, Rules


class Reader:
    def __init__(self, model: PlantModel) -> None:
        self.model, self.builder = model, builder_for(model.blueprint.problem)
        self.expressions = ExpressionReader(self.builder, self._leaf)
        self.positions = {id(item): k for k, item in enumerate(model.product.values())}
        self.ours = {id(part) for part, _ in model.blueprint.expressions}
        self.variables: dict[ComponentData, Polynomial] = ComponentMap()
        self.chosen_among = ComponentSet()
        self.is_extended = False

    def read(self) -> Rules | None:
        self.read_variables()
        self.read_additions()
        return self.builder.finish(is_extended=True) if self.is_extended or len(self.model.extra_cost) else None

    def name_of(self, component: ComponentData) -> str:
        return component.name

    def read_variables(self) -> None:
        for variable in self.model.component_data_objects(pyo.Var, descend_into=BLOCKS):
            with self.blaming(variable, "variable"):
                item = variable.parent_block()
                if isinstance(item, ProductBlock) and (name := item.name_of(variable)):
                    self._note_changes(item, name, variable)
                else:
                    self._variable(variable)

    def read_additions(self) -> None:
        """The constraints and the costs."""
        model = self.model
        for disjunction in model.component_data_objects(Disjunction, descend_into=BLOCKS):
            self.chosen_among.update(disjunction.disjuncts)
        self._block(model, ALWAYS)
        for name, cost in model.extra_cost.items():
            with self.blaming(cost, "cost", str(name)):
                self.builder.add_cost(str(name), self.expressions.read(cost))
        self._refuse_bare_relations()

    def _refuse_bare_relations(self) -> None:
        """`model.cap = lot_size <= 200` is legal Python, and constrains nothing."""
        blocks = self.model.block_data_objects(active=True, descend_into=BLOCKS)
        bare = {
            id(value): name
            for block in blocks
            for name, value in vars(block).items()
            if isinstance(value, RelationalExpression) and not name.startswith("_")
        }
        if bare:
            used = {id(c.expr) for c in self.model.component_data_objects(pyo.Constraint, descend_into=BLOCKS)}
            for key in bare.keys() - used - self.expressions.conditions_read:
                fault = (
                    f"{quote(bare[key])} is a relation, but no constraint. Write pyo.Constraint(expr=...) around it."
                )
                source = self.model.blueprint.variant_source
                raise InputError(f"{source.place_of('component', bare[key])}: {fault}" if source else fault)

    @contextmanager
    def blaming(self, component: ComponentData, kind: str, cost: str | None = None) -> Iterator[None]:
        try:
            yield
        except (InputError, OverflowError, RecursionError) as error:
            causes = {OverflowError: "it holds a number that is too large.", RecursionError: "it is nested too deeply."}
            fault = f"the {kind} {quote(cost or self.name_of(component))}: {causes.get(type(error), error)}"
            place = self.model.blueprint.place_of("cost", cost) if cost else None
            raise InputError(f"{place}: {fault}" if place else located(self.model, component, fault)) from None

    def _leaf(self, node: ComponentData) -> Polynomial | None:
        if not hasattr(node, "parent_block"):
            return None
        item = node.parent_block()
        is_quantity = isinstance(item, ProductBlock) and (
            item.name_of(node) or id(node) in self.ours or node.local_name.startswith(YIELDING)
        )
        if is_quantity and id(item) in self.positions:
            return self.builder.quantity(node.local_name.removeprefix(YIELDING), self.positions[id(item)])
        if not node.is_variable_type():
            return None
        if node not in self.variables and node.model() is not self.model:
            owner = "item" if self.model.blueprint.definitions else "model"
            raise InputError(
                f"it uses a variable that is not part of this model. Attach it first, as in {owner}.y = pyo.Var()."
            )
        return self._boolean(node) if node.is_logical_type() else self._variable(node)

    def _variable(self, variable: VarData) -> Polynomial:
        if variable not in self.variables:
            builder, name, span = self.builder, self.name_of(variable), span_of(variable)
            column = builder.shown_variables[name] = builder.variable(name, *span, float(variable.is_integer()))
            if not isinstance(variable.value, Real | None):
                raise InputError(f"its value is {quote(variable.value)}, but must be a number.")
            if variable.value is not None and math.isfinite(variable.value):
                builder.start[column] = float(variable.value)
            if not variable.is_integer():
                keep_to_domain(builder, Polynomial.column(column), variable, f"the domain of {name}")
            self.variables[variable] = Polynomial.number(span.lower) if variable.fixed else Polynomial.column(column)
            self.is_extended = True
        return self.variables[variable]

    def _boolean(self, variable: ComponentData) -> Polynomial:
        if (binary := variable.get_associated_binary()) is not None:
            return self._variable(binary)
        if variable.fixed:
            return Polynomial.number(bool(variable.value))
        if variable not in self.variables:
            column = self.builder.shown_variables[variable.name] = self.builder.binary(variable.name)
            self.variables[variable] = Polynomial.column(column)
        return self.variables[variable]

    def _note_changes(self, item: ProductBlock, name: str, variable: VarData) -> None:
        """The bounds, the domain or the value that the user gave one of our variables."""
        builder, k = self.builder, self.positions[id(item)]
        is_whole = name == "multiples" or (builder.problem.integer and name in PRODUCT_COLUMNS[:2])
        usual = (pyo.NonNegativeIntegers,) if is_whole else (pyo.NonNegativeReals, pyo.Reals)
        if all(item.has_derived(name)) and not variable.fixed and any(variable.domain is domain for domain in usual):
            return
        span = span_of(variable, *(not is_derived for is_derived in item.has_derived(name)))
        if span.lower > (-INF if name == "profit" else 0.0) or span.upper < INF:
            builder.require(builder.quantity(name, k), *span, f"the bounds of {variable.name}")
            self.is_extended = True
        if not (variable.is_integer() if is_whole else variable.is_continuous()):
            keep_to_domain(builder, builder.quantity(name, k), variable, f"the domain of {variable.name}")
            self.is_extended = True

    def _block(self, block: BlockData, guard: int) -> None:
        """The rules in a block, which apply where the guard column is 1."""
        readers = {
            pyo.Constraint: self._constraint,
            pyo.LogicalConstraint: self._logical_constraint,
            pyo.SOSConstraint: self._ordered_set,
            Disjunction: self._disjunction,
        }
        for part in block.component_data_objects(tuple(readers), active=True, descend_into=(pyo.Block, pyo.Piecewise)):
            if id(part) not in self.ours:
                self.is_extended = True
                condition = nullcontext() if guard == ALWAYS else self.expressions.only_if(Polynomial.column(guard))
                with self.blaming(part, "constraint"), condition:
                    readers[part.ctype](part, guard)
        for disjunct in block.component_data_objects(Disjunct, active=True, descend_into=(pyo.Block, pyo.Piecewise)):
            if disjunct not in self.chosen_among and not disjunct.indicator_var.fixed:
                fault = (
                    f"the Disjunct {quote(disjunct.name)} is in no Disjunction, so it would never apply. Add it to one."
                )
                raise InputError(located(self.model, disjunct, fault))
            self._block(disjunct, self._indicator(disjunct))

    def _indicator(self, disjunct: BlockData) -> int:
        self._leaf(disjunct.binary_indicator_var)
        return self.builder.shown_variables[self.name_of(disjunct.binary_indicator_var)]

    def _relation(self, constraint: ComponentData) -> Relation:
        body, lower, upper = self._sides(constraint)
        return self.expressions.read(body), lower, upper

    def _sides(self, constraint: ComponentData) -> tuple[Node, float, float]:
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except ValueError as error:
            raise InputError(str(error)) from None
        return body, self.expressions.limit(lower, -INF), self.expressions.limit(upper, INF)

    def _constraint(self, constraint: ComponentData, guard: int) -> None:
        builder, name = self.builder, self.name_of(constraint)
        body, lower, upper = self._sides(constraint)
        if ratio := cleared(self.expressions, body, lower, upper):
            builder.shown_rows[name] = builder.require(ratio.body, ratio.lower, ratio.upper, name, guard)
            builder.note_divisor(name, ratio.divisor)
        else:
            builder.shown_rows[name] = builder.require(self.expressions.read(body), lower, upper, name, guard)

    def _logical_constraint(self, constraint: ComponentData, guard: int) -> None:
        self.builder.require(self.expressions.read(constraint.expr), 1.0, INF, constraint.name, guard)

    def _ordered_set(self, constraint: ComponentData, guard: int) -> None:
        members = [self.expressions.read(v) for v, _ in sorted(constraint.get_items(), key=lambda item: item[1])]
        siblings = constraint.parent_block().component_data_objects(pyo.Constraint, active=True, descend_into=False)
        beside = [self._relation(sibling) for sibling in siblings if id(sibling) not in self.ours]
        keep_to_a_window(self.builder, members, constraint.level, constraint.name, guard, beside)

    def _disjunction(self, disjunction: ComponentData, guard: int) -> None:
        builder, name = self.builder, disjunction.name
        indicators = tuple(map(self._indicator, disjunction.disjuncts))
        applies = Polynomial.number(1) if guard == ALWAYS else Polynomial.column(guard)
        chosen = Polynomial.total(map(Polynomial.column, indicators))
        builder.require(chosen - applies, 0.0, 0.0 if disjunction.xor else INF, name)
        if guard == ALWAYS:
            builder.choices.append(indicators)
        elif not disjunction.xor:
            builder.require(chosen - applies * len(indicators), -INF, 0.0, name)
