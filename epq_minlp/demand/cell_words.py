"""What the different values of a column say about it, whatever its header."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from epq_minlp.demand.header_words import words_of

#: A column of kinds, units or flags has no more values.
MOST_KINDS = 12

_SIZES = dict.fromkeys(("each", "ea", "pc", "pce", "piece", "unit", "un", "st", "stk", "stück", "unit(s)"), 1.0)
_SIZES |= {"single": 1.0, "pair": 2.0, "dozen": 12.0, "doz": 12.0, "dz": 12.0}
_PACKS = "box|bx|pack|pk|case|cs|carton|ctn|bag|pallet|pal|set|bundle"
_PACK_OF = re.compile(
    rf"(?:{_PACKS})s? ?(?:of|[-/x(à])? ?(\d+)\)?(?: ?(?:pcs|ea|pieces))?|(\d+)[- ]?(?:{_PACKS}|pcs|pieces)"
)
_ANY_UNIT = re.compile(rf"(?:\d+ ?)?(?:{_PACKS}|kg|g|t|lb|oz|m|ft|l|ml|gal)(?:e?s)?\b")

CREDIT = re.compile(
    r"credit[ _-]?(note|memo)|cr\.? ?(note|memo)|refund|\breturns?\b|gutschrift|retoure|\bavoir\b|^(cn|crn)$",
    re.IGNORECASE,
)
#: What a sale that came back says of itself. Such a line should not count at all, or is netted by another.
UNDONE = re.compile(r"returned|refunded|cancell?ed|void(ed)?|storniert", re.IGNORECASE)
_YES = {"1", "1.0", "-1", "yes", "y", "true", "t", "x", "ja", "j", "wahr", "oui", "si", "sí"}
_NO = {"0", "0.0", "no", "n", "false", "f", "", "-", "nein", "falsch", "non"}
_SIDES = ({"dr", "cr"}, {"debit", "credit"}, {"d", "c"}, {"s", "h"}, {"soll", "haben"})
_OF_SIDES = {"dr", "cr", "drcr", "debit", "credit", "d", "dc", "sign", "side", "shkzg", "soll", "haben"}
_OF_RETURNS = {"return", "returns", "refund", "credit", "rma", "cn", "retoure", "gutschrift", "reversal", "storno"}
#: With these, a header is about the terms of a sale, as "Credit Limit" and "Return Policy" are.
_OF_TERMS = {"limit", "terms", "card", "rating", "score", "days", "hold", "policy", "window", "rate", "eligible"}


def size_of(unit: str) -> float:
    """The pieces in a unit of measure, or NaN."""
    unit = " ".join(unit.casefold().split())
    if found := _PACK_OF.fullmatch(unit):
        return float(found[1] or found[2]) or np.nan
    unit = unit.rstrip(".")
    return _SIZES.get(unit) or _SIZES.get(unit.removesuffix("s"), np.nan)


def is_unit(word: str) -> bool:
    return not np.isnan(size_of(word)) or bool(_ANY_UNIT.match(word.lower()))


def are_units(words: Iterable[str]) -> bool:
    """Whether half of them or more are units of measure. Single letters may be sizes of clothes."""
    filled = [word for word in words if word]
    units = [word for word in filled if is_unit(word)]
    return 2 * len(units) >= len(filled) and any(len(unit) > 1 for unit in units)


def ticked(words: Sequence[str]) -> list[str]:
    """Those that say yes, if all say yes or no."""
    is_flag = all(word.casefold() in _YES | _NO for word in words)
    return [word for word in words if word.casefold() in _YES] if is_flag else []


def are_sides(header: str, words: Iterable[str]) -> bool:
    """Whether they are a ledger's debit and credit. Without a header that says so, most could be other things."""
    values = {word.casefold().rstrip(".") for word in words if word}
    return values == _SIDES[0] or (values in _SIDES and _speaks_of(header, _OF_SIDES))


def speaks_of_returns(header: str) -> bool:
    return _speaks_of(header, _OF_RETURNS)


def _speaks_of(header: str, words: set[str]) -> bool:
    return bool(words_of(header) & words) and not words_of(header) & _OF_TERMS


def speaks_of_undoing(header: str) -> bool:
    return any(UNDONE.fullmatch(word) for word in words_of(header))


def may_change_a_line(header: str, words: Sequence[str]) -> bool:
    """Whether a column with these first values may hold units of measure, discounts, or marks of returns."""
    if speaks_of_returns(header) or speaks_of_undoing(header) or "%" in header:
        return True
    if len(words) > MOST_KINDS:
        return False
    is_marked = any(CREDIT.search(word) or UNDONE.fullmatch(word) or word.lower() in _SIDES[0] for word in words)
    return is_marked or are_units(words) or are_sides(header, words)
