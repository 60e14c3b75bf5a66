"""Interval arithmetic may keep too much, but must never drop a plan."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epq_minlp as epq
from epq_minlp.formulation.model import set_policy
from epq_minlp.formulation.reading.rules import read_rules
from epq_minlp.rules.paving import pave
from epq_minlp.rules.tightening import BoundTightener
from tests.reference import problem_of, use
from tests.strategies import products

FORMULAS = [
    *(lambda x, name=name: getattr(x, name) for name in ("peak_stock", "average_stock", "revenue", "profit", "price")),
    lambda x: x.utilisation + x.made,
    lambda x: x.demand / x.lot_size,
    lambda x: (x.price - 3) * x.demand + x.demand**2 - x.price**2,
    lambda x: x.lot_size * x.demand + x.backorder_level * x.price,
    lambda x: x.backorder_level / (x.lot_size + x.demand),
    lambda x: (x.demand - x.lot_size + x.backorder_level) ** 3,
    lambda x: pyo.log(x.lot_size) * pyo.sqrt(x.demand + 1) + x.lot_size**-0.3,
    lambda x: pyo.exp(-x.backorder_level / x.lot_size) + pyo.sin(x.lot_size) + pyo.tanh(x.demand),
    lambda x: pyo.ceil(x.lot_size / 7) - pyo.floor(x.backorder_level / 3),
    lambda x: abs(x.lot_size - 3 * x.backorder_level),
    lambda x: pyo.Expr_if(x.lot_size >= 2 * x.backorder_level + 5, x.price, x.lot_size),
]
relations = st.tuples(st.sampled_from(FORMULAS), st.sampled_from(["<=", ">=", "cost", "income"]))


@settings(max_examples=200)
@given(
    products(5), st.integers(1, 10**5), st.floats(0, 1), st.floats(0, 1), st.lists(relations, min_size=1, max_size=3)
)
def test_the_paving_keeps_every_plan_that_meets_the_rules_and_reaches_the_floor(v, Q, depth, load, chosen):
    D = 0.999 * load * min(v["a"], (1 - v["R"]) * v["P"])
    B = math.floor(depth * use(v, Q, 0, D)["space"])
    model = epq.build_model(problem_of(v))
    set_policy(model, [Q], [B], [D])
    model.mine = pyo.ConstraintList()
    for k, (formula, kind) in enumerate(chosen):
        expression = formula(model.product["casting"])
        value = pyo.value(expression)
        room = 1e-9 * (abs(value) + Q + v["a"] ** 2 / v["b"] + v["a"] ** 2 + (v["a"] / v["b"]) ** 2)
        if kind in ("cost", "income"):
            epq.add_cost(model, f"cost {k}", expression if kind == "cost" else -expression)
        else:
            model.mine.add(expression <= value + room if kind == "<=" else expression >= value - room)
    rules, profit = read_rules(model), pyo.value(model.profit)
    values = np.zeros(len(rules.names))
    values[:3] = Q, B, D
    at = rules.evaluate(values)
    size = float(np.abs(rules.objective) @ at.sizes[:, 0]) + v["a"] ** 2 / v["b"]
    assert rules.first_breach(at, 1e-9) is None
    assert rules.profit(at.values)[0] == pytest.approx(profit, abs=1e-11 * size)

    tightener = BoundTightener(rules)
    found = pave(tightener, tightener.whole_range(), profit - 1e-10 * size)
    inside = np.all((found.boxes.low[:3] <= values[:3, None]) & (values[:3, None] <= found.boxes.high[:3]), axis=0)
    assert found.ceilings[inside].max() >= profit - 1e-10 * size


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: 1.1 * x.demand / 750 + 0.02 * x.demand / x.lot_size,
        lambda x: 700 / (x.lot_size / x.demand),
        lambda x: (x.price - 30) * x.demand / 1000,
        lambda x: x.price * (450 - 0.5 * x.price),
        lambda x: x.lot_size * (1 - 1.1 * x.demand / 750) - x.backorder_level,
        lambda x: (450 - 0.5 * x.price) / (2 * x.lot_size),
    ],
)
def test_the_formulas_that_people_type_are_read_as_quantities(formula):
    model = epq.build_model(problem_of({"a": 450, "b": 0.5, "P": 750, "R": 0.1, "K": 7, "C": 3, "H": 1, "W": 1}))
    expression = formula(model.product["casting"])
    epq.add_cost(model, "mine", expression)
    rules = read_rules(model)
    values = np.zeros(len(rules.names))
    values[:3] = [model.product["casting"].component(name).value for name in ("lot_size", "backorder_level", "demand")]
    assert rules.definitions == []
    assert rules.result(rules.evaluate(values).values[:, 0]).costs["mine"] == pytest.approx(pyo.value(expression))
