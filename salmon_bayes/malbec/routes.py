"""What follows from the stocks' routes and life histories alone, before any parameter."""

from typing import NamedTuple

import numpy as np
import xarray as xr


def feeding_weight(stanza: np.ndarray) -> np.ndarray:
    """φ, the squared relative length by which a fish counts in the feeding load."""
    return (1 - np.exp(-0.4 * (stanza + 0.5))) ** 2


def return_rates(data: xr.Dataset) -> np.ndarray:
    """The share of fry that return at the end of each stanza, without competition."""
    survival = data["survival"].values.copy()
    maturity = data["maturity"].values
    survival[:, 0] = 1
    survival[:, 1:] *= 1 - maturity[:, :-1]
    return np.cumprod(survival, axis=1) * maturity


def return_shares(data: xr.Dataset) -> np.ndarray:
    """The share of a brood's returns that come at each stanza, without competition."""
    rates = return_rates(data)
    return rates / rates.sum(axis=1, keepdims=True)


def base_weight(data: xr.Dataset) -> np.ndarray:
    """Each stock's mean weight at return, without competition."""
    return (return_shares(data) * data["growth"].values.cumsum(axis=1)).sum(axis=1)


def oldest_age(data: xr.Dataset) -> int:
    """The greatest age at return."""
    return data.sizes["stanza"] // 2


def brood_returns(data: xr.Dataset) -> np.ndarray:
    """Share runs out to their broods by the life history's ages; NaN where a run is missing."""
    runs = data["run"].values
    shares = return_shares(data)
    later = np.vstack([runs, np.full((oldest_age(data), runs.shape[1]), np.nan)])
    total = np.zeros(runs.shape)
    for age, share in enumerate(shares[:, 1::2].T, 1):
        total += np.where(share > 0, share * later[age : age + len(runs)], 0)
    return total


def share_from(data: xr.Dataset, broods: np.ndarray) -> np.ndarray:
    """The usual share of each run that comes from these broods, by year and stock."""
    shares = enumerate(return_shares(data)[:, 1::2].T, 1)
    return np.sum([np.pad(broods, ((age, 0), (0, 0)))[:-age] * s for age, s in shares], axis=0)


class Layout(NamedTuple):
    """The tables that the kernel reads. Cells run: winters, other summers, maturing summers."""

    cell_index: np.ndarray
    """Rows: route, age, habitat, the cell before it, season."""
    cell_value: np.ndarray
    """Rows: φ, survival, growth, maturity, the share that did not mature in the cell before."""
    stock_index: np.ndarray
    """Rows: route, its first maturing cell, and one past its last."""
    stock_value: np.ndarray
    """Rows: fecundity, base weight."""


def layout(data: xr.Dataset) -> Layout:
    """Group the stocks by route and life history, and lay out the cells."""
    habitat, survival, growth, maturity = (
        data[name].values for name in ("route", "survival", "growth", "maturity")
    )
    traits = np.hstack([table[:, 1:] for table in (habitat, survival, growth, maturity)])
    _, examples, routes = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    cells = sorted(
        (j % 2, maturity[i, j] > 0, g, j, i)
        for g, i in enumerate(examples)
        for j in np.flatnonzero(habitat[i] >= 0)
    )
    season, matures, g, j, i = np.array(cells, dtype=np.int64).T
    position = np.full((len(examples), habitat.shape[1]), len(cells))
    position[g, j] = np.arange(len(cells))
    first = np.argmax(matures)
    ends = [first + np.searchsorted(g[first:], routes, side) for side in ("left", "right")]
    return Layout(
        np.array([g, j // 2 + 1, habitat[i, j], position[g, j - 1], season], dtype=np.uint32),
        np.array(
            [
                feeding_weight(j),
                survival[i, j],
                growth[i, j],
                maturity[i, j],
                1 - maturity[i, j - 1],
            ]
        ),
        np.array([routes, *ends], dtype=np.uint32),
        np.array([data["fecundity"].values, base_weight(data)]),
    )
