"""The figures of a policy that the user gives, and whether it is allowed."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epq_minlp.errors import InputError, quote
from epq_minlp.model import curves, cycles, economics, limits
from epq_minlp.model.alternatives import LABEL
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.limits import TYPED
from epq_minlp.model.made import made_as
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.percentages import is_change
from epq_minlp.model.problem import Problem, has_choices, is_own, pools_in
from epq_minlp.model.resources import label_of
from epq_minlp.model.solution import GIVEN, POLICY_KEYS, Solution, Status
from epq_minlp.model.variant import LOT_MULTIPLES
from epq_minlp.numerals import show, to_number
from epq_minlp.rules.plant_choices import COST
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import Subject
from epq_minlp.studies import breaches
from epq_minlp.studies.breaches import Breach
from epq_minlp.verification.choices import with_choices
from epq_minlp.verification.conclusion import conclude, showing, without_policy
from epq_minlp.verification.evidence import Evidence, Policy
from epq_minlp.verification.figures import describe, listed
from epq_minlp.verification.items import describe_items

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules
    from epq_minlp.rules.system import Values as Columns
    from epq_minlp.studies.held_policy import HeldPolicy

#: One number, one for each product in order, or a mapping from the products' names.
Values = float | Iterable[float] | Mapping[str, float]
#: By name, with a value for each product; NaN where a product has no such decision.
Decisions = Mapping[str, np.ndarray]
_LEFT_OUT = object()


class _Priced(NamedTuple):
    policy: Policy
    broken: list[Breach]
    #: Why the rest could not be checked.
    doubt: str | None = None


def require_decisions(subject: Subject, policy: Mapping[str, Values]) -> None:
    """Under a variant with a formula of its own, some may be left out."""
    if not is_own(subject.problem):
        if set(policy) - {LABEL} != set(POLICY_KEYS):
            raise InputError(f"the current policy needs exactly {', '.join(POLICY_KEYS)}.")
        return
    items = subject.rules.items
    known = list(dict.fromkeys(name for item in items for name in item.decisions if name != LOT_MULTIPLES))
    decisions = f"The decisions of the variant {subject.problem.variant} are {', '.join(known)}."
    for name in (name for name in policy if name not in (*known, LOT_MULTIPLES)):
        what = "a quantity, which follows from the decisions" if name in items[0].quantities else "no decision"
        raise InputError(f"{quote(name)} is {what}. {decisions} On the command line, each is --decision NAME=VALUE.")
    if not policy:
        raise InputError(f"there is no policy. {decisions}")


def price_policy(subject: Subject, policy: Mapping[str, Values], request: Request) -> Solution:
    """The policy's own figures, whether it is allowed or not."""
    require_decisions(subject, policy)
    problem = subject.problem
    decisions = {name: _for_each_product(problem, name, x) for name, x in policy.items() if name != LABEL}
    if is_own(problem):
        given, broken, doubt = _of_items(subject, decisions, request)
    else:
        made = made_as(problem, labels_in(problem, policy))
        given, broken, doubt = _of_cycles(subject, made, decisions, request)
        given = with_choices(made, given) if has_choices(made) else given
    if not broken and not doubt:
        return conclude(Evidence(GIVEN, 0.0, given, remark="the policy was given, not solved for"), 0.0)
    reasons = [breaches.in_words(broken) if broken else None, doubt]
    return showing(conclude(without_policy(GIVEN, Status.ERROR, "; ".join(filter(None, reasons))), 0.0), given)


def labels_in(problem: Problem, policy: Mapping[str, Any]) -> list[str | None]:
    """Each product's alternative. One that is not named is made as it is listed."""
    given: Any = policy.get(LABEL)
    if hasattr(given, "keys") and (not len(given) or set(problem.names) & set(given.keys())):
        given = [given.get(name) for name in problem.names]
    labels = [given] * len(problem.products) if isinstance(given, str | None) else list(given)
    if len(labels) != len(problem.products):
        raise InputError(f"alternative needs a label or None for each of the {len(problem.products):,} products.")
    labels = [label_of(label) or None if label == label and label is not None else None for label in labels]
    if any(labels) and not problem.alternatives:
        name, label = next(pair for pair in zip(problem.names, labels, strict=True) if pair[1])
        raise InputError(f"the policy makes {quote(name)} {quote(label)}, but the model has no alternatives.")
    return labels


def _of_cycles(subject: Subject, made: Problem, decisions: Decisions, request: Request) -> _Priced:
    """`made` has each product in the policy's alternative."""
    p = parameters_of(made)
    Q, B, S = (decisions[name] for name in POLICY_KEYS)
    is_average = _are_averages(subject, p, Q, S)
    point = _point_of(made, p, Q, B, S, is_average)
    given = describe(made, p, point)
    products = [replace(x, price=s) for x, s in zip(given.products, S.tolist(), strict=True)]
    given = replace(given, products=products)
    for k in np.flatnonzero(is_average).tolist():
        products[k] = replace(products[k], lot_size=float(Q[k]), good_units=float(p.g[k] * Q[k]))
    if averages := [product.name for product, is_so in zip(products, is_average, strict=True) if is_so]:
        given.warnings.append(f"{listed(averages)}: the lot is taken as an average of allowed ones, as in a schedule.")

    any_lots = p._replace(lot_multiple=np.where(is_average, 0.0, p.lot_multiple))
    broken = [*breaches.of_built_in_limits(made, any_lots, point, S), *breaches.of_price_rules(made, S)]
    if subject.is_plain:
        return _Priced(given, broken)
    from epq_minlp.studies.held_policy import HeldPolicy, columns_at

    if (at := columns_at(subject.rules, made, point, S)) is None:  # Some product's way has no allowed policy.
        return _Priced(_without_costs(given, _unpaid(subject.rules, given)), broken)
    held = HeldPolicy(subject.rules, at, request)
    return _under_rules(held, held.best_or_nearest(), given, broken)


def _are_averages(subject: Subject, p: Parameters, Q: np.ndarray, S: np.ndarray) -> np.ndarray:
    """The lots that are not whole, of products that share a machine at a price which cannot make them so."""
    problem = subject.problem
    step = limits.lot_step(p, problem.integer)
    with np.errstate(all="ignore"):
        low, high = limits.demand_range(p)
        has_no_room = (high - low) * Q < 4 * economics.demand_at(p, S)
        is_fraction = (step > 0) & (Q % 1 > 0) & (np.abs(Q / step - np.round(Q / step)) > 1e-11) & (step < Q)
    is_tied = any(pool.limit == pool.at_least is not None for pool in pools_in(problem))
    is_tied = is_tied or bool(problem.prices) or (not subject.is_plain and subject.rules.is_extended)
    return is_fraction & (has_no_room | is_tied) & (len(Q) > 1)


def _unpaid(rules: "Rules", given: Policy) -> list[str]:
    added = rules.cost_names[len(rules.items) :]
    return [name for name in added if name not in given.extension.costs and not (rules.plant and name == COST)]


def _of_items(subject: Subject, decisions: Decisions, request: Request) -> _Priced:
    """A decision that is not given takes its best value beside the others."""
    held = _held_items(subject.rules, decisions, request)
    rules, found = subject.rules, held.best_or_nearest()
    left_out = [rules.names[column] for column in np.intersect1d(rules.decisions, held.variables)]
    if isinstance(found, Solution) and left_out:
        raise InputError(f"no values were found for {listed(left_out)} under this policy ({found.reason}). Give them.")

    values = (held.at if isinstance(found, Solution) else found).values[:, 0]
    given = describe_items(rules, values)
    outside = list(breaches.of_decisions(rules, values))
    if undefined := [product.name for product in given.products if product.profit is None]:
        beyond = [*outside, *breaches.of_rules(rules, held.at, TYPED, held.open_rows)]
        why = f" It breaks {beyond[0].text}." if beyond else " Check for a division by 0."
        raise InputError(f"the profit of {listed(undefined)} has no value under this policy.{why}")
    if left_out := [name for name in left_out if not name.endswith(LOT_MULTIPLES)]:
        note = f"The policy leaves out {listed(left_out)}. Each is taken at its best beside the rest."
        given = replace(given, warnings=[*given.warnings, note])
    return _under_rules(held, found, given, outside)


def _held_items(rules: "Rules", decisions: Decisions, request: Request) -> "HeldPolicy":
    from epq_minlp.studies.held_policy import HeldPolicy

    given = {
        item.decisions[name]: (values[k], name in item.whole)
        for k, item in enumerate(rules.items)
        for name, values in decisions.items()
        if name in item.decisions and not np.isnan(values[k])
    }
    start = np.clip(np.nan_to_num(rules.start), rules.lower, rules.upper)
    for column, (value, is_whole) in given.items():
        if math.isinf(value) or (is_whole and value % 1):
            kind = "a whole number" if is_whole else "finite"
            raise InputError(f"{rules.names[column]} is {show(value)}, but must be {kind}.")
        start[column] = value
    return HeldPolicy(rules, rules.evaluate(start), request, np.array(list(given), int))


def profit_if_allowed(subject: Subject, made: Problem, decisions: Decisions, request: Request) -> float:
    """It is -inf unless they hold every limit as tightly as a solver's policy must."""
    if is_own(subject.problem):
        held = _held_items(subject.rules, decisions, request)
        if any(breaches.of_decisions(subject.rules, held.at.values[:, 0])):
            return -np.inf
    else:
        p = parameters_of(made)
        Q, B, S = (decisions[name] for name in POLICY_KEYS)
        try:
            point = _point_of(made, p, Q, B, S)
        except InputError:
            return -np.inf
        if any(breaches.of_built_in_limits(made, p, point, S)) or any(breaches.of_price_rules(made, S)):
            return -np.inf
        if subject.is_plain:
            return float(economics.profit(p, cycles.cycle_of(p, *point)).sum())

        from epq_minlp.studies.held_policy import HeldPolicy, columns_at

        if (at := columns_at(subject.rules, made, point, S)) is None:
            return -np.inf
        held = HeldPolicy(subject.rules, at, request)

    if any(breaches.of_rules(held.rules, held.at, limits.TOLERANCE, held.open_rows)):
        return -np.inf
    found = held.best()
    return -np.inf if isinstance(found, Solution) else float(held.rules.profit(found.values)[0])


def _point_of(
    problem: Problem, p: Parameters, Q: np.ndarray, B: np.ndarray, S: np.ndarray, is_average: Any = False
) -> np.ndarray:
    """The rows Q, B and D."""
    D = economics.demand_at(p, S)
    rounding = limits.ROUNDING * p.a * curves.is_line(p)
    is_just_below = np.isclose(D, p.full_demand, rtol=limits.AS_IF_FULL, atol=0) & (B == 0)
    is_just_above = (p.full_demand < D) & (p.full_demand * (1 + limits.TOLERANCE) + rounding >= D)
    D = np.where(is_just_below | is_just_above, p.full_demand, D)
    point = np.array([Q, B, np.where(np.abs(D) <= rounding, 0.0, D)])
    _refuse_what_has_no_profit(problem, p, point, S, is_average)
    return point


def _for_each_product(problem: Problem, name: str, values: Any) -> np.ndarray:
    if hasattr(values, "keys") and set(problem.names) & set(values.keys()):
        if name in POLICY_KEYS and (missing := [product for product in problem.names if product not in values]):
            raise InputError(f"{name} is missing for product {quote(missing[0])}. Give it for every product.")
        values = [values.get(product, _LEFT_OUT) for product in problem.names]
    each = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if len(each) != len(problem.products):
        raise InputError(
            f"{name} needs one value for each of the {len(problem.products):,} products, not {len(each):,}. "
            "On the command line, give a table with --policy."
        )
    if change := next(filter(is_change, each), None):
        raise InputError(f"{name} is {quote(change)}, but the model has no {name} to change. Give a number.")
    return np.array([math.nan if value is _LEFT_OUT else to_number(value, name) for value in each])


def _refuse_what_has_no_profit(
    problem: Problem, p: Parameters, point: np.ndarray, prices: np.ndarray, is_average: Any
) -> None:
    Q, B, D = point
    full = p.full_demand
    with np.errstate(invalid="ignore"):
        is_lot = (Q > 0) & (Q < FARTHEST**2) & ((Q % 1 == 0) | is_average | (not problem.integer))
        is_level = (B >= 0) & (B < FARTHEST**2) & ((B % 1 == 0) | (not problem.integer))
        is_on_curve = (prices >= 0) & np.isfinite(prices) & (D >= 0) & (full >= D) & np.isfinite(D)
        is_price = np.where(curves.is_fixed(p), np.abs(prices - p.b) <= limits.TOLERANCE * p.b, is_on_curve)
    # Where slow rework fills the machine, stock still builds. There, backorders have a cost, and break a limit.
    is_cleared = (B <= 0) | (p.A * p.P != D)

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
        f"more than the plant can meet ({p.full_demand:.6g}, with its rework)"
    )


def _under_rules(held: "HeldPolicy", at: "Columns | Solution", given: Policy, broken: list[Breach]) -> _Priced:
    """With the added costs, and the rules that are broken. `at` is a Solution if the variables got no values."""
    rules = held.rules
    if isinstance(at, Solution):
        doubt = f"no values were found for the extension's variables under this policy: {at.reason}"
        more = breaches.of_rules(rules, held.at, TYPED, held.open_rows)
        return _Priced(_without_costs(given, _unpaid(rules, given)), [*broken, *more], doubt)

    is_broken = rules.breaches(at, TYPED)[: len(rules.rows.names), 0]
    result = rules.result(at.values[:, 0], [rules.rows.names[row] for row in np.flatnonzero(is_broken)])
    costs = {name: cost for name, cost in result.costs.items() if math.isfinite(cost)}
    profit = sum(product.profit for product in given.products) - sum(costs.values())
    given = replace(given, profit=profit, extension=replace(result, costs=costs))
    unpaid = [name for name in result.costs if name not in costs]
    return _Priced(_without_costs(given, unpaid), [*broken, *breaches.of_rules(rules, at, TYPED)])


def _without_costs(given: Policy, unpaid: list[str]) -> Policy:
    if not unpaid:
        return given
    note = f"Its profit leaves out the added cost {listed(unpaid)}, which has no value under this policy."
    return replace(given, warnings=[*given.warnings, note])
