"""Brood tables and annual series to one Dataset, by stock and brood year."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.climate.grid import sst_index
from salmon_bayes.climate.indices import brood_index
from salmon_bayes.climate.options import Covariate, DataOptions, Grid
from salmon_bayes.climate.stocks import BROOD_YEAR, Broods, read_all, rows_by_key
from salmon_bayes.errors import InputError, choose, some
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import read_table
from salmon_bayes.options import keywords

_ANCHORS = {"entry": "year of ocean entry", "return": "year of return", "brood": "brood year"}
_MISSING_CODES = (-9999, -999, -999.9, -99.99, -99.9, -99)


@keywords
def read_data(options: DataOptions) -> xr.Dataset:
    """Read the broods of several stocks, and give each brood its covariates.

    Returns
    -------
    xarray.Dataset
        `spawners`, `recruits` and `brood_index`, missing where a stock has no usable brood;
        the `annual` series; and the `exposure`, the mean share of a stock that meets a series.
    """
    return read(options)


def read(options: DataOptions) -> xr.Dataset:
    """Read what a `[data]` table describes."""
    _check_names(options.covariates)
    stocks, broods, provenance = read_all(options)
    series = {}
    for name, covariate in options.covariates.items():
        if covariate.grid is None:
            series[name], message = _from_table(name, covariate, stocks, options)
        else:
            series[name], message = _from_grid(name, covariate, covariate.grid, stocks)
        provenance += message + Provenance(notes=(timing(name, covariate),))
    parts = [
        _one_stock(stock, found, {name: s[i] for name, s in series.items()}, options)
        for i, (stock, found) in enumerate(zip(stocks["stock"], broods, strict=True))
    ]
    data = xr.concat(parts, "stock", join="outer", data_vars="all")
    specs = options.covariates.values()
    data = data.assign_coords(
        stock=list(stocks["stock"]),
        ecosystem_of=("stock", list(stocks["ecosystem"])),
        alpha_group_of=("stock", list(stocks["alpha_group"])),
        latitude=("stock", stocks["latitude"].to_numpy()),
        longitude=("stock", stocks["longitude"].to_numpy()),
        cautions=("stock", [found.cautions for found in broods]),
        covariate=list(options.covariates),
        label=("covariate", [spec.label or name for name, spec in options.covariates.items()]),
        covariate_units=("covariate", [spec.units for spec in specs]),
        instead_of=("covariate", [spec.instead_of or "" for spec in specs]),
        hatchery_part_of=("covariate", [spec.hatchery_part_of or "" for spec in specs]),
    )
    for key, variable in data.data_vars.items():
        own = "covariate_units" if key in ("brood_index", "annual") else "1"
        variable.attrs["units"] = "fish" if key in ("spawners", "recruits") else own
    return provenance.attach(data)


def timing(name: str, covariate: Covariate) -> str:
    """Say in which year a brood meets a covariate."""
    lag = f" {'+' if covariate.lag > 0 else '-'} {abs(covariate.lag)}" if covariate.lag else ""
    least = covariate.min_ocean_age
    young = f"; fish with under {least} ocean winters add 0" if least > 1 else ""
    return f"'{name}' is taken in the {_ANCHORS[covariate.relative_to]}{lag}{young}."


def _check_names(covariates: Mapping[str, Covariate]) -> None:
    main = [name for name, c in covariates.items() if not (c.instead_of or c.hatchery_part_of)]
    for name, covariate in covariates.items():
        if ":" in name or name != name.strip() or name in ("", "combined"):
            raise InputError(f"'{name}' cannot name a covariate. Use a plain word, such as sst.")
        for other in filter(None, (covariate.instead_of, covariate.hatchery_part_of)):
            choose(f"covariate (named by '{name}')", other, main)


def _by_ecosystem(given: Any, stocks: pd.DataFrame, what: str) -> list[Any]:
    if not isinstance(given, dict):
        return [given] * len(stocks)
    absent = sorted(set(stocks["ecosystem"]) - set(given))
    if absent:
        raise InputError(f"The {what} is given by ecosystem, but not for {some(absent)}. Add it.")
    return [given[ecosystem] for ecosystem in stocks["ecosystem"]]


def _from_table(
    name: str, covariate: Covariate, stocks: pd.DataFrame, options: DataOptions
) -> tuple[list[pd.Series], Provenance]:
    table = read_table(covariate.file, sheet=covariate.sheet, decimal=options.decimal)
    columns = _by_ecosystem(covariate.column or name, stocks, f"column of covariate '{name}'")
    by_brood = covariate.relative_to == "brood"
    if not by_brood and table.find("year", "yr") is None and table.find(*BROOD_YEAR) is not None:
        raise InputError(
            f"{table.name} is by brood year. If '{name}' is a ready-made index of each brood, give "
            'it relative_to = "brood".'
        )
    year = table.column("year", "yr", *BROOD_YEAR * by_brood)
    years = table.years(year)
    values = {column: table.numbers(column) for column in columns}
    for column, numbers in values.items():
        code = "looks like a code for a missing value. Leave the cell empty."
        table.refuse(np.isin(numbers, _MISSING_CODES), column, code)
    if table.find(options.key) is None:
        remedy = f"Keep one row a year, or name the stock in a column headed '{options.key}'."
        table.unique(years.tolist(), year, remedy)
        rows = {key: list(range(len(table))) for key in stocks.index}
    else:
        rows = rows_by_key(table, options.key)
        table.unique(zip(table.text(options.key), years.tolist(), strict=True), year)
    absent = [key for key in stocks.index if key not in rows]
    if absent:
        raise InputError(
            f"{table.name} has no rows of {some(list(stocks['stock'][absent]))} ('{options.key}' "
            f"{some(absent)}), so covariate '{name}' is unknown there. Add the rows, or remove "
            "the stock from the list."
        )
    series = [
        pd.Series(values[c][rows[key]], years[rows[key]], name=f"{table.name}, column '{c}',")
        for key, c in zip(stocks.index, columns, strict=True)
    ]
    taken = ", ".join(dict.fromkeys(columns))
    table.note(f"'{name}' is column {taken} of {table.name}, and takes no other of its series.")
    return series, table.provenance


def _from_grid(
    name: str, covariate: Covariate, grid: Grid, stocks: pd.DataFrame
) -> tuple[list[pd.Series], Provenance]:
    if not isinstance(covariate.file, Path) or covariate.column or covariate.sheet:
        raise InputError(f"Covariate '{name}' has a grid. Give a netCDF file, and no column.")
    places = stocks.set_index("stock")[["latitude", "longitude"]]
    lost = list(places.index[places.isna().any(axis=1)])
    if lost:
        raise InputError(
            f"Covariate '{name}' comes from a grid, and the ocean entry of {some(lost)} is "
            "unknown. Give it in columns lat and lon of the table of stocks."
        )
    months = _by_ecosystem(grid.months, stocks, f"season of covariate '{name}'")
    found = sst_index(
        covariate.file,
        {stock: (lat, lon) for stock, lat, lon in places.itertuples()},
        dict(zip(places.index, months, strict=True)),
        **grid.model_dump(exclude={"months"}),
    ).set_index("year")
    file = covariate.file.name
    how = (
        f"'{name}' is the anomaly from {grid.base_years[0]}-{grid.base_years[1]} in the "
        f"{found['cells'].min()} to {found['cells'].max()} sea cells within {grid.radius_km:g} km "
        "of ocean entry."
    )
    series = [found["anomaly"][found["stock"] == stock].rename(file) for stock in places.index]
    partial = found["stock"][found["covered"] < 1].unique()
    message = (
        f"{file} covers only part of the circle of {some(partial)}, so '{name}' may be biased."
    )
    warnings = (message,) if len(partial) else ()
    return series, Provenance((file,), "simulated" in file.lower(), (), (how,), warnings)


def _one_stock(
    stock: str, broods: Broods, series: Mapping[str, pd.Series], options: DataOptions
) -> xr.Dataset:
    ages = broods.ages
    indices = []
    exposures = []
    for name, annual in series.items():
        when = options.covariates[name].model_dump(include={"lag", "relative_to", "min_ocean_age"})
        about = f"Covariate '{name}' of stock {stock}: {annual.name}"
        index, exposed = brood_index(annual, ages, about=about, **when)
        indices.append(index)
        exposures.append(exposed.mean())
    years = pd.concat(list(series.values()), axis=1).sort_index()
    return xr.Dataset(
        {
            "spawners": ("brood_year", broods.counts["spawners"].values),
            "recruits": ("brood_year", broods.counts["recruits"].values),
            "freshwater_age_1": ("brood_year", ages.shares[:, ages.freshwater == 1].sum(axis=1)),
            "brood_index": (("brood_year", "covariate"), np.column_stack(indices)),
            "annual": (("year", "covariate"), years.to_numpy()),
            "exposure": ("covariate", exposures),
        },
        {"brood_year": ages.brood_years, "year": years.index.to_numpy()},
    )
