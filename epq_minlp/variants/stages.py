"""A line of stages, with lots that are whole multiples.

The last stage is the paper's model. Up to three stages come before it, numbered backwards from 1, and each makes
a whole multiple of the next one's lot. Such a stage has no defects, hands over one of those lots as soon as it is
made and the rest as they are needed, and pays for the stock that waits. Its relative is Cárdenas-Barrón et al. (2012).
"""

from typing import Annotated

import pyomo.environ as pyo
from annotated_types import Ge, Gt, Le

Positive = Annotated[float, Gt(0)]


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
    stages_before: Annotated[int, Ge(1), Le(3)] = 2,
    setup_cost_1: Positive = 1500.0,
    holding_cost_1: Positive = 4.0,
    production_rate_1: Positive = 1500.0,
    setup_cost_2: Positive = 4000.0,
    holding_cost_2: Positive = 1.0,
    production_rate_2: Positive = 3000.0,
    setup_cost_3: Positive | None = None,
    holding_cost_3: Positive | None = None,
    production_rate_3: Positive | None = None,
) -> None:
    stages = {
        1: (setup_cost_1, holding_cost_1, production_rate_1),
        2: (setup_cost_2, holding_cost_2, production_rate_2),
        3: (setup_cost_3, holding_cost_3, production_rate_3),
    }
    if {value is not None for value in stages[3]} != {stages_before == 3}:
        raise ValueError("stages_before: 3 goes together with setup_cost_3, holding_cost_3 and production_rate_3.")

    Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
    B = item.backorder_level = pyo.Var(domain=pyo.NonNegativeIntegers)
    S = item.price = pyo.Var(bounds=(0, a / b))
    item.multiple = pyo.Var(range(1, stages_before + 1), domain=pyo.PositiveIntegers)
    D = item.demand = pyo.Expression(expr=a - b * S)

    item.peak_stock = pyo.Expression(expr=Q * (1 - (1 + R) * D / P) - B)
    item.keeps_up = pyo.Constraint(expr=D / P <= 1 - R)
    item.clears_backorders = pyo.Constraint(expr=item.peak_stock >= 0)
    item.cycle_time = pyo.Expression(expr=Q / D)
    item.utilisation = pyo.Expression(expr=(1 + R) * D / P + setup_time * D / Q)

    rise = Q * (1 - R - D / P) / (1 - R)
    in_stock = (rise - B) ** 2 / (2 * rise) + Q * R**3 * D / P / (2 * (1 - R))
    costs = C * (1 + R) * D + (K + F * B) * D / Q + H * in_stock + W * B**2 / (2 * rise)

    item.stage_keeps_up = pyo.ConstraintList()
    lot = Q
    for stage, multiple in item.multiple.items():
        setup, holding, rate = stages[stage]
        item.stage_keeps_up.add(D / rate <= 1)
        costs += setup * D / (multiple * lot) + holding * lot * ((multiple - 1) * (1 - D / rate) + D / rate) / 2
        lot = multiple * lot
    item.profit = pyo.Expression(expr=S * D - costs)
