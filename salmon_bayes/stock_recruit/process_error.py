"""How departures from the curve are related in time: AR(1) and the random walk."""

import numpy as np

from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.stock_recruit.data import step_of


def lags_of(years: np.ndarray) -> np.ndarray:
    """Give the steps from the brood before to each brood; 0 for the first."""
    return np.diff(years, prepend=years[0]) // step_of(years)


def ar1_step(phi: Numeric, sigma: Numeric, lags: Numeric) -> tuple[Numeric, Numeric]:
    """Give the share of the last residual that carries over, and the SD of what is new.

    A lag of 0 starts the series, from its stationary distribution.
    """
    xp = namespace(phi, sigma, lags)
    carry = (lags > 0) * phi ** xp.maximum(lags, 1)
    return carry, sigma * xp.sqrt((1 - carry**2) / (1 - phi**2))


def previous(values: Numeric) -> Numeric:
    """Move a series one place later along its last axis, with 0 in front."""
    xp = namespace(values)
    return xp.concatenate([xp.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)


def walk_basis(years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the variances and directions (columns) of the independent parts of a unit walk.

    The walk is 0 at the next brood after the last, so that `ln_alpha` is the productivity of
    that brood. In this basis the walk plus noise is independent normal, and sums out exactly.
    """
    back = (years[-1] - years) / step_of(years) + 1
    return np.linalg.eigh(np.minimum.outer(back, back))
