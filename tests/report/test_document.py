"""No format loses a warning."""

import html
import re
import zipfile
from contextlib import closing
from pathlib import Path

import docx
import openpyxl
import pytest

import salmon_bayes as sb
from salmon_bayes.analyses import describe
from salmon_bayes.report import names
from salmon_bayes.report.blocks import Answer
from salmon_bayes.spelling import respelled

SAVED = sorted((Path(__file__).parents[1] / "saved_fits").glob("*/*.nc"))


# CI takes one fit of each kind of report that is quick to draw.
IN_CI = (
    "v1/escapement-goal",
    "v1/percentile",
    "v2/*",
    "v3/*",
    "v1/harvest-strategy",
    "v1/stock-composition",
)
CASES = [
    pytest.param(
        path,
        id=f"{path.parent.name}-{path.stem}",
        marks=pytest.mark.ci if any(path.match(f"{n}.nc") for n in IN_CI) else pytest.mark.slow,
    )
    for path in SAVED
]


@pytest.mark.parametrize("path", CASES)
def test_every_format_has_every_notice_and_the_answer(path, command, tmp_path):
    fit = sb.load(path)
    document, checks = describe(fit), fit.diagnostics
    status, answer, errors = command("report", path, "--format=html,docx,xlsx", "--out", tmp_path)
    assert status == (0 if checks.ok else 3)
    levels = [notice.level for notice in document.notices]
    assert ("failed" in levels) != checks.ok
    stated = " ".join([*(notice.text for notice in document.notices), *document.unstated])
    findings = [names.in_words(fit, c.finding) for c in checks if c.status in ("warn", "fail")]
    for text in (*findings, *fit.provenance.warnings):
        assert respelled(text, fit.dialect)[:40] in stated
    assert levels.count("simulated") == fit.provenance.simulated
    pages = (tmp_path / "report.html").read_text("utf-8"), fit._repr_html_()
    on_pages = [html.unescape(re.sub("<sub>(.*?)</sub>", r"_\1", page)) for page in pages]
    for shown, said in zip(
        (answer + errors, repr(fit), *on_pages),
        (document, document, document.printed(), document),
        strict=True,
    ):
        for text in (part.text for part in (*said.blocks(Answer), *said.notices)):
            assert text in shown
    assert docx.Document(tmp_path / "report.docx").paragraphs[0].text == document.title
    with closing(openpyxl.load_workbook(tmp_path / "results.xlsx", read_only=True)) as book:
        assert [n in book.sheetnames for n in ("summary", "draws")] == [bool(fit.quantities)] * 2
    assert zipfile.ZipFile(tmp_path / "results.xlsx").testzip() is None
