"""Returns by the year in which they came back, and by age."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.forecast.options import ReturnsReading
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.broods.api import open_reader
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.broods.survey import survey_of
from salmon_bayes.io.broods.which_table import table_of_fish
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import keywords

_MINOR, _MOST_UNKNOWN, _MOST_ABSENT = 0.02, 0.05, 0.9
_DUST = 1e-8
"""A share of a run under this is what a program wrote for no fish."""
_NONE = "Escapement"


def _series(source: Any, reading: ReadOptions) -> Series:
    options = ReturnsReading(**reading.resolved().given())
    table = table_of_fish(source, options)
    survey = survey_of(table.take(np.arange(len(table))), options)
    if survey.called("spawners") or survey.given.get("spawners") or not survey.blocks:
        reader = open_reader(source, options)
    else:  # The reader finds ages beside spawners, so give it a column of them to pass over.
        cells = [table.cells(column) for column in range(len(table.heads))]
        frame = pd.DataFrame(list(zip(*cells, strict=True)), columns=list(table.headers))
        frame[_NONE] = 1000.0 + np.arange(len(frame)) % 2
        given = {
            k: v for k, v in options.given().items() if k not in ("sheet", "header_row", "last_row")
        }
        try:
            found = _one(open_reader(frame, ReturnsReading(**given)), table.name)
        except InputError as error:
            raise InputError(str(error).replace("the DataFrame", table.name)) from None
        story = replace(table.provenance, warnings=table.provenance.warnings + found.story.warnings)
        when = "brood year" if found.layout == "brood" else "year of return"
        story += Provenance(notes=(f"There are no spawners. Each row was read as a {when}.",))
        stock = found.stock if found.stock != "Stock" else table.name.partition(".")[0]
        none = {"escapement": (("year",), np.full(len(found["year"]), np.nan))}
        return replace(found, stock=stock, story=story, variables={**found.variables, **none})
    return _one(reader, table.name)


def _one(reader: Any, name: str) -> Series:
    if len(reader.stocks) > 1:
        raise InputError(
            f"{name} holds {len(reader.stocks)} stocks: {some(reader.stocks, 30)}. Choose with "
            "--stock."
        )
    return reader.read(reader.stocks[0])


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
    return found.story.attach(data.assign_attrs(reading=found.attrs["reading"]))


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
