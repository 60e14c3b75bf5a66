"""Easier rules than the given ones: without whole lots, without formulas, or with tangents in their place."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from epq_minlp.model import limits
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.problem import Problem
from epq_minlp.rules.columns import DEMAND, LOT
from epq_minlp.rules.plant_choices import NONE
from epq_minlp.rules.system import ALWAYS, Role, Rows, Rules


def with_any_lots(rules: Rules, held: np.ndarray | None) -> Rules:
    """Lots and backorder levels may be fractions. The user's whole numbers keep their `held` values, or may be too."""
    problem = rules.problem
    products = [product.replace(lot_multiple=None) if product.lot_multiple else product for product in problem.products]
    p = rules.p._replace(lot_multiple=0 * rules.p.a)
    lower, upper = rules.lower.copy(), rules.upper.copy()
    lower[rules.of(LOT)], upper[rules.of(LOT)] = limits.lot_range(p, False, end=FARTHEST)
    is_held = (rules.step > 0) & (np.arange(len(lower)) >= rules.first_extra) & (held is not None)
    if held is not None:
        lower[is_held] = upper[is_held] = np.round(held[is_held])
    if held is not None and rules.plant:
        on_grid = rules.of(DEMAND).start + np.flatnonzero(rules.plant.prices.steps != NONE)
        lower[on_grid] = upper[on_grid] = held[on_grid]
    relaxed = Problem(products, problem.limits, False)
    return replace(rules, problem=relaxed, p=p, lower=lower, upper=upper, step=rules.step * is_held)


def without_formulas(rules: Rules, low: np.ndarray, high: np.ndarray) -> Rules:
    """Each formula becomes a variable that is free within its range in `low` and `high`."""
    columns = [definition.column for definition in rules.formulas]
    lower, upper = rules.lower.copy(), rules.upper.copy()
    lower[columns], upper[columns] = low[columns], high[columns]
    kept = [definition for definition in rules.definitions if not definition.is_formula]
    return replace(rules, lower=lower, upper=upper, definitions=kept)


def without_idle_choices(rules: Rules) -> tuple[Rules, list[tuple[int, ...]]]:
    """A `max` that nothing wants large needs only to be at least each of its inputs. Which one it equals is idle.

    Returns the rules without the rows that those choices switch on, and the choices.
    """
    rows = rules.rows
    terms = rows.matrix[np.flatnonzero(rows.role < Role.LINK)].tocoo()
    has_floor, has_cap = (np.isfinite(side[rows.role < Role.LINK])[terms.row] for side in (rows.lower, rows.upper))
    wanted_large, wanted_small = rules.objective > 0, rules.objective < 0
    wanted_large[terms.col[np.where(terms.data > 0, has_floor, has_cap)]] = True
    wanted_small[terms.col[np.where(terms.data > 0, has_cap, has_floor)]] = True

    idle = []
    for definition in reversed(rules.definitions):
        large, small = wanted_large[definition.column], wanted_small[definition.column]
        if definition.kind == "max" and not large:
            idle.append(tuple(range(definition.column + 1, definition.columns.stop)))
        for k, column in enumerate(definition.inputs):
            is_monotone = definition.kind in ("sum", "max", "ceil")
            falls = definition.kind == "sum" and definition.numbers[k] < 0
            wanted_large[column] |= (small if falls else large) or not is_monotone
            wanted_small[column] |= (large if falls else small) or not is_monotone
    is_idle = np.isin(rows.guard, [guard for choice in idle for guard in choice])
    freed = rows._replace(lower=np.where(is_idle, -np.inf, rows.lower), upper=np.where(is_idle, np.inf, rows.upper))
    return replace(rules, rows=freed), idle


def with_tangents(rules: Rules, values: np.ndarray, reach: float) -> Rules:
    """Each formula is linear, as it is at this point. Decisions stay within the share `reach` of theirs."""
    at = rules.evaluate(values, formulas_only=True)
    values, nudges = at.values[:, 0], 1e-7 * np.where(at.sizes[:, 0] > 0, at.sizes[:, 0], 1.0)
    tangents = sparse.lil_array((len(rules.formulas), len(values)))
    for k, definition in enumerate(rules.formulas):
        inputs = list(definition.inputs)
        tangents[k, inputs] = np.nan_to_num(definition.slopes(values, nudges) / nudges[inputs], posinf=0.0, neginf=0.0)
        tangents[k, definition.column] = -1.0
    rows, count = rules.rows, tangents.shape[0]
    sides = tangents @ np.nan_to_num(values, posinf=0.0, neginf=0.0)
    rows = Rows(
        sparse.vstack([rows.matrix, tangents], format="csr"),
        np.append(rows.lower, sides),
        np.append(rows.upper, sides),
        np.append(rows.guard, np.full(count, ALWAYS)),
        np.append(rows.strict, np.zeros(count, bool)),
        np.append(rows.role, np.full(count, Role.USERS)),
        rows.names + ["a tangent"] * count,
    )
    linear = without_formulas(rules, rules.lower, rules.upper)
    decisions, (Q, _, D) = slice(rules.of(DEMAND).stop), rules.policy_of(values)
    step = rules.step[decisions]
    room, grid = np.maximum(reach * np.concatenate([Q, Q, D]), 3 * step), np.where(step > 0, step, np.nan)
    low, high = values[decisions] - room, values[decisions] + room
    linear.lower[decisions] = np.maximum(linear.lower[decisions], np.where(step > 0, np.floor(low / grid) * grid, low))
    linear.upper[decisions] = np.minimum(linear.upper[decisions], np.where(step > 0, np.ceil(high / grid) * grid, high))
    return replace(linear, rows=rows)
