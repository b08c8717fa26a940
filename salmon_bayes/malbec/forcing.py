"""Read prescribed changes in survival and capacity."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.tables import Source, read_table
from salmon_bayes.malbec.stocks import is_wild, positions


def read_forcing(source: Source, data: xr.Dataset, years: np.ndarray) -> xr.Dataset:
    """Read multipliers for these years: `alpha` and `omega` by habitat, `fry_*` by stock."""
    table = read_table(source)
    wild = is_wild(data)
    habitats, stocks, streams = (data[name].values for name in ("habitat", "stock", "w0"))
    valid = list(dict.fromkeys([*habitats, *streams[wild], *stocks[wild]]))
    place = positions(table, "habitat", valid, "habitat")
    year = table.years("year")
    table.unique(zip(place, year, strict=True), "year")
    inside = np.isin(year, years)
    if not inside.all():
        table.note(f"{table.name}: only {years[0]}-{years[-1]} are used here.")
    columns = {
        c: n for c, n in (("survival", "alpha"), ("capacity", "omega")) if table.find(c) is not None
    }
    if not columns:
        raise InputError(f"{table.name} needs a column 'survival' or 'capacity'. Add one.")
    found = xr.Dataset(coords={"year": years})
    for column, name in columns.items():
        values = table.numbers(column)
        table.refuse(values <= 0, column, "must be above 0. It multiplies: 1 is no change.")
        at_sea = np.ones((len(years), len(habitats)))
        as_fry = np.ones((len(years), len(stocks)))
        for p in np.unique(place[~np.isnan(values)]):
            series = np.full(len(years), np.nan)
            rows = inside & (place == p)
            series[year[rows] - years[0]] = values[rows]
            if np.isnan(series).any():
                raise InputError(
                    f"{table.name}, column '{column}': '{valid[p]}' is missing "
                    f"{some(years[np.isnan(series)])}. Give every year from {years[0]} to "
                    f"{years[-1]}; 1 is no change."
                )
            at_sea[:, habitats == valid[p]] *= series[:, None]
            as_fry[:, wild & ((streams == valid[p]) | (stocks == valid[p]))] *= series[:, None]
        found[name] = (("year", "habitat"), at_sea)
        found[f"fry_{name}"] = (("year", "stock"), as_fry)
    return table.accounted().attach(found)
