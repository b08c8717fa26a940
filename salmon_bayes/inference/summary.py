"""Posterior summaries, one row a quantity."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

SAMPLE = ("chain", "draw")
SUMMARY_COLUMNS = ["quantity", "mean", "sd", "q2.5", "q50", "q97.5", "ess_bulk", "r_hat"]


def elements(variable: xr.DataArray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each element's name, as `beta[Kenai]`, and its draws by chain."""
    variable = variable.transpose(..., *SAMPLE)
    labels = product(*(variable[dim].values for dim in variable.dims[:-2]))
    rows = variable.values.reshape(-1, *variable.shape[-2:])
    for label, draws in zip(labels, rows, strict=True):
        index = f"[{', '.join(map(str, label))}]" if label else ""
        yield f"{variable.name}{index}", draws


def describe(posterior: xr.Dataset, names: Iterable[str]) -> pd.DataFrame:
    """Give moments, quantiles, R-hat and both effective sample sizes, unrounded."""
    from arviz_stats.base import array_stats

    rows = []
    for name in names:
        for quantity, draws in elements(posterior[name]):
            mixing = [np.nan] * 3
            with np.errstate(all="ignore"):
                if np.isfinite(draws).all() and np.ptp(draws) > 0:
                    # Ranks are all that these use, and ArviZ takes tiny values for constants.
                    unit = np.ldexp(draws, -np.frexp(np.abs(draws).max())[1])
                    halves = unit[0, : unit.shape[1] // 2 * 2].reshape(2, -1)
                    mixing = [
                        float(array_stats.ess(unit)),
                        float(array_stats.rhat(unit if len(unit) > 1 else halves)),
                        float(array_stats.ess(unit, method="tail", prob=(0.05, 0.95))),
                    ]
                quantiles = np.quantile(draws, [0.025, 0.5, 0.975])
                rows.append([quantity, draws.mean(), draws.std(ddof=1), *quantiles, *mixing, name])
    return pd.DataFrame(rows, columns=[*SUMMARY_COLUMNS, "ess_tail", "variable"])


def interval(variable: xr.DataArray) -> pd.DataFrame:
    """Give `mean`, `sd`, `q2.5`, `q50` and `q97.5`, with a column for each other dimension."""
    sample = [dim for dim in (*SAMPLE, "sample") if dim in variable.dims]
    quantiles = variable.quantile([0.025, 0.5, 0.975], sample, skipna=False)
    columns = {"mean": variable.mean(sample), "sd": variable.std(sample, ddof=1)} | {
        name: quantiles.isel(quantile=i, drop=True) for i, name in enumerate(SUMMARY_COLUMNS[3:6])
    }
    table = xr.Dataset(columns).reset_coords(drop=True)
    if not table.sizes:
        return pd.DataFrame({name: [float(value)] for name, value in table.items()})
    return table.to_dataframe([d for d in variable.dims if d not in sample]).reset_index()


def flat(variable: xr.DataArray) -> np.ndarray:
    """Give the draws of all chains along one first axis."""
    values = variable.transpose(*SAMPLE, ...).values
    return values.reshape(-1, *values.shape[2:])


def by_chain(values: np.ndarray, like: xr.Dataset, *dims: str, units: str = "1") -> xr.DataArray:
    """Undo `flat`: label an array of draws with the coordinates of a posterior."""
    shaped = values.reshape(like.sizes["chain"], like.sizes["draw"], *values.shape[1:])
    coords = {dim: like[dim] for dim in (*SAMPLE, *dims) if dim in like.coords}
    return xr.DataArray(shaped, coords, (*SAMPLE, *dims), attrs={"units": units})
