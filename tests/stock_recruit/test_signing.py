"""A goal report that holds together, follows its author, and reads like an agency's."""

import io
import re
import zipfile

import docx
import numpy as np
import pandas as pd
import pytest
from docx.shared import Pt
from hypothesis import given
from hypothesis import strategies as st

import salmon_bayes as sb
from salmon_bayes import stock_recruit as sr
from salmon_bayes.analyses import describe
from salmon_bayes.report import prose, references
from salmon_bayes.report.blocks import Answer, Figure, Notice, Section, Table
from salmon_bayes.stock_recruit.curves import of_the_family
from salmon_bayes.stock_recruit.goals.ranges import evaluate, ranges_by_rule
from salmon_bayes.stock_recruit.goals.verdict import judged
from salmon_bayes.stock_recruit.reference_points import s_msy_of
from tests.promise.surface import SAVED


@given(st.floats(0.3, 3), st.floats(0.02, 0.6), st.floats(0.05, 1), st.floats(0.8, 5))
def test_a_recommended_range_passes_its_own_review(ln_alpha, alpha_sd, beta_sd, seen):
    rng = np.random.default_rng(0)
    curves = of_the_family(rng.normal(ln_alpha, alpha_sd, 2000), rng.lognormal(-11, beta_sd, 2000))
    s_msy = float(np.median(s_msy_of(curves)))
    eggers, advised = ranges_by_rule(curves, seen * s_msy)
    if advised is None:
        assert beta_sd > 0.3 or alpha_sd > 0.15 * ln_alpha or seen < 1.1
        return
    assert eggers.lower <= advised.lower < advised.upper <= min(eggers.upper, seen * s_msy)
    assert judged(pd.Series(evaluate(curves, "", *advised)), s_msy) == "does"


def goals(lower, upper):
    return pd.DataFrame({"year": [1990], "lower": [lower], "upper": [upper]})


def test_a_goal_that_does_its_job_is_kept_and_one_that_does_not_is_replaced(ricker):
    kept = describe(sr.review(ricker, history=goals(25_000, 42_000)))
    assert "no reason to change it" in kept.answer and "recommended" not in kept.answer
    replaced = describe(sr.review(ricker, history=goals(60_000, 120_000))).answer
    assert "in place of the current goal" in replaced and "does not do its job" in replaced
    assert re.search(r"-\d+% of the maximum at the upper bound", replaced)


def test_the_analyst_s_goal_leads(ricker, command, tmp_path):
    ricker.save(tmp_path / "fit.nc")
    own = ["--recommend", "20,000-40,000", "--goal-type", "BEG", "--reason", "it is <simple>"]
    status, said, _ = command("report", tmp_path / "fit.nc", *own, "--out", tmp_path / "out")
    assert status == 0 and said.startswith(
        "The recommended escapement goal (BEG) for Simulated sockeye is 20,000 to 40,000 fish. "
        "It is <simple>."
    )
    table = pd.read_csv(tmp_path / "out" / "goals.csv").set_index("rule")
    assert table.index[table["recommended"]].tolist() == ["analyst"] and "eggers" in table.index
    at_ends = sr.profiles(ricker, [20_000, 40_000])["optimal_yield_90"]
    assert table.loc["analyst", "optimal_yield_90_lower"] == pytest.approx(at_ends[0])
    assert "&lt;simple&gt;" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_lower_bound_alone_and_a_goal_that_falls_short(ricker, broods, tmp_path):
    bound = sr.review(ricker, recommend=8000, history=goals(25_000, 42_000))
    answer = describe(bound).answer
    assert "at least 8,000 fish" in answer and "falls short" in answer and "other reasons" in answer
    sb.write_report(bound, tmp_path / "curve")
    counts = sr.percentile_goal(broods, recommend="20000", goal_type="SEG")
    assert "(SEG) for Simulated sockeye is at least 20,000" in describe(counts).answer
    sb.write_report(counts, tmp_path / "counts")
    with pytest.raises(sb.InputError, match="same units"):
        sr.review(ricker, recommend="20-40")
    with pytest.raises(sb.InputError, match="Add"):
        sr.review(ricker, reason="Because.")


def test_a_pattern_in_the_residuals_brings_the_ar1_goal(public):
    quesnel = sb.read_brood_table(public / "pacific_compilation.csv", stock="Quesnel-Sockeye")
    fit, serial = (sr.fit(quesnel, seed=1, **own) for own in ({}, {"errors": "ar1"}))
    assert fit.tree["with_ar1"]["s_msy_q50"].item() == float(serial.posterior["s_msy"].median())
    assert "AR(1)" in describe(fit).opening[0].text
    assert "with_ar1" not in sr.fit(quesnel, errors="iid", draws=200, seed=1).tree.children
    # Its curve is extrapolated. That is not put down to priors, which were not found to matter.
    assert "extrapolated" in serial.diagnostics["curve_determined"].finding
    assert "prior" not in serial.diagnostics["curve_determined"].text
    assert {"lower-bound", "percentile"} <= set(sr.goal_ranges(serial)["rule"])


@pytest.mark.parametrize("path", sorted(SAVED.glob("12a6f6d/*.nc")), ids=lambda path: path.stem)
def test_the_main_text_names_no_option_and_lists_what_it_cites(path):
    printed = describe(sb.load(path)).printed()
    main = [Section("", printed.opening), *(s for s in printed.sections if not s.in_appendix)]
    texts = []
    for block in (
        block for section in main if section.title != "References" for block in section.blocks
    ):
        if isinstance(block, Table | Figure):
            texts += [] if getattr(block, "hidden", False) else [block.caption]
        else:
            texts.append(block.text if isinstance(block, Answer | Notice) else block)
    text = " ".join(t for t in texts if not t.startswith("Credit:"))
    assert not re.findall(r"--[a-z]+|`|\bas sampled", text)
    listed = " ".join(
        b for section in main if section.title == "References" for b in section.blocks
    )
    for author, year in re.findall(
        r"([A-Z][a-zü]+)(?: et al\.| and [A-Z]\w+)? \(?((?:19|20)\d\d)\)", text
    ):
        assert re.search(rf"{author},[^:]*? {year}\.", listed), (author, year)


def test_warnings_of_a_kind_become_one():
    same = [f"The index {name} has no CV. Add a column of CVs." for name in "abcde"]
    found, rest = prose.merged([*same[:2], "Another matter."])
    assert found == [
        "The index a has no CV. The index b has no CV. Add a column of CVs.",
        "Another matter.",
    ]
    found, rest = prose.merged(same)
    assert len(found) == 1 and "3 more" in found[0] and len(rest) == 3
    assert references.cited_in("as in Eggers (1993)") == references.cited_in("(Eggers 1993)") != []


def test_word_takes_a_template_and_has_real_subscripts(ricker, command, tmp_path):
    agency = docx.Document()
    agency.styles["Normal"].font.name = "Garamond"
    agency.styles["Heading 1"].font.size = Pt(23)
    agency.sections[0].header.paragraphs[0].text = "Fishery Manuscript"
    agency.add_paragraph("Text that the template happens to hold")
    agency.save(tmp_path / "agency.docx")
    ricker.save(tmp_path / "fit.nc")
    rest = [
        "--word-template",
        tmp_path / "agency.docx",
        "--format",
        "html,xlsx",
        "--out",
        tmp_path / "o",
    ]
    assert command("report", tmp_path / "fit.nc", *rest)[0] == 0
    made = docx.Document(tmp_path / "o" / "report.docx")
    assert made.styles["Normal"].font.name == "Garamond" and made.styles[
        "Heading 1"
    ].font.size == Pt(23)
    assert made.sections[0].header.paragraphs[0].text == "Fishery Manuscript"
    assert not any("happens to hold" in p.text or "S_MSY" in p.text for p in made.paragraphs)
    assert "MSY" in [run.text for p in made.paragraphs for run in p.runs if run.font.subscript]
    assert "S<sub>MSY</sub>" in (tmp_path / "o" / "report.html").read_text("utf-8")
    with zipfile.ZipFile(io.BytesIO((tmp_path / "o" / "results.xlsx").read_bytes())) as book:
        sheets = [book.read(name) for name in book.namelist() if "worksheets/sheet" in name]
    assert all(b'<row r="2"' in sheet or b'<row r="3"' in sheet for sheet in sheets)
    rest[1] = tmp_path / "fit.nc"
    status, _, said = command("report", tmp_path / "fit.nc", *rest, "--force")
    assert status == 2 and "is not a Word file" in said


def test_a_batch_writes_one_regional_report(tmp_path):
    history = goals(1000, 2000).assign(stock="North")
    sr.batch(
        "bundled:region_simulated.csv", tmp_path, history=history, errors="iid", seed=1, workers=1
    )
    made = docx.Document(tmp_path / "report.docx")
    rows = [[cell.text for cell in row.cells] for row in made.tables[0].rows]
    assert rows[0][2:4] == ["Current goal", "Goal from these data"]
    assert (rows[1][0], rows[1][2], rows[1][-1][:15]) == (
        "North",
        "1,000 to 2,000",
        "Change the goal",
    )
    headings = [p.text for p in made.paragraphs if p.style.name == "Heading 1"]
    assert headings[:3] == ["North", "Middle", "South"] and len(made.inline_shapes) == 6
    with zipfile.ZipFile(tmp_path / "results.xlsx") as book:
        assert b"all_reference_points" in book.read("xl/workbook.xml")
