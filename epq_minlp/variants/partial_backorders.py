"""Only a share of the demand waits in a shortage, and the rest is lost.

That share stays the same until the last backorder is cleared. A lost sale costs its margin, and lost_sale_cost
besides. There are no defects. Its relative is Pentico, Drake and Toews (2009).
"""

from typing import Annotated

import pyomo.environ as pyo
from annotated_types import Ge, Gt, Le


def define(
    item: pyo.Block,
    a: float,
    b: float,
    P: float,
    K: float,
    C: float,
    H: float,
    W: float,
    setup_time: float = 0.0,
    waiting_share: Annotated[float, Gt(0), Le(1)] = 0.995,
    lost_sale_cost: Annotated[float, Ge(0)] = 5.0,
) -> None:
    Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
    B = item.backorder_level = pyo.Var(domain=pyo.NonNegativeIntegers)
    S = item.price = pyo.Var(bounds=(0, a / b))
    D = item.demand = pyo.Expression(expr=a - b * S)

    # While a lot is made in a shortage, the backorders fall by this share of it.
    fall = 1 - waiting_share * D / P
    item.keeps_up = pyo.Constraint(expr=D / P <= 1)
    item.clears_backorders = pyo.Constraint(expr=Q * fall >= B)

    # These are shares: of a lot, what goes to those who waited; and of all demand, what is sold.
    late = B / (Q * fall)
    sold = 1 / (1 + late * (1 - waiting_share) / waiting_share)
    item.lost_sales = pyo.Expression(expr=D * (1 - sold))
    item.fill_rate = pyo.Expression(expr=(1 - late) * sold)
    item.cycle_time = pyo.Expression(expr=Q / (D * sold))
    item.peak_stock = pyo.Expression(expr=Q * (1 - late) * (1 - D / P))
    item.utilisation = pyo.Expression(expr=D * sold * (1 / P + setup_time / Q))

    stock = H * Q * (1 - late) ** 2 * (1 - D / P) / 2 + W * B * late / (2 * waiting_share)
    item.profit = pyo.Expression(expr=sold * ((S - C + lost_sale_cost) * D - K * D / Q - stock) - lost_sale_cost * D)
