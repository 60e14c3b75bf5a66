"""A bound that says nothing is not handed out."""

import pytest

import epq_minlp as epq
from epq_minlp.views.text import solution_text
from tests.reference import casting
from tests.support import verify

#: It sells 200 at 500, so that its revenue is 100,000, and it earns a little less.
POLICY = ([200], [0], [500])


@pytest.mark.parametrize(("bound", "is_kept"), [(1.0e6, True), (1.2e6, False), (6e14, False)])
def test_a_bound_is_left_out_beyond_ten_revenues_above_the_plan(bound, is_kept):
    solution = verify(casting(), epq.Candidate(*POLICY, bound), "mine", True, 1e-8)
    assert (solution.status, solution.bound, solution.gap is not None) == (
        "feasible",
        bound if is_kept else None,
        is_kept,
    )
    for shown in (solution_text(solution), solution._repr_html_()):
        assert ("earns more than" in shown, "above the verified profit" in shown) == (is_kept, is_kept)


def test_a_plan_that_sells_nothing_keeps_a_bound_of_everyday_size():
    assert verify(casting(), epq.Candidate([1], [0], [900], 1e5), "mine", True, 1e-8).bound == 1e5


@pytest.mark.parametrize(("bound", "kept"), [(1e5, 1e5), (6e14, None)])
def test_without_a_plan_the_largest_revenue_decides(bound, kept):
    assert verify(casting(), epq.Candidate(bound=bound), "mine", True, 1e-8).bound == kept
