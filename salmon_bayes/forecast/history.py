"""A stock's past as plain arrays by year of return, and what was known before each year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

TOTAL = "total"
"""What stands for the whole run among the ages, and for the region among the stocks."""
_LEAST_SHARE = 1e-4
_FEWEST_FOR_A_MEAN = 3


def lagged(values: np.ndarray, lag: int | np.ndarray = 1) -> np.ndarray:
    """The value `lag` years before each year. The lag may differ from year to year."""
    earlier = np.arange(len(values)) - lag
    return np.where(earlier >= 0, values[np.maximum(earlier, 0)], np.nan)


def recent_mean(values: np.ndarray, years: int) -> np.ndarray:
    """For each year, the mean of the last few values that were known before it."""
    known = pd.Series(values).dropna()
    return lagged(known.rolling(years).mean().reindex(range(len(values))).ffill().to_numpy())


def discounted_sum(values: np.ndarray, discount: float) -> np.ndarray:
    """For each year, the sum of the known values before it, each `discount` times the next."""
    known = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    seen = np.cumsum(known) - known
    age = seen[:, None] - 1 - np.arange(known.sum())
    return np.where(age >= 0, discount ** np.maximum(age, 0), 0) @ values[known]


def discounted_mean(values: np.ndarray, discount: float) -> np.ndarray:
    """For each year, a mean of the values before it in which the recent count most."""
    known = np.isfinite(values)
    weight = discounted_sum(np.where(known, 1.0, np.nan), discount)
    enough = np.cumsum(known) - known >= _FEWEST_FOR_A_MEAN
    return discounted_sum(values, discount) / np.where(enough, weight, np.nan)


@dataclass(frozen=True)
class Returns:
    """A series of returns, and the least that each counts for in a logarithm."""

    values: np.ndarray
    floors: np.ndarray

    @cached_property
    def logs(self) -> np.ndarray:
        """The logs of the returns, or of their floors."""
        return np.log(np.maximum(self.values, self.floors))

    @cached_property
    def least(self) -> np.ndarray:
        """The last floor that was known before each year."""
        return lagged(pd.Series(self.floors).ffill().to_numpy())

    @cached_property
    def record(self) -> np.ndarray:
        """The largest return before each year."""
        return lagged(np.fmax.accumulate(self.values))

    @cached_property
    def common(self) -> np.ndarray:
        """Whether, before each year, there were fish in at least half of the last 20 counted."""
        present = pd.Series(self.values).dropna().gt(0).rolling(20, min_periods=1).mean()
        return lagged(present.reindex(range(len(self.values))).ffill().to_numpy()) >= 0.5


def floored(values: np.ndarray, fish: np.ndarray) -> Returns:
    """Returns that are a part of `fish`, with their floors.

    An age that a sample missed is not truly absent, and its log would swamp all the others. So it
    counts for at least a fiftieth of its usual share of that year's fish, as known until then.
    """
    last_seen = pd.Series(fish).where(fish > 0).ffill().to_numpy()
    fish = np.where(fish != 0, fish, last_seen)
    usual = pd.Series(values / fish).expanding().mean().to_numpy()
    return Returns(values, fish * np.maximum(usual / 50, _LEAST_SHARE))


@dataclass(frozen=True)
class Age:
    """One age of one stock. Every array is by the year in which that age came back."""

    returns: Returns
    ocean_age: int
    """Its years at sea; or its total age, where the table does not tell the two apart."""
    sibling: str | None
    """The age at which fish of the same brood and rearing come back a year sooner."""
    cohort: np.ndarray
    """The log of all fish that went to sea in the same year, and came back a year sooner."""
    spawners: np.ndarray
    covariates: np.ndarray
    """By year and covariate."""


@dataclass(frozen=True)
class History:
    """One stock. The last year is the one to forecast."""

    years: np.ndarray
    run: Returns
    ages: dict[str, Age]
    generation: np.ndarray
    """The commonest total age before each year, which is the length of any cycle; 0 if unknown."""


def history_of(data: xr.Dataset) -> History:
    """Lay out one stock's Dataset for the models."""
    years = data["year"].values
    returns = data["returns"].values
    names = data["age"].values.tolist()
    total = data["total_age"].values
    freshwater = data["freshwater_age"].values
    ocean = np.where(freshwater < 0, total, total - freshwater - 1)
    fish = _sum_of_known(returns)
    spawners = data["spawners"].to_series()
    ages = {}
    for place, name in enumerate(names):
        siblings = np.flatnonzero((total == total[place] - 1) & (freshwater == freshwater[place]))
        cohort = _sum_of_known(returns[:, ocean == ocean[place] - 1])
        ages[name] = Age(
            returns=floored(returns[:, place], fish),
            ocean_age=int(ocean[place]),
            sibling=names[siblings[0]] if siblings.size else None,
            cohort=_cohort_logs(floored(cohort, fish)),
            spawners=spawners.reindex(years - total[place]).to_numpy(),
            covariates=_covariates(data, name, years - total[place]),
        )
    commonest = total[np.nancumsum(returns, axis=0).argmax(axis=1)]
    generation = np.append(commonest[0], commonest[:-1])
    return History(years, floored(data["run"].values, fish), ages, generation)


def _sum_of_known(returns: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(returns).any(axis=1), np.nansum(returns, axis=1), np.nan)


def _cohort_logs(cohort: Returns) -> np.ndarray:
    """The logs of last year's fish, once the stock has had any of that ocean age."""
    return np.where(cohort.record > 0, lagged(cohort.logs), np.nan)


def _covariates(data: xr.Dataset, age: str, broods: np.ndarray) -> np.ndarray:
    if "covariates" not in data:
        return np.empty((len(broods), 0))
    covariates = data["covariates"]
    if "covariate_used" in data:
        covariates = covariates.isel(covariate=data["covariate_used"].sel(age=age).values > 0)
    return covariates.reindex(brood_year=broods).values
