"""Stock decays, with the exact exponential.

In each unit of time the share `decay` of the stock is lost, and its unit cost with it. There are no defects and
no shortages. Its relative is Abad (1996).
"""

import math
from typing import Annotated

import pyomo.environ as pyo
from annotated_types import Gt


def define(
    item: pyo.Block,
    a: float,
    b: float,
    P: float,
    K: float,
    C: float,
    H: float,
    setup_time: float = 0.0,
    decay: Annotated[float, Gt(0)] = 0.2,
) -> None:
    Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
    S = item.price = pyo.Var(bounds=(0, a / b))
    D = item.demand = pyo.Expression(expr=a - b * S)
    item.keeps_up = pyo.Constraint(expr=D / P <= 1)

    peak = item.peak_stock = pyo.Expression(
        expr=Q if math.isinf(P) else (P - D) * (1 - pyo.exp(-decay * Q / P)) / decay
    )
    T = item.cycle_time = pyo.Expression(expr=Q / P + pyo.log(1 + decay * peak / D) / decay)
    made = item.made = pyo.Expression(expr=Q / T)
    item.utilisation = pyo.Expression(expr=made / P + setup_time / T)

    # What is made and not sold has decayed, which gives the mean stock.
    item.average_stock = pyo.Expression(expr=(made - D) / decay)
    item.profit = pyo.Expression(expr=S * D - K / T - C * made - H * item.average_stock)
