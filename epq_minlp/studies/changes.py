"""Whether the difference between two rows' profits says anything about their optima."""

import numpy as np
import pandas as pd

#: The column that marks a change which does not.
WITHIN_GAP = "change_within_gap"
#: All that `is_within_gap` reads.
FIGURES = ["profit", "bound", "gap"]
#: Two gaps that add up to no more than this do not show in a percentage with two decimals.
_NEGLIGIBLE = 2e-5


def figures_of(rows: pd.DataFrame) -> np.ndarray:
    return rows[FIGURES].to_numpy(float, na_value=np.nan)


def is_within_gap(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each pair of rows of `FIGURES`, whether the change is no larger than their gaps together, in money.

    A row without a bound has an endless gap. A row without a profit has no change to mark.
    """
    profit, bound, gap = rows.T
    other_profit, other_bound, other_gap = others.T
    change = np.abs(profit - other_profit)
    is_larger = change > (bound - profit) + (other_bound - other_profit)
    is_negligible = gap + other_gap <= _NEGLIGIBLE
    return ~np.isnan(change) & ~is_larger & ~is_negligible
