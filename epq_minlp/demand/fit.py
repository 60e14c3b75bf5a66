"""`fit_demand`: from a sales history to a demand curve for each product."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epq_minlp.demand.choices import FITTED_CURVES, Choices, Names, make_choices
from epq_minlp.demand.cost_rows import CostRows, Costs, cost_rows, opened_costs
from epq_minlp.demand.costs import with_costs
from epq_minlp.demand.history import History
from epq_minlp.demand.regression import Design, Estimate
from epq_minlp.demand.sales import read_sales
from epq_minlp.demand.series import Series
from epq_minlp.demand.timeline import ENDED
from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.files.disk import PathLike
from epq_minlp.files.model_file import ModelFile
from epq_minlp.files.tables.options import SHEET_SUFFIXES, TableOptions
from epq_minlp.model import curves

_FEW_POINTS, _MANY_PRODUCTS = 8, 300
_WEAK_R_SQUARED = 0.5
#: The warnings that put a recommendation in doubt. No summary leaves them out.
_UNSURE_SLOPE = "Weak fit: the slope's interval includes 0, so the best price is very uncertain."
_INELASTIC = "Demand is inelastic, so the best price will be the highest that is allowed."
GRAVE_WARNINGS = (_UNSURE_SLOPE, _INELASTIC, ENDED)
_FIGURES = (
    *(f"demand_{name}{end}" for name in ("intercept", "slope") for end in ("", "_low", "_high")),
    *("r_squared", "observations", "min_price", "max_price", "warning", "demand_curve", "elasticity", "covariance"),
)


class _NotGiven(int):
    """1, unless the dates say otherwise."""


NOT_GIVEN = _NotGiven(1)


class Fit(NamedTuple):
    series: Series
    #: None, with a reason, where the product cannot be fitted.
    estimate: Estimate | None
    reason: str | None = None
    #: With the curve "best": each curve's a, b and error on unseen data, or why it has none.
    rivals: dict[str, dict[str, Any]] | None = None


@dataclass(frozen=True)
class Fits:
    history: History
    fits: list[Fit]

    def record(self, k: int) -> dict[str, Any]:
        periods, columns = self.history.periods_per_year, self.history.sales.columns.to_dict()
        common = {"columns": columns, "period": self.history.period, "periods_per_year": float(periods)}
        return _record(self.fits[k], periods) | common

    def records(self) -> list[dict[str, Any]]:
        return [self.record(k) for k in range(len(self.fits))]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.records())

    def cost_rows(self, costs: Costs, options: TableOptions) -> CostRows:
        sales = self.history.sales
        columns = {h: role for h, role in self.history.choices.columns.items() if h not in sales.columns.roles}
        names: Any = sales.columns.to_dict()["product"]
        return cost_rows(costs, names, replace(options, columns=columns), sales.currency)


def fit_demand(
    frame: pd.DataFrame | PathLike,
    *,
    price: str | None = None,
    quantity: str | None = None,
    product: Names = None,
    periods_per_year: float = NOT_GIVEN,
    curve: str = "linear",
    control: Names = None,
    date: str | None = None,
    period: str | None = None,
    season: bool = False,
    trend: bool = False,
    where: Mapping[str, object] | None = None,
    costs: pd.DataFrame | PathLike | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    stockouts: bool = False,
    returns: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Regress quantity on price, from a DataFrame or a file: one row for each product, or one in all.

    price, quantity, product, date: the columns, where their names are not the usual ones; several for `product`
    periods_per_year: periods in the model's unit of time; by default 1, or a year's if the dates are used
    curve:            "linear", "exponential", "constant_elasticity", or "best" by cross-validation
    control:          further columns that move the sales; `season` and `trend` add those from the date
    period:           "day", "week" or "month", to add transactions up
    where:            column -> the value, or the values, of the rows to keep
    costs:            a table of the products' other fields, or a model file; the result is then a table for `Problem`
    stockouts:        leave out the periods without a sale, which otherwise count as 0
    returns:          column -> the value, or the values, that mark a line as a return
    columns:          header -> its role, such as "revenue" or "ignore"; for the costs, its field
    date_order:       "dmy", "mdy" or "ymd", where the dates do not show it; the rest are those of `read_table`

    Each row has `demand_curve`, `demand_intercept` and `demand_slope` with 95% intervals (`_low`, `_high`) and their
    `covariance`, the `elasticity` at the mean price, `r_squared`, `observations`, the observed `min_price` and
    `max_price`, the `units_sold` per unit of time at their `mean_price`, and a `warning` where the fit is weak.
    A product that cannot be fitted has a `reason` in place of a curve.
    """
    choices = make_choices(
        price=price,
        quantity=quantity,
        product=product,
        date=date,
        date_order=date_order,
        period=period,
        periods_per_year=None if periods_per_year is NOT_GIVEN else periods_per_year,
        season=season,
        trend=trend,
        control=control,
        where=where,
        curve=curve,
        stockouts=stockouts,
        returns=returns,
        columns=columns,
        has_costs=costs is not None,
    )
    options = TableOptions(sheet, decimal, encoding)
    opened = opened_costs(costs, options)
    notes: list[str]
    fits = fit_sales(frame, choices.for_model(opened.time) if isinstance(opened, ModelFile) else choices, options)
    table, notes = (
        (fits.to_frame(), []) if opened is None else with_costs(fits.records(), fits.cost_rows(opened, options))
    )
    for note in (*fits.history.warnings, *notes):
        warnings.warn(note, EpqWarning, stacklevel=2)
    return table


def fit_sales(source: pd.DataFrame | PathLike, choices: Choices, options: TableOptions) -> Fits:
    """Raises InputError if no product at all can be fitted, unless the fits are for a model, which needs them all."""
    if not isinstance(source, pd.DataFrame | str) and not hasattr(source, "__fspath__"):
        raise InputError(f"expected a DataFrame or a path, not {type(source).__name__}.")
    path = None if isinstance(source, pd.DataFrame) else Path(source)
    if choices.has_costs and not (path and path.suffix.lower() in SHEET_SUFFIXES):
        options = replace(options, sheet=None)  # It is that of the costs.
    with _blamed(path):
        history = History(read_sales(path or source, choices, options), choices)
        fits = [_fit(series, choices.curve, len(history.names) > _MANY_PRODUCTS) for series in history.series()]
        if not fits or not (choices.is_for_a_model or any(fit.estimate for fit in fits)):
            reasons = [
                f"product {quote(fit.series.name)}: {fit.reason}" if fit.series.name else str(fit.reason)
                for fit in fits
            ]
            raise InputError(*(reasons or ["there are no sales to fit."]), *history.warnings)
    return Fits(history, fits)


@contextmanager
def _blamed(path: Path | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (error if path is None or str(error).startswith(str(path)) else error.at(str(path))) from None


def _fit(series: Series, curve: str, is_one_of_many: bool) -> Fit:
    rivals = None
    try:
        design = Design(series, is_one_of_many)
        if curve == "best":
            rivals = {name: _trial(design, name) for name in FITTED_CURVES}
            errors = {name: own.get("error", math.inf) for name, own in rivals.items()}
            curve = min(errors, key=errors.__getitem__)
        estimate = design.estimate(curve)
        _check_size(curve, estimate.mean)
    except InputError as error:
        return Fit(series, None, str(error))
    return Fit(series, estimate, None, rivals)


def _trial(design: Design, curve: str) -> dict[str, Any]:
    try:
        mean, error = design.trial(curve)
        _check_size(curve, mean)
    except InputError as fault:
        return {"reason": str(fault)}
    return {"mean": mean, "error": error}


def _check_size(curve: str, mean: np.ndarray) -> None:
    if curves.in_logarithms(curve) and not abs(mean[0]) < 60:
        raise InputError("the curve is too steep to be believed, since the price hardly varies. Choose the linear one.")


def _intercept(curve: str, level: float, periods: float) -> float:
    return periods * (level if not curves.in_logarithms(curve) else math.exp(min(level, 700)))


def _coefficients(curve: str, mean: np.ndarray, periods: float) -> tuple[float, float]:
    """a and b, per unit of the model's time."""
    return _intercept(curve, float(mean[0]), periods), float(mean[1]) * (
        periods if not curves.in_logarithms(curve) else 1
    )


def _record(fit: Fit, periods: float) -> dict[str, Any]:
    series, estimate = fit.series, fit.estimate
    record: dict[str, Any] = {"name": series.name, **dict.fromkeys(_FIGURES), "observations": len(series.price)}
    record |= {"controls": estimate.effects if estimate else {}, "reason": fit.reason}
    record |= {"units_sold": periods * series.sold, "mean_price": series.mean_price_paid}
    if estimate is None:
        return record | {"warning": " ".join(series.notes) or None}
    curve, reach, S = estimate.curve, estimate.reach, float(series.price.mean())
    for end, sign in (("", 0), ("_low", -1), ("_high", 1)):
        record[f"demand_intercept{end}"], record[f"demand_slope{end}"] = _coefficients(
            curve, estimate.mean + sign * reach, periods
        )
    a, b = record["demand_intercept"], record["demand_slope"]
    units = np.array([periods, periods] if not curves.in_logarithms(curve) else [a, 1.0])
    doubts = {
        f"Weak fit: {'the fit' if series.controls else 'price'} explains only {max(estimate.r_squared, 0):.0%} of the "
        "variation in sales.": estimate.r_squared < _WEAK_R_SQUARED,
        _UNSURE_SLOPE: record["demand_slope_low"] <= 0,
        f"There are only {len(series.price)} points.": len(series.price) < _FEW_POINTS,
        _INELASTIC: curves.BY_NAME[curve].has_pole and b <= 1,
    }
    record |= {
        "r_squared": estimate.r_squared,
        "min_price": float(series.price.min()),
        "max_price": float(series.price.max()),
        "warning": " ".join([*(doubt for doubt, applies in doubts.items() if applies), *series.notes]) or None,
        "demand_curve": curve,
        "elasticity": curves.BY_NAME[curve].elasticity(a, b, S),
        "covariance": (estimate.covariance * np.outer(units, units)).tolist(),
    }
    if fit.rivals:
        record["curves"] = {name: _rival(name, own, periods) for name, own in fit.rivals.items()}
    return record


def _rival(curve: str, own: dict[str, Any], periods: float) -> dict[str, Any]:
    if "reason" in own:
        return own
    a, b = _coefficients(curve, own["mean"], periods)
    return {"demand_intercept": a, "demand_slope": b, "error": own["error"]}
