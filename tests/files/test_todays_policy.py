"""Today's policy in a table: its units, and what has changed in the model since it was written."""

import json
from pathlib import Path

import pandas as pd
import pytest

import epq_minlp as epq
from tests.reference import CASTING

GEAR, HUB = CASTING | {"name": "gear"}, CASTING | {"name": "hub"}
TIME = {"unit": "year", "working_hours": 2000}
# At S = 500, D = 200: revenue 100000, manufacturing 6600, setups 700, holding 15 * 200 * 0.704 / 2.
TODAY = 100_000 - 6600 - 700 - 1056
pytestmark = pytest.mark.filterwarnings("ignore:.*converted")


def write_model(**keys):
    Path("m.json").write_text(json.dumps({"products": [GEAR, HUB], "time": TIME} | keys))


def current_with(header, role, cell=200, **keys):
    row = {"name": "gear", "lot_size": 200, "price": 500}
    row.pop(role.split(" ")[0], None)
    pd.DataFrame([row | {header: cell}]).to_csv("today.csv", index=False)
    write_model(current="today.csv", columns={header: role}, **keys)
    return epq.load("m.json").current["gear"]


@pytest.mark.parametrize(
    ("header", "role"),
    [
        *((f"Lot size {unit}", "lot_size") for unit in ("(kg)", "[pallets]", "(days)", "(1000 pcs)", "%", "(kg/lot)")),
        *((f"Lot size {unit}", "lot_size") for unit in ("kg", "in pallets", "in days", "in 1000 pcs", "(pcs/week)")),
        ("Lot", "lot_size (kg)"),
        ("Price per 100", "price"),
        ("Price (EUR/kg)", "price"),
        ("Price (cents)", "price"),
        ("Backlog (days)", "backorder_level"),
    ],
)
def test_a_unit_that_is_not_pieces_or_money_is_an_error(header, role):
    with pytest.raises(epq.InputError, match=r"today\.csv: the column"):
        current_with(header, role)


@pytest.mark.parametrize(
    ("header", "role", "cell"),
    [
        *((header, "lot_size", 200) for header in ("Lot (pcs)", "Lot size (Q)", "Pieces per batch", "Std lot")),
        ("Lot (kg)", "lot_size (pcs)", 200),
        ("Lot", "lot_size", "200 pcs"),
        ("Price (EUR/pc)", "price", 500),
    ],
)
def test_pieces_and_money_are_read_as_they_are(header, role, cell):
    assert current_with(header, role, cell) == {"lot_size": 200, "price": 500, "backorder_level": 0}


def test_a_unit_in_a_cell_is_refused_and_without_time_a_header_gets_a_warning():
    with pytest.raises(epq.InputError, match=r'row 2: lot_size is "200\.0 kg"'):
        current_with("Lot", "lot_size", "200 kg")
    with pytest.warns(epq.EpqWarning, match="is not known"):
        current_with("Lot (kg)", "lot_size", time=None)


@pytest.mark.parametrize("fresh", ["hub,,500,", "hub,0,500,", "hub,200,,", "hub,,,"])
@pytest.mark.parametrize(
    "flags", [["--policy", "today.csv"], ["--set", "current=today.csv"]], ids=["policy", "current"]
)
def test_a_product_without_a_lot_or_a_price_is_new(cli, fresh, flags):
    Path("today.csv").write_text(f"name,Lot size (pcs),price,backorder_level\ngear,200,500,\nold,5,5,0\n{fresh}\n")
    write_model()
    result = cli("evaluate", "m.json", *flags, "--json")
    assert result.json["profit"] == pytest.approx(TODAY) and '"hub": not in the current policy' in result.stderr


def test_a_policy_table_has_the_models_columns_and_needs_no_backorders(cli):
    for name in ("today.csv", "other.csv"):
        Path(name).write_text("Part,Batch,price\ngear,200,500\nhub,200,500\n")
    write_model(current="today.csv", columns={"Part": "name", "Batch": "lot_size"})
    assert cli("evaluate", "m.json", "--policy", "other.csv", "--json").json["profit"] == pytest.approx(2 * TODAY)
    Path("other.csv").write_text("Part,Lot size (kg),price\ngear,200,500\n")
    assert '"kg"' in cli("evaluate", "m.json", "--policy", "other.csv", status=2).stderr


@pytest.mark.parametrize(
    "alternatives", [[], [{"name": "hub", "alternative": "on A", "K": 900}]], ids=["none", "other"]
)
def test_a_move_that_has_been_adopted_is_made_as_listed(cli, alternatives):
    Path("last.csv").write_text("name,lot_size,price,alternative\ngear,200,500,\nhub,200,500,on B\n")
    write_model(alternatives=alternatives, current="last.csv")
    assert cli("evaluate", "m.json", "--json").json["profit"] == pytest.approx(2 * TODAY)
    for command in (["solve"], ["report", "-o", "plan.xlsx"]):
        assert cli(*command, "m.json", "--no-check").stderr.count("made as it is listed") == 1


def test_an_alternative_of_a_product_that_is_gone_is_to_be_deleted():
    with pytest.raises(epq.InputError, match="If it is gone, delete its row"):
        epq.Problem([GEAR], alternatives=[{"name": "hub", "alternative": "on B", "K": 900}])
