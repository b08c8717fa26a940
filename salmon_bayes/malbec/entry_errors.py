"""Series that would mislead the fit: counts in other units, and copies of one series of weights."""

from itertools import product

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.malbec.stocks import in_line, is_wild

_MOST_RETURN = 0.5
_LEAST_ESCAPEMENT = 0.005
_MOST_ESCAPEMENT = 50
_FEW_FRY = 5000
# Measured weights of two stocks do not agree this well over so many years.
_COPY = 0.998
_YEARS = 10


def in_fish(data: xr.Dataset, source: str) -> xr.Dataset:
    """Refuse releases or spawners whose unit cannot be that of the runs."""
    names = data["stock"].values
    wild = is_wild(data)
    mean = data[["run", "spawners", "releases"]].to_dataarray().where(lambda x: x > 0).mean("year")
    run, spawners, releases = mean.values

    def refuse(bad: np.ndarray, column: str, values: np.ndarray, beside: np.ndarray) -> None:
        for i in np.flatnonzero(bad)[:1]:
            raise InputError(
                f"{source}, column '{column}': '{names[i]}' has a mean of {values[i]:,.6g} beside "
                f"runs of {beside[i]:,.6g}, so the two cannot both be in fish. Give single fish, "
                f"or state the unit in the header, as '{column} (millions)'."
            )

    refuse(run > _MOST_RETURN * releases, "releases", releases, run)
    odd = (spawners < _LEAST_ESCAPEMENT * run) | (spawners > _MOST_ESCAPEMENT * run)
    refuse(odd, "spawners", spawners, run)
    few = releases < _FEW_FRY
    largest = np.nanmax(np.where(wild, run, 0), initial=0)
    if (few == (releases > 0)).all():
        refuse(few & (largest > releases), "releases", releases, np.full(len(run), largest))
    small = f"Releases of {some(names[few])} average under {_FEW_FRY:,} fry. Check their unit."
    return Provenance(warnings=(small,) * bool(few.any())).attach(data)


def without_copies(data: xr.Dataset) -> xr.Dataset:
    """Count weights once, in the years when other stocks have the same ones, perhaps scaled."""
    weight = data["weight"].values
    years = data["year"].values
    original = np.full(weight.shape, -1)
    active = in_line(data, years)
    kinds = (data[name].values for name in ("species", "line"))
    labels = np.char.add(*(np.asarray(kind, str) for kind in kinds))
    largest_first = np.argsort(-data["run"].sum("year").values, kind="stable")
    for label, start in product(np.unique(labels), range(len(years))):
        stocks = largest_first[labels[largest_first] == label]
        rows = np.flatnonzero(active[:, stocks[0]])[start : start + _YEARS]
        if len(rows) < _YEARS:
            continue
        stocks = stocks[np.ptp(weight[rows][:, stocks], axis=0) > 1e-9]
        if len(stocks) > 1:
            alike = np.tril(np.corrcoef(weight[rows][:, stocks].T) > _COPY, -1)
            copies = alike.any(axis=1)
            original[np.ix_(rows, stocks[copies])] = stocks[alike.argmax(axis=1)[copies]]
    copied = original >= 0
    names = data["stock"].values
    if not copied.any():
        return data
    listed = "; ".join(
        f"{names[i]} in {years[rows][0]}-{years[rows][-1]} (as {names[original[rows, i][0]]})"
        for i, rows in enumerate(copied.T)
        if rows.any()
    )
    message = (
        f"{copied.sum():,} weights are not fitted, because they follow another stock's with a "
        f"correlation above {_COPY}, and so are one series counted twice: {listed}."
    )
    return Provenance(warnings=(message,)).attach(data.assign(weight=data["weight"].where(~copied)))
