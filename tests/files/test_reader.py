import math
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

import epq_minlp as epq
from epq_minlp.files.tables import products, sources
from epq_minlp.files.tables.cells import read_cell

HEADER = ["name", "a", "b", "P", "R", "K", "C", "H", "F", "W"]
ROWS = [["007", 450, 0.5, 1750, 0.1, 1250.5, 30, 15, 5, 7], ["NA", 400, 0.25, 750, 0, 700, 30, 15, 5, 7]]
ROWS += [["Größe", 500, 0.5, math.inf, 0.05, 700, 30.125, 15, 0, 7]]
EXPECTED = epq.Problem([dict(zip(HEADER, row, strict=True)) for row in ROWS])


def text_of(delimiter=",", header=HEADER, number=str, end="\n"):
    lines = [header, *([row[0], *map(number, row[1:])] for row in ROWS)]
    return "".join(delimiter.join(line) + end for line in lines)


def load(text, name="p.csv", encoding="utf-8", **options):
    Path(name).write_bytes(text.encode(encoding))
    return epq.load(name, **options)


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def workbook(**sheets):
    with xlsxwriter.Workbook("p.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for k, row in enumerate(rows):
                sheet.write_row(k, 0, ["inf" if cell == math.inf else cell for cell in row])
    return "p.xlsx"


@pytest.mark.parametrize(
    "text",
    [
        text_of(),
        text_of("\t", end="\r\n"),
        text_of(end="\r"),
        text_of(";", number=german),
        text_of(number=lambda x: f'"{german(x)}"'),
        text_of(number=lambda x: f'"${x:,}"' if x < math.inf else "inf"),
        text_of(";", number=lambda x: german(x).replace(".", "\xa0") + " €" * (x < math.inf)),
        text_of(" , ", header=[" NAME", "A", "B", "p", "Defect Rate", "SETUP-COST", "Unit cost ($)", "h", "F", "w"]),
        "sep=;\nProducts, as of May;;\n;;;\n" + text_of(";").replace("\nNA", "\n;;;\n\nNA") + ";;;;\n",
        "".join(f",{line.replace(',', ',,', 1)},,\n" for line in text_of().splitlines()),
        text_of().replace("0.05", "5%").replace("0.1,", "10 %,"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_people_save_it_gives_the_clean_files_problem(text, encoding):
    assert load(text, encoding=encoding) == EXPECTED


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Größe"), ("cp1251", "Корпус насоса большой")])
def test_a_code_page_is_guessed_aloud(encoding, name):
    with pytest.warns(epq.EpqWarning, match=f"read as {encoding}"):
        assert load(text_of().replace("Größe", name), encoding=encoding).names[2] == name


def test_a_code_page_can_be_declared():
    Path("p.csv").write_bytes(text_of().replace("Größe", "Łożysko").encode("cp1250"))
    assert epq.load("p.csv", encoding="cp1250").names[2] == "Łożysko"


def test_xlsx_and_parquet_give_the_same_problem():
    assert (
        epq.load(workbook(notes=[["read me"]], data=[["Title"], [], [None, *HEADER], *([None, *r] for r in ROWS)]))
        == EXPECTED
    )
    pd.DataFrame(ROWS, columns=HEADER).to_parquet("p.parquet")
    assert epq.load("p.parquet") == EXPECTED


def test_a_windows_csv_and_a_workbook_give_the_very_plan_of_the_clean_file(cli, models):
    clean = pd.read_csv(models / "plant.csv")
    text = "Gießerei – Produkte\r\n\r\n" + clean.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    Path("windows.csv").write_bytes(text.encode("cp1252"))
    workbook(products=[["Gießerei"], [], list(clean), *clean.to_numpy().tolist()])
    limits = ("--set", "limits.space=1500", "--set", "limits.budget=120000", "--set", "limits.capacity=5")
    plans = [cli("solve", path, *limits, "--json").json["products"] for path in ("windows.csv", "p.xlsx")]
    assert plans[0] == plans[1] == cli("solve", "models/plant.yml", "--json").json["products"]


def test_two_sheets_that_fit_need_a_choice():
    path = workbook(old=[HEADER, ROWS[0]], new=[HEADER, *ROWS])
    with pytest.raises(epq.InputError, match="Choose one with --sheet"):
        epq.load(path)
    assert epq.load(path, sheet="New") == EXPECTED


@pytest.mark.parametrize(("stored", "shown"), [("#DIV/0!", "#DIV/0!"), (0, "a formula that was never calculated")])
def test_a_formula_without_a_value_is_not_taken_for_an_empty_cell_or_0(stored, shown):
    with xlsxwriter.Workbook("p.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, ROWS[0])
        sheet.write_formula(1, 4, "=1/0", None, stored)
    with pytest.raises(epq.InputError, match=f'row 2, product "007": defect_rate is "{shown}"'):
        epq.load("p.xlsx")


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded():
    with xlsxwriter.Workbook("p.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "a")
        sheet.write(1_000_000, 16_000, "x")
    with pytest.raises(epq.InputError, match="spans over"):
        epq.load("p.xlsx")


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,250", 1250, 1.25), ("1.250", 1.25, 1250)])
def test_an_ambiguous_number_names_its_cell_and_the_option(cell, point, comma):
    text = f"a;b;P;K;C;H;W\n450;1;750;{cell};30;15;7\n"
    with pytest.raises(epq.InputError, match=r'column "K" \(cell D2\).*--decimal point'):
        load(text)
    assert load(text, decimal=".").products[0].setup_cost == point
    assert load(text, decimal=",").products[0].setup_cost == comma
    assert load(text.replace(";1;", ";0,5;")).products[0].setup_cost == comma


def test_a_change_of_decimal_mark_far_down_a_file_is_not_missed(monkeypatch):
    monkeypatch.setattr(sources, "ROWS_PER_CHUNK", 500)
    text = "a,b,P,K,C,H,W\n" + "450,1,750,1.250,30,15,7\n" * 1500 + '450,"0,5",750,1.250,30,15,7\n'
    with pytest.raises(epq.InputError, match="another decimal mark"):
        load(text)


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("1,234.5", 1234.5, None),
        ("1.234,5", None, 1234.5),
        ("1'234.5", 1234.5, None),
        ("12,34,567.5", 1234567.5, None),
        ("0,125", None, 0.125),
        ("1,5E-3", None, 0.0015),
        ("(12)", -12, -12),
        ("０．５", 0.5, None),
        ("USD 12", 12, 12),
        ("12,5 %", None, 0.125),
        ("1,2,3", None, None),
        ("12 kg", None, None),
        ("1 2", None, None),
        ("01.02.2024", None, None),
    ],
)
def test_cells_read_under_each_decimal_mark(text, point, comma):
    assert read_cell(text) == (point, comma)


@pytest.mark.parametrize("header", ["a,b,p,k,c,i,f,w", "A,B,P,K,C,I,F,W", "a,b,P,K,C,H,f,W"])
def test_a_lone_f_needs_to_be_settled(header):
    text = f"{header}\n450,0.5,750,700,30,0.2,5,7\n"
    with pytest.raises(epq.InputError, match=r"=storage_cost or --column [fF]=backorder_cost_fixed"):
        load(text)
    assert load(text, columns={"f": "F"}).products[0].backorder_cost_fixed == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (text_of().replace(",R,", ",defect_rat,"), "close to defect_rate"),
        (text_of().replace(",R,", ",Defect rate (ppm),"), "close to defect_rate"),
        (text_of().replace(",R,", ",defects,"), "close to defect_rate"),
        (text_of().replace(",F,", ",Maximum lot size,"), "close to max_lot"),
        (text_of().replace(",F,", ",Fixed backorder cost,"), "close to backorder_cost_fixed"),
        (text_of().replace("007", '"007').replace("Größe", '"Größe"'), "row 2.*takes the rows below it"),
        (text_of().replace(",R,", ",K,"), '2 columns are headed "K"'),
        (text_of().replace(",R,", ",setup_cost,"), "both hold setup_cost"),
        (text_of().replace(",K,", ",other,"), r"no column setup_cost \(K\)"),
        (text_of().replace(",F,", ",space,"), "not a product's own"),
        (text_of().replace("0.25", "0,25"), "row 3.*more cells than the header"),
        (text_of().replace("0.05", "n/a"), 'row 4, product "Größe": defect_rate is "n/a"'),
        (text_of().replace("NA", '"NA'), "never closed"),
        (",".join(HEADER), "no rows below it"),
        ("", "the table is empty"),
    ],
)
def test_what_cannot_be_read_for_sure_is_reported(text, message):
    with pytest.raises(epq.InputError, match=message):
        load(text)


@pytest.mark.parametrize("name", ["p.xlsx", "p.parquet"])
def test_a_file_of_another_kind_is_refused(name):
    with pytest.raises(epq.InputError, match="not a readable"):
        load(text_of(), name)


def test_a_row_of_totals_is_left_out_aloud_but_a_product_named_total_is_not():
    with pytest.warns(epq.EpqWarning, match="row 5 sums up the others"):
        assert load(text_of() + "Total,1350,1.25,,0.15,2650.5,90.125,45,10,21\n") == EXPECTED
    assert load(text_of().replace("Größe", "Total")).names[2] == "Total"


def test_one_stray_byte_does_not_garble_a_utf8_file():
    Path("p.csv").write_bytes(text_of().replace("007", "Ölfänger").encode().replace(b"NA", b"N\xe9"))
    with pytest.raises(epq.InputError, match="UTF-8 but for a stray byte"):
        epq.load("p.csv")


def test_unused_columns_are_named():
    with pytest.warns(epq.EpqWarning, match='not used: "supplier"'):
        load(text_of().replace(",F,", ",supplier,"))


def test_too_many_products_are_refused(monkeypatch):
    monkeypatch.setattr(products, "MOST_PRODUCTS", 2)
    with pytest.raises(epq.InputError, match="more than 2 rows"):
        load(text_of())


def test_a_suspicious_value_warns():
    problem = load("a,b,P,K,C,carrying_rate,W\n450,0.5,750,700,30,20,7\n")
    assert 'For 20 percent write 0.2 or "20%"' in epq.solve(problem, "exact").warnings[0]
