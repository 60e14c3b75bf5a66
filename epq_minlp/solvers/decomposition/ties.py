"""Rows that tie one product's Q, B or D to shared whole numbers, as when all lots fill the same number of pallets.

Prices alone would meet such a row with a mixture of lots. Once the numbers are branched on, it is a plain range.
"""

from typing import NamedTuple

import numpy as np

from epq_minlp.rules.columns import DEMAND
from epq_minlp.rules.system import ALWAYS, Role, Rules
from epq_minlp.solvers.decomposition.modes import ENDS


class Tie(NamedTuple):
    """lower <= the product's value on this axis + weights @ the variables <= upper."""

    axis: int
    product: int
    #: Positions among the shared variables.
    variables: np.ndarray
    weights: np.ndarray
    lower: float
    upper: float


def ties_of(rules: Rules, variables: np.ndarray) -> list[Tie]:
    rows = rules.rows
    ties = []
    is_whole = np.isin(np.arange(len(rules.names)), variables) & (rules.step > 0)
    terms = rows.matrix != 0
    wholes = terms @ is_whole.astype(int)
    others = terms @ (~is_whole).astype(int)
    for row in np.flatnonzero((wholes > 0) & (others == 1) & (rows.guard == ALWAYS) & (rows.role == Role.USERS)):
        line = rows.matrix[[row]]
        line.eliminate_zeros()
        is_shared = is_whole[line.indices]
        (column,) = line.indices[~is_shared]
        (weight,) = line.data[~is_shared]
        axis, product = divmod(int(column), rules.count)
        if axis <= DEMAND and np.sum(rules.owner == rules.owner[product]) == 1:
            lower, upper = sorted((rows.lower[row] / weight, rows.upper[row] / weight))
            places = np.searchsorted(variables, line.indices[is_shared])
            weights = line.data[is_shared] / weight
            ties.append(
                Tie(
                    axis=axis,
                    product=int(rules.owner[product]),
                    variables=places,
                    weights=weights,
                    lower=lower,
                    upper=upper,
                )
            )
    return ties


def narrow(table: np.ndarray, product: np.ndarray, ties: list[Tie], low: np.ndarray, high: np.ndarray) -> None:
    """Cut each mode's ranges down to what the variables' ranges allow. The caller puts them back on their grids."""
    for tie in ties:
        ends = tie.weights * np.array([low[tie.variables], high[tie.variables]])
        least, most = ends.min(axis=0), ends.max(axis=0)
        first, last = ENDS[tie.axis]
        modes = product == tie.product
        with np.errstate(invalid="ignore"):
            bottom = tie.lower - most.sum() - 1e-15 * np.abs(most).sum()
            top = tie.upper - least.sum() + 1e-15 * np.abs(least).sum()
        table[first, modes] = np.fmax(table[first, modes], bottom)
        table[last, modes] = np.fmin(table[last, modes], top)
