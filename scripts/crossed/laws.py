"""The laws that every answer must keep, and the judgement of one seed by them."""

import copy
import json
import math
from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple

import pandas as pd

import epq_minlp as epq
from crossed import brute_force, scoring
from crossed.case import Case, Units
from crossed.claims import SLACK, ceiling, check_plan, has_choices, hold_to, plan_of, policy_of, room, said
from crossed.features import case_with, stream
from crossed.formula import Plan, full_demand
from crossed.trial import BY_INTERVAL, DOUBTED, FALSE_CLAIM, MISSED, NO_ANSWER, UNPROVEN, Trial
from epq_minlp.certificates import checker

_DID_NOT_TRY = ("not_applicable", "unavailable")
_MOST_BOXES_CHECKED = 12_000


def no_better_plan(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """The plan is what it is said to be, and the brute force finds none that the answer rules out."""
    case = trial.case
    searches = [brute_force.best_plan(case)]
    if solution.has_policy:
        check_plan(trial, case, solution)
        searches.append(brute_force.best_plan(case, plan_of(case, solution)))
    best = max(filter(None, searches), key=lambda found: found.profit, default=None)
    if best is None:
        return

    witness = f"the plan {policy_of(best.plan)}"
    hold_to(trial, solution, best.profit, witness, best.turnover)
    if solution.status == "unbounded" and brute_force.turns_down(case, best):
        # Among several products, the search may have missed a narrow way out.
        kind = FALSE_CLAIM if len(case.products) == 1 else DOUBTED
        trial.note(kind, f"{said(solution)}, but the profit has a top of {best.profit} at {witness}")
    is_short = solution.profit is None or solution.profit < best.profit - room(case, best.profit, best.turnover)
    if is_short and solution.status in ("feasible", "no_solution", "error"):
        trial.note(MISSED, f"{said(solution)}, and the brute force finds {best.profit}")


def evaluate_agrees(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """`evaluate` allows the plan, and gives its profit."""
    if solution.has_policy:
        _evaluate_solution(trial, "evaluate", trial.case, solution)


def evaluate_takes_any_plan(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """`evaluate` gives the profit of an allowed plan, however far out it lies."""
    case = trial.case
    found = brute_force.far_plan(case, plan_of(case, solution) if solution.has_policy else case.usual())
    if found and _has_a_value(case, found.plan):
        most = found.profit + _cost_of_faded_setups(case, found.plan)
        _evaluate(trial, "evaluate a far plan", case, found.plan, found.profit, most)


def _cost_of_faded_setups(case: Case, plan: Plan) -> float:
    """From its top price on, a demand counts as 0 (docs/model.md). By the curve, a minute lot still has setups."""
    faded = [item for name, item in plan.items() if item.demand < 1e-23 * case.sizes[name].demand]
    return float(sum(item.product["K"] * item.setups for item in faded))


def _has_a_value(case: Case, plan: Plan) -> bool:
    """In a plant that is exactly full, the typed formula divides 0 by 0."""
    return not (case.is_typed and any(each.demand == full_demand(each.product) for each in plan.values()))


def evaluate_rejects_a_breach(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """The best plan without a restriction often breaks it. Then `evaluate` says so, and raises nothing."""
    case = trial.case
    found = case.looser and brute_force.best_plan(case.looser)
    if found and _has_a_value(case, found.plan) and scoring.score(case, found.plan).excess > 1000 * SLACK:
        policy = policy_of(found.plan)
        given = trial.call("evaluate a breach", epq.evaluate, case, **policy)
        if given and given.has_policy:
            trial.note(FALSE_CLAIM, f"evaluate allows {policy}, which breaks {case.features[-1]}")


def restriction_never_gains(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """Without one restriction, the plan is still allowed and earns the same, and no bound lies below it."""
    looser = trial.case.looser
    if looser is None:
        return
    if other := trial.call("solve without a restriction", epq.solve, looser, solver=looser.solver, check=False):
        _hold_to_answer(trial, other, solution, f"under {trial.case.features[-1]}")
    if solution.has_policy:
        _evaluate_solution(trial, "evaluate without a restriction", looser, solution)


def units_change_nothing(trial: Trial, solution: epq.Solution, random: Random) -> None:
    case = trial.case
    if "endings" in case.prices:
        return
    # Fields on lots have a largest value, which other units might pass.
    keeps_items = case.integer or max(sizes.lot for sizes in case.sizes.values()) > 1e11
    units = Units(
        money=random.choice([0.01, 7.3, 100]),
        rate=random.choice([1 / 365, 1 / 12, 52]),
        quantity=1.0 if keeps_items else random.choice([0.01, 12, 100]),
    )
    twin = case_with(case.features, case.seed, units)
    try:
        epq.Problem(**twin.model())
    except epq.InputError:
        return  # A number has left the range that a model file takes.
    if other := trial.call("solve in other units", epq.solve, twin, solver=case.solver, check=False):
        _hold_to_each_other(trial, solution, _scaled(other, 1 / (units.money * units.rate)), f"in {units}")


def order_changes_nothing(trial: Trial, solution: epq.Solution, random: Random) -> None:
    if len(trial.case.products) == 1:
        return
    twin = copy.deepcopy(trial.case)
    twin.products.reverse()
    twin.resources = dict(reversed(twin.resources.items()))
    if other := trial.call("solve in reverse order", epq.solve, twin, solver=twin.solver, check=False):
        _hold_to_each_other(trial, solution, other, "in reverse order")


def interval_agrees(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """`interval` takes any single product. Its plan is what it is said to be, and neither answer refutes the other."""
    case = trial.case
    if len(case.products) > 1:
        return
    if other := trial.call(BY_INTERVAL, epq.solve, case, solver="interval", check=False):
        if other.has_policy:
            check_plan(trial, case, other)
        if best := brute_force.best_plan(case):
            hold_to(trial, other, best.profit, f"the plan {policy_of(best.plan)}", best.turnover)
        _hold_to_each_other(trial, solution, other, "by interval")


def a_certificate_holds(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """The checker accepts what `certify` writes, and neither that nor the answer refutes the other."""

    def certified(problem: epq.Problem, **keywords: Any) -> epq.Solution:
        written.append(epq.certify(problem, **keywords))
        return epq.Solution(
            "certify", epq.Status.FEASIBLE, profit=float(written[0].profit), bound=float(written[0].bound)
        )

    written: list[epq.Certificate] = []
    if other := trial.call("certify", certified, trial.case, may_refuse=True):
        _hold_to_each_other(trial, solution, other, "in a certificate")
        try:
            if sum(len(part["cover"]) for part in written[0].parts) < _MOST_BOXES_CHECKED:
                checker.check(json.loads(written[0].to_json()), say=len)
        except checker.Refusal as refusal:
            trial.note(FALSE_CLAIM, f"the checker refuses the certificate: {refusal}")


def risk_agrees(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """A plan's profit is linear in the holding cost, so no spread on that, or an even one, leaves its mean as it is."""
    case = trial.case
    spread = random.choice([0.0, 0.0, 0.2])
    scenarios = pd.DataFrame({"x.H": [case.products[0]["H"] * (1 + sign * spread) for sign in (-1, 1)]})
    current = policy_of(plan_of(case, solution)) if solution.has_policy else None
    objective = random.choice(["expected", "worst", "cvar", "regret"])
    keywords: dict[str, Any] = {"scenarios": scenarios, "current": current, "objective": objective}
    risk = trial.call(
        "risk", epq.risk, case, may_refuse=current is None or _may_refuse(case, solution), check=False, **keywords
    )
    if risk is None or solution.profit is None or current is None:
        return

    turnover = scoring.score(case, plan_of(case, solution)).turnover
    allowed = room(case, solution.profit, turnover)
    if risk.status == "infeasible":
        trial.note(FALSE_CLAIM, f"risk says infeasible, but {said(solution)}")
    if "current" in risk.policies:
        mean = risk.policies["current"].expected_profit
        gain = mean - solution.profit
        if gain < -allowed or (not gain <= allowed and not has_choices(case)):
            trial.note(FALSE_CLAIM, f"risk gives the plan a mean of {mean}, but {said(solution)}")
    bounds_the_mean = risk.bound is not None and objective != "regret" and (objective == "expected" or not spread)
    if bounds_the_mean and risk.bound < solution.profit - allowed:
        trial.note(FALSE_CLAIM, f"risk bounds the {objective} profit by {risk.bound}, but {said(solution)}")


def risk_takes_a_range(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """Where demand is uncertain, the chosen price earns no more than its own bound."""
    keywords: dict[str, Any] = {"uncertain": {"a": "-20%:+20%"}, "draws": 16, "check": False}
    risk = trial.call("risk on a range", epq.risk, trial.case, may_refuse=_may_refuse(trial.case, solution), **keywords)
    if risk and risk.bound is not None and risk.value > risk.bound + room(trial.case, risk.value):
        trial.note(FALSE_CLAIM, f"risk expects {risk.value}, above its own bound of {risk.bound}")


def _may_refuse(case: Case, solution: epq.Solution) -> bool:
    """Without rules, `risk` asks for a max_price where demand is inelastic. With rules, it takes no alternatives."""
    is_open = any(brute_force.is_inelastic(product) and "max_price" not in product for product in case.products)
    return not solution.has_policy or (is_open and not case.resources) or bool(case.alternatives and case.rules)


def schedule_never_gains(trial: Trial, solution: epq.Solution, random: Random) -> None:
    """A schedule is a plan. Its own bound, or its `infeasible`, is that of the plans that fit the machines' time."""
    case = trial.case
    column = random.choice([None, "site"])
    schedule = trial.call("schedule", epq.schedule, case, machine=column, max_runs=24)
    if schedule is None:
        return

    rough_cut = copy.deepcopy(case)
    rough_cut.resources["machines"] = {"use": {"utilisation": 1}, "limit": 1} | ({"for_each": column} if column else {})
    if schedule.has_policy:
        # At a fixed price, a lot is an average. Such a plan is not among those that `solve` bounds.
        check_plan(trial, rough_cut, schedule, may_be_off_grid=True)
        if scoring.is_on_grid(case, plan_of(case, schedule)):
            hold_to(trial, solution, schedule.profit, "the schedule")
    if ceiling(schedule) < math.inf and (best := brute_force.best_plan(rough_cut)):
        hold_to(trial, schedule, best.profit, f"the rough-cut plan {policy_of(best.plan)}", best.turnover)


def _evaluate_solution(trial: Trial, label: str, case: Case, solution: epq.Solution) -> None:
    assert solution.profit is not None
    plan = plan_of(case, solution)
    most = float(scoring.score(case, plan, SLACK).profit) if has_choices(case) else solution.profit
    _evaluate(trial, label, case, plan, solution.profit, most)


def _evaluate(trial: Trial, label: str, case: Case, plan: Plan, least: float, most: float) -> None:
    """`evaluate` allows the plan, and gives it a profit between these two."""
    policy = policy_of(plan)
    given = trial.call(label, epq.evaluate, case, **policy)
    if given is None:
        return
    score = scoring.score(case, plan, SLACK)
    allowed = room(case, least, score.turnover)
    most = max(most, float(score.profit))
    if not given.has_policy:
        trial.note(FALSE_CLAIM, f"{label} rejects {policy}: {given.reason}")
    elif not least - allowed <= given.profit <= most + allowed:
        trial.note(FALSE_CLAIM, f"{label} gives {given.profit} in place of {least} for {policy}")


def _hold_to_answer(trial: Trial, solution: epq.Solution, witness: epq.Solution, where: str) -> None:
    """Every plan of the witness's problem is one of the solution's too."""
    if witness.has_policy and witness.profit is not None:
        turnover = sum(each.revenue + sum(each.costs.values()) for each in witness.products)
        hold_to(trial, solution, witness.profit, f"a plan {where}", turnover)
    elif witness.status == "unbounded" and solution.status == "infeasible":
        trial.note(FALSE_CLAIM, f"{said(solution)}, but {where} {said(witness)}")


def _hold_to_each_other(trial: Trial, solution: epq.Solution, twin: epq.Solution, where: str) -> None:
    _hold_to_answer(trial, solution, twin, where)
    _hold_to_answer(trial, twin, solution, f"as drawn, and not {where},")
    for proven, endless in ((solution, twin), (twin, solution)):
        if proven.status == "optimal" and endless.status == "unbounded":
            # A profit that only creeps up to its limit comes within the gap of it, and then both are true.
            hold_to(trial, proven, endless.bound if endless.bound is not None else 1e300, f"its twin {where}")


def _scaled(solution: epq.Solution, factor: float) -> epq.Solution:
    """The answer's claims, with its money converted."""
    figures = {"profit": solution.profit, "bound": solution.bound}
    profit, bound = (None if figure is None else factor * figure for figure in figures.values())
    return epq.Solution(solution.solver, solution.status, profit=profit, bound=bound)


class Law(NamedTuple):
    test: Callable[[Trial, epq.Solution, Random], None]
    #: The share of the seeds on which it is tested.
    share: float


LAWS = (
    Law(no_better_plan, 1.0),
    Law(evaluate_agrees, 0.4),
    Law(evaluate_takes_any_plan, 0.2),
    Law(evaluate_rejects_a_breach, 0.25),
    Law(restriction_never_gains, 0.3),
    Law(units_change_nothing, 0.2),
    Law(order_changes_nothing, 0.2),
    Law(interval_agrees, 0.5),
    Law(a_certificate_holds, 0.04),
    Law(risk_agrees, 0.2),
    Law(risk_takes_a_range, 0.06),
    Law(schedule_never_gains, 0.25),
)


def judge(case: Case, time_limit: float, every_law: bool = False) -> Trial:
    """Solve the case, and test the answer by the laws that fall to its seed."""
    trial = Trial(case, time_limit)
    solution = trial.call("solve", epq.solve, case, solver=case.solver)
    if solution and solution.status in _DID_NOT_TRY and case.solver:
        trial.answers[f"solve by {case.solver}"] = trial.answers["solve"]
        case = trial.case = _by_default(case)
        solution = trial.call("solve", epq.solve, case)
    if solution is None:
        return trial
    if solution.status in ("feasible", "no_solution", "error"):
        trial.note(UNPROVEN if solution.has_policy else NO_ANSWER, f"{said(solution)}: {solution.reason}")

    for law in LAWS:
        trial.law = law.test.__name__
        random = stream(case.seed, trial.law)
        if random.random() < law.share or every_law:
            law.test(trial, solution, random)
    return trial


def _by_default(case: Case) -> Case:
    twin = copy.deepcopy(case)
    twin.solver = None
    if twin.looser:
        twin.looser.solver = None
    return twin
