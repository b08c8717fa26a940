"""Posterior summaries, one row a quantity."""

from collections.abc import Callable, Iterable, Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.mixing import mixing

_NUMBERS_AT_ONCE = 50_000
SAMPLE = ("chain", "draw")
SUMMARY_COLUMNS = ["quantity", "mean", "sd", "q2.5", "q50", "q97.5", "ess_bulk", "r_hat"]


def rows_of(variable: xr.DataArray) -> np.ndarray:
    """The draws by element, chain and draw."""
    values = variable.variable.transpose(..., *SAMPLE).values
    return values.reshape(-1, *values.shape[-2:])


def in_batches(work: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Work on a few rows at a time, so that the arrays stay in the processor's cache."""
    step = max(1, _NUMBERS_AT_ONCE // max(1, rows[:1].size))
    parts = (np.ascontiguousarray(rows[i : i + step]) for i in range(0, len(rows), step))
    return np.concatenate([work(part) for part in parts] or [np.empty(0)])


def elements(variable: xr.DataArray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each element's name, as `beta[Kenai]`, and its draws by chain."""
    labels = product(*(variable[dim].values for dim in variable.dims if dim not in SAMPLE))
    for label, draws in zip(labels, rows_of(variable), strict=True):
        index = f"[{', '.join(map(str, label))}]" if label else ""
        yield f"{variable.name}{index}", draws


def _statistics(draws: np.ndarray) -> np.ndarray:
    rows = draws.reshape(len(draws), -1)
    table = np.full((len(rows), 8), np.nan)
    table[:, 0] = rows.mean(axis=1)
    table[:, 1] = rows.std(axis=1, ddof=1)
    table[:, 2:5] = np.quantile(rows, [0.025, 0.5, 0.975], axis=1).T
    varying = np.isfinite(rows).all(axis=1) & (np.ptp(rows, axis=1) > 0)
    if varying.any():
        table[varying, 5:] = mixing(draws[varying])
    return table


def describe(posterior: xr.Dataset, names: Iterable[str]) -> pd.DataFrame:
    """Give moments, quantiles, R-hat and both effective sample sizes, unrounded."""
    found = [(name, *pair) for name in names for pair in elements(posterior[name])]
    with np.errstate(all="ignore"):
        numbers = in_batches(_statistics, np.array([row for *_, row in found], dtype=float))
    table = pd.DataFrame(numbers.reshape(-1, 8), columns=[*SUMMARY_COLUMNS[1:], "ess_tail"])
    table.insert(0, "quantity", [quantity for _, quantity, _ in found])
    return table.assign(variable=[name for name, *_ in found])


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
    """The draws of all chains along one first axis."""
    values = variable.variable.transpose(*SAMPLE, ...).values
    return values.reshape(-1, *values.shape[2:])


def by_chain(values: np.ndarray, like: xr.Dataset, *dims: str, units: str = "1") -> xr.DataArray:
    """Undo `flat`: label an array of draws with the coordinates of a posterior."""
    shaped = values.reshape(like.sizes["chain"], like.sizes["draw"], *values.shape[1:])
    coords = {dim: like[dim] for dim in (*SAMPLE, *dims) if dim in like.coords}
    return xr.DataArray(shaped, coords, (*SAMPLE, *dims), attrs={"units": units})
