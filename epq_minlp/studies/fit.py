"""The demand line, D = a - b·S, from observed prices and quantities."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.tables.headers import NAME_HEADERS, clean, refuse_repeats, without_remark
from epq_minlp.model.fields import LARGEST
from epq_minlp.numerals import show, to_number

CONFIDENCE = 0.95
_FEWEST_POINTS = 3
_FEW_POINTS = 8
_WEAK_R_SQUARED = 0.5
_HEADERS = {
    "price": ("price", "unit_price", "selling_price", "sales_price", "average_price", "s"),
    "quantity": ("quantity", "qty", "units", "units_sold", "quantity_sold", "sold", "demand", "volume", "sales", "d"),
    "name": NAME_HEADERS,
}
_OPTIONS = {"price": "--price", "quantity": "--quantity", "name": "--product"}


class SalesColumns:
    """Finds the price, quantity and product columns: those named by the user, else by their usual names."""

    def __init__(self, price: str | None = None, quantity: str | None = None, product: str | None = None) -> None:
        self.named = {"price": price, "quantity": quantity, "name": product}

    def _candidates(self, headers: Sequence[str], role: str) -> list[str]:
        if (named := self.named[role]) is not None:
            return [h for h in headers if h == named] or [h for h in headers if _key(h) == _key(named)]
        return [header for header in headers if _key(header) in _HEADERS[role]]

    def knows(self, header: str) -> bool:
        return any(self._candidates([header], role) for role in _HEADERS)

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        matched: dict[str, str] = {}
        faults = []
        for role, option in _OPTIONS.items():
            found = self._candidates(headers, role)
            if role == "quantity" and len(found) > 1:  # Beside a count of units, "sales" is money.
                found = [header for header in found if _key(header) != "sales"]
            if len(found) > 1 and role != "name":
                faults.append(f"{' and '.join(map(quote, found))} could both be the {role}. Choose with {option}.")
            elif found and found[0] in matched:
                faults.append(f"the column {quote(found[0])} cannot be both the {matched[found[0]]} and the {role}.")
            elif found:
                matched[found[0]] = role
            elif (named := self.named[role]) is not None:
                faults.append(f"there is no column {quote(named)}. {suggest(named, headers)}")
            elif role != "name":
                faults.append(f"no column looks like the {role}. Name it with {option}. {suggest(role, headers)}")
        if faults:
            raise InputError(*faults)
        refuse_repeats(headers, matched)
        return matched


def _key(header: str) -> str:
    return re.sub(r"[\s_-]+", "_", without_remark(clean(header)).lower())


def fit_demand(
    frame: pd.DataFrame,
    *,
    price: str | None = None,
    quantity: str | None = None,
    product: str | None = None,
    periods_per_year: float = 1,
) -> pd.DataFrame:
    """Least squares of quantity on price: one row for each product, or one in all.

    price, quantity, product: the columns, where their names are not the usual ones
    periods_per_year:         sales periods in the model's unit of time; 52 for weekly sales

    Each row has `demand_intercept` and `demand_slope` with 95% intervals (`_low`, `_high`), `r_squared`,
    `observations`, the observed `min_price` and `max_price`, and a `warning` where the fit is weak.
    """
    return fit_sales(sales_of(frame, SalesColumns(price, quantity, product), periods_per_year))


def sales_of(frame: pd.DataFrame, layout: SalesColumns, periods_per_year: float | str) -> pd.DataFrame:
    """The columns name, price and quantity, checked, with quantities per unit of the model's time."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a DataFrame, not {type(frame).__name__}.")
    periods = to_number(periods_per_year, "periods_per_year")
    if not 0 < periods < LARGEST:
        raise InputError(f"periods_per_year is {show(periods)}, but must be above 0, such as 52 for weekly sales.")
    frame = frame.rename(columns=str)
    headers = {role: header for header, role in layout.match(list(frame.columns), {}).items()}
    faults: list[str] = []

    def number(row: Any, cell: Any, header: str) -> float:
        try:
            value = math.nan if pd.isna(cell) else to_number(cell, header)
        except InputError as error:
            faults.extend(error.at(f"row {row}").faults)
            return math.nan
        if value < 0 or value > LARGEST:
            faults.append(
                f"row {row}: {header} is {show(value)}, but must be finite and 0 or more. Correct or remove the row."
            )
        return value

    price, quantity = (
        np.array([number(row, cell, headers[role]) for row, cell in frame[headers[role]].items()], float)
        for role in ("price", "quantity")
    )
    names: list[str | None] = [None] * len(frame)
    if "name" in headers:
        names = [None if pd.isna(cell) else str(cell).strip() for cell in frame[headers["name"]]]
        faults += [
            f"row {row}: {headers['name']} is empty. Fill it in, or remove the row."
            for row, name, x in zip(frame.index, names, price, strict=True)
            if not name and not math.isnan(x)
        ]
    if faults:
        raise InputError(*faults)
    sales = pd.DataFrame({"name": pd.Series(names, dtype=object), "price": price, "quantity": quantity * periods})
    return sales[sales["name"].notna()] if "name" in headers else sales


def fit_sales(sales: pd.DataFrame) -> pd.DataFrame:
    """A product that cannot be fitted is an error; every such product is listed."""
    rows = []
    faults: list[str] = []
    for name, group in sales.groupby(sales["name"].fillna(""), sort=False) if len(sales) else [("", sales)]:
        try:
            rows.append({"name": name or None} | _fit(group))
        except InputError as error:
            faults += (error.at(f"product {quote(name)}") if name else error).faults
    if faults:
        raise InputError(*faults, *["To fit the other products, remove these products' rows."] * bool(rows))
    return pd.DataFrame(rows)


def _fit(sales: pd.DataFrame) -> dict[str, Any]:
    from scipy import stats

    complete = sales.dropna(subset=["price", "quantity"])
    S, D, count = complete["price"].to_numpy(), complete["quantity"].to_numpy(), len(complete)
    if count < _FEWEST_POINTS:
        raise InputError(f"too few points: a line and its error need at least {_FEWEST_POINTS}, and there are {count}.")
    if np.ptp(S) <= 1e-12 * S.max():
        raise InputError(f"every sale was at a single price, {show(S[0])}. A slope needs sales at two prices or more.")
    line = stats.linregress(S, D)
    if not line.slope * np.ptp(S) < -1e-12 * D.max():
        raise InputError(
            f"demand {'rises' if line.slope > 0 else 'does not fall'} with price here (slope {line.slope:+.3g}), but "
            "the model needs it to fall. Check the columns, and look for a trend or season that moves both."
        )
    spread = stats.t.ppf((1 + CONFIDENCE) / 2, count - 2)
    a, b, a_error, b_error = line.intercept, -line.slope, spread * line.intercept_stderr, spread * line.stderr
    doubts = {
        f"Weak fit: price explains only {line.rvalue**2:.0%} of the variation in sales.": line.rvalue**2
        < _WEAK_R_SQUARED,
        "Weak fit: the slope's interval includes 0, so the best price is very uncertain.": b <= b_error,
        f"There are only {count} points.": count < _FEW_POINTS,
        f"Rows left out for lack of a price or a quantity: {len(sales) - count:,}.": count < len(sales),
    }
    return {
        "demand_intercept": a,
        "demand_intercept_low": a - a_error,
        "demand_intercept_high": a + a_error,
        "demand_slope": b,
        "demand_slope_low": b - b_error,
        "demand_slope_high": b + b_error,
        "r_squared": line.rvalue**2,
        "observations": count,
        "min_price": S.min(),
        "max_price": S.max(),
        "warning": " ".join(doubt for doubt, applies in doubts.items() if applies) or None,
    }
