"""A change in profit that the gaps could explain is marked wherever it is shown."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import epq_minlp as epq
from epq_minlp.studies import sweep as sweep_module
from epq_minlp.studies.changes import is_within_gap
from epq_minlp.studies.runner import Runner
from tests.reference import CASTING, casting

MARK = "change_within_gap"
NAN = math.nan


@pytest.mark.parametrize(
    ("row", "other", "is_marked"),
    [
        ((115, 115, 0), (100, 120, 0.2), True),
        ((115, 116, 0.009), (100, 101, 0.01), False),
        ((101.5, 102.5, 0.01), (100, 101, 0.01), True),
        ((900, NAN, NAN), (100, 100, 0), True),
        ((900, 900, 0), (100, NAN, NAN), True),
        ((100, 100 + 1e-6, 1e-8), (100, 100 + 1e-6, 1e-8), False),
        ((NAN, NAN, NAN), (100, NAN, NAN), False),
    ],
)
def test_a_change_must_be_larger_than_both_gaps_together(row, other, is_marked):
    assert is_within_gap(np.array([row], float), np.array([other], float)).tolist() == [is_marked]


def test_proven_rows_are_not_marked_even_where_nothing_changes():
    frame = epq.sensitivity(casting(space=1e5), [20], parameters=["C", "limits.space"])
    assert (frame["profit_percent"][2], frame[MARK].any()) == (0, False)


def test_sensitivity_reports_no_change_between_rows_without_a_bound(cli):
    command = ("sensitivity", "models/casting.yml", "--parameter", "C", "--steps", "20", "--solver", "enumeration")
    text = cli(*command, "-o", "s.csv").stdout
    base, changed = text.splitlines()[1:3]
    assert "within gap" in changed and "within gap" not in base and "-1.5" not in changed

    ax = epq.plots.tornado("s.csv", ax=Figure().add_subplot())
    assert [bar.get_width() for bar in ax.patches] == [0]
    assert [label.get_text() for label in ax.texts] == ["within gap"]


def test_a_sweep_marks_rows_and_points_and_warns(cli):
    printed = cli("sweep", "models/casting.yml", "--vary", "K=600,700,800", "--solver", "enumeration", "--json")
    assert [row[MARK] for row in printed.json] == [False, True, True]
    assert "in 2 of the rows" in printed.stderr

    for solver, crosses in (("enumeration", [3]), ("exact", [])):
        ax = epq.plots.sweep(epq.sweep(casting(), {"K": [600, 700, 800]}, solver), ax=Figure().add_subplot())
        assert [len(each.get_offsets()) for each in ax.collections] == crosses


def test_a_resumed_sweep_judges_its_first_row_by_the_one_before():
    grid = sweep_module.Grid(casting(), {"K": [600, 700, 800]}, Runner.make("enumeration", 1, None, None, {}))
    assert [row for piece in grid.pieces(2) for row in piece[["K", MARK]].to_numpy().tolist()] == [[800, True]]


def test_a_column_of_the_users_keeps_its_name():
    frame = epq.sweep(epq.Problem([CASTING | {"data": {MARK: 1}}]), {MARK: [5, 6]})
    assert (frame[MARK].tolist(), frame[f"result_{MARK}"].tolist()) == ([5, 6], [False, False])
