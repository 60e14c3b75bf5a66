"""A model for extensions to change, and the policy put back into a model that the user holds."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo

from epq_minlp.errors import InputError
from epq_minlp.formulation.blueprint import PlantModel
from epq_minlp.formulation.defined import defined_model
from epq_minlp.formulation.disjunctions import disjunctions_kept
from epq_minlp.formulation.extensions import Extension, apply_extensions
from epq_minlp.formulation.model import build_model, set_policy
from epq_minlp.formulation.reading.integrity import BLOCKS
from epq_minlp.formulation.reading.rules import read_rules
from epq_minlp.formulation.sketch import sketch_model
from epq_minlp.model.contradictions import find_contradiction
from epq_minlp.model.problem import Problem, as_listed, has_choices, is_own
from epq_minlp.model.solution import Solution
from epq_minlp.rules.derived_bounds import widest_box
from epq_minlp.rules.system import Rules

_FEW_PRODUCTS = 10


def rules_of(problem: Problem, formulation: str, extensions: Sequence[Extension]) -> Rules | None:
    """Run the extensions, and read what they add. A sketch will also do for a problem that has no plan."""
    if has_choices(problem):
        return _read_from_a_sketch(problem, extensions)
    if not is_own(problem) and (len(problem.products) > _FEW_PRODUCTS or find_contradiction(problem)):
        # An extension that needs more than the quantities fails on a sketch, and gets the whole model.
        with suppress(InputError):
            return _read_from_a_sketch(problem, extensions)
    return read_rules(extended_model(problem, formulation, extensions, keeps_names=True))


def _read_from_a_sketch(problem: Problem, extensions: Sequence[Extension]) -> Rules | None:
    """An extension always reads the products as they are listed."""
    sketch = sketch_model(problem)
    with disjunctions_kept(sketch):
        apply_extensions(sketch, as_listed(problem), extensions)
    return read_rules(sketch)


def extended_model(
    problem: Problem, formulation: str, extensions: Iterable[Extension], keeps_names: bool = False
) -> PlantModel:
    """The extensions see only bounds that cut off no plan, so they may copy them into their rules."""
    if is_own(problem):
        model = defined_model(problem, keeps_names)
    else:
        model = build_model(problem, formulation)
        model.move_derived_bounds(widest_box(problem))
        for item in model.product.values():
            for name in ("setups", "build_up", "shortage"):
                item.yield_name(name)
    with disjunctions_kept(model):
        apply_extensions(model, problem, extensions)
    return model


def load_solution(model: PlantModel, solution: Solution) -> None:
    """Put the policy and the user's variables into the model. Derived bounds that exclude it are given up."""
    variables = list(model.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=BLOCKS))
    fixed = [(variable, variable.value) for variable in variables if variable.fixed]
    names = ("lot_size", "backorder_level", "demand", "price")
    cycles = [] if model.blueprint.definitions else solution.products
    point = np.array([[getattr(product, name) for product in cycles] for name in names], float)
    set_policy(model, *point)
    for definition, product in zip(model.blueprint.definitions, solution.products, strict=False):
        for name in product.decisions:
            definition.parts[name].set_value(product.values[name], skip_validation=True)
    for variable in variables:
        if (value := solution.extension.variables.get(variable.name)) is not None:
            variable.set_value(bool(value) if variable.is_logical_type() else value, skip_validation=True)
    for variable, value in fixed:
        variable.set_value(value, skip_validation=True)

    bounds = model.blueprint.box.bounds
    if cycles and any(
        np.any((x < bounds[name][0]) | (x > bounds[name][1])) for name, x in zip(names, point, strict=True)
    ):
        model.move_derived_bounds(widest_box(model.blueprint.problem))
