"""Real agency files, run tables, use flags and the warnings that matter."""

import io

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes.io.provenance import Provenance

READINGS = {
    "brood_with_cv.csv": [(35, 1981, 2015)],
    "karluk_run.csv": [(36, 1976, 2011)],
    "run_european_ages.csv": [(36, 1976, 2011)],
    "kenai_brood_with_ages.csv": [(45, 1968, 2012)],
    "goodnews_negative_ages.csv": [(31, 1981, 2011)],
    "southeast_accounting_format.csv": [(44, 1976, 2019), (35, 1982, 2016)],
    "cowichan_na.csv": [(28, 1989, 2016)],
    "cowichan_error_cells.xlsx": [(28, 1989, 2016)],
    "harrison_three_spawner_columns.csv": [(33, 1984, 2016)],
    "kasilof_title_rows.xlsx": [(51, 1968, 2018)],
    "fraser_pink_odd_years.csv --return-age=2": [(32, 1959, 2021)],
    "yukon_chum_row_names.csv": [(40, 1978, 2017), (46, 1974, 2019)],
}


@pytest.mark.parametrize("case", READINGS)
def test_agency_files(public, command, case):
    name, *options = case.split()
    status, printed, _ = command("inspect", public / "agency-files" / name, "--csv", *options)
    table = pd.read_csv(io.StringIO(printed))
    assert (status, list(table)) == (0, ["stock", "brood_year", "spawners", "recruits"])
    found = table.groupby("stock")["brood_year"].agg(["size", "min", "max"])
    assert sorted(found.itertuples(index=False, name=None)) == sorted(READINGS[case])
    if name == "karluk_run.csv":
        assert table["recruits"].sum() == pytest.approx(295_532, abs=1)


@pytest.mark.parametrize(
    ("name", "status", "said"),
    [
        ("escapement_only.csv", 0, "35 escapements"),
        ("auke_year_typo.csv", 2, "row 45"),
        ("fraser_pink_odd_years.csv", 2, "--return-age"),
        ("harrison_three_spawner_columns.csv", 0, "'total_spawners' was taken as spawners"),
        ("kasilof_title_rows.xlsx", 0, "Total Return'."),
        ("goodnews_negative_ages.csv", 0, "(2012): incomplete"),
    ],
)
def test_inspect_states_its_choices(public, command, name, status, said):
    found, *printed = command("inspect", public / "agency-files" / name)
    assert found == status
    assert said in "".join(printed)


def test_every_series_of_the_compilation_loads(public):
    stocks = sb.read_brood_tables(public / "pacific_compilation.csv")
    assert len(stocks) == 356
    assert [name for name, data in stocks.items() if isinstance(data, sb.InputError)] == []


@pytest.mark.parametrize("whole", [1, 100, 430])
@pytest.mark.parametrize("ages", [("age3", "age4"), ("1.1", "1.2")])
def test_runs_go_back_to_their_broods(ages, whole):
    young = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    frame = pd.DataFrame(
        {"year": range(2000, 2006), "escapement": 50, "run": np.arange(1, 7) * 100}
    )
    data = sb.read_brood_table(
        frame.assign(**{ages[0]: young * whole, ages[1]: (1 - young) * whole})
    )
    assert data["brood_year"].values.tolist() == [2000, 2001]
    np.testing.assert_allclose(data["recruits"], [160 + 250, 250 + 240])
    assert [row.label for row in Provenance.of(data).left_out] == ["2002", "2003", "2004", "2005"]


def test_the_rule_for_incomplete_broods_is_adjustable():
    frame = pd.DataFrame(
        {"brood_year": range(2000, 2005), "spawners": 500, "age4": 900, "age5": 1000}
    )
    frame["age6"] = [200, 200, 200, 200, np.nan]
    assert sb.read_brood_table(frame).sizes["brood_year"] == 4
    assert sb.read_brood_table(frame, max_missing=0.15).sizes["brood_year"] == 5


def test_use_flags_lines_and_named_columns():
    frame = pd.DataFrame(
        {"year": [2000, 2001, 2002, 2002, 2004], "weir": [1, 2, 3, 4, 5], "back": 9}
    )
    frame["use"] = [0, 1, 0, 1, 1]
    columns = {"spawners": "weir", "recruits": "back"}
    assert sb.read_brood_table(frame, columns=columns)["spawners"].values.tolist() == [2, 4, 5]
    assert sb.read_brood_table(frame, columns=columns, line="even")["spawners"].values.tolist() == [
        4,
        5,
    ]


def test_warnings_of_weak_data():
    frame = pd.DataFrame({"brood_year": range(2000, 2006), "spawners": np.arange(100, 106)})
    frame = frame.assign(
        recruits=[300] * 5 + [90_000], age4=150, age5=[150, 150, 20, 150, 150, 89_850]
    )
    warnings = " ".join(Provenance.of(sb.read_brood_table(frame)).warnings)
    for words in ("only 6 broods", "Contrast", "brood 2005", "do not add up to the total in row 3"):
        assert words in warnings


@pytest.mark.parametrize("slip", ["RÉO", "Réo.", "Reo", "Re\u0301o"])
def test_a_name_typed_in_two_ways_loses_no_brood_in_silence(slip, tmp_path):
    rows = [
        f"{name},{1990 + n},{1000 + 370 * n},{5000 - 130 * n}"
        for name in ("Réo", "Other")
        for n in range(20)
    ]
    rows[19] = rows[19].replace("Réo", slip)
    path = tmp_path / "two.csv"
    path.write_text("\n".join(["stock,brood_year,spawners,recruits", *rows]), "utf-8")
    stocks = sb.read_brood_tables(path)
    for provenance in (
        Provenance.of(stocks["Réo"]),
        sb.status.assess(path, generation=4).provenance,
    ):
        assert any(
            f"spell them alike: '{slip}' is in row 21." in text for text in provenance.warnings
        )
    assert not any("alike" in text for text in Provenance.of(stocks["Other"]).warnings)
