"""What a spreadsheet hides or loses, and text that a console or a cell cannot hold."""

import os
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
import xlwt

import salmon_bayes as sb
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import read_table

HEADER = ["Brood Year", "Spawners", "Age 3", "Age 4", "Age 5"]
ROWS = [[1990 + i, 9000 + 700 * i, 100 + i, 8000 + 90 * i, 7000 - 50 * i] for i in range(20)]


def book_with(*titles):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for factor, title in enumerate(titles, 1):
        sheet = book.create_sheet(title)
        for row in [HEADER, *([year, *(factor * n for n in fish)] for year, *fish in ROWS)]:
            sheet.append(row)
    return book


def warnings_of(data):
    return " ".join(Provenance.of(data).warnings)


def test_a_hidden_sheet_is_read_only_when_named(tmp_path):
    book = book_with("Old", "New")
    book["Old"].sheet_state = "hidden"
    book.save(path := tmp_path / "book.xlsx")
    assert sb.read_brood_table(path)["spawners"][0] == 18_000
    assert read_table(path).numbers("Spawners")[0] == 18_000
    assert sb.read_brood_table(path, sheet="Old")["spawners"][0] == 9000


def test_a_stock_is_found_by_its_sheet_and_never_put_on_another(tmp_path):
    book_with("Alder", "Birch").save(path := tmp_path / "book.xlsx")
    assert sb.read_brood_table(path, stock="birch")["spawners"][0] == 18_000
    with pytest.raises(sb.InputError, match='sheet="Birch"'):
        sb.read_brood_table(path, stock="Cedar")


@pytest.mark.parametrize("cell", ["#REF!", "#DIV/0!", "=D6/80"])
def test_a_lost_number_in_a_minor_age_is_not_zero(tmp_path, cell):
    book = book_with("Data")
    book["Data"]["C6"] = cell
    book.save(path := tmp_path / "book.xlsx")
    data = sb.read_brood_table(path)
    assert set(range(1990, 2010)) - set(data["brood_year"].values) == {1994}
    assert "'Age 3'" in warnings_of(data)
    assert "row 6" in warnings_of(data)


def test_other_readers_refuse_a_lost_number(tmp_path):
    book = book_with("Data")
    book["Data"]["C6"] = "=D6/80"
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(sb.InputError, match=r"row 6, column 'Age 3'.*save it again"):
        read_table(path).numbers("Age 3")


def test_recruits_that_were_never_saved_do_not_leave_escapements_alone(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Year", "Spawners", "Recruits"], *([y, s, "=B2*2"] for y, s, *_ in ROWS)]:
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(sb.InputError, match=r"row 2, column 'Recruits'.*never saved"):
        sb.read_brood_table(path)


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_hidden_rows_and_errors_are_remarked_in_every_format(tmp_path, ending):
    path = tmp_path / f"book.{ending}"
    if ending == "xlsx":
        book = book_with("Data")
        book["Data"].row_dimensions[4].hidden, book["Data"]["C6"] = True, "#REF!"
        book.save(path)
    elif ending == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data", cell_overwrite_ok=True)
        for i, row in enumerate([HEADER, *ROWS]):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
        sheet.row(3).hidden = True
        sheet.row(5).set_cell_error(2, "#REF!")
        book.save(path)
    else:
        from odf.table import TableRow

        table = pd.DataFrame(ROWS, columns=HEADER, dtype=object)
        table.iloc[4, 2] = "#REF!"
        with pd.ExcelWriter(path, engine="odf") as book:
            table.to_excel(book, index=False)
            book.book.getElementsByType(TableRow)[3].setAttribute("visibility", "collapse")
    data = sb.read_brood_table(path)
    assert "Hidden rows of the sheet (4)" in warnings_of(data)
    assert data.sizes["brood_year"] == 19


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_a_far_cell_on_another_sheet_costs_only_that_sheet(tmp_path):
    book = book_with("Notes", "Data")
    book["Notes"].cell(1_000_000, 16_000, 1)
    book.save(path := tmp_path / "book.xlsx")
    assert sb.read_brood_table(path, sheet="Data")["spawners"][0] == 18_000
    assert "sheet 'Notes'" in warnings_of(sb.read_brood_table(path))


def test_a_control_character_is_harmless_or_named_by_its_row(tmp_path):
    text = pd.DataFrame(ROWS, columns=HEADER).to_csv(index=False, lineterminator="\n")
    (path := tmp_path / "t.csv").write_text(
        text.replace("9700", "9700\x07").replace("Sp", "\x00Sp"), "utf-8"
    )
    assert sb.read_brood_table(path)["spawners"][1] == 9700
    path.write_text(text.replace("9700", "9\x07700"), "utf-8")
    with pytest.raises(sb.InputError, match="row 3, column 'Spawners'"):
        sb.read_brood_table(path)


@pytest.mark.parametrize(("option", "name"), [("--csv", "Rivière"), ("--layout=brood", "Riviere")])
def test_an_accented_name_on_an_ascii_console(tmp_path, option, name):
    table = pd.DataFrame(ROWS, columns=HEADER)
    stocks = pd.concat([table.assign(Stock="Rivière"), table.assign(Stock="Alder")])
    stocks.to_csv(path := tmp_path / "t.csv", index=False)
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    plain["PYTHONIOENCODING"] = "ascii"  # Windows has no LC_ALL.
    line = [sys.executable, "-m", "salmon_bayes", "inspect", path, "--stock", "Rivière", option]
    assert name in subprocess.check_output(line, env=os.environ | plain).decode()


def test_true_numbers_settle_the_comma_of_a_footnoted_one(tmp_path):
    book = book_with("Broods")
    book.active["B5"] = "11,100 a"
    book.save(path := tmp_path / "broods.xlsx")
    data = sb.read_brood_table(path)
    assert data["spawners"].sel(brood_year=1993).item() == 11_100
    assert "decimal" not in warnings_of(data)


def test_the_notes_on_a_table_of_fixed_columns_name_its_file(tmp_path):
    (path := tmp_path / "goals.csv").write_bytes("year;lower;café\n2001;5;1\n".encode("cp1252"))
    table = read_table(path)
    table.note("Its rows were put in order.")
    notes = table.accounted(quietly=True).notes
    assert "goals.csv: Its rows were put in order." in notes
    assert all(note.count("goals.csv") == 1 for note in notes)
