"""Word and Excel files, read back by other libraries."""

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes.analyses import describe
from salmon_bayes.report.blocks import Answer, Document, Figure, Section, Table
from salmon_bayes.report.prose import SUBSCRIPT
from salmon_bayes.report.results import written

HOSTILE = ["=1+1", "+1", "@SUM(A1)", "{=A1}", "http://a.b", "<r><t>&</r>", "bell\a", "<b>&amp;"]


@pytest.fixture(scope="module")
def review(ricker):
    goals = pd.DataFrame({"year": [1990], "lower": [20_000], "upper": [50_000]})
    return sb.stock_recruit.review(ricker, history=goals, previous="1982-2005", targets="msy=0.85")


@pytest.fixture(scope="module")
def out(review, tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    assert sb.write_report(review, folder, formats="xlsx,docx") == folder / "report.docx"
    return folder


def test_word_has_all_that_the_document_has(review, out):
    file, document = docx.Document(out / "report.docx"), describe(review).printed()
    assert not (out / "report.html").exists()

    def styled(name):
        return [p for p in file.paragraphs if p.style.name == name]

    main = [s.title for s in document.sections if not s.in_appendix]
    assert (main[:2], main[-2:]) == (["Methods", "Results"], ["References", "Data"])
    assert [p.text for p in styled("Heading 1")] == [*main, "Appendix"]
    assert [p.text for p in styled("Heading 2")] == [
        s.title for s in document.sections[len(main) :]
    ]
    assert " ".join(p.text for p in styled("Answer")) == document.answer.replace("_", "")
    assert "Simulated data." in styled("Notice")[0].text
    figures = [figure.caption for figure in document.blocks(Figure)]
    assert [shape._inline.docPr.get("descr") for shape in file.inline_shapes] == figures
    tables = [table.shown() for table in document.blocks(Table) if not table.hidden]
    cells = [[tuple(cell.text for cell in row.cells) for row in t.rows] for t in file.tables]
    rows = [[tuple(table.headings), *table.rows] for table in tables]
    assert cells == [[tuple(SUBSCRIPT.sub(r"\1\2", c) for c in row) for row in t] for t in rows]
    assert sum("SEQ" in p._p.xml for p in styled("Caption")) == len(figures) + len(tables)


def test_the_workbook_has_the_numbers_in_full(review, out):
    sheets = pd.read_excel(out / "results.xlsx", None, engine="openpyxl")
    assert list(sheets)[:5] == ["about", "data", "summary", "goals", "profiles"]
    for name in ("summary", "goals", "profiles", "review", "targets", "goal_history"):
        table = pd.read_csv(out / f"{name.removeprefix('goal_')}.csv")
        pd.testing.assert_frame_equal(sheets[name], table, check_dtype=False, rtol=1e-12)
    np.testing.assert_allclose(sheets["draws"]["beta"], review.posterior["beta"].values.ravel())
    assert sheets["data"]["recruits"].tolist() == review.data["recruits"].values.tolist()
    assert "Simulated data." in sheets["about"].iloc[:, 0].tolist()


def test_text_stays_text(tmp_path):
    frame = pd.DataFrame({"=head": HOSTILE, "value": [1, np.nan, np.inf, *range(5)]})
    tables = [Table(name, frame, HOSTILE[0]) for name in ("a/b[1]", "A/B[1]", "x" * 40, "about")]
    document = Document(HOSTILE[0], [Answer(HOSTILE[6])], [Section(HOSTILE[7], tables)])
    for kind in ("docx", "xlsx"):
        (tmp_path / f"a.{kind}").write_bytes(written(kind, document, {}))
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert len(book.sheetnames) == 5 and all(c.data_type != "f" and not c.hyperlink for c in cells)
    texts, values = zip(*list(book.worksheets[1].values)[1:], strict=True)
    assert [text.strip() for text in texts[:6]] == HOSTILE[:6] and values[:3] == (1, None, "∞")
    shown = [row.cells[0].text for row in docx.Document(tmp_path / "a.docx").tables[0].rows]
    assert shown[1:] == [text.replace("\a", "\ufffd") for text in HOSTILE]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--format=pdf"], "Choose from: html, docx, xlsx"),
        (["--format=docx", "--no-report"], "Keep one"),
    ],
)
def test_bad_formats_are_refused_before_any_work(flags, message, command, tmp_path):
    status, _, errors = command("goal", "missing.csv", *flags, "--out", tmp_path)
    assert status == 2 and message in errors


def test_an_edited_word_file_is_not_replaced_unasked(ricker, tmp_path):
    (tmp_path / "report.docx").write_text("mine", "utf-8")
    with pytest.raises(sb.InputError, match=r"report\.docx exists already"):
        sb.write_report(ricker, tmp_path, formats=["docx"])
    assert (tmp_path / "report.docx").read_text("utf-8") == "mine"
