"""Each analysis in Chromium, from its example to a downloaded report."""

import shlex
import zipfile

import docx
import pandas as pd
import pytest
from playwright.sync_api import expect

from salmon_bayes.registry import ANALYSES
from tests.web.visit import EXAMPLE, plain

pytestmark = pytest.mark.usefixtures("unshifted")
IN_CI = ("forecast", "inseason", "malbec", "custom-model")
"""The others differ only in their forms, which test_project.py tries without a browser."""
BRIEFLY = {"draws": "60", "tune": "100", "chains": "2"}


def run_briefly(visit, name):
    """Few draws try the page as well as many. Its numbers are tested with each analysis."""
    visit.begin(ANALYSES[name].title, "Try the example")
    if name == "malbec":
        visit.fill(choices="", method="none", until="2030")
    if name in ("climate-competition", "ocean-biomass"):
        visit.box("Paper").uncheck()
    if name == "state-space":
        visit.fill(hindcast="0")
    visit.tab("Model")
    if name == "climate-competition":
        visit.fill(compare="")
    if name not in ("status", "forecast", "inseason"):
        visit.unfold()
        for key, value in BRIEFLY.items():
            visit.box(key.capitalize()).first.fill(value)
    return visit.run()


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.ci if name in IN_CI else pytest.mark.slow)
        for name in ANALYSES
        if name != "escapement-goal"
    ],
)
def test_an_example_ends_in_its_report(visit, name, tmp_path):
    answer = run_briefly(visit, name)
    if name == "malbec":
        play_the_policy_game(visit)
    paragraphs = docx.Document(visit.download("Word report", tmp_path)).paragraphs
    assert plain(next(p.text for p in paragraphs if p.style.name == "Answer"))[:40] in answer


def play_the_policy_game(visit):
    visit.sees("Move a slider")
    visit.unfold()
    visit.box("Japan chum: releases (% of recent)").last.fill("0")
    visit.sees("The catch of Japan chum loses most", "#policy")
    visit.box("Japan chum: releases (% of recent)").last.fill("200")
    visit.sees("The catch of Japan chum gains most", "#policy")
    visit.box("Alaska pink: harvest rate (%)").first.press("Home")
    visit.sees("The catch of Alaska pink loses most", "#policy")
    expect(visit.page.locator("#fits [aria-pressed]")).to_have_count(1)
    visit.press("Put every slider back")
    expect(visit.box("Japan chum: releases (% of recent)").last).to_have_value("100")


@pytest.mark.ci
def test_a_users_own_table_has_none_of_the_examples_options(visit, tmp_path):
    visit.begin("Status under the Wild Salmon Policy", "Try the example")
    expect(visit.box("Generation")).to_have_value("4")
    visit.press("Use my own data instead")
    expect(visit.box("Generation")).to_have_value("")
    visit.press("Run")
    visit.sees("Give a file for", ".strip")
    table = pd.read_csv(EXAMPLE)[["brood_year", "spawners"]]
    table.assign(escapement=table["spawners"][::-1].values).to_csv(
        tmp_path / "two.csv", index=False
    )
    visit.box("Spawners by year").set_input_files(tmp_path / "two.csv")
    visit.sees("two.csv")
    visit.fill(generation="5", benchmarks=str(EXAMPLE))
    visit.press("Run")
    visit.sees("is not a file that was given to the page", ".strip")
    visit.fill(benchmarks="10,000-25,000")
    visit.press("Run")
    visit.page.locator(".strip .choice", has_text="'escapement'").click()
    visit.finished()
    assert "2019" in visit.answer()


@pytest.mark.ci
def test_a_region_has_an_index_from_which_a_stock_opens(visit, command, tmp_path, monkeypatch):
    visit.begin("A goal for each stock of a region", "Try the example")
    visit.press("Choose the model first")
    visit.fill(errors="ar1", prior="sigma=HalfNormal(0.8)")
    visit.press("Fit all 3 stocks this way")
    visit.finished()
    expect(visit.page.locator(".index tbody tr")).to_contain_text(["North", "Middle", "South"])
    expect(visit.page.locator(".index tbody td").nth(2)).to_have_text("32")
    goal = visit.page.locator(".index tbody tr").nth(1).locator("td").nth(3).inner_text()
    report = docx.Document(visit.download("Word report", tmp_path))
    assert [row.cells[0].text for row in report.tables[0].rows[1:]] == ["North", "Middle", "South"]
    zipfile.ZipFile(visit.download("Folder of everything", tmp_path)).extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    typed = shlex.split((tmp_path / "command.txt").read_text("utf-8"))
    command(*typed[1:], "--no-report", "--workers=1")
    goals = (pd.read_csv(f"{name}/summary.csv")["goal_lower"] for name in ("results", "again"))
    assert next(goals).equals(next(goals)) and (tmp_path / "results/index.html").exists()
    visit.tab("Results")
    assert goal in visit.run("Open Middle")
