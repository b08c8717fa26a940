"""What the model needs of the data, checked: the observations, and the shapes of change in time."""

from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.malbec import process, routes
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.malbec.stocks import is_wild

_LEAST_REGIME = 5


def observed_logs(data: xr.Dataset) -> dict[str, np.ndarray]:
    """The logs of each `run` and `weight` that is fitted, in order of year and stock."""
    return {
        name: np.log(data[name].values[process.fitted(data, name)]) for name in ("run", "weight")
    }


def model_coords(data: xr.Dataset, options: ModelOptions) -> dict[str, Any]:
    """The labels of the model's dimensions."""
    coords: dict[str, Any] = process.coordinates(data)
    for name in ("run", "weight"):
        year, stock = np.nonzero(process.fitted(data, name))
        pairs = zip(data["stock"].values[stock], data["year"].values[year], strict=True)
        coords[f"{name}_id"] = np.array([f"{stock} {year}" for stock, year in pairs])
    coords["step"] = data["year"].values[1:]
    coords["shift_year"] = options.shift_years
    return {dim: labels for dim, labels in coords.items() if len(labels)}


def walk(data: xr.Dataset) -> np.ndarray:
    """By year and step: 1 for each step of a random walk that has been taken, less the mean."""
    taken = np.tri(data.sizes["year"], data.sizes["year"] - 1, -1)
    return taken - taken.mean(axis=0)


def shift_problem(data: xr.Dataset, shift_years: tuple[int, ...]) -> str | None:
    """Say why these shifts cannot be estimated, if some regime has too few broods."""
    first = int(data["year"][0])
    last = int(data["year"][-1]) - routes.oldest_age(data)
    if (np.diff([first, *shift_years, last + 1]) >= _LEAST_REGIME).all():
        return None
    return (
        f"shift_years is {list(shift_years)}, and the broods that have returned are {first} to "
        f"{last}. Give years in order, which leave at least {_LEAST_REGIME} broods in each regime."
    )


def regimes(data: xr.Dataset, options: ModelOptions) -> np.ndarray:
    """By year and shift: 1 from that shift on and 0 before it, less the mean."""
    problem = shift_problem(data, options.shift_years)
    if problem:
        raise InputError(problem)
    after = data["year"].values[:, None] >= np.array(options.shift_years)
    return after - after.mean(axis=0)


def check(data: xr.Dataset) -> None:
    """Refuse data that the model cannot take."""
    if not isinstance(data, xr.Dataset) or "typical_run" not in data:
        raise InputError("Give the Dataset of malbec.read_data, read_regional or simulate.")
    if not is_wild(data).any():
        raise InputError("There is no wild stock, which the model needs. Add one.")
    for year, stock in np.argwhere(process.orphans(data))[:1]:
        raise InputError(
            f"'{data['stock'].values[stock]}' has returns in {data['year'].values[year]} but no "
            "spawners in any brood that could give them. Correct the spawners, or empty that run."
        )
