"""First-order autoregression with gaps, for arrays and tensors alike."""

import numpy as np

from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.io.years import step_of


def ar1_step(phi: Numeric, sigma: Numeric, lags: Numeric) -> tuple[Numeric, Numeric]:
    """Give the share of the last residual that carries over, and the SD of what is new.

    A lag of 0 starts the series, from its stationary distribution.
    """
    xp = namespace(phi, sigma, lags)
    carry = (lags > 0) * phi ** xp.maximum(lags, 1)
    return carry, sigma * xp.sqrt((1 - carry**2) / (1 - phi**2))


def residual_step(phi: Numeric, lag: Numeric) -> tuple[Numeric, Numeric]:
    """Give the share of the last residual that carries over, and the SD of the rest, in sigmas."""
    return ar1_step(phi, namespace(phi).sqrt(1 - phi**2), lag)


def previous(values: Numeric) -> Numeric:
    """Move a series one place later along its last axis, with 0 in front."""
    xp = namespace(values)
    moved = xp.zeros_like(values)
    if xp is not np:  # The gradient of a concatenation takes seconds to compile.
        return moved[..., 1:].set(values[..., :-1])
    moved[..., 1:] = values[..., :-1]
    return moved


def lags_of(years: np.ndarray) -> np.ndarray:
    """Give the steps from the year before to each year; 0 for the first."""
    return np.diff(years, prepend=years[0]) // step_of(years)
