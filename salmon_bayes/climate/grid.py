"""A sea-surface temperature index from a monthly grid, such as ERSST v5."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.io.broods import parse_years

EARTH_RADIUS_KM = 6371.0
_AXES = {"lat": ("lat", "latitude"), "lon": ("lon", "longitude"), "time": ("time", "valid_time")}
# A sea temperature lies within this of its usual value, in °C or K; a code such as -999 does not.
_LARGEST_ANOMALY = 30


def distance_km(lat: np.ndarray, lon: np.ndarray, to_lat: float, to_lon: float) -> np.ndarray:
    """Great-circle distances. Longitudes may run from -180 or from 0."""
    a = np.radians(lat)
    b = np.radians(to_lat)
    across = np.radians(lon - to_lon)
    haversine = np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(across / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def sst_index(
    grid: str | PathLike[str] | xr.Dataset,
    points: Mapping[str, tuple[float, float]],
    months: Sequence[int] | Mapping[str, Sequence[int]],
    *,
    radius_km: float = 400,
    base_years: str | tuple[int, int] = (1950, 2010),
    variable: str = "sst",
    allow_partial: bool = False,
) -> pd.DataFrame:
    """Average temperature anomalies near each stock's ocean entry, by year.

    Parameters
    ----------
    grid
        A netCDF file or Dataset of monthly values by time, latitude and longitude. Land is missing.
    points
        The latitude and longitude of ocean entry, by stock. West is negative, or above 180.
    months
        Months of one calendar year (1 to 12), for all stocks or by stock.
    radius_km
        Cells whose centres are this near count, each equally.
    base_years
        The years whose mean, by cell and month, is an anomaly of 0.
    variable
        The name of the temperatures in the file.
    allow_partial
        Accept a grid that ends within a stock's circle, as when all that it lacks is land.

    Returns
    -------
    pandas.DataFrame
        `stock`, `year`, `anomaly`, the number of sea `cells`, and the share of the circle that the
        grid has `covered`. A year that lacks one of the months has a missing anomaly.
    """
    given = points, months, radius_km, parse_years(base_years), allow_partial
    if isinstance(grid, xr.Dataset):
        return _index(_field(grid, variable, "The grid"), *given)
    try:
        opened = xr.open_dataset(grid)
    except (OSError, ValueError, ImportError) as error:
        raise InputError(
            f"Cannot read {grid} as netCDF with dates on the standard calendar. Give a monthly "
            "grid such as NOAA's sst.mnmean.nc."
        ) from error
    with opened:
        return _index(_field(opened, variable, Path(grid).name), *given)


def _field(grid: xr.Dataset, variable: str, name: str) -> xr.DataArray:
    field = grid[choose(f"variable of {name}", variable, map(str, grid.data_vars))]
    names = {
        d: ours for d in field.dims for ours, usual in _AXES.items() if str(d).lower() in usual
    }
    field = field.squeeze([d for d in field.dims if d not in names and field.sizes[d] == 1])
    field = field.rename({theirs: ours for theirs, ours in names.items() if theirs != ours})
    labelled = set(field.dims) == set(_AXES) <= set(field.coords)
    if not labelled or field["time"].dtype.kind != "M":
        raise InputError(
            f"{name}: '{variable}' has the dimensions {', '.join(map(str, field.dims))}. It needs "
            "time (as dates), lat and lon, each with its coordinate, and no others."
        )
    if field.indexes["time"].to_period("M").has_duplicates:
        raise InputError(f"{name} has several values in one month. Give monthly means.")
    return field.transpose("time", "lat", "lon").rename(name)


def _index(
    field: xr.DataArray,
    points: Mapping[str, tuple[float, float]],
    months: Sequence[int] | Mapping[str, Sequence[int]],
    radius_km: float,
    base: tuple[int, int],
    allow_partial: bool,
) -> pd.DataFrame:
    tables = []
    for stock, (lat, lon) in points.items():
        season = months.get(stock, ()) if isinstance(months, Mapping) else months
        if not len(season) or not set(season) <= set(range(1, 13)):
            raise InputError(f"Stock '{stock}' needs months, as numbers from 1 to 12. Give them.")
        if list(season) != sorted(set(season)):
            raise InputError(
                f"The months of stock '{stock}' are {list(season)}. Give months of one calendar "
                "year, in order."
            )
        cells = _sea_cells(field, stock, lat, lon, radius_km)
        covered = _covered(field, lat, lon, radius_km)
        if covered < 1 and not allow_partial:
            raise InputError(
                f"{field.name} has only {np.floor(100 * covered):.0f}% of the cells within "
                f"{radius_km:g} km of stock '{stock}' (latitude {lat:g}, longitude {lon:g}), so "
                "the index would be that of another place. Give a larger grid; or, if the rest is "
                "land, allow_partial = true."
            )
        anomaly = _anomaly(cells, season, base, f"{field.name}, near stock '{stock}',")
        columns = {"year": anomaly.index, "anomaly": anomaly.values, "cells": cells.shape[1]}
        tables.append(pd.DataFrame({"stock": stock} | columns | {"covered": covered}))
    return pd.concat(tables, ignore_index=True)


def _covered(field: xr.DataArray, lat: float, lon: float, radius_km: float) -> float:
    """The grid's share of the cells that a circle would hold if the grid went on."""
    axes = []
    for name, centre, reach in (("lat", lat, 90), ("lon", lon, 180)):
        known = np.unique(centre + (field[name].values.astype(float) - centre + 180) % 360 - 180)
        step = np.median(np.diff(known)) if len(known) > 1 else radius_km / 222
        steps = int(reach / step)
        whole = known[np.abs(known - centre).argmin()] + step * np.arange(-steps, steps)
        present = np.abs(whole[:, None] - known).min(axis=1) < 0.75 * step
        on_earth = np.abs(whole - (centre if name == "lon" else 0)) < reach - step / 2
        axes.append((whole[on_earth], present[on_earth]))
    (lats, has_lat), (lons, has_lon) = axes
    rows = np.abs(np.radians(lats - lat)) * EARTH_RADIUS_KM <= radius_km
    near = distance_km(lats[rows, None], lons, lat, lon) <= radius_km
    return float(np.outer(has_lat[rows], has_lon)[near].mean()) if near.any() else 1.0


def _sea_cells(
    field: xr.DataArray, stock: str, lat: float, lon: float, radius_km: float
) -> pd.DataFrame:
    if not (abs(lat) <= 90 and -180 <= lon <= 360):
        raise InputError(
            f"Stock '{stock}' enters the sea at latitude {lat:g}, longitude {lon:g}, which is no "
            "place. Give decimal degrees, latitude first."
        )
    near = distance_km(field["lat"].values[:, None], field["lon"].values, lat, lon) <= radius_km
    rows = near.any(axis=1)
    columns = near.any(axis=0)
    values = field[:, rows][:, :, columns].values[:, near[rows][:, columns]] if near.any() else None
    cells = pd.DataFrame(values, field.indexes["time"], dtype=float).dropna(axis=1, how="all")
    if cells.empty:
        raise InputError(
            f"{field.name} has no sea within {radius_km:g} km of stock '{stock}' (latitude "
            f"{lat:g}, longitude {lon:g}). Check the position (west is negative), or widen "
            "radius_km."
        )
    return cells


def _anomaly(
    cells: pd.DataFrame, season: Sequence[int], base: tuple[int, int], about: str
) -> pd.Series:
    dates = pd.DatetimeIndex(cells.index)
    by_month = []
    for month in season:
        values = cells[dates.month == month].set_axis(dates.year[dates.month == month])
        usual = values.reindex(range(base[0], base[1] + 1))
        absent = usual.isna().all(axis=1)
        if absent.any():
            raise InputError(
                f"{about} lacks month {month} of {absent.idxmax()}, which is in the base period "
                f"{base[0]}-{base[1]}. Give base_years that the grid covers."
            )
        anomalies = values - usual.mean()
        if max(anomalies.abs().max().max(), -values.min().min()) > _LARGEST_ANOMALY:
            raise InputError(
                f"{about} has values that are no sea temperature, perhaps a code for land or "
                "ice. Mark them as missing, with the _FillValue attribute."
            )
        by_month.append(anomalies.mean(axis=1))
    return pd.concat(by_month, axis=1).sort_index().mean(axis=1, skipna=False)
