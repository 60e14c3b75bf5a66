"""Five models from the inventory literature as extensions of the casting case, with no bounds added for a solver."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo

import epq_minlp as epq

CASTING = Path(__file__).parents[1] / "models" / "casting.yml"
P, K, C, H, F, W = 750, 700, 30, 15, 5, 7


def _decisions(model: Any) -> tuple[Any, Any, Any, Any]:
    item = model.product["casting"]
    return item, item.lot_size, item.backorder_level, item.demand


def stages(model: Any, problem: epq.Problem) -> None:
    """Moulding and melting come first, each in lots that are a whole multiple of the next stage's."""
    _, lot, _, D = _decisions(model)
    model.multiple = pyo.Var([1, 2], domain=pyo.Integers, bounds=(1, 10))
    for stage, (name, setup, holding, rate) in enumerate([("moulding", 1500, 4, 1500), ("melting", 4000, 1, 3000)], 1):
        multiple = model.multiple[stage]
        stock = lot / 2 * (multiple * (1 - D / rate) - 1 + 2 * D / rate)
        lot = lot * multiple
        epq.add_cost(model, name, setup * D / lot + holding * stock)


def divisor(model: Any, problem: epq.Problem) -> None:
    """A further cost of the shape of the paper's shortage term."""
    _, Q, B, D = _decisions(model)
    epq.add_cost(model, "extra", B * B / (Q * (0.9 - D / P)))


def quality(model: Any, problem: epq.Problem) -> None:
    """The defect rate can be bought down, so all the built-in costs are replaced."""
    item, Q, B, D = _decisions(model)
    R = model.defects = pyo.Var(bounds=(0.001, 0.1))
    waiting = (1 - R) * B**2 / (2 * Q * (1 - R - D / P))
    stock = Q / 2 * (1 - (1 + R + R**2) * D / P) + waiting - B
    costs = C * (1 + R) * D + (K + F * B) * D / Q + H * stock + W * waiting
    epq.add_cost(model, "quality", costs - (item.revenue - item.profit))
    epq.add_cost(model, "investment", 150 * pyo.log(0.1 / R))


def decay(model: Any, problem: epq.Problem) -> None:
    """A fifth of the stock decays in a year."""
    item, Q, _, D = _decisions(model)
    rate = 0.2
    model.sells = pyo.Constraint(expr=D >= 1)
    cycle = Q / P + pyo.log(1 + (P - D) / D * (1 - pyo.exp(-rate * Q / P))) / rate
    stock_years = (Q - D * cycle) / rate
    epq.add_cost(model, "decay", (K + C * Q + H * stock_years) / cycle - (item.revenue - item.profit))


def lost_sales(model: Any, problem: epq.Problem) -> None:
    """In a shortage, one customer in 200 goes elsewhere, at a cost of 5."""
    item, Q, B, D = _decisions(model)
    waiting = 0.995 * D
    shortage = B / waiting + B / (P - waiting)
    served = Q - waiting * shortage
    model.sells = pyo.Constraint(expr=D >= 1)
    model.stock_phase = pyo.Constraint(expr=Q * (P - waiting) >= P * B)
    costs = K + H * served**2 * (1 - D / P) / (2 * D) + W * B * shortage / 2 + 5 * (D - waiting) * shortage
    profit = ((item.price - C) * Q - costs) / (shortage + served / D)
    epq.add_cost(model, "lost sales", item.profit - profit)


def handling(model: Any, problem: epq.Problem) -> None:
    """The square-root rule of docs/plant.md."""
    model.handling = pyo.Constraint(expr=sum(pyo.sqrt(item.lot_size) for item in model.product.values()) <= 200)


class Case(NamedTuple):
    extend: Callable[[Any, epq.Problem], None]
    changes: dict[str, float]
    #: The optimum, as a brute force and a second method found it.
    lot_size: int
    backorder_level: int
    profit: float

    @property
    def problem(self) -> epq.Problem:
        return epq.load(CASTING).replace(self.changes)


CASES = {
    "stages": Case(stages, {}, 508, 203, 90532.5587),
    "divisor": Case(divisor, {}, 264, 81, 92481.3212),
    "quality": Case(quality, {}, 281, 100, 92776.0738),
    "decay": Case(decay, {"R": 0, "max_backorders": 0}, 147, 0, 92463.8261),
    "lost_sales": Case(lost_sales, {"R": 0}, 292, 120, 93296.1812),
}
