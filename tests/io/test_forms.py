"""One table saved in many forms reads the same; anything else raises only InputError."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import salmon_bayes as sb
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import read_table

DATA = Path(__file__).parents[2] / "data"
SAMPLES = ["brood_table_simulated.csv", "run_table_simulated.csv"]


def same(one, other):
    return one.drop_vars("stock").equals(other.drop_vars("stock"))


def as_text(rows, separator=",", end="\n"):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=end).writerows(rows)
    return text.getvalue()


def each_number(rows, change):
    return [
        rows[0],
        *([*row[:2], *(cell and change(cell) for cell in row[2:])] for row in rows[1:]),
    ]


FORMS = {
    "tabs": lambda rows: as_text(rows, "\t").encode(),
    "excel utf-16": lambda rows: as_text(rows, "\t", "\r\n").encode("utf-16"),
    "byte-order mark": lambda rows: as_text(rows, end="\r\n").encode("utf-8-sig"),
    "old mac": lambda rows: as_text(rows, end="\r").encode(),
    "cp1252 title": lambda rows: as_text([["Rivière à saumon"], [], *rows]).encode("cp1252"),
    "decimal commas": lambda rows: as_text(
        each_number(rows, lambda c: f"{float(c):.2f}".replace(".", ",")), ";"
    ).encode(),
    "thousands": lambda rows: as_text(
        each_number(rows, lambda c: f" {float(c):,g} " if "." in c else f" {int(c):,} ")
    ).encode(),
    "footnote letters": lambda rows: as_text(
        [
            *rows[:3],
            *each_number(rows[2:5], lambda c: c + " a")[1:],
            *rows[5:],
            ["a Preliminary counts."],
        ]
    ).encode(),
    "spelt missing": lambda rows: as_text(
        [[cell or "#N/A" for cell in row] for row in rows]
    ).encode(),
    "empty rows and columns": lambda rows: as_text(
        [r for row in rows for r in (["", *row, ""], [])]
    ).encode(),
    "units under the header": lambda rows: as_text(
        [
            rows[0],
            [
                "",
                "",
                "(fish)",
                *["(fish)" if h in ("recruits", "harvest") else "" for h in rows[0][3:]],
            ],
            *rows[1:],
        ]
    ).encode(),
    "capitals": lambda rows: as_text(
        [[h.upper().replace("_", " ") for h in rows[0]], *rows[1:]]
    ).encode(),
    "average row": lambda rows: as_text([*rows, ["", "Average", *rows[1][2:]]]).encode(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sample", SAMPLES)
def test_text_forms(tmp_path, sample, form):
    frame = pd.read_csv(DATA / sample, dtype=str, keep_default_na=False)
    frame.insert(0, "stock", frame.pop("stock"))
    (path := tmp_path / "saved.csv").write_bytes(FORMS[form]([list(frame), *frame.values.tolist()]))
    assert same(sb.read_brood_table(path), sb.read_brood_table(DATA / sample))


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
@pytest.mark.parametrize("sample", SAMPLES)
def test_workbooks_with_several_sheets(tmp_path, sample, ending):
    frame, path = pd.read_csv(DATA / sample), tmp_path / f"book.{ending}"
    if ending == "xls":
        book = xlwt.Workbook()
        book.add_sheet("Notes").write(0, 0, "Read me")
        sheet = book.add_sheet("Data")
        for (i, j), cell in np.ndenumerate(
            np.vstack([frame.columns, frame.astype(object).fillna("")])
        ):
            sheet.write(i + 2, j + 1, cell)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"Read me": ["a", "b"]}).to_excel(book, sheet_name="Notes", index=False)
            frame.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    assert same(sb.read_brood_table(path), sb.read_brood_table(frame))
    with pytest.raises(sb.InputError, match="Did you mean 'Data'"):
        sb.read_brood_table(path, sheet="data2")


@settings(max_examples=200)
@given(
    counts=st.lists(st.tuples(*[st.integers(1, 10**9)] * 2), min_size=3, max_size=12),
    separator=st.sampled_from(",;\t|"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("", ",")]),
    headers=st.sampled_from([("BY", "Esc", "Rec"), ("Brood Year", "Spawners", "Total Return")]),
    order=st.permutations(range(3)),
    title=st.booleans(),
)
def test_random_tables_in_random_forms(
    tmp_path_factory, counts, separator, end, encoding, marks, headers, order, title
):
    def written(hundredths):
        return f"{hundredths / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})

    rows = [headers, *((1990 + i, *map(written, pair)) for i, pair in enumerate(counts))]
    rows = [["Tableau 1, rivière"]] * title + [[row[i] for i in order] for row in rows]
    path = tmp_path_factory.getbasetemp() / "random.csv"
    path.write_bytes(as_text(rows, separator, end).encode(encoding))
    data = sb.read_brood_table(path)
    assert data["brood_year"].values.tolist() == list(range(1990, 1990 + len(counts)))
    np.testing.assert_allclose(np.transpose([data["spawners"], data["recruits"]]) * 100, counts)


PIECES = [
    b"year",
    b"spawners",
    b"recruits",
    b"run",
    b"age4",
    b"a1.2",
    b"use",
    b"stock",
    b"1990",
    b"1991",
    b"0",
]
PIECES += [
    b"12",
    b"1,234",
    b"-",
    b"NA",
    b"1e999",
    b",",
    b",",
    b",",
    b";",
    b"\t",
    b" ",
    b'"',
    b"\xff",
    b"\n",
    b"\n",
]
cells = st.sampled_from([*PIECES[:16], b""])
grids = st.tuples(
    st.permutations(PIECES[:8]), st.lists(st.lists(cells, min_size=4, max_size=6), max_size=6)
).map(lambda grid: b"\n".join(b",".join(row) for row in [grid[0][:6], *grid[1]]))


@settings(max_examples=600)
@given(st.one_of(st.binary(), st.lists(st.sampled_from(PIECES), max_size=60).map(b"".join), grids))
def test_arbitrary_bytes_raise_only_input_error(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "noise.csv").write_bytes(content)
    try:
        data = sb.read_brood_table(path)
    except sb.InputError as error:
        assert "noise.csv" in str(error)
    else:
        assert (data["spawners"] > 0).all() and (data["recruits"] > 0).all()


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"])
def test_a_broken_workbook_is_refused(tmp_path, start):
    (path := tmp_path / "broken.xlsx").write_bytes(start + np.random.default_rng(1).bytes(4000))
    with pytest.raises(sb.InputError, match=r"broken\.xlsx"):
        sb.read_brood_table(path)


def test_an_unsettled_decimal_mark_is_stated_or_asked(tmp_path):
    rows = [["year", "spawners", "recruits"], [1990, "1,234", "2,500"], [1991, "2,100", "7,125"]]
    (path := tmp_path / "doubt.csv").write_text(as_text(rows), "utf-8")
    data = sb.read_brood_table(path)
    assert data["spawners"][0] == 1234
    assert sum("decimal mark" in warning for warning in Provenance.of(data).warnings) == 1
    path.write_text(as_text(rows, ";"), "utf-8")
    with pytest.raises(sb.InputError, match=r"row 2, column 'spawners'.*decimal="):
        sb.read_brood_table(path)
    assert sb.read_brood_table(path, decimal=",")["spawners"][0] == 1.234


def test_a_table_of_text_under_a_title_and_a_total_under_numbers(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "Report,\n\nstock,region\nAlder,North\nBirch,South\n", "utf-8"
    )
    assert read_table(path).text("stock") == ["Alder", "Birch"]
    path.write_text("stock,day,weight\n-,-,(g)\nA,1,2\nB,2,3\nC,3,4\nTotal,6,9\n", "utf-8")
    assert read_table(path).numbers("weight").tolist() == [2, 3, 4]
