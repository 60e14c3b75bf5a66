"""The cells of an xlsx workbook."""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from epq_minlp.errors import InputError, quote

MOST_UNPACKED_BYTES = 2**30
MOST_CELLS = 30_000_000
_DAMAGED = "this is not a readable .xlsx workbook. Remove any password, and save it again as .xlsx."
_FAULTS = (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError, ElementTree.ParseError, CalamineError)
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>/]*>')
# Error values, and formulas that were never calculated. The reader would hand both over as empty cells.
_NO_VALUE = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"(?:[^>]* t="e"[^>/]*>(?:<f[^>]*>[^<]*(?:</f>)?)?<v>([^<]*)'
    rb'|(?![^>]* t="str")[^>/]*><f[^>]*>[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)'
)


def sheets_of(path: Path) -> dict[str, Callable[[], list[list[Any]]]]:
    """Each sheet's name, and a function that reads its rows from the top left corner."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError("the workbook unpacks to more than 1 GiB. Save the table as CSV.")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        targets = {
            link.get("Id"): link.get("Target", "") for link in links if link.get("Type", "").endswith("/worksheet")
        }
        members = {
            sheet.get("name", ""): posixpath.join("/xl", targets[link]).lstrip("/")
            for sheet in book.iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and link in targets
        }
    except _FAULTS:
        raise InputError(_DAMAGED) from None
    # Programs that write formulas without calculating them store 0, and ask for a calculation on loading.
    stale = any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in book.iterfind(".//{*}calcPr"))
    return {name: partial(_rows, path, name, member, stale) for name, member in members.items()}


def _rows(path: Path, name: str, member: str, stale: bool) -> list[list[Any]]:
    try:
        with zipfile.ZipFile(path) as archive:
            xml = archive.read(member)
        height, letters = 0, {b"A"}
        for cell in _CELL.finditer(xml):
            letters.add(cell[1])
            height = max(height, int(cell[2]))
        # The reader allocates the whole rectangle, however empty it is.
        if height * (max(map(_column_number, letters)) + 1) > MOST_CELLS:
            raise InputError(f"the sheet {quote(name)} spans over {MOST_CELLS:,} cells. Clear stray cells, or use CSV.")
        with CalamineWorkbook.from_path(path) as book:
            rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except _FAULTS:
        raise InputError(_DAMAGED) from None
    for column, row, error in _NO_VALUE.findall(xml.replace(b"</f><v>0</v>", b"</f>") if stale else xml):
        if int(row) <= len(rows):
            cells = rows[int(row) - 1]
            cells += [""] * (_column_number(column) + 1 - len(cells))
            cells[_column_number(column)] = error.decode(errors="replace") or "a formula that was never calculated"
    return rows


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def column_letters(number: int) -> str:
    """0 is A, 26 is AA."""
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)
