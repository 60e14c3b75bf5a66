"""A lot goes to a buyer in a whole number of shipments.

Nothing leaves until the lot is made and its defects are reworked. Equal shipments then follow at equal intervals,
until the next lot starts. The buyer never runs short, and the profit is that of maker and buyer together. Its
relative is Cárdenas-Barrón, Sarkar and Treviño-Garza (2013).
"""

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
    R: float = 0.0,
    setup_time: float = 0.0,
    shipment_cost: Annotated[float, Gt(0)] = 50.0,
    buyer_holding_cost: Annotated[float, Gt(0)] = 40.0,
) -> None:
    Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
    n = item.shipments = pyo.Var(domain=pyo.PositiveIntegers)
    S = item.price = pyo.Var(bounds=(0, a / b))
    D = item.demand = pyo.Expression(expr=a - b * S)

    busy = (1 + R) * D / P
    item.keeps_up = pyo.Constraint(expr=busy <= 1)
    item.utilisation = pyo.Expression(expr=busy + setup_time * D / Q)
    item.cycle_time = pyo.Expression(expr=Q / D)
    item.shipment_size = pyo.Expression(expr=Q / n)
    item.peak_stock = pyo.Expression(expr=Q)

    item.buyer_stock = pyo.Expression(expr=Q * (busy + (1 - busy) / n) / 2)
    item.average_stock = pyo.Expression(expr=Q * ((1 + 2 * R) * D / P + (1 - 1 / n) * (1 - busy)) / 2)

    stock = H * item.average_stock + buyer_holding_cost * item.buyer_stock
    item.profit = pyo.Expression(expr=(S - C * (1 + R)) * D - (K + n * shipment_cost) * D / Q - stock)
