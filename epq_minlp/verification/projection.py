"""Moving a point that holds to a solver's tolerance onto the limits and the user's rules. Whole numbers stay."""

import numpy as np
from scipy import sparse

from epq_minlp.highs import minimise
from epq_minlp.model import curves, cycles, economics
from epq_minlp.rules.columns import DEMAND, LEVEL, LOT, PRICE, PRODUCT_COLUMNS
from epq_minlp.rules.system import Role, Rules, Values

#: No decision moves by more than this share of its size. More would be a change of plan, not of rounding.
_LARGEST_MOVE = 1e-3
_NUDGE = 1e-7
#: A row is met if it misses by less than this share of its terms, and a strict one if it clears them by that share.
_MET, _CLEAR = 4e-15, 1e-12
_MOST_STEPS = 4


@np.errstate(all="ignore")
def projected(rules: Rules, values: np.ndarray) -> np.ndarray:
    """The nearest point that holds the rows whose guards are 1, by Newton steps; else the last that was reached."""
    for _ in range(_MOST_STEPS):
        at = rules.evaluate(values, formulas_only=True)
        move = _step(rules, at)
        if move is None:
            break
        moved = np.clip(at.values[:, 0] + move, rules.lower, rules.upper)
        values = np.where(np.abs(moved) <= 1e-9 * np.abs(move), np.clip(0.0, rules.lower, rules.upper), moved)
    return values


def _step(rules: Rules, at: Values) -> np.ndarray | None:
    """None if there is nothing to mend, or no small move mends it."""
    values, sizes = at.values[:, 0], np.nan_to_num(at.sizes[:, 0], posinf=0.0)
    matrix, limit, is_strict = _inequalities(rules, at)
    size = abs(matrix) @ sizes + np.abs(limit)
    excess = matrix @ values - limit + _CLEAR * size * is_strict
    known = np.isfinite(excess)
    if not np.any(excess[known] > np.where(is_strict, _CLEAR / 2, _MET)[known] * size[known]):
        return None

    scale = _scales(rules, at, matrix, limit)
    is_noise = np.abs(excess) <= _MET / 4 * size
    size = abs(matrix) @ scale + np.abs(limit)
    known &= size > 0  # A limit of 0 on something that no product uses is always met.
    # In units of the worst violation, the LP's own tolerance is negligible.
    unit = (excess / size)[known].max()
    near = np.flatnonzero(known & (excess / size > -1e9 * unit))
    rows = sparse.diags_array(1 / size[near]) @ matrix[near] @ sparse.diags_array(scale)
    links = _links(rules, at, scale)
    is_decision = np.isin(np.arange(len(values)), rules.decisions)
    reach = np.where(_may_move(rules, values), np.where(is_decision, _LARGEST_MOVE / unit, np.inf), 0.0)
    room = np.where(is_noise, 0.0, -excess / size)[near] / unit
    zeros = np.zeros(links.shape[0])
    found = minimise(
        np.tile(np.where(is_decision, 1.0, 1e-3), 2),
        sparse.block_array([[rows, -rows], [links, -links]]),
        (np.append(np.full(len(room), -np.inf), zeros), np.append(room, zeros)),
        (0.0, np.tile(reach, 2)),
    )
    return None if found is None else np.subtract(*found.values.reshape(2, -1)) * unit * scale


def _inequalities(rules: Rules, at: Values) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The rows that apply and the columns' ranges, as matrix @ columns <= limit, and which of them are strict."""
    rows, applies = rules.rows, rules.applies(at.values)[:, 0] & (rules.rows.role != Role.IMPLIED)
    matrix = sparse.vstack([rows.matrix[np.flatnonzero(applies)], sparse.eye_array(len(rules.names))], format="csr")
    upper, lower = np.append(rows.upper[applies], rules.upper), np.append(rows.lower[applies], rules.lower)
    is_strict = np.append(rows.strict[applies], np.zeros(len(rules.names), bool))
    above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
    return (
        sparse.vstack([matrix[above], -matrix[below]], format="csr"),
        np.append(upper[above], -lower[below]),
        np.append(is_strict[above], np.zeros(len(below), bool)),
    )


def _may_move(rules: Rules, values: np.ndarray) -> np.ndarray:
    may_move = (rules.step == 0) & np.isfinite(values)
    D = values[rules.of(DEMAND)]
    may_move[rules.of(LEVEL)] &= cycles.build_rate(rules.p, D) > 0
    may_move[rules.of(DEMAND)] &= ~(economics.has_free_price(rules.p, D) & rules.is_used[rules.of(PRICE)])
    return may_move


def _scales(rules: Rules, at: Values, matrix: sparse.csr_array, limit: np.ndarray) -> np.ndarray:
    """A size for each column. One that is about 0 here gets a share of the size at which it would fill a row."""
    scale = np.nan_to_num(at.sizes[:, 0], posinf=0.0)
    scale[rules.of(LEVEL)] = scale[rules.of(LOT)]
    # On a bent curve the price follows the demand's relative changes, however small the demand is.
    D, demands = at.values[rules.of(DEMAND), 0], scale[rules.of(DEMAND)]
    tells_price = rules.is_used[rules.of(PRICE)] & ~curves.is_line(rules.p) & (D > 0)
    demands[tells_price] = np.minimum(demands, 10 * D)[tells_price]
    terms, follows = sparse.coo_array(matrix), slice(rules.of(DEMAND).stop, None)
    for _ in range(3):
        size = abs(matrix) @ scale + np.abs(limit)
        fills = np.zeros(len(scale))
        is_shared = np.diff(matrix.indptr)[terms.row] > 1
        np.fmax.at(fills, terms.col, np.nan_to_num(is_shared * size[terms.row] / np.abs(terms.data), posinf=0.0))
        scale[follows] = np.maximum(scale, 1e-3 * np.minimum(fills, rules.upper - rules.lower))[follows]
    return np.where(scale > 0, scale, 1.0)


def _links(rules: Rules, at: Values, scale: np.ndarray) -> sparse.csr_array:
    """How the quantities and formulas that rows use follow their inputs, as equations in scaled moves."""
    values, count = at.values[:, 0], rules.count
    entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    followers = np.arange(rules.of(DEMAND).stop, rules.first_extra)
    for quantity in (LOT, LEVEL, DEMAND):
        # Less demand and a smaller lot stay within the domain, and so do more backorders.
        direction = _NUDGE if quantity == LEVEL else -_NUDGE
        nudged = values.copy()
        nudged[rules.of(quantity)] += direction * scale[rules.of(quantity)]
        with np.errstate(invalid="ignore"):
            slopes = (rules.evaluate(nudged, True).values[followers, 0] - values[followers]) / direction
        inputs = np.tile(np.arange(count) + quantity * count, len(PRODUCT_COLUMNS) - 3)
        entries.append((followers, inputs, slopes / scale[followers]))
    for definition in rules.formulas:
        slopes = definition.slopes(values, _NUDGE * scale) / _NUDGE / scale[definition.column]
        entries.append((np.full(len(definition.inputs), definition.column), np.array(definition.inputs), slopes))
    defined, inputs, slopes = map(np.concatenate, zip(*entries, strict=True))
    slopes = np.clip(np.nan_to_num(slopes), -1e9, 1e9)
    links = sparse.csr_array((slopes, (defined, inputs)), shape=(len(values),) * 2) - sparse.eye_array(len(values))
    free_prices = rules.of(PRICE).start + np.flatnonzero(economics.has_free_price(rules.p, values[rules.of(DEMAND)]))
    return sparse.csr_array(links)[np.setdiff1d(defined, free_prices)]
