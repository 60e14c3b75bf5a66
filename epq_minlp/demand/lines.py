"""Each line's price and quantity: the price that was paid, for a product's one unit, and negative for a return."""

import numpy as np

from epq_minlp.demand import suspicions
from epq_minlp.demand.choices import Choices
from epq_minlp.demand.columns import all_of, flag_for
from epq_minlp.demand.discounts import prices_paid
from epq_minlp.demand.header_words import SELDOM_REVENUE, SURELY_REVENUE, names_a_logarithm, usual, words_of
from epq_minlp.demand.returns import check_no_returns, returned_lines
from epq_minlp.demand.sales import Sales
from epq_minlp.demand.units import pieces_per_unit
from epq_minlp.errors import InputError, quote
from epq_minlp.files.tables.cells import currency_in

_SAMPLE = 1000
#: No logarithm of a price or a quantity is larger.
_LARGEST_LOGARITHM = 25.0


def read_lines(
    sales: Sales, choices: Choices, product: np.ndarray, are_transactions: bool
) -> tuple[np.ndarray, np.ndarray]:
    """NaN where a line has none. `product` is each line's position among the products, or -1 if it has no name."""
    columns = sales.columns
    faults: list[tuple[int, str]] = []

    def read(header: str | None, role: str, is_named: bool) -> np.ndarray:
        assert header
        is_log = _holds_logarithms(sales, header, role, is_named)
        values = sales.amounts(header, are_transactions or is_log, faults)
        return _base_of(sales, header) ** values if is_log else values

    with np.errstate(all="ignore"):
        if columns.price and columns.quantity:
            price = read(columns.price, "price", bool(choices.price))
            quantity = read(columns.quantity, "quantity", bool(choices.quantity))
        elif columns.price:
            price = read(columns.price, "price", bool(choices.price))
            quantity = read(columns.revenue, "revenue", False) / price
        else:
            quantity = read(columns.quantity, "quantity", bool(choices.quantity))
            price = read(columns.revenue, "revenue", False) / quantity
    price = np.where(np.isfinite(price), price, np.nan)
    quantity = np.where(np.isfinite(quantity), quantity, np.nan)

    for k in np.flatnonzero((product < 0) & ~np.isnan(price))[:60]:
        faults.append((k, f"{sales.place(sales.frame.index[k])}: {columns.products[0]} is empty. Fill it in."))
    if faults:
        raise InputError(*(fault for _, fault in sorted(faults)))
    _require_signs_of_revenue(sales, price[:_SAMPLE], quantity[:_SAMPLE])
    is_named = choices.quantity is not None or columns.quantity in columns.roles
    sales.warnings.extend(suspicions.check_quantity(sales, price, quantity, is_named))

    if columns.price and columns.quantity:
        price = prices_paid(sales, price, quantity)
    if (pieces := pieces_per_unit(sales, product, price, quantity)) is not None:
        price, quantity = price / pieces.of_price, quantity * pieces.of_quantity
    if not are_transactions:
        check_no_returns(sales, quantity)
    elif (is_return := returned_lines(sales, quantity)) is not None:
        price = np.where(is_return, np.abs(price), price)
        quantity = np.where(is_return, -np.abs(quantity), quantity)
    return price, quantity


def _holds_logarithms(sales: Sales, header: str, role: str, is_named: bool) -> bool:
    """By the user's word; or by its header, if its numbers have more digits than prices and counts have."""
    if header in sales.columns.roles or role == "revenue":
        return sales.columns.roles.get(header) == f"log_{role}"
    values = sales.head(_SAMPLE).numbers_among(header)
    values = values[np.isfinite(values)]
    if not len(values):
        return False
    if not usual(f"log_{role}", [header]) and not (is_named and names_a_logarithm(header)):
        _doubt_plain_numbers(sales, header, role, values)
        return False
    is_spelt_out = "l" not in words_of(header)
    has_many_digits = is_spelt_out or values.min() < 0 or not _mostly_whole(100 * values)
    if has_many_digits and np.abs(values).max() < _LARGEST_LOGARITHM:
        base = "10" if _base_of(sales, header) == 10 else "e"
        sales.warnings.append(
            f"{quote(header)} looks like a logarithm, and is read as one, to the base {base}. "
            f"If it is the {role} itself, give {flag_for(header, role)}."
        )
        return True
    if is_named:
        return False
    raise InputError(
        f"no column looks like the {role}, unless it is {quote(header)}. Give {flag_for(header, role)}, or "
        f"{flag_for(header, f'log_{role}')} if it is a logarithm, or name another with --{role}."
    )


def _base_of(sales: Sales, header: str) -> float:
    """10 if the header says so, or if only that gives whole cents or units."""
    values = sales.head(_SAMPLE).numbers_among(header)
    is_decimal = _mostly_whole(100 * 10**values) and not _mostly_whole(100 * np.exp(values))
    return 10.0 if "log10" in words_of(header) or (is_decimal and not _mostly_whole(values)) else np.e


def _doubt_plain_numbers(sales: Sales, header: str, role: str, values: np.ndarray) -> None:
    """Whatever its header, a column is in doubt if its numbers are not round, and their exponentials are."""
    if np.abs(values).max() > _LARGEST_LOGARITHM or len(np.unique(values)) < 4 or _mostly_whole(100 * values):
        return
    scale = 100 if role == "price" else 1
    powers = [scale * base**values for base in (np.e, 10.0)]
    if any(each.max() < 1e11 and _mostly_whole(each) for each in powers):
        sales.warnings.append(
            f"The numbers of {quote(header)} look like logarithms, but are read as they are. If they are, give "
            f"{flag_for(header, f'log_{role}')}, and else {flag_for(header, role)}."
        )


def _require_signs_of_revenue(sales: Sales, price: np.ndarray, quantity: np.ndarray) -> None:
    """A header such as Amount or Income does not show that a column is the price times the quantity."""
    columns, header = sales.columns, sales.columns.revenue
    if header is None or header in columns.roles or words_of(header) & SURELY_REVENUE:
        return
    words = words_of(header)
    is_money = header in sales.money or currency_in(header) or words & {"sales", "net", "line", "dollars", "price"}
    if not words & SELDOM_REVENUE and (is_money or columns.quantity):
        return
    if _mostly_whole(100 * price if columns.quantity else quantity):
        return
    role = "price" if columns.quantity else "quantity"
    raise InputError(
        f"no column looks like the {role}, and nothing shows that {quote(header)} is the revenue. Name the {role} "
        f"with --{role}, or give {flag_for(header, 'revenue')}.{all_of(list(sales.frame.columns))}"
    )


def _mostly_whole(values: np.ndarray) -> bool:
    values = values[np.isfinite(values) & (values != 0)]
    return len(values) > 0 and bool(np.mean(np.abs(values - np.round(values)) < 2e-3) > 0.9)
