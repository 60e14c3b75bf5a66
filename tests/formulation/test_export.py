"""Derived bounds in exported files, and the names beside an .nl file."""

import math
import shutil
from pathlib import Path

import casadi
import pyscipopt
import pytest

from tests.support import DATA

MODEL = "models/casting.yml"
LOT = "product[casting].lot_size"


def read_by_scip(path):
    """The variables live only as long as the model."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(path)
    return scip, {variable.name: variable for variable in scip.getVars()}


def test_derived_bounds_are_announced_to_the_user_and_in_each_file(cli):
    printed = cli("export", MODEL, "-o", "m.nl", "-o", "m.gms", "-o", "m.bar")
    assert "are derived" in printed.stderr and "--no-derived-bounds" in printed.stderr
    for name, mark in (("m.nl", "#"), ("m.gms", "* "), ("m.bar", "// ")):
        code, _, comment = Path(name).read_text().splitlines()[0].partition(mark)
        assert "are derived" in comment and (name == "m.nl" or not code)
    _scip, variables = read_by_scip("m.nl")
    assert 286 < variables[LOT].getUbOriginal() < 1000


def test_without_derived_bounds_only_the_problems_own_are_left(cli):
    printed = cli("export", MODEL, "--set", "max_lot=5000", "--no-derived-bounds", "-o", "m.nl", "-o", "m.gms")
    assert "derived" not in printed.output + Path("m.nl").read_text() + Path("m.gms").read_text()
    _scip, variables = read_by_scip("m.nl")
    lot = variables[LOT]
    assert (lot.getLbOriginal(), lot.getUbOriginal()) == (1, 5000)


def test_a_choice_is_exported_with_and_without_derived_bounds(cli):
    command = ("export", MODEL, "--extend", DATA / "extensions/rebate.py", "--set", "max_lot=5000", "-o", "m.nl")
    assert "big Ms" in cli(*command).stderr
    assert "derived" not in cli(*command, "--no-derived-bounds").output
    scip, variables = read_by_scip("m.nl")
    assert variables[LOT].getUbOriginal() == 5000
    scip.setParam("limits/gap", 1e-7)
    scip.optimize()
    assert -scip.getObjVal() == pytest.approx(94107.9581, rel=1e-6)


def test_the_names_beside_an_nl_file_are_in_its_order(cli):
    assert "m.nl, m.row, m.col" in cli("export", MODEL, "-o", "m.nl").stdout
    scip, variables = read_by_scip("m.nl")
    scip.optimize()
    assert round(scip.getVal(variables[LOT])) == 286

    nl = casadi.NlpBuilder()
    nl.import_nl("m.nl")
    rows = Path("m.row").read_text().splitlines()
    assert (len(rows), rows[-1]) == (len(nl.g) + 1, "objective")
    assert nl.g_ub[rows.index("product[casting].demand_curve")] == nl.g_lb[rows.index("product[casting].demand_curve")]
    assert math.isinf(nl.g_lb[rows.index("product[casting].shortage_tangent")])


def test_names_are_never_written_over_an_input(cli):
    rule = Path(shutil.copy("models/furnace.py", "m.col"))
    assert "is an input" in cli("export", MODEL, "--extend", rule, "-o", "m.nl", status=2).stderr
    assert rule.read_bytes() == Path("models/furnace.py").read_bytes()
    assert sorted(path.name for path in Path().iterdir()) == ["m.col", "models"]
