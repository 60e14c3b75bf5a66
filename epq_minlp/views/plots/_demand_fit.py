"""The fitted demand curves."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epq_minlp.demand.choices import make_choices
from epq_minlp.demand.fit import GRAVE_WARNINGS, NOT_GIVEN, Fit, Fits, fit_sales
from epq_minlp.demand.regression import CONFIDENCE
from epq_minlp.demand.series import Series
from epq_minlp.files.disk import PathLike
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.model import curves
from epq_minlp.views.plots._style import BLUE, GREY, INK, RED, SERIES, framed, legend, literal, short

#: More would not fit into one picture.
MOST_PANELS = 400


def demand_fit(
    frame: pd.DataFrame | PathLike, ax: Axes | None = None, *, periods_per_year: float = NOT_GIVEN, **columns: Any
) -> Axes:
    """Sales against price, with each product's fitted curve and its confidence band.

    Other keywords are those of `fit_demand`, except `costs`. Where there are controls,
    each point is moved to their average.
    """
    options = TableOptions(*(columns.pop(key, None) for key in ("sheet", "decimal", "encoding")))
    choices = make_choices(periods_per_year=None if periods_per_year is NOT_GIVEN else periods_per_year, **columns)
    return draw_fits(fit_sales(frame, choices, options), ax)


def draw_fits(fits: Fits, ax: Axes | None = None) -> Axes:
    fitted = [k for k, fit in enumerate(fits.fits) if fit.estimate]
    title = f"Demand by price, with {CONFIDENCE:.0%} bands"
    ax = _framed(ax, f"{title} (first {len(SERIES)})" if len(fitted) > len(SERIES) else title, fits.fits[fitted[0]])
    for k, colour in zip(fitted, SERIES, strict=False):
        name = fits.fits[k].series.name
        _draw_curve(ax, fits, k, colour, (f" {literal(name, 18)}: " if name else "") + _formula(fits.record(k)))
    legend(ax, 2 if all(not curves.in_logarithms(fits.record(k)["demand_curve"]) for k in fitted[: len(SERIES)]) else 1)
    return ax


def draw_fit(fits: Fits, k: int, ax: Axes) -> Axes:
    """One product. A doubtful fit is red."""
    fit = fits.fits[k]
    record = fits.record(k)
    ax = _framed(ax, "", fit)
    if fit.estimate:
        is_doubtful = any(grave in (record["warning"] or "") for grave in GRAVE_WARNINGS)
        _draw_curve(ax, fits, k, RED if is_doubtful else BLUE)
        remark = f"{_formula(record)}, R² {record['r_squared']:.2f}" + (", in doubt" if is_doubtful else "")
    else:
        _draw_units_sold(ax, fit.series, record["units_sold"])
        remark = literal(f"Not fitted: {record['reason']}", 56)
    name = literal(fit.series.name, 40) if fit.series.name else f"Demand by price, with its {CONFIDENCE:.0%} band"
    ax.set_title(name, loc="left", fontsize=11, fontweight="bold", color=INK, y=1.09)
    ax.text(0, 1.03, remark, transform=ax.transAxes, fontsize=9, color=INK)
    return ax


def _framed(ax: Axes | None, title: str, fit: Fit) -> Axes:
    at_average = ",\nat average controls" if fit.series.controls and fit.estimate else ""
    return framed(ax, title, "Price", f"Demand per unit of time{at_average}")


def _formula(record: dict[str, Any]) -> str:
    numbers = {"a": short(record["demand_intercept"]), "b": f"{record['demand_slope']:.3g}"}
    text = curves.BY_NAME[record["demand_curve"]].text.replace("-", "−").replace("*", "×")
    return re.sub(r"\b[ab]\b", lambda symbol: numbers[symbol[0]], text)


def _draw_curve(ax: Axes, fits: Fits, k: int, colour: str, label: str | None = None) -> None:
    series = fits.fits[k].series
    estimate = fits.fits[k].estimate
    periods = fits.history.periods_per_year
    assert estimate
    prices = np.linspace(series.price.min(), series.price.max(), 50)
    low, curve, high = (periods * estimate.demand(prices, shift) for shift in (-1, 0, 1))
    ax.fill_between(prices, low, high, color=colour, alpha=0.18, lw=0)
    _draw_points(ax, series.price[~series.is_closed], periods * estimate.adjusted, colour)
    ax.plot(prices, curve, color=colour, lw=2, label=label)


def _draw_units_sold(ax: Axes, series: Series, units_sold: float) -> None:
    """The periods are scaled to the units sold, as those of a curve are, so a lone sale is spread over its time."""
    if series.quantity.any() and units_sold > 0:
        _draw_points(ax, series.price, series.quantity * units_sold / series.quantity.mean(), GREY)
        ax.axhline(units_sold, color=GREY, lw=1, ls="--")


def _draw_points(ax: Axes, prices: np.ndarray, demands: np.ndarray, colour: str) -> None:
    ax.plot(prices, demands, "o", color=colour, ms=3.5, alpha=0.55, mew=0, rasterized=len(prices) > 2000)
