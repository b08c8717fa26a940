"""The pool of `model.py` as NUTS samples it. Nothing here changes the posterior.

The year effects are summed out of the likelihood exactly, and drawn afterwards.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, namespace, unit_free
from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.inference.transforms import SoftFloor, pooled_normal
from salmon_bayes.stock_recruit.curves import RICKER

_DIMS = ("stock", "brood_year")


def arrays(data: xr.Dataset) -> dict[str, np.ndarray]:
    """The broods by stock and year, with spawners in units of each stock's largest."""
    spawners, recruits = (data[name].transpose(*_DIMS).values for name in ("spawners", "recruits"))
    scaled = unit_free(spawners / np.nanmax(spawners, axis=1, keepdims=True))
    found = {"spawners": scaled, "observed": np.log(unit_free(recruits / spawners))}
    return {k: np.nan_to_num(v) for k, v in found.items()} | {"seen": np.isfinite(scaled) * 1.0}


def residuals(x: Any, ln_alpha: Numeric, beta_scaled: Numeric) -> Numeric:
    """Each brood's departure from its own curve, and 0 where there is no brood."""
    return x["seen"] * (
        x["observed"] - ln_alpha[..., None] + beta_scaled[..., None] * x["spawners"]
    )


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


def build_model(data: xr.Dataset, prior: Mapping[str, Parameter], family: str) -> pm.Model:
    """Build the model. `beta_scaled` is β times the stock's largest number of spawners."""
    numbers = arrays(data)
    with pm.Model(coords={dim: data[dim].values for dim in _DIMS}) as model:
        x = {name: pm.Data(name, values, dims=_DIMS) for name, values in numbers.items()}
        mu = prior["mu"].create(start=0.3 if family == "lognormal" else 1.5)
        tau = prior["tau"].create(scale=0.1, start=0.3, soft=True)
        sigma = prior["sigma"].create(dims="stock", start=0.7)
        sigma_year = prior["sigma_year"].create(scale=0.1, start=0.3, soft=True)
        beta_scaled = _beta_scaled(data, numbers, RICKER.crowding)
        ln_alpha = _productivity(x, (mu, tau), beta_scaled, sigma, family)
        residual = residuals(x, ln_alpha, beta_scaled)
        pm.Potential("broods", log_likelihood(x, residual, sigma, sigma_year))
    return model


def _beta_scaled(data: xr.Dataset, x: Mapping[str, np.ndarray], usual: Prior) -> Any:
    """Add β times each stock's largest spawners, with the usual prior or that of its habitat.

    S_max is 1/β, so a lognormal S_max that is cut above is a lognormal β that is cut below.
    """
    largest = data["spawners"].max("brood_year").values
    broods = x["seen"].sum(axis=1)
    spread = np.sqrt((x["spawners"] ** 2).sum(axis=1) - x["spawners"].sum(axis=1) ** 2 / broods)
    error = np.round(0.7 / np.maximum(spread, 0.35), 2)  # Roughly that of least squares.
    known = (
        np.isfinite(data["capacity"].values) if "capacity" in data else np.zeros_like(broods) > 0
    )
    parts = []
    if not known.all():
        unit = pm.Data("beta_scaled_unit", error[~known])
        soft = SoftFloor(0.0, 1.0)
        raw = pm.HalfNormal("beta_scaled_raw", usual.values[0] / unit, default_transform=soft)
        raw.tag.start = 1 / unit
        parts.append(raw * unit)
    if known.any():
        centre, sd, most = (data[f"capacity{n}"].values[known] for n in ("", "_sd", "_most"))
        floor = largest[known] / most
        typical = largest[known] / centre
        soft = SoftFloor(floor, np.where(sd < 0.6, typical * sd, 2 * error[known]))
        raw = pm.LogNormal("beta_scaled_habitat_raw", np.log(typical), sd, default_transform=soft)
        raw.tag.start = np.maximum(np.where(sd < 0.6, typical, 0.7), 1.5 * floor)
        parts.append(raw)
    order = np.argsort(np.argsort(known, kind="stable"))
    whole = pm.math.concatenate(parts)[order] if parts[1:] else parts[0]
    return pm.Deterministic("beta_scaled", whole, dims="stock")


def _productivity(x: Any, among: tuple[Any, Any], beta_scaled: Any, sigma: Any, family: str) -> Any:
    """Add ln α, as its distance from where the stock's own broods and the others would put it."""
    broods = x["seen"].sum(axis=1)
    own = (x["observed"].sum(axis=1) + beta_scaled * x["spawners"].sum(axis=1)) / broods
    error = sigma / pm.math.sqrt(broods)
    if family == "normal":
        return pooled_normal("ln_alpha", among, (own, error), ("stock",))
    above = (own + pm.math.sqrt(own**2 + 4 * error**2)) / 2
    return _pooled_lognormal(among, pm.math.log(above), error / above)


def _pooled_lognormal(among: tuple[Any, Any], estimate: Any, se: Any) -> Any:
    """Add a lognormal ln α, given each stock's own rough estimate of its log.

    The broods are normal in ln α, and so a wall in its log. NUTS therefore moves in the log below
    the likely value, and in ln α itself above it.
    """
    mu, tau = among
    weight = tau**2 / (tau**2 + se**2)
    scale = 2 * np.log(2) * se * pm.math.sqrt(weight)
    step = scale * pm.Flat("ln_alpha_raw", dims="stock")
    bent = pm.math.log(pm.math.log1pexp(step))
    logs = mu + weight * (estimate - mu) + bent - np.log(np.log(2))
    slope = pm.math.log(scale) - pm.math.log1pexp(-step) - bent
    pm.Potential("among_stocks", pm.logp(pm.Normal.dist(mu, tau), logs) + slope)
    return pm.Deterministic("ln_alpha", pm.math.exp(logs), dims="stock")
