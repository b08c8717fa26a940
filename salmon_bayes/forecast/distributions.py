"""A forecast for each year, as a distribution of fish."""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

LEVELS = (np.arange(250) + 0.5) / 250
"""The probabilities at which a forecast's quantiles are kept. 5% and 95% are among them."""
NORMAL = np.inf
"""The degrees of freedom at which Student's t is the normal."""


class Forecasts(NamedTuple):
    """By year: the median, the mean, and the quantiles at `LEVELS`. NaN if there is no forecast."""

    median: np.ndarray
    mean: np.ndarray
    quantiles: np.ndarray

    def at(self, level: float) -> np.ndarray:
        """Each year's quantile at one probability."""
        deviate = NormalDist().inv_cdf(level)
        place = float(np.interp(deviate, _t_quantiles(NORMAL), np.arange(LEVELS.size)))
        below = min(int(place), LEVELS.size - 2)
        return self.quantiles[:, below : below + 2] @ [1 - (place - below), place - below]

    @property
    def log_sd(self) -> np.ndarray:
        """The log SD of a lognormal with the same distance from its median to its 84% point."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.at(0.8413) / self.median)

    def times(self, factor: np.ndarray) -> "Forecasts":
        """These forecasts, each year's multiplied by its factor."""
        return Forecasts(self.median * factor, self.mean * factor, self.quantiles * factor[:, None])

    def take(self, years: np.ndarray) -> "Forecasts":
        """The forecasts at some places along the years."""
        return Forecasts(*(part[years] for part in self))

    def or_else(self, other: "Forecasts") -> "Forecasts":
        """These forecasts, with another model's in the years that have none."""
        known = np.isfinite(self.median)
        return Forecasts(*(np.where(known, a.T, b.T).T for a, b in zip(self, other, strict=True)))


@cache
def _t_quantiles(df: float) -> np.ndarray:
    from scipy.special import ndtri, stdtrit

    return ndtri(LEVELS) if df == NORMAL else stdtrit(df, LEVELS)


def student(centre: np.ndarray, scale: np.ndarray, df: np.ndarray | float) -> np.ndarray:
    """The quantiles of a Student's t for each year, by year and level."""
    each = np.broadcast_to(np.where(np.isnan(df), NORMAL, df), centre.shape)
    return centre[:, None] + scale[:, None] * np.array([*map(_t_quantiles, each.tolist())])


def log_student(median: np.ndarray, scale: np.ndarray, df: np.ndarray | float) -> Forecasts:
    """Forecasts whose logs follow Student's t. The mean is that of the quantiles kept."""
    quantiles = median[:, None] * np.exp(student(np.zeros_like(median), scale, df).clip(-50, 50))
    return Forecasts(median, quantiles.mean(axis=1), quantiles)
