"""How NUTS moves in each stock's ln α and β. Nothing here changes the posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.inference.priors import Prior
from salmon_bayes.inference.transforms import SoftFloor, pooled_normal


def crowding(data: xr.Dataset, x: Mapping[str, np.ndarray], usual: Prior) -> Any:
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
        unit = pm.Data("crowding_unit", error[~known])
        soft = SoftFloor(0.0, 1.0)
        raw = pm.HalfNormal("crowding_raw", usual.values[0] / unit, default_transform=soft)
        raw.tag.start = 1 / unit
        parts.append(raw * unit)
    if known.any():
        centre, sd, most = (data[f"capacity{n}"].values[known] for n in ("", "_sd", "_most"))
        floor = largest[known] / most
        typical = largest[known] / centre
        soft = SoftFloor(floor, np.where(sd < 0.6, typical * sd, 2 * error[known]))
        raw = pm.LogNormal("crowding_habitat_raw", np.log(typical), sd, default_transform=soft)
        raw.tag.start = np.maximum(np.where(sd < 0.6, typical, 0.7), 1.5 * floor)
        parts.append(raw)
    order = np.argsort(np.argsort(known, kind="stable"))
    whole = pm.math.concatenate(parts)[order] if parts[1:] else parts[0]
    return pm.Deterministic("crowding", whole, dims="stock")


def productivity(x: Any, among: tuple[Any, Any], crowding: Any, sigma: Any, family: str) -> Any:
    """Add ln α, as its distance from where the stock's own broods and the others would put it."""
    broods = x["seen"].sum(axis=1)
    own = (x["observed"].sum(axis=1) + crowding * x["spawners"].sum(axis=1)) / broods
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
