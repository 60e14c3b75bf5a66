"""The paper's model: defects are reworked at the end of each run, and all demand waits in a shortage.

Change it, and run `epq solve MODEL --variant THIS_FILE.py`. The arguments are the inputs. Each Var is a
decision, each Constraint a part of the domain, and each Expression a quantity. Only `profit` is required.
"""

import pyomo.environ as pyo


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
) -> None:
    Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
    B = item.backorder_level = pyo.Var(domain=pyo.NonNegativeIntegers)
    S = item.price = pyo.Var(bounds=(0, a / b))
    D = item.demand = pyo.Expression(expr=a - b * S)

    item.peak_stock = pyo.Expression(expr=Q * (1 - (1 + R) * D / P) - B)
    item.keeps_up = pyo.Constraint(expr=D / P <= 1 - R)
    item.clears_backorders = pyo.Constraint(expr=item.peak_stock >= 0)

    # The stock would rise by this much if the whole lot were made at the pace of its first pass.
    rise = Q * (1 - R - D / P) / (1 - R)
    item.fill_rate = pyo.Expression(expr=1 - B / rise)
    item.cycle_time = pyo.Expression(expr=Q / D)
    item.utilisation = pyo.Expression(expr=(1 + R) * D / P + setup_time * D / Q)

    # The paper's mean stock, with its square completed. A proof can then see that it is never negative.
    in_stock = (rise - B) ** 2 / (2 * rise) + Q * R**3 * D / P / (2 * (1 - R))
    waiting = B**2 / (2 * rise)
    costs = C * (1 + R) * D + (K + F * B) * D / Q + H * in_stock + W * waiting
    item.profit = pyo.Expression(expr=S * D - costs)
