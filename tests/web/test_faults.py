"""Ways in which a page can lose work, or act on what was not meant."""

from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.web.visit import EXAMPLE, word_answer

CASES = Path(__file__).parents[1] / "fault_cases"
pytestmark = [pytest.mark.usefixtures("unshifted"), pytest.mark.ci]


def choice(visit, words):
    visit.settle()
    return visit.page.locator("#question .choice", has_text=words).first


def test_a_double_click_answers_one_question_and_the_last_choice_holds(visit):
    visit.upload(CASES / "two_questions.csv")
    visit.sees("2 tables with spawners", "#question")
    first = visit.page.locator("#question").inner_text()
    choice(visit, "").dblclick(delay=300)
    expect(visit.page.locator("#question")).not_to_have_text(first, use_inner_text=True)
    visit.settle()
    expect(visit.page.locator("#question")).to_be_visible()

    visit.upload(CASES / "four_stacked_tables.csv")
    expect(visit.page.locator("#question .choice")).to_have_count(4)
    visit.settle()
    visit.page.locator("#question .choice").nth(3).dblclick(delay=300)
    visit.sees("can be read in 2 ways", "#question")

    visit.upload(CASES / "run_or_recruits.csv")
    visit.box("AGE, at which all fish return").fill("4")
    choice(visit, "By calendar year").click()
    visit.page.get_by_role("button", name="Column C: run.").click()
    visit.page.get_by_role("button", name="Recruits: all the fish").click()
    expect(visit.page.get_by_role("button", name="Column C: recruits.")).to_be_visible()
    visit.sees("1980 10,966 21,316".replace(" ", ""), "#broods tbody")
    visit.fill(columns="spawners=Total; recruits=Escapement")
    visit.page.get_by_role("button", name="Column C: spawners.").click()
    visit.page.get_by_role("button", name="Recruits: all the fish").click()
    expect(visit.box("Columns")).to_have_value("recruits=Total")
    expect(visit.page.get_by_role("button", name="Column C: recruits.")).to_be_visible()


def test_nothing_passes_from_one_stock_or_sheet_to_another(visit, tmp_path):
    one = pd.read_csv(EXAMPLE)
    rivers = pd.concat(
        [one.assign(stock=f"River {n}", spawners=one["spawners"] + n) for n in range(6)]
    )
    with pd.ExcelWriter(path := tmp_path / "rivers.xlsx") as book:
        rivers.to_excel(book, sheet_name="Rivers", index=False)
        for name in ("Coghill", "Speel"):
            one.drop(columns="stock").to_excel(book, sheet_name=name, index=False)
    visit.upload(path)
    visit.box("Sheet").select_option("Coghill")
    visit.sees("Coghill: 38")
    visit.box("Stock").fill("Typed Lake")
    visit.sees("Typed Lake: 38")
    visit.box("Sheet").select_option("Speel")
    visit.sees("Speel: 38")
    expect(visit.box("Stock")).to_have_value("")
    visit.box("Sheet").select_option("Rivers")
    visit.press("Choose the model first")
    visit.sees("The model for River 0")
    visit.fill(lake_capacity="40,000")
    visit.tab("Data")
    visit.box("Stock, of 6").select_option("River 5")
    visit.sees("River 5: 38")
    expect(visit.page.locator("#sheet tbody tr").nth(1)).to_contain_text("192 River 5")
    visit.tab("Model")
    visit.sees("The model for River 5")
    visit.unfold()
    expect(visit.box("Lake capacity")).to_have_value("")

    visit.tab("Data")
    visit.page.evaluate(
        """() => {  // A stock is picked while another sheet is being read.
            const find = (name) => document.querySelector(`[id$=".${name}"]`);
            const [sheet, stock] = ["sheet", "pick"].map(find);
            for (const [list, value] of [[sheet, "Speel"], [stock, "River 3"]]) {
                list.value = value;
                list.dispatchEvent(new Event("input", { bubbles: true }));
            }
        }"""
    )
    visit.sees("Speel: 38")


def test_fits_are_named_removed_and_brought_back(visit, tmp_path):
    visit.begin(way="Try the example")
    visit.press("Choose the model first")
    visit.fill(prior="beta=Uniform(50000, 150000)")
    visit.press("Fit")
    visit.sees("per fish", ".strip")
    visit.fill(prior="", target_accept="140%")
    visit.press("Fit")
    visit.sees("Target accept", ".strip")
    visit.tab("Start")
    visit.page.locator(".strip").get_by_role("button", name="Target accept").click()
    expect(visit.box("Target accept")).to_be_focused()
    for capacity in ("15,000", "400,000"):
        visit.tab("Model")
        visit.fill(target_accept="", lake_capacity=capacity, errors="iid")
        visit.run("Fit")
    rows = visit.page.locator("#beside tbody tr")
    expect(rows).to_contain_text(["(lake capacity 15,000)", "(lake capacity 400,000)"])
    expect(rows).to_contain_text(["Warnings: ", "Warnings: "])

    visit.box("Share of MSY to reach (%)").last.fill("80%")
    visit.box("Lower bound (fish)").last.fill("20,000")
    visit.press("Keep this range")
    visit.sees("80% of MSY, at lower", "#ranges")
    visit.fill(recommend="25,000-45,000", goal_type="BEG", reason="It suits the weir.")
    visit.press("Lead the report with it")
    visit.sees("25,000 to 45,000", "#opening .answer")
    report = docx.Document(visit.download("Word report", tmp_path))
    headings = " ".join(cell.text for table in report.tables for cell in table.rows[0].cells)
    assert "80% of MSY, at lower" in headings and "90% of MSY" not in headings
    assert any("It suits the weir." in paragraph.text for paragraph in report.paragraphs)

    visit.tab("Results")
    visit.settle()
    visit.button("Remove this fit").dblclick(delay=300)
    expect(visit.page.locator("#fits [aria-pressed]")).to_have_count(1)
    visit.page.get_by_role("button", name="Bring back").click()
    visit.sees("25,000 to 45,000", "#opening .answer")
    expect(visit.page.locator("#fits [aria-pressed]")).to_have_count(2)


def test_a_review_keeps_what_is_entered_around_it(visit, tmp_path):
    visit.begin(way="Try the example")
    visit.run("Fit")
    newer = visit.download("Saved fit", tmp_path)
    visit.tab("Data")
    visit.box("Years").fill("1982-2010")
    visit.sees("29 complete")
    visit.run("Fit")

    visit.tab("Data")
    visit.press("Fit")
    visit.tab("Review")
    goals = "year,lower,upper\n1990\t15,000\t25,000\n2002 20000 40000"
    visit.box("Type or paste them").press_sequentially(goals[:17], delay=20)
    visit.finished()
    visit.sees("is ready", ".strip")
    expect(visit.box("Type or paste them")).to_have_value(goals[:17])
    visit.box("Type or paste them").fill(goals + "\n2091 30000 60000")
    visit.press("Review")
    visit.sees("'2091' is far in the future", ".strip")
    visit.box("Type or paste them").fill(goals)
    visit.box("Or its fit.nc, or a table of its draws").set_input_files(newer)
    visit.sees(newer.name)
    visit.press("Review")
    visit.tab("Results")
    visit.button("Keep this range").click()
    visit.finished()
    visit.sees("Proposed", "#ranges")
    visit.tab("Review")
    visit.sees("The current goal, 20,000 to 40,000")
    visit.sees("is the newer of the two")
    visit.reload()
    visit.fill(targets="msy=85%")
    visit.press("Review")
    visit.finished()
    for part in ("Past goals and escapements", "The previous analysis", "Targets", "Proposed"):
        visit.sees(part, "#review")


def test_a_state_space_fit_opens_again_and_its_earlier_years_are_those_given(visit, tmp_path):
    visit.begin("A goal from counts that have error", "Try the example")
    visit.fill(hindcast="0")
    visit.tab("Model")
    visit.fill(draws="300", tune="300")
    answer = visit.run()
    visit.tab("Review")
    visit.sees("years of spawning, not of return")
    visit.box("The brood years that it had").fill("1990-2008")
    visit.press("Review")
    visit.finished()
    visit.sees("as worked out again from 1990-2008")
    saved = visit.download("Saved fit", tmp_path)
    with saved.open("ab") as file:  # As large as such a fit once was.
        file.write(np.zeros(95_000_000, "u1").tobytes())
    visit.begin()
    visit.upload(saved)
    visit.sees("opened from a file")
    assert visit.answer() == answer and word_answer(visit, tmp_path).startswith(answer)
