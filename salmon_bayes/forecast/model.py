"""Each candidate as a PyMC model. `regression.py` and `discounting.py` solve the same exactly."""

from typing import TYPE_CHECKING, Any

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.forecast.discounting import Discounted
from salmon_bayes.forecast.fitting import candidate_named
from salmon_bayes.forecast.regression import Regression
from salmon_bayes.inference.autocorrelation import ar1_step, previous

if TYPE_CHECKING:
    import pymc as pm


def _with_flat_priors(regression: Regression, offset: float) -> "pm.Model":
    """y = x·b + error. The errors are independent or AR(1), or the intercept walks."""
    import pymc as pm

    y, x, errors = regression
    known = np.flatnonzero(np.isfinite(np.column_stack([y, x])).all(axis=1))
    years = np.append(known, len(y) - 1)  # The last is the one to forecast.
    gaps = np.diff(years, prepend=years[0])
    unit = float(np.std(y[known])) or 1.0  # Flat priors are the same in any units.
    with pm.Model() as model:
        observed = pm.Data("y", y[known] / unit)
        sigma = pm.math.exp(pm.Flat("ln_sigma_raw"))
        sd = sigma * np.ones(len(years))
        expected = pm.math.zeros(len(years))
        if x.size:
            terms = pm.Data("x", x[years] / np.sqrt(np.mean(x[known] ** 2, axis=0)))
            expected = (terms * pm.Flat("b_raw", shape=x.shape[1])).sum(axis=1)
        if errors.phi.max() == 1:
            steps = pm.Normal("steps_raw", shape=len(years)) * np.sqrt(gaps)
            expected = expected + sigma * pm.Uniform("step_ratio", 0, 1) * steps.cumsum()
        elif errors.phi.any():
            carried, sd = ar1_step(pm.Uniform("phi", -0.9, 0.9), sigma, gaps)
            expected = expected + carried * previous(np.append(y[known] / unit, 0) - expected)
        pm.Normal("returns", expected[:-1], sd[:-1], observed=observed)
        pm.Deterministic("sigma", unit * sigma)
        error = sd[-1] * pm.Normal("error_raw")
        pm.Deterministic("forecast", offset + unit * (expected[-1] + error))
    return model


def _with_discounting(regression: Discounted, offset: float, own: int) -> "pm.Model":
    """y = x·b + error, with a b for each series, and errors that are wider for older years."""
    import pymc as pm

    year, series = np.nonzero(np.isfinite(regression.y + regression.x.sum(axis=-1)))
    years_back = len(regression.y) - 2 - year
    sd = regression.solved.sd_after[year, series] / np.sqrt(regression.discount**years_back)
    with pm.Model() as model:
        terms = pm.Data("x", regression.x[year, series])
        observed = pm.Data("y", regression.y[year, series])
        shared = pm.Normal("b_shared", regression.prior_mean, regression.prior_sd)
        deviations = pm.Normal("deviations_raw", shape=regression.x.shape[1:])
        b = pm.Deterministic("b", shared + regression.series_sd * deviations)
        pm.Normal("returns", (terms * b[series]).sum(axis=1), pm.Data("sd", sd), observed=observed)
        expected = (pm.Data("next_x", regression.x[-1, own]) * b[own]).sum()
        error = regression.solved.sd_before[-1, own] * pm.Normal("error_raw")
        pm.Deterministic("forecast", offset + expected + error)
    return model


def build_model(
    returns: Any, age: str, model: str = "log-log", *, stock: str | None = None
) -> "pm.Model":
    """Build one age's model for the year to forecast, to change it or to sample it.

    Parameters
    ----------
    returns
        A forecast's fit, with its covariates and year; or anything that `fit` reads.
    age, model
        As in forecast.csv. The model's `forecast` is the log of the return, or for `linear` the
        return itself.
    stock
        Which of a region's stocks.
    """
    candidate = candidate_named(returns, str(age), model, stock)
    regression = candidate.regression
    offset = float(candidate.offset[-1])
    if isinstance(regression, Regression) and np.isfinite(offset + regression.x[-1].sum()):
        return _with_flat_priors(regression, offset)
    own = candidate.series
    if isinstance(regression, Discounted) and np.isfinite(offset + regression.x[-1, own].sum()):
        return _with_discounting(regression, offset, own)
    raise InputError(f"The model {model} lacks what it needs to forecast age {age}. Use another.")
