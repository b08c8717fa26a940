"""Checks of a fit's residuals: for pattern in time, and for shape."""

import numpy as np

from salmon_bayes.inference.autocorrelation import lags_of, previous
from salmon_bayes.inference.diagnostics import Check, verdict

_FALSE_ALARMS = 0.05  # Of each check, shared among its features.
_CHECKED_DRAWS = 2000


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
