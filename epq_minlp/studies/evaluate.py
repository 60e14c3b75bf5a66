"""What a given policy earns, and what the optimum would add."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epq_minlp.errors import InputError, quote
from epq_minlp.model import economics, limits
from epq_minlp.model.economics import Parameters
from epq_minlp.model.fields import LARGEST
from epq_minlp.model.problem import Problem, require_problem
from epq_minlp.model.solution import GIVEN, POLICY_KEYS, Check, ExtensionResult, Solution, Status
from epq_minlp.numerals import money, show, to_number
from epq_minlp.solving.default import quickest_solution
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.run import run_solver
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.verification.conclusion import conclude, demoted, showing, without_policy
from epq_minlp.verification.evidence import Evidence, Policy
from epq_minlp.verification.figures import describe
from epq_minlp.verification.point import first_breach

if TYPE_CHECKING:
    from epq_minlp.formulation.rules.system import Rules

#: One number, one for each product in order, or a mapping from the products' names.
Values = float | Iterable[float] | Mapping[str, float]
#: A policy that was typed holds the user's own constraints if it misses them by less than this, relatively.
_TYPED = 1e-6


def evaluate(
    problem: Problem,
    lot_size: Values,
    backorder_level: Values,
    price: Values,
    solver: str | None = None,
    **settings: Any,
) -> Solution:
    """The policy exactly as given. `checks[0]` is the optimum, and its `difference` what that would add.

    A policy that breaks a limit keeps its figures, with the status `error` and the limit as the reason.
    Other keywords are those of `solve`.
    """
    require_problem(problem)
    policy = dict(zip(POLICY_KEYS, (lot_size, backorder_level, price), strict=True))
    return evaluate_request(problem, policy, solver, make_request(**settings))


def evaluate_request(problem: Problem, policy: Mapping[str, Values], solver: str | None, request: Request) -> Solution:
    subject = subject_of(problem, request)
    current = price_policy(subject, policy, request)
    if solver is None:
        best = quickest_solution(subject, request)
    else:
        best = run_solver(request.registry[solver], subject, request, shadow_prices=False)
    return _against(current, held_to(problem, best, current, request))


def held_to(problem: Problem, best: Solution, given: Solution, request: Request) -> Solution:
    """The solver's answer without the claims that the given policy disproves, beyond what typing may have cost."""
    if given.profit is None or (best.profit is not None and given.profit - best.profit <= _TYPED * abs(best.profit)):
        return best
    return demoted(problem, best, [given], request.gap_for(len(problem.products)))


def is_as_good(given: Solution, best: Solution) -> bool:
    """Whether the given policy is allowed, and no better one was found."""
    if not given.has_policy or given.profit is None or best.status is Status.UNBOUNDED:
        return False
    return best.profit is None or given.profit >= best.profit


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
    policy = f" (Q={only.lot_size:.6g}, B={only.backorder_level:.6g}, S={money(only.price)})" * (
        len(best.products) == 1
    )
    share = f" ({100 * gain / abs(current.profit):+.2f}%)" if current.profit else ""
    which = "The optimum" if best.status is Status.OPTIMAL else f"The best policy that {best.solver} finds"
    summary = f"{which}{policy} earns {money(best.profit)}, which would add {money(gain)}{share}."
    if gain < 0:
        summary = f"{which}{policy} earns {money(best.profit)}, which is {money(-gain)} less, but is allowed."
    return replace(current, checks=[Check(best.solver, best.status, best.profit, gain, summary)])


def price_policy(subject: Subject, policy: Mapping[str, Values], request: Request) -> Solution:
    """The policy's own figures."""
    problem = subject.problem
    Q, B, S = (_for_each_product(problem, name, policy[name]) for name in POLICY_KEYS)
    p = Parameters.of_all(problem.products)
    D = economics.demand_at(p, S)
    D = np.where(np.isclose(D, economics.full_demand(p), rtol=1e-12, atol=0), economics.full_demand(p), D)
    point = np.array([Q, B, np.where(np.abs(D) <= 1e-15 * p.a, 0.0, D)])
    _refuse_what_has_no_profit(problem, p, point)
    given = describe(problem, p, point)
    given = replace(given, products=[replace(x, price=s) for x, s in zip(given.products, S.tolist(), strict=True)])
    step = limits.lot_step(p, problem.integer)
    off_grid = (step > 0) & (np.abs(Q - np.round(Q / np.where(step > 0, step, 1)) * step) > 1e-9 * Q)
    if breach := first_breach(problem, p, point) or ("it breaks lot_multiple" if off_grid.any() else None):
        return _refused(given, f"the policy is not allowed: {breach}")
    return _under_rules(subject.rules, point, given, request) if subject.rules else _allowed(given)


def _allowed(given: Policy) -> Solution:
    return conclude(Evidence(GIVEN, 0.0, given, remark="the policy was given, not solved for"), 0.0)


def _refused(given: Policy, reason: str) -> Solution:
    """A policy that fails verification keeps its figures here, since the user asked for them."""
    return showing(conclude(without_policy(GIVEN, Status.ERROR, reason), 0.0), given)


def _for_each_product(problem: Problem, name: str, values: Any) -> np.ndarray:
    if hasattr(values, "keys") and set(problem.names) & set(values.keys()):
        if missing := [product for product in problem.names if product not in values]:
            raise InputError(f"{name} is missing for product {quote(missing[0])}. Give it for every product.")
        values = [values[product] for product in problem.names]
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if len(listed) != len(problem.products):
        raise InputError(
            f"{name} needs one value for each of the {len(problem.products):,} products, not {len(listed):,}. "
            "On the command line, give a table with --policy."
        )
    return np.array([to_number(value, name) for value in listed])


def _refuse_what_has_no_profit(problem: Problem, p: Parameters, point: np.ndarray) -> None:
    faults = []
    for k, name in enumerate(problem.names):
        one, (Q, B, D) = p.take(k), point[:, k]
        lowest = max(0.0, economics.price_at(one, economics.full_demand(one)))
        whole = "whole " * problem.integer
        tests = {
            f"lot_size is {show(Q)}, but must be a {whole}number above 0": 0 < Q < LARGEST and not (whole and Q % 1),
            f"backorder_level is {show(B)}, but must be a {whole}number from 0": 0 <= B < LARGEST
            and not (whole and B % 1),
            f"price must be from {show(lowest)} to {show(one.a / one.b)}, where demand is neither negative nor "
            "more than the plant can meet": 0 <= D <= min(one.a, economics.full_demand(one)),
            "at this price the plant is full and never clears a backorder, so backorder_level must be 0": not (
                B > 0 and economics.full_demand(one) == D
            ),
        }
        faults += [f"product {quote(name)}: {fault}." for fault, passed in tests.items() if not passed]
    if faults:
        raise InputError(*faults)


def _under_rules(rules: "Rules", point: np.ndarray, given: Policy, request: Request) -> Solution:
    found = _best_variables(rules, point, request) if len(rules.variables) else _without_variables(rules, point)
    if isinstance(found, str):
        is_extensions = rules.is_extended and not any(found == f"it breaks {name}" for name in rules.limit_rows)
        return _refused(given, f"the policy is not allowed{' by the extension' * is_extensions}: {found}")
    return _allowed(
        replace(
            given, profit=sum(product.profit for product in given.products) - sum(found.costs.values()), extension=found
        )
    )


def _without_variables(rules: "Rules", point: np.ndarray) -> ExtensionResult | str:
    """The slacks and costs, or else what the policy breaks."""
    values = rules.lower.copy()
    values[: point.size] = point.ravel()
    at = rules.evaluate(values)
    breach = rules.first_breach(at, _TYPED)
    return f"it breaks {breach}" if breach else rules.result(at.values[:, 0])


def _best_variables(rules: "Rules", point: np.ndarray, request: Request) -> ExtensionResult | str:
    """The user's own variables still need values, so solve for them with the policy held."""
    for room in (0.0, _TYPED / 10):
        reach = room * point.ravel() * (rules.step[: point.size] == 0)
        lower, upper = rules.lower.copy(), rules.upper.copy()
        lower[: point.size], upper[: point.size] = point.ravel() - reach, point.ravel() + reach
        held = Subject(rules.problem, replace(rules, lower=lower, upper=upper))
        found = quickest_solution(held, replace(request, options={}))
        if found.has_policy:
            return found.extension
    return (
        str(found.reason)
        .removesuffix("; without the extension there is a plan")
        .replace("no policy meets", "it breaks")
    )
