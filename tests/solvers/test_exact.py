import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epq_minlp as epq
from epq_minlp.model.parameters import Parameters
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.branching import branch_and_bound
from epq_minlp.solvers.exact.search import search
from epq_minlp.solvers.exact.terms import Sales, Spec, Task, Worth, terms_of
from tests.reference import allowed_error, best_over, brute_force, casting, problem_of
from tests.strategies import limited_products, powers, products
from tests.support import ROOT, policy, run_python


def exact(v, integer=True):
    return epq.solve(problem_of(v, integer), "exact", gap=1e-10, check=False)


@settings(max_examples=400)
@given(limited_products())
def test_it_matches_a_brute_force_under_any_limits(v):
    solution, best = exact(v), brute_force(v)
    assert solution.status == ("infeasible" if best is None else "optimal")
    if best:
        assert solution.profit == pytest.approx(best[0], abs=allowed_error(v, best[0], 1e-10))
        assert solution.bound >= best[0] - 0.01 * allowed_error(v, best[0], 1e-10)


@settings(max_examples=150)
@given(products(), st.booleans())
def test_no_policy_near_or_far_beats_its_bound_at_any_scale(v, integer):
    solution = exact(v, integer)
    assert solution.status == "optimal" or (solution.status == "unbounded" and v["R"] == 0)
    Q, B = policy(solution) if solution.products else (1, 0)
    near = np.mgrid[-15:16, -15:16].reshape(2, -1) + np.round([[Q], [B]])
    lots, shares = np.meshgrid(np.round(np.geomspace(1, 1e9, 120)), np.linspace(0, 1, 25))
    Q, B = np.hstack([np.maximum(near, [[1], [0]]), [lots.ravel(), np.floor(lots * shares).ravel()]])
    rival = best_over(v, Q, B)[0]
    assert rival <= solution.bound + 0.1 * allowed_error(v, rival, 1e-10)


@settings(max_examples=25)
@given(products(), st.booleans())
def test_it_agrees_with_scip(v, integer):
    ours, scip = exact(v, integer), epq.solve(problem_of(v, integer), "scip", check=False, time_limit=3)
    if scip.status == "unbounded":
        assert ours.status == "unbounded"
    if scip.profit is not None:
        assert scip.profit <= ours.bound + 0.1 * allowed_error(v, scip.profit, 1e-10)
    if scip.status == "optimal":
        assert ours.profit <= scip.profit + allowed_error(v, scip.profit, 1e-8)
    assert scip.status in ("optimal", "feasible", "unbounded")


@settings(max_examples=100)
@given(products(largest_lot=3), powers(-6, 6), powers(-3, 3))
def test_units_of_money_and_time_do_not_change_the_policy(v, money, time):
    scale = {"a": time, "P": time, "b": time / money, "H": money * time, "W": money * time}
    scale |= dict.fromkeys("KCF", money)
    first, second = exact(v), exact({key: value * scale.get(key, 1) for key, value in v.items()})
    assert first.status == second.status
    if first.products and policy(first) != policy(second):  # Only a tie may fall the other way.
        tied = best_over(v, *np.array(policy(second), float)[:, None])[0]
        assert tied == pytest.approx(first.profit, abs=allowed_error(v, tied, 1e-10))
    if first.products:
        assert second.profit / (money * time) == pytest.approx(first.profit, abs=allowed_error(v, first.profit, 1e-10))


@settings(max_examples=100)
@given(products(largest_lot=4), st.booleans(), st.tuples(*[powers(-3, 1) | st.just(0.0)] * 3))
def test_chords_and_branching_agree_at_any_prices_compiled_or_not(v, whole, prices):
    table = kernel.table_of(Parameters.of(epq.Product(**v, setup_time=0.1 / v["a"])), {}, whole, 1)
    units = (v["H"], v["H"] / v["C"], v["a"] ** 2 / v["b"] / 10)
    space, budget, time = (price * unit for price, unit in zip(prices, units, strict=True))
    per_unit = -time * (1 + v["R"]) / v["P"]
    worth = Worth(lot_size=-budget * v["C"], peak_stock=-space, demand=per_unit, setups=-time * 0.1 / v["a"])
    task = Task(whole, kernel.SEARCH_GAP, 20_000)
    spec = Spec(*table[:, 0].tolist())
    sales = Sales(0.0, v["a"] / v["b"], 1 / v["b"])
    slow = branch_and_bound(spec, terms_of(spec, worth, sales, 0.0, 0.0, 0.0), task, worth, sales)
    quick = search(spec, task, worth)
    assert quick.value == pytest.approx(slow.value, abs=allowed_error(v, slow.value, 1e-10))
    kernel.load_compiled()
    in_a_table = kernel.search_table(table, task, worths=np.array(worth)[:, None])
    assert tuple(column[0] for column in in_a_table) == (quick.Q, quick.B, quick.D, quick.value, quick.bound)


def test_a_single_solve_loads_neither_the_compiler_nor_pyomo():
    code = (
        "import sys, epq_minlp as epq;"
        f"problem = epq.load(r'{ROOT / 'models/casting.yml'}').replace({{'space': 60}});"
        "print(epq.solve(problem, 'exact').status, {'numba', 'pyomo', 'pandas'} & set(sys.modules))"
    )
    assert run_python("-c", code)[0].split() == ["optimal", "set()"]


def test_code_compiles_where_no_cache_can_be_written(folder):
    """The kernel and the search for schedules are both compiled by this function."""
    (folder / "small.py").write_text("def double(x):\n    return 2 * x\n")
    # A file where a folder should go stops even root, whom permissions do not.
    for blocker in (folder / "__pycache__", folder / "home"):
        blocker.touch()
    environment = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"), str(folder / "home"))
    code = (
        "import small; from epq_minlp.solvers.jit import compiled; f = compiled(small.double, 'f8(f8)'); "
        "print(f(21.0), len(f.signatures), f.stats.cache_path)"
    )
    out, _ = run_python("-c", code, env=environment)
    assert out.split() == ["42.0", "1", "None"]


def test_it_declines_several_products():
    several = epq.Problem([product.replace(name=name) for name in "ab" for product in casting().products])
    assert epq.solve(several, "exact").status == "not_applicable"
