"""Collecting columns, rows and costs, and making Rules of them."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epq_minlp.errors import InputError
from epq_minlp.model import coefficients, limits
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.pools import Pool
from epq_minlp.model.problem import Problem, pools_in
from epq_minlp.rules.columns import DEMAND, LEVEL, LOT, PRODUCT_COLUMNS, PROFIT, STOCK, Definition
from epq_minlp.rules.polynomial import Monomial, Polynomial, spacing_of
from epq_minlp.rules.recognition import Quantities
from epq_minlp.rules.system import ALWAYS, Role, Rows, Rules

INF = math.inf
#: Column -> weight.
Line = dict[int, Fraction]
#: The name of a row that only a linear method needs, since a formula has this limit in its own terms.
STOCK_AFTER_REWORK = "stock after rework >= 0"


class _Row(NamedTuple):
    weights: dict[int, float]
    lower: float
    upper: float
    guard: int
    strict: bool
    role: Role
    name: str


class Builder:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.p = problem, parameters_of(problem)
        self.quantities = Quantities(self.p)
        names = problem.names if len(self.p.a) else []
        self.names = [f"product[{name}].{quantity}" for quantity in PRODUCT_COLUMNS for name in names]
        self.lower, self.upper, self.step = (side.ravel().tolist() for side in product_ranges(self.p, problem.integer))
        self.start = [math.nan] * len(self.names)
        self.definitions: list[Definition] = []
        self.choices: list[tuple[int, ...]] = []
        self.shown_variables: dict[str, int] = {}
        self.shown_rows: dict[str, int] = {}
        self._rows: list[_Row] = []
        self._costs: dict[str, tuple[dict[int, float], float]] = {}
        self._defined: dict[tuple[object, ...], int] = {}
        self.limit_rows: dict[str, int] = {}
        self._divisors: dict[str, tuple[dict[int, float], float]] = {}
        if names:
            self._add_limits_and_resources()
        for k in np.flatnonzero((self.p.min_fill_rate > 0) | coefficients.has_slow_rework(self.p)).tolist():
            self._add_own_limits(k)

    def variable(self, name: str, lower: float = -INF, upper: float = INF, step: float = 0.0) -> int:
        self.names.append(name)
        self.lower.append(lower)
        self.upper.append(upper)
        self.step.append(step)
        self.start.append(math.nan)
        return len(self.names) - 1

    def quantity(self, name: str, k: int) -> Polynomial:
        """Of the user's product k."""
        return self.quantities.named(name, k)

    def recognised(self, left: Polynomial, right: Polynomial, divides: bool = False) -> Polynomial | None:
        """Their product or quotient, if it is a quantity that could not be told once it is multiplied out."""
        return None

    def is_never_negative(self, polynomial: Polynomial) -> bool:
        return all(weight > 0 and all(self.lower[c] >= 0 for c, _ in term) for term, weight in polynomial.terms.items())

    def binary(self, name: str) -> int:
        return self.variable(name, 0.0, 1.0, 1.0)

    def is_binary(self, column: int) -> bool:
        return self.step[column] == 1 and self.lower[column] >= 0 and self.upper[column] <= 1

    def define(self, kind: str, inputs: tuple[int, ...], numbers: tuple[float, ...] = ()) -> tuple[int, bool]:
        """The first column of this definition, and whether it is new."""
        key = (kind, inputs, numbers)
        if key in self._defined:
            return self._defined[key], False
        definition = Definition(len(self.names), kind, inputs, numbers)
        for column in range(definition.column, definition.columns.stop):
            if kind in ("at_most", "below", "one_of") or column > definition.column:
                self.binary(kind)
            else:
                self.variable(kind, step=float(kind in ("ceil", "round")))
        self.definitions.append(definition)
        self._defined[key] = definition.column
        return definition.column, True

    def column_of(self, polynomial: Polynomial, in_formula: bool = False) -> int:
        """A column that equals the polynomial. `in_formula` says that a power or a function will be taken of it."""
        line, constant = self.line_of(polynomial, in_formula)
        if list(line.values()) == [1] and not constant:
            return next(iter(line))
        if not line:
            return self.variable("constant", float(constant), float(constant))
        column, is_new = self.define("sum", tuple(line), tuple(map(float, (*line.values(), constant))))
        if is_new:
            self._add({**line, column: Fraction(-1)}, -constant, -constant, "sum", ALWAYS, Role.LINK)
        return column

    def opposite(self, binary: int) -> int:
        """The column that is 1 where this one is 0."""
        column = self.column_of(1 - Polynomial.column(binary))
        self.lower[column], self.upper[column], self.step[column] = 0.0, 1.0, 1.0
        return column

    def line_of(self, polynomial: Polynomial, in_formula: bool = False) -> tuple[Line, Fraction]:
        """The polynomial's weights and constant, with a column for each term that is not linear."""
        line: Line = {}
        polynomial = self.quantities.simplified(polynomial, in_formula)
        for monomial, weight in polynomial.terms.items():
            if monomial:
                column = self._column_of_monomial(monomial)
                line[column] = line[column] + weight if column in line else weight
        return {column: weight for column, weight in line.items() if weight}, polynomial.constant

    def _column_of_monomial(self, monomial: Monomial) -> int:
        columns, powers = zip(*monomial, strict=True)
        return columns[0] if powers == (1,) else self.define("product", columns, powers)[0]

    def require(
        self, body: Polynomial, lower: float, upper: float, name: str, guard: int = ALWAYS, role: Role = Role.USERS
    ) -> int:
        """Add the row lower <= body <= upper, and return its number."""
        line, constant = self.line_of(body)
        low, high = (Fraction(side) - constant if math.isfinite(side) else side for side in (lower, upper))
        if math.isinf(lower) != math.isinf(upper) or lower == upper:
            line, shift = self._without_big_constant(line, high if math.isfinite(upper) else low)
            low, high = (side - shift if math.isfinite(side) else side for side in (low, high))
        return self._add(line, low, high, name, guard, role)

    def require_below_zero(self, body: Polynomial, guard: int = ALWAYS) -> None:
        """Add a link that says body < 0. On a grid, that is one step of the grid or more below 0."""
        line, constant = self.line_of(body)
        spacing = spacing_of([weight * Fraction(self.step[column]) for column, weight in line.items()])
        if not spacing:
            self._add(line, -INF, -constant, "step", guard, Role.LINK, strict=True)
            return
        steps = -constant / spacing
        self._add(line, -INF, spacing * (math.ceil(steps - abs(steps) / 10**14) - 1), "step", guard, Role.LINK)

    def _without_big_constant(self, line: Line, limit: Fraction | float) -> tuple[Line, Fraction]:
        """x <= 40 + M(1 - y) would lose the 40 in floats. As x <= 40 + M·(not y), it keeps it."""
        shift = Fraction(0)
        binaries = [column for column in line if self.is_binary(column)]
        for column in sorted(binaries, key=lambda column: -abs(line[column])):
            left = float(limit - shift)
            if abs(line[column]) > 1000 and abs(left - float(line[column])) < 0.6 * abs(left):
                weight, other = line.pop(column), self.opposite(column)
                line[other] = line.get(other, Fraction(0)) - weight
                shift += weight
        return line, shift

    def _add(
        self,
        line: Line,
        lower: Fraction | float,
        upper: Fraction | float,
        name: str,
        guard: int,
        role: Role,
        strict: bool = False,
    ) -> int:
        self._rows.append(_Row(_floats(line), float(lower), float(upper), guard, strict, role, name))
        return len(self._rows) - 1

    def add_row(
        self,
        weights: dict[int, float],
        lower: float,
        upper: float,
        name: str,
        guard: int = ALWAYS,
        role: Role = Role.USERS,
    ) -> int:
        """As `require`, for a sum of columns."""
        kept = {column: weight for column, weight in weights.items() if weight}
        self._rows.append(_Row(kept, lower, upper, guard, False, role, name))
        return len(self._rows) - 1

    def add_pool(self, pool: Pool, use: dict[int, float], extras: dict[int, float]) -> None:
        lower, upper = -INF if pool.at_least is None else pool.at_least, INF if pool.limit is None else pool.limit
        self.limit_rows[pool.name] = self.add_row(use | extras, lower, upper, pool.name)
        if pool.cost is not None:
            self._costs[pool.name] = {column: pool.cost * weight for column, weight in use.items() if pool.cost}, 0.0

    @property
    def row_count(self) -> int:
        return len(self._rows)

    def note_divisor(self, name: str, divisor: Polynomial) -> None:
        line, constant = self.line_of(divisor)
        self._divisors[name] = _floats(line), float(constant)

    def add_cost(self, name: str, cost: Polynomial) -> None:
        if name in self._costs:
            raise InputError("a resource or another cost has this name too. Give each cost its own name.")
        line, constant = self.line_of(cost)
        self._costs[name] = _floats(line), float(constant)

    def finish(self, is_extended: bool = False) -> Rules:
        rows, width = self._rows, len(self.names)
        table = Rows(
            matrix=matrix_of([row.weights for row in rows], width),
            lower=np.array([row.lower for row in rows], float),
            upper=np.array([row.upper for row in rows], float),
            guard=np.array([row.guard for row in rows], int),
            strict=np.array([row.strict for row in rows], bool),
            role=np.array([row.role for row in rows], int),
            names=[row.name for row in rows],
        )
        return Rules(
            problem=self.problem,
            p=self.p,
            names=self.names,
            lower=np.array(self.lower),
            upper=np.array(self.upper),
            step=np.array(self.step),
            start=np.array(self.start),
            definitions=self.definitions,
            rows=table,
            choices=self.choices,
            cost_names=list(self._costs),
            costs=matrix_of([line for line, _ in self._costs.values()], width),
            fixed_costs=np.array([constant for _, constant in self._costs.values()]),
            shown_variables=self.shown_variables,
            shown_rows=self.shown_rows,
            limit_rows=self.limit_rows,
            is_extended=is_extended,
            divisors=self._divisors,
        )

    def _add_limits_and_resources(self) -> None:
        p = self.p
        for name, limit in self.problem.limits.to_dict().items():
            use = self.quantities.weighted(np.arange(len(p.a)), limits.weights_of(name, p))
            self.limit_rows[name] = self.add_row(use, -INF, limit, name, role=Role.BUILT_IN)
        for pool in pools_in(self.problem):
            self.add_pool(pool, self.quantities.weighted(np.array(pool.members), pool.weights), {})

    def _add_own_limits(self, k: int) -> None:
        """A product's fill rate, and that no backorder outlasts its rework, where the columns' ranges leave these."""
        p = self.p.take(k)
        Q, B, peak = (self.quantities.named(name, k) for name in ("lot_size", "backorder_level", "peak_stock"))
        if coefficients.has_slow_rework(p):
            # The peak is the larger of the stocks after production and after rework. So y is the least of two lines.
            share_of_time = 0.0 if p.P == INF else 1 / (p.P * p.g * p.time_per_sale)
            build_ups = [peak + B, Q * p.A + (peak + B - Q * p.g) * share_of_time]
            if share_of_time:
                backordered = Q * p.A + (B - Q * p.g) * share_of_time - peak - B
                self.require(backordered, -INF, 0.0, STOCK_AFTER_REWORK, role=Role.BUILT_IN)
        else:
            build_ups = [self.quantities.named("build_up", k)]
        for y in build_ups if p.min_fill_rate else ():
            late = B * p.shortage_factor - y * (1 - p.min_fill_rate)
            self.require(late, -INF, 0.0, "min_fill_rate", role=Role.BUILT_IN)


def product_ranges(p: Parameters, integer: bool) -> np.ndarray:
    """The lower ends, upper ends and steps of the products' columns, by their own limits."""
    lower, upper, step = ranges = np.zeros((3, len(PRODUCT_COLUMNS), len(p.a)))
    upper[:], lower[PROFIT] = INF, -INF
    lower[LOT], upper[LOT] = limits.lot_range(p, integer, end=FARTHEST)
    lower[DEMAND], upper[DEMAND] = limits.demand_range(p)
    lower[STOCK] = np.where(coefficients.has_slow_rework(p), -INF, 0.0)
    upper[LEVEL] = p.max_backorders
    step[LOT], step[LEVEL] = limits.lot_step(p, integer), integer
    return ranges


def _floats(line: Line) -> dict[int, float]:
    return {column: float(weight) for column, weight in line.items() if float(weight)}


def matrix_of(lines: list[dict[int, float]], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, lines)])
    columns = np.array([column for line in lines for column in line], int)
    weights = np.array([weight for line in lines for weight in line.values()], float)
    return sparse.csr_array((weights, columns, starts), shape=(len(lines), width))
