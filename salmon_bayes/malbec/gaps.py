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
    """Say, by year and stock, which runs come in any real part from assumed spawners."""
    if "assumed_spawners" not in data:
        return np.zeros(data["run"].shape, bool)
    return routes.share_from(data, data["assumed_spawners"].values) > _MOST_ASSUMED


def hatchery_series(data: xr.Dataset, name: str) -> xr.DataArray:
    """Fill in the hatcheries' series: 0 before it starts, a line across gaps, and then its last."""
    series, years = data[name].copy(), data["year"].values
    values, active = series.values, in_line(data, years)
    for i in np.flatnonzero(~is_wild(data)):
        if (known := active[:, i] & ~np.isnan(values[:, i])).any():
            values[:, i] = np.interp(years, years[known], values[known, i], left=0) * active[:, i]
    return series


def filled(data: xr.Dataset, worked_back: np.ndarray) -> tuple[xr.Dataset, list[str]]:
    """Fill in spawners and releases, and say what was assumed."""
    years, wild, names = data["year"].values, is_wild(data), data["stock"].values
    run, spawners, active = data["run"].values, data["spawners"].values.copy(), in_line(data, years)
    assumed = wild & active & np.isnan(spawners) & (spawners > 0).any(axis=0)
    for i in np.flatnonzero(assumed.any(axis=0)):
        known, both = spawners[:, i] > 0, (spawners[:, i] > 0) & (run[:, i] > 0)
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

    def listed(cells: np.ndarray) -> str:
        stocks = np.flatnonzero(cells.any(axis=0))
        return some(f"{names[i]} ({some(years[cells[:, i]])})" for i in stocks)

    warnings = []
    if assumed.any():
        data["assumed_spawners"] = (("year", "stock"), assumed)
        lost = int((of_assumed_broods(data) & (run > 0))[routes.oldest_age(data) :].sum())
        warnings.append(
            f"{assumed.sum():,} spawner counts are missing: {listed(assumed)}. For the feeding "
            "load they are assumed, from the stock's usual share of its run or else from its "
            f"nearest counts. The {lost:,} runs that come from those broods are not fitted."
        )
    if lacking.any():
        warnings.append(
            f"{lacking.sum():,} years of hatchery output are missing: {listed(lacking)}. It is "
            "assumed to be 0 before a series starts, to change evenly across a gap, and to stay as "
            "it was after the series ends. Write 0 for a year with no releases."
        )
    return data, warnings
