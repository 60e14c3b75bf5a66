import tracemalloc

import pytest

import epq_minlp as epq
from tests.reference import CASTING, all_policies, best_over, casting, problem_of
from tests.support import PAPER_ROWS, policy, row_id, values_of


@pytest.mark.parametrize("row", PAPER_ROWS, ids=row_id)
def test_it_gives_the_algorithms_own_answer_and_never_calls_it_optimal(row):
    problem = problem_of(values_of(row))
    forced = epq.solve(problem, "enumeration", options={"ignore_step1": True}, check=False)
    if not row["algorithm_Q"]:
        assert (forced.status, "no real value" in forced.reason) == ("not_applicable", True)
        return
    assert (forced.status, policy(forced)) == ("feasible", (int(row["algorithm_Q"]), int(row["algorithm_B"])))
    assert forced.profit == pytest.approx(float(row["algorithm_TP"]), abs=1e-4)
    plain = epq.solve(problem, "enumeration", check=False)
    assert plain.status == ("feasible" if row["step1_holds"] == "True" else "not_applicable")


@pytest.mark.parametrize(
    "limits", [{"space": 5}, {"capacity": 0.3, "setup_time": 0.05}, {"lot_multiple": 40, "max_backorders": 30}], ids=str
)
def test_it_honours_limits_within_the_papers_own_box(limits):
    Q, B = all_policies(290)
    inside = B <= Q * 15 // 22
    profit, *best = best_over(CASTING | limits, Q[inside], B[inside])
    solution = epq.solve(casting(**limits), "enumeration", check=False)
    assert (policy(solution), solution.profit) == (tuple(best), pytest.approx(profit, rel=1e-10))


def test_an_empty_box_proves_nothing():
    assert epq.solve(casting(min_lot=400), "enumeration").status == "no_solution"


def test_a_grid_too_large_is_refused_with_its_count():
    solution = epq.solve(casting(K=7e12), "enumeration", check=False)
    assert solution.status == "not_applicable"
    lots = (2 * 7e12 * 0.9 * 450 * 22 / (15 * 0.9 * 22 * 0.334 + 0.3 * 225)) ** 0.5  # Equation (3), less its F term.
    count = int(solution.reason.split()[4].replace(",", ""))
    assert count == pytest.approx(lots**2 * 15 / 44, rel=1e-3)


def test_memory_does_not_grow_with_the_grid():
    peaks = []
    for K in (7000, 70_000):
        tracemalloc.start()
        assert epq.solve(casting(K=K), "enumeration", check=False).status == "feasible"
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_the_time_limit_stops_the_walk():
    assert "time limit" in epq.solve(casting(K=700_000), "enumeration", time_limit=0.01, check=False).reason


def test_an_unknown_option_is_bad_input():
    with pytest.raises(epq.InputError, match='Did you mean "ignore_step1"'):
        epq.solve(casting(), "enumeration", options={"ignore_step_1": True})
