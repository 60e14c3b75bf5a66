import importlib
import sys
from pathlib import Path

import pytest

import epq_minlp as epq
from tests.reference import casting
from tests.support import policy

PLUGINS = '''
import epq_minlp as epq

class Guess:
    def solve(self, problem, settings):
        return epq.Candidate([settings.options.get("lot", 200)], [0], [500], bound=0.0)

class Boast:
    """Claims that the lower of two peaks is the top."""
    is_global = True
    def solve(self, problem, settings):
        inner = epq.solve(problem.replace({"min_price": 452}), "exact", check=False).products[0]
        return epq.Candidate([inner.lot_size], [inner.backorder_level], [inner.price], inner.profit)

class Fail:
    def solve(self, problem, settings):
        return 1 / 0
'''


@pytest.fixture
def plugins(folder, monkeypatch):
    """An outside package, laid out as pip installs one."""
    info = folder / "site/outside-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: outside\nVersion: 1.0\n")
    points = "guess = outside:Guess\nboast = outside:Boast\nfail = outside:Fail\nbroken = absent_module:X\n"
    (info / "entry_points.txt").write_text(f"[epq_minlp.solvers]\n{points}")
    (folder / "site/outside.py").write_text(PLUGINS)
    monkeypatch.syspath_prepend(folder / "site")
    importlib.invalidate_caches()
    yield
    sys.modules.pop("outside", None)


def test_an_outside_plugin_is_listed_and_run(cli, plugins):
    listed = {entry["name"]: entry for entry in cli("solvers", "--json").json}
    assert (listed["guess"]["available"], listed["guess"]["engine"]) == (True, "guess, in outside 1.0")
    assert (listed["broken"]["available"], "absent_module" in listed["broken"]["reason"]) == (False, True)
    result = cli("solve", "models/casting.yml", "--solver", "guess", "--option", "lot=150", "--json").json
    assert (result["status"], result["products"][0]["lot_size"], result["bound"]) == ("feasible", 150, None)


def test_the_default_cross_check_demotes_a_wrong_optimal(plugins):
    assert epq.solve(casting(P=251), "boast", check=False).status == "optimal"
    solution = epq.solve(casting(P=251), "boast")
    assert (solution.status, solution.reason.startswith("beaten by exact")) == ("feasible", True)


def test_in_compare_a_failure_is_one_row_and_a_beaten_optimal_is_demoted(plugins):
    comparison = epq.compare(casting(P=251), ["fail", "boast", "couenne", "scip"])
    assert comparison.to_frame()["status"].tolist() == ["error", "feasible", "unavailable", "optimal"]
    assert (comparison.best, "ZeroDivisionError" in comparison["fail"].log) == ("scip", True)


def test_a_pyomo_solver_and_a_variant_take_a_few_lines():
    Path("more.yml").write_text(
        "solvers:\n"
        "  through-pyomo: {interface: pyomo, solver: scip_direct, global: true, gap_option: limits/gap}\n"
        "  scip-direct: {like: scip, formulation: direct}\n"
        "  lenient: {like: enumeration, options: {ignore_step1: true}}\n"
        "  baron: {interface: pyomo}\n"
    )
    comparison = epq.compare(
        casting(R=0.05), ["through-pyomo", "scip-direct", "lenient", "baron"], solvers_file="more.yml"
    )
    assert [(s.status, s.formulation) for s in comparison.solutions] == [
        ("optimal", "lifted"),
        ("optimal", "direct"),
        ("feasible", None),
        ("unavailable", None),
    ]
    assert policy(comparison["lenient"]) == (277, 97)


def test_the_local_file_sets_the_default_and_an_unavailable_favourite_is_mentioned():
    Path("solvers.yml").write_text("order: [couenne, bonmin]")
    solution = epq.solve(casting())
    assert (solution.solver, solution.warnings[0].startswith("bonmin ran, because couenne")) == ("bonmin", True)


def test_an_option_can_be_for_one_solver_alone():
    comparison = epq.compare(casting(), ["scip", "exact"], options={"scip.limits/nodes": 1})
    assert [solution.status for solution in comparison.solutions] == ["feasible", "optimal"]


def test_an_option_that_scip_lacks_is_named():
    assert "no option limits/nods" in epq.solve(casting(), options={"limits/nods": 1}).reason


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("solvers: {scip: {formulaton: direct}}", 'solvers.scip.formulaton. Did you mean "formulation"'),
        ("solvers: {scip: {formulation: other}}", "'direct' or 'lifted'"),
        ("solvers: {mine: {global: true}}", "solvers.mine.interface is missing"),
        ("solvers: {mine: {like: scipp}}", 'Did you mean "scip"'),
        ("solvers: {scip: {options: {a: [1]}}}", "must be a number, a word"),
        ("solvers: {couenne: {options_file: ../x}}", "options_file"),
        ("solvers: {scip: {global: true, global: false}}", "duplicate key"),
        ("order: [gurobi]", 'no solver "gurobi"'),
        ("format: 2", "format"),
        ("[1]", 'expected "solvers:"'),
    ],
)
def test_a_fault_in_solvers_yml_says_where(text, message):
    Path("solvers.yml").write_text(text)
    with pytest.raises(epq.InputError, match=f"solvers.yml: .*{message}"):
        epq.solve(casting())


def test_a_module_can_be_imported_so_that_pyomo_knows_a_solver(folder, monkeypatch):
    (folder / "late_solver.py").write_text(
        "import pyomo.environ as pyo\npyo.SolverFactory.register('late')(pyo.SolverFactory.get_class('scip_direct'))\n"
    )
    monkeypatch.syspath_prepend(folder)
    entries = "  late: {interface: pyomo, module: late_solver}\n  lost: {interface: pyomo, module: lost_solver}\n"
    (folder / "solvers.yml").write_text(f"solvers:\n{entries}")
    late = epq.solve(casting(), "late", formulation="lifted", options={"limits/gap": 5e-9}, check=False)
    assert late.profit == pytest.approx(92528.92, abs=0.01)
    lost = epq.solve(casting(), "lost")
    assert (lost.status, "lost_solver" in lost.reason) == ("unavailable", True)
