"""What a plan means for customers and for the shop floor."""

from collections.abc import Sequence
from typing import NamedTuple

from epq_minlp.model.solution import ProductResult


class Service(NamedTuple):
    """Of the products that are made; None if none is."""

    #: The share of all demand that is met from stock.
    fill_rate: float | None
    #: The time in which the backorders of one cycle build up, for the product where that is longest.
    longest_shortage: float | None
    #: The mean time between a product's lots.
    cycle_time: float | None
    #: The sum of the products' own peaks.
    peak_stock: float = 0.0


def service_of(products: Sequence[ProductResult]) -> Service:
    made = [product for product in products if not product.values and product.demand > 0]
    if not made:
        return Service(None, None, None)
    met = sum((product.fill_rate or 0.0) * product.demand for product in made)
    return Service(
        met / sum(product.demand for product in made),
        max(product.backorder_level / product.demand for product in made),
        sum(product.cycle_time or 0.0 for product in made) / len(made),
        sum(product.peak_stock for product in made),
    )
