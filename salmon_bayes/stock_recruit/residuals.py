"""What a fit's residuals give: the path of a walk, leave-one-out densities, and checks."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from salmon_bayes.inference.autocorrelation import ar1_step, previous
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.summary import flat
from salmon_bayes.stock_recruit.process_error import lags_of, walk_basis

_FALSE_ALARMS = 0.05  # Of each check, shared among its features.
_CHECKED_DRAWS = 2000


@dataclass(frozen=True)
class Residuals:
    """Arrays by draw and brood."""

    walk: np.ndarray | None
    """The random walk's part of the residual."""
    standard: np.ndarray
    """What the model takes to be independent standard normal."""
    log_density: np.ndarray
    """Of each brood given all the others (Bürkner et al. 2021), as LOO needs."""
    replicated: np.ndarray
    """New residuals from the model."""


def analyse(posterior: xr.Dataset, errors: str, rng: np.random.Generator) -> Residuals:
    """Take the `residual` of each draw through its error model."""
    years, residual = posterior["brood_year"].values, flat(posterior["residual"])
    sigma, noise = flat(posterior["sigma"])[:, None], rng.standard_normal(residual.shape)
    walk = None
    # With Q the residuals' precision matrix, `pull` is Q r and `precision` is Q's diagonal.
    if errors == "random-walk":
        variances, directions = walk_basis(years)
        walked = flat(posterior["sigma_walk"])[:, None] ** 2 * variances
        total, rotated = sigma**2 + walked, residual @ directions
        pull, precision = (rotated / total) @ directions.T, (1 / total) @ directions.T**2
        unknown = sigma * np.sqrt(walked / total) * rng.standard_normal(residual.shape)
        walk = (walked / total * rotated + unknown) @ directions.T
        standard, replicated = (residual - walk) / sigma, walk + sigma * noise
    else:
        phi = flat(posterior["phi"])[:, None] if errors == "ar1" else 0.0
        carry, sd = np.broadcast_arrays(*ar1_step(phi, sigma, lags_of(years)))
        standard = (residual - carry * previous(residual)) / sd
        pull, precision, replicated = standard / sd, sd**-2.0, sd * noise
        pull[:, :-1] -= (carry * standard / sd)[:, 1:]
        precision[:, :-1] += (carry / sd)[:, 1:] ** 2
        for brood in range(1, years.size):
            replicated[:, brood] += carry[:, brood] * replicated[:, brood - 1]
    log_density = (np.log(precision / (2 * np.pi)) - pull**2 / precision) / 2
    return Residuals(walk, standard, log_density, replicated)


def checks(
    standard: np.ndarray, years: np.ndarray, spawners: np.ndarray, rng: np.random.Generator
) -> list[Check]:
    """Compare features of the standardised residuals with those of independent normal ones."""
    seen = standard[:: -(-len(standard) // _CHECKED_DRAWS)]
    both = np.stack([seen, rng.standard_normal(seen.shape)])
    centred = both - both.mean(axis=-1, keepdims=True)
    unit = centred / np.maximum(centred.std(axis=-1, keepdims=True), 1e-12)
    ranks = np.argsort(np.argsort(spawners)) - (spawners.size - 1) / 2

    def tail(statistic: np.ndarray) -> float:
        """Give the posterior predictive p-value: how often a replicate exceeds the data."""
        return float(np.mean(statistic[1] >= statistic[0]))

    def either_tail(statistic: np.ndarray) -> float:
        return 2 * min(tail(statistic), 1 - tail(statistic))

    adjacent = lags_of(years) == 1
    in_time = {
        "runs of good and poor broods": tail((adjacent * unit * previous(unit)).sum(axis=-1)),
        "a trend through time": either_tail(unit @ (years - years.mean())),
    }
    in_shape = {
        "an extreme brood": tail(np.abs(both).max(axis=-1)),
        "skew": either_tail((unit**3).sum(axis=-1)),
        "a spread that changes with spawners": either_tail(np.abs(unit) @ ranks),
        "a bend that the curve misses": either_tail(unit @ ranks**2),
    }
    return [
        _verdict(
            "residual_pattern",
            in_time,
            "The residuals show no trend, and no runs of good and poor broods.",
            "Productivity may change through time. Compare --errors ar1, random-walk and trend.",
        ),
        _verdict(
            "posterior_predictive",
            in_shape,
            "Broods simulated from the fit match the data in extremes, skew, spread and bend.",
            "Check the data for errors, and try the other curves (--compare).",
        ),
    ]


def _verdict(name: str, p_values: dict[str, float], fine: str, advice: str) -> Check:
    limit = _FALSE_ALARMS / len(p_values)
    found = [f"{feature} (p = {max(p, 0.001):.3f})" for feature, p in p_values.items() if p < limit]
    finding = f"The residuals show {' and '.join(found)}." if found else fine
    return verdict(name, not found, finding, advice, min(p_values.values()))
