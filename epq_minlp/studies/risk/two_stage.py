"""The price of each product that shares nothing, chosen before demand is seen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model import economics
from epq_minlp.model.economics import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Check, ProductResult, Solution, Status
from epq_minlp.numerals import money
from epq_minlp.solvers.exact import kernel
from epq_minlp.solving.request import Request
from epq_minlp.studies.risk.choosing import Choice, best_price
from epq_minlp.studies.risk.draws import Draws
from epq_minlp.studies.risk.objectives import Objective
from epq_minlp.studies.risk.recourse import Recourse
from epq_minlp.verification.evidence import Bound, Doubt, Evidence, Policy
from epq_minlp.verification.figures import describe
from epq_minlp.watch.state import compiling
from epq_minlp.watch.stopping import breakable, is_stopped, why_stopped

SOLVER = "two_stage"
#: SCIP checks the choice for one product on up to so many scenarios, for so many seconds.
FEW_SCENARIOS, _SECONDS_TO_CHECK = 5, 5.0
#: From so many scenarios times products on, the compiled search is worth its wait.
_WORTH_COMPILING = 20


class TwoStage(NamedTuple):
    #: Its policy's profit is the objective's value.
    evidence: Evidence
    products: list[ProductResult]
    #: In each scenario: at the chosen prices, and with foresight.
    profits: np.ndarray
    best: np.ndarray
    #: Both for the expected profit. None where some scenario has no policy.
    evpi: float | None
    vss: float | None
    lost_sales: float
    checks: list[Check]


def recourse_of(draws: Draws, k: int) -> Recourse:
    return Recourse(draws.of_product(k), draws.shared(slice(None)), draws.problem.integer, len(draws))


def two_stage(draws: Draws, nominal: Solution, name: str, level: float, request: Request, check: bool) -> TwoStage:
    """Each product has the objective to itself."""
    problem, count = draws.problem, len(draws.problem.products)
    if len(draws) * count >= _WORTH_COMPILING:
        with compiling(), breakable():
            kernel.load_compiled()
    gap, seconds = request.gap_for(1), request.time_limit / count
    profits, best, loses = np.zeros(len(draws)), np.zeros(len(draws)), np.zeros(len(draws), bool)
    value = bound = expected = at_nominal = yardstick = 0.0
    products, checks, doubt, is_cut_short = [], [], None, False
    for k in range(count):
        recourse, price = recourse_of(draws, k), nominal.products[k].price
        foreseen, likely = recourse.foresight()
        objective = Objective(name, draws.weights, level, foreseen)
        mean = objective._replace(name="expected")
        choice = best_price(recourse, objective, likely, gap, seconds)
        usual = mean.value(recourse.at(min(max(price, recourse.lowest), recourse.highest)).profit)
        expected += max(
            usual, choice.value if name == "expected" else best_price(recourse, mean, likely, gap, seconds).value
        )
        value, bound, at_nominal = value + choice.value, bound + choice.bound, at_nominal + usual
        profits, best, yardstick = (
            profits + choice.outcome.profit,
            best + foreseen,
            yardstick + mean.value(recourse.p.yardstick),
        )
        is_cut_short |= choice.is_cut_short
        loses |= choice.outcome.point[2] < economics.demand_at(recourse.p, choice.outcome.price) * (1 - 1e-9)
        products.append(
            _in_the_model(problem, k, choice.outcome.price) or replace(nominal.products[k], price=choice.outcome.price)
        )
        if check and count == 1 and len(draws) <= FEW_SCENARIOS and value > -np.inf and not is_stopped():
            found, doubt = _checked(recourse, objective, choice, request)
            checks.append(found)
    reason = "at every price, some scenario has no policy within its limits" if bound == -np.inf else None
    policy = Policy(value) if value > -np.inf else None
    evidence = Evidence(
        SOLVER,
        yardstick,
        policy,
        bounds=(Bound(bound, SOLVER, reason=reason),),
        doubt=doubt,
        remark=why_stopped(request.time_limit) if is_cut_short else None,
    )
    gains = (float(draws.weights @ best) - expected, expected - at_nominal) if policy else (np.nan, np.nan)
    evpi, vss = (max(gain, 0.0) if np.isfinite(gain) else None for gain in gains)
    return TwoStage(evidence, products, profits, best, evpi, vss, float(draws.weights @ loses), checks)


def _in_the_model(problem: Problem, k: int, price: float) -> ProductResult | None:
    """The product at this price, if demand turns out as the model has it."""
    alone = Problem([problem.products[k]], problem.limits, problem.integer)
    p = Parameters.of_all(alone.products)
    outcome = Recourse(p, alone.limits.to_dict(), alone.integer, 1).at(price)
    if outcome.profit[0] == -np.inf:
        return None
    (result,) = describe(alone, p, outcome.point).products
    more = price * result.demand - result.revenue
    return replace(
        result,
        price=price,
        revenue=price * result.demand,
        profit=result.profit + more,
        path_profit=result.path_profit + more,
    )


def _checked(recourse: Recourse, objective: Objective, choice: Choice, request: Request) -> tuple[Check, Doubt | None]:
    from epq_minlp.formulation.lock import using_pyomo
    from epq_minlp.studies.risk.two_stage_model import GAP, REACH, solved_by_scip

    seconds, entry = min(request.time_limit, _SECONDS_TO_CHECK), request.registry.entries.get("scip")
    with using_pyomo():
        value, bound = solved_by_scip(recourse, objective, choice, dict(entry.config.options) if entry else {}, seconds)
    who = f"The solver scip took the problem as one MINLP, with prices and lots within a factor of {REACH:g} of these"
    if value is None:
        return Check("scip", Status.NO_SOLUTION, None, None, f"{who}, and found no policy in {seconds:g} s."), None
    room, lead = GAP * max(abs(choice.value), float(np.max(recourse.p.yardstick))), value - choice.value
    doubt = (
        Doubt(SOLVER, f"scip finds a policy that is better by {money(lead)}") if value > choice.bound + room else None
    )
    is_proven = bound is not None and bound <= choice.value + room and lead >= -room
    what = (
        f"does better by {money(lead)}"
        if doubt
        else f"agrees to within {GAP:.2%}"
        if lead >= -room
        else f"stops {money(-lead)} lower"
    )
    status, sign = Status.OPTIMAL if is_proven else Status.FEASIBLE, -1 if objective.name == "regret" else 1
    return Check("scip", status, sign * value, sign * lead, f"{who}, and {what}."), doubt
