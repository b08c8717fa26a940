"""A table with no ages: one column of yearly runs or harvests, and its covariates."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose, some
from salmon_bayes.forecast.history import TOTAL
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.tables import Table, read_table, scale_of

YEAR_HEADERS = ("return year", "run year", "year")
STOCK_HEADERS = ("stock", "river", "system")
_UNUSED = ("layout", "last_row", "age_notation", "by_stock")
_ODD = "odd year"
_LEAST_IN_FISH = 1000


def _one_stock(table: Table, stock: str | None) -> Table:
    column = table.find(*STOCK_HEADERS)
    names = np.array(table.text(column) if column is not None else [])
    stocks = list(dict.fromkeys(names.tolist()))
    if len(stocks) <= 1:
        return table
    if stock is None:
        raise InputError(f"{table.name} holds {some(stocks, 30)}. Choose one with --stock.")
    return table.take(np.flatnonzero(names == choose("stock", stock, stocks)))


def _numbers(table: Table, header: str, reading: ReadOptions) -> np.ndarray:
    codes = [code if isinstance(code, str) else f"{code:g}" for code in reading.missing]
    return table.numbers(header, unknown=np.isin(table.text(header), codes))


def _fish(table: Table, header: str, reading: ReadOptions) -> tuple[np.ndarray, str]:
    """The series, and its units."""
    values = _numbers(table, header, reading)
    table.refuse(values < 0, header, "is below 0. Correct it, or name it with --missing.")
    scale = reading.scale or (1 if reading.units else scale_of(header))
    if scale != 1:
        table.note(f"'{header}' was multiplied by {scale:,.10g} to give fish.")
    small = not (values >= _LEAST_IN_FISH).any() and (values % 1 > 0).any()
    if small and scale == 1 and not (reading.units or reading.scale):
        table.warn(
            f"The numbers in '{header}' are too small and fine to be single fish, and their unit "
            "is not given. Give --scale 1000000 if they are millions, or name it with --units."
        )
        return values, "in the table's units"
    return values * scale, reading.units or "fish"


def _covariates(table: Table, years: np.ndarray, reading: ReadOptions) -> dict[str, np.ndarray]:
    found = {header: _numbers(table, header, reading) for header in reading.covariates}
    if not found or reading.return_age != 2 or reading.line or not np.ptp(years % 2):
        return found
    odd = years % 2
    if not any(pd.Series(values).groupby(odd).nunique().max() == 1 for values in found.values()):
        table.note("Odd and even years are two lines, so the regression has a term for odd years.")
        found[_ODD] = odd
    return found


def read_series(source: Any, header: str, reading: ReadOptions) -> xr.Dataset:
    """Read the column `header` as returns of one age, which is named `total`."""
    reading.refuse_any(_UNUSED, "A forecast of one column reads no ages")
    for role in reading.columns.keys() - {"year"}:
        raise InputError(f"With --series, only the year has a --column. Leave out {role}.")
    table = read_table(
        source, sheet=reading.sheet, decimal=reading.decimal, header=reading.header_row
    )
    table = _one_stock(table, reading.stock)
    year_column = table.find(*YEAR_HEADERS)
    if "year" in reading.columns:
        year_column = table.column(reading.columns["year"])
    if year_column is None:
        raise InputError(
            f"{table.name} has no column of the year of return. Name it with --column year=HEADER."
        )
    years = table.years(year_column)
    table.unique(years.tolist(), year_column)
    values, units = _fish(table, header, reading)
    frame = pd.DataFrame(_covariates(table, years, reading), years)
    first, last = reading.years or (years.min(), years.max())
    kept = (years >= first) & (years <= last)
    if reading.line:
        kept &= years % 2 == (reading.line == "odd")
    table.leave_out(dict.fromkeys(np.flatnonzero(~kept).tolist(), "not asked for"), years)
    counted = pd.Series(values, years)[kept].dropna()
    if not (counted > 0).any():
        raise InputError(
            f"{table.name} has no fish under '{header}'. Give --series another column."
        )
    run = counted.reindex(np.arange(counted.index.min(), counted.index.max() + 1))
    age = reading.return_age or 0
    frame = frame.sort_index()
    is_harvest = re.search("catch|harvest|landing", header, re.IGNORECASE)
    fish = {"units": units}
    data = xr.Dataset(
        {
            "returns": (("year", "age"), run.to_numpy()[:, None], fish),
            "run": ("year", run.to_numpy(), fish),
            "spawners": ("brood_year", np.full(len(frame), np.nan), fish),
        },
        {
            "year": run.index.to_numpy(),
            "age": [TOTAL],
            "total_age": ("age", [age]),
            "freshwater_age": ("age", [-1]),
            "brood_year": frame.index.to_numpy() - age,
            "stock": reading.stock or table.name.rsplit(".", 1)[0],
        },
        {"layout": "series", "quantity": "harvest" if is_harvest else "run"},
    )
    if frame.size:
        data["covariates"] = ("brood_year", "covariate"), frame.to_numpy(float)
        data = data.assign_coords(covariate=list(frame))
    table.note(f"'{table.headers[year_column]}' is taken for the year of return.")
    return table.accounted(quietly=True).attach(data)
