"""A policy that is held as it is, in every scenario: what it earns, and which limits it breaks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epq_minlp.errors import InputError
from epq_minlp.model import economics, fields, limits, quantities
from epq_minlp.model.economics import Cycle, Number, Parameters
from epq_minlp.model.limits import Rule
from epq_minlp.model.problem import pools_in
from epq_minlp.model.solution import POLICY_KEYS, Solution
from epq_minlp.studies.risk.draws import Draws

if TYPE_CHECKING:
    from epq_minlp.formulation.rules.system import Rules

#: The limits of a product that a fixed policy can break as the inputs change.
_OWN = ("min_lot", "max_lot", "max_backorders", "min_fill_rate")


class Judged(NamedTuple):
    profits: np.ndarray
    #: The chance of breaking each limit.
    breaks: dict[str, float]


def judge(draws: Draws, policy: Solution, rules: "Rules | None") -> Judged:
    """Demand beyond what the plant can make is lost. Backorders that a lot could not clear are not taken."""
    Q, B, S = np.array([[getattr(product, key) for product in policy.products] for key in POLICY_KEYS], float)
    is_made = np.array([product.demand > 0 for product in policy.products])
    held = _values_under(rules, policy) if rules and rules.is_extended else None
    profits = np.empty(len(draws))
    breaks: dict[str, float] = {}
    for rows in draws.blocks(0 if held is None else len(held)):
        with np.errstate(all="ignore"):
            p, shape = Parameters.of_columns(draws.columns(rows)), (len(draws.weights[rows]), len(Q))
            wanted = np.broadcast_to(np.maximum(economics.demand_at(p, S), 0.0) * is_made, shape)
            D = np.where(wanted >= economics.full_demand(p) * (1 - 1e-12), economics.full_demand(p), wanted)
            as_planned = economics.cycle_of(p, Q + 0 * D, B, D)
            is_behind = (economics.peak_stock(p, as_planned) < -limits.TOLERANCE * Q) | np.isinf(as_planned.z)
            cycle = economics.cycle_of(p, as_planned.Q, np.where(is_behind, np.minimum(B, as_planned.y), B), D)
            earned = S * D - sum(economics.costs(p, cycle).values())
            profits[rows] = earned.sum(axis=1)
            broken = {"production_rate": (wanted > D * (1 + limits.TOLERANCE)) | is_behind}
            broken |= {rule.name: rule.broken() for rule in limits.product_rules(p, cycle) if rule.name in _OWN}
            for name, is_beyond in (
                ("min_price", p.min_price * (1 - 1e-9) > S),
                ("max_price", p.max_price * (1 + 1e-9) < S),
            ):
                broken |= {name: is_beyond & is_made} if any(each.name == name for each in draws.inputs) else {}
            found = {name: np.broadcast_to(each, shape).any(axis=1) for name, each in broken.items()}
            amounts = _Amounts(p, cycle, {"price": S + 0 * D, "revenue": S * D, "profit": earned})
            for rule, cost in _shared_rules(draws, rows, amounts):
                found[rule.name] = found.get(rule.name, False) | rule.broken()
                profits[rows] -= cost
            if rules and held is not None:
                costs, own = _extended(rules, held, amounts, {pool.name for pool in pools_in(draws.problem)})
                profits[rows] -= costs
                found |= own
        for name, is_broken in found.items():
            breaks[name] = breaks.get(name, 0.0) + float(draws.weights[rows] @ np.broadcast_to(is_broken, shape[:1]))
    return Judged(profits, {name: min(chance, 1.0) for name, chance in breaks.items()})


class _Amounts(NamedTuple):
    """The quantities. Those that follow from the price are given, since lost sales part it from the demand."""

    p: Parameters
    cycle: Cycle
    given: dict[str, np.ndarray]

    def of(self, name: str) -> np.ndarray:
        if name not in self.given:
            self.given[name] = quantities.QUANTITIES[name].value(self.p, self.cycle) + 0 * self.cycle.D
        return self.given[name]


def _shared_rules(draws: Draws, rows: slice, amounts: _Amounts) -> Iterator[tuple[Rule, Number]]:
    """Each shared limit, and each side of a resource, with what it costs."""
    problem, p = draws.problem, amounts.p
    for name, limit in draws.shared(rows).items():
        used = sum(weight * amounts.of(key) for key, weight in limits.weights_of(name, p).items())
        yield Rule(name, np.sum(used, axis=1), limit, np.sum(amounts.cycle.Q, axis=1)), 0.0
    uncertain = {each.name for each in draws.inputs}
    for pool in pools_in(problem):
        name = (
            pool.name
            if pool.name in problem.resources
            else next(n for n in problem.resources if pool.name.startswith(f"{n}["))
        )
        used = 0.0
        for key, weights in pool.weights.items():
            source = fields.spell(problem.resources[name].use[key])
            own = (
                np.nan_to_num(draws.columns(rows)[source])[:, pool.members]
                if source in uncertain
                else np.array(weights)
            )
            used = used + np.sum(own * amounts.of(key)[:, pool.members], axis=1)
        limit, floor, cost = (
            draws.amount(f"resources.{name}.{key}", rows, getattr(pool, key)) for key in ("limit", "at_least", "cost")
        )
        size = np.abs(used)
        yield Rule(pool.name, used, np.inf if limit is None else limit, size), used * (0.0 if cost is None else cost)
        if floor is not None:
            yield Rule(pool.name, -used, -floor, size), 0.0


def _values_under(rules: "Rules", policy: Solution) -> np.ndarray:
    """The columns of the rules at the policy, with the user's variables as they are there."""
    from epq_minlp.formulation.ranges.dive import completed

    values = np.clip(np.nan_to_num(rules.start), rules.lower, rules.upper)
    rules.policy_of(values)[:] = [
        [getattr(p, key) for p in policy.products] for key in ("lot_size", "backorder_level", "demand")
    ]
    for name, column in rules.shown_variables.items():
        values[column] = values[column] if (own := policy.extension.variables.get(name)) is None else own
    if not len(rules.variables) or not rules.first_breach(rules.evaluate(values), 1e-6):
        return values
    if plan := completed(rules, values):
        return plan.values
    if not policy.has_policy:
        raise InputError(
            "the current policy breaks the extension, so its variables have no values. Give one that is allowed."
        )
    return values


def _counted_by_equations(rules: "Rules") -> dict[int, int]:
    """The user's variables that only count something, such as emissions, each with its equation; in order."""
    rows, counted = rules.rows, {}
    unknown = set(rules.variables[rules.step[rules.variables] == 0].tolist())
    equations = [row for row in rules.shown_rows.values() if rows.lower[row] == rows.upper[row] and rows.guard[row] < 0]
    for row in equations * 2:
        if len(own := unknown.intersection(rows.matrix[[row]].indices.tolist())) == 1:
            unknown -= own
            counted[own.pop()] = row
    return counted


def held_variables(rules: "Rules") -> list[str]:
    counted = _counted_by_equations(rules)
    return [name for name, column in rules.shown_variables.items() if column not in counted and rules.is_used[column]]


def _extended(
    rules: "Rules", held: np.ndarray, amounts: _Amounts, resources: set[str]
) -> tuple[Number, dict[str, np.ndarray]]:
    """The extensions' costs in each scenario, and where each of their constraints is broken."""
    from epq_minlp.formulation.rules.columns import PRODUCT_COLUMNS
    from epq_minlp.formulation.rules.system import Values

    values = np.repeat(held[:, None], len(amounts.cycle.D), axis=1)
    for quantity, name in enumerate(PRODUCT_COLUMNS):
        values[rules.of(quantity)] = amounts.of(name).T
    sizes = np.abs(values)
    counted = _counted_by_equations(rules)
    for again in range(1 + bool(counted)):
        for column, row in counted.items() if again else ():
            line = rules.rows.matrix[[row]]
            values[column] += (rules.rows.upper[row] - (line @ values)[0]) / line[0, column]
            sizes[column] = np.abs(values[column])
        for definition in rules.definitions:
            definition.evaluate(values, sizes)
    broken = rules.breaches(Values(values, sizes), 1e-6)
    is_own = np.array([name not in resources for name in rules.cost_names], bool)
    costs = (rules.costs @ values + rules.fixed_costs[:, None])[is_own].sum(axis=0)
    return costs, {name: broken[row] for name, row in rules.shown_rows.items()}
