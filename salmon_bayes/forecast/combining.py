"""Combine an age's models by their past scores, and sum the ages with their errors' correlation."""

import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from salmon_bayes.forecast.candidates import LEVELS, Forecasts, Returns

DRAWS = 4000
MEMORY = 15
"""The number of earlier years whose scores set the weights."""
_FEWEST_SCORES, _PRIOR_YEARS = 3, 10


def crps(quantiles: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Give the continuous ranked probability score: a mean absolute error for a distribution."""
    miss = np.asarray(actual)[..., None] - quantiles
    return 2 * np.mean(miss * (LEVELS - (miss < 0)), axis=-1)


def combined(models: Mapping[str, Forecasts], returns: Returns) -> tuple[Forecasts, np.ndarray]:
    """Average the models' log quantiles. Each one's weight is 1 over its past CRPS squared.

    Returns the forecasts, and the weights by year and model.
    """
    median, mean, quantiles = (
        np.stack(part, axis=1) for part in zip(*models.values(), strict=True)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(quantiles)
        scores = crps(logs, returns.logs[:, None])
    scores[np.isinf(scores)] = np.nan  # A forecast of no fish has no log.
    weights = np.zeros(median.shape)
    for year, offered in enumerate(np.isfinite(median)):
        past = scores[max(0, year - MEMORY) : year]
        tested = offered & (np.isfinite(past).sum(axis=0) >= _FEWEST_SCORES) & (median[year] > 0)
        if not tested.any():
            weights[year] = offered / max(offered.sum(), 1)
            continue
        past = past[:, tested][np.isfinite(past[:, tested]).any(axis=1)]
        # Each score is set against the others of its year, as not all models forecast every year.
        usual = np.nanmean(past, axis=1, keepdims=True) + 0 * past
        skill = (np.nansum(usual, axis=0) + 1e-9) / (np.nansum(past, axis=0) + 1e-9)
        weights[year, tested] = skill**2 / np.sum(skill**2)

    def average(fish: np.ndarray) -> np.ndarray:
        shares = weights.reshape(*weights.shape, *[1] * (fish.ndim - 2))
        product = np.prod(np.where(shares > 0, fish, 1) ** shares, axis=1)
        return np.where(shares.sum(axis=1) > 0, product, np.nan)

    return Forecasts(average(median), average(mean), average(quantiles)), weights


def normal_scores(found: Forecasts, values: np.ndarray) -> np.ndarray:
    """Give how far each return lay from its forecast, as a standard normal deviate."""
    from scipy.special import ndtri

    below = (found.quantiles < values[:, None]).mean(axis=1).clip(0.01, 0.99)
    return np.where((found.median > 0) & np.isfinite(values), ndtri(below), np.nan)


def correlation(errors: np.ndarray) -> np.ndarray:
    """Give the correlation of past errors (by year and age), drawn towards one common value."""
    filled, known = np.nan_to_num(errors), np.isfinite(errors) * 1.0
    sizes = np.sqrt((filled**2).sum(axis=0)) + 1e-12
    own, pairs = filled.T @ filled / np.outer(sizes, sizes), known.T @ known
    apart = ~np.eye(len(own), dtype=bool)
    usual = np.clip((own * pairs)[apart].sum() / max(pairs[apart].sum(), 1), 0, 0.9)
    years = known.any(axis=1).sum()
    return np.where(apart, (years * own + _PRIOR_YEARS * usual) / (years + _PRIOR_YEARS), 1.0)


def luck_of(age: str, seed: int) -> np.ndarray:
    """Give an age's own random numbers, whatever other ages there are."""
    return np.random.default_rng([seed, zlib.crc32(age.encode())]).standard_normal(DRAWS)


def draw_together(
    quantiles: np.ndarray, errors: np.ndarray, luck: Sequence[np.ndarray]
) -> np.ndarray:
    """Draw all ages' returns, each from its own quantiles, joined by a Gaussian copula."""
    from scipy.special import ndtr

    shares = ndtr(np.linalg.cholesky(correlation(errors)) @ np.array(luck))
    places = np.minimum((shares * LEVELS.size).astype(int), LEVELS.size - 1)
    return np.take_along_axis(quantiles, places, axis=1)
