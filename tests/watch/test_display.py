import math

import pytest

from epq_minlp.solvers.minlp.log_figures import figures_in
from epq_minlp.watch import state
from epq_minlp.watch.display import Progress, default_display, line_of
from tests.support import wait_until


@pytest.mark.parametrize(
    ("progress", "line"),
    [
        (Progress(2.2, ("scip",)), "scip: 2 s"),
        (Progress(3, ("bonmin",), 1000.0), "bonmin: 3 s, best profit 1000.00"),
        (Progress(3, ("scip", "maingo"), -200.0, -199.0), "scip, maingo: 3 s, best profit -200.00, gap 0.5%"),
        (Progress(9, is_compiling=True), "Working: 9 s, compiling the search, once for this machine"),
        (
            Progress(9, profit=0.0, bound=1.0, is_stopping=True),
            "Stopping: 9 s, best profit 0.00. A second Ctrl-C quits at once",
        ),
    ],
)
def test_the_line_has_what_is_known(progress, line):
    assert line_of(progress) == line


def test_a_quick_solve_and_a_pipe_show_nothing():
    shown = []
    with state.watching(shown.append):
        state.note_figures(1.0, 2.0)
    assert (shown, default_display()) == ([], None)


def test_the_display_follows_the_search_and_the_compiler(monkeypatch):
    monkeypatch.setattr(state, "_QUIET_SECONDS", 0)
    shown = []
    with state.watching(shown.append), state.at_work("mine"):
        with state.compiling():
            wait_until(lambda: shown and shown[-1].is_compiling)
        with state.reporting(lambda: (5.0, 7.0)):
            wait_until(lambda: shown[-1][1:5] == (("mine",), 5.0, 7.0, False))
    assert (shown[-1].is_over, shown[-1].profit) == (True, 5.0)


@pytest.mark.parametrize(
    ("log", "figures"),
    [
        ("  0.1s|   1 |   0 |  52 |   - |  1 |-9.259e+04 |      --      |    Inf | unknown\n", (math.inf, -92590)),
        ("L 0.2s|   1 |   0 |  52 |   - |  1 |-9.259e+04 |-9.252e+04 |   0.07%| unknown\n", (-92520, -92590)),
        (
            "Cbc0010I After 100 nodes, 7 on tree, 1e+50 best solution, best possible -13.5 (0.1 seconds)",
            (math.inf, -13.5),
        ),
        (
            "Cbc0010I After 200 nodes, 9 on tree, -13.25 best solution, best possible -13.5 (0.2 seconds)",
            (-13.25, -13.5),
        ),
        ("presolving", (math.inf, -math.inf)),
    ],
)
def test_figures_are_read_from_a_solvers_log(log, figures):
    assert figures_in(log) == figures
