"""The paper's model on every curve, typed as a variant of the user's own. The same judges then hold for it."""

import pyomo.environ as pyo


def define(
    item: pyo.Block,
    a: float,
    P: float,
    R: float,
    K: float,
    C: float,
    H: float,
    F: float,
    W: float,
    b: float = 1.0,
    setup_time: float = 0.0,
    max_price: float | None = None,
    demand_curve: str = "linear",
) -> None:
    Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
    B = item.backorder_level = pyo.Var(domain=pyo.NonNegativeIntegers)
    S = item.price = pyo.Var(bounds=(0, max_price))
    if demand_curve == "fixed":
        S.fix(max_price or 0.0)
    if demand_curve == "linear":
        S.setub(min(a / b, a / b if max_price is None else max_price))
    curves = {"linear": a - b * S, "exponential": a * pyo.exp(-b * S), "constant_elasticity": a * S**-b, "fixed": a}
    D = item.demand = pyo.Expression(expr=curves[demand_curve])

    rise = Q * (1 - R - D / P) / (1 - R)
    item.peak_stock = pyo.Expression(expr=Q * (1 - (1 + R) * D / P) - B)
    item.keeps_up = pyo.Constraint(expr=D / P <= 1 - R)
    item.clears_backorders = pyo.Constraint(expr=item.peak_stock >= 0)

    item.revenue = pyo.Expression(expr=S * D)
    item.made = pyo.Expression(expr=(1 + R) * D)
    item.reworked = pyo.Expression(expr=R * D)
    item.scrapped = pyo.Expression(expr=0)
    item.setups = pyo.Expression(expr=D / Q)
    item.utilisation = pyo.Expression(expr=item.made / P + setup_time * item.setups)
    item.fill_rate = pyo.Expression(expr=1 - B / rise)
    item.average_stock = pyo.Expression(expr=(rise - B) ** 2 / (2 * rise) + Q * R**3 * D / P / (2 * (1 - R)))
    costs = C * item.made + (K + F * B) * item.setups + H * item.average_stock + W * B**2 / (2 * rise)
    item.profit = pyo.Expression(expr=item.revenue - costs)
