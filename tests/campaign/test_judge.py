"""Each law catches a fault that is planted in the package's public functions."""

import time
from dataclasses import replace

import numpy as np
import pytest
from crossed import laws, trial
from crossed.features import case_with

import epq_minlp as epq

#: Two products, under a budget that binds.
CASE = case_with(["few_products", "whole_lots", "everyday_scale", "linear", "budget"], seed=3612)


def findings(law):
    """The kinds of finding of one law, on an answer to the case."""
    attempt = trial.Trial(CASE, time_limit=20)
    solution = attempt.call("solve", epq.solve, CASE, check=False)
    if solution:
        law(attempt, solution, laws.stream(0, "a test"))
    return {finding["kind"] for finding in attempt.findings}


@pytest.fixture
def plant(monkeypatch):
    """Passes a public function's answers through `fault(answer, problem)`."""

    def install(name, fault):
        honest = getattr(epq, name)
        monkeypatch.setattr(epq, name, lambda problem, **keywords: fault(honest(problem, **keywords), problem))

    return install


def richer(answer, problem):
    return replace(answer, profit=1.001 * answer.profit, bound=None, status=epq.Status.FEASIBLE)


def infeasible(answer, problem):
    return epq.Solution("planted", epq.Status.INFEASIBLE)


def unbounded(answer, problem):
    return epq.Solution("planted", epq.Status.UNBOUNDED)


@pytest.mark.parametrize("law", [law.test for law in laws.LAWS])
def test_an_honest_answer_keeps_every_law(law):
    assert findings(law) == set()


@pytest.mark.parametrize("fault", [richer, infeasible])
def test_the_brute_force_refutes_a_wrong_profit_and_a_wrong_infeasible(plant, fault):
    plant("solve", fault)
    assert findings(laws.no_better_plan) == {"false claim"}


def test_the_brute_force_doubts_a_wrong_unbounded(plant):
    plant("solve", unbounded)
    assert findings(laws.no_better_plan) == {"doubted"}


@pytest.mark.parametrize(("status", "kind"), [(epq.Status.OPTIMAL, "false claim"), (epq.Status.FEASIBLE, "missed")])
def test_a_plan_from_a_hidden_range_is_a_fault_only_with_a_proof(plant, status, kind):
    honest = epq.solve

    def fault(answer, problem):
        narrowed = problem.replace({"x.max_price": 0.97 * answer.products[0].price})
        return replace(honest(narrowed, check=False), status=status, bound=None)

    plant("solve", fault)
    assert findings(laws.no_better_plan) == {kind}


def test_a_plan_that_ignores_a_limit_is_a_false_claim(plant):
    honest = epq.solve
    plant("solve", lambda answer, problem: honest(epq.Problem(**CASE.looser.model()), check=False))
    assert findings(laws.no_better_plan) == {"false claim"}


@pytest.mark.parametrize("law", [laws.restriction_never_gains, laws.units_change_nothing, laws.order_changes_nothing])
def test_a_false_claim_about_a_related_problem_is_found(plant, law):
    drawn = epq.Problem(**CASE.model())
    plant("solve", lambda answer, problem: answer if problem == drawn else infeasible(answer, problem))
    assert findings(law) == {"false claim"}


@pytest.mark.parametrize("law", [laws.evaluate_agrees, laws.evaluate_takes_any_plan, laws.restriction_never_gains])
@pytest.mark.parametrize("fault", [richer, infeasible])
def test_an_evaluation_that_is_off_or_rejects_the_plan_is_a_false_claim(plant, law, fault):
    plant("evaluate", fault)
    assert findings(law) == {"false claim"}


def test_an_evaluation_that_allows_a_breach_is_a_false_claim(plant):
    plant("evaluate", richer)
    assert findings(laws.evaluate_rejects_a_breach) == {"false claim"}


def test_a_risk_whose_mean_is_off_is_a_false_claim(plant):
    def fault(risk, problem):
        current = risk.policies["current"]
        return replace(risk, policies={"current": replace(current, expected_profit=0.999 * current.expected_profit)})

    plant("risk", fault)
    assert findings(laws.risk_agrees) == {"false claim"}


def test_a_risk_above_its_own_bound_is_a_false_claim(plant):
    plant("risk", lambda risk, problem: replace(risk, value=CASE.money(), bound=0.9 * CASE.money()))
    assert findings(laws.risk_takes_a_range) == {"false claim"}


@pytest.mark.parametrize("fault", [richer, infeasible])
def test_a_schedule_that_claims_too_much_is_a_false_claim(plant, fault):
    plant("schedule", fault)
    assert findings(laws.schedule_never_gains) == {"false claim"}


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param(lambda answer, problem: 1 / 0, id="raised"),
        pytest.param(lambda answer, problem: replace(answer, reason="KeyError: 'x'"), id="as the reason"),
        pytest.param(lambda answer, problem: replace(answer, seconds=np.exp(1e3)), id="a warning of NumPy"),
    ],
)
def test_a_traceback_is_found(plant, fault):
    plant("solve", fault)
    assert findings(laws.no_better_plan) == {"traceback"}


@pytest.mark.parametrize(("delays", "expected"), [([0.3, 0.3], ["overrun"]), ([0.3, 0], [])])
def test_a_call_overruns_only_if_it_is_late_twice(monkeypatch, delays, expected):
    def slow(problem, **keywords):
        time.sleep(next(waits))
        return infeasible(None, problem)

    waits = iter(delays)
    monkeypatch.setattr(trial, "GRACE", 0.1)
    monkeypatch.setattr(trial.psutil, "getloadavg", lambda: (0, 0, 0))
    attempt = trial.Trial(CASE, time_limit=0.1)
    attempt.call("solve", slow, CASE)
    assert [finding["kind"] for finding in attempt.findings] == expected


#: By seed. They are spelt out, since a new feature changes what a seed draws.
FEATURES = {
    11600599: [
        "one_product",
        "whole_lots",
        "vast_lots",
        "exponential",
        "default_solver",
        "subsidised_trade",
        "slow_rework",
        "typed_model",
        "price_grid",
        "far_price_floor",
        "budget",
        "menu",
        "corner",
        "price_limits",
    ],
    11601505: [
        "few_products",
        "whole_lots",
        "everyday_scale",
        "inelastic",
        "default_solver",
        "resource_cost",
        "budget",
        "resource_on_money",
        "far_limit",
        "kept_or_dropped",
        "menu",
    ],
    12700046: [
        "few_products",
        "whole_lots",
        "mixed_scales",
        "inelastic",
        "default_solver",
        "odd_backorder_costs",
        "seconds_sell",
        "alternatives",
        "far_limit",
        "kept_or_dropped",
        "resource_limit",
    ],
}


@pytest.mark.parametrize(
    ("seed", "status"),
    [
        pytest.param(11600599, "infeasible", id="the one allowed price is 0.0015 steps off the grid"),
        pytest.param(11601505, "optimal", id="a demand of 2e-5 is a sale, and pays the fee for one"),
        pytest.param(12700046, "optimal", id="so is one of 3e-8, beside a limit that is met to a rounding"),
    ],
)
def test_the_judges_slack_refutes_no_right_answer(seed, status):
    attempt = trial.Trial(case_with(FEATURES[seed], seed), time_limit=20)
    solution = attempt.call("solve", epq.solve, attempt.case, check=False)
    laws.no_better_plan(attempt, solution, laws.stream(seed, "a test"))
    assert (solution.status, attempt.findings) == (status, [])
