"""The figures of a policy that the user gives, and whether it is allowed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epq_minlp.errors import InputError, quote
from epq_minlp.model import curves, economics, limits
from epq_minlp.model.economics import Parameters
from epq_minlp.model.fields import LARGEST
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import GIVEN, POLICY_KEYS, ExtensionResult, Solution, Status
from epq_minlp.numerals import show, to_number
from epq_minlp.solving.default import quickest_solution
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.conclusion import conclude, showing, without_policy
from epq_minlp.verification.evidence import Evidence, Policy
from epq_minlp.verification.figures import describe
from epq_minlp.verification.point import first_breach

if TYPE_CHECKING:
    from epq_minlp.formulation.rules.system import Rules

#: One number, one for each product in order, or a mapping from the products' names.
Values = float | Iterable[float] | Mapping[str, float]
#: A policy that was typed holds the user's own constraints if it misses them by less than this, relatively.
TYPED = 1e-6


def price_policy(
    subject: Subject, policy: Mapping[str, Values], request: Request, tolerance: float = TYPED
) -> Solution:
    """The policy's own figures. `tolerance` is for resources and the user's constraints."""
    problem = subject.problem
    Q, B, S = (_for_each_product(problem, name, policy[name]) for name in POLICY_KEYS)
    p = Parameters.of_all(problem.products)
    D = economics.demand_at(p, S)
    D = np.where(np.isclose(D, economics.full_demand(p), rtol=1e-12, atol=0), economics.full_demand(p), D)
    point = np.array([Q, B, np.where(np.abs(D) <= 1e-15 * p.a * (p.curve == 0), 0.0, D)])
    _refuse_what_has_no_profit(problem, p, point, S)
    given = describe(problem, p, point)
    given = replace(given, products=[replace(x, price=s) for x, s in zip(given.products, S.tolist(), strict=True)])
    step = limits.lot_step(p, problem.integer)
    off_grid = (step > 0) & (np.abs(Q - np.round(Q / np.where(step > 0, step, 1)) * step) > 1e-9 * Q)
    if breach := first_breach(problem, p, point) or ("it breaks lot_multiple" if off_grid.any() else None):
        return _refused(given, f"the policy is not allowed: {breach}")
    return _under_rules(subject.rules, point, given, request, tolerance) if subject.rules else _allowed(given)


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


def _refuse_what_has_no_profit(problem: Problem, p: Parameters, point: np.ndarray, prices: np.ndarray) -> None:
    faults = []
    for k, name in enumerate(problem.names):
        one, (Q, B, D) = p.take(k), point[:, k]
        fault, is_possible = _price_test(one, prices[k], D)
        whole = "whole " * problem.integer
        tests = {
            f"lot_size is {show(Q)}, but must be a {whole}number above 0": 0 < Q < LARGEST and not (whole and Q % 1),
            f"backorder_level is {show(B)}, but must be a {whole}number from 0": 0 <= B < LARGEST
            and not (whole and B % 1),
            fault: is_possible,
            "at this price the plant is full and never clears a backorder, so backorder_level must be 0": not (
                B > 0 and economics.full_demand(one) == D
            ),
        }
        faults += [f"product {quote(name)}: {fault}." for fault, passed in tests.items() if not passed]
    if faults:
        raise InputError(*faults)


def _price_test(p: Parameters, S: float, D: float) -> tuple[str, bool]:
    """What the price must be, and whether it is."""
    if curves.follows(p, curves.FIXED):
        return f"price must be {show(p.b)}, at which this fixed demand sells", abs(S - p.b) <= 1e-12 * p.b
    lowest = max(0.0, economics.price_at(p, economics.full_demand(p))) if np.inf > p.P else 0.0
    is_possible = S >= 0 and 0 <= D <= economics.full_demand(p) and np.inf > D
    if p.curve:
        return f"price must be above {show(lowest)}, where demand is no more than the plant can meet", is_possible
    return (
        f"price must be from {show(lowest)} to {show(p.a / p.b)}, where demand is neither negative nor "
        "more than the plant can meet"
    ), is_possible


def _under_rules(rules: "Rules", point: np.ndarray, given: Policy, request: Request, tolerance: float) -> Solution:
    found = (
        _best_variables(rules, point, request) if len(rules.variables) else _without_variables(rules, point, tolerance)
    )
    if isinstance(found, str):
        is_extensions = rules.is_extended and not any(found == f"it breaks {name}" for name in rules.limit_rows)
        unpaid = [name for name in rules.cost_names if name not in given.extension.costs]
        notes = [
            f"Its profit leaves out the added cost {name}, which only a policy that is allowed has."
            for name in unpaid[:3]
        ]
        given = replace(given, warnings=[*given.warnings, *notes])
        return _refused(given, f"the policy is not allowed{' by the extension' * is_extensions}: {found}")
    return _allowed(
        replace(
            given, profit=sum(product.profit for product in given.products) - sum(found.costs.values()), extension=found
        )
    )


def _without_variables(rules: "Rules", point: np.ndarray, tolerance: float) -> ExtensionResult | str:
    """The slacks and costs, or else what the policy breaks."""
    values = rules.lower.copy()
    values[: point.size] = point.ravel()
    at = rules.evaluate(values)
    breach = rules.first_breach(at, tolerance)
    return f"it breaks {breach}" if breach else rules.result(at.values[:, 0])


def _best_variables(rules: "Rules", point: np.ndarray, request: Request) -> ExtensionResult | str:
    """The user's own variables still need values, so solve for them with the policy held."""
    for room in (0.0, TYPED / 10):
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
