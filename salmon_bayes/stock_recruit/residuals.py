"""What a fit's residuals give: the path of a walk, leave-one-out densities, and checks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from salmon_bayes.inference.autocorrelation import ar1_step, lags_of, previous
from salmon_bayes.inference.diagnostics import Check, verdict

Arrays = Mapping[str, np.ndarray]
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


def _log_density(pull: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """With Q the residuals' precision matrix, `pull` is Q r and `precision` is Q's diagonal."""
    return (np.log(precision / (2 * np.pi)) - pull**2 / precision) / 2


def independent(p: Arrays, x: Arrays, residual: np.ndarray, rng: np.random.Generator) -> Residuals:
    """Analyse independent errors. Each parameter in `p` is a column of draws."""
    sd = p["sigma"]
    standard = residual / sd
    noise = rng.standard_normal(residual.shape)
    return Residuals(None, standard, _log_density(standard / sd, sd**-2.0), sd * noise)


def serial(p: Arrays, x: Arrays, residual: np.ndarray, rng: np.random.Generator) -> Residuals:
    """Analyse AR(1) errors."""
    lags, which = np.unique(x["lags"], return_inverse=True)
    carry, sd = (part[:, which] for part in ar1_step(p["phi"], p["sigma"], lags))
    standard = (residual - carry * previous(residual)) / sd
    pull = standard / sd
    precision = 1 / sd**2
    replicated = sd * rng.standard_normal(sd.shape)
    pull[:, :-1] -= (carry * standard / sd)[:, 1:]
    precision[:, :-1] += (carry / sd)[:, 1:] ** 2
    for brood in range(1, residual.shape[1]):
        replicated[:, brood] += carry[:, brood] * replicated[:, brood - 1]
    return Residuals(None, standard, _log_density(pull, precision), replicated)


def walked(p: Arrays, x: Arrays, residual: np.ndarray, rng: np.random.Generator) -> Residuals:
    """Analyse a random walk with noise, and draw the walk's path."""
    sigma = p["sigma"]
    directions = x["walk_directions"]
    noise = rng.standard_normal(residual.shape)
    spread = p["sigma_walk"] ** 2 * x["walk_variances"]
    total = sigma**2 + spread
    rotated = residual @ directions.T
    density = _log_density((rotated / total) @ directions, (1 / total) @ directions**2)
    unknown = sigma * np.sqrt(spread / total) * rng.standard_normal(residual.shape)
    walk = (spread / total * rotated + unknown) @ directions
    return Residuals(walk, (residual - walk) / sigma, density, walk + sigma * noise)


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
        """The posterior predictive p-value: how often a replicate exceeds the data."""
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
        "skew": either_tail((unit * unit * unit).sum(axis=-1)),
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
