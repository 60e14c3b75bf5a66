"""Ordinary tables that are easy to read wrongly."""

import re
import zipfile
from pathlib import Path

import pytest
import xlsxwriter
import xlwt

import epq_minlp as epq

HEADER = ["name", "a", "b", "P", "R", "K", "C", "H", "F", "W"]
ROWS = [["gear", 450, 0.5, 750, 0.1, 700, 30, 15, 5, 7], ["hub", 1450, 1.5, 2750, 0.1, 1200, 20, 12, 4, 6]]
ROWS += [["cap", 300, 0.45, 890, 0.1, 790, 29.7, 14, 5.4, 9.4]]
EXPECTED = epq.Problem([dict(zip(HEADER, row, strict=True)) for row in ROWS])
WORKBOOKS = ["xlsx", "xls", "ods"]
ERROR = object()


def write(kind, rows, merged=None, hidden=None):
    """`merged` is (first row, last row, column). ERROR is a division by 0."""
    path = Path(f"t.{kind}")
    {"csv": write_csv, "xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}[kind](path, rows, merged, hidden)
    return path


def write_csv(path, rows, *_):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")


def write_xlsx(path, rows, merged, hidden):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        if merged:
            sheet.merge_range(merged[0], merged[2], merged[1], merged[2], "")
        for i, row in enumerate(rows):
            sheet.set_row(i, options={"hidden": i == hidden})
            for j, cell in enumerate(row):
                sheet.write_formula(i, j, "=1/0", None, "#DIV/0!") if cell is ERROR else sheet.write(i, j, cell)


def write_xls(path, rows, merged, hidden):
    book = xlwt.Workbook()
    sheet = book.add_sheet("s", cell_overwrite_ok=True)
    if merged:
        sheet.merge(*merged, merged[2])
    for i, row in enumerate(rows):
        sheet.row(i).hidden = i == hidden
        for j, cell in enumerate(row):
            sheet.row(i).set_cell_error(j, "#DIV/0!") if cell is ERROR else sheet.write(i, j, cell)
    book.save(path)


def write_ods(path, rows, merged, hidden):
    def cell_of(i, j, cell):
        span = f' table:number-rows-spanned="{merged[1] - i + 1}"' if merged and (i, j) == merged[::2] else ""
        if cell is ERROR:
            own, cell = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""', "#DIV/0!"
        elif cell == "":
            return "<table:table-cell/>"
        else:
            own = (
                'office:value-type="string"'
                if isinstance(cell, str)
                else f'office:value-type="float" office:value="{cell}"'
            )
        return f"<table:table-cell {own}{span}><text:p>{cell}</text:p></table:table-cell>"

    shown = {True: ' table:visibility="collapse"', False: ""}
    cells = ["".join(cell_of(i, j, x) for j, x in enumerate(row or [""])) for i, row in enumerate(rows)]
    lines = "".join(f"<table:table-row{shown[i == hidden]}>{own}</table:table-row>" for i, own in enumerate(cells))
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        body = (
            f'<office:body><office:spreadsheet><table:table table:name="s">{lines}</table:table></office:spreadsheet>'
        )
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{body}</office:body></office:document-content>"
        )


def respell(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, change(text) if "worksheets/sheet" in name else text)


def with_cell(row, column, value):
    rows = [list(each) for each in (HEADER, *ROWS)]
    rows[row][column] = value
    return rows


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_merged_value_counts_for_all_its_rows(kind):
    rows = with_cell(2, 4, "")
    rows[3][4] = ""
    assert epq.load(write(kind, rows, merged=(1, 3, 4))) == EXPECTED


@pytest.mark.parametrize("kind", WORKBOOKS)
@pytest.mark.parametrize(("column", "cell"), [(4, "E3"), (0, "A3")])
def test_an_error_is_refused_with_its_cell(kind, column, cell):
    with pytest.raises(epq.InputError, match=f"#DIV/0!.*{cell}|{cell}.*#DIV/0!"):
        epq.load(write(kind, with_cell(2, column, ERROR)))


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub(r"<(/?)(?=[a-z])", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r'<c (r="\w+") (t="e")>', r"<c \2  \1 >\n ", xml),
        lambda xml: xml.replace('t="e"', "t='e'"),
        lambda xml: re.sub(r' r="\w+"', "", xml),
    ],
    ids=["a prefix", "another order", "single quotes", "no addresses"],
)
def test_however_the_xml_is_spelt(change):
    path = write("xlsx", with_cell(2, 4, ERROR))
    respell(path, change)
    with pytest.raises(epq.InputError, match="in cell E3"):
        epq.load(path)


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_hidden_row_is_read_with_a_warning(kind):
    with pytest.warns(epq.EpqWarning, match="row 3 is hidden"):
        assert epq.load(write(kind, [HEADER, *ROWS], hidden=2)) == EXPECTED


def total_of(label, rows):
    return [label, *(round(sum(row[k] for row in rows), 2) for k in range(1, 10))]


@pytest.mark.parametrize("kind", ["csv", *WORKBOOKS])
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["", "units/yr", "units/$", "units/yr", "%", "$", "$", "$/yr", "$", "$/yr"], *ROWS], "row 2 holds units"),
        ([*ROWS, [], ["Source: controlling", " March 2025"]], "row 6 is a note"),
        ([*ROWS, ["* estimated"]], "row 5 is a note"),
        ([*ROWS[:2], HEADER, ROWS[2]], "row 4 repeats the header"),
        (
            [
                *ROWS[:2],
                total_of("Line A total", ROWS[:2]),
                ROWS[2],
                total_of("Line B total", ROWS[2:]),
                total_of("Total", ROWS),
            ],
            "row 4 sums up the others.*2 more",
        ),
        ([total_of("Total", ROWS), *ROWS], "row 2 sums up"),
        ([*ROWS, total_of("", ROWS)], "row 5 sums up"),
    ],
    ids=["units", "a source", "a star", "a second header", "subtotals", "a total on top", "a total without a label"],
)
def test_a_row_that_is_no_product_is_left_out_aloud(kind, rows, message):
    with pytest.warns(epq.EpqWarning, match=message):
        assert epq.load(write(kind, [HEADER, *rows])) == EXPECTED


def test_a_product_without_its_numbers_is_no_note():
    with pytest.raises(epq.InputError, match='row 5, product "new hub": demand_intercept'):
        epq.load(write("csv", [HEADER, *ROWS, ["new hub"]]))


@pytest.mark.parametrize("kind", ["csv", *WORKBOOKS])
@pytest.mark.parametrize("corner", ["name", "Parameter"])
def test_a_table_on_its_side(kind, corner):
    rows = [list(column) for column in zip([corner, *HEADER[1:]], *ROWS, strict=True)]
    assert epq.load(write(kind, [["Our products"], *rows])) == EXPECTED
    rows[5][2] = "dear"
    with pytest.raises(epq.InputError, match='column C, product "hub": setup_cost'):
        epq.load(write(kind, rows))


def test_a_list_of_parameters_is_one_product():
    rows = [["Parameter", "Value"], *map(list, zip(HEADER[1:], ROWS[0][1:], strict=True))]
    assert epq.load(write("xlsx", rows)) == epq.Problem([dict(rows[1:])])


@pytest.mark.parametrize("end", ["\n", ""])
@pytest.mark.parametrize("hub", ["hub,1450,1.5,2750,1,200,20,12,6,", "hub,1,450,1.5,2750,1,200,20,12,6,"])
def test_a_thousands_comma_is_seen_though_the_last_cell_is_empty(hub, end):
    Path("t.csv").write_text(f"name,a,b,P,K,C,H,W,max_lot\ngear,450,0.5,750,700,30,15,7,\n{hub}{end}")
    with pytest.raises(epq.InputError, match=r"^[^\n]*row 3.*more cells than the header[^\n]*$"):
        epq.load("t.csv")


def test_a_comma_at_the_end_of_every_row_is_only_warned_of():
    with pytest.warns(epq.EpqWarning, match="each row has more cells"):
        assert epq.load(write("csv", [HEADER, *([*row, ""] for row in ROWS)])) == EXPECTED


@pytest.mark.parametrize("dash", [" $ -   ", "$-", "- €", "– €", "-   "])
def test_an_accountants_dash_is_0(dash):
    assert epq.load(write("csv", with_cell(1, 8, dash))).products[0].backorder_cost_fixed == 0


def test_a_bare_dash_may_mean_none_and_is_refused():
    with pytest.raises(epq.InputError, match='is "-"'):
        epq.load(write("csv", with_cell(1, 8, "-")))


def test_mixed_currencies_are_refused_unless_each_row_is_a_problem(cli):
    rows = with_cell(1, 5, "$700")
    rows[3][5] = "USD 790"
    assert epq.load(write("csv", rows)) == EXPECTED
    rows[2][6] = "€20"
    with pytest.raises(epq.InputError, match=r"\$ in cell F2, EUR in cell G3"):
        epq.load(write("csv", rows))
    assert [row["status"] for row in cli("batch", "t.csv", "--json").json] == ["optimal"] * 3
    rows[2][5] = "£1200"
    assert "GBP in cell F3, EUR in cell G3" in cli("batch", write("csv", rows), status=2).stderr


def test_so_are_currencies_in_the_cells_formats():
    with xlsxwriter.Workbook("t.xlsx") as book:
        sheet = book.add_worksheet()
        for k, (row, shown) in enumerate(
            zip([HEADER, *ROWS], ("0", '"$"#,##0', "[$$-409]0", "0 [$€-407]"), strict=True)
        ):
            sheet.write_row(k, 0, row)
            sheet.write(k, 5, row[5], book.add_format({"num_format": shown}))
    with pytest.raises(epq.InputError, match=r"\$ in cell F2, EUR in cell F4"):
        epq.load("t.xlsx")


def test_set_fills_a_missing_column_in_solve(cli):
    path = write("csv", [[cell for k, cell in enumerate(row) if k not in (5, 7)] for row in (HEADER, ROWS[0])])
    assert "there is no column setup_cost" in cli("solve", path, status=2).stderr
    solution = cli("solve", path, "--set", "K=700", "--set", "gear.H=15", "--solver", "exact", "--json").json
    assert solution["profit"] == pytest.approx(92528.9185, abs=1e-4)


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_a_damaged_workbook_is_refused(kind):
    Path(f"t.{kind}").write_text("name,a")
    with pytest.raises(epq.InputError, match=f"not a readable .{kind} workbook"):
        epq.load(f"t.{kind}")


def sum_of(label, rows):
    return [label, *(sum(column) for column in list(zip(*rows, strict=True))[1:])]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (sum_of("Total", ROWS[:2]), 'row 5 says "Total", but is not the sum'),
        (sum_of("Castings", ROWS), "row 5 is the sum"),
    ],
)
def test_a_row_that_may_be_a_total_is_kept_and_named(row, said):
    with pytest.warns(epq.EpqWarning, match=said):
        assert len(epq.load(write("csv", [HEADER, *ROWS, row])).products) == 4


@pytest.mark.parametrize(
    "rows",
    [[sum_of("All products", ROWS), *ROWS], [["", "'000", "", "'000", "%", "$000", "$", "$", "$", "$"], *ROWS]],
    ids=["a total", "thousands"],
)
def test_a_first_row_that_is_no_product_is_left_out(rows):
    with pytest.warns(epq.EpqWarning, match="row 2 .* left out"):
        assert epq.load(write("csv", [HEADER, *rows])) == EXPECTED


def test_a_first_row_of_failed_lookups_is_no_row_of_units():
    with pytest.raises(epq.InputError, match=r"row 2.*#N/A"):
        epq.load(write("csv", [HEADER, ["pin", *["#N/A"] * 9], *ROWS]))


def test_a_comma_that_pushes_a_number_into_the_notes_is_named():
    rows = with_cell(2, 3, "2,750")
    with pytest.warns(epq.EpqWarning, match='row 3 has a number under "note"'):
        epq.read_table(write("csv", [[*HEADER, "note"], *rows[1:]]))


def test_currencies_in_a_column_or_a_row_of_units_are_noticed():
    rows = [[*row, code] for row, code in zip([HEADER, *ROWS], ["currency", "USD", "JPY", "USD"], strict=True)]
    with pytest.warns(epq.EpqWarning) as caught:
        epq.load(write("csv", rows))
    assert any("holds JPY and USD" in str(warning.message) for warning in caught)
    with pytest.warns(epq.EpqWarning), pytest.raises(epq.InputError, match="EUR in cell F2, USD in cell G2"):
        epq.load(write("csv", [HEADER, [""] * 5 + ["EUR", "USD", "USD", "USD", "USD"], *ROWS]))


def test_a_text_merged_across_the_table_is_a_note():
    with xlsxwriter.Workbook("t.xlsx") as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([HEADER, *ROWS]):
            sheet.write_row(i, 0, row)
        sheet.merge_range(4, 0, 4, 9, "As of 2024")
    with pytest.warns(epq.EpqWarning, match="row 5 is a note"):
        assert epq.load("t.xlsx") == EXPECTED
