import math
from pathlib import Path

import pyomo.environ as pyo
import pyscipopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epq_minlp as epq
from epq_minlp.rules.derived_bounds import derive_box
from tests.reference import CASTING, casting, paper_profit, use
from tests.strategies import products


@pytest.mark.parametrize("formulation", ["direct", "lifted"])
@pytest.mark.parametrize("change", [{}, {"P": 200}, {"P": math.inf}, {"K": 0}, {"R": 0, "P": 240}, {"C": 850}])
def test_the_model_starts_at_a_feasible_point_inside_finite_bounds(formulation, change):
    model = epq.build_model(casting(**change), formulation)
    item = model.product["casting"]
    assert item.lot_size.is_integer() and item.backorder_level.is_integer() and item.price.is_continuous()
    for variable in model.component_data_objects(pyo.Var):
        assert -math.inf < variable.lb - 1e-9 <= variable.value <= variable.ub + 1e-9 < math.inf, variable.name
    for constraint in model.component_data_objects(pyo.Constraint):
        assert constraint.slack() > -1e-6, constraint.name
    expected = paper_profit(CASTING | change, item.lot_size.value, item.backorder_level.value, item.demand.value)
    assert -pyo.value(model.objective) == pytest.approx(expected, rel=1e-9)


def test_the_model_is_plain_pyomo_that_needs_nothing_of_ours():
    model = epq.build_model(casting())
    pyo.SolverFactory("scip_direct").solve(model, options={"display/verblevel": 0, "limits/gap": 1e-9})
    assert pyo.value(model.profit) == pytest.approx(92528.9185, abs=1e-3)


@settings(max_examples=150)
@given(st.lists(st.tuples(products(), st.integers(1, 10**4), st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=3))
def test_the_box_of_a_profit_holds_every_plan_that_earns_it(plan):
    points = []
    for v, Q, depth, load in plan:
        D = 0.999 * load * min(v["a"], (1 - v["R"]) * v["P"])
        points.append((v, Q, math.floor(depth * use(v, Q, 0, D)["space"]), D))
    profit = sum(paper_profit(*point) for point in points)
    problem = epq.Problem(
        [v for v, *_ in points], {"capacity": sum(use(*point)["capacity"] for point in points) + 1e-9}
    )
    box = derive_box(problem, profit - 1e-9 * (abs(profit) + sum(v["a"] ** 2 / v["b"] for v, *_ in points)))
    for k, (v, Q, B, D) in enumerate(points):
        y = Q * (1 - v["R"] - D / v["P"])
        values = {
            "lot_size": Q,
            "backorder_level": B,
            "demand": D,
            "setups": D / Q,
            "build_up": y,
            "shortage": B * B / y,
        }
        for name, value in values.items():
            low, high = (side[k] for side in box.bounds[name])
            assert low * (1 - 1e-9) <= value <= high * (1 + 1e-9), name


def test_an_exported_nl_file_solves_to_the_optimum_elsewhere(cli):
    cli("export", "models/casting.yml", "--extend", "models/furnace.py", "--set", "max_lot=1000", "-o", "m.nl")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("m.nl")
    scip.optimize()
    assert -scip.getObjVal() == pytest.approx(epq.solve(casting(max_lot=250), "exact").profit, rel=1e-7)
    assert sorted(path.name for path in Path().iterdir()) == ["m.col", "m.nl", "m.row", "models"]


@pytest.mark.parametrize(("name", "mark"), [("m.gms", "USING minlp minimizing"), ("m.bar", "INTEGER_VARIABLES")])
def test_gams_and_baron_files_name_their_variables(cli, name, mark):
    cli("export", "models/plant.yml", "-o", name)
    assert mark in Path(name).read_text() and "lot_size" in Path(name).read_text()
