"""No format loses a warning."""

import html
import zipfile
from contextlib import closing
from pathlib import Path

import docx
import openpyxl
import pytest

import salmon_bayes as sb
from salmon_bayes.analyses import describe
from salmon_bayes.report.blocks import Answer

SAVED = sorted((Path(__file__).parents[1] / "saved_fits").glob("*/*.nc"))


@pytest.mark.ci
@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_format_has_every_notice_and_the_answer(path, command, tmp_path):
    fit = sb.load(path)
    document, checks = describe(fit), fit.diagnostics
    status, answer, errors = command("report", path, "--format=html,docx,xlsx", "--out", tmp_path)
    assert status == (0 if checks.ok else 3)
    levels = [notice.level for notice in document.notices]
    assert levels.count("failed") == len(checks.with_status("fail"))
    doubts = path.match("v1/percentile.nc")  # Its report adds that the method may not apply.
    warned = len(checks.with_status("warn")) + len(fit.provenance.warnings)
    assert levels.count("care") == warned + doubts
    assert levels.count("simulated") == fit.provenance.simulated
    pages = (tmp_path / "report.html").read_text("utf-8"), fit._repr_html_()
    for shown in (answer + errors, repr(fit), *map(html.unescape, pages)):
        for text in (part.text for part in (*document.blocks(Answer), *document.notices)):
            assert text in shown
    assert docx.Document(tmp_path / "report.docx").paragraphs[0].text == document.title
    with closing(openpyxl.load_workbook(tmp_path / "results.xlsx", read_only=True)) as book:
        assert [n in book.sheetnames for n in ("summary", "draws")] == [bool(fit.quantities)] * 2
    assert ("As sampled" in pages[0]) == (" as sampled" in pages[0])  # The key explains it.
    assert zipfile.ZipFile(tmp_path / "results.xlsx").testzip() is None
