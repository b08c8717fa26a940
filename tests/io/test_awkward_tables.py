"""Traits of real tables that were once misread or refused, each made up afresh."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from tests.io.layouts import BROOD, RECRUITS, RUN, SPAWNERS, YEAR

WHOLE = np.isfinite(RECRUITS)
AGES = {f"Age {age}": fish for age, fish in zip((3, 4, 5, 6), BROOD.T, strict=True)}
BASE = {"Brood Year": YEAR, "Spawners": SPAWNERS}


def side_by_side(*frames):
    return pd.concat([pd.DataFrame(frame) for frame in frames], axis=1)


def blank_totals(*rows):
    rare = np.where(np.arange(YEAR.size) % 3, np.nan, 0.0)
    rare[[3, 9]] = 1
    totals = RECRUITS + np.nan_to_num(rare)
    totals[list(rows)] = np.nan
    return pd.DataFrame(BASE | AGES | {"Age 7": rare, "Total Return": totals})


REGRESSION = [
    ["SUMMARY OUTPUT"],
    [],
    ["Regression Statistics"],
    ["Multiple R", 0.61],
    ["R Square", 0.37],
    ["Observations", 28],
    [],
    ["ANOVA"],
    ["", "df", "SS", "MS", "F"],
    ["Regression", 1, 3.9, 3.9, 15.2],
    ["Residual", 26, 6.6, 0.25],
    ["Total", 27, 10.5],
    [],
    ["", "Coefficients", "Standard Error", "t Stat", "P-value"],
    ["Intercept", 1.41, 0.2, 7.0, 0.0001],
    ["X Variable 1", -0.000013, 0.000003, -3.9, 0.0006],
    [],
    ["RESIDUAL OUTPUT"],
    ["Observation", "Predicted Y", "Residuals"],
    *([n, 0.8 + n / 100, (-1) ** n * 0.3] for n in range(1, 29)),
]


def beside_regression(rows, skipped):
    output = pd.DataFrame([[]] * skipped + REGRESSION[:rows])
    output.insert(0, "gap", "")
    output = output[1:].reset_index(drop=True).set_axis(output.iloc[0].fillna(""), axis=1)
    return side_by_side(BASE | {"Recruits": RECRUITS}, output)


EUROPEAN = dict(zip(("Age 1.1", "Age 1.2", "Age 1.3", "Age 1.4 or 2.3"), BROOD.T, strict=True))
BY_YEAR = RUN.sum(axis=1)
TABLES = {
    "an age under two names": pd.DataFrame(BASE | EUROPEAN),
    "years at both ends": side_by_side(BASE, AGES, {"Brood Year": YEAR}),
    "years twice running": side_by_side(
        {"Year": YEAR}, {"Year": YEAR}, {"S": SPAWNERS, "R": RECRUITS}
    ),
    "years before each part": side_by_side(BASE, {"Brood Year": YEAR, "Recruits": RECRUITS}),
    "return year escapement": pd.DataFrame(
        {"Brood Year": YEAR, "Return Year Net Escapement": SPAWNERS} | AGES
    ),
    "two named totals": pd.DataFrame(
        BASE | AGES | {"Return Year Total": BY_YEAR, "Brood Year Total": RECRUITS}
    ),
    "two totals alike": side_by_side(BASE, {"Total": BY_YEAR}, AGES, {"Total": RECRUITS}),
    "two returns": side_by_side(
        {"Year": YEAR, "Escapement": SPAWNERS, "Total Return": BY_YEAR}, AGES, {"Return": RECRUITS}
    ),
    "blank totals among others": blank_totals(10, 11, 13),
    "blank totals after the others": blank_totals(25, 26),
    "short regression output": beside_regression(16, 0),
    "long regression output": beside_regression(None, 0),
    "regression output lower down": beside_regression(None, 3),
}


@pytest.mark.parametrize("name", TABLES)
def test_the_broods_are_read_and_the_reading_can_be_given_back(name, tmp_path):
    TABLES[name].to_csv(path := tmp_path / "table.csv", index=False)
    data = sb.read_brood_table(path)
    assert data["brood_year"].values.tolist() == YEAR[WHOLE].tolist()
    np.testing.assert_allclose(data["recruits"], RECRUITS[WHOLE], atol=1)
    np.testing.assert_allclose(data["spawners"], SPAWNERS[WHOLE])
    assert sb.read_brood_table(path, **tomllib.loads(data.attrs["reading"])).equals(data)


def test_a_year_column_given_twice_can_be_named(tmp_path):
    TABLES["years at both ends"].to_csv(path := tmp_path / "table.csv", index=False)
    data = sb.read_brood_table(path, columns={"brood_year": "Brood Year"})
    assert data.sizes["brood_year"] == WHOLE.sum()


def test_one_brood_from_many_rows_is_no_success(command, tmp_path):
    recruits = np.where(YEAR == 1990, RECRUITS, np.nan)
    pd.DataFrame(BASE | {"Recruits": recruits}).to_csv(path := tmp_path / "one.csv", index=False)
    status, _, errors = command("inspect", path)
    assert status == 2 and "Only 1 of 34 rows" in errors


def test_a_stock_is_found_by_the_only_name_that_it_matches():
    names = ["Quesnel-Sockeye", "Fraser-Pink", "Fraser-Chum"]
    table = pd.concat(pd.DataFrame(BASE | {"Recruits": RECRUITS, "stock": n}) for n in names)
    assert sb.read_brood_table(table, stock="Quesnel")["stock"] == "Quesnel-Sockeye"
    with pytest.raises(sb.InputError, match="any of Fraser-Pink, Fraser-Chum"):
        sb.read_brood_table(table, stock="Fraser")


@pytest.mark.parametrize(
    ("sheet", "title", "name"),
    [
        ("Karluk early run", None, "Karluk early run"),
        ("Nushagak brood table", None, "Nushagak"),
        (
            "Sheet1",
            "Table 3. Brood table for Kasilof River sockeye salmon",
            "Kasilof River sockeye",
        ),
        ("Data", "Egegik sockeye, 1985-2018", "Egegik sockeye"),
        ("Brood Table", "Spawners and recruits", "book"),
    ],
)
def test_one_stock_is_named_after_its_sheet_or_title(tmp_path, sheet, title, name):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx", engine="openpyxl") as book:
        table = pd.DataFrame(BASE | {"Recruits": RECRUITS})
        table.to_excel(book, sheet_name=sheet, startrow=2, index=False)
        book.sheets[sheet]["A1"] = title
    assert sb.read_brood_table(path)["stock"] == name
