"""A product's inputs under the paper's symbols."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from epq_minlp.model import coefficients, curves
from epq_minlp.model.coefficients import Number
from epq_minlp.model.fields import CURVE, CURVES, FIELDS, PRODUCT_FIELDS, SCRAP_FIELDS
from epq_minlp.model.problem import Problem, is_own
from epq_minlp.model.product import Product
from epq_minlp.model.sizes import sizes_of


class Parameters(NamedTuple):
    """One product's inputs as floats, or many products' as arrays, with every default filled in."""

    a: Number
    b: Number
    P: Number
    R: Number
    K: Number
    C: Number
    H: Number
    F: Number
    W: Number
    min_price: Number
    max_price: Number
    min_lot: Number
    max_lot: Number
    lot_multiple: Number
    max_backorders: Number
    min_fill_rate: Number
    unit_space: Number
    setup_time: Number
    scrap_rate: Number
    rework_failure_rate: Number
    #: These two are NaN where they follow P and C.
    rework_speed: Number
    rework_cost: Number
    inspection_cost: Number
    disposal_cost: Number
    rework_holding_cost: Number
    #: The demand curve's position in `curves.ALL`.
    curve: Number = 0.0

    #: These follow from the inputs; see `coefficients`. Of a lot, the share A is good at once, and g in the end.
    A: Number = 1.0
    g: Number = 1.0
    #: The share that rework makes good, and the time of rework for each unit started.
    recovered: Number = 0.0
    rework_time: Number = 0.0
    #: All the unit costs, and the machine's time without setups, for each unit sold.
    cost_per_sale: Number = 0.0
    time_per_sale: Number = 0.0
    #: Backorders last for the share shortage_factor·B/y of a cycle.
    shortage_factor: Number = 1.0
    #: By the end of rework, stock has gained the share G0 + G1·E - G2·D of the lot.
    G0: Number = 0.0
    G1: Number = 1.0
    G2: Number = 0.0
    #: As multiples of Q·D: what rework adds to the least average stock, and the units that wait for it.
    stock_for_rework: Number = 0.0
    waiting: Number = 0.0
    #: The most demand that the plant can meet.
    full_demand: Number = np.inf

    #: So do these; see `sizes`.
    demand_size: Number = 0.0
    price_size: Number = 0.0
    #: The revenue to which tolerances on profit are relative.
    yardstick: Number = 0.0
    #: From this price on, a curve's demand counts as 0. Infinite where it never does.
    top_price: Number = np.inf

    @classmethod
    def of(cls, product: Product) -> "Parameters":
        return _completed(cls(*_inputs_of(product)))

    @classmethod
    def of_all(cls, products: Iterable[Product]) -> "Parameters":
        p = _completed(cls(*np.array([_inputs_of(product) for product in products]).T.copy()))
        return p._replace(top_price=p.top_price + np.zeros(len(p.a)))

    @classmethod
    def of_columns(cls, columns: Mapping[str, Number]) -> "Parameters":
        """From columns under the fields' long names, with NaN or no column for "not given". Curves are positions."""
        values = {field.name: filled(columns, field.name) for field in _INPUTS}
        values["holding_cost"] = (
            values["holding_cost"] + values["carrying_rate"] * values["unit_cost"] + values["storage_cost"]
        )
        return _completed(cls(*(values[name] for name in _NAMES), columns.get(CURVE, 0.0)))  # type: ignore[call-arg]

    def field(self, name: str) -> Number:
        """A field's values, by its long name."""
        return self[_NAMES.index(name)]

    def take(self, rows: Any) -> "Parameters":
        return Parameters(*(column[rows] if getattr(column, "ndim", 0) else column for column in self))


_INPUTS = PRODUCT_FIELDS + SCRAP_FIELDS
_LONG_NAMES = {field.symbol or field.name: field.name for field in _INPUTS}
#: The inputs among the parameters, each with its field's name.
INPUT_NAMES = {short: _LONG_NAMES[short] for short in Parameters._fields if short in _LONG_NAMES}
_NAMES = list(INPUT_NAMES.values())


def parameters_of(problem: Problem) -> Parameters:
    """Those of all its products that have the package's cycle. They are worked out once, and so are read-only."""
    if "_parameters" not in vars(problem):
        nobody = Parameters(*np.zeros((len(Parameters._fields), 0)))
        p = vars(problem)["_parameters"] = nobody if is_own(problem) else Parameters.of_all(problem.products)
        for column in p:
            column.setflags(write=False)
    return vars(problem)["_parameters"]


def _inputs_of(product: Product) -> list[float]:
    values = vars(product)
    numbers = (FIELDS[name].default or 0.0 if values[name] is None else values[name] for name in _NAMES)
    return [*numbers, float(CURVES.index(product.demand_curve))]


def _completed(p: Parameters) -> Parameters:
    if curves.is_curved(p):
        b = np.where(curves.is_fixed(p), np.where(np.isinf(p.max_price), 0.0, p.max_price), p.b)
        p = p._replace(b=b if b.ndim else float(b))
    derived = coefficients.in_numbers(p)
    p = p._replace(**{name: x if getattr(x, "ndim", 0) else float(x) for name, x in derived.items()})
    return p._replace(**sizes_of(p)._asdict())


def filled(columns: Mapping[str, Number], name: str) -> Number:
    """A field's column with its default wherever no value is given."""
    default = FIELDS[name].default
    if default is None:
        return columns[name]
    if name not in columns:
        return default
    column = columns[name]
    missing = np.isnan(column)
    return np.where(missing, default, column) if missing.any() else column


def yardstick_of(p: Parameters) -> float:
    """That of all the products together."""
    return float(np.sum(p.yardstick))
