"""Lots far beyond everyday ones, where a solver's tolerances and the range of floats run out."""

import warnings

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import epq_minlp as epq
from tests.support import DATA


def test_a_solvers_bound_is_not_trusted_at_lots_that_it_cannot_resolve():
    def equal_lots(model, _):
        x, y = model.product.values()
        model.equal = pyo.Constraint(expr=x.lot_size == y.lot_size)
        model.either = Disjunction(expr=[[x.lot_size <= 78556], [x.lot_size >= 982222]])

    problem, settings = epq.load(DATA / "vast" / "lot_floor.yml"), {"extensions": [equal_lots], "time_limit": 1}
    known = epq.evaluate(problem, [52946204920122] * 2, [0, 0], [209073.005, 154943.606], **settings)
    solution = epq.solve(problem, **settings)
    assert known.has_policy
    assert solution.bound is None or solution.bound >= known.profit


def test_a_schedule_that_fills_a_machine_has_no_backorders_there():
    result = epq.schedule(epq.load(DATA / "vast" / "full_machine.yml"), time_limit=5)
    assert np.isfinite(result.profit)
    assert result.products[1].backorder_level == 0


def test_a_bound_that_overflows_is_no_warning():
    product = {"name": "x", "demand_curve": "constant_elasticity", "a": 1629.58, "b": 0.8953, "max_price": 42.244}
    product |= {"P": 374.414, "K": 16.233, "C": 2.9065, "H": 10.951, "F": 0.15175, "W": 24.2}
    product |= {"scrap_rate": 0.36554, "disposal_cost": -19.5875}
    today = {"x": {"lot_size": 25, "backorder_level": 0, "price": 16.5338}}
    problem = epq.Problem([product], variant="scrap", current=today, prices={"max_changes": 0})

    def either(model, _):
        model.either = Disjunction(expr=[[model.product["x"].lot_size <= 15], [model.product["x"].lot_size >= 166]])

    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        solution = epq.solve(problem, extensions=[either])
    assert solution.status == "optimal"
    assert not any("overflow" in warning for warning in solution.warnings)


def test_a_solve_ends_though_the_simplex_method_cycles():
    def ladder(model, _):
        x, y = model.product["x"], model.product["y"]
        model.ladder = pyo.Constraint(expr=x.price >= 0.6226335522827876 * y.price)

    problem = epq.load(DATA / "vast" / "cycling.yml")
    assert epq.solve(problem, extensions=[ladder], time_limit=5, check=False).has_policy
