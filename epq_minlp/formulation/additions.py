"""What the user added to a built model: found, evaluated at a point, and bounded."""

import math
from contextlib import suppress

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr, fbbt
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import SumExpression
from pyomo.core.expr.numvalue import NumericValue

from epq_minlp.errors import InputError
from epq_minlp.formulation.blueprint import PlantModel, ProductBlock
from epq_minlp.formulation.box import derive_box
from epq_minlp.formulation.integrity import refuse_unverifiable
from epq_minlp.formulation.model import set_box
from epq_minlp.model.limits import INTEGER_TOLERANCE
from epq_minlp.model.solution import ExtensionResult


class Additions:
    """The user's variables, constraints, bounds and costs."""

    def __init__(self, model: PlantModel) -> None:
        self.model = model
        blueprint = model.blueprint

        def is_users(data: VarData | ConstraintData) -> bool:
            return data.parent_component().name not in blueprint.components

        self.variables = list(filter(is_users, model.component_data_objects(pyo.Var)))
        self.constraints = list(filter(is_users, model.component_data_objects(pyo.Constraint, active=True)))
        refuse_unverifiable(model, self.constraints)
        #: (variable, lower, upper) for every variable whose range the user set. A fixed one has its value as both.
        self.bounds = [_range_of(v, *v.bounds) for v in self.variables]
        self.integers = [v for v in self.variables if v.is_integer()]
        for item in model.product.values():
            for name in item.lower:
                self._note_changes(item, name, blueprint.problem.integer)
        # A variable that nothing uses is never seen by the solver, and keeps the value that it starts with.
        for v in self.variables:
            if v.value is not None and not v.fixed and math.isfinite(v.value):
                start = min(max(v.value, -math.inf if v.lb is None else v.lb), math.inf if v.ub is None else v.ub)
                v.set_value(round(start) if v.is_integer() else start, skip_validation=True)

    def _note_changes(self, item: ProductBlock, name: str, integer: bool) -> None:
        """Pyomo has no public way to tell a bound that was set from one that is still our parameter."""
        v = item.component(name)
        lowest, highest = v.domain.bounds()
        lower = v.lb if v._lb is not item.lower[name] else lowest or None
        upper = v.ub if v._ub is not item.upper[name] else highest
        if v.fixed or lower is not None or upper is not None:
            self.bounds.append(_range_of(v, lower, upper))
        if v.is_integer() and name != "multiples" and not (integer and name in ("lot_size", "backorder_level")):
            self.integers.append(v)

    def restore_fixed(self) -> None:
        """Undo what trying a policy did to the variables that the user fixed."""
        for v, value, _ in self.bounds:
            if v.fixed:
                v.set_value(value, skip_validation=True)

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
        lots = [item.lot_size.value if item.lot_size.fixed else item.lot_size.ub for item in model.product.values()]
        for item, lot in zip(model.product.values(), lots, strict=True):
            if item.stock_on_hand.ub is None:
                item.stock_on_hand.setub(lot)
        least = None
        with suppress(Exception):
            least = compute_bounds_on_expr(sum(model.extra_cost.values()))[0]
        return -math.inf if least is None else least, [math.inf if lot is None else lot for lot in lots]


def _range_of(v: VarData, lower: float | None, upper: float | None) -> tuple[VarData, float | None, float | None]:
    if not v.fixed:
        return v, lower, upper
    if v.value is None or _slack(v.value, lower, upper) < 0:
        raise InputError(f"{v.name} is fixed at {v.value}, which is not within its own bounds. Change one of the two.")
    return v, v.value, v.value


def _value(expression: NumericValue) -> float:
    try:
        return float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _slack(value: float, lower: float | None, upper: float | None) -> float:
    if math.isnan(value):
        return math.nan
    return min(math.inf if lower is None else value - lower, math.inf if upper is None else upper - value)


def _size(constraint: ConstraintData) -> float:
    """What a violation is relative to: the limit, or the largest term where the limit is 0."""
    body = constraint.body
    terms = body.args if isinstance(body, SumExpression) else [body]
    limit = max(abs(side or 0.0) for side in (constraint.lb, constraint.ub))
    return limit or max(1.0, *(abs(_value(term)) for term in terms))
