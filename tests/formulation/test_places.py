"""An error names the line of the extension that added the faulty component or cost."""

import math
from pathlib import Path

import pyomo.environ as pyo
import pytest

import epq_minlp as epq
from epq_minlp.formulation.places import Source
from tests.reference import casting

TEXT = b"""def extend(model, problem):
    model.a, model.b = Var(), Var()
    model.add_component(f"cap_{name}", Constraint())
    setattr(model, "floor", Constraint())
    @model.Constraint()
    def ruled(model): ...
    epq.add_cost(model, "a", 1)
    add_cost(model, cost=1, name="rent")
    model.twice = Var()
    model.twice = Var()
    model.add_component(computed, Var())
"""


@pytest.mark.parametrize(
    ("kind", "name", "place"),
    [
        ("component", "a", "mine.py, line 2"),
        ("component", "cap_gear", "mine.py, line 3"),
        ("component", "floor", "mine.py, line 4"),
        ("component", "ruled", "mine.py, line 5"),
        ("cost", "a", "mine.py, line 7"),
        ("cost", "rent", "mine.py, line 8"),
        ("component", "twice", "mine.py, line 9 or 10"),
        ("component", "not spelt out", "mine.py"),
    ],
)
def test_each_way_to_add_something_is_found(kind, name, place):
    assert Source("mine.py", TEXT).place_of(kind, name) == place


def test_a_function_is_told_from_its_neighbours_in_the_file():
    def sound(model, problem):
        model.cap = pyo.Constraint(expr=model.product["casting"].lot_size <= 200)

    def faulty(model, problem):
        model.cap = pyo.Constraint(expr=model.product["casting"].lot_size <= math.nan)

    with pytest.raises(epq.InputError, match=f"test_places.py, line {faulty.__code__.co_firstlineno + 1}: "):
        epq.solve(casting(), extensions=[faulty])


def test_a_constraint_that_an_extension_puts_on_no_block_gets_a_warning(cli):
    lines = ["import pyomo.environ as pyo", "def extend(model, problem):", "    Q = model.product['casting'].lot_size"]
    lines += ["    kept = pyo.Constraint(expr=Q <= 250)", "    model.add_component('kept', kept)"]
    Path("mine.py").write_text("\n".join([*lines, "    lost = pyo.Constraint(expr=Q <= 9)"]))
    result = cli("solve", "models/casting.yml", "--extend", "mine.py", "--solver", "exact", "--json")
    assert result.json["products"][0]["lot_size"] == 250
    assert "mine.py, line 6: this constraint is no part of the model" in result.stderr
