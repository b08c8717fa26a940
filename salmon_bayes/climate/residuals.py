"""Residuals: the likelihood of each brood, and whether stocks stray together."""

from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.climate.design import Design
from salmon_bayes.inference.autocorrelation import previous, residual_step
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.summary import flat

MOST_SHARED = 0.1
_LEAST_OVERLAP = 8


def coefficients(posterior: xr.Dataset) -> np.ndarray:
    """Give alpha, beta and the effects, by draw, stock and coefficient."""
    alpha, beta, effect = (flat(posterior[name]) for name in ("alpha", "beta", "effect"))
    return np.concatenate([alpha[..., None], beta[..., None], effect], axis=-1)


def _year_effects(posterior: xr.Dataset, cells: np.ndarray) -> np.ndarray:
    """Give the effects of these cells of `Design.year_cell` by draw; 0 if the model has none."""
    if "year_effect" not in posterior:
        return np.zeros((1, len(cells)))
    draws = flat(posterior["year_effect"])
    return draws.reshape(len(draws), -1)[:, cells]


def log_likelihood(posterior: xr.Dataset, design: Design) -> np.ndarray:
    """Give each brood's log density given the broods before and after it, by draw and row.

    With correlated residuals, that is what leaving one out needs (Bürkner et al. 2021).
    """
    draws, sigma = coefficients(posterior), flat(posterior["sigma"])
    steps = residual_step(flat(posterior["phi"])[:, None], np.arange(design.lag.max() + 1))
    density = np.empty((len(draws), design.stock.size))
    for i in range(len(design.stocks)):
        rows = np.flatnonzero(design.stock == i)
        residual = design.ln_recruits_per_spawner[rows] - draws[:, i] @ design.predictors[rows].T
        residual -= _year_effects(posterior, design.year_cell[rows])
        carry, spread = (values[:, design.lag[rows]] for values in steps)
        precision = 1 / (spread * sigma[:, i, None]) ** 2
        pull = (residual - carry * previous(residual)) * precision
        pull[:, :-1] -= carry[:, 1:] * pull[:, 1:]
        precision[:, :-1] += carry[:, 1:] ** 2 * precision[:, 1:]
        density[:, rows] = (np.log(precision / (2 * np.pi)) - pull**2 / precision) / 2
    return density


def mean_residuals(posterior: xr.Dataset, design: Design) -> pd.DataFrame:
    """Give residuals at the posterior means, by brood year and stock."""
    expected = (coefficients(posterior).mean(axis=0)[design.stock] * design.predictors).sum(axis=1)
    expected += _year_effects(posterior, design.year_cell).mean(axis=0)
    index = pd.MultiIndex.from_arrays([design.brood_year, design.stock])
    return pd.Series(design.ln_recruits_per_spawner - expected, index).unstack()


def shared_residuals_check(posterior: xr.Dataset, design: Design) -> Check:
    """Warn if the stocks of an ecosystem have good and bad years in common."""
    correlation = mean_residuals(posterior, design).corr(min_periods=_LEAST_OVERLAP).to_numpy()
    codes = design.ecosystem_of.codes
    pairs = [
        correlation[a, b] for a, b in combinations(range(codes.size), 2) if codes[a] == codes[b]
    ]
    if np.isnan(pairs).all():
        finding = "Stocks have too few years in common to show whether their residuals are shared."
        return Check("shared_residuals", "warn", finding, "The model assumes that they are not.")
    mean = float(np.nanmean(pairs))
    return verdict(
        "shared_residuals",
        mean <= MOST_SHARED,
        f"Residuals of two stocks in one ecosystem have a mean correlation of {mean:.2f} "
        f"(limit {MOST_SHARED}).",
        "The model takes stocks to be independent, so the intervals of ecosystem effects are too "
        "narrow, most of all for a covariate that stocks share. Do not rest a decision on an "
        "interval that only just excludes zero"
        + ("." if design.year_effect else "; set year_effect = true."),
        mean,
    )
