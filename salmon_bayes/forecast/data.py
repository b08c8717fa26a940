"""Returns by the year in which they came back, and by age."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.forecast.options import ReturnsReading
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.broods.api import open_reader
from salmon_bayes.io.broods.question import unit_question
from salmon_bayes.io.broods.series import Series
from salmon_bayes.options import keywords

_MINOR, _MOST_UNKNOWN, _MOST_ABSENT = 0.02, 0.05, 0.9
_DUST = 1e-8
"""A share of a run under this is what a program wrote for no fish."""


def _series(source: Any, reading: ReadOptions) -> Series:
    reading.refuse_any(
        ("max_missing", "zero_recruits"), "A forecast uses every brood, whole or not"
    )
    reading.refuse_any(("female_spawners",), "A forecast reads spawners of any kind alike")
    for role in reading.columns:
        if role.endswith("_cv") or role.startswith(("index", "sample_size")):
            raise InputError(f"A forecast has no use for a column as {role}. Leave that out.")
    reader = open_reader(source, ReturnsReading(**reading.resolved().given()))
    if len(reader.stocks) > 1:
        raise InputError(
            f"{reader.table.name} holds {len(reader.stocks)} stocks: {some(reader.stocks, 30)}. "
            "Choose with --stock."
        )
    series = reader.read(reader.stocks[0])
    if question := unit_question(series.stock, series.story):
        raise question
    return series


@keywords
def read_returns(source: Any, *, reading: ReadOptions) -> xr.Dataset:
    """Read one stock's returns by age, from a table by brood year or by year of return.

    Parameters
    ----------
    source
        A file or a DataFrame, as for `read_brood_table`. It need not have spawners.

    Returns
    -------
    xarray.Dataset
        `returns` by `year` of return and `age`, with NaN for those unknown; the `run`, where
        enough ages are known; and `spawners` and any `covariates`, by `brood_year`.
    """
    if isinstance(source, xr.Dataset):
        if "returns" not in source:
            raise InputError("A forecast needs the unfinished broods too. Give the file itself.")
        return source
    found = _series(source, reading)
    ages, rows = (
        sorted(found.classes, key=lambda age: (age.total, age.freshwater or 0)),
        found["year"],
    )
    columns = {
        age.text: pd.Series(found.classes[age], rows + age.total * (found.layout == "brood"))
        for age in ages
    }
    frame = pd.DataFrame(columns)
    frame = frame.mask(frame.lt(_DUST * frame.sum(axis=1).cummax(), axis=0), 0)
    if not (counted := frame.index[(frame > 0).any(axis=1)]).size:
        raise InputError(f"{found.story.sources[0]} has no returns for '{found.stock}'.")
    zero_runs = frame.index[frame.max(axis=1) == 0]
    frame = frame.loc[counted].reindex(np.arange(counted.min(), counted.max() + 1))
    returns, run = _completed(frame.to_numpy(), np.array([age.total for age in ages]))
    fish = {"units": found.units}
    data = xr.Dataset(
        {
            "returns": (("year", "age"), returns, fish),
            "run": ("year", run, fish),
            "spawners": (
                "brood_year",
                np.where(found["escapement"] > 0, found["escapement"], np.nan),
                fish,
            ),
        },
        {
            "year": frame.index.to_numpy(),
            "age": list(columns),
            "brood_year": rows,
            "stock": found.stock,
        },
    ).assign_coords(
        total_age=("age", [age.total for age in ages]),
        freshwater_age=("age", [-1 if age.freshwater is None else age.freshwater for age in ages]),
    )
    if "covariates" in found.variables:
        labels = {"brood_year": rows, "covariate": found["covariate"]}
        data["covariates"] = xr.DataArray(found["covariates"], labels, tuple(labels))
    data = data.assign_coords(zero_run=zero_runs[zero_runs > counted.min()].to_numpy())
    return found.story.attach(
        data.assign_attrs(reading=found.attrs["reading"], layout=found.layout)
    )


def _completed(cells: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fill in as 0 the blanks of ages that have been rare, and sum each run that is nearly whole.

    What is rare is judged from the earlier years alone.
    """
    filled, run, known = cells.copy(), np.full(len(cells), np.nan), ~np.isnan(cells)
    means = np.nancumsum(cells, axis=0) / np.maximum(known.cumsum(axis=0), 1)
    for year in np.flatnonzero(known.any(axis=1)):
        shares, blank = means[year] / means[year].sum(), ~known[year]
        if year and shares[cells[year] == 0].sum() > _MOST_ABSENT:  # Zeros for fish not counted.
            filled[year, cells[year] == 0] = np.nan
            continue
        begun = known[: year + 1].any(axis=0)
        early = year < np.ptp(ages) and not begun.all()  # Some of its broods precede the table.
        filled[year, blank & begun & (shares < _MINOR)] = 0
        if shares[blank].sum() < _MOST_UNKNOWN and not early:
            run[year] = np.nansum(cells[year])
    return filled, run
