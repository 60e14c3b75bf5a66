"""The setup cost and the defect rate can be bought down.

To lower the setup cost from K to k costs setup_investment * log(K / k) in each unit of time, and likewise for the
defect rate. Neither falls below its minimum, so a minimum at today's value rules that investment out. The rest
is the paper's model. Its relative is Porteus (1986).
"""

from typing import Annotated

import pyomo.environ as pyo
from annotated_types import Ge, Gt


def define(
    item: pyo.Block,
    a: float,
    b: float,
    P: float,
    K: float,
    C: float,
    H: float,
    W: float,
    R: float = 0.0,
    F: float = 0.0,
    setup_time: float = 0.0,
    setup_investment: Annotated[float, Ge(0)] = 200.0,
    quality_investment: Annotated[float, Ge(0)] = 150.0,
    min_setup_cost: Annotated[float, Gt(0)] = 1.0,
    min_defect_rate: Annotated[float, Gt(0)] = 0.001,
) -> None:
    Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
    B = item.backorder_level = pyo.Var(domain=pyo.NonNegativeIntegers)
    S = item.price = pyo.Var(bounds=(0, a / b))
    k = item.new_setup_cost = pyo.Var(bounds=(min(min_setup_cost, K), K))
    r = item.new_defect_rate = pyo.Var(bounds=(min(min_defect_rate, R), R))
    D = item.demand = pyo.Expression(expr=a - b * S)

    item.peak_stock = pyo.Expression(expr=Q * (1 - (1 + r) * D / P) - B)
    item.keeps_up = pyo.Constraint(expr=1 - r >= D / P)
    item.clears_backorders = pyo.Constraint(expr=item.peak_stock >= 0)
    item.cycle_time = pyo.Expression(expr=Q / D)
    item.utilisation = pyo.Expression(expr=(1 + r) * D / P + setup_time * D / Q)

    for_setups = setup_investment * pyo.log(K / k) if min_setup_cost < K else 0
    for_quality = quality_investment * pyo.log(R / r) if min_defect_rate < R else 0
    item.invested = pyo.Expression(expr=for_setups + for_quality)

    rise = Q * (1 - r - D / P) / (1 - r)
    in_stock = (rise - B) ** 2 / (2 * rise) + Q * r**3 * D / P / (2 * (1 - r))
    costs = C * (1 + r) * D + (k + F * B) * D / Q + H * in_stock + W * B**2 / (2 * rise)
    item.profit = pyo.Expression(expr=S * D - costs - item.invested)
