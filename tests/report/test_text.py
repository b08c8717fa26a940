"""Numbers get sensible digits, and users' text stays text."""

import html

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmon_bayes as sb
from salmon_bayes.report.text import number, percent, safe_name

NAMES = ["=1+1", "<b>x</b>", "$a_$", "../x"]


def test_digits():
    assert [number(v) for v in (55_863.2, 1.4e-5, 0.99996, -0.04912)] == [
        "55,900",
        "1.40e-05",
        "1.00",
        "-0.0491",
    ]
    assert [percent(p) for p in (0.001, 0.283, 0.999)] == ["<1%", "28%", ">99%"]


@given(st.text())
def test_a_file_name_has_no_path(text):
    assert safe_name(text).replace("-", "").replace("_", "a").isalnum()


@pytest.fixture(scope="module")
def awkward(broods):
    frame = broods[["spawners", "recruits"]].to_dataframe().reset_index()
    return pd.concat(
        frame.assign(stock=name, recruits=frame["recruits"].sample(frac=1, random_state=i).values)
        for i, name in enumerate(NAMES)
    )


def assert_plain(folder):
    for page in folder.rglob("*.html"):
        assert "<b>x</b>" not in page.read_text("utf-8")
    for table in folder.rglob("*.csv"):
        cells = pd.read_csv(table, header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith("=").any(), table


def test_stock_names_stay_plain_in_a_batch(awkward, tmp_path):
    table = sb.stock_recruit.batch(awkward, out := tmp_path / "out", workers=1, seed=1, draws=100)
    assert list(tmp_path.iterdir()) == [out]
    assert len(list((out / "stocks").iterdir())) == len(NAMES)
    for name, folder in zip(NAMES, table["folder"], strict=True):
        assert f"goal: {html.escape(name)}</h1>" in (out / folder / "report.html").read_text(
            "utf-8"
        )
    assert_plain(out)


def test_stock_names_stay_plain_in_plots_and_tables(awkward, tmp_path, command):
    fit = sb.stock_recruit.regional.fit(sb.read_brood_tables(awkward), seed=1, draws=100)
    sb.write_report(fit, tmp_path)
    labels = sb.stock_recruit.regional.plots.overlay(fit).legends[0].get_texts()[:4]
    assert [(label.get_text(), label.get_parse_math()) for label in labels] == [
        (n, False) for n in NAMES
    ]
    awkward.to_csv(tmp_path / "in.txt", index=False)
    (tmp_path / "printed.csv").write_text(
        command("inspect", tmp_path / "in.txt", "--csv")[1], "utf-8"
    )
    assert_plain(tmp_path)
