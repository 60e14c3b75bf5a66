"""All the rules of one problem, and their values at given points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epq_minlp.model import cycles, economics, limits
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.parameters import Parameters, yardstick_of
from epq_minlp.model.problem import Problem
from epq_minlp.model.quantities import QUANTITIES
from epq_minlp.model.solution import ExtensionResult
from epq_minlp.rules.columns import DEMAND, FUNCTIONS, LOT, PRICE, PRODUCT_COLUMNS, PROFIT, Definition
from epq_minlp.rules.items import AsTyped, Item
from epq_minlp.rules.plant_choices import COST, PlantChoices
from epq_minlp.rules.precise import has_lost_digits, precise_sums

#: The guard of a row that always applies.
ALWAYS = -1


class Role(IntEnum):
    #: It holds a plant's choices together. A given policy is checked for these in the planner's words.
    CHOICE = -1
    USERS = 0
    #: A built-in limit, repeated here so that reasoning about the rules can use it.
    BUILT_IN = 1
    #: It ties a defined column to its inputs, and so holds wherever the columns have been evaluated.
    LINK = 2
    #: It follows from other rows, and only helps interval arithmetic.
    IMPLIED = 3


class Rows(NamedTuple):
    """lower <= matrix @ columns <= upper, for each row whose guard column is 1."""

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    guard: np.ndarray
    #: Whether the upper limit itself is ruled out.
    strict: np.ndarray
    role: np.ndarray
    names: list[str]


class Values(NamedTuple):
    """A row for each column of the rules, and a column for each point."""

    values: np.ndarray
    #: The size of the terms that make up each value. Its rounding error is in proportion.
    sizes: np.ndarray


@dataclass(frozen=True)
class Rules:
    """Column q * products + k is quantity q of product k. The user's variables and defined columns follow."""

    problem: Problem
    p: Parameters
    #: By column: its name, its range to search, the spacing of its values (0 for any), and where to start (or NaN).
    names: list[str]
    lower: np.ndarray
    upper: np.ndarray
    step: np.ndarray
    start: np.ndarray
    definitions: list[Definition]
    rows: Rows
    #: Sets of guard columns, of which at least one is 1.
    choices: list[tuple[int, ...]]
    #: The added costs are costs @ columns + fixed_costs. The profits of any `items` come first, negated.
    cost_names: list[str]
    costs: sparse.csr_array
    fixed_costs: np.ndarray
    #: What a solution reports: the columns of the user's variables, and the rows of the user's constraints.
    shown_variables: dict[str, int]
    shown_rows: dict[str, int]
    #: The rows of the shared limits and the resources.
    limit_rows: dict[str, int]
    #: Whether an extension has added anything.
    is_extended: bool
    #: For a constraint on a ratio, the weights and the constant of what its row has been multiplied by.
    divisors: dict[str, tuple[dict[int, float], float]]
    #: The weight of the products' own profits. It is tiny where the least use of a resource is sought.
    profit_weight: float = 1.0
    #: The rest is for a variant with a formula of its own. Its products have none of the usual columns.
    items: tuple[Item, ...] = ()
    as_typed: AsTyped = AsTyped()  # noqa: RUF009
    #: A usual sum of money, in place of the largest revenue.
    money: float = 0.0
    #: With alternatives, extras or price rules, the products here are the ways to make the user's.
    plant: PlantChoices | None = None

    @property
    def count(self) -> int:
        """Of the products that have the package's cycle."""
        return len(self.p.a)

    @property
    def owner(self) -> np.ndarray:
        """For each of them, the position of the user's product that it is, or is a way to make."""
        return self.plant.owner if self.plant else np.arange(self.count)

    @property
    def yardstick(self) -> float:
        """The money to which tolerances on profit are relative."""
        return self.money or yardstick_of(self.p)

    @cached_property
    def decisions(self) -> np.ndarray:
        """The columns of the products' own decisions."""
        own = [column for item in self.items for column in item.decisions.values()]
        return np.array(own, int) if self.items else np.arange(self.of(DEMAND).stop)

    @property
    def first_extra(self) -> int:
        """The first column that is no product's."""
        return len(PRODUCT_COLUMNS) * self.count

    def of(self, quantity: int) -> slice:
        """A quantity's columns, one for each product."""
        return slice(quantity * self.count, (quantity + 1) * self.count)

    @cached_property
    def variables(self) -> np.ndarray:
        """The columns that neither the policy nor a definition decides."""
        is_free = np.arange(len(self.names)) >= self.first_extra
        for definition in self.definitions:
            is_free[definition.columns] = False
        return np.flatnonzero(is_free)

    @property
    def whole_variables(self) -> np.ndarray:
        return self.variables[self.step[self.variables] > 0]

    @cached_property
    def free_prices(self) -> np.ndarray:
        """The columns of prices that the rules use, and that are decisions of their own where nothing is sold."""
        return self.of(PRICE).start + np.flatnonzero(self.is_used[self.of(PRICE)] & (self.p.top_price < np.inf))

    def stated_ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The columns' lower and upper ends as the problem states them, without those that only end the search."""
        p, lower, upper = self.p, self.lower.copy(), self.upper.copy()
        lots, demands = self.of(LOT), self.of(DEMAND)
        smallest_lot = limits.lot_range(p, self.problem.integer)[0]
        has_no_smallest = (self.step[lots] == 0) & (lower[lots] <= smallest_lot)
        has_no_least = limits.has_no_best_price(p) & (lower[demands] <= limits.demand_range(p)[0])
        lower[lots] = np.where(has_no_smallest, p.min_lot, lower[lots])
        lower[demands] = np.where(has_no_least, 0.0, lower[demands])
        upper[lots] = np.where(upper[lots] > FARTHEST / 2, np.inf, upper[lots])
        upper[demands] = np.where(upper[demands] > FARTHEST / 2 * p.demand_size, np.inf, upper[demands])
        return lower, upper

    def without_smallest_lots(self) -> "Rules":
        """With continuous lots as small as the problem allows, so that nothing follows from our own end."""
        lower = self.lower.copy()
        lower[self.of(LOT)] = self.stated_ranges()[0][self.of(LOT)]
        return replace(self, lower=lower)

    @cached_property
    def _magnitudes(self) -> sparse.csr_array:
        return abs(self.rows.matrix)

    @cached_property
    def _net_of_idle(self) -> sparse.csr_array:
        assert self.plant
        return self.plant.net_of_idle(self.rows.matrix)

    @cached_property
    def _net_magnitudes(self) -> sparse.csr_array:
        return abs(self._net_of_idle)

    @cached_property
    def sums(self) -> set[int]:
        return {definition.column for definition in self.definitions if definition.kind == "sum"}

    @cached_property
    def objective(self) -> np.ndarray:
        """The profit is objective @ columns, less the fixed costs."""
        weights = -np.asarray(self.costs.sum(axis=0))
        weights[self.of(PROFIT)] += self.profit_weight
        return weights

    @cached_property
    def is_used(self) -> np.ndarray:
        """Whether a column appears anywhere but in the built-in limits."""
        used = np.zeros(len(self.names), bool)
        used[self.rows.matrix[np.flatnonzero(self.rows.role != Role.BUILT_IN)].indices] = True
        used[self.costs.indices] = True
        used[self.rows.guard[self.rows.guard != ALWAYS]] = True
        for definition in self.definitions:
            used[list(definition.inputs)] = True
        return used

    @property
    def formulas(self) -> list[Definition]:
        """What keeps the rules from being linear in the quantities and the user's variables."""
        return [definition for definition in self.definitions if definition.is_formula]

    @property
    def functions(self) -> set[str]:
        return {definition.kind for definition in self.definitions if definition.kind in FUNCTIONS}

    def policy_of(self, values: np.ndarray) -> np.ndarray:
        """The rows Q, B and D."""
        return values[: self.of(DEMAND).stop].reshape(3, self.count, *values.shape[1:])

    def evaluate(self, given: np.ndarray, formulas_only: bool = False) -> Values:
        """Every column, from the policy, the free prices and the variables among the `given` ones.

        With `formulas_only`, the defined columns that solvers choose for themselves stay as given.
        """
        values = np.array(given, float).reshape(len(self.names), -1)
        choices = None if formulas_only else self.plant
        if choices:
            choices.rest(self.policy_of(values), values[self.of(PRICE)], values)
        sizes = np.abs(values)
        p = self.p.take((slice(None), None))
        with np.errstate(all="ignore"):
            cycle = cycles.cycle_of(p, *self.policy_of(values))
            for q, name in enumerate(PRODUCT_COLUMNS if self.count else ()):
                own = values[self.of(q)]
                own[:] = economics.price_at(p, cycle.D, own) if q == PRICE else QUANTITIES[name].value(p, cycle)
                sizes[self.of(q)] = np.maximum(np.abs(own), QUANTITIES[name].terms(p, cycle))
            if choices:
                choices.follow(values[self.of(PRICE)], p.price_size, values)
                sizes[self.first_extra :] = np.abs(values[self.first_extra :])
            for definition in self.definitions:
                if definition.is_formula or definition.kind == "sum" or not formulas_only:
                    definition.evaluate(values, sizes)
        return Values(values, sizes)

    def applies(self, values: np.ndarray) -> np.ndarray:
        """For each row and point, whether its guard is 1."""
        guard = self.rows.guard
        return (guard == ALWAYS)[:, None] | (values[guard] > 0.5)

    def breaches(self, at: Values, tolerance: float) -> np.ndarray:
        """For each point, whether each row, and then each column's range, is broken.

        The tolerance is relative to the limit, or to the terms where the limit is 0.
        """
        rows, (values, sizes) = self.rows, at
        with np.errstate(invalid="ignore"):
            sides = np.array([rows.lower, rows.upper])
            limit = np.where(np.isfinite(sides), np.abs(sides), 0.0).max(axis=0)[:, None]
            used, terms, rounded_terms = self._row_totals(at)
            room = tolerance * np.where(limit > 0, limit, terms) + limits.ROUNDING * rounded_terms
            holds = (used >= rows.lower[:, None] - room) & (used <= rows.upper[:, None] + room) & np.isfinite(used)
            broken_rows = ~holds & self.applies(values) & (rows.role < Role.LINK)[:, None]

            room = tolerance * np.abs(values) + limits.ROUNDING * sizes
            outside = (values < self.lower[:, None] - room) | (values > self.upper[:, None] + room)
            step = self.step[:, None]
            outside |= (step > 0) & (
                np.abs(values - np.round(values / np.where(step > 0, step, 1)) * step) > 1e-9 * sizes
            )
        return np.vstack([broken_rows, outside])

    def _row_totals(self, at: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row and point: its value, the size of its terms, and that of the terms whose rounding it carries.

        The idle policies of a plant's ways cancel out, so they must not widen a tolerance.
        """
        rounded_terms = self._magnitudes @ at.sizes
        if not self.has_alternatives:
            return self.rows.matrix @ at.values, self._magnitudes @ np.abs(at.values), rounded_terms
        assert self.plant
        is_off, magnitudes = self.plant.is_off(at.values), self._net_magnitudes
        values, sizes = (self.plant.without_idle(columns, is_off) for columns in at)
        rounded_terms = np.where(self.faint_ways(at.values).any(axis=0), magnitudes @ sizes, rounded_terms)
        return self._net_of_idle @ values, magnitudes @ np.abs(values), rounded_terms

    def matrix_at(self, values: np.ndarray) -> sparse.csr_array:
        """The rows' weights, without the terms that cancel out while one point's ways are used."""
        if not self.has_alternatives:
            return self.rows.matrix
        assert self.plant
        is_kept = self.plant.without_idle(np.ones_like(values), self.plant.is_off(values))
        matrix = sparse.csr_array(self._net_of_idle.multiply(is_kept.T))
        matrix.eliminate_zeros()
        return matrix

    @property
    def has_alternatives(self) -> bool:
        return bool(self.owner[-1] + 1 < self.count) if self.plant else False

    def faint_ways(self, values: np.ndarray) -> np.ndarray:
        """For each way and point; see `PlantChoices.is_faint`."""
        assert self.plant
        return self.plant.is_faint(self.p.take((slice(None), None)), values[self.of(DEMAND)])

    def first_breach(self, at: Values, tolerance: float) -> str | None:
        """What one point breaks, in words."""
        broken = np.flatnonzero(self.breaches(at, tolerance)[:, 0])
        if len(broken):
            names, k = self.rows.names, broken[0]
            return names[k] if k < len(names) else f"the bounds or the domain of {self.names[k - len(names)]}"
        undefined = np.flatnonzero(~np.isfinite(self.costs_at(at.values)[:, 0]))
        return self.domain_of_cost(int(undefined[0])) if len(undefined) else None

    def costs_at(self, values: np.ndarray) -> np.ndarray:
        """A row for each cost, and a column for each point."""
        costs = self.costs @ values + self.fixed_costs[:, None]
        for item in self.items:
            costs[item.cost] = -item.profit_at(values)
        return costs

    def _precise_costs(self, values: np.ndarray) -> list[float]:
        """At one point. One that has lost digits in floating point is worked out again."""
        rough = (self.costs @ values + self.fixed_costs).tolist()
        if not self.formulas or len(self.cost_names) == len(self.items):
            return rough
        precise = precise_sums(self.definitions, self.costs, self.fixed_costs, values)
        pairs = zip(rough, precise, strict=True)
        return [new if has_lost_digits(old, new, self.yardstick) else old for old, new in pairs]

    def domain_of_cost(self, k: int) -> str:
        return f"the domain of {'' if k < len(self.items) else 'cost '}{self.cost_names[k]}"

    def profit(self, values: np.ndarray) -> np.ndarray:
        """At each point, after the added costs. It is -inf where it has no value."""
        with np.errstate(invalid="ignore"):
            total = self.profit_weight * values[self.of(PROFIT)].sum(axis=0) - self.costs_at(values).sum(axis=0)
        return np.where(np.isfinite(total), total, -np.inf)

    def divisor_at(self, name: str, values: np.ndarray) -> float:
        """One unit of a constraint as the user wrote it, in the units of its row."""
        weights, constant = self.divisors.get(name, ({}, 1.0))
        return float(constant + sum(weight * values[column] for column, weight in weights.items()))

    def result(self, values: np.ndarray, broken: Sequence[str] = ()) -> ExtensionResult:
        """The user's variables, slacks and costs at one point. Only the rows named as `broken` have a slack below 0."""

        def variable(column: int) -> float | None:
            if not self.is_used[column] and np.isnan(self.start[column]):
                return None
            return round(values[column]) if self.step[column] else float(values[column])

        used = self.rows.matrix @ values
        with np.errstate(invalid="ignore"):
            slack = np.minimum(used - self.rows.lower, self.rows.upper - used)
            slack = np.where(np.isin(self.rows.names, broken), slack, np.maximum(slack, 0.0))
        has_slack = np.isfinite(slack) & self.applies(values[:, None])[:, 0]
        units = {name: self.divisor_at(name, values) for name in self.shown_rows}
        costs = list(zip(self.cost_names, self._precise_costs(values), strict=True))
        return ExtensionResult(
            variables={name: variable(column) for name, column in self.shown_variables.items()},
            slacks={
                name: float(slack[row]) / units[name] if has_slack[row] and units[name] else None
                for name, row in self.shown_rows.items()
            },
            costs={name: cost for name, cost in costs[len(self.items) :] if not (self.plant and name == COST)},
        )
