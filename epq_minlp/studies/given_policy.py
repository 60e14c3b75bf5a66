"""The figures of a policy that the user gives, and whether it is allowed."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epq_minlp.errors import InputError, quote
from epq_minlp.model import curves, cycles, economics, limits
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.limits import TYPED
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.percentages import is_change
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import GIVEN, POLICY_KEYS, THE_POLICY, Solution, Status
from epq_minlp.numerals import show, to_number
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import Subject
from epq_minlp.studies import breaches
from epq_minlp.studies.breaches import Breach
from epq_minlp.verification.conclusion import conclude, showing, without_policy
from epq_minlp.verification.evidence import Evidence, Policy
from epq_minlp.verification.figures import describe, listed

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules

#: One number, one for each product in order, or a mapping from the products' names.
Values = float | Iterable[float] | Mapping[str, float]


def price_policy(subject: Subject, policy: Mapping[str, Values], request: Request) -> Solution:
    """The policy's own figures, whether it is allowed or not."""
    problem = subject.problem
    Q, B, S = (_for_each_product(problem, name, policy[name]) for name in POLICY_KEYS)
    p = parameters_of(problem)
    point = _point_of(problem, p, Q, B, S)
    given = describe(problem, p, point)
    given = replace(given, products=[replace(x, price=s) for x, s in zip(given.products, S.tolist(), strict=True)])
    broken = list(breaches.of_built_in_limits(problem, p, point, S))
    doubt = None
    if not subject.is_plain:
        given, more, doubt = _under_rules(subject.rules, point, S, given, request)
        broken += more
    if not broken and not doubt:
        return conclude(Evidence(GIVEN, 0.0, given, remark="the policy was given, not solved for"), 0.0)
    reasons = [breaches.in_words(broken) if broken else None, doubt]
    return showing(conclude(without_policy(GIVEN, Status.ERROR, "; ".join(filter(None, reasons))), 0.0), given)


def remarks_on(today: Solution | None) -> list[str]:
    """A sentence on what the current policy breaks, if it does."""
    if today is None or today.has_policy:
        return []
    return [f"At the model's own values, {str(today.reason).replace(THE_POLICY, 'the current policy', 1)}."]


def profit_if_allowed(subject: Subject, p: Parameters, policy: np.ndarray, request: Request) -> float:
    """Of the rows Q, B and S. It is -inf unless they hold every limit as tightly as a solver's policy must."""
    Q, B, S = policy
    try:
        point = _point_of(subject.problem, p, Q, B, S)
    except InputError:
        return -np.inf
    if any(breaches.of_built_in_limits(subject.problem, p, point, S)):
        return -np.inf
    rules = subject.own_rules
    if rules is None:
        return float(economics.profit(p, cycles.cycle_of(p, *point)).sum())
    from epq_minlp.studies.held_policy import HeldPolicy, columns_at

    at = columns_at(rules, point, S)
    held = HeldPolicy(rules, at, request)
    if any(breaches.of_rules(rules, at, limits.TOLERANCE, held.open_rows)):
        return -np.inf
    found = held.best() if len(rules.variables) else at
    return -np.inf if isinstance(found, Solution) else float(rules.profit(found.values)[0])


def _point_of(problem: Problem, p: Parameters, Q: np.ndarray, B: np.ndarray, S: np.ndarray) -> np.ndarray:
    """The rows Q, B and D."""
    D = economics.demand_at(p, S)
    D = np.where(np.isclose(D, p.full_demand, rtol=1e-12, atol=0), p.full_demand, D)
    point = np.array([Q, B, np.where(np.abs(D) <= limits.ROUNDING * p.a * curves.is_line(p), 0.0, D)])
    _refuse_what_has_no_profit(problem, p, point, S)
    return point


def _for_each_product(problem: Problem, name: str, values: Any) -> np.ndarray:
    if hasattr(values, "keys") and set(problem.names) & set(values.keys()):
        if missing := [product for product in problem.names if product not in values]:
            raise InputError(f"{name} is missing for product {quote(missing[0])}. Give it for every product.")
        values = [values[product] for product in problem.names]
    each = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if len(each) != len(problem.products):
        raise InputError(
            f"{name} needs one value for each of the {len(problem.products):,} products, not {len(each):,}. "
            "On the command line, give a table with --policy."
        )
    if change := next(filter(is_change, each), None):
        raise InputError(f"{name} is {quote(change)}, but the model has no {name} to change. Give a number.")
    return np.array([to_number(value, name) for value in each])


def _refuse_what_has_no_profit(problem: Problem, p: Parameters, point: np.ndarray, prices: np.ndarray) -> None:
    Q, B, D = point
    full = p.full_demand
    with np.errstate(invalid="ignore"):
        is_lot = (Q > 0) & (Q < FARTHEST**2) & ((Q % 1 == 0) | (not problem.integer))
        is_level = (B >= 0) & (B < FARTHEST**2) & ((B % 1 == 0) | (not problem.integer))
        is_on_curve = (prices >= 0) & np.isfinite(prices) & (D >= 0) & (full >= D) & np.isfinite(D)
        is_price = np.where(curves.is_fixed(p), np.abs(prices - p.b) <= 1e-12 * p.b, is_on_curve)
    is_cleared = (B <= 0) | (full != D)

    number = "a whole number" if problem.integer else "a number"
    faults = []
    for k in np.flatnonzero(~(is_lot & is_level & is_price & is_cleared)).tolist():
        tests = {
            f"lot_size is {show(Q[k])}, but must be {number} above 0": is_lot[k],
            f"backorder_level is {show(B[k])}, but must be {number} from 0": is_level[k],
            _possible_prices(p.take(k)): is_price[k],
            "at this price the plant is full and never clears a backorder, so backorder_level must be 0": is_cleared[k],
        }
        name = quote(problem.products[k].name)
        faults += [f"product {name}: {fault}." for fault, passed in tests.items() if not passed]
    if faults:
        raise InputError(*faults)


def _possible_prices(p: Parameters) -> str:
    if curves.is_fixed(p):
        return f"price must be {show(p.b)}, at which this fixed demand sells"
    lowest = max(0.0, economics.price_at(p, p.full_demand)) if np.inf > p.full_demand else 0.0
    if not curves.is_line(p):
        return f"price must be above {show(lowest)}, where demand is no more than the plant can meet"
    return (
        f"price must be from {show(lowest)} to {show(p.a / p.b)}, where demand is neither negative nor "
        "more than the plant can meet"
    )


def _under_rules(
    rules: "Rules", point: np.ndarray, prices: np.ndarray, given: Policy, request: Request
) -> tuple[Policy, list[Breach], str | None]:
    """The policy with its added costs, the rules that it breaks, and why the rest could not be checked."""
    from epq_minlp.studies.held_policy import HeldPolicy, columns_at

    at = columns_at(rules, point, prices)
    if len(rules.variables):
        held = HeldPolicy(rules, at, request)
        found = held.best()
        if isinstance(found, Solution) and found.status is Status.INFEASIBLE:
            found = held.best(held.room(TYPED / 10))
        if isinstance(found, Solution) and found.status is Status.INFEASIBLE:
            found = held.nearest()
        if isinstance(found, Solution):
            doubt = f"no values were found for the extension's variables under this policy: {found.reason}"
            unpaid = [name for name in rules.cost_names if name not in given.extension.costs]
            return _without_costs(given, unpaid), list(breaches.of_rules(rules, at, TYPED, held.open_rows)), doubt
        at = found

    is_broken = rules.breaches(at, TYPED)[: len(rules.rows.names), 0]
    result = rules.result(at.values[:, 0], [rules.rows.names[row] for row in np.flatnonzero(is_broken)])
    costs = {name: cost for name, cost in result.costs.items() if math.isfinite(cost)}
    profit = sum(product.profit for product in given.products) - sum(costs.values())
    given = replace(given, profit=profit, extension=replace(result, costs=costs))
    unpaid = [name for name in result.costs if name not in costs]
    return _without_costs(given, unpaid), list(breaches.of_rules(rules, at, TYPED)), None


def _without_costs(given: Policy, unpaid: list[str]) -> Policy:
    if not unpaid:
        return given
    note = f"Its profit leaves out the added cost {listed(unpaid)}, which has no value under this policy."
    return replace(given, warnings=[*given.warnings, note])
