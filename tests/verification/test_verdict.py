import math

import numpy as np
import pytest

from epq_minlp.model.solution import Status
from epq_minlp.verification.evidence import Bound, Doubt, Endless, Evidence, Policy, Witness, inside, outside
from epq_minlp.verification.verdict import is_optimal, weigh

GAP, NONE = 1e-3, -math.inf


def claim(value, *region, source="x", reason=None):
    return Bound(value, source, *region, reason=reason)


def rival(profit):
    return Witness(profit, "y", is_solver=True)


def nearby(profit):
    return Witness(profit, "Q=2")


IN, OUT = inside("box"), outside("box")
# what it shows: the policy's profit, the other evidence, and then the status, bound and words of the reason
CASES = {
    "a bound within the gap": (1000, [claim(1000.5)], "optimal", 1000.5, None),
    "a bound beyond the gap": (1000, [claim(1002)], "feasible", 1002, "2 above the verified profit"),
    "no bound": (1000, [], "feasible", None, "gave no bound"),
    "a bound a hair below the profit": (1000, [claim(999.9999)], "optimal", 1000, None),
    "a bound well below the profit": (1000, [claim(999)], "feasible", None, "999 is below the verified profit"),
    "a bound on the box alone": (1000, [claim(1000, IN)], "feasible", None, "gave no bound"),
    "bounds on the box and beyond it": (1000, [claim(1000, IN), claim(900, OUT)], "optimal", 1000, None),
    "more may be earned beyond the box": (1000, [claim(1000, IN), claim(1100, OUT)], "feasible", 1100, "100 above"),
    "no bound beyond the box": (1000, [claim(1000, IN), claim(math.inf, OUT, reason="z")], "feasible", None, "z"),
    "halves of two different cuts": (1000, [claim(1000, IN), claim(0, outside("cut"))], "feasible", None, "no bound"),
    "a box within a box": (
        1000,
        [claim(1000, inside("cut", IN)), claim(NONE, outside("cut", IN)), claim(0, OUT)],
        *("optimal", 1000, None),
    ),
    "the lower of two sources": (1000, [claim(1100), claim(1000, source="y")], "optimal", 1000, None),
    "a neighbour within the gap": (1000, [claim(1000), nearby(1000.5)], "optimal", 1000.5, None),
    "a neighbour above the bound": (1000, [claim(1000), nearby(1005)], "feasible", None, "Q=2 earns 5 more"),
    "a rival above the bound": (1000, [claim(1000), rival(1005)], "feasible", None, "beaten by y, which earns 5.00"),
    "a rival below the bound": (1000, [claim(1010), rival(1005)], "feasible", 1010, "10 above"),
    "one source of two refuted": (
        1000,
        [claim(1000), claim(1010, source="z"), rival(1005)],
        "feasible",
        1010,
        "beaten",
    ),
    "nothing at all": (None, [], "no_solution", None, None),
    "a bound, but no policy": (None, [claim(1000)], "no_solution", 1000, None),
    "that bound refuted": (None, [claim(1000), rival(1005)], "no_solution", None, "y found a policy above the bound"),
    "no plan anywhere": (None, [claim(NONE, reason="z")], "infeasible", None, "z"),
    "no plan in the box": (None, [claim(NONE, IN)], "no_solution", None, None),
    "no plan in or out of the box": (None, [claim(NONE, IN, reason="z"), claim(NONE, OUT)], "infeasible", None, "z"),
    "infeasible, with a plan known": (None, [claim(NONE), nearby(NONE)], "no_solution", None, "it has a feasible"),
    "infeasible, with a rival's plan": (None, [claim(NONE), rival(5)], "no_solution", None, "y found a feasible"),
    "an endless lot at the bound": (999.9, [claim(1000), Endless(1000, "z")], "unbounded", 1000, "z"),
    "an endless lot, and no policy": (None, [claim(1000), Endless(1000, "z")], "unbounded", 1000, "z"),
    "an endless lot below the bound": (900, [claim(1100), Endless(1000, "z")], "feasible", 1100, "200 above"),
    "an endless lot that a policy beats": (1000, [claim(1000), Endless(999.9, "z")], "optimal", 1000, None),
    "an endless lot, and no bound": (900, [Endless(1000, "z")], "feasible", None, "no bound"),
    "endless income": (1000, [Endless(math.inf, "z")], "unbounded", None, "z"),
}


def verdict_on(profit, found, **more):
    endless = next((item for item in found if isinstance(item, Endless)), None)
    policy = None if profit is None else Policy(profit)
    return weigh(Evidence("x", 1000.0, policy, endless=endless, **more).plus(*found), GAP)


@pytest.mark.parametrize(("profit", "found", "status", "bound", "words"), CASES.values(), ids=CASES)
def test_the_status_that_the_evidence_supports(profit, found, status, bound, words):
    verdict = verdict_on(profit, found)
    assert (verdict.status, verdict.bound) == (status, bound)
    assert verdict.reason is None if words is None else words in verdict.reason


@pytest.mark.parametrize("ending", [Status.ERROR, Status.NOT_APPLICABLE, Status.UNAVAILABLE, Status.NO_SOLUTION])
def test_without_a_policy_or_a_proof_the_status_is_how_the_run_ended(ending):
    assert verdict_on(None, [], ending=ending, remark="z")[:2] == (ending, "z")


def test_a_column_of_rows_is_judged_as_each_row_would_be():
    bounds = np.array([NONE, 990, 999.9999, 1000, 1000.9, 1001.1, math.inf])
    one_by_one = [verdict_on(1000, [claim(bound)]).status == "optimal" for bound in bounds]
    assert is_optimal(np.full(7, 1000.0), bounds, GAP, 1000.0).tolist() == one_by_one
    assert one_by_one == [False, False, True, True, True, False, False]


def test_a_bound_whose_source_is_in_doubt_proves_nothing():
    verdict = verdict_on(1000, [claim(1000)], doubt=Doubt("x", "its prices fail"))
    assert (verdict.status, verdict.bound, "its prices fail" in verdict.reason) == ("feasible", None, True)
