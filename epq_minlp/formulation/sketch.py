"""A stand-in for a large plant's model. It is quick to build, and holds only what an extension asks for."""

from functools import partial

import numpy as np
import pyomo.environ as pyo

from epq_minlp.formulation.blocks import Products
from epq_minlp.formulation.blueprint import Blueprint, PlantModel
from epq_minlp.model.problem import Problem, as_listed, has_choices, rebuilt, ways_in
from epq_minlp.rules.derived_bounds import VariableBounds, widest_box
from epq_minlp.rules.grid_search import Start

_VARIABLES = ("lot_size", "backorder_level", "price", "demand")


def sketch_model(problem: Problem) -> PlantModel:
    """Each quantity becomes a bare variable on first use. There are no constraints, and no objective."""
    box = _box_of_all_ways(as_listed(problem))
    nothing = np.zeros(len(problem.products))
    model = PlantModel(name="epq")
    model.blueprint = Blueprint(
        problem=problem,
        formulation="sketch",
        start=Start(Q=nothing, B=nothing, D=nothing, profit=0.0, feasible=False),
        yardstick=0.0,
        first_box=box,
        box=box,
    )
    model.product = Products(problem.names)
    for k, item in enumerate(model.product.values()):
        vars(item).update(_epq_variables={}, _epq_bounds={}, _epq_sketch=partial(_kind_of, box, problem.integer, k))
    model.extra_cost = pyo.Expression(pyo.Any)
    model.blueprint.components = {"product", "extra_cost"}
    return model


def _box_of_all_ways(problem: Problem) -> VariableBounds:
    if not problem.alternatives:
        return widest_box(rebuilt(problem, resources={}, prices=None) if has_choices(problem) else problem)
    ways = ways_in(problem)
    box = widest_box(Problem([way.product.replace(name=str(k)) for k, way in enumerate(ways)], integer=problem.integer))
    firsts = np.searchsorted([way.owner for way in ways], np.arange(len(problem.products)))
    bounds = {
        name: (np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts))
        for name, (low, high) in box.bounds.items()
    }
    return box._replace(bounds=bounds)


def _kind_of(box: VariableBounds, integer: bool, k: int, name: str) -> tuple[pyo.Set, tuple[object, object]]:
    if name not in _VARIABLES:
        return pyo.Reals, (None, None)
    low, high = box.bounds[name]
    is_whole = integer and name in _VARIABLES[:2]
    return pyo.NonNegativeIntegers if is_whole else pyo.NonNegativeReals, (float(low[k]), float(high[k]))
