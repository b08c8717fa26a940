"""Residuals: the likelihood of each brood, and whether stocks stray together."""

from itertools import combinations

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from salmon_bayes.climate.ar1_errors import given_neighbours
from salmon_bayes.climate.design import Design, design_of
from salmon_bayes.inference.autocorrelation import residual_step
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.evaluating import draws_of, evaluator, find
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat

EXPECTED = "expected"
MOST_SHARED = 0.1
_LEAST_OVERLAP = 8


def coefficients(posterior: xr.Dataset) -> np.ndarray:
    """Each alpha, beta and the effects, by draw, stock and coefficient."""
    alpha, beta, effect = (flat(posterior[name]) for name in ("alpha", "beta", "effect"))
    return np.concatenate([alpha[..., None], beta[..., None], effect], axis=-1)


def _year_effects(posterior: xr.Dataset, cells: np.ndarray) -> np.ndarray:
    """The effects of these cells of `Design.year_cell` by draw; 0 if the model has none."""
    if "year_effect" not in posterior:
        return np.zeros((1, len(cells)))
    draws = flat(posterior["year_effect"])
    return draws.reshape(len(draws), -1)[:, cells]


def log_likelihood(posterior: xr.Dataset, design: Design) -> np.ndarray:
    """Each brood's log density given its neighbours, by draw and row, in the built-in model."""
    draws = coefficients(posterior)
    sigma = flat(posterior["sigma"])
    steps = residual_step(flat(posterior["phi"])[:, None], np.arange(design.lag.max() + 1))
    density = np.empty((len(draws), design.stock.size))
    for i in range(len(design.stocks)):
        rows = np.flatnonzero(design.stock == i)
        residual = design.ln_recruits_per_spawner[rows] - draws[:, i] @ design.predictors[rows].T
        residual -= _year_effects(posterior, design.year_cell[rows])
        carry, spread = (values[:, design.lag[rows]] for values in steps)
        density[:, rows] = given_neighbours(residual, carry, spread * sigma[:, i, None])
    return density


def mean_residuals(fit: Fit) -> pd.DataFrame:
    """Residuals from the posterior mean, by brood year and stock."""
    design = design_of(fit)
    if EXPECTED in fit.tree.children:
        expected = fit.tree[EXPECTED].to_dataset()[EXPECTED].values
    elif fit.analysis == "custom-model":
        expected = mean_expected(fit.model, fit.posterior)
    else:
        means = coefficients(fit.posterior).mean(axis=0)
        expected = (means[design.stock] * design.predictors).sum(axis=1)
        expected += _year_effects(fit.posterior, design.year_cell).mean(axis=0)
    index = pd.MultiIndex.from_arrays([design.brood_year, design.stock])
    return pd.Series(design.ln_recruits_per_spawner - expected, index).unstack()


def mean_expected(model: pm.Model, posterior: xr.Dataset) -> np.ndarray:
    """Each brood's expected ln(R/S), as any model gives it, averaged over draws."""
    function = evaluator(model, [find(model, EXPECTED)])
    return np.mean([function(draw)[0] for draw in draws_of(model, posterior, 500)], axis=0)


def shared_residuals_check(fit: Fit) -> Check:
    """Warn if the stocks of an ecosystem have good and bad years in common."""
    design = design_of(fit)
    correlation = mean_residuals(fit).corr(min_periods=_LEAST_OVERLAP).to_numpy()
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
