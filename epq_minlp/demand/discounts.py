"""From list prices to the prices that were paid."""

from collections.abc import Callable

import numpy as np

from epq_minlp.demand.columns import flag_for
from epq_minlp.demand.header_words import words_of
from epq_minlp.demand.sales import Sales
from epq_minlp.errors import InputError, quote

_SAMPLE = 5000
_NET = {"net", "paid", "final", "actual", "discounted"}
_OTHER_RATES = {"tax", "vat", "gst", "mwst", "margin", "gm", "gp", "profit", "markup", "commission", "share", "growth"}

#: For each kind of discount: how it is called, and what is left of a price, given the quantity and the discount.
_KINDS: dict[str, tuple[str, Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]]] = {
    "discount_share": ("a share of the price", lambda price, _, off: price * (1 - off)),
    "discount_percent": ("a percentage", lambda price, _, off: price * (1 - off / 100)),
    "discount_per_line": ("an amount for the line", lambda price, quantity, off: price - off / np.abs(quantity)),
    "discount_per_unit": ("an amount for each unit", lambda price, _, off: price - off),
}


@np.errstate(all="ignore")
def prices_paid(sales: Sales, price: np.ndarray, quantity: np.ndarray) -> np.ndarray:
    totals = {total: sales.head(_SAMPLE).numbers_among(total) for total in sales.columns.totals if total in sales.frame}
    totals = {total: np.abs(values / quantity[:_SAMPLE]) for total, values in totals.items()}
    header = sales.columns.discount or _shown_by_totals(sales, price, quantity, totals)
    off = _discounts_in(sales, header) if header else np.zeros(1)
    if header is None or not off.any():
        _doubt_totals(sales, price[:_SAMPLE], totals)
        _doubt_percentages(sales, price[:_SAMPLE], totals)
        return price

    kind = sales.columns.roles.get(header)
    shows_percent = sales.shows_percent(header)
    has_signs = kind != "discount_share" and bool(shows_percent.any())
    if has_signs:
        off = _in_percent(off, shows_percent)
    is_by_size = False
    if kind is None:
        kind = _kind_by_totals(price, quantity, off, totals)
        is_by_size = kind is None and not has_signs and off.max() <= 1
        kind = kind or _kind_of(sales, header, price, off, totals, has_signs)
    if kind is None:
        return price
    paid = _KINDS[kind][1](price, quantity, off)
    if (is_too_much := (paid < 0) & (price > 0) & (quantity != 0)).any():
        raise InputError(
            f"{sales.place(sales.frame.index[is_too_much.argmax()])}: as {_KINDS[kind][0]}, {quote(header)} is more "
            f"than the price. Correct it, or give {_flags(header)}."
        )
    if header not in sales.columns.roles:
        other = "discount_percent" if kind == "discount_share" else "discount_share"
        or_other = f" If it is {_KINDS[other][0]}, give {flag_for(header, other)}." if is_by_size else ""
        sales.warnings.append(
            f"{quote(header)} is taken off the prices, as {_KINDS[kind][0]}. If they are net of it already, "
            f"give {flag_for(header, 'ignore')}.{or_other}"
        )
    return np.where(quantity != 0, paid, price)


def _discounts_in(sales: Sales, header: str) -> np.ndarray:
    return np.nan_to_num(np.abs(sales.numbers_among(header)))


def _in_percent(off: np.ndarray, shows_percent: np.ndarray) -> np.ndarray:
    """A cell that shows 20% holds 0.2. Bare numbers beside such cells are shares too, unless one is above 1."""
    are_all_shares = off[~shows_percent].max(initial=0) <= 1
    return np.where(shows_percent | are_all_shares, 100 * off, off)


def _kind_by_totals(
    price: np.ndarray, quantity: np.ndarray, off: np.ndarray, totals: dict[str, np.ndarray]
) -> str | None:
    rows = np.flatnonzero(off[:_SAMPLE])
    for kind, (_, left) in _KINDS.items():
        paid = left(price[rows], quantity[rows], off[rows])
        if any(_agree(paid, total[rows]) and not _agree(price[rows], total[rows]) for total in totals.values()):
            return kind
    return None


def _unused(sales: Sales) -> list[str]:
    return [header for header in sales.frame if header not in (*sales.columns.used, *sales.columns.totals)]


def _shown_by_totals(
    sales: Sales, price: np.ndarray, quantity: np.ndarray, totals: dict[str, np.ndarray]
) -> str | None:
    """The column, whatever its header, that makes up the difference between the prices and the lines' totals."""
    if not totals or any(_agree(price[:_SAMPLE], total) for total in totals.values()):
        return None
    head = sales.head(_SAMPLE)
    return next((h for h in _unused(sales) if _kind_by_totals(price, quantity, _discounts_in(head, h), totals)), None)


def _says_percent(header: str) -> bool:
    return "%" in header or bool(words_of(header) & {"pct", "percent", "percentage"})


def _kind_of(
    sales: Sales, header: str, price: np.ndarray, off: np.ndarray, totals: dict[str, np.ndarray], has_signs: bool
) -> str | None:
    """By the cells' signs, the header and the size. None leaves the prices alone."""
    if words_of(sales.columns.price) & _NET:
        return None

    rows = np.flatnonzero(off[:_SAMPLE])
    is_flag = np.all(off[off > 0] == 1)
    is_money = words_of(header) & {"amount", "amt", "value"} or any(sign in header for sign in "$€£")
    may_be_net = any(_agree(price[rows], total[rows]) for total in totals.values())
    # Shares under such a header come from a workbook's percent cells. Hardly any list of them starts at a quarter.
    is_percent = _says_percent(header) and (off.max() > 1 or off[off > 0].min() >= 0.25)
    if not may_be_net:
        if has_signs or (is_percent and not is_money):
            return "discount_percent"
        if off.max() <= 1 and not (is_flag or is_money):
            return "discount_share"
    sales.warnings.append(
        f"{quote(header)} is not taken off the prices, since the file does not show how. Give {_flags(header)}."
    )
    return None


def _flags(header: str) -> str:
    return f"{flag_for(header, 'discount_percent')}, or discount_share, discount_per_line, discount_per_unit or ignore"


def _agree(prices: np.ndarray, others: np.ndarray) -> bool:
    is_known = np.isfinite(prices) & np.isfinite(others)
    return bool(is_known.any() and np.isclose(np.abs(prices), others, rtol=2e-3, atol=5e-3)[is_known].mean() > 0.9)


def _doubt_totals(sales: Sales, price: np.ndarray, totals: dict[str, np.ndarray]) -> None:
    """A total below the price times the quantity is a sign of a discount that has no column. One above may hold tax."""
    if any(_agree(price, total) for total in totals.values()):
        return
    for header, total in totals.items():
        shares = (total / price)[np.isfinite(total / price)]
        if len(shares) and shares.max() < 1.002 and shares.max() < 3 * np.quantile(shares, 0.1):
            sales.warnings.append(
                f"{quote(header)} is often less than the price times the quantity. If it is what was paid, "
                f"give {flag_for(header, 'revenue')}."
            )
            return


def _doubt_percentages(sales: Sales, price: np.ndarray, totals: dict[str, np.ndarray]) -> None:
    """A percentage that differs from line to line may be a discount, unless the totals show that there is none."""
    if words_of(sales.columns.price) & _NET or any(_agree(price, total) for total in totals.values()):
        return
    head = sales.head(_SAMPLE)
    for header in _unused(sales):
        if words_of(header) & _OTHER_RATES or not (_says_percent(header) or head.shows_percent(header).any()):
            continue
        off = _discounts_in(head, header)
        if off.min() < off.max() <= 100:
            sales.warnings.append(
                f"{quote(header)} is not taken off the prices. If it is a discount, give {_flags(header)}."
            )
            return
