"""The fitted demand line."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epq_minlp.studies.fit import CONFIDENCE, SalesColumns, fit_sales, sales_of
from epq_minlp.views.plots._style import SERIES, framed, legend, literal


def demand_fit(frame: pd.DataFrame, ax: Axes | None = None, *, periods_per_year: float = 1, **columns: Any) -> Axes:
    """Sales against price, with each product's fitted line and its confidence band. Takes what `fit_demand` takes."""
    from scipy import stats

    sales = sales_of(frame, SalesColumns(**columns), periods_per_year).dropna(subset=["price", "quantity"])
    fits = fit_sales(sales)
    title = f"Demand by price, with {CONFIDENCE:.0%} bands" + f" (first {len(SERIES)})" * (len(fits) > len(SERIES))
    ax = framed(ax, title, "Price", "Demand per unit of time")
    for fit, colour in zip(fits.itertuples(), SERIES, strict=False):
        own = sales if pd.isna(fit.name) else sales[sales["name"] == fit.name]
        S, D = own["price"].to_numpy(), own["quantity"].to_numpy()
        prices = np.linspace(S.min(), S.max(), 50)
        line = fit.demand_intercept - fit.demand_slope * prices
        variance = np.sum((D - fit.demand_intercept + fit.demand_slope * S) ** 2) / (len(S) - 2)
        leverage = 1 / len(S) + (prices - S.mean()) ** 2 / np.sum((S - S.mean()) ** 2)
        band = stats.t.ppf((1 + CONFIDENCE) / 2, len(S) - 2) * np.sqrt(variance * leverage)
        ax.fill_between(prices, line - band, line + band, color=colour, alpha=0.18, lw=0)
        ax.plot(S, D, "o", color=colour, ms=3.5, alpha=0.55, mew=0, rasterized=len(S) > 2000)
        name = "" if pd.isna(fit.name) else f" {literal(fit.name, 18)}: "
        ax.plot(
            prices, line, color=colour, lw=2, label=f"{name}{fit.demand_intercept:.4g} − {fit.demand_slope:.3g} × price"
        )
    legend(ax, 2)
    return ax
