"""Regressions on the count so far, in which recent years count most."""

import numpy as np

from salmon_bayes.inseason.candidates import ASSUMED_SD, Estimate, Season, padding

_DISCOUNT = 0.9
_FEWEST_YEARS = 3
_RECENT_DAYS = 3
_COVARIATE_SD = 0.3
_LEAST_GROWTH = 1.2
"""The total is at least this times the count, unless past runs grew less after that date."""
_OF_TOTAL = {"so_far": (0.5, 0.4), "preseason": (0.4, 0.3)}
"""The prior mean and SD of each slope."""
_OF_FISH_TO_COME = {"so_far": (0.0, 0.4), "recent": (0.5, 0.3), "preseason": (0.3, 0.3)}
Priors = dict[str, tuple[float, float]]


def _terms(season: Season, slopes: Priors) -> tuple[np.ndarray, np.ndarray]:
    """The terms by date, year and term, with this year last; and their priors."""
    years = np.append(season.usable, len(season.preseason) - 1)
    now, before = (np.column_stack(season.passed(ago)[::-1]) for ago in (0, _RECENT_DAYS))
    offset = season.past.population.offset
    terms = {
        "so_far": np.log(now + offset),
        "recent": np.log(np.maximum(now - before, 0) + offset),
        "preseason": np.log(season.preseason[years]),
    }
    columns = [terms[name] for name in slopes]
    priors = list(slopes.values())
    for values in season.covariates[years].T:
        if np.isfinite(values[-1]) and np.nanstd(values) > 0:
            columns.append((values - np.nanmean(values)) / np.nanstd(values))
            priors.append((0, _COVARIATE_SD))
    columns.append(np.append(season.same_index[season.usable], True) * 1.0)
    priors.append((0, ASSUMED_SD))
    return np.stack(np.broadcast_arrays(*columns), axis=-1), np.array(priors)


def predict(
    y: np.ndarray, x: np.ndarray, weights: np.ndarray, priors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By date, the mean and SD of y in the year that ends `x`. An unknown term is as usual.

    The intercept has a flat prior. The error variance is estimated, with one assumed error.
    """
    known = np.isfinite(x[:, :-1]) * weights[:, None]
    centre = (np.nan_to_num(x[:, :-1]) * known).sum(axis=1) / np.maximum(known.sum(axis=1), 1e-12)
    x = np.nan_to_num(x - centre[:, None])
    level = np.average(y, axis=1, weights=weights)
    y = y - level[:, None]
    weighted = x[:, :-1].transpose(0, 2, 1) * weights
    variance = np.full(len(y), ASSUMED_SD**2)
    for _ in range(3):
        prior = variance[:, None, None] * np.diag(priors[:, 1] ** -2.0)
        covariance = np.linalg.inv(weighted @ x[:, :-1] + prior)
        b = covariance @ (weighted @ y[..., None] + prior @ priors[:, :1])
        errors = y - (x[:, :-1] @ b)[..., 0]
        variance = (errors**2 @ weights + ASSUMED_SD**2) / weights.sum()
    leverage = np.einsum("di,dij,dj->d", x[:, -1], covariance, x[:, -1]) + 1 / weights.sum()
    return level + (x[:, -1:] @ b)[:, 0, 0], np.sqrt(variance * (1 + leverage))


def _regressed(season: Season, y: np.ndarray, slopes: Priors) -> tuple[np.ndarray, np.ndarray]:
    if len(season.usable) < _FEWEST_YEARS:
        return np.full(len(y), np.nan), np.full(len(y), np.nan)
    x, priors = _terms(season, slopes)
    return predict(y, x, _DISCOUNT ** (season.usable[-1] - season.usable), priors)


def of_total(season: Season) -> Estimate:
    """The log total, on the log count so far, the log preseason forecast and the covariates."""
    totals = np.log(season.past.totals[season.usable])
    centre, sd = _regressed(season, np.tile(totals, (len(season.elapsed), 1)), _OF_TOTAL)
    if not season.in_fish:
        return Estimate(np.exp(centre), sd)
    so_far, earlier = season.passed()
    least = np.quantile(season.past.totals[season.usable] / np.maximum(earlier, 1), 0.05, axis=1)
    total = np.maximum(np.exp(centre), so_far * np.minimum(least, _LEAST_GROWTH))
    to_come = np.maximum(total - so_far, padding(total))
    return Estimate(total, np.minimum(sd * total / to_come, np.maximum(sd, 1)))


def of_fish_to_come(season: Season) -> Estimate:
    """The log of the fish to come, on the same terms and on the last three days' count."""
    so_far, earlier = season.passed()
    pad = padding(season.preseason[-1])
    y = np.log(np.maximum(season.past.totals[season.usable] - earlier, 0) + pad)
    centre, sd = _regressed(season, y, _OF_FISH_TO_COME)
    return Estimate(so_far + np.maximum(np.exp(centre) - pad, 0), sd)
