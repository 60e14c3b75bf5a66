"""Totals and subtotals. Read as data, each would be one more product, or a huge sale."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

_SUMS = r"(?:sub-?|zwischen|gesamt|sous-)?(?:totals?|totale|totaal|sum|summe|suma|ergebnis)|gesamt|sous total"
_MEANS = r"average|avg|mean|mittelwert|durchschnitt"
#: These are sums only where they are the whole label.
_WHOLES = r"^\s*(?:all(?: (?:product|item|sku|month|week|day|period)s)?|overall|combined|full year|ytd|fy ?\d+)\s*$"
_LABEL = re.compile(rf"(?<![^\W_])(?:{_SUMS}|{_WHOLES}|(?P<mean>{_MEANS}))(?![^\W_])", re.IGNORECASE)
_STEMS = (
    "tota",
    "sum",
    "ergebnis",
    "gesamt",
    "av",
    "mean",
    "mittel",
    "durchschnitt",
    "all",
    "combined",
    "full year",
    "ytd",
    "fy",
)
#: Totals are often rounded.
_TOLERANCE = 5e-3
_MOST_GROUPS = 60


def labels_among(words: list[str]) -> set[str]:
    joined = "\n".join(words).lower()
    return {word for word in words if _LABEL.search(word)} if any(stem in joined for stem in _STEMS) else set()


def says_total(label: str) -> bool:
    """Whether it reads as nothing else: "Total" or "Castings subtotal", but not "Total care"."""
    return bool(re.search(rf"(?<![^\W_])(?:{_SUMS})[\s:]*$", label, re.IGNORECASE))


def unlabelled_total(numbers: np.ndarray) -> int | None:
    """The first row that is exactly the sum of all the rows above it, or a first row that is the sum of the rest."""
    if len(numbers) < 3:
        return None
    numbers = np.where(np.isfinite(numbers), numbers, 0.0)
    others, counts = np.cumsum(numbers, axis=0) - numbers, np.cumsum(numbers != 0, axis=0) - (numbers != 0)
    others[0], counts[0] = numbers[1:].sum(axis=0), (numbers[1:] != 0).sum(axis=0)
    agrees = (counts > 1) & np.isclose(numbers, others, rtol=1e-9, atol=0)
    # Round numbers in one column of many often agree by chance.
    agreeing, filled = agrees.sum(axis=1), (numbers != 0).sum(axis=1)
    is_total = (agrees & (counts > 3) & (numbers > 1)).any(axis=1) & (2 * agreeing >= filled)
    is_total |= (agreeing > 2) & (agreeing == filled)
    return int(is_total.argmax()) if is_total.any() else None


class Totals:
    """Keeps the sums of the numeric columns, chunk after chunk."""

    def __init__(self, width: int) -> None:
        #: The number of rows and their sums: so far, and at the start and at each summary.
        self.so_far = np.zeros(1 + width)
        self.ends = [self.so_far]

    def summaries(self, numbers: np.ndarray, labels: Mapping[int, str]) -> list[int]:
        """Those of the labelled rows that do sum up the rows above them, or below. A product may be named Total.

        A row with no text at all has the label "".
        """
        if not labels:
            self.so_far = self.so_far + np.append(len(numbers), np.sum(numbers, axis=0, where=np.isfinite(numbers)))
            return []
        numbers = np.column_stack([np.ones(len(numbers)), np.where(np.isfinite(numbers), numbers, 0.0)])
        # Many rows under one label are data, unless most of them add up.
        found = self._verified(numbers, labels)
        seen, confirmed = Counter(labels.values()), Counter(labels[k] for k in found)
        kept = {k: label for k, label in labels.items() if 2 * confirmed[label] > seen[label]}
        found = self._verified(numbers, kept) if len(kept) < len(labels) else found
        numbers[found] = 0.0
        sums = self.so_far + np.cumsum(numbers, axis=0)
        self.ends = [self.ends[0], *[*self.ends[1:], *sums[found]][-_MOST_GROUPS:]]
        self.so_far = sums[-1] if len(sums) else self.so_far
        return found

    def _verified(self, numbers: np.ndarray, labels: Mapping[int, str]) -> list[int]:
        if not labels:
            return []
        rows, data = sorted(labels), numbers.copy()
        data[rows] = 0.0
        sums = self.so_far + np.cumsum(data, axis=0)
        ends, found = list(self.ends), []
        for k, after in zip(rows, [*rows[1:], len(data) - 1], strict=True):
            # A total that follows another may span several groups.
            starts = ends[-_MOST_GROUPS:] if sums[k, 0] == ends[-1][0] else ends[-1:]
            groups = [*(sums[k] - start for start in (ends[0], *starts)), sums[after] - sums[k], sums[-1] - sums[k]]
            if _sums_up(numbers[k, 1:], np.array(groups), labels[k]):
                found.append(k)
            ends.append(sums[k])
        return found


def _sums_up(numbers: np.ndarray, groups: np.ndarray, label: str) -> bool:
    word = _LABEL.search(label)
    is_alone = word is not None and label.strip(" :") == word[0]
    is_subtotal = word is not None and not is_alone and word.end() == len(label.rstrip(" :")) and not word["mean"]
    groups = groups[groups[:, 0] > 1 - is_subtotal]
    expected = groups[:, 1:] / groups[:, :1] if word and word["mean"] else groups[:, 1:]
    agrees = (expected != 0) & np.isclose(numbers, expected, rtol=_TOLERANCE if word else 1e-9, atol=0)
    is_sole = groups[:, 0] == 1  # One row's total is that row.
    return bool(np.any(np.where(is_sole, (agrees | (numbers == 0)).all(axis=1), True) & agrees.any(axis=1)))
