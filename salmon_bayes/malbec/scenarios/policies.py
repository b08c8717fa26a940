"""A policy, checked against the stocks and laid out by year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.io.tables import Source
from salmon_bayes.malbec.forcing import read_forcing
from salmon_bayes.malbec.options import Policy
from salmon_bayes.malbec.selection import by_stock
from salmon_bayes.malbec.stocks import is_wild
from salmon_bayes.malbec.totals import RECENT_YEARS


@dataclass(frozen=True)
class Change:
    """What a policy does to the recent inputs."""

    years: np.ndarray
    phase: np.ndarray
    """By year, as a column: the share of the change that has come in."""
    multipliers: dict[str, np.ndarray]
    """By field of `process.Inputs`."""
    escapement: np.ndarray
    """By stock; NaN keeps the recent share."""
    exposed: np.ndarray
    """The stocks among which those that lose capacity are drawn."""
    levers: dict[str, np.ndarray]
    """By key of the policy, the value that each stock is given; NaN if it is not changed."""
    policy: Policy

    def stocks(self, data: xr.Dataset) -> pd.DataFrame:
        """A row for each `lever` and each `stock` that it changes, with its `value`."""
        rows = [
            (lever, str(data["stock"].values[i]), values[i])
            for lever, values in self.levers.items()
            for i in np.flatnonzero(~np.isnan(values))
        ]
        return pd.DataFrame(rows, columns=["lever", "stock", "value"])


def future_years(data: xr.Dataset, until: int) -> np.ndarray:
    """List the years after the data, of which there must be two for both pink lines to return."""
    last = int(data["year"][-1])
    if until < last + 2:
        raise InputError(f"until is {until}, and the data end in {last}. Give {last + 2} or later.")
    return np.arange(last + 1, until + 1)


def releasing(data: xr.Dataset) -> np.ndarray:
    """Which hatcheries have released fish in the last ten years, and so go on doing so."""
    return (data["releases"].values[-RECENT_YEARS:] > 0).any(axis=0)


def _phase(years: np.ndarray, policy: Policy) -> np.ndarray:
    start = years[0] if policy.start is None else policy.start
    if start not in years:
        raise InputError(f"start is {start}. Give a year from {years[0]} to {years[-1]}.")
    return ((years[:, None] - start + 1) / policy.phase_in).clip(0, 1)


def _by_habitat(data: xr.Dataset, given: float | dict[str, float]) -> np.ndarray:
    habitats = data["habitat"].values.tolist()
    if not isinstance(given, dict):
        return np.full(len(habitats), given)
    for name in given:
        choose("habitat", name, habitats)
    return np.array([given.get(name, 1.0) for name in habitats])


def _on_route(data: xr.Dataset, by_habitat: np.ndarray) -> np.ndarray:
    """For each stock, the multiplier farthest from 1 among its habitats."""
    met = np.where(data["route"].values >= 0, by_habitat[data["route"].values], 1)
    return met[np.arange(len(met)), abs(met - 1).argmax(axis=1)]


def _farthest(series: np.ndarray) -> np.ndarray:
    return series[abs(series - 1).argmax(axis=0), np.arange(series.shape[1])]


def plan(data: xr.Dataset, policy: Policy, until: int, forcing: Source | None = None) -> Change:
    """Check a policy, which needs no fit."""
    years = future_years(data, until)
    phase = _phase(years, policy)
    wild = is_wild(data)
    spared = dict.fromkeys(policy.protected, 1.0)
    exposed = wild & (by_stock(data, spared, 0.0, ("protected", wild, "wild stock")) == 0)
    if policy.lost_stocks > exposed.sum():
        raise InputError(
            f"lost_stocks is {policy.lost_stocks}, but only {exposed.sum()} wild stocks are "
            "unprotected. Give no more than that."
        )
    if policy.loss and not policy.lost_stocks:
        raise InputError("loss needs lost_stocks: how many stocks lose that share of capacity.")
    if policy.lost_stocks and "loss" not in policy.model_fields_set:
        raise InputError("lost_stocks needs loss: the share of their capacity that they lose.")

    what = f"hatchery that has released fish in the last {RECENT_YEARS} years"
    releases = by_stock(data, policy.hatchery, 1.0, ("hatchery", releasing(data), what))
    eggs = by_stock(data, policy.freshwater, 1.0, ("freshwater", exposed, "unprotected wild stock"))
    rates = {} if policy.harvest_rate is None else policy.harvest_rate
    harvest = by_stock(data, rates, np.nan, ("harvest_rate", wild, "wild stock"))
    marine = _by_habitat(data, policy.marine_capacity)
    omega = 1 + phase * (marine - 1)
    multipliers = {"releases": 1 + phase * (releases - 1), "capacity": 1 + phase * (eggs - 1)}
    levers = {"hatchery": releases, "freshwater": eggs, "marine_capacity": _on_route(data, marine)}

    source = policy.forcing if forcing is None else forcing
    if source is not None:
        series = {name: v.values for name, v in read_forcing(source, data, years).items()}
        if "alpha" in series:
            multipliers |= {"alpha": series["alpha"], "fry_survival": series["fry_alpha"]}
        if "omega" in series:
            omega = omega * series["omega"]
            multipliers["capacity"] = multipliers["capacity"] * series["fry_omega"]
        each = [
            _farthest(values) if str(name).startswith("fry") else _on_route(data, _farthest(values))
            for name, values in series.items()
        ]
        levers["forcing"] = _farthest(np.array(each))
    multipliers |= dict.fromkeys(("rho_scaled", "gamma_scaled"), 1 / omega)
    levers = {name: np.where(values == 1, np.nan, values) for name, values in levers.items()}
    levers["harvest_rate"] = harvest
    levers["loss"] = np.where(exposed & (policy.loss > 0), policy.loss, np.nan)
    return Change(years, phase, multipliers, 1 - harvest, np.flatnonzero(exposed), levers, policy)
