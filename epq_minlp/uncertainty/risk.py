"""`risk`: policies judged over scenarios, and the price that holds up best."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Status
from epq_minlp.solving.outcome import quickest_solution
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.studies.current_policy import price_today, remarks_on
from epq_minlp.studies.printable import as_printed
from epq_minlp.uncertainty.assessment import assess, outlook_of
from epq_minlp.uncertainty.result import Risk
from epq_minlp.uncertainty.sampling import Range
from epq_minlp.uncertainty.uncertainty import DRAWS, Source, Uncertainty
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.stopping import interruptible, raise_if_stopped


def risk(
    problem: Problem | PathLike,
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

    Other keywords are those of `solve`, from `time_limit` to `verbose`. The time limit is for all the work.
    After Ctrl-C, what is known by then is the `result` of the KeyboardInterrupt.

    scenarios: a DataFrame or a path, with inputs as columns and an optional `probability`
    uncertain: key -> (low, high), drawn uniformly; "-10%:+10%" is relative to the model's value
    sales:     a sales history, whose fit gives the joint distribution of a and b; `fit` has keywords of `fit_demand`
    objective: "expected", "worst", "cvar" of the worst share `level` (by default 0.1), or "regret"
    current:   today's policy, with each decision as for `evaluate`; by default the model's
    draws:     how many quasi-random draws are taken from `uncertain` and `sales`, with `seed`
    check:     on up to five scenarios, solve the same problem with SCIP too
    """
    problem = as_problem(problem)
    uncertainty = Uncertainty(
        scenarios=scenarios,
        uncertain=uncertain,
        sales=sales,
        fit=fit,
        draws=draws,
        seed=seed,
        objective=objective,
        level=level,
    )
    return risk_of(problem, uncertainty, current, make_request(**settings), check)


def risk_of(
    problem: Problem, uncertainty: Uncertainty, current: Mapping[str, Any] | None, request: Request, check: bool
) -> Risk:
    def work() -> Risk:
        deadline = Deadline(request.time_limit)
        subject = subject_of(problem, request)
        outlook = outlook_of(subject, uncertainty, request)
        today = price_today(subject, current, request)
        raise_if_stopped()
        nominal = quickest_solution(subject, replace(request, time_limit=deadline.for_a_solve()))
        if not nominal.has_policy:
            raise_if_stopped()
        found = assess(subject, outlook, nominal, today, request, check, deadline)
        printed = as_printed(subject, nominal, request).products if found.policies else []
        warnings = [*remarks_on(today), *found.warnings]
        if nominal.status is Status.FEASIBLE:
            warnings.append(f"The nominal policy is not proven optimal: {nominal.reason}.")
        return replace(found, printed=printed, warnings=warnings)

    return interruptible(work, request.verbose)
