"""In a real kernel."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT


@pytest.fixture
def execute(folder, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(folder / "ipython"))
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(folder / "jupyter"))

    def run(notebook):
        NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
        return [output for cell in notebook.cells for output in cell.get("outputs", [])]

    return run


def test_the_story_runs_and_shows_the_known_answers(execute):
    outputs = execute(nbformat.read(ROOT / "docs/story.ipynb", 4))
    problem, solution, comparison, benchmark, limited = (o.data["text/html"] for o in outputs if "execution_count" in o)
    assert "<td>450</td>" in problem
    assert "Profit 92528.92" in solution and "proven optimal" in solution
    assert "Best: scip, exact, bonmin<" in comparison
    assert "Solvers on 50 problems" in benchmark
    assert "Profit 92468.78" in limited and "proven optimal" in limited
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if output.output_type == "stream"] == [
        "The warehouse costs 60.14 a year.\n"
    ]


def test_a_long_solve_shows_its_progress_and_an_interrupt_carries_the_plan(execute):
    code = """
import _thread, threading, time
import epq_minlp as epq
from epq_minlp.watch.state import current
from tests.support import HARD, wait_until

def press_when_it_has_lasted(model, problem):
    watch = current.get()
    def press():
        wait_until(lambda: watch.progress().seconds > 3 and watch.profit > 0)
        _thread.interrupt_main()
    threading.Thread(target=press).start()

try:
    epq.solve(HARD, "scip", gap=0, time_limit=250, extensions=[press_when_it_has_lasted])
except KeyboardInterrupt as interrupt:
    print(interrupt.result.status, len(interrupt.result.products))
"""
    line, printed = execute(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]))
    assert line.data["text/plain"].startswith("Stopped: ") and "best profit" in line.data["text/plain"]
    assert printed.text == "feasible 40\n"
