"""How good past forecasts were."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from salmon_bayes.forecast.distributions import LEVELS, Forecasts


def crps(quantiles: np.ndarray, actual: ArrayLike) -> np.ndarray:
    """The continuous ranked probability score: a mean absolute error for a distribution."""
    miss = np.asarray(actual)[..., None] - quantiles
    return 2 * np.mean(miss * (LEVELS - (miss < 0)), axis=-1)


def tails(interval: float) -> dict[str, float]:
    """The column and probability of each end of an interval: q10 and q90 for one of 80%."""
    ends = (50 - interval / 2, 50 + interval / 2)
    return {f"q{end:g}": end / 100 for end in ends}


def ends(found: Forecasts, intervals: Iterable[float]) -> dict[str, np.ndarray]:
    """The ends of each year's intervals, by column."""
    levels = {name: level for interval in intervals for name, level in tails(interval).items()}
    return {name: found.at(level) for name, level in levels.items()}


def held(actual: ArrayLike, low: ArrayLike, high: ArrayLike) -> np.ndarray:
    """Whether each interval held the actual number, but for rounding."""
    counted = np.asarray(actual)
    return (counted >= np.asarray(low) * (1 - 1e-9)) & (counted <= np.asarray(high) * (1 + 1e-9))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan


def point_scores(forecast: np.ndarray, actual: np.ndarray) -> dict[str, float]:
    """The errors of some medians. A year with no fish has no percent error and no log error."""
    error = forecast - actual
    with_fish = actual > 0
    with_logs = with_fish & (forecast > 0)
    return {
        "mape": _mean(np.abs(error[with_fish] / actual[with_fish])),
        "rmse": _mean(error**2) ** 0.5,
        "mae": _mean(np.abs(error)),
        "bias": _mean(error),
        "log_error": _mean(np.abs(np.log(forecast[with_logs] / actual[with_logs]))),
    }


def scores(found: Forecasts, actual: np.ndarray) -> dict[str, float]:
    """The errors of one model's past forecasts, and how often their 90% intervals held."""
    errors = point_scores(found.median, actual)
    log_error = errors.pop("log_error")
    return errors | {
        "coverage": _mean(held(actual, found.at(0.05), found.at(0.95))),
        "crps": _mean(crps(found.quantiles, actual)),
        "scored_years": len(actual),
        "log_error": log_error,
    }
