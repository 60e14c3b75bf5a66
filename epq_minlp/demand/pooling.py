"""Columns that are not in use, but may tell apart products that are fitted as one."""

import shlex

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from epq_minlp.demand.cell_words import MOST_KINDS
from epq_minlp.demand.columns import flag_for
from epq_minlp.demand.header_words import LABELS, words_of
from epq_minlp.demand.sales import Sales
from epq_minlp.demand.suspicions import SAMPLE, keys_of
from epq_minlp.errors import quote

_TIMES = {"date", "datum", "time", "day", "weekday", "week", "month", "quarter", "period", "season", "year"}
_MOVES_WITH_THE_PRICE = _TIMES | {"price", "discount", "cost", "promo", "promotion", "campaign", "uom"}
#: Their orders differ in size whatever is sold.
_BUYERS = {"customer", "cust", "client", "account", "buyer", "kunde", "channel", "country", "region", "store", "terms"}
#: The standard deviations of the levels' logarithms that count. Two levels then lie 6% and 50% apart.
_PRICES_APART, _SALES_APART = 0.03, 0.2
_MOST_NAMED = 2


def pooled_products(sales: Sales, product: np.ndarray, price: np.ndarray, quantity: np.ndarray) -> list[str]:
    """Warnings of the columns that are named like products, or whose levels differ in price or in sales."""
    rows = np.flatnonzero((price[:SAMPLE] > 0) & (quantity[:SAMPLE] > 0) & (product[:SAMPLE] >= 0))
    headers = _candidates(sales)
    if len(rows) < 8 or not headers:
        return []
    head, own = sales.head(SAMPLE), keys_of(product[rows])
    log_price, log_quantity = np.log(price[rows]), np.log(quantity[rows])
    signs = {}
    for header in headers:
        groups = keys_of(own, head.frame[header].to_numpy()[rows])
        is_split = own.max() < groups.max() < len(rows) / 3
        if is_split and (sign := _sign(head, header, groups, own, log_price, log_quantity)):
            signs[header] = sign

    products = "".join(f"--product {shlex.quote(header)} " for header in sales.columns.products)
    what = "its values are fitted together" if products else "all lines are fitted as one product"
    return [
        f"{signs[header][1]}, but {what}. Give {products}--product {shlex.quote(header)} to fit each, "
        f"or {flag_for(header, 'ignore')}."
        for header in sorted(signs, key=signs.__getitem__, reverse=True)[:_MOST_NAMED]
    ]


def _candidates(sales: Sales) -> list[str]:
    """Not those that have a role, nor those of which a warning speaks already."""
    columns = sales.columns
    taken = {*columns.worth_reading, columns.order}
    free = [header for header in sales.frame if header not in taken and not words_of(header) & _MOVES_WITH_THE_PRICE]
    return [header for header in free if not any(quote(header) in warning for warning in sales.warnings)]


def _sign(
    sales: Sales, header: str, groups: np.ndarray, own: np.ndarray, log_price: np.ndarray, log_quantity: np.ndarray
) -> tuple[float, str] | None:
    """How strongly it suggests products, and why. Customers of a known product may well order different amounts."""
    has_products = bool(sales.columns.products)
    numbers = sales.numbers(header)
    if numbers is not None and (np.any(np.nan_to_num(numbers) % 1) or (has_products and _has_many(numbers))):
        return None
    apart, explained = _difference(groups, own, log_price)
    is_strong = explained > 0.5 or (numbers is None and not has_products)
    if apart > _PRICES_APART and is_strong:
        return 2 + explained, f"Prices differ by {quote(header)}"
    if has_products:
        return None
    if words_of(header) <= LABELS:
        return 2.0, f"{quote(header)} may name products"
    apart, explained = _difference(groups, own, log_quantity)
    if apart > _SALES_APART and numbers is None and not words_of(header) & _BUYERS:
        return explained, f"Sales differ by {quote(header)}"
    return None


def _has_many(numbers: np.ndarray) -> bool:
    return len(pd.unique(numbers)) > MOST_KINDS


def _difference(groups: np.ndarray, own: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """Within products: the standard deviation between groups, and its share of the variance. 0 if it may be chance."""

    def residuals(keys: np.ndarray) -> tuple[float, int]:
        left = values - (np.bincount(keys, values) / np.bincount(keys))[keys]
        return float(left @ left), len(values) - int(keys.max()) - 1

    (total, more), (within, fewer) = residuals(own), residuals(groups)
    ratio = (total - within) / (more - fewer) / max(within / fewer, 1e-300)
    between = total / more - within / fewer
    if between <= 0 or fdtrc(more - fewer, fewer, ratio) > 1e-3:
        return 0.0, 0.0
    return float(np.sqrt(between)), between / (total / more)
