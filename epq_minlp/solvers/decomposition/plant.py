"""The problem as the decomposition sees it: products that are solved apart, and rows that tie them together."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epq_minlp.model import economics
from epq_minlp.model.parameters import Parameters, yardstick_of
from epq_minlp.rules.boxes import Boxes
from epq_minlp.rules.polynomial import spacing_of
from epq_minlp.rules.price_caps import with_price_caps
from epq_minlp.rules.system import ALWAYS, Role, Rules
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.solvers.decomposition.modes import ENDS, modes_of
from epq_minlp.solvers.decomposition.price_grid import Grid
from epq_minlp.solvers.decomposition.private import private_variables
from epq_minlp.solvers.decomposition.ties import ties_of
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.clock import Clock

INF = math.inf
#: A whole number with this multiple of its row's size as its weight is a switch, which no LP can hold.
_HUGE = 1e5
#: Up to this many products each have columns of their own in the LP. More are pooled into about `_GROUPS` groups.
_FEW, _GROUPS, _GROUPS_A_ROW = 40, 16, 3


class Node(NamedTuple):
    """A part of all plans: each mode's ranges, in the kernel's table, and those of the shared variables."""

    table: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def copy(self) -> "Node":
        return Node(self.table.copy(), self.low.copy(), self.high.copy())


class Plant:
    """Maximises objective @ entries + gains @ variables + constant, within

    lower <= weights @ entries + variable_weights @ variables <= upper.

    Entries are the quantities of each product's chosen mode (`modes`), and variables are the user's shared ones.
    A formula counts as a variable that is free within its range, which relaxes the rules.
    """

    def __init__(
        self,
        rules: Rules,
        clock: Clock,
        gap: float,
        yardstick: float | None = None,
        keep_rows: bool = False,
        within: Boxes | None = None,
    ) -> None:
        """With `keep_rows` no row is turned into a range, so that each gets the whole of its price.

        `within` is a box that is known to hold a best plan.
        """
        self.rules = rules
        self.clock = clock
        self.count = int(rules.owner[-1]) + 1
        self.gap = gap
        self.yardstick = yardstick_of(rules.p) if yardstick is None else yardstick
        low, high = rules.lower, rules.upper
        self.is_empty = False
        if not keep_rows or len(rules.free_prices):
            tightener = BoundTightener(rules)
            box = tightener.narrowed(within or tightener.whole_range(), progress=0.5)
            capped = with_price_caps(rules, box)
            self.is_empty = not box.size
            if box.size and keep_rows:
                high = np.where(capped.high < box.high, 2 * capped.high, high[:, None])[:, 0]
            elif box.size:
                low, high = capped.low[:, 0], capped.high[:, 0]

        sizes = _row_sizes(rules, low, high)
        switches = _switches(rules, sizes)
        formulas = np.array([definition.column for definition in rules.formulas], int)
        is_shared_row = np.diff(rules.rows.matrix[:, : rules.first_extra].indptr) > len(ENDS)
        shared = np.append(formulas, switches[np.flatnonzero(is_shared_row)].indices)
        helpers = rules.plant.helpers if rules.plant else np.zeros(0, int)
        shared = np.append(shared, rules.plant.columns) if rules.plant else shared
        private = {} if keep_rows or self.is_empty else private_variables(rules, low, high, shared)
        self.modes = modes = modes_of(rules, low, high, private, absorb=not keep_rows)
        self.p = rules.p.take(modes.way)
        self.grid = None
        if rules.plant and rules.plant.problem.prices and modes.is_on_grid.any():
            self.grid = Grid(rules.plant.problem.prices, rules.problem.integer, self.p, modes.is_on_grid)
            self.grid.narrow(modes.table)
        self.firsts = np.searchsorted(modes.product, np.arange(self.count))

        is_variable = np.arange(len(rules.names)) >= rules.first_extra
        is_variable[helpers] = False
        for block in private.values():
            is_variable[block.columns] = False
        self.variables = np.flatnonzero(is_variable)
        self.is_whole = rules.step[self.variables] > 0
        self.ties = ties_of(rules, self.variables) if self.is_whole.any() else []
        self.root = Node(modes.table, low[self.variables], high[self.variables])
        self.root.table[kernel.ROW["floor"]] *= self.kernel_gap / kernel.SEARCH_GAP
        if yardstick is not None:
            self.root.table[kernel.ROW["floor"]] = kernel.SEARCH_GAP * yardstick / self.count
        self.objective = rules.objective @ modes.columns
        self.gains = rules.objective[self.variables]
        self.constant = -float(rules.fixed_costs.sum())
        self._take_rows(sizes, switches, keep_rows)
        self._pool()

    @property
    def kernel_gap(self) -> float:
        return max(1e-4 * self.gap, kernel.SEARCH_GAP)

    def p_of(self, mode: np.ndarray) -> Parameters:
        """Of one mode for each product."""
        return self.rules.p if self.count == self.rules.count else self.p.take(mode)

    def _take_rows(self, sizes: np.ndarray, switches: sparse.csr_array, keep_rows: bool) -> None:
        rules = self.rules
        rows = self.rules.rows
        modes = self.modes
        # The kernel keeps each product's fill rate by itself, and the modes hold the choices together.
        is_kernels = np.isin(rows.role, (Role.BUILT_IN, Role.CHOICE))
        is_kernels[list(rules.limit_rows.values())] = False
        is_limited = np.isfinite(rows.lower) | np.isfinite(rows.upper)
        #: The rows of the rules that come first among ours.
        self.rows = np.flatnonzero(is_limited & ~modes.replaced & ~is_kernels & (rows.role != Role.IMPLIED))
        matrix = rows.matrix[self.rows]
        more = len(modes.lower)
        self.weights = sparse.vstack([matrix @ modes.columns, modes.lines], format="csr")
        self.by_entry = sparse.csr_array(self.weights.T)
        nothing = sparse.csr_array((more, len(self.variables)))
        self.switches = sparse.vstack([switches[self.rows][:, self.variables], nothing], format="csr")
        self.variable_weights = sparse.vstack([matrix[:, self.variables], nothing], format="csr") - self.switches
        guards = rows.guard[self.rows]
        self.guards = np.append(
            np.where(guards == ALWAYS, ALWAYS, np.searchsorted(self.variables, guards)), [ALWAYS] * more
        ).astype(int)
        lower, upper = rows.lower[self.rows], rows.upper[self.rows]
        if not keep_rows:
            lower, upper = _on_their_grids(rules, matrix, lower, upper)
        self.lower, self.upper = np.append(lower, modes.lower), np.append(upper, modes.upper)
        typical = np.append(_typical_quantities(rules)[:, modes.way].ravel(), np.ones(len(modes.product)))
        self.sizes = np.append(sizes[self.rows], 1e-2 * (abs(modes.lines) @ typical))

    def _pool(self) -> None:
        """Products that draw on the same rows are pooled, so that the LP does not grow with the plant."""
        terms = self.weights.tocoo()
        modes = len(self.modes.product)
        products = self.modes.product[terms.col % modes]
        self.group = np.arange(self.count)
        if self.count > _FEW:
            touches = sparse.csr_array((np.ones(len(products)), (products, terms.row)), (self.count, len(self.lower)))
            touches.data[:] = 1.0
            kind = np.unique(touches @ np.random.default_rng(0).random(len(self.lower)), return_inverse=True)[1]
            groups = _GROUPS
            if kind.max() > max(_GROUPS, _GROUPS_A_ROW * len(self.lower)):  # As where each has its own choice of lines.
                kind, groups = 0 * kind, max(_GROUPS, _GROUPS_A_ROW * len(self.lower))
            parts = -(-np.bincount(kind) * groups // self.count)
            rank = (
                np.argsort(np.argsort(kind, kind="stable")) - (np.cumsum(np.bincount(kind)) - np.bincount(kind))[kind]
            )
            self.group = (np.cumsum(parts) - parts)[kind] + rank % parts[kind]
        self.groups = int(self.group.max()) + 1
        #: Each group's use of each row that it draws on is `pairs @ entries`.
        keys, pair = np.unique(self.group[products] * len(self.lower) + terms.row, return_inverse=True)
        self.pair_group, self.pair_row = np.divmod(keys, max(len(self.lower), 1))
        self.pairs = sparse.csr_array((terms.data, (pair, terms.col)), (len(keys), self.weights.shape[1]))

    def limits_in(self, node: Node) -> tuple[np.ndarray, np.ndarray]:
        """The rows' limits. A row with a guard or a switch has none until the node has fixed those."""
        if not len(self.variables):
            return self.lower, self.upper
        is_open = node.low < node.high
        applies = ((self.guards == ALWAYS) | (node.low[self.guards] > 0.5)) & (abs(self.switches) @ is_open == 0)
        shift = self.switches @ np.where(is_open, 0.0, node.low)
        return np.where(applies, self.lower - shift, -INF), np.where(applies, self.upper - shift, INF)


def _typical_quantities(rules: Rules) -> np.ndarray:
    """A row for each of a product's columns."""
    p = rules.p
    Q1, _, D1 = rules.policy_of(rules.lower)
    Q2, _, D2 = rules.policy_of(rules.upper)
    D = np.maximum(np.clip(p.demand_size / 2, D1, D2), 1e-3 * p.demand_size)
    revenue = p.yardstick
    economic = np.sqrt(p.K * D / np.maximum(economics.least_stock_cost(p, D), 1e-3 * p.H))
    Q = np.clip(np.maximum(economic, 1e-6 * revenue / p.H), Q1, Q2)
    return np.array([Q, Q, D, p.price_size, D / Q, Q, Q, revenue, revenue])


def _row_sizes(rules: Rules, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """What a row's tolerance is relative to: its limit, unless its terms dwarf that."""
    rows = rules.rows
    reach = np.maximum(np.abs(low), np.abs(high))
    typical = np.where((rules.step == 0) & (reach < 1e12), 1e-3 * reach, 0.0)
    typical[: rules.first_extra] = _typical_quantities(rules).ravel()
    terms = abs(rows.matrix) @ typical
    sides = np.array([rows.lower, rows.upper])
    limit = np.where(np.isfinite(sides), np.abs(sides), 0.0).max(axis=0)
    size = np.where(limit > 0, np.maximum(limit, 1e-4 * terms), 1e-2 * terms)
    largest = abs(rows.matrix).max(axis=1).toarray().ravel() if len(size) else size
    return np.where(size > 0, size, np.where(largest > 0, largest, 1.0))


def _switches(rules: Rules, sizes: np.ndarray) -> sparse.csr_array:
    terms = rules.rows.matrix.tocoo()
    is_switch = (
        (terms.col >= rules.first_extra) & (rules.step[terms.col] > 0) & (np.abs(terms.data) > _HUGE * sizes[terms.row])
    )
    return sparse.csr_array((terms.data[is_switch], (terms.row[is_switch], terms.col[is_switch])), terms.shape)


def _on_their_grids(
    rules: Rules, matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where whole lots at 30 each share a budget of 1000, 990 is all that they can use."""
    lower, upper = lower.copy(), upper.copy()
    is_stepped = (abs(matrix) @ (rules.step == 0).astype(float) == 0) & (np.diff(matrix.indptr) > 0)
    for row in np.flatnonzero(is_stepped):
        span = slice(*matrix.indptr[row : row + 2])
        steps = np.unique(matrix.data[span] * rules.step[matrix.indices[span]])
        if len(steps) <= 50 and (spacing := spacing_of([Fraction(step) for step in steps.tolist()])):
            step = float(spacing)
            lower[row] = max(lower[row], np.ceil(lower[row] / step - 1e-9 - 1e-13 * abs(lower[row] / step)) * step)
            upper[row] = min(upper[row], np.floor(upper[row] / step + 1e-9 + 1e-13 * abs(upper[row] / step)) * step)
    return lower, upper
