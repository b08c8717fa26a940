"""Returns at age and releases, by cohort; and how an incomplete cohort is closed.

A cohort is named by its `entry_year`, in which it went to sea. It has ocean age a in the year
entry_year + a, and was spawned in entry_year - 1.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table, scale_of
from salmon_bayes.ocean_biomass.ages import ocean_ages
from salmon_bayes.ocean_biomass.equations import at_sea

FEWEST_COMPLETE = 3


def _fish(table: Table, *names: str, required: bool) -> np.ndarray:
    starts = [c for c, h in enumerate(table.headers) if h.lower().startswith(names)]
    scaled = [c for c in starts if scale_of(table.headers[c]) != 1]
    column = scaled[0] if table.find(*names) is None and scaled else table.column(*names)
    values, header = table.numbers(column, required=required), table.headers[column]
    table.refuse(values < 0, column, "is negative. Give a number of fish.")
    if scale_of(header) != 1:
        table.warn(f"'{header}' was multiplied by {scale_of(header):,.0f} to give fish.")
    return values * scale_of(header)


def read_returns(source: Source | xr.Dataset) -> tuple[pd.DataFrame, Provenance]:
    """Give returns by entry year and ocean age, from 2 to the oldest; NaN where unknown."""
    if isinstance(source, xr.Dataset):
        return _by_cohort(_of_broods(source), "The brood table", Provenance.of(source))
    table = read_table(source)
    year = table.column("year", "return_year")
    years, ages = table.years(year), ocean_ages(table).astype(int)
    table.unique(zip(years, ages, strict=True), year, "Give each year and age one row.")
    fish = _fish(table, "returns", "return", "run", required=False)
    nothing = pd.Series(fish).groupby(years).transform("sum").to_numpy() == 0
    table.refuse(
        nothing & (fish == 0),
        year,
        "has no returns at any age. If they are not yet known, delete the rows: 0 means none.",
    )
    rows = pd.DataFrame({"entry_year": years - ages, "age": ages, "fish": fish})
    return _by_cohort(rows, table.name, table.provenance)


def _of_broods(broods: xr.Dataset) -> pd.DataFrame:
    if "recruits_at_age" not in broods:
        raise InputError("The brood table has no recruits by age. Give one with age columns.")
    rows = broods["recruits_at_age"].to_series().reset_index(name="fish")
    return rows.assign(entry_year=rows["brood_year"] + 1, age=rows["age"] - 1)


def _by_cohort(rows: pd.DataFrame, name: str, story: Provenance) -> tuple[pd.DataFrame, Provenance]:
    seen = rows["age"][(rows["fish"] > 0) & (rows["age"] > 1)]
    if seen.empty:
        raise InputError(f"{name} has no returns at an ocean age of 2 or more. Check its ages.")
    wide = rows.pivot(index="entry_year", columns="age", values="fish")
    wide = wide.reindex(columns=range(2, seen.max() + 1))
    wide.loc[:, wide.columns < seen.min()] = 0.0
    said = (
        f"Fish return at ocean ages {seen.min()} to {seen.max()}, and none is at sea after that. "
        "Returns at age 1 come before the survey, and are not used."
    )
    return wide, story + Provenance(notes=(said,))


def read_releases(source: Source) -> tuple[pd.Series, Provenance]:
    """Give the fry released, by entry year."""
    table = read_table(source)
    by_brood = table.find("release_year") is None
    year = table.column("brood_year" if by_brood else "release_year")
    years, fry = table.years(year), _fish(table, "releases", "released", "fry", required=True)
    table.unique(years.tolist(), year)
    table.refuse(fry == 0, year, "has no releases. Delete the row.")
    return pd.Series(fry, years + by_brood), table.provenance


def close(
    returns: pd.DataFrame, youngest: Mapping[int, int], max_missing: float
) -> tuple[xr.Dataset, Provenance]:
    """Predict the returns that the survey's cohorts lack, from the cohorts that are complete.

    `youngest` has each cohort's age when first surveyed. What it lacks is taken as a lognormal
    multiple of what has returned, with the mean and variance of that ratio in complete cohorts.
    """
    complete = returns.dropna()
    own = returns.reindex(list(youngest))
    predicted, log_sd, warnings = own.isna() * 0.0, np.zeros(len(own)), []
    for i, (cohort, age) in enumerate(youngest.items()):
        lacking = own.loc[cohort].isna()
        if not (needed := lacking & (own.columns > age)).any():
            continue
        where = ", ".join(f"age {a} in {cohort + a}" for a in own.columns[needed])
        about = f"The cohort of brood year {cohort - 1} is incomplete: it has no returns at {where}"
        seen = complete.loc[:, ~lacking].sum(axis=1)
        if len(complete) < FEWEST_COMPLETE:
            raise InputError(
                f"{about}. To predict them, {FEWEST_COMPLETE} complete cohorts are needed, and "
                f"there are {len(complete)}. Add earlier returns, or write 0 if none came back."
            )
        usual = complete.loc[:, needed].sum().sum() / complete.sum().sum()
        if usual > max_missing:
            raise InputError(
                f"{about}, usually {usual:.0%} of a cohort, which is too much to predict (the "
                f"limit, max_missing, is {max_missing:.0%}). Add those returns, or leave out the "
                f"survey of {cohort + age}."
            )
        if (seen == 0).any() or own.loc[cohort].sum() == 0:
            raise InputError(f"{about}, and too few others to predict them from. Add its returns.")
        ratios = complete.loc[:, needed].div(seen, axis=0)
        predicted.loc[cohort, needed] = ratios.mean() * own.loc[cohort].sum()
        if (ratio := ratios.sum(axis=1)).mean() > 0:
            log_sd[i] = np.sqrt(np.log1p(ratio.var() / ratio.mean() ** 2 * (1 + 1 / len(ratio))))
        warnings.append(
            f"{about}. They are usually {usual:.1%} of a cohort, and were predicted, with their "
            f"uncertainty, from {len(complete)} complete cohorts."
        )
    dims = ("entry_year", "return_age")
    closed = xr.Dataset(
        {
            "returns": (dims, own.to_numpy(float), {"units": "fish"}),
            "predicted_returns": (dims, predicted.to_numpy(float), {"units": "fish"}),
            "predicted_log_sd": ("entry_year", log_sd, {"units": "1"}),
        },
        {"entry_year": list(youngest), "return_age": list(own.columns)},
    )
    return closed, Provenance(warnings=tuple(warnings))


def back_calculate(
    returns: Source | xr.Dataset, mortality: float | Sequence[float]
) -> pd.DataFrame:
    """Work back from returns at age to immature fish at sea (eq. 1), with no survey.

    Parameters
    ----------
    returns
        A table of `year`, `age` (winters at sea) and `returns`; or, for a stock that goes to sea
        as fry, a Dataset with ages from `salmon_bayes.read_brood_table`.
    mortality
        Instantaneous mortality in a year: one value, or one for each age from 1.

    Returns
    -------
    pandas.DataFrame
        `brood_year`, `year`, `age` and `abundance`, which is missing if a later return is.
    """
    wide, rates = read_returns(returns)[0], np.atleast_1d(np.asarray(mortality, float))
    if rates.size not in (1, wide.shape[1]) or not np.all(rates >= 0):
        raise InputError(
            f"Give one mortality of 0 or more, or one for each of {wide.shape[1]} ages."
        )
    fish = at_sea(wide.fillna(0).to_numpy(), np.broadcast_to(rates, wide.shape[1]))
    unknown = at_sea(wide.isna().to_numpy(float), np.zeros(wide.shape[1])) > 0
    entry, age = (a.ravel() for a in np.meshgrid(wide.index, wide.columns - 1, indexing="ij"))
    abundance = np.where(unknown, np.nan, fish).ravel()
    return pd.DataFrame(
        {"brood_year": entry - 1, "year": entry + age, "age": age, "abundance": abundance}
    )
