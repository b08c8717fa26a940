"""The commands as a user meets them: files, messages and exit statuses."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb

EXAMPLE = Path(__file__).parents[1] / "data" / "brood_table_simulated.csv"
ROWS = [f"{1990 + i},{1000 + 130 * i},{3000 + 370 * (i % 5)}" for i in range(12)]


def table(folder, rows):
    path = folder / "stock.csv"
    path.write_text("\n".join(["year,spawners,recruits", *rows]), "utf-8")
    return path


@pytest.mark.parametrize(
    ("rows", "options", "said"),
    [
        (ROWS[:3], [], "too few usable broods: 3.*Add years"),
        ([*ROWS, "2002,0,10"], [], "row 14, column 'spawners'.*above 0. Correct it"),
        ([*ROWS, "2002,10,-5"], [], "row 14, column 'recruits'.*above 0. Correct it"),
        ([*ROWS, "1991,10,50"], [], "row 14, column 'year'.*repeated from row 3. Keep one"),
        ([*ROWS[:4], "2002,lots,50", *ROWS[4:]], [], "row 6, column 'spawners': 'lots' is not a"),
        (ROWS, ["--prior", "bta=Normal(0,1)"], "Did you mean 'beta'"),
        (ROWS, ["--prior", "beta=Unifrom(0,1)"], "Did you mean 'Uniform'"),
        (ROWS, ["--prior", "beta=Uniform(0,exit())"], "Cannot read the prior"),
        (ROWS, ["--prior", "beta=Uniform(-1,1)"], "values that beta cannot take"),
        (ROWS, ["--curve", "riker"], "Did you mean 'ricker'"),
        (ROWS, ["--goal", "9-3"], "Write low-high"),
        (ROWS, ["--errors", "shift", "--shift-year", "1990"], "Give another --shift-year"),
        (ROWS, ["--shift-year", "1995"], "needs --errors shift"),
        (ROWS, ["--period", "long-term"], "Leave out --period"),
        (ROWS, ["--draws", "0"], "Give a whole number of 20 or more"),
    ],
)
def test_bad_input_exits_2_with_a_remedy(command, tmp_path, rows, options, said):
    status, _, errors = command("goal", table(tmp_path, rows), *options, "--out", tmp_path / "out")
    assert status == 2
    assert re.search(said, errors)
    assert not (tmp_path / "out").exists()


def test_a_template_runs_and_its_saved_fit_gives_the_same_files(command, tmp_path):
    assert "escapement-goal" in command("new")[1]
    assert command("new", "escapement-goal", tmp_path / "mine")[0] == 0
    assert command("new", "escapement-goal", tmp_path / "mine")[0] == 2
    first, again = tmp_path / "first", tmp_path / "again"
    status, answer, errors = command("run", tmp_path / "mine" / "analysis.toml", "--out", first)
    assert status == 0
    assert "recommended escapement goal" in answer
    assert "simulated" in errors
    header = (first / "summary.csv").read_text("utf-8").splitlines()[0]
    assert header == "quantity,mean,sd,q2.5,q50,q97.5,ess_bulk,r_hat"
    assert json.loads((first / "diagnostics.json").read_text("utf-8"))["ok"] is True
    assert command("report", first / "fit.nc", "--out", again)[0] == 0
    for path in [*first.glob("*.csv"), first / "diagnostics.json", first / "report.html"]:
        assert path.read_bytes() == (again / path.name).read_bytes(), path.name


def test_an_earlier_result_is_replaced_only_by_force(command, tmp_path):
    (tmp_path / "summary.csv").write_text("earlier", "utf-8")
    (tmp_path / "notes.txt").write_text("mine", "utf-8")
    arguments = ["goal", EXAMPLE, "--seed=1", "--no-report", "--out", tmp_path]
    status, _, errors = command(*arguments)
    assert (status, (tmp_path / "summary.csv").read_text("utf-8")) == (2, "earlier")
    assert "--force" in errors
    assert command(*arguments, "--force")[0] == 0
    assert (tmp_path / "notes.txt").read_text("utf-8") == "mine"
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("damage", ["cut", "flipped", "text"])
def test_a_damaged_fit_exits_2(command, ricker, tmp_path, damage):
    ricker.save(path := tmp_path / "fit.nc")
    content, middle = path.read_bytes(), path.stat().st_size // 2
    flipped = content[:middle] + bytes(4096) + content[middle + 4096 :]
    path.write_bytes({"cut": content[:middle], "flipped": flipped, "text": b"hello"}[damage])
    status, _, errors = command("report", path, "--out", tmp_path / "out")
    assert status == 2
    assert "run the analysis again" in errors


def test_a_failed_check_exits_3_and_heads_the_report(command, tmp_path):
    status, _, errors = command("goal", EXAMPLE, "--draws=30", "--seed=1", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert status == 3
    assert "CHECK FAILED" in errors
    assert page.index("A convergence check failed") < page.index('id="answer"')
    assert json.loads((tmp_path / "diagnostics.json").read_text("utf-8"))["ok"] is False


@pytest.mark.parametrize("priors", ["default", "flat"])
def test_a_stock_that_cannot_replace_itself(command, tmp_path, priors):
    data = sb.stock_recruit.simulate(spawners=np.linspace(2e3, 5e4, 25), ln_alpha=-0.8, seed=1)
    data[["spawners", "recruits"]].to_dataframe().to_csv(path := tmp_path / "weak_simulated.csv")
    status, answer, _ = command(
        "goal", path, "--priors", priors, "--seed=1", "--out", tmp_path / "o"
    )
    assert status == 0
    assert "cannot replace itself" in answer
    assert "cannot replace itself" in (tmp_path / "o" / "report.html").read_text("utf-8")


def test_escapements_alone_get_percentiles(command, tmp_path):
    counts = np.arange(1, 22) * 100
    frame = pd.DataFrame({"year": 2000 + np.arange(21), "escapement": counts})
    frame.to_csv(path := tmp_path / "counts.csv", index=False)
    status, answer, errors = command("goal", path, "--out", tmp_path / "out")
    assert status == 0
    assert "500 to 1,300 fish" in answer
    assert "assumed high" in errors
    low = sb.stock_recruit.percentile_goal(frame, measurement_error="low")
    assert low.options["range"] == [400, 1400]


def test_ctrl_c_leaves_no_half_written_file(command, tmp_path, monkeypatch):
    def interrupt(path, content):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("salmon_bayes.inference.engine.cache._write", lambda *_: None)
        patch.setattr(Path, "write_bytes", interrupt)  # After fit.nc, and before the tables.
        status, *_ = command("goal", EXAMPLE, "--no-report", "--out", tmp_path / "out")
    assert status == 130
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("arguments", [["--help"], ["new"], ["inspect", EXAMPLE]])
def test_light_commands_import_neither_pymc_nor_arviz(arguments):
    line = [sys.executable, "-X", "importtime", "-m", "salmon_bayes", *arguments]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "typer" in done.stderr
    assert not re.search(r"\| +(pymc|arviz|pytensor|nutpie)", done.stderr)


def test_the_report_opens_and_prints_in_chromium(chromium, ricker, tmp_path):
    page = sb.write_report(ricker, tmp_path / "out")
    alone = Path(shutil.copy(page, tmp_path / "alone.html"))
    probe = """<script>onload = () => document.title = JSON.stringify({
        images: [...document.images].filter(image => image.naturalWidth > 0).length,
        overflow: document.documentElement.scrollWidth > innerWidth})</script>"""
    alone.write_text(alone.read_text("utf-8") + probe, "utf-8")
    browser = [*chromium, f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.check_output([*browser, "--dump-dom", alone.as_uri()], timeout=120).decode()
    seen = json.loads(re.search("<title>(.*)</title>", shown)[1])
    assert seen == {
        "images": len(list((tmp_path / "out" / "figures").iterdir())),
        "overflow": False,
    }
    assert shown.index("Simulated data") < shown.index("recommended escapement goal")
    pdf = tmp_path / "report.pdf"
    subprocess.run([*browser, f"--print-to-pdf={pdf}", page.as_uri()], check=True, timeout=120)
    assert 4 <= len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) <= 12
