"""The trawl survey: its tows, and the fish that were aged and measured."""

import re

import numpy as np
import pandas as pd

from salmon_bayes.errors import InputError
from salmon_bayes.io import ocean_ages as ages
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table
from salmon_bayes.io.tables.numbers import is_blank
from salmon_bayes.ocean_biomass.options import SurveyOptions

_TOW = ("tow", "haul", "station", "set")
_IMMATURE = ("immature", "imm", "im", "i", "no", "false", "0")
_MATURING = ("maturing", "mature", "mat", "m", "yes", "true", "1")
# A salmon that has spent a winter at sea is within these, in mm, and in grams over mm cubed.
LENGTHS = (120, 1500)
CONDITION = (2e-6, 5e-5)


def _counts(table: Table, column: int | str) -> np.ndarray:
    values = table.numbers(column, required=True)
    table.refuse(
        (values < 0) | (values != np.round(values)) | (values > 1e9),
        column,
        "is not a count. Give a whole number of fish, 0 or more.",
    )
    return values.astype(np.int64)


def read_tows(source: Source, options: SurveyOptions) -> tuple[pd.DataFrame, Provenance]:
    """Each tow's `year`, `tow`, `catch` and `swept` area, and `where` it is in its file."""
    table = read_table(source)
    name = table.column(*_TOW)
    tows = pd.DataFrame({"year": table.years("year"), "tow": table.text(name)})
    table.refuse(tows["tow"] == "", name, "must name the tow. Fill it in.")
    table.unique(tows.itertuples(index=False), name, "Give each tow of a year its own name.")
    tows["catch"] = _counts(table, "catch")
    tows["where"] = [table.where(i, "catch") for i in range(len(table))]
    column = table.find("swept_area_km2")
    if (column is None) == (options.swept_area_km2 is None):
        raise InputError(
            f"Give swept_area_km2 once: as a column of {table.name}, or as one value for all tows."
        )
    if column is None:
        tows["swept"] = options.swept_area_km2
    else:
        tows["swept"] = table.numbers(column, required=True)
        table.refuse(tows["swept"] <= 0, column, "must be above 0. Correct it.")
    if tows["swept"].max() >= options.total_area_km2:
        raise InputError("A tow sweeps more than total_area_km2. Give both areas in km².")
    return tows, table.accounted()


def read_samples(
    source: Source, tows: pd.DataFrame, options: SurveyOptions
) -> tuple[pd.DataFrame, pd.DataFrame, Provenance]:
    """The immature fish, and the tows with their catch of such fish.

    A fish has `haul` (a row of `tows`), `year`, `age`, `length`, `weight`, `count` and `where`.
    """
    table = read_table(source)
    name = table.column(*_TOW)
    years = table.years("year")
    asked = pd.MultiIndex.from_arrays([years, table.text(name)])
    haul = pd.MultiIndex.from_frame(tows[["year", "tow"]]).get_indexer(asked)
    table.refuse(haul < 0, name, "is not among that year's tows. Add it to the table of tows.")
    count = np.ones(len(table), int) if table.find("count") is None else _counts(table, "count")
    table.refuse(
        np.bincount(haul, count, len(tows))[haul] > tows["catch"].to_numpy()[haul],
        name,
        "has more fish sampled than caught. Correct its catch, or its samples.",
    )
    age = ages.ocean_ages(table, required=False)
    length = _lengths(table, options.length_unit)
    fish = pd.DataFrame({"haul": haul, "year": years, "age": age, "length": length})
    fish["weight"] = _weights(table, length)
    fish["count"] = count
    column = table.column(*ages.HEADERS)
    fish["where"] = [table.where(i, column) for i in range(len(table))]
    stage = table.find("maturity", "maturity_stage", "mature")
    if stage is not None:
        immature = _immature(table, stage)
        tows = _immature_catch(table, tows, fish.assign(immature=immature))
        why = np.where(np.isnan(immature), "no maturity", "maturing")
        table.leave_out({i: str(why[i]) for i in np.flatnonzero(immature != 1).tolist()}, years)
        fish["count"] = count = count * (immature == 1)
    unread = fish[["age", "length"]].isna().any(axis=1) & (count > 0)
    table.leave_out(dict.fromkeys(np.flatnonzero(unread).tolist(), "no age or no length"), years)
    share = count[unread].sum() / max(count.sum(), 1)
    if share > 0.05:
        table.warn(
            f"{share:.0%} of the fish have no age or no length, and were left out. That assumes "
            "that they are like the rest."
        )
    fish = fish[~unread & (count > 0)].astype({"age": int})
    bare = sorted(set(tows["year"]) - set(fish["year"]))
    if bare:
        raise InputError(
            f"{table.name} has no aged fish in {bare[0]}, a year with tows. Add them, or remove "
            "that year's tows."
        )
    return fish, tows, table.accounted()


def _immature(table: Table, column: int) -> np.ndarray:
    """1 for an immature fish, 0 for a maturing one, and NaN for one that was not examined."""
    cells = np.array([text.casefold() for text in table.text(column)])
    blank = np.array([*map(is_blank, cells.tolist())])
    young = np.isin(cells, _IMMATURE)
    problem = "is no stage of maturity. Write immature or maturing, or leave it empty if unknown."
    table.refuse(~(blank | young | np.isin(cells, _MATURING)), column, problem)
    if not young.any():
        raise InputError(
            f"{table.name}, column '{table.headers[column]}', marks no fish as immature, and only "
            "those are fitted. Write immature or maturing, or remove the column."
        )
    if np.isin(cells, ("0", "1")).any():
        table.warn(f"In '{table.headers[column]}', 0 is read as immature and 1 as maturing.")
    return np.where(blank, np.nan, young)


def _immature_catch(table: Table, tows: pd.DataFrame, fish: pd.DataFrame) -> pd.DataFrame:
    """Scale each catch by the immature share of its sample; or, if it has none, of its year's."""
    staged = fish.assign(young=fish["immature"] * fish["count"]).dropna(subset="immature")
    own, usual = (staged.groupby(key)[["young", "count"]].sum() for key in ("haul", "year"))
    share = (own["young"] / own["count"]).reindex(tows.index)
    share = share.fillna(tows["year"].map(usual["young"] / usual["count"])).fillna(1)
    catch = (tows["catch"] * share).round().astype(np.int64)
    maturing = int(staged["count"].sum() - staged["young"].sum())
    if maturing:
        table.warn(
            f"{maturing:,} maturing fish were left out of the samples. Each catch is taken to "
            "count them too, and was scaled by the immature share of its sample, from "
            f"{tows['catch'].sum():,} fish in all to {catch.sum():,}."
        )
    return tows.assign(catch=catch)


def _lengths(table: Table, unit: str | None) -> np.ndarray:
    stems = ("length", "fork_length", "fl")
    column = table.column(*(stem + end for stem in stems for end in ("", "_mm", "_cm")))
    header = table.headers[column]
    values = table.numbers(column)
    match = re.search(r"(mm|cm)\W*$", header.lower())
    named = match[1] if match else None
    if unit and named and unit != named:
        raise InputError(f"{table.name} has '{header}', but length_unit is {unit}. Correct one.")
    if (unit or named) == "cm":
        table.note(f"'{header}' is in cm, and was multiplied by 10.")
        values = np.round(10 * values, 6)
    table.refuse(
        values < LENGTHS[0],
        column,
        "mm is too short for a salmon with a winter at sea. If lengths are in cm, give "
        'length_unit = "cm"; otherwise correct it.'
        if (unit or named) != "cm"
        else "cm is too short for a salmon with a winter at sea. Correct it.",
    )
    table.refuse(values > LENGTHS[1], column, "is too long for a salmon. Check it, and its unit.")
    return values


def _weights(table: Table, length: np.ndarray) -> np.ndarray:
    column = table.find(*(s + end for s in ("weight", "body_weight") for end in ("", "_g", "_kg")))
    if column is None:
        return np.full(len(table), np.nan)
    values = table.numbers(column)
    if "kg" in table.headers[column].lower():
        table.note(f"'{table.headers[column]}' is in kg, and was multiplied by 1,000.")
        values *= 1000
    table.refuse(
        (values < CONDITION[0] * length**3) | (values > CONDITION[1] * length**3),
        column,
        "is no possible weight for a fish of its length. Give grams, or head the column "
        "weight_kg; leave it empty if the fish was not weighed.",
    )
    return values
