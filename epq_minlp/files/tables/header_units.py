"""The unit that a header gives its column."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from unicodedata import normalize

import pandas as pd

from epq_minlp.errors import InputError, quote
from epq_minlp.files.tables.cells import read_cell
from epq_minlp.files.tables.headers import clean
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.sources import Source
from epq_minlp.model import fields
from epq_minlp.model.percentages import is_change
from epq_minlp.model.solution import POLICY_KEYS, SYMBOLS
from epq_minlp.model.time import TIMED, WORKING_RATES
from epq_minlp.model.units import PER_SPAN, SPANS, Unit, read_unit, typed_words, words_of

_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
#: These are measured in whatever way the plant does.
_OWN_MEASURES = ("unit_space", "space", "budget")
_IN_PIECES = ("lot_size", "backorder_level", "min_lot", "max_lot", "lot_multiple", "max_backorders")
_SHARES = ("carrying_rate", "capacity", *(name for name, field in fields.FIELDS.items() if field.is_share))
_SCALES = ("k", "thousand", "thousands", "keur", "teur", "kusd", "000", "000s", "cent", "cents", "ct", "mio")
#: Words that are a unit even without brackets.
_NO_PIECES = (
    *("kg", "kgs", "tons", "tonnes", "lb", "lbs", "litres", "liters", "metres", "meters"),
    *("pallets", "boxes", "cartons", "cases", "packs", "dozen", "dozens"),
)


def unit_in(header: str, field: str) -> str:
    """What stands in brackets, and else the words that speak of a unit: "Demand per month" has "/month"."""
    header = normalize("NFKC", header)
    own = {field, SYMBOLS.get(field), *(symbol for symbol, name in fields.SYMBOLS.items() if name == field)}
    inside = [text.strip() for text in _BRACKETS.findall(header) if not {text.strip(), fields.spell(text)} & own]
    stem = _BRACKETS.sub(" ", header)
    words = [] if fields.spell(stem) == field or len(stem.strip()) == 1 else _with_span_last(stem, " ".join(inside))
    text = " ".join([*inside, _unit_among(words, field)]).strip()

    if field in WORKING_RATES and "time" in words and text and "/" not in words_of(text):
        return f"{text}/pc"  # A cycle time is for a piece.
    if field in _OWN_MEASURES:
        return " ".join(word for word in words_of(text) if word == "%" or _is_spelt_out_span(word))
    if field in _IN_PIECES:  # Pieces per lot or per pallet are pieces.
        counted, divisors = _split_at_per(words_of(text))
        return text if SPANS.keys() & set(divisors) else " ".join(counted)
    return text


def _with_span_last(stem: str, bracketed: str) -> list[str]:
    """So that "Avg monthly demand" reads as "avg demand / month". A span that the brackets repeat is left out."""
    words = typed_words(stem)
    repeated = {SPANS.get(word) for word in words_of(bracketed)}
    spans = [PER_SPAN[word] for word in words if word in PER_SPAN and PER_SPAN[word] not in repeated]
    return [*(word for word in words if word not in PER_SPAN), *(word for span in spans for word in ("/", span))]


def _unit_among(words: list[str], field: str) -> str:
    before, after = _split_at_per(words)
    if field in TIMED:
        spans = [word for word in before if word in SPANS and word not in ("a", "w", "q", "y")]
    else:
        spans = [word for word in before if field in _IN_PIECES and _is_spelt_out_span(word)]
    marks = [word for word in before if word in ("%", "pct", "percent")]
    marks += [word for word in (*before, *after[2:]) if word in (*_SCALES, *_NO_PIECES)]
    counts = [word for word in before if word.isdigit() and (spans or word in ("100", "1000"))]
    # In "Per month demand", the words after the span are no part of the unit.
    after = after if before else after[:2]
    return " ".join([*marks, *counts, *spans, *after]).replace("/ ", "/")


def _split_at_per(words: list[str]) -> tuple[list[str], list[str]]:
    k = words.index("/") if "/" in words else len(words)
    return words[:k], words[k:]


def _is_spelt_out_span(word: str) -> bool:
    """The min of "Min lot" is none."""
    return word in SPANS and len(word) > 3


class ColumnUnits:
    """Of a table's fields. Percent is applied as it is read; `of_time` are left for the model to convert."""

    def __init__(
        self, texts: Mapping[str, tuple[str, str]], options: TableOptions, source: Source, warn: Callable[[str], None]
    ) -> None:
        """`texts` has each header's field and unit."""
        self.source = source
        self.percent: dict[str, str] = {}
        self.of_time: dict[str, str] = {}
        faults = []
        for header, (field, text) in texts.items():
            try:
                unit = read_unit(text)
            except InputError as error:
                if options.has_time:
                    mend = f'If it is one of these, say which under columns, as in "{header}: {field} (pcs)".'
                    faults.append(f"the column {quote(header)}: {error} {mend} Otherwise convert the column.")
                else:
                    warn(f"the unit of the column {quote(header)} is not known, so its numbers are taken as they are.")
                unit = Unit(is_percent="%" in text)
            if unit.is_percent and self._is_in_percent(header, field, options, warn):
                self.percent[header] = field
            if unit.span and field in POLICY_KEYS and options.has_time:
                faults.append(f"the column {quote(header)}: {field} takes no unit of time. Convert the column.")
            if unit.span or (unit.is_per_setup and field not in _IN_PIECES):
                self.of_time[header] = re.sub(r"(?i)%|\b(pct|percent)\b", "", text).strip()
            if unit.span and not options.has_time:
                warn(
                    f"the column {quote(header)} has a unit of time, which is not applied: its numbers are taken to be "
                    "in the model's own unit. To have them converted, use a model file with time, as in "
                    "time: {unit: year, working_hours: 3680}."
                )
        if faults:
            raise InputError(*faults)

    def _is_in_percent(self, header: str, field: str, options: TableOptions, warn: Callable[[str], None]) -> bool:
        """Before a model could have units, shares stood under such headers too."""
        if field in (*fields.FIELDS, *POLICY_KEYS) and field not in _SHARES:
            if options.has_time:
                raise InputError(f"the column {quote(header)} is in percent, but {field} is no share. Check the field.")
            warn(f"the column {quote(header)} is in percent, but {field} is no share, so that is not applied.")
            return False
        k = [clean(each).removeprefix("'") for each in self.source.headers].index(header.removeprefix("'"))
        first = self.source.header_row + 1
        cells = (
            row[k] for j, row in enumerate(self.source.sample, first) if k < len(row) and self._is_bare(j, k, row[k])
        )
        numbers = [x for cell in cells for x in read_cell(str(cell)) if x]
        if not numbers or max(numbers) > 1:
            return True
        if options.has_time or options.roles:
            warn(
                f"no value of the column {quote(header)} is above 1. They are taken as percent, so {max(numbers):g} "
                f'is {max(numbers):g}%. If they are shares, write "{header}: {field} (share)" under columns.'
            )
        else:
            warn(f"no value of the column {quote(header)} is above 1, so they are taken as shares, and not as percent.")
        return bool(options.has_time or options.roles)

    def refuse_percent_cells(self, columns: Mapping[int, tuple[str, str]], has_changes: bool) -> None:
        """In a column that holds no shares. `columns` has each one's header and field."""
        for k, (header, field) in columns.items():
            cells = enumerate(
                (row[k] if k < len(row) else None for row in self.source.sample), self.source.header_row + 1
            )
            rows = (j for j, cell in cells if not (self._is_bare(j, k, cell) or (has_changes and is_change(cell))))
            if field not in _SHARES and (row := next(rows, None)) is not None:
                mend = "For a change, type it as text with its sign, as in +10%." if has_changes else "Check the field."
                if field == "holding_cost":
                    mend += " A share of the unit cost is the carrying_rate."
                place = f"cell {self.source.cell(row, k)}, under {quote(header)},"
                raise InputError(f"{place} is in percent, but {field} is no share. {mend}")

    def _is_bare(self, row: int, k: int, cell: Any) -> bool:
        """Whether a cell has no percent sign of its own, typed or as its format."""
        return (row, k) not in self.source.percents and not (isinstance(cell, str) and "%" in cell)

    def applied(self, numbers: pd.Series, k: int, cells: Sequence[Any]) -> pd.Series:
        """A column in percent as shares. `cells` are as they were typed."""
        triples = zip(numbers.index, numbers.tolist(), cells, strict=True)
        shares = [
            float(f"{x / 100:.15g}") if isinstance(x, float) and self._is_bare(row, k, cell) else x
            for row, x, cell in triples
        ]
        return pd.Series(shares, numbers.index, numbers.dtype)
