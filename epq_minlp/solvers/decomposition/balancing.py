"""One mode for each product of a large plant, such that the rows carry about what they do in the mixture.

Rounding each product on its own leaves some rows too full and others too empty. Here a small MILP weighs what a mode
loses at the mixture's prices against what the products lose by having to give way on a row.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from epq_minlp.highs import minimise
from epq_minlp.model import cycles
from epq_minlp.model.quantities import QUANTITIES
from epq_minlp.rules.columns import PRODUCT_COLUMNS
from epq_minlp.solvers.decomposition.branching import Spread
from epq_minlp.solvers.decomposition.offers import search, worths_at

#: The MILP has so many modes for each row, beside each product's best one.
_MODES_A_ROW = 6
#: Giving way is costed in steps, which end where a row's price has moved by these shares.
_STEPS = np.array([0.0, 0.01, 0.03, 0.06, 0.12, 0.25, 0.5])
#: The share by which prices are raised to see how far the products give way.
_PROBE = 0.1
_MOST_SECONDS = 2.0
_OPTIONS = {"mip_max_nodes": 50, "mip_abs_gap": 0.25, "mip_allow_restart": False}


class _ByMode(NamedTuple):
    """Each mode's best policy at some prices."""

    #: Rows Q, B and D.
    point: np.ndarray
    value: np.ndarray
    #: Of each row of the plant.
    use: sparse.csc_array


def balanced(spread: Spread, money: float) -> np.ndarray | None:
    """Rows Q, B, D and mode. `money` is a loss that matters."""
    plant, prices = spread.plant, spread.dual.prices
    rows, product = np.flatnonzero(prices), plant.modes.product
    here, dearer = (_by_mode(spread, factor * prices) for factor in (1.0, 1 + _PROBE))
    best = np.lexsort((-here.value, product))[plant.firsts]
    loss = here.value[best][product] - here.value
    others = np.setdiff1d(np.flatnonzero(np.isfinite(loss)), best)
    others = others[np.argsort(loss[others])[: _MODES_A_ROW * len(rows)]]
    if not len(others):
        return None

    # Each row is in money, at its price.
    worth = sparse.diags_array(prices[rows] / money)
    use = worth @ here.use[rows]
    mixed = (spread.mixture.weights[:, plant.pair_group] * [each.use for each in spread.dual.offers]).sum(axis=0)
    room = worth @ np.bincount(plant.pair_row, mixed, len(prices))[rows] - use[:, best].sum(axis=1)
    give = np.maximum((use - worth @ dearer.use[rows])[:, best].sum(axis=1), 0.0) / _PROBE
    widths = np.column_stack([np.outer(give, np.diff(_STEPS)), np.full(len(rows), np.inf)]).ravel()
    slopes = (_STEPS[:-1] + _STEPS[1:]) / 2
    over, under = (np.tile(np.append(slopes, last), len(rows)) for last in (10.0, 1.0))

    steps = sparse.kron(sparse.eye_array(len(rows)), np.ones((1, len(_STEPS))))
    owners, owner = np.unique(product[others], return_inverse=True)
    one_each = sparse.csr_array((np.ones(len(others)), (owner, np.arange(len(others)))))
    found = minimise(
        np.concatenate([loss[others] / money, over, under]),
        sparse.block_array([[use[:, others] - use[:, best[product[others]]], -steps, steps], [one_each, None, None]]),
        (np.append(room, np.zeros(len(owners))), np.append(room, np.ones(len(owners)))),
        (0.0, np.concatenate([np.ones(len(others)), widths, widths])),
        wholes=len(others),
        options=_OPTIONS | {"time_limit": float(np.clip(plant.clock.deadline.left() / 4, 0.01, _MOST_SECONDS))},
    )
    if found is None:
        return None
    taken = others[found.values[: len(others)] > 0.5]
    best[product[taken]] = taken
    return np.vstack([here.point[:, best], best])


@np.errstate(all="ignore")
def _by_mode(spread: Spread, prices: np.ndarray) -> _ByMode:
    plant = spread.plant
    found = search(plant, spread.node.table, worths_at(plant, prices))
    cycle = cycles.cycle_of(plant.p, found.Q, found.B, found.D)
    entries = np.array([*(QUANTITIES[name].value(plant.p, cycle) for name in PRODUCT_COLUMNS), np.ones(len(found.Q))])
    entries = np.where(np.isfinite(entries) & np.isfinite(found.value), entries, 0.0).ravel()
    places = np.arange(len(entries))
    by_mode = sparse.csr_array((entries, (places, places % len(found.Q))))
    return _ByMode(np.array(found[:3]), found.value, sparse.csc_array(plant.weights @ by_mode))
