"""The price of each product that shares nothing, chosen before demand is seen."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model import economics, limits
from epq_minlp.model.economics import Parameters
from epq_minlp.model.gap import GAP_FLOOR
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Check, ProductResult, Solution, Status
from epq_minlp.numerals import money, show
from epq_minlp.solvers.exact import kernel
from epq_minlp.solving.request import Request
from epq_minlp.studies.risk.choosing import Choice, best_price
from epq_minlp.studies.risk.draws import Draws
from epq_minlp.studies.risk.judging import Judged
from epq_minlp.studies.risk.objectives import Objective
from epq_minlp.studies.risk.recourse import Recourse
from epq_minlp.studies.risk.together import Prices, best_together
from epq_minlp.verification.evidence import ENDLESS, Bound, Doubt, Evidence, Policy
from epq_minlp.verification.figures import describe
from epq_minlp.watch.state import compiling
from epq_minlp.watch.stopping import breakable, is_stopped, why_stopped

SOLVER = "two_stage"
#: SCIP checks the choice for one product on up to so many scenarios, for so many seconds.
FEW_SCENARIOS, _SECONDS_TO_CHECK = 5, 5.0
#: From so many scenarios times products on, the compiled search is worth its wait.
_WORTH_COMPILING = 20


@dataclass(frozen=True)
class TwoStage:
    #: Its policy's profit is the objective's value.
    evidence: Evidence
    #: Each scenario's profit with foresight.
    best: np.ndarray
    products: list[ProductResult] = field(default_factory=list)
    chosen: Judged | None = None
    #: EVPI and VSS, both for the expected profit. None where some scenario has no policy.
    worths: tuple[float | None, float | None] = (None, None)
    checks: list[Check] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def recourse_of(draws: Draws, k: int) -> Recourse:
    return Recourse(draws.of_product(k), draws.shared(slice(None)), draws.problem.integer, len(draws))


class _Alone(NamedTuple):
    """One product, with the objective to itself."""

    choice: Choice
    foreseen: np.ndarray
    #: The expected profit at the best price for that, and at the nominal one.
    expected: float
    at_nominal: float


def _alone(recourse: Recourse, objective: Objective, nominal_price: float, gap: float, seconds: float) -> _Alone:
    foreseen, likely = recourse.foresight()
    mean = objective._replace(name="expected")
    choice = best_price(recourse, objective._replace(best=foreseen), likely, gap, seconds)
    usual = mean.value(recourse.at(min(max(nominal_price, recourse.lowest), recourse.highest)).profit)
    expected = choice if objective.name == "expected" else best_price(recourse, mean, likely, gap, seconds)
    return _Alone(choice, foreseen, max(usual, expected.value), usual)


def two_stage(draws: Draws, nominal: Solution, name: str, level: float, request: Request, check: bool) -> TwoStage:
    problem, count, weights = draws.problem, len(draws.problem.products), draws.weights
    if len(draws) * count >= _WORTH_COMPILING:
        with compiling(), breakable():
            kernel.load_compiled()
    recourses, objective = [recourse_of(draws, k) for k in range(count)], Objective(name, weights, level, 0 * weights)
    yardstick = sum(float(np.mean(each.p.yardstick)) for each in recourses)
    if why := next(filter(None, (_why_no_price(each, draws) for each in recourses)), None):
        return TwoStage(
            Evidence(SOLVER, yardstick).plus(Bound(-np.inf, SOLVER, reason=why)), np.full(len(draws), np.nan)
        )
    is_joint = count > 1 and name != "expected"
    gap, seconds = request.gap_for(1), request.time_limit / (1 + is_joint)
    each = [
        _alone(own, objective, result.price, gap, seconds / count)
        for own, result in zip(recourses, nominal.products, strict=True)
    ]
    choices, objective = (
        [own.choice for own in each],
        objective._replace(best=np.sum([own.foreseen for own in each], axis=0)),
    )
    outcomes, values, bounds, stops = zip(*choices, strict=True)
    found = Prices(list(outcomes), sum(values), sum(bounds), any(stops))
    if is_joint and found.value > -np.inf:
        found = best_together(recourses, objective, found.outcomes, request.gap_for(count), seconds)
    evidence = Evidence(SOLVER, yardstick, remark=why_stopped(request.time_limit) if found.is_cut_short else None)
    if found.value == -np.inf:
        row = int(
            np.argmin(
                objective.best if objective.best.min() == -np.inf else np.sum([o.profit for o in outcomes], axis=0)
            )
        )
        why = f"at no price do all scenarios have a policy within their limits; look at {draws.label(row)}"
        return TwoStage(evidence.plus(Bound(found.bound, SOLVER, reason=why)), objective.best)
    checks, doubt = [], None
    if (
        check
        and count == 1
        and len(draws) <= FEW_SCENARIOS
        and recourses[0].lowest < recourses[0].highest
        and not is_stopped()
    ):
        checked, doubt = _checked(recourses[0], objective, choices[0], request)
        checks.append(checked)
    expected, pairs = sum(own.expected for own in each), list(zip(recourses, found.outcomes, strict=True))
    gains = float(weights @ objective.best) - expected, expected - sum(own.at_nominal for own in each)
    evpi, vss = (gain * (gain > GAP_FLOOR * yardstick) + 0.0 if np.isfinite(gain) else None for gain in gains)
    loses = np.any([o.point[2] < economics.demand_at(own.p, o.price) * (1 - 1e-9) for own, o in pairs], axis=0)
    is_endless = any(np.any(limits.is_endless(own.p, own.shared, o.point[2])) for own, o in pairs)
    return TwoStage(
        replace(evidence, policy=Policy(found.value), doubt=doubt).plus(Bound(found.bound, SOLVER)),
        objective.best,
        [
            _in_the_model(problem, k, o.price) or replace(nominal.products[k], price=o.price)
            for k, o in enumerate(found.outcomes)
        ],
        Judged(np.sum([o.profit for o in found.outcomes], axis=0), {"production_rate": float(weights @ loses)}),
        (evpi, vss),
        checks,
        [f"In some scenarios the profit is only approached: {ENDLESS}."] * is_endless,
    )


def _why_no_price(recourse: Recourse, draws: Draws) -> str | None:
    if recourse.lowest <= recourse.highest:
        return None
    high, low = (draws.label(int(row)) for row in (recourse.floors.argmax(), recourse.ceilings.argmin()))
    least, most = show(recourse.lowest), show(recourse.highest)
    return f"no one price suits all scenarios: {high} needs {least} or more, and {low} {most} or less"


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
        return Check("scip", Status.NO_SOLUTION, None, None, f"{who}, and found no policy."), None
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
