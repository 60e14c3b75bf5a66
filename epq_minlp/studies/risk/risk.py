"""`risk`: policies judged over scenarios, and the price that holds up best."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError
from epq_minlp.model.gap import relative_gap
from epq_minlp.model.problem import Problem, require_problem
from epq_minlp.model.solution import POLICY_KEYS, Solution, Status
from epq_minlp.solvers.decomposition.clock import working_time
from epq_minlp.solving.default import quickest_solution
from epq_minlp.solving.request import GAP_SEVERAL_PRODUCTS, Request, make_request
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.studies.given_policy import price_policy
from epq_minlp.studies.printable import as_printed
from epq_minlp.studies.risk.draws import Draws, listed
from epq_minlp.studies.risk.figures import figures_of
from epq_minlp.studies.risk.judging import held_variables, judge
from epq_minlp.studies.risk.objectives import Objective
from epq_minlp.studies.risk.result import Risk
from epq_minlp.studies.risk.sampling import Range
from epq_minlp.studies.risk.two_stage import TwoStage, two_stage
from epq_minlp.studies.risk.uncertainty import DRAWS, Outlook, Source, Uncertainty
from epq_minlp.verification.figures import listed as listed_names
from epq_minlp.verification.verdict import weigh
from epq_minlp.watch.state import at_work
from epq_minlp.watch.stopping import interruptible, is_stopped, raise_if_stopped

#: Where each scenario's best plan takes a solve, regret gets so many seconds, and at most so many scenarios.
_SECONDS_FOR_REGRET, _MOST_SOLVES = 10.0, 64
_MANY = 100


def risk(
    problem: Problem,
    *,
    scenarios: Source = None,
    uncertain: Mapping[str, Range] | None = None,
    sales: Source = None,
    fit: Mapping[str, Any] | None = None,
    objective: str = "expected",
    level: float | str | None = None,
    current: Mapping[str, Any] | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    check: bool = True,
    **settings: Any,
) -> Risk:
    """Judge the model's best policy and today's over scenarios, and choose a price.

    Other keywords are those of `solve`.

    scenarios: a DataFrame or a path, with inputs as columns and an optional `probability`
    uncertain: key -> (low, high), drawn uniformly; "-10%:+10%" is relative to the model's value
    sales:     a sales history, whose fit gives the joint distribution of a and b; `fit` has keywords of `fit_demand`
    objective: "expected", "worst", "cvar" of the worst share `level` (by default 0.1), or "regret"
    current:   today's policy, as the keywords lot_size, backorder_level and price of `evaluate`
    draws:     how many quasi-random draws are taken from `uncertain` and `sales`, with `seed`
    check:     on up to five scenarios, solve the same problem with SCIP too
    """
    require_problem(problem)
    uncertainty = Uncertainty(scenarios, uncertain, sales, fit, draws, seed, objective, level)
    return risk_of(problem, uncertainty, current, make_request(**settings), check)


def risk_of(
    problem: Problem, uncertainty: Uncertainty, current: Mapping[str, Any] | None, request: Request, check: bool
) -> Risk:
    if current is not None and set(current) != set(POLICY_KEYS):
        raise InputError(f"the current policy needs exactly {', '.join(POLICY_KEYS)}.")
    outlook, subject = uncertainty.outlook_for(problem), subject_of(problem, request)

    def work() -> Risk:
        today = None if current is None else price_policy(subject, current, request)
        nominal = quickest_solution(subject, request)
        raise_if_stopped()
        return assess(subject, outlook, nominal, today, request, check)

    return interruptible(work, request.verbose)


def assess(
    subject: Subject,
    outlook: Outlook,
    nominal: Solution,
    today: Solution | None,
    request: Request,
    check: bool,
    wants_regret: bool = True,
) -> Risk:
    """Without `wants_regret`, a coupled plant is not solved again for its scenarios."""
    started, (draws, objective, level, seed) = working_time(), outlook
    notes = [f"{draws.illegal_count:,} draws lie outside the legal values, and are left out: {listed(draws.illegal)}."]
    result = Risk(
        objective, nominal.status, level=level if objective == "cvar" else None, scenarios=len(draws), draws=draws
    )
    result = replace(result, seed=seed, illegal=draws.illegal, warnings=notes * bool(draws.illegal))
    if not nominal.has_policy:
        return replace(result, reason=f"the model itself has no best policy: {nominal.reason}")
    policies = {
        name: (judge(draws, each, subject.rules), each.products)
        for name, each in (("nominal", nominal), ("current", today))
        if each
    }
    if why := _what_couples(subject, draws):
        best = _best_plans(draws, request) if wants_regret else np.full(len(draws), np.nan)
        result = replace(
            result, status=Status.NOT_APPLICABLE, reason=f"{why}, so policies are judged, but no price is chosen"
        )
    else:
        request = replace(request, gap=_gap_for(draws, request))
        with at_work("risk"):
            found = two_stage(draws, nominal, objective, level, request, check)
        best, result = found.best, _with_choice(result, found, request.gap_for(len(nominal.products)))
        if found.chosen:
            breaks = dict.fromkeys(policies["nominal"][0].breaks, 0.0) | found.chosen.breaks
            policies["chosen"] = found.chosen._replace(breaks=breaks), found.products
    if subject.rules and (held := held_variables(subject.rules)):
        result.warnings.append(
            f"The extension's {listed_names(held)} cannot adapt: each policy keeps its values in all scenarios."
        )
    names = [name for name in ("nominal", "chosen", "current") if name in policies]
    aim = Objective(objective, draws.weights, level, best)
    before = policies["current"][0].profits if today else None
    return replace(
        result,
        policies={
            name: figures_of(draws, *policies[name], None if name == "current" else before, aim) for name in names
        },
        profits=pd.DataFrame({"probability": draws.weights} | {name: policies[name][0].profits for name in names}),
        printed=as_printed(subject, nominal, request).products,
        regret_scenarios=int(np.isfinite(best).sum()),
        seconds=working_time() - started,
    )


def _gap_for(draws: Draws, request: Request) -> float | None:
    """Under limits on space, time or service a scenario takes far longer, and the profit has many small steps."""
    is_limited = draws.shared(slice(1)).keys() - {"budget"} or any(p.min_fill_rate for p in draws.problem.products)
    return GAP_SEVERAL_PRODUCTS if request.gap is None and is_limited and len(draws) > _MANY else request.gap


def _with_choice(result: Risk, found: TwoStage, gap: float) -> Risk:
    verdict, policy = weigh(found.evidence, gap), found.evidence.policy
    result = replace(result, status=verdict.status, reason=verdict.reason, checks=found.checks)
    if policy is None:
        return result
    sign, (evpi, vss) = -1 if result.objective == "regret" else 1, found.worths
    result = replace(result, value=sign * policy.profit + 0.0, products=found.products, evpi=evpi, vss=vss)
    result.warnings.extend(found.warnings)
    if verdict.bound is None:
        return result
    left = float(relative_gap(verdict.bound, policy.profit, found.evidence.yardstick))
    return replace(result, bound=sign * verdict.bound + 0.0, gap=left)


def _what_couples(subject: Subject, draws: Draws) -> str | None:
    problem = subject.problem
    if len(problem.products) > 1 and (draws.shared(slice(1)) or subject.rules):
        return "the products are coupled by shared limits or rules"
    return "the product has resources or an extension" if subject.rules else None


def _best_plans(draws: Draws, request: Request) -> np.ndarray:
    """The best profit of the first scenarios, as far as the time goes; NaN for the rest."""
    best, seconds = np.full(len(draws), np.nan), min(request.time_limit, _SECONDS_FOR_REGRET)
    deadline, brief = (
        working_time() + seconds,
        replace(request, time_limit=seconds, gap=request.gap or 1e-5, verbose=False),
    )
    for row in range(min(len(draws), _MOST_SOLVES)):
        if working_time() > deadline or is_stopped():
            break
        found = quickest_solution(subject_of(draws.problem_at(row), brief), brief)
        best[row] = found.profit if found.has_policy and not is_stopped() else np.nan
    return best
