"""Products that are sold in several units of measure, such as pieces and boxes."""

import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd

from epq_minlp.demand.cell_words import are_units, is_unit, size_of
from epq_minlp.demand.columns import flag_for
from epq_minlp.demand.header_words import key_of
from epq_minlp.demand.sales import Sales
from epq_minlp.errors import InputError, quote

_SAMPLE, _MOST_UNITS = 20_000, 40
#: Logarithms that come this much nearer to their product's mean show a difference.
_NEARER = 0.7


class Pieces(NamedTuple):
    """For each line, how many pieces one of its quantity stands for, and how many its price is for."""

    of_quantity: np.ndarray
    of_price: np.ndarray


def pieces_per_unit(sales: Sales, product: np.ndarray, price: np.ndarray, quantity: np.ndarray) -> Pieces | None:
    """None if each product has one unit. Raises InputError where its units cannot be converted."""
    by_values = [header for header, words in sales.kinds(_SAMPLE, _MOST_UNITS).items() if are_units(words)]
    for header in dict.fromkeys(filter(None, [sales.columns.unit, *by_values])):
        if (pieces := _pieces_by(sales, header, product, price, quantity)) is not None:
            return pieces
    return None


def _pieces_by(
    sales: Sales, header: str, product: np.ndarray, price: np.ndarray, quantity: np.ndarray
) -> Pieces | None:
    codes, units = sales.levels(header)
    sizes = np.array([size_of(unit) for unit in units])
    if len(units) < 2 or (key_of(header) in ("unit", "me") and not any(map(is_unit, units))):
        return None  # The second is a unit of the business.

    is_named = np.array([bool(unit) for unit in units])[codes]
    kinds = np.where(np.isnan(sizes), -1.0 - np.arange(len(units)), sizes)[codes]
    counts = pd.Series(kinds[is_named]).groupby(product[is_named]).nunique()
    is_mixed = np.isin(product, counts.index[counts > 1]) & is_named
    if not is_mixed.any():
        return None
    if header != sales.columns.unit and not _shows_in_the_lines(sizes, codes, is_mixed, product, price, quantity):
        sales.warnings.append(
            f"{quote(header)} may hold units of measure, but the quantities are added up as they are. "
            f"Give {flag_for(header, 'unit')} if it does, or else {flag_for(header, 'ignore')}."
        )
        return None
    if (is_unknown := is_mixed & np.isnan(sizes[codes])).any():
        row = int(is_unknown.argmax())
        other = units[codes[(is_mixed & (product == product[row]) & (kinds != kinds[row])).argmax()]]
        each = " ".join(f"--product {shlex.quote(own)}" for own in (*sales.columns.products, header))
        raise InputError(
            f"{sales.place(sales.frame.index[row])}: {quote(header)} is {quote(units[codes[row]])}, but "
            f'{quote(other)} on other lines of this product. Write sizes like "Box of 10", or give {each} to fit each, '
            f"--where {shlex.quote(f'{header}={other}')} to fit one, or {flag_for(header, 'ignore')} if they are alike."
        )

    size = np.where(is_mixed, sizes[codes], 1.0)
    rows = np.flatnonzero(is_mixed & (price > 0))
    is_price_per_unit = not sales.columns.price or _spread(price / size, product, rows) <= _spread(price, product, rows)
    sales.warnings.append(
        f"Products with several units in {quote(header)} are counted in pieces. If the quantities are in pieces "
        f"already, give {flag_for(header, 'ignore')}."
    )
    has_own_quantity = sales.columns.quantity or is_price_per_unit
    return Pieces(size if has_own_quantity else size**0, size if is_price_per_unit else size**0)


def _shows_in_the_lines(
    sizes: np.ndarray,
    codes: np.ndarray,
    is_mixed: np.ndarray,
    product: np.ndarray,
    price: np.ndarray,
    quantity: np.ndarray,
) -> bool:
    """Whether the prices or the quantities bear out that these are units. A box may be only what pieces are sent in."""
    rows = np.flatnonzero(is_mixed & (price > 0) & (quantity > 0))
    if _spread(price, product * len(sizes) + codes, rows) < 0.5 * _spread(price, product, rows):
        return True
    in_pieces = quantity * sizes[codes]
    is_known = not np.isnan(in_pieces[rows]).any()
    return is_known and _spread(in_pieces, product, rows) < _NEARER * _spread(quantity, product, rows)


def _spread(values: np.ndarray, product: np.ndarray, rows: np.ndarray) -> float:
    """How far the values of one product lie apart."""
    logarithms = pd.Series(np.log(values[rows]))
    return float((logarithms - logarithms.groupby(product[rows]).transform("mean")).abs().mean())
