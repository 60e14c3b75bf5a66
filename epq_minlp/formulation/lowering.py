"""Rules as Pyomo constraints, for one box. Big Ms and units come from the box, and hold only there."""

import math
from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from scipy import sparse

from epq_minlp.formulation.blueprint import PlantModel
from epq_minlp.formulation.defined import bare_model
from epq_minlp.formulation.model import build_model, set_policy
from epq_minlp.model import economics
from epq_minlp.model.coefficients import Number
from epq_minlp.model.problem import Problem, is_own, without_resources
from epq_minlp.rules.boxes import Boxes
from epq_minlp.rules.columns import (
    DEMAND,
    LEVEL,
    LOT,
    PRICE,
    PRODUCT_COLUMNS,
    PROFIT,
    REVENUE,
    SETUPS,
    STOCK,
    Definition,
)
from epq_minlp.rules.derived_bounds import box_of_ranges
from epq_minlp.rules.system import ALWAYS, Role, Rules

INF = math.inf
#: A range is one value if it is this narrow, relative to its own size or to every row that it is in.
_SLIVER = 1e-12
#: An M beyond this multiple of its row's size would let a solver's tolerance switch the row off.
_LARGEST_M = 1e5
_NEAR_ZERO = 1e-7
#: A price or a demand that may reach this multiple of the usual one gets no upper bound.
_ENDLESS = 1e14


def model_to_lower(problem: Problem, formulation: str) -> PlantModel:
    """All that the rules leave out. Of a variant with a formula of its own, that is nothing."""
    return bare_model(problem, []) if is_own(problem) else build_model(without_resources(problem), formulation)


class Lowering:
    """Writes the rules into the block `model.rules` of a model that nothing else has extended."""

    def __init__(self, model: PlantModel, rules: Rules, box: Boxes, start: np.ndarray) -> None:
        self.model, self.rules = model, rules
        self.low, self.high = box.low[:, 0].copy(), box.high[:, 0].copy()
        self.start = np.clip(np.nan_to_num(start, posinf=0.0, neginf=0.0), self.low, self.high)
        self.sizes = self._typical_sizes()
        is_sliver = self._slivers()
        self.low[is_sliver] = self.high[is_sliver] = self.start[is_sliver]
        #: The typical size of each variable and constraint that is written here, by id.
        self.units: dict[int, float] = {}
        self.variables: dict[int, VarData] = {}
        self._formulas = {definition.column: definition for definition in rules.formulas}
        self._written: dict[int, Number] = {}
        #: Whether the box reaches so near a pole that solvers do not see all of it.
        self.cuts_a_pole = False
        self._items = list(model.product.values())
        self._users_names = _names_of_variables(rules)

        model.del_component("rules")
        self.block = model.rules = pyo.Block()
        self.block.x, self.block.rows = pyo.Var(pyo.Any, dense=False), pyo.ConstraintList()
        self.block.helpers = pyo.VarList()
        if rules.count:
            self._place_products()
        for row in np.flatnonzero(np.isin(rules.rows.role, (Role.CHOICE, Role.USERS, Role.LINK))).tolist():
            self._add_row(row)
        self._hold_shortages()
        weights = -np.asarray(rules.costs.sum(axis=0))
        income = self._sum({column: weights[column] for column in np.flatnonzero(weights).tolist()})
        model.objective.expr = -(model.base_profit + income - float(rules.fixed_costs.sum()))

    def require_profit(self, floor: float) -> None:
        self._add(self.model.objective.expr <= -floor, max(self.model.blueprint.yardstick, abs(floor)))

    def values(self) -> np.ndarray:
        """The columns, as far as the model's variables hold them."""
        values = self.start.copy()
        self.rules.policy_of(values)[:] = [
            [getattr(item, name).value for item in self._items] for name in PRODUCT_COLUMNS[:3]
        ]
        for k, item in enumerate(self._items):
            values[self.rules.of(PRICE).start + k] = item.price.value
        for column, variable in self.variables.items():
            values[column] = variable.value
        return values

    def _place_products(self) -> None:
        rules, model = self.rules, self.model

        def ends(quantity: int) -> tuple[np.ndarray, np.ndarray]:
            return self.low[rules.of(quantity)], self.high[rules.of(quantity)]

        box = box_of_ranges(rules.problem, ends(LOT), ends(DEMAND), ends(PROFIT)[0])
        for quantity in (LEVEL, SETUPS):
            (low, high), (lowest, highest) = ends(quantity), box.bounds[PRODUCT_COLUMNS[quantity]]
            high = np.where(high > 1e14, INF, high)
            room = 1e-12 * (quantity == SETUPS)
            ranges = np.maximum(low * (1 - room), lowest), np.minimum(high * (1 + room), highest)
            box.bounds[PRODUCT_COLUMNS[quantity]] = ranges
        is_free = economics.has_free_price(rules.p, ends(DEMAND)[0])
        cheapest, dearest = (np.where(is_free, *both) for both in zip(ends(PRICE), box.bounds["price"], strict=True))
        box.bounds["price"] = cheapest, np.where(dearest > _ENDLESS * rules.p.price_size, INF, dearest)
        least, most = box.bounds["demand"]
        box.bounds["demand"] = least, np.where(most > _ENDLESS * np.maximum(rules.p.demand_size, least), INF, most)
        model.move_derived_bounds(box)
        set_policy(model, *rules.policy_of(self.start), self.start[rules.of(PRICE)])

    def _typical_sizes(self) -> np.ndarray:
        rules, start = self.rules, np.abs(self.start)
        largest = np.maximum(np.abs(self.low), np.abs(self.high))
        nearest = np.abs(np.clip(0.0, self.low, self.high))
        sizes = np.where(largest < 1e14, np.clip(start, 1e-2 * largest, largest), np.maximum(start, nearest))
        Q = sizes[rules.of(LOT)].copy()
        D = np.minimum(largest[rules.of(DEMAND)], 1e3 * np.maximum(start[rules.of(DEMAND)], rules.p.demand_size))
        D = np.where(D > 0, D, rules.p.demand_size)
        revenue = rules.p.yardstick
        natural = {DEMAND: D, PRICE: rules.p.price_size, SETUPS: D / Q, REVENUE: revenue, PROFIT: revenue}
        for quantity in range(len(PRODUCT_COLUMNS)):
            sizes[rules.of(quantity)] = natural.get(quantity, Q)
        return np.where(sizes > 0, sizes, 1.0)

    def _slivers(self) -> np.ndarray:
        """The columns whose range is nothing but room for rounding. Solvers do better with one value."""
        rules, width = self.rules, self.high - self.low
        terms = sparse.vstack([rules.rows.matrix, sparse.csr_array(rules.objective[None])], format="csr")
        terms = abs(terms[np.flatnonzero(np.diff(terms.indptr) > 1)]).tocoo()
        with np.errstate(invalid="ignore", over="ignore"):
            matters = terms.data * width[terms.col] > _SLIVER * (terms @ np.abs(self.start)).reshape(-1)[terms.row]
        is_idle = np.isin(np.arange(len(width)), np.setdiff1d(terms.col, terms.col[matters])) & (rules.step == 0)
        is_idle[: rules.first_extra] = False
        is_idle[[column for each in rules.formulas for column in each.inputs]] = False
        return is_idle | (width <= _SLIVER * np.abs(self.start))

    def _term(self, column: int) -> Number:
        rules = self.rules
        if column < rules.first_extra:
            quantity, k = divmod(column, rules.count)
            return getattr(self._items[k], PRODUCT_COLUMNS[quantity])
        if definition := self._formulas.get(column):
            if column not in self._written:
                self._written[column] = self._formula(definition)
            return self._written[column]
        if column not in self.variables:
            x = self.variables[column] = self.block.x[self._users_names.get(column, column)]
            x.domain = pyo.Integers if rules.step[column] and column not in rules.sums else pyo.Reals
            x.bounds = (float(self.low[column]), float(self.high[column]))
            x.set_value(float(self.start[column]), skip_validation=True)
            self.units[id(x)] = self.sizes[column]
        return self.variables[column]

    def _formula(self, definition: Definition) -> Number:
        if definition.kind == "product":
            factors = list(zip(definition.inputs, definition.numbers, strict=True))
            above = pyo.prod(self._power(column, power) for column, power in factors if power > 0)
            return above / pyo.prod(
                self._power(column, -power, is_divisor=True) for column, power in factors if power < 0
            )
        function, column = getattr(pyo, definition.kind), definition.inputs[0]
        if definition.kind in ("log", "log10"):
            ratio, unit = self._away_from_zero(column)
            return function(ratio) + function(unit)
        return function(self._term(column))

    def _power(self, column: int, power: float, is_divisor: bool = False) -> Number:
        if is_divisor:
            ratio, unit = self._away_from_zero(column)
            return _raised(ratio, power) * unit**power
        low, high = max(self.low[column], 0.0), self.high[column]
        if power >= 1 or low > _NEAR_ZERO * high:
            return _raised(self._term(column), power)
        # A root has no slope at 0, and its inverse has one.
        unit = self.sizes[column]
        root = self._helper(
            (low / unit) ** power, (high / unit) ** power, (max(self.start[column], 0.0) / unit) ** power
        )
        self._add(_raised(root, 1 / power) == self._term(column) * (1 / unit), 1.0)
        return root * unit**power

    def _away_from_zero(self, column: int) -> tuple[Number, float]:
        """The argument of a logarithm or a division, as a ratio near 1 and its unit. Solvers keep it 1e-8 from 0."""
        low, high = self.low[column], self.high[column]
        if low == high != 0 or column < self.rules.count:
            return self._term(column), 1.0
        unit = float(max(-low, high) if max(-low, high) < 1e14 else self.sizes[column]) or 1.0
        nearest = _NEAR_ZERO * unit
        if low < nearest and high > -nearest:
            self.cuts_a_pole = True
            low, high = (
                (nearest, max(high, nearest)) if low > -nearest else (low, -nearest) if high < nearest else (low, high)
            )
        ratio = self._helper(low / unit, high / unit, self.start[column] / unit or 1.0)
        self._add(ratio == self._term(column) * (1 / unit), 1.0)
        return ratio, unit

    def _helper(self, low: float, high: float, start: float) -> VarData:
        x = self.block.helpers.add()
        x.bounds = (float(low), float(high))
        x.set_value(float(np.clip(start, low, high)), skip_validation=True)
        self.units[id(x)] = 256.0
        return x

    def _sum(self, weights: dict[int, float]) -> Number:
        def term(column: int) -> Number:
            return float(self.low[column]) if self._is_settled(column) else self._term(column)

        return sum(float(weight) * term(column) for column, weight in weights.items() if weight)

    def _is_variable(self, column: int) -> bool:
        """Whether the solver is given this column's range as bounds."""
        rules = self.rules
        if column in rules.free_prices:
            return bool(self.high[column - rules.count] == 0)  # Its demand, the column before, is 0.
        return column < rules.of(DEMAND).stop or (column >= rules.first_extra and column not in self._formulas)

    def _is_settled(self, column: int) -> bool:
        return self._is_variable(column) and self.low[column] == self.high[column]

    def _add_row(self, row: int) -> None:
        rows = self.rules.rows
        span = slice(*rows.matrix.indptr[row : row + 2])
        weights = dict(zip(rows.matrix.indices[span].tolist(), rows.matrix.data[span].tolist(), strict=True))
        lower, upper, guard = float(rows.lower[row]), float(rows.upper[row]), int(rows.guard[row])
        if guard != ALWAYS and self.high[guard] < 0.5:
            return
        if guard != ALWAYS and self.low[guard] > 0.5:
            guard = ALWAYS
        if all(map(self._is_settled, weights)) and guard == ALWAYS:
            return  # The box was narrowed by this row, and would be empty if it did not hold.
        if lower == upper and guard == ALWAYS:
            self._add(self._sum(weights) == upper, self._size(weights, upper))
            return
        for side, limit in _sides(weights, lower, upper):
            self._add_inequality(side, limit, guard)

    def _add_inequality(self, weights: dict[int, float], limit: float, guard: int) -> None:
        """sum of weights * columns <= limit, where the guard is 1."""
        for column in [column for column in weights if self._is_settled(column)]:
            limit -= weights.pop(column) * self.low[column]
        binaries = {
            c: w for c, w in weights.items() if self.rules.step[c] == 1 and (self.low[c], self.high[c]) == (0, 1)
        }
        others = {column: weight for column, weight in weights.items() if column not in binaries}
        most = sum(weight * (self.high if weight > 0 else self.low)[column] for column, weight in others.items())
        excess = most + sum(weight for weight in binaries.values() if weight > 0) - limit
        if excess <= 0 and all(map(self._is_variable, weights)):
            return

        # A binary that relaxes the row needs to relax it by no more than it can be exceeded.
        excess = max(excess, 0.0) + 1e-14 * abs(most)
        for column, weight in binaries.items():
            if -weight > excess:
                weights[column] = -excess
            elif weight > excess:
                weights[column], limit = excess, limit - (weight - excess)
        size, body = self._size(weights, limit), self._sum(weights)
        if guard == ALWAYS:
            self._add(body <= limit, size)
        elif excess <= _LARGEST_M * size:
            self._add(body + float(excess) * self._term(guard) <= limit + excess, max(size, excess))
        else:
            self._add(self._term(guard) * (body - float(limit)) <= 0, size)

    def _size(self, weights: dict[int, float], limit: float) -> float:
        return max(abs(limit), 0.0, *(abs(weight) * self.sizes[column] for column, weight in weights.items()))

    def _add(self, relation: Number, size: float) -> None:
        if isinstance(relation, bool | np.bool_):
            relation = pyo.Constraint.Feasible if relation else pyo.Constraint.Infeasible
        self.units[id(self.block.rows.add(relation))] = size

    def _hold_shortages(self) -> None:
        """The lifted form lets a solver overstate a shortage. Where the rules could reward that, it must not."""
        rules, rows = self.rules, self.rules.rows
        in_formulas = {column for definition in rules.definitions for column in definition.inputs}
        capped, floored = (rows.matrix[np.flatnonzero(np.isfinite(side))].tocsc() for side in (rows.upper, rows.lower))
        for k, item in enumerate(self._items):
            stock, profit = rules.of(STOCK).start + k, rules.of(PROFIT).start + k
            if item.component("shortage") is None or not rules.is_used[[stock, profit]].any():
                continue
            dearness = rules.p.H[k] + rules.p.W[k]
            loosens = [
                sign * (side[:, [stock]] - dearness * side[:, [profit]]).data
                for sign, side in ((-1, capped), (1, floored))
            ]
            pays = rules.objective[stock] >= dearness * rules.objective[profit]
            if pays or any(np.any(effect > 0) for effect in loosens) or {stock, profit} & in_formulas:
                size = self.sizes[rules.of(LOT).start + k] ** 2
                self._add(item.shortage * item.build_up <= item.backorder_level**2, size)


def _names_of_variables(rules: Rules) -> dict[int, str]:
    """The user's own keep their names, for an export."""
    own = {column: item.prefix + name for item in rules.items for name, column in item.decisions.items()}
    return {column: name for name, column in rules.shown_variables.items()} | own


def _sides(weights: dict[int, float], lower: float, upper: float) -> Iterator[tuple[dict[int, float], float]]:
    if upper < INF:
        yield dict(weights), upper
    if lower > -INF:
        yield {column: -weight for column, weight in weights.items()}, -lower


def _raised(x: Number, power: float) -> Number:
    return x if power == 1 else pyo.sqrt(x) if power == 0.5 else x ** (int(power) if power % 1 == 0 else power)
