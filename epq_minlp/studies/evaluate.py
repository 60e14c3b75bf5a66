"""What a given policy earns, and what the optimum would add."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model.alternatives import LABEL
from epq_minlp.model.problem import Problem, is_own
from epq_minlp.model.solution import POLICY_KEYS, Check, Solution, Status, label_of, policy_in
from epq_minlp.numerals import decision, money
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.solving.outcome import held_to, quickest_run, solution_of
from epq_minlp.solving.provenance import with_provenance
from epq_minlp.solving.request import KEYWORDS, Request, make_request
from epq_minlp.solving.run import gather
from epq_minlp.solving.subject import subject_of
from epq_minlp.studies.current_policy import price_today
from epq_minlp.studies.given_policy import Values, price_policy
from epq_minlp.studies.printable import as_printed
from epq_minlp.watch.stopping import interruptible, raise_if_stopped


def evaluate(
    problem: Problem | PathLike,
    lot_size: Values | None = None,
    backorder_level: Values | None = None,
    price: Values | None = None,
    solver: SolverGiven = None,
    **settings: Any,
) -> Solution:
    """The policy exactly as given. `checks[0]` is the optimum, and its `difference` what that would add.

    A policy that breaks a limit keeps its figures, with the status `error` and every such limit in the reason.
    Without one, the policy is the model's `current`. The keyword `alternative` gives products' alternatives by name.
    A variant's further decisions are keywords too. Any of its decisions that is left out takes its best value.
    Other keywords are those of `solve`, from `time_limit` to `verbose`.
    """
    problem = as_problem(problem)
    usual = zip(POLICY_KEYS, (lot_size, backorder_level, price), strict=True)
    policy = {name: values for name, values in usual if values is not None}
    policy |= {name: settings.pop(name) for name in list(settings) if is_own(problem) and name not in KEYWORDS}
    policy |= {LABEL: settings.pop(LABEL)} if LABEL in settings else {}
    request = make_request(**settings)
    return interruptible(lambda: evaluate_request(problem, policy, solver, request)[0], request.verbose)


def evaluate_request(
    problem: Problem, policy: Mapping[str, Values], solver: SolverGiven, request: Request, is_stored: bool = False
) -> tuple[Solution, Solution]:
    """The given policy, and the best one. One that `is_stored` may be older than the model, as `current` may."""
    subject = subject_of(problem, request)
    price = price_policy if policy and not is_stored else price_today
    current = price(subject, policy, request)
    assert current
    raise_if_stopped()
    run = quickest_run(subject, request) if solver is None else gather(request.registry[solver], subject, request)
    best = solution_of(held_to(run, current), subject.seconds)
    best = as_printed(subject, best, request) if len(best.products) == 1 else best
    compared = replace(_against(current, best), counts=best.counts)
    return with_provenance(compared, problem, request, solver=solver), best


def is_as_good(given: Solution, best: Solution) -> bool:
    """Whether the given policy is allowed, and no better one was found."""
    if not given.has_policy or given.profit is None or best.status is Status.UNBOUNDED:
        return False
    return best.profit is None or (given.profit >= best.profit and len(given.products) == len(best.products))


def _against(current: Solution, best: Solution) -> Solution:
    """The given policy, with the best one as its check."""
    if best.profit is None or current.profit is None:
        summary = f"The solver {best.solver} ends as {best.status}" + (f": {best.reason}." if best.reason else ".")
        return replace(current, checks=[Check(best.solver, best.status, best.profit, None, summary)])
    if is_as_good(current, best):
        summary = (
            f"No better policy is known: the best that {best.solver} finds earns {money(best.profit)}. Keep this one."
        )
        if best.status is Status.OPTIMAL:
            summary = "This policy is optimal: no other would add anything."
        return replace(current, checks=[Check(best.solver, best.status, current.profit, 0.0, summary)])
    gain = best.profit - current.profit
    only = best.products[0]
    labelled = (f"{label_of(name, only)}={decision(value)}" for name, value in policy_in(only).items())
    policy = f" ({', '.join(labelled)})" if len(best.products) == 1 else ""
    share = f" ({100 * gain / abs(current.profit):+.2f}%)" if current.profit else ""
    which = "The optimum" if best.status is Status.OPTIMAL else f"The best policy that {best.solver} finds"
    summary = f"{which}{policy} earns {money(best.profit)}, which would add {money(gain)}{share}."
    if gain < 0:
        summary = f"{which}{policy} earns {money(best.profit)}, which is {money(-gain)} less, but is allowed."
    return replace(current, checks=[Check(best.solver, best.status, best.profit, gain, summary)])
