"""Each lot's defect rate is uniform, triangular or beta; the expected profit.

The rate has the mean R and starts at min_defect_rate; its shape then decides where it ends. `peak` places a
triangle's top, from 0 to 1, and alpha and beta are the shapes of a beta. A lot's rate is known only once it is
made, and the policy must work at the highest. The rest is the paper's model. The expectation is by Gauss-Jacobi
quadrature with `nodes` points on each smooth piece of the density. Its relative is Sarkar et al. (2014).
"""

from typing import Annotated, Literal

import pyomo.environ as pyo
from annotated_types import Ge, Gt, Le
from scipy.special import roots_sh_jacobi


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
    distribution: Literal["uniform", "triangular", "beta"] = "uniform",
    min_defect_rate: Annotated[float, Ge(0)] = 0.0,
    peak: Annotated[float, Ge(0), Le(1)] | None = None,
    alpha: Annotated[float, Gt(0)] | None = None,
    beta: Annotated[float, Gt(0)] | None = None,
    nodes: Annotated[int, Ge(2), Le(40)] = 8,
) -> None:
    # Each piece is a beta: its probability, its start and its width within 0 to 1, and its two shapes.
    top = 0.5 if peak is None else float(peak)
    pieces = {
        "uniform": [(1.0, 0.0, 1.0, 1.0, 1.0)],
        "triangular": [(top, 0.0, top, 2.0, 1.0), (1 - top, top, 1 - top, 1.0, 2.0)],
        "beta": [(1.0, 0.0, 1.0, float(alpha or 2), float(beta or 2))],
    }
    points: list[tuple[float, float]] = []
    for probability, start, width, left, right in pieces[distribution]:
        places, weights = roots_sh_jacobi(nodes, left + right - 1, left)
        points += zip((start + width * places).tolist(), (probability * weights / weights.sum()).tolist(), strict=True)

    spread = (R - min_defect_rate) / round(sum(place * weight for place, weight in points), 14)
    highest = min_defect_rate + spread
    if spread < 0 or highest >= 1:
        raise ValueError(f"the defect rate would run from {min_defect_rate:g} to {highest:g}, but must rise, below 1.")
    rates = [(min_defect_rate + spread * place, weight) for place, weight in points if weight]

    Q = item.lot_size = pyo.Var(domain=pyo.PositiveIntegers)
    B = item.backorder_level = pyo.Var(domain=pyo.NonNegativeIntegers)
    S = item.price = pyo.Var(bounds=(0, a / b))
    D = item.demand = pyo.Expression(expr=a - b * S)
    item.max_defect_rate = pyo.Expression(expr=highest)
    item.keeps_up = pyo.Constraint(expr=1 - highest >= D / P)
    item.clears_backorders = pyo.Constraint(expr=Q * (1 - (1 + highest) * D / P) >= B)

    item.cycle_time = pyo.Expression(expr=Q / D)
    item.peak_stock = pyo.Expression(expr=Q * (1 - (1 + min_defect_rate) * D / P) - B)
    item.utilisation = pyo.Expression(expr=(1 + R) * D / P + setup_time * D / Q)

    # Every cycle is as long as the next, so the expected profit is the mean of the paper's.
    stock_costs = 0
    for rate, weight in rates:
        rise = Q * (1 - rate - D / P) / (1 - rate)
        in_stock = (rise - B) ** 2 / (2 * rise) + Q * rate**3 * D / P / (2 * (1 - rate))
        stock_costs += weight * (H * in_stock + W * B**2 / (2 * rise))
    item.profit = pyo.Expression(expr=S * D - C * (1 + R) * D - (K + F * B) * D / Q - stock_costs)
