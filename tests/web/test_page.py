"""A goal on the page in Chromium, from an upload to a download."""

import time
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import salmon_bayes as sb
from tests.web.visit import EXAMPLE, Visit, repeated, word_answer

pytestmark = [pytest.mark.usefixtures("unshifted"), pytest.mark.ci]


def test_a_clean_file_gives_the_numbers_of_the_command_line(visit, command, tmp_path):
    visit.upload(EXAMPLE)
    visit.sees("38 complete broods, 1982-2019")
    answer = visit.fit(errors="ar1", seed="7", prior="sigma=HalfNormal(0.8)")
    line = [
        "goal",
        EXAMPLE,
        "--errors=ar1",
        "--seed=7",
        "--prior=sigma=HalfNormal(0.8)",
        "--goal=20000-50000",
    ]
    assert command(*line, "--no-report", "--out", tmp_path / "typed")[1].splitlines()[0] == answer
    for label, value in (("Lower bound (fish)", "20000"), ("Upper bound (fish)", "50000")):
        visit.box(label).last.fill(value)
    chance = pd.read_csv(tmp_path / "typed/goals.csv").iloc[-1]["optimal_yield_90_lower"]
    visit.sees(f"20,000 to 50,000, the probability of 90% of MSY is {chance:.0%} at the lower")
    visit.box("Share of MSY to reach (%)").first.press("ArrowLeft")
    visit.sees("probability of 89% of MSY")
    visit.box("Share of MSY to reach (%)").first.press("ArrowRight")
    visit.press("Keep this range")
    visit.sees("Proposed", "#ranges")
    assert word_answer(visit, tmp_path).startswith(answer)
    again, folder = repeated(visit, command, tmp_path)
    assert again.startswith(answer)
    for name in ("summary.csv", "goals.csv"):
        assert (folder / name).read_bytes() == (tmp_path / "typed" / name).read_bytes()
    assert "Escapement goal" in visit.download("Web report", tmp_path).read_text("utf-8")
    sheet = pd.read_excel(visit.download("Excel workbook", tmp_path), "summary", engine="openpyxl")
    np.testing.assert_allclose(sheet["q50"], pd.read_csv(folder / "summary.csv")["q50"])
    visit.upload(visit.download("Saved fit", tmp_path))
    visit.sees("2. Simulated sockeye (opened from a file)")
    assert visit.answer() == answer


def test_a_messy_workbook_is_reviewed_and_its_harvest_simulated(visit, public, command, tmp_path):
    visit.upload(public / "agency-files" / "kasilof_title_rows.xlsx")
    visit.sees("Kasilof River Sockeye brood table", "#sheet")
    expect(visit.page.get_by_role("button", name="Column B: spawners")).to_be_visible()
    visit.box("Years").fill("1968-2010")
    visit.box("Years").press("Enter")
    visit.sees("43 complete broods")
    visit.run("Fit")
    visit.tab("Review")
    visit.box("The brood years that it had").fill("/etc/passwd")
    visit.press("Review")
    visit.sees("Cannot read the years", ".strip")
    visit.box("The brood years that it had").fill("1968-1995")
    visit.box("Type or paste them").fill("year,lower,upper\n1987,150000,250000")
    visit.box("Targets").fill("msy=0.85; yield=500,000")
    visit.press("Review")
    visit.sees("The current goal, 150,000 to 250,000")
    answer = word_answer(visit, tmp_path)
    assert (
        "Since the previous analysis" in answer and repeated(visit, command, tmp_path)[0] == answer
    )
    visit.tab("Harvest")
    visit.fill(rate="50%; 0.7", change="-0.693", trajectories="1,000")
    visit.press("Simulate")
    visit.sees("rules tried")
    visit.reload()
    visit.sees("Productivity is assumed to change by -50% from the start")
    visit.sees("1,000 simulated trajectories")
    visit.tab("Download")
    visit.sees("Its harvest rules")
    assert repeated(visit, command, tmp_path / "harvest")[0] == word_answer(visit, tmp_path)


def test_an_ambiguous_file_is_settled_by_pointing(visit, tmp_path):
    table = pd.read_csv(EXAMPLE).drop(columns="stock")
    table.insert(1, "Weir escapement", table.pop("spawners"))
    table.insert(
        1, "Sonar escapement", np.random.default_rng(0).integers(9_000, 90_000, len(table))
    )
    table.to_csv(path := tmp_path / "two counts.csv", index=False)
    visit.upload(path)
    visit.sees("can be read in 2 ways", "#question")
    visit.page.get_by_role("button", name="spawners from 'Sonar escapement'").click()
    expect(visit.page.get_by_role("button", name="Column B: spawners.")).to_be_visible()
    visit.press("Forget my answers")
    visit.page.get_by_role("button", name="Column C: spawners?").click()
    visit.press("Spawners, or escapement")
    visit.sees("37,423", "#broods")
    answer = visit.fit(seed="1")
    assert word_answer(visit, tmp_path).startswith(answer)
    assert answer in repr(
        sb.stock_recruit.fit(sb.read_brood_table(path, columns={"spawners": "#3"}), seed=1)
    )


def test_escapements_alone(visit, public, command, tmp_path):
    visit.upload(public / "agency-files" / "escapement_only.csv")
    visit.sees("35 escapements")
    assert "79,800 to 191,000" in visit.fit(percentiles="25-75")
    visit.box("Drop that must not be missed (%)").last.fill("50")
    visit.box("Lower bound (fish)").last.fill("100000")
    visit.sees("has not changed is 20%. The chance of no concern after a drop of 50% is 30%")
    answer = word_answer(visit, tmp_path)
    assert "108,000 balances" in answer and repeated(visit, command, tmp_path)[0] == answer


def test_a_bad_file_is_explained_and_text_stays_text(visit, site, tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    table = pd.read_csv(EXAMPLE, dtype=str).assign(stock=markup)
    table.assign(recruits=table["recruits"].mask(table.index == 3, markup)).to_csv(
        bad := tmp_path / "bad.csv", index=False
    )
    visit.upload(bad)
    visit.sees(f"bad.csv, row 5, column 'recruits': '{markup}' is not a number", "#unread")
    visit.tab("Model")
    visit.sees("There is no stock to fit yet")
    visit.upload({"name": "report.pdf", "mimeType": "application/pdf", "buffer": b"%PDF-1.4\0\0"})
    visit.sees("report.pdf", "#unread")
    assert "tables" not in visit.page.locator("#unread").inner_text()
    visit.upload({"name": "fit.nc", "mimeType": "text/plain", "buffer": b"not a fit"})
    visit.sees("fit.nc is damaged", ".strip")
    name = "../../<b>up.csv"
    visit.upload(
        {"name": name, "mimeType": "text/csv", "buffer": table.to_csv(index=False).encode()}
    )
    visit.sees(f"{markup}: 38 complete broods")
    answer = visit.fit()
    assert markup in answer and word_answer(visit, tmp_path).startswith(answer)
    content = zipfile.ZipFile(visit.download("Folder", tmp_path)).read("analysis.toml").decode()
    assert tomllib.loads(content)["data"]["file"].endswith("/_b_up.csv")
    assert visit.page.locator("img[src=x]").count() == 0


def test_an_upload_over_the_limit_is_refused(site, tmp_path):
    (path := tmp_path / "large.csv").write_bytes(b"1," * 25_000_001)
    visit = Visit(*site[:2])
    visit.upload(path)
    visit.sees("large.csv is larger than the limit of 50 MB", ".strip")
    visit.context.close()


def soon(condition):
    deadline = time.monotonic() + 90
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return met


def working(server):
    """Give the server's processes that use the processor over a second."""
    children = server.children(recursive=True)
    for pause in (1, 0):
        used = {p.pid: p.cpu_percent() for p in children if p.is_running()}
        time.sleep(pause)
    return {pid for pid, percent in used.items() if percent > 10}


def test_two_visitors_keep_apart_and_a_download_does_not_wait_for_a_fit(site, tmp_path):
    browser, address, server, _ = site
    visits = {"Alder": Visit(browser, address), "Birch": Visit(browser, address)}
    for size, (name, visit) in enumerate(visits.items(), 1):
        table = pd.read_csv(EXAMPLE).assign(stock=name)
        table[["spawners", "recruits"]] *= 10**size
        table.to_csv(path := tmp_path / f"{name}.csv", index=False)
        visit.upload(path)
        visit.sees(f"{name}: 38")
        visit.press("Fit")
    for (name, visit), other in zip(visits.items(), reversed(visits), strict=True):
        visit.reload()
        assert name in visit.answer() and other not in visit.page.content()
    visits.pop("Birch").leave()

    visit = visits["Alder"]
    visit.tab("Data")
    visit.press("Runs with ages")
    visit.sees("Simulated data")
    visit.press("Choose the model first")
    visit.box("State-space").check()
    visit.fill(draws="20,000", tune="20,000", hindcast="10")
    visit.press("Fit")
    visit.reload()
    assert "Alder" in word_answer(visit, tmp_path)
    expect(visit.page.locator(".busy")).to_be_visible()
    with visit.page.expect_download() as started:
        visit.press("Web report")
        visit.sees("Making report.html", ".strip")
        visit.button("Cancel").click()
    assert started.value.suggested_filename == "Alder-1-report.html"
    expect(visit.page.locator(".busy")).to_have_count(0)
    visit.leave()
    assert soon(lambda: not working(server))


def test_the_keyboard_alone_gets_from_an_example_to_word(visit):
    keys = visit.page.keyboard
    label = "(document.activeElement.ariaLabel || document.activeElement.innerText).trim()"

    def reach(text, back=False):
        visit.settle()
        for _ in range(80):
            keys.press("Shift+Tab" if back else "Tab")
            if visit.page.evaluate(label) == text:
                return
        raise AssertionError(f"Tab does not reach {text}")

    for text, then in (
        ("Try the example: An escapement goal", "38 complete"),
        ("Column C: spawners. Change its role.", ""),
    ):
        reach(text)
        keys.press("Enter")
        visit.sees(then)
    expect(visit.page.locator(".modal .choice").first).to_be_focused()
    keys.press("Escape")
    expect(visit.page.locator("#column-2")).to_be_focused()
    reach("Fit", back=True)
    keys.press("Enter")
    visit.finished()
    reach("Probability wanted (%)")
    keys.press("ArrowLeft")
    visit.sees("probability of 89%")
    reach("3. Results", back=True)
    for name in ("Review", "Harvest", "Download"):
        keys.press("ArrowRight")
        expect(visit.page.get_by_role("tab", name=name)).to_have_attribute("aria-selected", "true")
    reach("Word report")
    with visit.page.expect_download() as started:
        keys.press("Enter")
    assert started.value.suggested_filename == "Simulated-sockeye-1-report.docx"
