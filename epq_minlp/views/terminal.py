"""Plain text that is safe to print, and aligned."""

import unicodedata
from collections.abc import Sequence

_WIDEST_CELL = 40


def printable(text: str) -> str:
    """Without the control characters by which a name could rewrite the terminal."""
    if text.replace("\n", "").isprintable():
        return text
    return "".join(c if c == "\n" or unicodedata.category(c) not in ("Cc", "Cs") else " " for c in text)


def table(rows: Sequence[Sequence[str]], align: str, indent: str = "  ") -> list[str]:
    """`align` has < or > for each column. Only the last column may be long."""

    def fitted(cell: str, last: bool) -> str:
        cell = cell.replace("\n", " ")
        return cell if last or len(cell) <= _WIDEST_CELL else cell[: _WIDEST_CELL - 3] + "..."

    cells = [[fitted(cell, k == len(align) - 1) for k, cell in enumerate(row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [(indent + "  ".join(map("{:{}{}}".format, row, align, widths))).rstrip() for row in cells]
