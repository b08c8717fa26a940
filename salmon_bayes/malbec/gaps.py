"""Years without spawners or releases.

Those broods still fed at sea, so they are given assumed numbers. No run that they would have made
is fitted.
"""

import numpy as np
import xarray as xr

from salmon_bayes.errors import some
from salmon_bayes.malbec import routes
from salmon_bayes.malbec.stocks import in_line, is_wild

_MOST_ASSUMED = 0.05
_NEAREST = 5


def of_assumed_broods(data: xr.Dataset) -> np.ndarray:
    """Which runs, by year and stock, come in any real part from assumed spawners or releases."""
    assumed = np.zeros(data["run"].shape, bool)
    for name in ("assumed_spawners", "assumed_releases"):
        assumed |= np.asarray(data.get(name, False))
    return routes.share_from(data, assumed) > _MOST_ASSUMED


def listed(data: xr.Dataset, cells: np.ndarray) -> str:
    """Name the stocks and years of these cells."""
    stocks = np.flatnonzero(cells.any(axis=0))
    years = data["year"].values
    return some(f"{data['stock'].values[i]} ({some(years[cells[:, i]])})" for i in stocks)


def hatchery_series(data: xr.Dataset, name: str) -> xr.DataArray:
    """Fill in the hatcheries' series: 0 before it starts, a line across gaps, and then its last."""
    series = data[name].copy()
    years = data["year"].values
    values = series.values
    active = in_line(data, years)
    for i in np.flatnonzero(~is_wild(data)):
        known = active[:, i] & ~np.isnan(values[:, i])
        if known.any():
            values[:, i] = np.interp(years, years[known], values[known, i], left=0) * active[:, i]
    return series


def filled(data: xr.Dataset, worked_back: np.ndarray) -> tuple[xr.Dataset, list[str]]:
    """Fill in spawners and releases, and say what was assumed."""
    years = data["year"].values
    wild = is_wild(data)
    run = data["run"].values
    spawners = data["spawners"].values.copy()
    active = in_line(data, years)
    assumed = wild & active & np.isnan(spawners) & (spawners > 0).any(axis=0)
    for i in np.flatnonzero(assumed.any(axis=0)):
        known = spawners[:, i] > 0
        both = (spawners[:, i] > 0) & (run[:, i] > 0)
        logs = np.log(spawners[known, i])
        guess = np.exp(
            np.interp(years, years[known], logs, logs[:_NEAREST].mean(), logs[-_NEAREST:].mean())
        )
        if both.any():
            escaped = np.median(spawners[both, i] / run[both, i])
            guess = np.where(np.isnan(run[:, i]), guess, run[:, i] * escaped)
        spawners[assumed[:, i], i] = guess[assumed[:, i]]
    lacking = np.isnan(np.where(worked_back, run, data["releases"].values)) & active & ~wild
    data = data.assign(
        spawners=data["spawners"].copy(data=spawners), releases=hatchery_series(data, "releases")
    )
    warnings = []
    if assumed.any():
        data["assumed_spawners"] = (("year", "stock"), assumed)
        lost = int((of_assumed_broods(data) & (run > 0))[routes.oldest_age(data) :].sum())
        warnings.append(
            f"{assumed.sum():,} spawner counts are missing: {listed(data, assumed)}. For the "
            "feeding load they are assumed, from the stock's usual share of its run or else from "
            f"its nearest counts. The {lost:,} runs that come from those broods are not fitted."
        )
    data["assumed_releases"] = (("year", "stock"), lacking | worked_back)
    if lacking.any():
        warnings.append(
            f"{lacking.sum():,} years of hatchery output are missing: {listed(data, lacking)}. It "
            "is assumed to be 0 before a series starts, to change evenly across a gap, and to "
            "stay as it was after the series ends. Write 0 for a year with no releases."
        )
    return data, warnings
