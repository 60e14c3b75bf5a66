"""The same two-stage problem as a Pyomo MINLP, which a general solver takes as a check."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model import curves, cycles, economics, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.solution import Check, Status
from epq_minlp.numerals import money
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.minlp.adapters.job import Job, Outcome
from epq_minlp.solvers.minlp.workers.pool import borrow
from epq_minlp.solvers.minlp.workers.process import WorkerFailure
from epq_minlp.solving.request import Request
from epq_minlp.uncertainty.choosing import SOLVER, Choice
from epq_minlp.uncertainty.objectives import Objective
from epq_minlp.uncertainty.recourse import Recourse
from epq_minlp.verification.evidence import Doubt

#: The solver searches prices and lots up to this factor away from ours, which keeps it quick and well scaled.
REACH = 1.5
GAP = 1e-4
_SIZE = 1e4
_SECONDS = 5.0


def checked_by_scip(
    recourse: Recourse, objective: Objective, choice: Choice, request: Request, seconds_left: float
) -> tuple[Check, Doubt | None]:
    seconds = min(max(seconds_left, 0.1), _SECONDS)
    entry = request.registry.entries.get("scip")
    with using_pyomo():
        value, bound = _solved(recourse, objective, choice, dict(entry.config.options) if entry else {}, seconds)
    who = f"The solver scip took the problem as one MINLP, with prices and lots within a factor of {REACH:g} of these"
    if value is None:
        return Check("scip", Status.NO_SOLUTION, None, None, f"{who}, and found no policy."), None
    room = GAP * max(abs(choice.value), float(np.max(recourse.p.yardstick)))
    lead = value - choice.value
    doubt = (
        Doubt(SOLVER, f"scip finds a policy that is better by {money(lead)}") if value > choice.bound + room else None
    )
    is_proven = bound is not None and bound <= choice.value + room and lead >= -room
    if doubt:
        what = f"does better by {money(lead)}"
    elif lead >= -room:
        what = f"agrees to within {GAP:.2%}"
    else:
        what = f"stops {money(-lead)} lower"
    status = Status.OPTIMAL if is_proven else Status.FEASIBLE
    sign = -1 if objective.name == "regret" else 1
    return Check("scip", status, sign * value, sign * lead, f"{who}, and {what}."), doubt


def _solved(
    recourse: Recourse, objective: Objective, ours: Choice, options: dict[str, Any], seconds: float
) -> tuple[float | None, float | None]:
    """SCIP's best value and its bound; None for what it does not find."""
    model, money_unit = _model(recourse, objective, ours)
    job = Job(
        model, options | {"limits/time": seconds, "limits/gap": GAP / 2, "limits/absgap": 0.9 * GAP * _SIZE}, seconds
    )
    try:
        with borrow("epq_minlp.solvers.minlp.adapters.scip") as worker:
            found: Outcome = worker.run(job, 2 * seconds + 2, None, False)
    except (OSError, WorkerFailure):
        return None, None
    value = found.values[0] * money_unit if found.values else None
    bound = None if found.bound is None else -found.bound * money_unit
    return value, bound


def _model(recourse: Recourse, objective: Objective, ours: Choice) -> tuple[pyo.ConcreteModel, float]:
    """x[0] is the value, in units of the money that is returned."""
    model = pyo.ConcreteModel()
    money_unit = float(np.max(recourse.p.yardstick)) / _SIZE
    model.x = pyo.VarList(starting_index=0)
    model.rows = pyo.ConstraintList()

    def variable(low: float, high: float, is_whole: bool = False) -> Number:
        """Scaled, unless it is whole."""
        x = model.x.add()
        unit = 1.0 if is_whole or not 0 < high < np.inf else high / 100
        x.domain = pyo.Integers if is_whole else pyo.Reals
        x.bounds = (low / unit, high / unit)
        return unit * x

    value = variable(-np.inf, np.inf)
    price = ours.outcome.price
    lowest, highest = max(recourse.lowest, price / REACH), min(recourse.highest, price * REACH)
    S = variable(lowest, highest)
    profits = []
    smallest_lots, largest_lots = kernel.lot_range(recourse.table)
    for k, most in enumerate(recourse.most_sold(lowest).tolist()):
        p = Parameters(*map(float, recourse.p.take(k)))
        whole = recourse.task.whole
        own = cycles.cycle_of(p, *ours.outcome.point[:, k].tolist())
        smallest, largest = max(smallest_lots[k], own.Q / REACH), min(largest_lots[k], own.Q * REACH)
        Q = variable(smallest, largest, whole)
        B = variable(0, min(largest, p.max_backorders), whole)
        D, n, y, z = (
            variable(0, top) for top in (most, most / (p.g * smallest), largest, max(largest, 4 * float(own.z)))
        )
        cycle = Cycle(Q=Q, B=B, D=D, n=n, y=y, z=z)
        unit_cost = p.cost_per_sale
        shared = {name: float(np.broadcast_to(x, recourse.count)[k]) for name, x in recourse.shared.items()}
        relations = [n * Q == D / p.g, y == Q * cycles.build_rate(p, D), z * y >= B * B]
        # Past the price at which a line sells nothing, its demand is 0 and not negative.
        may_end = curves.is_line(p) and p.a < p.b * highest
        margin = variable(-np.inf, np.inf)
        sells = variable(0, 1, True) if may_end else 1
        wanted = economics.demand_at(p, S)
        relations += [wanted + (1 - sells) * p.b * highest >= D, most * sells >= D]
        relations += [margin <= (S - unit_cost) * D * (1 / money_unit)]
        if lowest >= unit_cost and not may_end:  # This is implied, but far tighter than the product of two variables.
            relations += [margin <= (S - unit_cost) * wanted * (1 / money_unit)]
        relations += [p.lot_multiple * variable(0, largest, True) == Q] if p.lot_multiple else []
        shared = {name: limit for name, limit in shared.items() if limit < np.inf}
        rules = (*limits.product_rules(p, cycle), *limits.shared_rules(p, cycle, shared, lambda use: use))
        relations += [rule.used <= rule.limit for rule in rules if rule.name != "min_price"]
        for relation in relations:
            if not isinstance(relation, bool | np.bool_):
                model.rows.add(relation)
        others = [cost for name, cost in economics.costs(p, cycle).items() if name != "manufacturing"]
        profits.append(margin - sum(others) * (1 / money_unit))

    weights = objective.weights.tolist()
    if objective.name == "expected":
        model.rows.add(value <= sum(weight * profit for weight, profit in zip(weights, profits, strict=True)))
    elif objective.name == "cvar":
        threshold = variable(-np.inf, np.inf)
        shortfalls = [variable(0, np.inf) for _ in profits]
        for profit, shortfall in zip(profits, shortfalls, strict=True):
            model.rows.add(shortfall >= threshold - profit)
        model.rows.add(
            value <= threshold - sum(w * x for w, x in zip(weights, shortfalls, strict=True)) / objective.level
        )
    else:
        for profit, best in zip(profits, objective.best.tolist(), strict=True):
            baseline = best / money_unit if objective.name == "regret" else 0.0
            model.rows.add(value <= profit - baseline)
    model.objective = pyo.Objective(expr=-value)
    return model, money_unit
