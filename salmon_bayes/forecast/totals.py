"""From ages to a run, and from stocks to a region: sums, and draws that add up."""

from collections.abc import Mapping, Sequence

import numpy as np

from salmon_bayes.forecast.combining import calibrated, spread_of
from salmon_bayes.forecast.distributions import LEVELS, Forecasts

DRAWS = 4000
_USUAL_CORRELATION = 0.5
_PRIOR_YEARS = 10


def added(parts: Sequence[Forecasts], logs: np.ndarray, *, skewed: bool = False) -> Forecasts:
    """The forecast of a sum, with an interval from its own past errors against `logs`.

    Its median is the sum of the parts' medians, as agencies add them. The median of a sum of
    `skewed` parts is higher, as a lognormal with the sum's mean and variance has it.
    """
    if len(parts) == 1:
        return parts[0]
    medians = np.column_stack([part.median for part in parts])
    spreads = np.column_stack([spread_of(part) for part in parts])
    median = medians.sum(axis=1)
    shares = medians / np.where(median > 0, median, np.inf)[:, None]
    together = (shares * spreads).sum(axis=1) ** 2
    apart = ((shares * spreads) ** 2).sum(axis=1)
    variance = _USUAL_CORRELATION * together + (1 - _USUAL_CORRELATION) * apart
    if skewed:
        median = median * np.exp(((shares * spreads**2).sum(axis=1) - variance) / 2)
    return calibrated(median, np.sqrt(variance), logs)


def apportioned(parts: Mapping[str, Forecasts], whole: Forecasts) -> dict[str, Forecasts]:
    """The parts, scaled so that their medians, and their means, add up to those of the whole."""

    def factor(total: np.ndarray, each: list[np.ndarray]) -> np.ndarray:
        summed = np.nansum(each, axis=0)
        return np.nan_to_num(total / np.where(summed > 0, summed, np.nan), nan=1)

    medians = factor(whole.median, [part.median for part in parts.values()])
    skew = {name: np.maximum(part.mean - part.median, 0) for name, part in parts.items()}
    skews = factor(whole.mean - whole.median, list(skew.values()))
    return {
        name: Forecasts(
            part.median * medians,
            part.median * medians + skew[name] * skews,
            np.fmin(part.quantiles * medians[:, None], whole.quantiles) + 0 * part.quantiles,
        )
        for name, part in parts.items()
    }


def normal_scores(found: Forecasts, values: np.ndarray) -> np.ndarray:
    """How far each return lay from its forecast, as a standard normal deviate."""
    from scipy.special import ndtri

    below = (found.quantiles < values[:, None]).mean(axis=1).clip(0.01, 0.99)
    return np.where((found.median > 0) & np.isfinite(values), ndtri(below), np.nan)


def correlation(errors: np.ndarray) -> np.ndarray:
    """The correlation of past errors (by year and part), drawn towards one common value."""
    filled = np.nan_to_num(errors)
    known = np.isfinite(errors) * 1.0
    sizes = np.sqrt((filled**2).sum(axis=0)) + 1e-12
    own = filled.T @ filled / np.outer(sizes, sizes)
    pairs = known.T @ known
    apart = ~np.eye(len(own), dtype=bool)
    usual = np.clip((own * pairs)[apart].sum() / max(pairs[apart].sum(), 1), 0, 0.9)
    years = known.any(axis=1).sum()
    return np.where(apart, (years * own + _PRIOR_YEARS * usual) / (years + _PRIOR_YEARS), 1.0)


def in_order_of(values: np.ndarray, found: Forecasts) -> np.ndarray:
    """Evenly spaced draws of the last year's forecast, which rank as `values` do."""
    ranks = (values.argsort().argsort() + 0.5) / values.size
    return np.interp(ranks, LEVELS, found.quantiles[-1])


def draw_together(
    parts: Sequence[Forecasts], actual: Sequence[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Draws of the last year by part, with their past errors' correlation (a Gaussian copula)."""
    errors = np.column_stack([*map(normal_scores, parts, actual)])
    normals = np.linalg.cholesky(correlation(errors)) @ rng.standard_normal((len(parts), DRAWS))
    return np.array([*map(in_order_of, normals, parts)])
