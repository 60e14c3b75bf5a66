"""Credit notes whose quantities are written like those of sales."""

import re
import shlex
from dataclasses import replace

import numpy as np

from epq_minlp.demand import cell_words
from epq_minlp.demand.cell_words import CREDIT, MOST_KINDS, UNDONE
from epq_minlp.demand.columns import flag_for
from epq_minlp.demand.header_words import words_of
from epq_minlp.demand.sales import Sales
from epq_minlp.demand.suspicions import TRANSACTIONS
from epq_minlp.errors import InputError, quote

#: These mean a credit note only in a column of kinds of document.
_CREDIT_AS_A_TYPE = re.compile(r"credit|cr|cm|rma", re.IGNORECASE)
_CREDIT_NUMBER = re.compile(r"(CN|CM|CRN?|RINV)[-/_ ]?\d", re.IGNORECASE)
_NOT_A_TYPE = {"payment", "terms", "customer", "name", "description", "reason", "card", "policy"}
#: Beside a word for returns, these leave no doubt of what a flag marks. "Credit" alone may be a sale on credit.
_OF_A_FLAG = {"is", "flag", "ind", "indicator", "note", "memo", "line", "item", "sales", "order", "doc", "y", "n", "yn"}
_SAMPLE = 20_000


def returned_lines(sales: Sales, quantity: np.ndarray) -> np.ndarray | None:
    """Which lines take sales back, whatever their sign. None if only a sign says that."""
    columns = sales.columns
    if columns.returns:
        return np.any([sales.rows_with(header, values) for header, values in columns.returns.items()], axis=0)
    for header in _possible_types(sales):
        codes, words = sales.levels(header)
        is_credit = _credits_among(sales, header, words, codes, quantity)
        if is_credit.any() and not is_credit.all() and np.all(~(quantity[is_credit[codes]] < 0)):
            sales.warnings.append(
                f"{is_credit[codes].sum():,} lines with a {quote(header)} like {quote(words[is_credit.argmax()])} "
                f"are netted as returns. If they are sales, give {flag_for(header, 'ignore')}."
            )
            return is_credit[codes]
        _doubt(sales, header, words, codes, quantity)
    return _with_negative_totals(sales, quantity)


def check_no_returns(sales: Sales, quantity: np.ndarray) -> None:
    """Where each row is a period of its own, a credit note has no sales to be netted against."""
    if sales.columns.returns:
        raise InputError(f"returns are netted only among transactions. {TRANSACTIONS}.")
    if sales.columns.date is None:
        return
    unheard = replace(sales, warnings=[])
    if (is_return := returned_lines(unheard, quantity)) is not None:
        sales.warnings.append(f"{is_return.sum():,} rows look like credit notes, but count as sales. {TRANSACTIONS}.")


def _with_negative_totals(sales: Sales, quantity: np.ndarray) -> np.ndarray | None:
    """The few lines that have a positive quantity, but a negative total. A ledger may write all its sales so."""
    for header in (header for header in sales.columns.totals if header in sales.frame):
        totals = sales.numbers(header)
        totals = sales.numbers_among(header) if totals is None else totals
        is_return = (totals < 0) & (quantity > 0)
        if 0 < is_return.sum() < np.sum(totals > 0) and _is_the_lines_total(sales, totals, quantity):
            sales.warnings.append(
                f"{is_return.sum():,} lines with a negative {quote(header)} are netted as returns. "
                f"If they are sales, give {flag_for(header, 'ignore')}."
            )
            return is_return
    return None


def _is_the_lines_total(sales: Sales, totals: np.ndarray, quantity: np.ndarray) -> bool:
    """Near the price times the quantity, give or take a discount or a tax. A margin, which can be negative, is not."""
    if sales.columns.price is None:
        return False
    price = sales.head(_SAMPLE).numbers_among(sales.columns.price)
    with np.errstate(all="ignore"):
        shares = np.abs(totals[:_SAMPLE] / (price * quantity[:_SAMPLE]))
    return bool(np.mean((shares > 0.7) & (shares < 1.3)) > 0.8)


def _possible_types(sales: Sales) -> list[str]:
    columns, frame = sales.columns, sales.frame
    kinds = [
        header
        for header in sales.kinds(_SAMPLE)
        if cell_words.speaks_of_returns(header)
        or cell_words.speaks_of_undoing(header)
        or (frame[header].dtype.kind not in "iufM" and not words_of(header) & _NOT_A_TYPE)
    ]
    named = [h for h in (columns.document_type, columns.order) if h and h in frame and h not in columns.roles]
    return list(dict.fromkeys([*named[:1], *kinds, *named[1:]]))


def _credits_among(sales: Sales, header: str, words: list[str], codes: np.ndarray, quantity: np.ndarray) -> np.ndarray:
    """Which of a column's values mark a credit note beyond doubt."""
    if len(words) <= MOST_KINDS and cell_words.are_sides(header, words):
        # A sale is a debit of the customer, and a credit of the revenue. In both, returns are the lesser side.
        units = np.bincount(codes, np.nan_to_num(np.abs(quantity)), len(words))
        units[[not word for word in words]] = np.inf
        return np.arange(len(words)) == units.argmin()
    named = words_of(header) - _OF_A_FLAG
    is_plain = len(named) == 1 and cell_words.speaks_of_returns(header)
    may_be_on_credit = named == {"credit"} and not words_of(header) & {"note", "memo"}
    if is_plain and not may_be_on_credit and (marks := cell_words.ticked(words)):
        return np.isin(words, marks)
    return np.array([_is_credit(word, header, sales) for word in words])


def _doubt(sales: Sales, header: str, words: list[str], codes: np.ndarray, quantity: np.ndarray) -> None:
    """Warn of a column that may mark lines which are no sales."""
    marks = cell_words.ticked(words) if cell_words.speaks_of_undoing(header) else []
    if undone := marks or [word for word in words if UNDONE.fullmatch(word)]:
        _warn_of_undone(sales, header, words, undone)
        return
    if len(words) < 2 or header == sales.columns.order:
        return
    usual = np.bincount(codes).argmax()
    others = [word for k, word in enumerate(words) if k != usual]
    are_sides = {word.casefold() for word in words} == {"debit", "credit"}
    if header == sales.columns.document_type and not np.any(quantity < 0):
        rarest = words[np.bincount(codes).argmin()]
        _warn_of(sales, header, f"Every {quote(header)} counts as a sale, {quote(rarest)} too", [rarest])
    elif (are_sides or cell_words.speaks_of_returns(header)) and not np.any(quantity[codes != usual] < 0):
        marks = cell_words.ticked(words) or others[:MOST_KINDS]
        _warn_of(sales, header, f"Lines whose {quote(header)} is {quote(marks[0])} count as sales", marks)


def _is_credit(word: str, header: str, sales: Sales) -> bool:
    if header == sales.columns.order:
        return bool(_CREDIT_NUMBER.match(word))
    is_a_type = header == sales.columns.document_type or words_of(header) == {"type"}
    is_credit = CREDIT.search(word) or (is_a_type and _CREDIT_AS_A_TYPE.fullmatch(word))
    return bool(is_credit) and not UNDONE.fullmatch(word) and not word.lower().startswith(("no ", "not ", "non"))


def _flags(flag: str, header: str, words: list[str]) -> str:
    return " ".join(f"{flag} {shlex.quote(f'{header}={word}')}" for word in words)


def _warn_of_undone(sales: Sales, header: str, words: list[str], undone: list[str]) -> None:
    """Netting a cancelled line that is in the file only once would take its units off twice."""
    others = _flags("--where", header, [word for word in words if word not in undone])
    leave_out = f"To leave them out, give {others}. " if others else ""
    sales.warnings.append(
        f"Lines whose {quote(header)} is {quote(undone[0])} count as sales. {leave_out}"
        f"If each takes back another line, give {_flags('--returns', header, undone[:1])}, "
        f"and if all are sales, {flag_for(header, 'ignore')}."
    )


def _warn_of(sales: Sales, header: str, what: str, words: list[str]) -> None:
    sales.warnings.append(
        f"{what}. {_flags('--returns', header, words)} nets them as returns, --where keeps only the lines that "
        f"you name, and {flag_for(header, 'ignore')} says that all are sales."
    )
