"""DFO's metrics of a series of spawners. Each year's use only the counts up to that year.

A series has one value a step, which is a year, or two for a line of pinks. NaN is no count.
A count of 0 is a count. Within the last generation it makes that generation's mean 0. Earlier, it
stands in a logarithm for one fish, as DFO puts a small number in its place.
"""

import numpy as np

from salmon_bayes.inference.arrays import unit_free

LEAST_FOR_LONG_TREND = 15
_LEAST_SHARE = 2 / 3


def floored(values: np.ndarray) -> np.ndarray:
    """Put one fish in place of each 0; or the smallest count so far, if that is less."""
    smallest = np.minimum.accumulate(np.where(values > 0, values, 1.0).clip(max=1))
    return np.where(values == 0, smallest, values)


def generation_means(values: np.ndarray, steps: int) -> np.ndarray:
    """Each generation's geometric mean; none if a count is missing, and 0 if one is 0."""
    means = np.full(values.size, np.nan)
    for end in range(steps, values.size + 1):
        with np.errstate(divide="ignore"):
            means[end - 1] = np.exp(np.log(values[end - steps : end]).mean())
    return unit_free(means)  # Or exp(ln 20,000) would fall short of a benchmark of 20,000.


def long_trend(values: np.ndarray, steps: int, fewest: int = LEAST_FOR_LONG_TREND) -> float:
    """The last generation's geometric mean as a whole percentage of that of all the values."""
    logs = np.log(values)
    if np.isfinite(logs).sum() < fewest:
        return np.nan
    return float(np.round(unit_free(100 * np.exp(logs[-steps:].mean() - np.nanmean(logs)))))


def change(values: np.ndarray, steps: int) -> float:
    """The change, as a percentage, along a line through the logs of the last values."""
    logs = np.log(values[-steps:])
    known = np.isfinite(logs)
    begun = np.isfinite(values[: values.size - steps + 1]).any()
    if values.size < steps or not begun or known.sum() < max(3, _LEAST_SHARE * steps):
        return np.nan
    slope = np.polyfit(np.flatnonzero(known), logs[known], 1)[0]
    return round(float(100 * np.expm1(slope * (steps - 1))), 8)
