"""Formatted xlsx workbooks."""

import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from epq_minlp.errors import InputError
from epq_minlp.numerals import decimals_for, for_column, is_number

MOST_ROWS = 1_048_575


def write_workbook(path: Path, sheets: Mapping[str, tuple[list[str], Iterable[list[Any]]]]) -> None:
    """One sheet for each title, from its headers and rows."""
    import xlsxwriter

    content = io.BytesIO()  # On a full disk, a half-written archive would complain again as it is collected.
    book = xlsxwriter.Workbook(content, {"in_memory": True})
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
    for title, (headers, lazy_rows) in sheets.items():
        rows = list(lazy_rows)
        if len(rows) > MOST_ROWS:
            raise InputError(f"a sheet holds at most {MOST_ROWS:,} rows. Write CSV or Parquet.")
        sheet = book.add_worksheet(title)
        for k, header in enumerate(headers):
            cells = [row[k] for row in rows]
            decimals = decimals_for([cell for cell in cells[:1000] if is_number(cell)])
            style = book.add_format({"num_format": "General" if decimals is None else f"#,##{0:.{decimals}f}"})
            sheet.write_string(0, k, header, heading)
            for number, cell in enumerate(cells, 1):
                if is_number(cell) and math.isfinite(cell):
                    sheet.write_number(number, k, cell, style)
                elif isinstance(cell, bool):
                    sheet.write_boolean(number, k, cell)
                elif cell is not None:
                    sheet.write_string(number, k, str(cell))  # Never `write`: it turns "=..." into a formula.
            sheet.set_column(k, k, min(60, 4 + max(map(len, [header, *for_column(cells[:1000])[0]]))))
        sheet.freeze_panes(1, 1)
        if rows:
            sheet.autofilter(0, 0, len(rows), len(headers) - 1)
    book.close()
    path.write_bytes(content.getvalue())
