"""One Ricker model across stocks j and brood years t.

    ln(R/S) = ln α_j − β_j S + w_t + Normal(0, σ_j)
    w_t ~ Normal(0, σ_year),   and ln α_j, or its log, ~ Normal(μ, τ)

The year effects w_t are summed out of the likelihood exactly, and drawn afterwards.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, namespace, unit_free
from salmon_bayes.inference.priors import Parameter, Prior, resolve
from salmon_bayes.stock_recruit.curves import RICKER
from salmon_bayes.stock_recruit.hierarchical.options import PoolModel

if TYPE_CHECKING:
    import pymc as pm

_DIMS = ("stock", "brood_year")
_PRIORS = {
    "mu": ("Normal(1.5, 1)", "Uniform(-10, 10)", "Mean of {} among stocks"),
    "tau": ("HalfNormal(0.5)", "PrecisionGamma(0.5, 0.5)", "SD of {} among stocks"),
    "sigma": ("LogNormal(-0.4, 0.5)", "Uniform(0.05, 10)", "SD of a stock's own errors"),
    "sigma_year": ("HalfNormal(0.5)", "LogNormal(-0.22314, 0.7)", "SD of the shared year effects"),
}


def parameters(options: PoolModel) -> dict[str, Parameter]:
    """List the parameters that have priors, but for β."""
    logged = options.productivity == "lognormal"
    found = []
    for name, (default, flat, meaning) in _PRIORS.items():
        default = "Normal(0.3, 0.6)" if logged and name == "mu" else default
        prior = Prior.parse(default if options.priors == "default" else flat)
        said = meaning.format("the log of ln α" if logged else "ln α")
        found.append(Parameter(name, prior, said, lower=-np.inf if name == "mu" else 0))
    return resolve(found, options.prior)


def arrays(data: xr.Dataset) -> dict[str, np.ndarray]:
    """The broods by stock and year, with spawners in units of each stock's largest."""
    spawners, recruits = (data[name].transpose(*_DIMS).values for name in ("spawners", "recruits"))
    scaled = unit_free(spawners / np.nanmax(spawners, axis=1, keepdims=True))
    found = {"spawners": scaled, "observed": np.log(unit_free(recruits / spawners))}
    return {k: np.nan_to_num(v) for k, v in found.items()} | {"seen": np.isfinite(scaled) * 1.0}


def residuals(x: Any, ln_alpha: Numeric, crowding: Numeric) -> Numeric:
    """Each brood's departure from its own curve, and 0 where there is no brood."""
    return x["seen"] * (x["observed"] - ln_alpha[..., None] + crowding[..., None] * x["spawners"])


def year_effects(x: Any, residual: Numeric, sigma: Numeric, sigma_year: Numeric) -> tuple[Any, Any]:
    """Give the mean and the precision of each year's effect, given all else."""
    weight = 1 / sigma[..., None] ** 2
    precision = (x["seen"] * weight).sum(axis=-2) + 1 / sigma_year**2
    return (residual * weight).sum(axis=-2) / precision, precision


def log_likelihood(x: Any, residual: Numeric, sigma: Numeric, sigma_year: Numeric) -> Numeric:
    """The log density of the residuals, with the year effects summed out."""
    xp = namespace(sigma)
    (mean, precision) = year_effects(x, residual, sigma, sigma_year)
    own = (residual**2).sum(axis=1) / sigma**2 + x["seen"].sum(axis=1) * xp.log(
        2 * np.pi * sigma**2
    )
    shared = xp.log(precision * sigma_year**2) - precision * mean**2
    return -(own.sum() + shared.sum()) / 2


def build(data: xr.Dataset, options: PoolModel) -> "pm.Model":
    """Build the model. `crowding` is β times the stock's largest number of spawners."""
    import pymc as pm

    from salmon_bayes.stock_recruit.hierarchical import geometry

    prior = parameters(options)
    numbers = arrays(data)
    with pm.Model(coords={dim: data[dim].values for dim in _DIMS}) as model:
        x = {name: pm.Data(name, values, dims=_DIMS) for name, values in numbers.items()}
        mu = prior["mu"].create(start=0.3 if options.productivity == "lognormal" else 1.5)
        tau = prior["tau"].create(scale=0.1, start=0.3, soft=True)
        sigma = prior["sigma"].create(dims="stock", start=0.7)
        sigma_year = prior["sigma_year"].create(scale=0.1, start=0.3, soft=True)
        crowding = geometry.crowding(data, numbers, RICKER.crowding)
        ln_alpha = geometry.productivity(x, (mu, tau), crowding, sigma, options.productivity)
        residual = residuals(x, ln_alpha, crowding)
        pm.Potential("broods", log_likelihood(x, residual, sigma, sigma_year))
    return model
