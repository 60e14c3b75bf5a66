"""What a sales history may be other than one series for each product: money, several series, or transactions."""

import shlex

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from epq_minlp.demand.columns import flag_for
from epq_minlp.demand.header_words import RECEIPTS, key_of, words_of
from epq_minlp.demand.sales import Sales
from epq_minlp.errors import InputError, quote

_SERIES = {
    "store",
    "region",
    "retailer",
    "customer",
    "country",
    "type",
    "channel",
    "market",
    "city",
    "location",
    "shop",
    "brand",
    "state",
}
#: Other columns are looked at in so many rows.
SAMPLE = 300_000
TRANSACTIONS = "Give --period week (or day, or month) to add them up"


def check_quantity(sales: Sales, price: np.ndarray, quantity: np.ndarray, is_named: bool) -> list[str]:
    """Refuse a quantity that is money, unless the user has named it. Returns warnings."""
    header = sales.columns.quantity
    if header is None:
        return []
    with np.errstate(all="ignore"):
        units = (quantity / price)[:1000]
    is_known = np.isfinite(units) & (units != 0)
    sample = sales.head(1000)
    why, twin = "its cells show a currency" if header in sales.money else None, None
    if is_known.sum() >= 3 and np.ptp(price[:1000][is_known]) > 0:
        others = {h: sample.numbers(h) for h in sample.frame if h not in sales.columns.used}
        twins = (
            h for h, x in others.items() if x is not None and np.mean(np.isclose(units, x, rtol=0.01)[is_known]) > 0.9
        )
        if twin := next(twins, None):
            why = f"it is the price times {quote(twin)}"
        elif (
            "sales" in key_of(header)
            and np.all(np.abs(units - np.round(units))[is_known] < 1e-3)
            and np.prod(np.minimum(np.unique(price[:1000][is_known]), 10).clip(1)) > 1e3
        ):
            why = "it is always the price times a whole number"
    if why and not is_named:
        mend = (
            f"Give --quantity {shlex.quote(twin)}"
            if twin
            else f"Name the units sold with --quantity, or give {flag_for(header, 'revenue')}"
        )
        raise InputError(f"the column {quote(header)} holds money, not a quantity: {why}. {mend}.")
    if why:
        return [f"{quote(header)} looks like money, not a quantity: {why}."]
    has_cents = "sales" in key_of(header) and not is_named and np.any(np.nan_to_num(quantity) % 1)
    if not has_cents:
        return []
    return [f"{quote(header)} is taken for units sold. If it is money, give {flag_for(header, 'revenue')}."]


def _combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.factorize(first.astype(np.int64) * (second.max(initial=0) + 1) + second)[0]


def share_repeated(keys: np.ndarray) -> float:
    return 1 - (keys.max(initial=-1) + 1) / max(len(keys), 1)


def keys_of(*columns: np.ndarray) -> np.ndarray:
    """Rows that agree in all columns get the same number."""
    keys = pd.factorize(columns[0], use_na_sentinel=False)[0]
    for column in columns[1:]:
        keys = _combined(keys, pd.factorize(column, use_na_sentinel=False)[0])
    return keys


def _groupings(sales: Sales) -> dict[str, np.ndarray]:
    """The other columns that split the first rows into groups of some size."""
    head = sales.frame.head(SAMPLE)
    codes = {h: pd.factorize(head[h], use_na_sentinel=False)[0] for h in head if h not in sales.columns.used}
    return {
        h: own for h, own in codes.items() if 2 <= own.max(initial=0) + 1 <= len(own) / 3 and not RECEIPTS & words_of(h)
    }


def series_among(sales: Sales, series: np.ndarray, times: np.ndarray) -> list[str]:
    """The columns that tell apart the rows of one date, if each of their values has most of the dates."""
    series, times = keys_of(series[:SAMPLE]), keys_of(times[:SAMPLE])
    found: list[str] = []
    others = _groupings(sales)
    while others and len(found) < 3 and share_repeated(_combined(series, times)) > 0.02:
        split = {header: _combined(series, codes) for header, codes in others.items()}
        is_full = {h: own for h, own in split.items() if len(own) >= 0.4 * (own.max() + 1) * (times.max() + 1)}
        if not is_full:
            break
        best = min(
            is_full,
            key=lambda header: (round(share_repeated(_combined(is_full[header], times)), 2), is_full[header].max()),
        )
        series = is_full[best]
        found.append(best)
        del others[best]
    return found if share_repeated(_combined(series, times)) <= 0.02 else []


def several_series(sales: Sales, headers: list[str]) -> str:
    products = " ".join(f"--product {shlex.quote(header)}" for header in (*sales.columns.products, *headers))
    first = shlex.quote(headers[0])
    return (
        f"the rows look like several series, one for each {' and '.join(map(quote, headers))}. Give {products} to fit "
        f"each, --where {first}=VALUE to fit one, or --control {first} for one curve at their average."
    )


def overlooked(sales: Sales, series: np.ndarray, price: np.ndarray, quantity: np.ndarray) -> list[str]:
    """Warnings of other columns that explain much of what the price does not, and of signs of transactions."""
    warnings = [
        f"The column {quote(header)} suggests transactions. If so, give --date COLUMN --period week to add them up."
        for header in sales.frame
        if sales.columns.date is None
        and RECEIPTS & set(words := key_of(header).split("_"))
        and words[-1] in (*RECEIPTS, "id", "no", "number")
    ][:1]
    rows = np.flatnonzero((price[:SAMPLE] > 0) & (quantity[:SAMPLE] > 0))
    if len(rows) < 8:
        return warnings
    x, y, series = np.log(price[rows]), np.log(quantity[rows]), keys_of(series[rows])
    before = _unexplained(series, series, x, y)
    shares = {
        h: 1 - _unexplained(_combined(series, codes[rows]), series, x, y) / before
        for h, codes in _groupings(sales).items()
        if before > 1e-9 and not _follows_from_the_sale(sales, h, rows, series, price, quantity)
    }
    for header in sorted(shares, key=shares.__getitem__, reverse=True)[:2]:
        is_series = bool(_SERIES & words_of(header)) or sales.numbers(header) is None
        if shares[header] > max(0.1 if is_series else 0.25, 6 / len(rows)):
            more = several_series(sales, [header]) if is_series else f"give --control {shlex.quote(header)}."
            warnings.append(f"{quote(header)} explains {shares[header]:.0%} of what the price does not: {more}")
    return warnings


def _follows_from_the_sale(
    sales: Sales, header: str, rows: np.ndarray, series: np.ndarray, price: np.ndarray, quantity: np.ndarray
) -> bool:
    """Whether it is a multiple of the quantity or the revenue, as a total, a tax or a weight is. That is no control."""
    values = sales.head(SAMPLE).numbers_among(header)[rows]
    for base in (quantity[rows], price[rows] * quantity[rows]):
        ratios = pd.Series(values / base)
        usual = ratios.groupby(series).transform("median")
        if np.mean(np.isclose(ratios, usual, rtol=0.02, atol=0) & (usual != 0)) > 0.9:
            return True
    return False


def are_codes(sales: Sales, numbers: np.ndarray, product: np.ndarray) -> bool:
    """Whether a level for each of a few whole numbers explains the sales far better than a slope on them does."""
    columns, head = sales.columns, sales.head(SAMPLE)
    z = numbers[:SAMPLE]
    values = np.unique(z[np.isfinite(z)])
    if np.any(values % 1) or not 3 <= len(values) <= min(len(z) / 3, 500):
        return False
    x, y = (head.numbers_among(str(header or columns.revenue)) for header in (columns.price, columns.quantity))
    rows = np.flatnonzero(np.isfinite(x + y + z) & (product[:SAMPLE] >= 0))

    def residuals(groups: np.ndarray, *regressors: np.ndarray) -> tuple[float, int]:
        table = pd.DataFrame(np.column_stack([y, *regressors])[rows])
        centred = (table - table.groupby(groups).transform("mean")).to_numpy()
        left = centred[:, 0] - centred[:, 1:] @ np.linalg.lstsq(centred[:, 1:], centred[:, 0], rcond=None)[0]
        return float(left @ left), len(rows) - int(groups.max(initial=0)) - 1 - len(regressors)

    own = keys_of(product[rows])
    (by_slope, more), (by_levels, fewer) = residuals(own, x, z), residuals(keys_of(own, z[rows]), x)
    if not (0 < fewer < more and by_levels < 0.8 * by_slope * fewer / more and by_slope > 1e-12 * y[rows] @ y[rows]):
        return False
    ratio = (by_slope - by_levels) / (more - fewer) / max(by_levels / fewer, 1e-300)
    return bool(fdtrc(more - fewer, fewer, ratio) < 1e-3)


def _unexplained(groups: np.ndarray, series: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    """The residual variance, with a level for each group and a slope for each series."""
    counts = np.bincount(groups)
    x, y = (each - (np.bincount(groups, each) / counts)[groups] for each in (x, y))
    slopes = np.bincount(series, x * y) / np.maximum(np.bincount(series, x * x), 1e-300)
    free = len(x) - len(counts) - len(slopes)
    return float(np.sum((y - slopes[series] * x) ** 2) / free) if free > 2 else np.inf
