"""What an answer claims, and the tests of those claims that the laws share."""

import math
from typing import Any

import epq_minlp as epq
from crossed import formula, scoring
from crossed.case import Case
from crossed.formula import Plan
from crossed.trial import FALSE_CLAIM, Trial

#: A plan of the package's may miss a limit by this much, relatively.
SLACK = 1e-6
#: Twice the widest default gap.
_GAP = 2e-6


def room(case: Case, profit: float, turnover: float = 0.0) -> float:
    """How far two profits may differ and still be the same."""
    return _GAP * abs(profit) + 1e-8 * case.money() + 1e-11 * turnover


def ceiling(solution: epq.Solution) -> float:
    """The most that any plan earns, if the answer is true."""
    if solution.status == "infeasible":
        return -math.inf
    claimed = [math.inf, solution.bound, solution.profit if solution.status == "optimal" else None]
    return min(each for each in claimed if each is not None)


def said(solution: epq.Solution) -> str:
    return f"{solution.solver} says {solution.status} (profit {solution.profit}, bound {solution.bound})"


def plan_of(case: Case, solution: epq.Solution) -> Plan:
    """The answer's policies, with every other figure worked out anew."""
    results = {result.name: result for result in solution.products}
    plan = {}
    for product in case.made_as(results[each["name"]].alternative for each in case.products).products:
        result = results[product["name"]]
        policy = result.lot_size, result.backorder_level, result.price, result.demand
        plan[product["name"]] = formula.quantities(product, *policy)
    return plan


def policy_of(plan: Plan) -> dict[str, Any]:
    """The keywords of `evaluate`."""
    keys = ("lot_size", "backorder_level", "price")
    policy = {key: {name: float(getattr(item, key)) for name, item in plan.items()} for key in keys}
    labels = {name: item.product["alternative"] for name, item in plan.items() if "alternative" in item.product}
    return policy | ({"alternative": labels} if labels else {})


def hold_to(trial: Trial, solution: epq.Solution, profit: float, witness: str, turnover: float = 0.0) -> None:
    """A plan that earns this profit refutes `infeasible`, a lower bound, and `optimal` at less."""
    if profit - room(trial.case, profit, turnover) > ceiling(solution):
        trial.note(FALSE_CLAIM, f"{said(solution)}, but {witness} earns {profit}")


def check_plan(trial: Trial, case: Case, solution: epq.Solution, may_be_off_grid: bool = False) -> None:
    """The answer's plan is allowed, and earns what the answer says."""
    assert solution.profit is not None
    plan = plan_of(case, solution)
    score = scoring.score(case, plan, SLACK)
    broken = [name for name, excess in score.excesses.items() if not excess <= SLACK]
    if not (may_be_off_grid or scoring.is_on_grid(case, plan)):
        broken.append("the grid of lots")
    for product in case.products:
        item = plan[product["name"]]
        usual = case.sizes[product["name"]].demand
        if abs(formula.demand_at(product, item.price) - item.demand) > 1e-9 * (item.demand + usual):
            broken.append(f"the demand curve of {product['name']}")

    surplus = solution.profit - score.profit
    if has_choices(case) and solution.status != "optimal":
        surplus = max(surplus, 0.0)
    elif has_choices(case) and (strict := scoring.score(case, plan, scoring.ROUNDING)).excess <= scoring.ROUNDING:
        # A fee that only the slack would save is due.
        surplus = min(surplus, solution.profit - strict.profit, key=abs)
    if broken:
        trial.note(FALSE_CLAIM, f"{said(solution)}, but its plan breaks {', '.join(broken)}: {policy_of(plan)}")
    elif not abs(surplus) <= room(case, solution.profit, score.turnover):
        trial.note(FALSE_CLAIM, f"{said(solution)}, but its plan earns {score.profit}: {policy_of(plan)}")
    hold_to(trial, solution, solution.profit, "its own plan", score.turnover)


def has_choices(case: Case) -> bool:
    """Whether a plan may pay more for a rule than it has to, as by renting what it does not use."""
    has_extras = any("extra" in resource for resource in case.resources.values())
    return has_extras or any(len({way.cost for way in rule.ways}) > 1 for rule in case.rules.values())
