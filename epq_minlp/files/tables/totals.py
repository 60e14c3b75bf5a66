"""The row of totals that people put below a table. Read as data, it would be one more product, or a huge sale."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from epq_minlp.errors import EpqWarning

_LABEL = re.compile(r"\s*(grand )?(totals?|totale|totaal|sum|summe|suma|gesamt)\s*:?\s*", re.IGNORECASE)


class Totals:
    """Keeps the sums of the numeric columns, chunk after chunk."""

    def __init__(self, path: Path, numeric: list[str]) -> None:
        self.path, self.numeric = path, numeric
        self.sums, self.rows = np.zeros(len(numeric)), 0

    def without_total(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Drop the last row if it is labelled as a total and is one. A product may well be named Total."""
        if not len(frame):
            return frame
        numbers = frame[self.numeric].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        numbers = np.where(np.isfinite(numbers), numbers, 0.0)
        above, rows_above = self.sums + numbers[:-1].sum(axis=0), self.rows + len(frame) - 1
        self.sums, self.rows = above + numbers[-1], rows_above + 1
        labelled = any(isinstance(cell, str) and _LABEL.fullmatch(cell) for cell in frame.iloc[-1])
        adds_up = rows_above > 1 and np.any((above != 0) & np.isclose(numbers[-1], above, rtol=1e-3, atol=0))
        if not (labelled and adds_up):
            return frame
        warnings.warn(f"{self.path}: row {frame.index[-1]} holds totals, and is left out.", EpqWarning, stacklevel=2)
        return frame.iloc[:-1]
