"""Regression whose coefficients drift, because each older year counts for less than the next.

    y_ts = x_ts·b_s + Normal(0, sd_ts / √δ^(T − 1 − t))
    b_s ~ Normal(b, series SD),   b ~ Normal(prior mean, prior SD)

T is the year to forecast and δ the discount (West and Harrison 1997). The series s share b. Each
has its own SD, which is that of its recent one-step errors.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from salmon_bayes.forecast.regression import Predictions

ASSUMED_SD = 0.8
"""The SD of a series with no past errors. It counts for as much as three of them."""
_ASSUMED_YEARS = 3.0
_SD_DISCOUNT = 0.9


@dataclass(frozen=True)
class Discounted:
    """A regression. `y` is by year and series, `x` by year, series and term. NaN is unknown."""

    y: np.ndarray
    x: np.ndarray
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    series_sd: np.ndarray
    discount: float

    @cached_property
    def solved(self) -> "Solved":
        """Its predictions, worked out once for all the series that share it."""
        return _solve(self)


class Solved(NamedTuple):
    """One-step predictions, and each series' SD before and after each year's error was seen."""

    predictions: Predictions
    sd_before: np.ndarray
    sd_after: np.ndarray


def _posterior(
    regression: Discounted, precision: np.ndarray, information: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' coefficients and their covariance, from its weighted x'x and x'y."""
    pull = np.diag(regression.series_sd**-2.0)
    given_shared = np.linalg.inv(precision + pull)
    borrowed = given_shared @ pull
    alone = (given_shared @ information[..., None])[..., 0]
    prior_precision = np.diag(regression.prior_sd**-2.0)
    covariance = np.linalg.inv(prior_precision + (pull - pull @ borrowed).sum(axis=0))
    shared = covariance @ (prior_precision @ regression.prior_mean + pull @ alone.sum(axis=0))
    return alone + borrowed @ shared, given_shared + borrowed @ covariance @ borrowed.swapaxes(1, 2)


def _solve(regression: Discounted) -> Solved:
    """Predict each year from those before it."""
    usable = np.isfinite(regression.x).all(axis=-1)
    seen = usable & np.isfinite(regression.y)
    x = np.nan_to_num(regression.x)
    y = np.nan_to_num(regression.y)
    precision = np.zeros((*x.shape[1:], x.shape[-1]))
    information = np.zeros(x.shape[1:])
    years = np.full(y.shape[1], _ASSUMED_YEARS)
    variance = np.full(y.shape[1], ASSUMED_SD**2)
    centre, leverage, before, after = np.empty((4, *y.shape))
    for year, terms in enumerate(x):
        coefficients, covariance = _posterior(regression, precision, information)
        products = terms[:, :, None] * terms[:, None]
        centre[year] = (terms * coefficients).sum(axis=1)
        leverage[year] = (products * covariance).sum(axis=(1, 2))
        before[year] = variance
        years = np.where(seen[year], _SD_DISCOUNT * years + 1, years)
        variance = variance + seen[year] * ((y[year] - centre[year]) ** 2 - variance) / years
        after[year] = variance
        weight = seen[year] / variance
        precision = regression.discount * precision + weight[:, None, None] * products
        information = regression.discount * information + (weight * y[year])[:, None] * terms
    predictions = Predictions(
        centre=np.where(usable, centre, np.nan),
        scale=np.sqrt(before + leverage),
        df=np.full(y.shape, np.inf),
        variance=before,
    )
    return Solved(predictions, np.sqrt(before), np.sqrt(after))
