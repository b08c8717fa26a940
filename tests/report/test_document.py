"""No format loses a warning."""

import html
from pathlib import Path

import pytest

import salmon_bayes as sb
from salmon_bayes.analyses import describe

SAVED = sorted((Path(__file__).parents[1] / "saved_fits").glob("*/*.nc"))


@pytest.mark.ci
@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_format_has_every_notice_and_the_answer(path, command, tmp_path):
    fit = sb.load(path)
    document, checks = describe(fit), fit.diagnostics
    status, answer, errors = command("report", path, "--out", tmp_path)
    assert status == (0 if checks.ok else 3)
    levels = [notice.level for notice in document.notices]
    assert levels.count("failed") == len(checks.with_status("fail"))
    assert levels.count("care") == len(checks.with_status("warn")) + len(fit.provenance.warnings)
    assert levels.count("simulated") == fit.provenance.simulated
    pages = (tmp_path / "report.html").read_text("utf-8"), fit._repr_html_()
    for shown in (answer + errors, repr(fit), *map(html.unescape, pages)):
        for text in (document.answer, *(notice.text for notice in document.notices)):
            assert text in shown
