"""Periods without a sale. They have no row, or no price, but they are part of the time in which the rest was sold."""

import numpy as np

#: Zeros are no part of the usual scatter if the sales at their price lie so many standard deviations above them,
_FAR_OFF = 3.0
#: as far as so many periods with sales show, and if they are less than this share of all periods.
_ENOUGH, _RARE = 8, 1 / 3
#: With so many lines in a period, chance alone leaves hardly any empty.
_BUSY = 3.0


def is_shut_when_empty(lines: int, periods_with_sales: int, periods: int) -> bool:
    """Whether a history has so many lines that a period without any must be a shutdown."""
    usual = lines / max(periods_with_sales, 1)
    return usual >= _BUSY and periods - periods_with_sales > 2 * periods * np.exp(-usual)


def far_off(price: np.ndarray, quantity: np.ndarray, is_empty: np.ndarray) -> np.ndarray:
    """Those of the empty periods that the price and chance cannot explain."""
    S, D = price[~is_empty], quantity[~is_empty]
    if len(S) < _ENOUGH or is_empty.mean() > _RARE or not is_empty.any():
        return np.zeros(len(price), bool)
    x = S - S.mean()
    slope = x @ D / (x @ x) if np.ptp(S) > 0 else 0.0
    scatter = np.std(D - slope * x, ddof=2)
    return is_empty & (D.mean() + slope * (price - S.mean()) > _FAR_OFF * scatter)


def without_sales_by(controls: dict[str, np.ndarray], quantity: np.ndarray) -> np.ndarray:
    """The periods under a flag, a level or a month that never has a sale. No regression can tell its effect."""
    is_closed = np.zeros(len(quantity), bool)
    has_sales = quantity > 0
    if has_sales.all() or not has_sales.any():
        return is_closed
    for columns in controls.values():
        flags = columns[:, np.isin(columns, (0, 1)).all(axis=0)] > 0
        if flags.size:
            groups = np.column_stack([flags, ~flags.any(axis=1)])
            is_closed |= groups[:, ~groups[has_sales].any(axis=0)].any(axis=1)
    return is_closed
