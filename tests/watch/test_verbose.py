import re

import pytest

import epq_minlp as epq
from epq_minlp.watch import state, work
from tests.reference import CASTING, casting
from tests.support import DATA, wait_until

ENDED = r"ended after [\d.]+ s"


def test_a_method_that_reports_gets_a_line_now_and_then_and_one_at_the_end(monkeypatch):
    lines = []
    monkeypatch.setattr(work, "_SECONDS_BETWEEN", 0.01)
    monkeypatch.setattr(work, "_write", lines.append)
    counts = {"boxes": 0}
    with state.at_work("mine", verbose=True), state.reporting(lambda: (5.0, 7.0), counts):
        counts["boxes"] = 1200
        state.note_counts(starts=2)
        wait_until(lambda: lines and lines[-1].endswith("s, best profit 5.00, bound 7.00, starts 2, boxes 1,200"))
        state.note_figures(6.0, 6.5)
    assert re.fullmatch(f"mine: {ENDED}, best profit 6.00, bound 6.50, starts 2, boxes 1,200", lines[-1])


def test_inner_work_is_as_verbose_as_the_outer_and_keeps_its_own_counts(capsys):
    with state.at_work("outer", verbose=True):
        with state.at_work("inner"):
            state.note_counts(nodes=1)
        with state.at_work("aside", verbose=False), state.at_work("within that"):
            pass
    assert re.fullmatch(f"inner: {ENDED}, nodes 1\nouter: {ENDED}\n", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("solver", "rest"),
    [
        ("exact", "bound 92528.92, nodes 1"),
        ("decomposition", r"bound 92528.92, nodes \d+, iterations \d+"),
        ("enumeration", r"points [\d,]+"),
    ],
)
def test_our_solvers_end_with_their_figures_and_cross_checks_stay_silent(capsys, solver, rest):
    epq.solve(casting(), solver, verbose=True)
    printed = capsys.readouterr()
    assert re.fullmatch(f"{solver}: {ENDED}, best profit 92528.92, {rest}\n", printed.err) and not printed.out
    epq.solve(casting(), solver)
    assert not capsys.readouterr().err


def warm_start():
    plant = epq.Problem([CASTING] * 2, resources={"setups": {"use": {"setups": 1}, "limit": 1.2}})
    epq.solve(plant, "bonmin", gap=0.01, check=False, verbose=True)


@pytest.mark.parametrize(
    ("name", "count", "run"),
    [
        ("warm start", "nodes", warm_start),
        ("schedule", "schedules", lambda: epq.schedule(casting(), verbose=True)),
        (
            "risk",
            "nodes",
            lambda: epq.risk(casting(), scenarios=DATA / "released/outlook.csv", check=False, verbose=True),
        ),
    ],
)
def test_other_methods_end_with_their_figures(capsys, name, count, run):
    run()
    assert re.search(rf"^{name}: {ENDED}, best profit .*{count} \d", capsys.readouterr().err, re.MULTILINE)
