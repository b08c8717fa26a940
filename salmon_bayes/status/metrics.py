"""DFO's metrics of a series of spawners. Each year's use only the counts up to that year.

A series has one value a step, which is a year, or two for a line of pinks. NaN is no count. A
count of 0 has no logarithm, and is left out of means and trends.
"""

import numpy as np

LEAST_FOR_LONG_TREND = 15
_LEAST_SHARE = 2 / 3


def _logs(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))


def generation_means(values: np.ndarray, steps: int) -> np.ndarray:
    """Give each generation's geometric mean; none if a count is missing, and 0 if all are 0."""
    found = np.full(values.size, np.nan)
    for end in range(steps, values.size + 1):
        if np.isfinite(window := values[end - steps : end]).all():
            found[end - 1] = np.exp(np.nanmean(_logs(window))) if window.any() else 0.0
    return found


def long_trend(values: np.ndarray, steps: int) -> float:
    """Give the last generation's geometric mean as a whole percentage of that of all the values."""
    logs, recent = _logs(values), values[-steps:]
    if np.isfinite(logs).sum() < LEAST_FOR_LONG_TREND or np.isfinite(recent).mean() < _LEAST_SHARE:
        return np.nan
    if not (recent > 0).any():
        return 0.0
    return float(np.round(100 * np.exp(np.nanmean(logs[-steps:]) - np.nanmean(logs))))


def change(values: np.ndarray, steps: int) -> float:
    """Give the change, as a percentage, along a line through the logs of the last values."""
    logs = _logs(values[-steps:])
    known, earlier = np.isfinite(logs), np.isfinite(values[: values.size - steps + 1])
    if values.size < steps or not earlier.any() or known.sum() < max(3, _LEAST_SHARE * steps):
        return np.nan
    return float(100 * np.expm1(np.polyfit(np.flatnonzero(known), logs[known], 1)[0] * (steps - 1)))
