import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import epq_minlp as epq

NASTY = "=1+1 <b>&_%|\\x"


@pytest.fixture
def write(cli):
    def run(name):
        cli("solve", "models/casting.yml", "--solver", "exact", "--set", "space=60", "-o", name)
        return Path(name)

    model = Path("models/casting.yml")
    model.write_text(model.read_text("utf-8").replace("name: casting", f"name: '{NASTY}'"), "utf-8")
    return run


def test_json_holds_the_whole_solution(write):
    solution = epq.Solution.from_dict(json.loads(write("out.json").read_text()))
    assert (solution.products[0].name, solution.products[0].lot_size, solution.limits[0].name) == (NASTY, 246, "space")


def test_csv_keeps_a_formula_from_running(write):
    assert pd.read_csv(write("out.csv")).loc[0, ["name", "lot_size"]].tolist() == ["'" + NASTY, 246]


def test_a_written_policy_can_be_read_back(write, cli):
    result = cli("evaluate", "models/casting.yml", "--policy", write("out.csv"), "--json").json
    assert result["profit"] == pytest.approx(92468.7754, abs=1e-4)


def test_parquet_keeps_text_and_numbers(write):
    assert pd.read_parquet(write("out.parquet")).loc[0, ["name", "lot_size"]].tolist() == [NASTY, 246]


def test_a_workbook_has_its_sheets_no_formula_and_inputs_that_load(write):
    book = CalamineWorkbook.from_path(write("out.xlsx"))
    assert book.sheet_names[:4] == ["policy", "costs", "limits", "inputs"]
    assert book.get_sheet_by_name("policy").to_python()[1][:3] == [NASTY, 246, 108]
    with zipfile.ZipFile("out.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    assert epq.load("out.xlsx", sheet="inputs") == epq.load("models/casting.yml")


def test_markdown_and_latex_are_escaped(write):
    assert r"| =1+1 &lt;b&gt;&amp;\_%\|\\x | 246 | 108 | 467.62 |" in write("out.md").read_text()
    assert (
        r"=1+1 \textless{}b\textgreater{}\&\_\%\textbar{}\textbackslash{}x & 246 & 108" in write("out.tex").read_text()
    )
