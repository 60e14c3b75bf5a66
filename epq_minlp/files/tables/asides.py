"""Rows that are not data: units, notes, repeated headers, totals. Each is left out with a warning."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from epq_minlp.errors import quote
from epq_minlp.files.tables.totals import Totals, labels_among, says_total, unlabelled_total
from epq_minlp.model.percentages import is_change
from epq_minlp.model.units import measure_in
from epq_minlp.numerals import Misplaced, NoValue

_NOTE = re.compile(r"\s*(?:[*†‡]|#\s|\(?\d\)|(?:sources?|notes?|quelle|hinweis|legend|remarks?|nb)\b)", re.IGNORECASE)
_UNIT = re.compile(
    r"[%$€£¥/\[(]|\b(?:000s?|units?|pcs|pieces|stück|per|kg|days?|years?|usd|eur|gbp|share|percent)\b", re.IGNORECASE
)

_FAILURE = re.compile(r"\s*(?:#[^\W\d].*|n/a|k/a|Err:\d+)\s*", re.IGNORECASE)
_UNITS = "holds units, which are not applied to the numbers"
#: Longer tables come from programs, which label their totals.
_MOST_TYPED_ROWS = 10_000


class Asides:
    def __init__(self, numeric: list[str], place: Callable[[int], str], warn: Callable[[str], None]) -> None:
        self.numeric, self.place, self.warn = numeric, place, warn
        self.totals, self.has_begun = Totals(len(numeric)), False
        self.unit_rows: list[int] = []

    def without(self, frame: pd.DataFrame, words: Mapping[str, list[str]]) -> pd.DataFrame:
        """`words` are the different texts in each column that has any."""
        if frame.empty or not self.numeric:
            return frame
        numbers = np.array([_numbers_in(frame[header]) for header in self.numeric]).T
        kinds = self._remarks(frame, np.isfinite(numbers).sum(axis=1))
        is_data = ~np.isin(np.arange(len(frame)), list(kinds))
        labels = {k: label for k, label in self._labels(frame, words).items() if is_data[k]}
        numbers[~is_data] = np.nan
        position = np.cumsum(is_data) - 1
        totals = self.totals.summaries(numbers[is_data], {int(position[k]): label for k, label in labels.items()})
        kinds |= dict.fromkeys(np.flatnonzero(is_data)[totals].tolist(), "sums up the others")
        for kind in dict.fromkeys(kinds.values()):
            rows = [frame.index[k] for k in sorted(kinds) if kinds[k] == kind]
            more = f" So are {len(rows) - 1:,} more, from {self.place(rows[1])} on." if len(rows) > 1 else ""
            self.warn(f"{self.place(rows[0])} {kind}, and is left out.{more}")
        self.unit_rows = [frame.index[k] for k, kind in kinds.items() if kind == _UNITS]
        if not self.has_begun:
            self._doubt(frame.index, numbers, labels, kinds)
        self.has_begun = True
        return frame.drop(index=frame.index[list(kinds)]) if kinds else frame

    def _doubt(self, rows: pd.Index, numbers: np.ndarray, labels: Mapping[int, str], gone: Mapping[int, str]) -> None:
        """Name a row that is kept, though its label or its numbers are those of a total."""
        mend = "It is read as data. If it is a total, delete it."
        if stale := [k for k, label in labels.items() if k not in gone and says_total(label)]:
            k = min(stale)
            self.warn(f"{self.place(rows[k])} says {quote(labels[k])}, but is not the sum of other rows. {mend}")
        elif len(rows) < _MOST_TYPED_ROWS:
            kept = np.setdiff1d(np.arange(len(rows)), list(gone))
            if (found := unlabelled_total(numbers[kept])) is not None:
                self.warn(f"{self.place(rows[kept[found]])} is the sum of other rows. {mend}")

    def _remarks(self, frame: pd.DataFrame, counts: np.ndarray) -> dict[int, str]:
        """`counts` are the numbers in each row."""
        kinds, filled = {}, np.flatnonzero(counts)
        first, last = (filled[0], filled[-1]) if len(filled) else (-1, len(frame))
        sparse = np.flatnonzero(2 * counts <= len(self.numeric))
        for k, cells in zip(sparse.tolist(), frame.iloc[sparse].to_numpy(object), strict=True):
            texts = [cell for cell in cells if isinstance(cell, str)]
            if not texts or any(isinstance(cell, NoValue) or _FAILURE.fullmatch(cell) for cell in texts):
                continue
            if _NOTE.match(texts[0]) and (not counts[k] or (k >= last and ":" in texts[0])):
                kinds[k] = f"is a note ({quote(texts[0])})"
            elif counts[k] or not len(filled):
                continue
            elif (
                sum(cell == header for cell, header in zip(cells, frame.columns, strict=True) if isinstance(cell, str))
                > 1
            ):
                kinds[k] = "repeats the header"
            elif k < first and not self.has_begun and sum(bool(_UNIT.search(text)) for text in texts) >= len(texts) / 2:
                kinds[k] = _UNITS
            elif _is_prose(texts) or (k > last and frame.index[k] - frame.index[last] > k - last and len(texts) <= 2):
                kinds[k] = f"is a note ({quote(texts[0])})"
        return kinds

    def _labels(self, frame: pd.DataFrame, words: Mapping[str, list[str]]) -> dict[int, str]:
        """The rows that may be totals: those that say so, and those that alone have no text."""
        labels: dict[int, str] = {}
        if texts := [header for header in words if header not in self.numeric and words[header]]:
            bare = np.flatnonzero(frame[texts[0]].isna())
            bare = (
                bare[frame.iloc[bare][texts].isna().all(axis=1).to_numpy()] if 2 * len(bare) < len(frame) else bare[:0]
            )
            labels = dict.fromkeys(bare.tolist(), "")
        for header, own in words.items():
            if found := labels_among(own):
                rows = np.flatnonzero(frame[header].isin(found))
                labels |= dict(zip(rows.tolist(), frame[header].iloc[rows].tolist(), strict=True))
        return labels


def _numbers_in(cells: pd.Series) -> np.ndarray:
    """Those with a unit count too, and so do changes."""
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, copy=True)
    for k in np.flatnonzero(np.isnan(numbers)) if cells.dtype == object else ():
        measure = measure_in(cells.iat[k])
        numbers[k] = measure[0] if measure else 0.0 if is_change(cells.iat[k]) else np.nan
    return numbers


def _is_prose(texts: list[str]) -> bool:
    said = [text for text in texts if not isinstance(text, Misplaced)]
    return bool(said) and len(said) <= 3 and (": " in said[0] or len(said[0].split()) >= 5)
