"""A sheet's cells as they are meant: the header found, merged cells filled in, and a table on its side stood up."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from epq_minlp.errors import InputError
from epq_minlp.files.tables.headers import NAME_HEADERS, Layout, clean
from epq_minlp.files.tables.marks import Place
from epq_minlp.model.fields import spell

#: The header is sought among this many first rows.
TITLE_ROWS = 100
_FIRST_COLUMNS = 5
#: What heads the one column of values in a list of parameters.
_VALUE_HEADERS = ("value", "values", "wert", "valeur", "valor", "amount", "input", "")
Rows = Sequence[Sequence[Any]]


class Header(NamedTuple):
    #: How many of its cells are known, and how many are filled, up to two.
    score: tuple[int, int]
    position: int
    is_sideways: bool = False


def header_row(rows: Rows, layout: Layout) -> Header:
    scores = [
        (
            sum(layout.knows(clean(cell)) for cell in row if cell and isinstance(cell, str)),
            min(2, sum(bool(clean(cell)) for cell in row)),
        )
        for row in rows[:TITLE_ROWS]
    ]
    best = max(scores, default=(0, 0))
    return Header(best, scores.index(best) if scores else 0)


def header_of(rows: Rows, layout: Layout) -> Header:
    """A row, or else a column that has more different headers than any row."""
    upright = header_row(rows, layout)
    columns = [list(dict.fromkeys(column)) for column in turned([row[:_FIRST_COLUMNS] for row in rows[:TITLE_ROWS]])]
    sideways = header_row(columns, layout)
    lead = sideways.score[0] - max(upright.score[0], 1)
    is_sideways = upright.score[0] <= 2 and lead > 0
    are_letters = (
        is_sideways and sideways.score[0] == 2 and all(len(clean(x)) < 2 for x in columns[sideways.position][1:])
    )
    if are_letters or (is_sideways and upright.score[0] == 2 and lead == 1):  # Lines A and B are no symbols.
        is_sideways = _is_complete(columns[sideways.position], layout)
    if not is_sideways or _is_complete(rows[upright.position], layout):
        return upright
    return sideways._replace(is_sideways=True)


def _is_complete(cells: Sequence[Any], layout: Layout) -> bool:
    try:
        layout.match([header for cell in cells if (header := clean(cell))], {})
    except InputError:
        return False
    return True


def turned(rows: Rows) -> list[list[Any]]:
    return [list(column) for column in zip_longest(*rows, fillvalue="")]


def stood_up(rows: Rows, position: int, layout: Layout) -> list[list[Any]]:
    """The columns as rows. The line above the first known header may name the products; titles above that go."""
    lines = turned(rows)
    headers = lines[position]
    first = next(k for k, cell in enumerate(headers) if isinstance(cell, str) and layout.knows(clean(cell)))
    has_names = any(spell(cell) in NAME_HEADERS for cell in headers[first:])
    names = [clean(line[first - 1]) for line in lines[position + 1 :]] if first else []
    are_names = not has_names and layout.knows("name") and any(spell(name) not in _VALUE_HEADERS for name in names[:1])
    for line in lines:
        line[: first - are_names] = [""] * (first - are_names)
    if are_names:
        headers[first - 1] = "name"
    return lines


def clear_banners(rows: list[list[Any]], merged: Sequence[tuple[Place, Place]], position: int) -> dict[int, str]:
    """Empty the rows that are one text across the table, a heading or a note. Returns those texts."""
    banners = {}
    for (top, left), (_, right) in merged:
        if position < top < len(rows) and right - left >= 2 and left < len(rows[top]):
            text = rows[top][left]
            if type(text) is str and text and sum(cell != "" for cell in rows[top]) == 1:
                banners[top], rows[top][left] = text, ""
    return banners


def fill_merged(rows: list[list[Any]], merged: Sequence[tuple[Place, Place]], position: int) -> None:
    """Below the header, a merged value counts for all its rows, and a number for all its columns too."""
    for (top, left), (bottom, right) in merged:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        value = rows[top][left]
        if top < position <= bottom and left == right:
            rows[position][left] = value
        elif top > position:
            for row in rows[top : bottom + 1]:
                for column in range(left, min(left if isinstance(value, str) else right, len(row) - 1) + 1):
                    row[column] = value
