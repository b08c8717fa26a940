"""Weigh models by their past errors, and size an interval by the past errors of the result."""

from collections.abc import Mapping

import numpy as np

from salmon_bayes.forecast.distributions import Forecasts, log_student
from salmon_bayes.forecast.history import discounted_sum

_SKILL_DISCOUNT = 0.93
_LEARNING_RATE = 0.75
_ERROR_DISCOUNT = 0.85
_PRIOR_YEARS = 3
"""The models' own spread counts for as much as this many past errors."""
_LARGEST_ERROR = 3.0
"""A log error counts for at most this, or one year with no fish would decide the interval."""
_LARGEST_SPREAD = 1.5
_DF = 8
_WIDENING = 1.08
"""With this, 90% intervals held 90% of the public stocks' runs before 2000."""


def _logs(fish: np.ndarray) -> np.ndarray:
    return np.log(np.where(fish > 0, fish, np.nan))


def spread_of(found: Forecasts) -> np.ndarray:
    """Each year's log SD, limited so that a rare age cannot decide a sum. 0 for no forecast."""
    return np.nan_to_num(found.log_sd).clip(0, _LARGEST_SPREAD)


def _weights(errors: np.ndarray, offered: np.ndarray, prior: np.ndarray, rate: float) -> np.ndarray:
    """Each model's weight in each year, from the absolute errors before it (by year and model).

    The weight is the prior times (relative error)^(−rate × years scored). So a small lead counts
    for little, and a clear one that has lasted takes nearly all. Each error is set against the
    others of its year, as not all models forecast every year.
    """
    scored = np.isfinite(errors)
    errors = np.nan_to_num(errors)
    usual = (errors @ prior) / np.maximum(scored @ prior, 1e-12)
    any_scored = np.where(scored.any(axis=1), 1.0, np.nan)[:, None]
    own, others, years = (
        discounted_sum(any_scored * part, _SKILL_DISCOUNT)
        for part in (errors, scored * usual[:, None], scored)
    )
    merit = np.log(prior) - rate * years * np.log((own + 1e-9) / (others + 1e-9))
    merit = np.where(offered, merit, -1e9)
    weights = offered * np.exp(merit - merit.max(axis=1, keepdims=True))
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)


def calibrated(median: np.ndarray, spread: np.ndarray, logs: np.ndarray) -> Forecasts:
    """Student's t about each median, whose log SD is that of the errors before it.

    `logs` are those of the actual returns. `spread` is the log SD that the models claim for each
    year, which decides the interval only while there are few errors to go on.
    """
    errors = (logs - _logs(median)).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
    squares = discounted_sum(errors**2, _ERROR_DISCOUNT) + _PRIOR_YEARS * spread**2
    years = discounted_sum(1 + 0 * errors, _ERROR_DISCOUNT) + _PRIOR_YEARS
    return log_student(median, _WIDENING * np.sqrt(squares / years * (_DF - 2) / _DF), _DF)


def combined(
    models: Mapping[str, Forecasts],
    logs: np.ndarray,
    priors: Mapping[str, float],
    rate: float = _LEARNING_RATE,
) -> tuple[Forecasts, dict[str, float]]:
    """The weighted mean of the models' log medians, calibrated; and the last year's weights.

    A model that is not in `priors` has a prior weight of 1. `rate` is how fast skill counts.
    """
    medians = np.column_stack([found.median for found in models.values()])
    spreads = np.column_stack([spread_of(found) for found in models.values()])
    centres = _logs(medians)
    prior = np.array([priors.get(name, 1.0) for name in models])
    weights = _weights(np.abs(centres - logs[:, None]), np.isfinite(centres), prior, rate)
    median = np.exp((weights * np.nan_to_num(centres)).sum(axis=1))
    without_fish = np.where((medians == 0).any(axis=1), 0, np.nan)
    median = np.where(weights.any(axis=1), median, without_fish)
    together = calibrated(median, (weights * spreads).sum(axis=1), logs)
    return together, dict(zip(models, weights[-1].tolist(), strict=True))
