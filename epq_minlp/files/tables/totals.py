"""The row of totals that people put below a table. Read as data, it would be one more product, or a huge sale."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from epq_minlp.errors import EpqWarning

_LABEL = re.compile(
    r"\s*(grand )?(totals?|totale|totaal|sum|summe|suma|gesamt|(?P<mean>average|avg|mean))\s*:?\s*", re.IGNORECASE
)


class Totals:
    """Keeps the sums of the numeric columns, chunk after chunk."""

    def __init__(self, path: Path, numeric: list[str]) -> None:
        self.path, self.numeric = path, numeric
        self.sums, self.rows = np.zeros(len(numeric)), 0

    def without_summaries(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Drop last rows that are labelled as a total or average, and are one. A product may be named Total."""
        numbers = frame[self.numeric].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        numbers = np.where(np.isfinite(numbers), numbers, 0.0)
        data = len(frame)
        while data and any(isinstance(cell, str) and _LABEL.fullmatch(cell) for cell in frame.iloc[data - 1]):
            data -= 1
        self.sums, self.rows = self.sums + numbers[:data].sum(axis=0), self.rows + data
        dropped = [
            frame.index[k]
            for k in range(data, len(frame))
            if self.rows > 1 and _is_summary(frame.iloc[k], numbers[k], self.sums, self.sums / self.rows)
        ]
        for row in dropped:
            warnings.warn(f"{self.path}: row {row} sums up the others, and is left out.", EpqWarning, stacklevel=2)
        return frame.drop(index=dropped) if dropped else frame


def _is_summary(cells: pd.Series, numbers: np.ndarray, sums: np.ndarray, means: np.ndarray) -> bool:
    is_mean = any(isinstance(cell, str) and (label := _LABEL.fullmatch(cell)) and label["mean"] for cell in cells)
    return bool(np.any((sums != 0) & np.isclose(numbers, means if is_mean else sums, rtol=5e-3, atol=0)))
