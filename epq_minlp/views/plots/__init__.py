"""One function a plot. Each draws on `ax`, or on a new figure, and returns the axes."""

from epq_minlp.views.plots._comparison import comparison
from epq_minlp.views.plots._decisions import profit_across, profit_along
from epq_minlp.views.plots._demand_fit import demand_fit
from epq_minlp.views.plots._performance_profile import performance_profile
from epq_minlp.views.plots._profit_by_price import profit_by_price
from epq_minlp.views.plots._profit_by_product import profit_by_product
from epq_minlp.views.plots._profit_surface import profit_surface
from epq_minlp.views.plots._risk import gain_risk, price_risk
from epq_minlp.views.plots._schedule import gantt, stock_curves
from epq_minlp.views.plots._stock_cycle import stock_cycle
from epq_minlp.views.plots._sweep import sweep
from epq_minlp.views.plots._tornado import tornado

__all__ = [
    "comparison",
    "demand_fit",
    "gain_risk",
    "gantt",
    "performance_profile",
    "price_risk",
    "profit_across",
    "profit_along",
    "profit_by_price",
    "profit_by_product",
    "profit_surface",
    "stock_curves",
    "stock_cycle",
    "sweep",
    "tornado",
]
