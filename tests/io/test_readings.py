"""Tables in agencies' layouts are read rightly or asked about, and a reading can be given back."""

import csv
import io
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes.io.broods.question import Question
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import read_table
from salmon_bayes.io.tables.describing import describe
from salmon_bayes.spelling import spelled
from tests.io.layouts import layout

CASES = Path(__file__).with_name("reader_cases")


def cases_in(folder):
    with (folder / "READINGS.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def check(command, folder, case, tmp_path):
    """Read a case as its row says, and again from the saved reading alone."""
    file, saved = folder / case["file"], tmp_path / f"{case['file']}.toml"
    options = ["--csv", *shlex.split(case["options"]), "--save-reading", saved]
    status, printed, errors = command("inspect", file, *options)
    if status == 2 and case["expect"] == "ask":
        names = re.search(r"must name (.+)\.$", case["what_is_awkward"])[1].split(" or ")
        assert any(name in errors for name in names), errors
        return
    assert status == 0, errors
    broods, slack = pd.read_csv(io.StringIO(printed), index_col="brood_year"), int(case["slack"])
    assert abs(len(broods) - int(case["broods"])) <= slack, file
    assert abs(broods.index[0] - int(case["first"])) <= slack, file
    for name in ("spawners", "recruits"):
        found = {
            f"{name}_sum": broods[name].sum(),
            f"check_{name}": broods[name][int(case["check_year"])],
        }
        for key in filter(case.get, found):
            assert found[key] == pytest.approx(float(case[key]), rel=1e-3), (file, key)
    assert command("inspect", file, "--csv", "--reading", saved)[:2] == (0, printed), file


@pytest.mark.parametrize("case", cases_in(CASES), ids=lambda case: case["file"])
def test_made_up_tables(command, tmp_path, case):
    check(command, CASES, case, tmp_path)


def test_agencies_tables(command, public, tmp_path):
    for case in cases_in(public / "agency-files"):
        check(command, public / "agency-files", case, tmp_path)


@pytest.mark.slow
def test_two_thousand_layouts_of_one_table(tmp_path):
    path, asked = tmp_path / "table.csv", []
    for seed in range(2000):
        table = layout(seed)
        path.write_text(table.text, newline="")
        try:
            data = sb.read_brood_table(path, **table.options)
        except sb.InputError:
            asked.append(seed)
            continue
        assert data["brood_year"].values.tolist() == list(table.broods), (seed, table.traits)
        found = np.transpose([data["spawners"], data["recruits"]])
        np.testing.assert_allclose(found, [*table.broods.values()], 1e-3, err_msg=f"seed {seed}")
        if seed % 10 == 0:
            again = sb.read_brood_table(path, **tomllib.loads(data.attrs["reading"]))
            assert again.equals(data), seed
    assert len(asked) <= 100


@pytest.mark.parametrize("case", cases_in(CASES), ids=lambda case: case["file"])
def test_every_column_of_numbers_is_accounted_for(command, case):
    status, printed, _ = command("inspect", CASES / case["file"], *shlex.split(case["options"]))
    if status == 0:
        account = printed.partition("Columns of numbers:")[2].partition("\n  Left out, ")[0]
        numeric = [c.header.text for c in describe(read_table(CASES / case["file"])) if c.numeric]
        assert [header for header in numeric if header not in account] == []


def frame(**columns):
    return pd.DataFrame({"Year": range(1990, 2014)} | columns)


RNG = np.random.default_rng(1)
S, X, Y = (RNG.lognormal(10, 0.5, 24).round() for _ in range(3))
SHARES = np.tile([0.2, 0.5, 0.3], (24, 1))
AT_AGE = {f"Age {age}": share for age, share in zip((3, 4, 5), SHARES.T, strict=True)}
DOUBTFUL = {
    "two spawners": frame(Spawners=S, Escapement=X, Recruits=Y),
    "two origins": frame(**{"Wild spawners": S, "Hatchery spawners": X}, Recruits=Y),
    "two estimates": frame(Spawners=S, Recruits1=X, Recruits2=Y),
    "return or run": frame(Escapement=S, Return=S.max() + X, **AT_AGE),
    "unknown column": frame(Escapement=S, Production=2 * X),
    "two fisheries": frame(Escapement=S, Commercial=X, Sport=Y, **AT_AGE),
    "one header twice": frame(Spawners=S, a=X, b=Y).set_axis(["Year", "S", "R", "R"], axis=1),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_each_printed_answer_chooses_its_own_reading(command, tmp_path, name):
    DOUBTFUL[name].to_csv(path := tmp_path / "doubt.csv", index=False)
    with pytest.raises(Question) as asked:
        sb.read_brood_table(path)
    status, _, errors = command("inspect", path)
    lines = re.findall("Choose it with: (.*)", errors)
    assert status == 2
    assert lines == [spelled(choice.options, "command") for choice in asked.value.choices]
    results = [command("inspect", path, "--csv", *shlex.split(line)) for line in lines]
    assert {status for status, *_ in results} == {0}
    assert len({printed for _, printed, _ in results}) == len(lines) > 1


def test_identities_settle_what_a_return_is():
    brood = sb.read_brood_table(frame(Escapement=S, Return=X, **AT_AGE))
    run = sb.read_brood_table(frame(Escapement=S, Harvest=X, Return=S + X, **AT_AGE))
    unnamed = sb.read_brood_table(frame(Escapement=S, Nets=X, Rods=Y, Return=S + X + Y, **AT_AGE))
    assert [d.attrs["layout"] for d in (brood, run, unnamed)] == ["brood", "run", "run"]
    np.testing.assert_allclose(run["recruits"][0], (S + X)[3:6] @ SHARES[0])
    why = {use.column: use.why for use in Provenance.of(run).columns}
    assert why["Return"] == "It is 'Escapement' + 'Harvest' in all 24 rows."


def test_a_total_of_unknown_name_is_known_by_its_ages():
    ages = {"Age 4": X, "Age 5": Y}
    data = sb.read_brood_table(frame(Spawners=S, Production=X + Y, **ages))
    assert tomllib.loads(data.attrs["reading"])["columns"]["recruits"] == "Production"


def test_parts_of_the_escapement_are_not_taken_for_recruits():
    data = sb.read_brood_table(frame(above_falls=S, below_falls=X, total_spawn=S + X))
    assert data.attrs["layout"] == "escapement"
    assert "'above_falls', 'below_falls'" in " ".join(Provenance.of(data).warnings)


def test_a_long_table_of_runs_with_classes_that_are_never_seen():
    rows = [
        (1990 + i, S[i], fish, fresh, fresh + sea + 1)
        for i in range(24)
        for fresh, sea, fish in ((1, 2, X[i] + S[i]), (2, 1, Y[i]), (1, 3, Y[i]), (3, 3, np.nan))
    ]
    names = ["return_year", "escapement", "recruit_abundance", "f_age", "total_age"]
    data = sb.read_brood_table(pd.DataFrame(rows, columns=names))
    np.testing.assert_allclose(data["recruits"], (X + S + Y)[4:-1] + Y[5:])


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (frame(Escapement=S, Run=S + X, **AT_AGE), {"return_age": 4}, "has ages.*ages.: .none"),
        (frame(Escapement=S), {"return_age": 4}, "no run to send back"),
        (frame(S=S, R=X), {"layout": "escapement", "columns": {"recruits": "R"}}, "no use for"),
        (frame(S=S, R=X, k=Y), {"columns": {"sample_size": "k"}}, "no use for"),
        (frame(S=S, R=X), {"columns": {"spawners": "S", "recruits": "S"}}, "cannot be both"),
        (frame(S=S, R=X), {"age_notation": "european"}, "no ages that can be read"),
        (frame(S=S, R=X), {"columns": {"ages": "R"}}, "no block of ages"),
        (
            frame(S=S, **{"Aeg 3": X, "Age 4": Y, "Age 5": X}),
            {"layout": "brood"},
            "cannot read its age",
        ),
        (frame(S=S), {"layout": "brood"}, "know as recruits"),
        (frame(S=S, R=X), {"guess": False}, "know as year"),
        (frame(**{"S (thousands)": S}, R=X), {"units": "tonnes"}, "scale=1"),
        (frame(S=S, N=S + X, **{"Ocean age 1": S, "Ocean age 2": X}), {}, "years at sea"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(table, options, said):
    with pytest.raises(sb.InputError, match=said):
        sb.read_brood_table(table, **options)


def test_options_overrule_the_evidence_with_a_warning():
    table = frame(Escapement=S, Harvest=X, Return=S + X, **AT_AGE)
    brood = sb.read_brood_table(table, layout="brood")
    np.testing.assert_allclose(brood["recruits"], S + X)
    assert "against this evidence" in " ".join(Provenance.of(brood).warnings)
    lagged = sb.read_brood_table(table, return_age=2, columns={"ages": "none"})
    np.testing.assert_allclose(lagged["recruits"], (S + X)[2:])


def test_a_table_stated_in_full_needs_no_known_word(tmp_path):
    rows = [["Bestand"], ["x", "y"], ["Jahr", "Laicher", "drei", "vier"]]
    rows += [[2000 + i, 7 if i == 1 else 1.5 + i, 2 + i, 3] for i in range(6)] + [[2006, 1, 1, 1]]
    (path := tmp_path / "t.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in rows), "utf-8"
    )
    (reading := tmp_path / "r.toml").write_text(
        'guess = false\nheader_row = 3\nlast_row = 9\nlayout = "brood"\n'
        "missing = [7]\nscale = 1000\n"
        '[columns]\nbrood_year = "Jahr"\nspawners = "#2"\n"age.3_2" = "drei"\n"age.4_2" = "vier"\n',
        "utf-8",
    )
    data = sb.read_brood_table(path, reading=reading, years="2000-2004")
    assert data["brood_year"].values.tolist() == [2000, 2002, 2003, 2004]
    assert data["spawners"].values.tolist() == [1500, 3500, 4500, 5500]
    assert data["recruits"].values.tolist() == [5000, 7000, 8000, 9000]
    assert data["age"].values.tolist() == [3, 4]


def test_a_saved_reading_serves_stocks_that_differ(command, tmp_path):
    file, saved = CASES / "total_blank_for_one_stock.csv", tmp_path / "reading.toml"
    _, printed, _ = command("inspect", file, "--csv", "--save-reading", saved)
    assert len(tomllib.loads(saved.read_text("utf-8"))["by_stock"]) == 1
    assert command("inspect", file, "--csv", "--reading", saved)[1] == printed
    assert command("inspect", file, "--save-reading", saved)[0] == 2
    assert command("inspect", file, "--save-reading", saved, "--force")[0] == 0


def test_the_fit_records_its_reading_and_analysis_toml_takes_it(command, tmp_path):
    file, out = CASES / "numbered_recruits.csv", tmp_path / "out"
    assert command("goal", file, "--column=recruits=Recruits2", "--seed=1", "--out", out)[0] == 0
    text = (out / "reading.toml").read_text("utf-8")
    first = sb.load(out / "fit.nc")
    assert first.data.attrs["reading"] == text
    assert "What became of each column" in (out / "report.html").read_text("utf-8")
    start = f"analysis = 'escapement-goal'\n[data]\nfile = '{file}'\n"
    for keys in ("reading = 'out/reading.toml'", text.replace("[columns]", "[data.columns]")):
        (tmp_path / "analysis.toml").write_text(start + keys, "utf-8")
        assert sb.run(tmp_path / "analysis.toml", seed=1).posterior.equals(first.posterior)


def test_stacked_stocks_are_asked_about_or_found_by_their_title(tmp_path):
    blocks = [
        f"{name} River\n" + frame(Spawners=S, Recruits=recruits).to_csv(index=False)
        for name, recruits in (("Alder", X), ("Birch", Y))
    ]
    (path := tmp_path / "two.csv").write_text("\n".join(blocks), "utf-8", newline="")
    with pytest.raises(Question, match="header_row=29"):
        sb.read_brood_table(path)
    with pytest.raises(Question):
        sb.read_brood_table(path, stock="Cedar")
    for options in ({"stock": "Birch"}, {"header_row": 29}):
        np.testing.assert_allclose(sb.read_brood_table(path, **options)["recruits"], Y)


def test_a_line_of_text_among_the_years_is_a_question(tmp_path):
    lines = frame(Spawners=S, Recruits=X).to_csv(index=False).splitlines()
    (path := tmp_path / "t.csv").write_text(
        "\n".join([*lines[:20], "New weir", *lines[20:]]), "utf-8"
    )
    with pytest.raises(sb.InputError, match="row 21: the text 'New weir'"):
        sb.read_brood_table(path)
    assert [sb.read_brood_table(path, last_row=n).sizes["brood_year"] for n in (20, 26)] == [19, 24]


@pytest.mark.parametrize(
    ("title", "factor"),
    [
        ("Thousands of fish", 1000),
        ("Goal of 1,000 fish", 1),
        ("Smolts in millions", 1),
        ("Escapement in thousands", None),
    ],
)
def test_a_unit_in_a_title(tmp_path, title, factor):
    table = frame(Spawners=S / 100, Recruits=X / 100).to_csv(index=False)
    (path := tmp_path / "t.csv").write_text(f'"{title}"\n{table}', "utf-8")
    if factor is None:
        with pytest.raises(Question, match="scale=1000"):
            sb.read_brood_table(path)
    else:
        np.testing.assert_allclose(sb.read_brood_table(path)["recruits"], factor * X / 100)


def test_remarks_keep_their_topics_in_a_dataset():
    from salmon_bayes.io.provenance import Topic

    provenance = Provenance.of(sb.read_brood_table("bundled:run_table_simulated.csv"))
    rest = provenance.without(Topic.WHOLE_BROODS)
    assert provenance.left_out and not rest.left_out
    assert [note[:19] for note in provenance.notes if note not in rest.notes] == [
        "A brood is left out"
    ]
