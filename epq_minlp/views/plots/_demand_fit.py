"""The fitted demand curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epq_minlp.files.disk import PathLike
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.studies.demand.choices import make_choices
from epq_minlp.studies.demand.fit import NOT_GIVEN, Fits, fit_sales
from epq_minlp.studies.demand.regression import CONFIDENCE
from epq_minlp.views.plots._style import SERIES, framed, legend, literal, short

_FORMULAS = {
    "linear": "{} − {:.3g} × price",
    "exponential": "{} × exp(−{:.3g} × price)",
    "constant_elasticity": "{} × price^−{:.3g}",
}


def demand_fit(
    frame: pd.DataFrame | PathLike, ax: Axes | None = None, *, periods_per_year: float = NOT_GIVEN, **columns: Any
) -> Axes:
    """Sales against price, with each product's fitted curve and its confidence band. Takes what `fit_demand` takes.

    Where there are controls, each point is moved to their average.
    """
    options = TableOptions(*(columns.pop(key, None) for key in ("sheet", "decimal", "encoding")))
    choices = make_choices(periods_per_year=None if periods_per_year is NOT_GIVEN else periods_per_year, **columns)
    return draw_fits(fit_sales(frame, choices, options), ax)


def draw_fits(fits: Fits, ax: Axes | None = None) -> Axes:
    periods = fits.history.periods_per_year
    fitted = [
        (fit.series, fit.estimate, record)
        for fit, record in zip(fits.fits, fits.records(), strict=True)
        if fit.estimate
    ]
    title = f"Demand by price, with {CONFIDENCE:.0%} bands" + f" (first {len(SERIES)})" * (len(fitted) > len(SERIES))
    ax = framed(ax, title, "Price", "Demand per unit of time" + ",\nat average controls" * bool(fitted[0][0].controls))
    for (series, estimate, record), colour in zip(fitted, SERIES, strict=False):
        S, prices = series.price, np.linspace(series.price.min(), series.price.max(), 50)
        low, curve, high = (periods * estimate.demand(prices, shift) for shift in (-1, 0, 1))
        ax.fill_between(prices, low, high, color=colour, alpha=0.18, lw=0)
        ax.plot(S, periods * estimate.adjusted, "o", color=colour, ms=3.5, alpha=0.55, mew=0, rasterized=len(S) > 2000)
        name = f" {literal(series.name, 18)}: " if series.name else ""
        formula = _FORMULAS[estimate.curve].format(short(record["demand_intercept"]), record["demand_slope"])
        ax.plot(prices, curve, color=colour, lw=2, label=name + formula)
    legend(ax, 1 + all(estimate.curve == "linear" for _, estimate, _ in fitted))
    return ax
