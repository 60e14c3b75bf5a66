"""What a sheet holds besides values: errors, merged cells, hidden rows, and currency and percent formats."""

import re
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from epq_minlp.files.tables.cells import currency_in

#: A row and a column, from 0.
Place = tuple[int, int]
UNCALCULATED = "a formula that was never calculated"
_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?(\d+)")
_TRUE = ("1", "true")
#: Formats that an xlsx file names by number alone. Only their kind matters here.
_BUILT_IN_DATES = {str(number): "d" for number in (*range(14, 23), 45, 47)} | {"46": "[h]"}
_BUILT_IN_PERCENT = {"9": "0%", "10": "0.00%"}
_DURATION = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)
#: In a format: quoted or escaped text, padding, and colours or conditions.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


@dataclass
class Marks:
    #: Boxes whose value calamine would hand over as empty, and what they show.
    errors: dict[Place, str] = field(default_factory=dict)
    #: The first and the last cell of each.
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    currencies: dict[Place, str] = field(default_factory=dict)
    percents: set[Place] = field(default_factory=set)
    impossible_dates: list[Place] = field(default_factory=list)
    #: How far the cells with a value reach.
    rows: int = 0
    columns: int = 0


def place_of(address: str) -> Place | None:
    if not (found := _ADDRESS.fullmatch(address)):
        return None
    return int(found[2]) - 1, sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(found[1]))) - 1


def column_letters(number: int) -> str:
    """0 is A, 26 is AA."""
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)


def address_of(place: Place) -> str:
    return f"{column_letters(place[1])}{place[0] + 1}"


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def xlsx_formats(styles: ElementTree.Element) -> dict[str, str]:
    """The number format of each cell style, by its number."""
    own = {each.get("numFmtId", ""): each.get("formatCode", "") for each in styles.iterfind(".//{*}numFmt")}
    codes = _BUILT_IN_DATES | _BUILT_IN_PERCENT | own
    cell_styles = styles.iterfind(".//{*}cellXfs/{*}xf")
    return {str(k): codes.get(each.get("numFmtId", ""), "") for k, each in enumerate(cell_styles)}


def _is_percent(code: str) -> bool:
    return "%" in code and "%" in _LITERAL.sub("", code)


def _is_impossible_date(code: str, number: float) -> bool:
    """Whether a number is shown as a date or a duration that calamine fails on."""
    if abs(number) <= timedelta.max.days:
        return False
    is_duration = _DURATION.search(code) is not None
    return is_duration or (number < 0 and re.search("[dmyhs]", _LITERAL.sub("", code), re.IGNORECASE) is not None)


def xlsx_marks(xml: IO[bytes], formats: dict[str, str], is_stale: bool) -> Marks:
    """`is_stale` is for programs that write formulas without calculating them, and store 0."""
    marks, row = Marks(), -1
    currencies = {style: currency_in(code) for style, code in formats.items()}
    for _, element in ElementTree.iterparse(xml):
        tag = _local(element.tag)
        if tag == "mergeCell":
            first, _, last = (place_of(part) for part in element.get("ref", "").partition(":"))
            marks.merged += [(first, last)] if first and last else []
        if tag != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        if element.get("hidden") in _TRUE:
            marks.hidden_rows.append(row)
        for cell in element:
            column = place[1] if (place := place_of(cell.get("r", ""))) else column + 1
            if not len(cell):
                continue
            marks.rows, marks.columns = max(marks.rows, row + 1), max(marks.columns, column + 1)
            parts, kind = {_local(part.tag): (part.text or "").strip() for part in cell}, cell.get("t")
            is_missing = not parts.get("v") and (kind != "str" or "v" not in parts) and "is" not in parts
            if kind == "e":
                marks.errors[row, column] = parts.get("v") or "an error"
            elif "f" in parts and (is_missing or (is_stale and parts.get("v") == "0")):
                marks.errors[row, column] = UNCALCULATED
            elif sign := currencies.get(cell.get("s", "")):
                marks.currencies[row, column] = sign
            code = formats.get(cell.get("s", ""))
            if code and _is_percent(code):
                marks.percents.add((row, column))
            if code and kind in (None, "n") and _is_impossible_date(code, float(parts.get("v") or 0)):
                marks.impossible_dates.append((row, column))
        element.clear()
    return marks


def ods_marks(xml: IO[bytes]) -> dict[str, Marks]:
    """By the sheet's name."""
    sheets, marks, row = {}, Marks(), 0
    for _, element in ElementTree.iterparse(xml):
        tag = _local(element.tag)
        if tag not in ("table", "table-row"):
            continue
        own = {_local(key): value for key, value in element.items()}
        if tag == "table":
            sheets[own.get("name", "")], marks, row = marks, Marks(), 0
        else:
            repeats = int(own.get("number-rows-repeated", 1))
            if _mark_ods_row(marks, element, row, repeats) and own.get("visibility", "visible") != "visible":
                marks.hidden_rows += range(row, row + min(repeats, 1000))
            row += repeats
        element.clear()
    return sheets


def _mark_ods_row(marks: Marks, cells: ElementTree.Element, row: int, repeats: int) -> bool:
    """Returns whether it holds anything."""
    column, is_filled = 0, False
    for cell in cells:
        own, text = {_local(key): value for key, value in cell.items()}, "".join(cell.itertext()).strip()
        width = int(own.get("number-columns-repeated", 1))
        if text or "value-type" in own or "formula" in own:
            marks.rows, marks.columns, is_filled = row + repeats, max(marks.columns, column + width), True
        is_error = own.get("value-type") == "error" or ("formula" in own and text.startswith(("#", "Err:")))
        if is_error or ("formula" in own and "value-type" not in own and not len(cell)):
            places = ((row + i, column + j) for i in range(min(repeats, 1000)) for j in range(min(width, 1000)))
            marks.errors |= dict.fromkeys(places, text or UNCALCULATED)
        elif sign := currency_in(own.get("currency", "")):
            marks.currencies[row, column] = sign
        if "percentage" in (value for key, value in cell.items() if _local(key) == "value-type"):
            marks.percents.update(
                (row + i, column + j) for i in range(min(repeats, 1000)) for j in range(min(width, 1000))
            )
        spans = [int(own.get(f"number-{side}-spanned", 1)) for side in ("rows", "columns")]
        if max(spans) > 1:
            marks.merged.append(((row, column), (row + spans[0] - 1, column + spans[1] - 1)))
        column += width
    return is_filled


def xls_marks(path: Path) -> dict[str, Marks]:
    """By the sheet's name."""
    import io

    import xlrd

    from epq_minlp.files.tables.xls_formulas import uncalculated_cells

    sheets = {}
    with xlrd.open_workbook(path, formatting_info=True, ragged_rows=True, logfile=io.StringIO()) as book:
        codes = [getattr(book.format_map.get(style.format_key), "format_str", "") or "" for style in book.xf_list]
        signs = [currency_in(code) for code in codes]
        for sheet in book.sheets():
            marks = sheets[sheet.name] = Marks(rows=sheet.nrows, columns=sheet.ncols)
            marks.merged = [((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in sheet.merged_cells]
            marks.hidden_rows = sorted(row for row, about in sheet.rowinfo_map.items() if about.hidden)
            for row in range(sheet.nrows):
                for column, cell in enumerate(sheet.row(row)):
                    if cell.ctype == xlrd.XL_CELL_ERROR:
                        marks.errors[row, column] = xlrd.error_text_from_code.get(cell.value, "an error")
                    elif cell.ctype == xlrd.XL_CELL_NUMBER and (sign := signs[cell.xf_index]):
                        marks.currencies[row, column] = sign
                    elif cell.ctype == xlrd.XL_CELL_NUMBER and _is_percent(codes[cell.xf_index]):
                        marks.percents.add((row, column))
                    elif cell.ctype == xlrd.XL_CELL_DATE and _is_impossible_date(codes[cell.xf_index], cell.value):
                        marks.impossible_dates.append((row, column))
    for marks, places in zip(sheets.values(), uncalculated_cells(path), strict=False):
        marks.errors |= dict.fromkeys(places, UNCALCULATED)
    return sheets
