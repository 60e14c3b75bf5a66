"""What `fit --costs` notes beside each product, and what a solution says of it."""

from collections.abc import Sequence

from epq_minlp.model.product import Product

LOWEST_SEEN, HIGHEST_SEEN, FIT_WARNING = "lowest_price_seen", "highest_price_seen", "fit_warning"
#: Columns of data that nobody is told to use.
FIT_COLUMNS = (LOWEST_SEEN, HIGHEST_SEEN, FIT_WARNING)
_SAME = 1e-6
_AT_THE_EDGE = (
    "the price is at the edge of those seen, the {}. The sales do not show what lies beyond it; a price test would."
)
_BEYOND = "the price is beyond the {} of those seen. The curve is a guess there; a price test would show the demand."


def at_the_edge(products: Sequence[Product], prices: Sequence[float]) -> dict[str, list[str]]:
    """The names of the products whose price is not inside those seen, by what there is to say of it."""
    remarks: dict[str, list[str]] = {}
    for product, price in zip(products, prices, strict=True):
        for edge, column, sign in (("lowest", LOWEST_SEEN, -1), ("highest", HIGHEST_SEEN, 1)):
            seen = product.data.get(column)
            if isinstance(seen, int | float) and (excess := sign * (price - seen)) >= -_SAME * seen:
                remark = _BEYOND if excess > _SAME * seen else _AT_THE_EDGE
                remarks.setdefault(remark.format(edge), []).append(str(product.name))
    return remarks
