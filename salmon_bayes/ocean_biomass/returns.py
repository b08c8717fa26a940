"""Returns at age and releases, by cohort.

A cohort is named by its `entry_year`, in which it went to sea. It has ocean age a in the year
entry_year + a. After f winters in fresh water, it was spawned in entry_year - 1 - f.
"""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io import ocean_ages as ages
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table
from salmon_bayes.ocean_biomass.equations import at_sea

_RETURNS = ("returns", "return", "run")
_AGE_HEADER = re.compile(
    r"(?i)(?P<words>(?:(?:r|x|a|age|ocean|total|returns?|recruits?|run)[\s._-]*)*)"
    r"(?:(?P<freshwater>\d)\.)?(?P<age>\d{1,2})"
)


@dataclass(frozen=True)
class Returns:
    """By freshwater age, returns by entry year and ocean age from 2 on; NaN where unknown."""

    by_freshwater_age: dict[int, pd.DataFrame]
    provenance: Provenance

    @property
    def by_cohort(self) -> pd.DataFrame:
        """The returns of all the fish that went to sea in a year."""
        first, *others = self.by_freshwater_age.values()
        return sum(others, first)

    @property
    def freshwater_age(self) -> int:
        """The freshwater age of most of the fish."""
        return max(self.by_freshwater_age, key=lambda f: self.by_freshwater_age[f].sum().sum())


def _fish(table: Table, *names: str, required: bool) -> np.ndarray:
    column = table.find_amount(*names)
    values = table.amounts(*names, required=required or column is None)
    table.refuse(values < 0, column or 0, "is negative. Give a number of fish, or leave it empty.")
    return values


def read_returns(source: Source | xr.Dataset, freshwater_age: int | None = None) -> Returns:
    """Read a brood table's Dataset, or a table with a row or a column for each age."""
    if isinstance(source, xr.Dataset):
        name = "The brood table"
        provenance = Provenance.of(source)
        rows = _of_broods(source)
    else:
        table = read_table(source)
        rows = _of_table(table)
        name = table.name
        provenance = table.accounted()
    if "freshwater" not in rows:
        rows["freshwater"] = freshwater_age or 0
        if freshwater_age is None:
            assumed = (
                f"{name} has no freshwater ages, so the fish are assumed to go to sea as fry, as "
                "pink and chum do. For others, give freshwater_age, or ages such as 1.2."
            )
            matters = "total" in rows or "brood_year" in rows
            provenance += (
                Provenance(warnings=(assumed,)) if matters else Provenance(notes=(assumed,))
            )
    elif freshwater_age is not None:
        raise InputError(f"{name} has its own freshwater ages. Remove freshwater_age.")
    if "total" in rows:
        rows["age"] = rows["total"] - rows["freshwater"] - 1
    by_brood = "brood_year" in rows
    rows["entry_year"] = (
        rows["brood_year"] + 1 + rows["freshwater"] if by_brood else rows["year"] - rows["age"]
    )
    return _by_cohort(rows, name, provenance)


def _of_broods(broods: xr.Dataset) -> pd.DataFrame:
    if "recruits_at_age" not in broods:
        raise InputError("The brood table has no recruits by age. Give one with age columns.")
    fish = broods["recruits_at_age"] * broods.get("freshwater_share", 1)
    rows = fish.to_series().reset_index(name="fish")
    return rows.rename(columns={"age": "total", "freshwater_age": "freshwater"})


def _of_table(table: Table) -> pd.DataFrame:
    by_brood = table.find("year", "return_year") in (None, table.find("brood_year"))
    by_brood &= table.find("brood_year") is not None
    year = table.column("brood_year") if by_brood else table.column("year", "return_year")
    years = table.years(year)
    matches = map(_AGE_HEADER.fullmatch, table.headers)
    columns = {column: match for column, match in enumerate(matches) if match}
    if len(columns) > 1 or (columns and table.find(*ages.HEADERS) is None):
        table.unique(years.tolist(), year, "Give each year one row.")
        rows = _of_columns(table, columns, by_brood)
    else:
        freshwater, ocean = ages.both_ages(table)
        rows = pd.DataFrame({"age": ocean.astype(int)})
        if freshwater is not None:
            rows["freshwater"] = freshwater.astype(int)
        keys = rows.assign(year=years).itertuples(index=False)
        table.unique(keys, year, "Give each year and age one row.")
        rows["fish"] = _fish(table, *_RETURNS, required=False)
    rows["brood_year" if by_brood else "year"] = own = years[rows.index]
    nothing = rows["fish"].groupby(own).sum(min_count=1) == 0
    table.refuse(
        nothing[years].to_numpy(),
        year,
        "has no returns at any age. If they are not yet known, delete the rows: 0 means none.",
    )
    return rows.reset_index(drop=True)


def _of_columns(table: Table, columns: dict[int, re.Match[str]], by_brood: bool) -> pd.DataFrame:
    """Read a column an age, into rows that are indexed by the table's."""
    parts = []
    listed = ", ".join(table.headers[c] for c in columns)
    for column, header in columns.items():
        fish = table.numbers(column, dash=0.0)
        words = header["words"].lower()
        table.refuse(fish < 0, column, "is negative. Give a number of fish, or leave it empty.")
        labels = {"total" if "total" in words else "age": int(header["age"])}
        if header["freshwater"]:
            labels = {"freshwater": int(header["freshwater"]), "age": int(header["age"])}
        elif "ocean" not in words and "total" not in words:
            doubt = f"{table.name}: {listed} may be winters at sea or total ages"
            remedy = "Head them as 0.3 or 1.2, as ocean_age_3, or as total_age_4."
            if by_brood:
                raise InputError(f"{doubt}. {remedy}")
            table.warn(f"{doubt}, and were read as winters at sea. {remedy}")
        parts.append(pd.DataFrame(labels | {"fish": fish}))
    for column in table.unread():
        name = table.headers[column]
        if re.search(r"\d", name) and (table.glance(column).values > 0).any():
            raise InputError(
                f"{table.name}, column '{name}', looks like returns at an age, but its header is "
                f"not written as those of {listed}. Correct it, or delete the column."
            )
    if len({tuple(part) for part in parts}) > 1:
        raise InputError(f"{table.name} writes ages in more than one way ({listed}). Keep to one.")
    rows = pd.concat(parts)
    if rows.reset_index().drop(columns="fish").duplicated().any():
        raise InputError(f"{table.name} has one age twice ({listed}). Keep one column of fish.")
    sums = rows["fish"].groupby(level=0).sum()
    if any(np.allclose(sums[sums > 0], whole, rtol=0.03) for whole in (1, 100)):
        raise InputError(f"{table.name}: {listed} are shares. Multiply them by the run.")
    return rows


def _by_cohort(rows: pd.DataFrame, name: str, provenance: Provenance) -> Returns:
    seen = rows[(rows["fish"] > 0) & (rows["age"] > 1)]
    if seen.empty:
        raise InputError(f"{name} has no returns at an ocean age of 2 or more. Check its ages.")
    found = {}
    every_age = range(2, seen["age"].max() + 1)
    for freshwater in sorted(set(seen["freshwater"])):
        own, known = (part[part["freshwater"] == freshwater] for part in (rows, seen))
        wide = own.pivot(index="entry_year", columns="age", values="fish").reindex(
            columns=every_age
        )
        wide.loc[:, (wide.columns < known["age"].min()) | (wide.columns > known["age"].max())] = 0.0
        found[int(freshwater)] = wide
    message = (
        f"Fish return at ocean ages {seen['age'].min()} to {every_age[-1]}, and none is at sea "
        "after that. Returns at age 1 come before the survey, and are not used."
    )
    return Returns(found, provenance + Provenance(notes=(message,)))


def read_releases(source: Source, returns: Returns) -> tuple[pd.Series, Provenance]:
    """The young released, by entry year."""
    table = read_table(source)
    by_brood = table.find("release_year") is None
    if by_brood and len(returns.by_freshwater_age) > 1:
        raise InputError(
            f"{table.name} is by brood year, and a brood goes to sea in more than one year. Give "
            "the young that went to sea in each release_year."
        )
    year = table.column("brood_year" if by_brood else "release_year")
    years = table.years(year)
    fry = _fish(table, "releases", "released", "fry", required=True)
    table.unique(years.tolist(), year)
    table.refuse(fry == 0, year, "has no releases. Delete the row.")
    return pd.Series(fry, years + by_brood * (1 + returns.freshwater_age)), table.accounted()


def back_calculate(
    returns: Source | xr.Dataset,
    mortality: float | Sequence[float],
    *,
    freshwater_age: int | None = None,
) -> pd.DataFrame:
    """Work back from returns at age to immature fish at sea (eq. 1), with no survey.

    Parameters
    ----------
    returns
        A table of `year`, `age` and `returns`, or of `year` and a column an age; or a Dataset
        with ages from `salmon_bayes.read_brood_table`. An age is 1.2, or winters at sea alone.
    mortality
        Instantaneous mortality in a year: one value, or one for each ocean age from 1.
    freshwater_age
        The winters in fresh water of all the fish, if the ages do not give it. By default 0.

    Returns
    -------
    pandas.DataFrame
        `brood_year`, `year`, `age` (winters at sea), `abundance` and `freshwater_age`. Abundance
        is missing if a later return is. Any warning about the input is printed.
    """
    read = read_returns(returns, freshwater_age)
    rates = np.atleast_1d(np.asarray(mortality, float))
    oldest = read.by_cohort.shape[1]
    if rates.size not in (1, oldest) or not np.all(rates >= 0):
        raise InputError(f"Give one mortality of 0 or more, or one for each of {oldest} ages.")
    for warning in read.provenance.warnings:
        print(warning, file=sys.stderr)
    parts = []
    for freshwater, wide in read.by_freshwater_age.items():
        fish = at_sea(wide.fillna(0).to_numpy(), np.broadcast_to(rates, oldest))
        unknown = at_sea(wide.isna().to_numpy(float), np.zeros(oldest)) > 0
        entry, age = (a.ravel() for a in np.meshgrid(wide.index, wide.columns - 1, indexing="ij"))
        rows = {"brood_year": entry - 1 - freshwater, "year": entry + age, "age": age}
        abundance = np.where(unknown, np.nan, fish).ravel()
        parts.append(pd.DataFrame(rows | {"abundance": abundance, "freshwater_age": freshwater}))
    return pd.concat(parts).sort_values(["brood_year", "year"], kind="stable", ignore_index=True)
