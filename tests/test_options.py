"""An option is declared once, and is named the way that its reader typed it."""

import inspect
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import salmon_bayes as sb
from docs import make_options
from salmon_bayes.io import templates
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.options import Sampling
from salmon_bayes.registry import ANALYSES
from salmon_bayes.spelling import respelled, spelled, typed_as
from salmon_bayes.stock_recruit.goals.options import EscapementOptions, ReviewOptions
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions
from tests.promise import surface

EXAMPLE = Path(__file__).parents[1] / "data" / "brood_table_simulated.csv"


def test_the_reference_is_up_to_date():
    assert make_options.PAGE.read_text("utf-8") == make_options.text(), "run `make options`"


@pytest.mark.parametrize("name", templates.available())
def test_every_key_has_help(name):
    found = dict(make_options.tables(ANALYSES[name].steps.Config))
    for path, kind in found.items():
        for key, field in kind.model_fields.items():
            place = f"{path}.{key}".lstrip(".")
            assert field.description or {place, f"{place}.NAME"} & found.keys(), place


def test_public_functions_show_their_keywords():
    for name, value in surface.public():
        if inspect.isfunction(value):
            kinds = {p.kind for p in inspect.signature(value).parameters.values()}
            assert inspect.Parameter.VAR_KEYWORD not in kinds, name
    doc = sb.stock_recruit.batch.__doc__
    assert (
        doc.index("Parameters") < doc.index("\nshift_year\n    With shift") < doc.index("Returns")
    )


@pytest.mark.parametrize(
    "kind", [ReadOptions, FitOptions, GoalOptions, ReviewOptions, EscapementOptions, Sampling]
)
def test_a_field_is_a_flag_and_a_keyword(kind):
    assert kind.model_fields.keys() <= inspect.signature(sb.stock_recruit.batch).parameters.keys()
    for name in ("goal", "batch"):
        assert kind.flags().keys() <= set(surface.flags()[name])


@pytest.mark.parametrize(
    ("flags", "toml", "python"),
    [
        ("Use --errors ar1.", 'Use errors = "ar1".', 'Use errors="ar1".'),
        ("Add --state-space to it", "Add state_space = true to it", "Add state_space=True to it"),
        ("(--draws), or", "(`draws`), or", "(`draws`), or"),
        (
            "--scale 1000, or --goal a",
            "scale = 1000, or `proposed` a",
            "scale=1000, or `proposed` a",
        ),
        (
            "--column age.4=HEADER;",
            'columns = {"age.4" = "HEADER"};',
            'columns={"age.4": "HEADER"};',
        ),
        ("--decimal . or", 'decimal = "." or', 'decimal="." or'),
        ("--force it, 3--4", "--force it, 3--4", "--force it, 3--4"),
    ],
)
def test_flags_are_respelled(flags, toml, python):
    assert [respelled(flags, way) for way in ("command", "toml", "python")] == [flags, toml, python]


def test_the_page_names_an_option_that_has_no_flag_by_its_label():
    with typed_as("page"), pytest.raises(sb.InputError, match="by “Eras” or by “Drift”"):
        sb.climate.fit(None, eras=[1989], drift=True)
    assert respelled("End with `return model`, or a `residual`.", "page").count("`") == 4


def test_a_choice_can_be_typed_back():
    choice = {"layout": "run", "scale": 1000.0, "columns": {"age.4": 'Âge "4"', "run": "Total run"}}
    assert eval(f"dict({spelled(choice, 'python')})") == choice
    assert tomllib.loads(spelled(choice, "toml").replace(" and ", "\n")) == choice


def test_one_fault_is_told_three_ways(command, tmp_path):
    assert "needs --errors shift" in command("goal", EXAMPLE, "--shift-beta", "--out", tmp_path)[2]
    assert "--probability: " in command("goal", EXAMPLE, "--probability=2", "--out", tmp_path)[2]
    with pytest.raises(sb.InputError, match='needs errors="shift"'):
        sb.stock_recruit.fit(EXAMPLE, shift_beta=True)
    text = f'analysis = "escapement-goal"\ndata.file = "bundled:{EXAMPLE.name}"\n'
    text += "model.shift_beta = true"
    (path := tmp_path / "a.toml").write_text(text, "utf-8")
    assert 'needs errors = "shift"' in command("run", path, "--out", tmp_path)[2]


def test_a_report_keeps_the_way_that_its_fit_was_asked_for(command, broods, tmp_path):
    sb.stock_recruit.fit(broods, draws=30, seed=1).save(tmp_path / "fit.nc")
    assert (
        "Take more draws (`draws`)"
        in command("report", tmp_path / "fit.nc", "--out", tmp_path / "a")[2]
    )
    assert (
        "Take more draws (--draws)"
        in command("goal", EXAMPLE, "--draws=30", "--out", tmp_path / "b")[2]
    )


def test_no_flag_is_ignored_in_silence(command, tmp_path, monkeypatch):
    from salmon_bayes.inference.engine import nuts

    threads, progress = [], nuts._progress
    monkeypatch.setattr(nuts, "_progress", lambda s, n: threads.append(n) or progress(s, n))
    for count in (1, 3):
        command(
            "goal",
            EXAMPLE,
            "--errors=iid",
            "--workers",
            count,
            "--no-report",
            "--out",
            tmp_path / str(count),
        )
    assert threads == [1, 3]
    counts = pd.DataFrame({"year": range(2000, 2012), "escapement": range(100, 1300, 100)})
    counts.to_csv(path := tmp_path / "counts.csv", index=False)
    said = command(
        "goal", path, "--draws=500", "--chains=2", "--no-report", "--out", tmp_path / "c"
    )
    assert "takes no notice of --draws, --chains" in said[2]
