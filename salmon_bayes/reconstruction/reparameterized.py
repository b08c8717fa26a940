"""The reconstruction of `model.py` as NUTS samples it.

NUTS moves in each year's log escapement and log harvests, which the counts pin down. The log run
and the logits of the harvest rates are one-to-one with those, with a Jacobian of 1, so their
densities are taken on that scale.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from salmon_bayes.inference.arrays import Numeric, unit_free
from salmon_bayes.reconstruction.model import observe
from salmon_bayes.reconstruction.river import River
from salmon_bayes.reconstruction.series import Series


class Logs(NamedTuple):
    """By year, in units of the model's `scale`."""

    escapement: Numeric
    run: Numeric


def ln_scaled(values: Numeric, scale: float) -> np.ndarray:
    """The logs of counts in units of the scale."""
    return np.log(unit_free(values / scale))


def latent(name: str, guess: np.ndarray) -> Numeric:
    """Add unknowns whose density is given elsewhere, as departures from a first guess."""
    centre = pm.Data(f"{name}_guess", guess)
    return centre + pm.Flat(f"{name}_raw", shape=centre.shape)


def normal_density(gap: Numeric, sd: Numeric) -> Numeric:
    """The log density of Normal(0, sd), but for a constant."""
    return -((gap / sd) ** 2) / 2 - pt.log(sd)


def add_runs(river: River, scale: float) -> Logs:
    """Add the fisheries and all that observes them. The caller gives the run its density."""
    unit = pm.Data("scale", scale)
    ln_escapement = latent("ln_escapement", ln_scaled(river.guess.escapement, scale))
    ln_true = {"escapement": ln_escapement}
    ln_left = ln_escapement
    for fishery, guess in reversed([*zip(river.fisheries, river.guess.harvests, strict=True)]):
        ln_true[f"run after {fishery.part}".strip()] = ln_left
        if fishery.fished.any():
            ln_true[fishery.name] = latent(f"ln_harvest{fishery.suffix}", ln_scaled(guess, scale))
            ln_left = _before(river, fishery, ln_true[fishery.name], ln_left)
    ln_run = ln_left
    if "unmeasured_rate" in river.priors:
        ln_run = ln_left - pt.log1p(-river.priors["unmeasured_rate"].create(dims="year"))
    observe(river, ln_true | {"run": ln_left}, scale)
    pm.Deterministic("escapement", unit * pt.exp(ln_escapement), dims="year")
    pm.Deterministic("run", unit * pt.exp(ln_run), dims="year")
    pm.Deterministic("harvest_rate", 1 - pt.exp(ln_escapement - ln_run), dims="year")
    set_starts(pm.modelcontext(None), river)
    return Logs(ln_escapement, ln_run)


def _before(river: River, fishery: Series, ln_harvest: Numeric, ln_after: Numeric) -> Numeric:
    """Add the density of a fishery's rates, and return the log of the fish that reach it."""
    name = fishery.suffix
    fished = pm.Data(f"fished{name}", fishery.fished.astype(float))
    open_years = pm.Data(f"open_years{name}", np.flatnonzero(fishery.fished))
    ln_before = pt.where(fished > 0, pt.log(pt.exp(ln_after) + pt.exp(ln_harvest)), ln_after)
    ln_rate = (ln_harvest - ln_before)[open_years]
    ln_rest = (ln_after - ln_before)[open_years]
    if fishery.effort is None:
        total = river.priors[f"harvest_spread{name}"].create(start=0.4) ** -2
        a = total * river.priors[f"usual_harvest_rate{name}"].create()
        constant = pt.gammaln(total) - pt.gammaln(a) - pt.gammaln(total - a)
        density = constant + a * ln_rate + (total - a) * ln_rest
        pm.Deterministic(f"fishing_rate{name}", pt.exp(ln_rate), dims=f"year_fished{name}")
    else:
        usual = river.priors[f"usual_fishing_power{name}"].create()
        sd = river.priors[f"fishing_power_sd{name}"].create()
        ln_mortality = pt.log(-ln_rest)
        ln_power = ln_mortality - pm.Data(
            f"ln_effort{name}", np.log(fishery.effort[fishery.fished])
        )
        density = normal_density(ln_power - pt.log(usual), sd) + ln_rate - ln_mortality
        pm.Deterministic(f"fishing_power{name}", pt.exp(ln_power), dims=f"year_fished{name}")
    pm.Potential(f"harvest_rates{name}", density.sum())
    # A year with no harvest has no use for its latent one, which is left standard normal.
    unused = (1 - fished) * pm.modelcontext(None)[f"ln_harvest{name}_raw"]
    pm.Potential(f"closures{name}", -(unused**2).sum() / 2)
    return ln_before


def set_starts(model: pm.Model, river: River, more: Mapping[str, Any] | None = None) -> None:
    """Start chains at the first guess, in any variables that have the usual names."""
    guess = river.guess
    starts = {"catchability": guess.catchability, "index_sd": 0.5, **(more or {})}
    left = guess.escapement
    for fishery, harvest in reversed([*zip(river.fisheries, guess.harvests, strict=True)]):
        left = left + harvest * fishery.fished
        rate = (harvest / left)[fishery.fished]
        starts[f"fishing_rate{fishery.suffix}"] = rate
        if fishery.effort is not None:
            power = -np.log1p(-rate) / fishery.effort[fishery.fished]
            starts[f"fishing_power{fishery.suffix}"] = power
    starts["run"] = left
    for variable in model.free_RVs:
        name = variable.name.removesuffix("_log_raw")
        if name in starts and not _is_bounded_by_user(river, name, starts[name]):
            start = unit_free(starts[name])
            variable.tag.start = start if name == variable.name else np.log(start)


def _is_bounded_by_user(river: River, name: str, start: Any) -> bool:
    if name not in river.priors:
        return False
    low, high = river.priors[name].prior.support
    return not np.all((low < start) & (start < high))


def build_model(river: River) -> pm.Model:
    """Build the reconstruction."""
    scale = float(river.guess.escapement.max())
    with pm.Model(coords=river.coords, check_bounds=False) as model:
        logs = add_runs(river, scale)
        usual = river.priors["usual_run"].create(scale=scale, start=scale).tag.scaled
        sd = river.priors["run_sd"].create()
        pm.Potential("runs", normal_density(logs.run - pt.log(usual), sd).sum())
    return model
