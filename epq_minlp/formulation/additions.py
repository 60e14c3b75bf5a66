"""What the user added to a built model: found, evaluated at a point, and bounded."""

import math
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr, fbbt
from pyomo.core.expr import SumExpression

from epq_minlp.errors import InputError, quote
from epq_minlp.formulation.box import derive_box
from epq_minlp.formulation.model import Blueprint, set_box
from epq_minlp.limits import INTEGER_TOLERANCE
from epq_minlp.solution import ExtensionResult

_UNDERSTOOD = {"Block", "Constraint", "Expression", "Objective", "Param", "RangeSet", "Set", "SetOf", "Suffix", "Var"}
_INERT = {"BooleanVar", "BuildAction", "BuildCheck"}


class Additions:
    """The user's variables, constraints, bounds and costs."""

    def __init__(self, model: Any) -> None:
        blueprint: Blueprint | None = getattr(model, "blueprint", None)
        if blueprint is None:
            raise InputError("solve_model needs a model made by build_model.")
        self.model = model
        _refuse_what_would_be_ignored(model, blueprint)

        def is_users(data: Any) -> bool:
            return data.parent_component().name not in blueprint.components

        self.variables = list(filter(is_users, model.component_data_objects(pyo.Var)))
        self.constraints = list(filter(is_users, model.component_data_objects(pyo.Constraint, active=True)))
        #: (variable, lower, upper) for every bound or fixed value that the user set.
        self.bounds = [(v, *((v.value, v.value) if v.fixed else v.bounds)) for v in self.variables]
        for item in model.product.values():
            for name in item.lower:
                v = item.component(name)
                lower = None if v._lb is item.lower[name] else v.lb
                upper = None if v._ub is item.upper[name] else v.ub
                if v.fixed or lower is not None or upper is not None:
                    self.bounds.append((v, *((v.value, v.value) if v.fixed else (lower, upper))))
        whole = blueprint.problem.integer
        self.integers = [v for v in self.variables if v.is_integer()] + [
            v for item in model.product.values() for v in (item.price, item.demand) if v.is_integer()
        ]
        for item in model.product.values():
            for v in (item.lot_size, item.backorder_level):
                if whole and not v.is_integer():
                    raise InputError(f"{v.name} is no longer integer. To relax it, use Problem(integer=False).")
                if v.is_integer() and not whole:
                    self.integers.append(v)

    def __bool__(self) -> bool:
        return bool(self.constraints or self.bounds or self.integers or len(self.model.extra_cost))

    def round_integers(self) -> None:
        for v in self.integers:
            if v.value is not None and abs(v.value - round(v.value)) <= INTEGER_TOLERANCE:
                v.set_value(round(v.value), skip_validation=True)

    def worst_violation(self) -> tuple[float, str]:
        """The largest relative violation at the variables' present values, and what is violated."""
        found = [(0.0, "")]
        for c in self.constraints:
            slack = _slack(_value(c.body), c.lb, c.ub)
            found.append((-slack / _size(c) if math.isfinite(slack) or slack > 0 else math.inf, c.name))
        for v, lower, upper in self.bounds:
            if v.value is not None:
                found.append((-_slack(v.value, lower, upper) / max(1.0, abs(v.value)), f"the bounds of {v.name}"))
        found += [
            (math.inf, f"the integrality of {v.name}")
            for v in self.integers
            if v.value is not None and abs(v.value - round(v.value)) > 1e-9
        ]
        found += [(math.inf, f"the domain of cost {k}") for k, cost in self.costs().items() if not math.isfinite(cost)]
        return max(found)

    def costs(self) -> dict[str, float]:
        return {str(name): _value(cost) for name, cost in self.model.extra_cost.items()}

    def result(self) -> ExtensionResult:
        slacks = {c.name: _slack(_value(c.body), c.lb, c.ub) for c in self.constraints}
        return ExtensionResult(
            variables={v.name: v.value for v in self.variables},
            slacks={name: max(slack, 0.0) if math.isfinite(slack) else None for name, slack in slacks.items()},
            costs=self.costs(),
        )

    def reach(self) -> tuple[float, list[float]]:
        """Over every plan, however far outside the derived box: the least added cost, and the largest lots."""
        model = self.model.clone()
        set_box(model, derive_box(model.blueprint.problem, -math.inf))
        # Peak stock is a difference, which interval arithmetic cannot see to be 0 or more.
        for item in model.product.values():
            item.add_component("stock_on_hand", pyo.Var(domain=pyo.NonNegativeReals))
            item.peak_stock.expr = item.stock_on_hand
        # Interval arithmetic knows few functions. What it cannot handle gives no bound.
        for constraint in [model.find_component(c) for c in self.constraints] * 3:
            with suppress(Exception):
                fbbt(constraint)
        least = None
        with suppress(Exception):
            least = compute_bounds_on_expr(sum(model.extra_cost.values()))[0]
        lots = [item.lot_size.value if item.lot_size.fixed else item.lot_size.ub for item in model.product.values()]
        return -math.inf if least is None else least, [math.inf if lot is None else lot for lot in lots]


def _refuse_what_would_be_ignored(model: Any, blueprint: Blueprint) -> None:
    faults = [
        f"{component.name} is a {kind}, which cannot be verified. Write it with ordinary constraints and "
        'binary variables (for a Piecewise, pw_repn="INC"; for a Disjunction, apply gdp.bigm).'
        for component in model.component_objects(active=True)
        if (kind := component.ctype.__name__) not in _UNDERSTOOD | _INERT
    ]
    present = {component.name for component in model.component_objects(active=True)}
    off = [
        c.name
        for c in model.component_data_objects(pyo.Constraint)
        if not c.active and c.parent_component().name in present & blueprint.components
    ]
    faults += [
        f"{quote(name)} is part of the model, and was removed or switched off. Change the Problem instead."
        for name in sorted(blueprint.components - present - {"objective"}) + off
    ]
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not faults and not (len(objectives) == 1 and _is_ours(objectives[0], model)):
        faults.append("the objective was changed. Leave it, and add costs or income with add_cost(model, name, cost).")
    if faults:
        raise InputError(*faults)


def _is_ours(objective: Any, model: Any) -> bool:
    parts = [id(part) for part in getattr(objective.expr, "args", ())]
    return objective.is_minimizing() and parts == [id(model.profit)]


def _value(expression: Any) -> float:
    try:
        return float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _slack(value: float, lower: float | None, upper: float | None) -> float:
    if math.isnan(value):
        return math.nan
    return min(math.inf if lower is None else value - lower, math.inf if upper is None else upper - value)


def _size(constraint: Any) -> float:
    """What a violation is relative to: the limit, or the largest term where the limit is 0."""
    body = constraint.body
    terms = body.args if isinstance(body, SumExpression) else [body]
    limit = max(abs(side or 0.0) for side in (constraint.lb, constraint.ub))
    return limit or max(1.0, *(abs(_value(term)) for term in terms))
