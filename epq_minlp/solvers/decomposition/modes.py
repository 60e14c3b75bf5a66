"""Every product's modes as columns of the kernel's table, with the rules that the kernel can keep by itself."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epq_minlp.model import curves, economics
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.parameters import Parameters
from epq_minlp.rules.columns import DEMAND, LEVEL, LOT, PEAK, PRICE, SETUPS
from epq_minlp.rules.plant_choices import NONE
from epq_minlp.rules.system import ALWAYS, Role, Rules
from epq_minlp.solvers.decomposition.private import WIDTH, Private
from epq_minlp.solvers.decomposition.ways import choices_in_modes, is_ruled_out
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.kernel import ROW

#: The table's rows for the two ends of Q, B and D.
ENDS = np.array([(ROW[f"{name}1"], ROW[f"{name}2"]) for name in "QBD"])
_ROUNDING = 4e-15


class Modes(NamedTuple):
    """A mode is a way to make a product, with its private whole numbers set, at today's price or at a new one.

    Entry q * modes + m is entry q of a line of mode m.
    """

    product: np.ndarray
    #: Its position among the products of the rules.
    way: np.ndarray
    #: Whether its price must lie on the grid of the price rules.
    is_on_grid: np.ndarray
    table: np.ndarray
    #: Each column of the rules, in terms of the entries. It is 0 for variables that are not private.
    columns: sparse.csr_array
    #: Rules of single modes that are left for the prices: lower <= lines @ entries <= upper.
    lines: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    #: The rows of the rules that all this replaces.
    replaced: np.ndarray


def modes_of(rules: Rules, low: np.ndarray, high: np.ndarray, private: dict[int, Private], absorb: bool) -> Modes:
    """Without `absorb` the kernel keeps no row, so that each has a price."""
    counts = np.ones(rules.count, int)
    for k, block in private.items():
        counts[k] = max(len(block.modes), 1)
    may_stay = rules.plant.prices.stays != NONE if rules.plant else np.zeros(rules.count, bool)
    counts *= 1 + may_stay
    way = np.repeat(np.arange(rules.count), counts)
    first = np.cumsum(counts) - counts
    p = rules.p.take(way)
    total = len(way)
    stays = may_stay[way] & (np.arange(total) - first[way] >= counts[way] // 2)
    table = _table(rules, p, low, high, way)
    entries = np.arange((WIDTH - 1) * total)
    lifted = [(entries // total * rules.count + way[entries % total], entries, np.ones(len(entries)))]
    kept: list[tuple[int, np.ndarray, float, float]] = []
    replaced = np.zeros(len(rules.rows.names), bool)

    for k, block in private.items():
        replaced[block.rows] = True
        if not block.modes:
            kernel.rule_out(table, way == k)
        for m, mode in enumerate(block.modes * (1 + may_stay[k]), first[k]):
            variables, places = np.nonzero(mode.variables)
            lifted.append((block.columns[variables], places * total + m, mode.variables[variables, places]))
            for line, lower, upper in zip(mode.lines, mode.lower, mode.upper, strict=True):
                if not _absorbed(table[:, m], p.take(m), line, lower, upper):
                    kept += [(m, line, *sides) for sides in _homogeneous(lower, upper)]
    if absorb:
        for row, k, line in _own_rows(rules):
            modes = range(first[k], first[k] + counts[k])
            taken = [
                _absorbed(table[:, m], p.take(m), line, rules.rows.lower[row], rules.rows.upper[row]) for m in modes
            ]
            replaced[row] = all(taken)
    is_on_grid = np.zeros(total, bool)
    if rules.plant:
        _hold_todays_prices(table, p, np.where(stays, rules.plant.searched.today[way], np.nan))
        lifted += choices_in_modes(rules, rules.plant, way, stays)
        kernel.rule_out(table, is_ruled_out(rules.plant, way, stays, low, high))
        is_on_grid = (rules.plant.prices.steps[way] != NONE) & ~stays
    tidy(table, rules.problem.integer)

    rows, places, weights = map(np.concatenate, zip(*lifted, strict=True))
    columns = sparse.csr_array((weights, (rows, places)), shape=(len(rules.names), WIDTH * total))
    lines = np.array([line for _, line, _, _ in kept]).reshape(-1, WIDTH)
    lower, upper = (np.array([rule[side] for rule in kept]) for side in (2, 3))
    # The limit goes into the constant, so that a mode that is not chosen keeps its rule with 0.
    lines[:, -1] -= np.where(np.isfinite(upper), upper, lower)
    places = np.add.outer([m for m, *_ in kept], np.arange(WIDTH) * total).astype(int).ravel()
    matrix = sparse.csr_array((lines.ravel(), places, np.arange(len(kept) + 1) * WIDTH), (len(kept), WIDTH * total))
    matrix.eliminate_zeros()
    lower, upper = (np.where(np.isfinite(side), 0.0, side) for side in (lower, upper))
    return Modes(
        product=rules.owner[way],
        way=way,
        is_on_grid=is_on_grid,
        table=table,
        columns=columns,
        lines=matrix,
        lower=lower,
        upper=upper,
        replaced=replaced,
    )


@np.errstate(all="ignore")
def _hold_todays_prices(table: np.ndarray, p: Parameters, prices: np.ndarray) -> None:
    """A price of NaN holds nothing."""
    first, last = ENDS[DEMAND]
    D = np.where(np.isnan(prices), np.nan, economics.demand_at(p, prices))
    table[first], table[last] = np.fmax(table[first], D), np.fmin(table[last], D)
    is_free = economics.has_free_price(p, D)
    kernel.rule_out(table, is_free & ((prices < table[ROW["top_price"]]) | (prices > table[ROW["last_price"]])))
    table[ROW["top_price"], is_free] = table[ROW["last_price"], is_free] = prices[is_free]


def _table(rules: Rules, p: Parameters, low: np.ndarray, high: np.ndarray, product: np.ndarray) -> np.ndarray:
    table = kernel.table_of(p._replace(unit_space=1.0, setup_time=0.0), {}, rules.problem.integer, len(product))
    for quantity, (first, last) in enumerate(ENDS):
        table[first] = low[rules.of(quantity)][product]
        table[last] = np.minimum(high[rules.of(quantity)][product], FARTHEST if quantity != DEMAND else math.inf)
    table[ROW["space"]] = high[rules.of(PEAK)][product]
    table[ROW["top_price"]] = np.maximum(p.top_price, low[rules.of(PRICE)][product])
    table[ROW["last_price"]] = np.minimum(economics.highest_price_at(p, 0 * p.a), high[rules.of(PRICE)][product])
    return table


def _homogeneous(lower: float, upper: float) -> list[tuple[float, float]]:
    """A range as rows with one limit each."""
    if lower == upper:
        return [(lower, upper)]
    sides = []
    if math.isfinite(lower):
        sides.append((lower, math.inf))
    if math.isfinite(upper):
        sides.append((-math.inf, upper))
    return sides


def _own_rows(rules: Rules) -> list[tuple[int, int, np.ndarray]]:
    """The rows that always apply, and have one or two of a single product's columns and nothing else."""
    rows = rules.rows
    found = []
    lengths = np.diff(rows.matrix.indptr)
    is_only_way = np.bincount(rules.owner)[rules.owner] == 1
    for row in np.flatnonzero((lengths >= 1) & (lengths <= 2) & (rows.guard == ALWAYS) & (rows.role != Role.IMPLIED)):
        span = slice(*rows.matrix.indptr[row : row + 2])
        quantities, products = np.divmod(rows.matrix.indices[span], rules.count)
        if quantities.max() < WIDTH - 1 and products[0] == products[-1] and is_only_way[products[0]]:
            line = np.zeros(WIDTH)
            line[quantities] = rows.matrix.data[span]
            found.append((int(row), int(products[0]), line))
    return found


def _absorbed(spec: np.ndarray, p: Parameters, line: np.ndarray, lower: float, upper: float) -> bool:
    """Put lower <= line <= upper into a column of the table, if the kernel knows such a limit."""
    used = np.flatnonzero(line[:-1]).tolist()
    constant = line[-1]
    if not used:
        if not lower - 1e-11 * abs(constant) <= constant <= upper + 1e-11 * abs(constant):
            kernel.rule_out(spec)
        return True
    weight = line[used[-1]]
    low, high = sorted(((lower - constant) / weight, (upper - constant) / weight))
    if used == [PRICE] and curves.is_fixed(p):
        return False
    if used == [PRICE]:
        spec[ROW["top_price"]] = max(spec[ROW["top_price"]], low)
        spec[ROW["last_price"]] = min(spec[ROW["last_price"]], high)
        used = [DEMAND]
        low, high = (economics.demand_at(p, end) for end in (high, low))
    if used in ([LOT], [LEVEL], [DEMAND]):
        first, last = ENDS[used[0]]
        spec[first], spec[last] = max(spec[first], low), min(spec[last], high)
        return True
    if low > 0 or (low > -math.inf and len(used) > 1):
        return False
    if used == [PEAK]:
        spec[ROW["space"]] = min(spec[ROW["space"]], high)
        return True
    # Machine time is D(time_per_sale + setup_time/Q).
    per_unit = p.time_per_sale
    share = line[DEMAND] / weight
    is_time = (used == [DEMAND, SETUPS] and share > 0 and per_unit > 0) or (used == [SETUPS] and per_unit == 0)
    if is_time and spec[ROW["capacity"]] == math.inf:
        spec[ROW["setup_time"]] = per_unit / share if per_unit else 1.0
        spec[ROW["capacity"]] = high * spec[ROW["setup_time"]]
        return True
    return False


def tidy(table: np.ndarray, integer: bool) -> None:
    """Ends go onto their grids, and ranges that rounding has crossed are kept."""
    for (first, last), step in zip(ENDS[:2], (table[ROW["step"]], float(integer)), strict=True):
        unit = np.where(step > 0, step, 1.0)
        table[first] = np.where(
            step > 0, np.ceil(table[first] / unit * (1 - _ROUNDING) - 1e-9) * unit + 0.0, table[first]
        )
        table[last] = np.where(step > 0, np.floor(table[last] / unit * (1 + _ROUNDING) + 1e-9) * unit, table[last])
    demands = np.where(table[ROW["curve"]] == kernel.LINE, table[ROW["a"]], np.abs(table[ENDS[2, 1]]))
    for (first, last), size in zip(ENDS, (table[ENDS[0, 0]], table[ENDS[0, 0]], demands), strict=True):
        touching = (table[first] > table[last]) & (table[first] - table[last] <= 1e-13 * size)
        table[first, touching] = table[last, touching] = np.maximum(table[last, touching], 0.0)
    kernel.rule_out(table, np.minimum(table[ROW["space"]], table[ROW["capacity"]]) < 0)
