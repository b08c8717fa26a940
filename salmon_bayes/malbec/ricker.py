"""Survival multipliers from a random-walk Ricker fit of each stock (Peterman et al. 2003)."""

import numpy as np
import xarray as xr

from salmon_bayes.malbec.routes import brood_returns
from salmon_bayes.malbec.stocks import is_wild

_LEAST_BROODS = 8
_VARIANCE_RATIOS = np.geomspace(1e-3, 1, 13)


def survival_multipliers(data: xr.Dataset) -> np.ndarray:
    """α by brood and stock, with a geometric mean of 1; 1 where broods are too few."""
    recruits = brood_returns(data)
    spawners = data["spawners"].values
    ln_alpha = np.zeros(spawners.shape)
    for i in np.flatnonzero(is_wild(data)):
        broods = np.flatnonzero((recruits[:, i] > 0) & (spawners[:, i] > 0))
        if len(broods) >= _LEAST_BROODS:
            parents = spawners[broods, i]
            walk = smooth(broods, parents, np.log(recruits[broods, i] / parents))
            ln_alpha[:, i] = np.interp(np.arange(len(ln_alpha)), broods, walk - walk.mean())
    return np.exp(ln_alpha)


def smooth(years: np.ndarray, spawners: np.ndarray, ln_ratio: np.ndarray) -> np.ndarray:
    """Smooth the walk in ln α, at the ratio of variances that has the highest likelihood.

    The likelihood is the restricted one, and a step's variance is at most the noise's.
    """
    design = np.column_stack([np.ones(len(years)), spawners / spawners.mean()])
    steps = np.minimum.outer(years, years) - years[0]
    fits = []
    for ratio in _VARIANCE_RATIOS:
        precision = np.linalg.inv(ratio * steps + np.eye(len(years)))
        information = design.T @ precision @ design + 1e-9 * np.eye(2)
        residual = ln_ratio - design @ np.linalg.solve(information, design.T @ precision @ ln_ratio)
        deviance = (len(years) - 2) * np.log(residual @ precision @ residual + 1e-12)
        deviance += np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1]
        fits.append((deviance, ratio * steps @ precision @ residual))
    return min(fits, key=lambda fit: fit[0])[1]
