"""The limits that all products share, as data."""

from collections.abc import Mapping
from typing import NamedTuple


class SharedLimit(NamedTuple):
    """A cap on a weighted sum of quantities, added up over all products."""

    #: What a report calls it.
    title: str
    #: Quantity -> its weight: a number, or the name of the product's field that holds one.
    use: Mapping[str, float | str]


SHARED_LIMITS = {
    "space": SharedLimit("Warehouse space", {"peak_stock": "unit_space"}),
    "budget": SharedLimit("Budget", {"lot_size": "unit_cost"}),
    "capacity": SharedLimit("Machine time", {"utilisation": 1.0}),
}
