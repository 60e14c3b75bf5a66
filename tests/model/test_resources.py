import re
from pathlib import Path

import pandas as pd
import pytest

import epq_minlp as epq
from tests.reference import CASTING
from tests.support import ROOT

PRODUCTS = [
    CASTING | {"name": "hub", "data": {"line": "A", "co2": 2, "note": "heavy"}},
    CASTING | {"name": "rim", "data": {"line": "B", "co2": 3, "note": "light"}},
]


@pytest.mark.parametrize(
    ("resource", "words"),
    [
        ({"use": {"made": "co3"}, "limit": 1}, ["co3", "co2"]),
        ({"use": {"made": "note"}, "limit": 1}, ["note", "heavy", "hub"]),
        ({"use": {"setup": 1}, "limit": 1}, ["unknown quantity", "setups"]),
        ({"use": {"made": 1}}, ["limit", "at_least", "cost"]),
        ({"limit": 1}, ["use"]),
        ({"use": {"made": 1}, "limt": 1}, ["limt", "limit"]),
        ({"use": {"made": 1}, "limit": "plenty"}, ["plenty"]),
        ({"use": {"made": 1}, "limit": {"A": 1}}, ["for_each"]),
        ({"use": {"made": 1}, "limit": 1, "for_each": "lines"}, ["lines", "line"]),
        ({"use": {"made": 1}, "limit": {"A": 1, "C": 2}, "for_each": "line"}, ['"C"']),
        (5, ["needs keys"]),
    ],
)
def test_a_slip_in_a_resource_is_named(resource, words):
    with pytest.raises(epq.InputError) as error:
        epq.Problem(PRODUCTS, resources={"carbon": resource})
    assert [word for word in ("carbon", *words) if word not in str(error.value)] == []


def test_weights_come_from_numbers_fields_and_columns_and_amounts_from_a_mapping():
    use = {"made": "co2", "lot_size": "unit_cost", "setups": 0.5}
    resources = {"mix": {"use": use, "limit": {"A": 5000, "B": 6000}, "cost": {"A": 0.1, "B": 0}, "for_each": "line"}}
    solution = epq.evaluate(epq.Problem(PRODUCTS, resources=resources), [100, 100], [10, 10], [500, 500])
    used = [co2 * 1.1 * 200 + 30 * 100 + 0.5 * 2 for co2 in (2, 3)]
    assert [(limit.name, limit.limit) for limit in solution.limits] == [("mix[A]", 5000), ("mix[B]", 6000)]
    assert [limit.used for limit in solution.limits] == pytest.approx(used)
    assert solution.profit == pytest.approx(sum(each.profit for each in solution.products) - 0.1 * used[0])


def test_a_problem_and_its_solution_survive_a_round_trip():
    resources = {"carbon": {"use": {"made": "co2"}, "at_least": 100, "cost": 2, "for_each": "line"}}
    problem = epq.Problem(PRODUCTS, resources=resources)
    again = epq.Problem(**{key: problem.to_dict()[key] for key in ("products", "resources")})
    assert again.to_dict() == problem.to_dict()
    assert again.products[1].data["co2"] == 3
    stored = epq.solve(problem, check=False).to_dict()
    assert epq.Solution.from_dict(stored).to_dict() == stored


def test_a_tables_other_columns_are_data_and_do_nothing_until_named():
    Path("parts.csv").write_text("name,a,b,P,K,C,H,W,machine,setups\nhub,450,0.5,750,700,30,15,7,M1,3\n")
    Path("plain.yml").write_text("products: parts.csv")
    with pytest.warns(UserWarning, match="machine"):
        problem = epq.load("plain.yml")
    assert problem.products[0].data == {"machine": "M1", "setups": 3}
    assert epq.solve(problem, "exact").limits == []


def test_a_fault_in_a_model_file_gives_its_place(cli):
    text = Path("models/factory.yml").read_text()
    Path("models/slip.yml").write_text(text.replace("peak_stock: cold", "peak_stock: chilled"))
    message = cli("solve", "models/slip.yml", status=2).stderr
    assert re.search(r"slip\.yml.*cold store.*chilled", message, re.DOTALL)


def test_a_column_of_data_can_be_set_swept_and_scaled():
    resources = {"carbon": {"use": {"made": "co2"}, "cost": 10, "for_each": "line"}}
    problem = epq.Problem(PRODUCTS, resources=resources)
    moved = problem.replace({"hub.line": "B", "rim.data.co2": 5, "K": 9})
    assert [(p.data["line"], p.data["co2"], p.setup_cost) for p in moved.products] == [("B", 2, 9), ("B", 5, 9)]
    # A tax of 10 on 2 tonnes a unit made is 20 more unit cost, at the same holding cost.
    dearer = epq.solve(epq.Problem([CASTING | {"C": 50}]), "exact").profit
    assert epq.sweep(problem, {"co2": [2]})["profit"][0] == pytest.approx(2 * dearer, rel=1e-6)
    table = epq.sensitivity(epq.Problem(PRODUCTS[:1], resources=resources).replace({"co2": 1}), [100], parameters="co2")
    assert (table["value"][1], table["profit"][1]) == (2, pytest.approx(dearer, rel=1e-8))


def test_labels_that_differ_only_in_case_are_refused():
    problem = epq.Problem(PRODUCTS, resources={"line": {"use": {"utilisation": 1}, "limit": 1, "for_each": "line"}})
    with pytest.raises(epq.InputError, match='"A" and "a"'):
        problem.replace({"rim.line": "a"})


def test_a_data_frame_gives_the_same_plant_as_its_file():
    factory = epq.load(ROOT / "models/factory.yml")
    frame = pd.read_csv(ROOT / "models/factory.csv", index_col="name").assign(max_lot=None)
    with pytest.warns(UserWarning, match="fixed_cost"):
        problem = epq.Problem(frame, factory.limits, resources=factory.resources)
    assert problem.to_dict() == factory.to_dict()


def test_a_notebook_shows_products_data_and_resources_as_text():
    resources = {"<i>melt": {"use": {"made": "co2"}, "at_least": 77, "for_each": "line"}}
    page = epq.Problem(PRODUCTS, {"space": 61}, resources=resources)._repr_html_()
    assert all(part in page for part in ("2 products", "setup_cost", "heavy", "&lt;i&gt;melt[B]", "77", "61"))
    assert "1 product," in epq.Problem([CASTING])._repr_html_()
