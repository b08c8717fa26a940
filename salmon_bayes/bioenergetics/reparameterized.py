"""How NUTS moves through the rations. Nothing here changes the posterior.

The weights fix how much energy a fish kept. Richer prey, a larger maximum ration or less
respiration then need a smaller share of the most that it could keep, and that share cannot pass 1.
So NUTS moves in each share's distance from the one that reaches the weight.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from salmon_bayes.bioenergetics import growth, process, wisconsin
from salmon_bayes.bioenergetics.conditions import species_of
from salmon_bayes.bioenergetics.surveys import SURVEYED, log_error
from salmon_bayes.inference.priors import Parameter
from salmon_bayes.inference.reparameterizing import (
    Builder,
    reparameterized_by,
    sampled_as,
    standing_for,
)
from salmon_bayes.inference.transforms import Sinh, SoftBoundsAboutZero

_WIDEST = 0.2
_NO_MASS = 12  # SDs, beyond which a normal prior may be cut.


def shared(name: str, values: Any) -> Any:
    """Hold numbers outside the graph, so that other data need no compiling."""
    return pytensor.shared(np.array(values, order="C"), f"setup_{name}")


@reparameterized_by
def for_nuts(build: Builder, data: xr.Dataset, **keywords: Any) -> pm.Model:
    """Build a model whose rations and survey means are on scales that suit NUTS."""
    regime = keywords.get("regime")
    forms: dict[str, Any] = {f"ln_{name}": partial(_survey_mean, data, name) for name in SURVEYED}
    forms["ration_scale"] = partial(_ration_scale, data, regime)
    forms["ln_intake"] = partial(_intake, data, regime)
    with sampled_as(forms):
        return build(data, **keywords)


def _scales(*more: str) -> dict[str, Any] | None:
    """The multipliers that set the share needed, if the model has them in their usual shapes."""
    known = pm.modelcontext(None).named_vars
    axes = {"prey_energy_scale": 1} | dict.fromkeys(
        ("respiration_scale", "egestion_scale", *more), 0
    )
    usual = all(name in known and known[name].ndim == ndim for name, ndim in axes.items())
    return {name: known[name] for name in axes} if usual else None


class _Needed(NamedTuple):
    """For each weight: the log share that reaches it, and how closely the weight fixes that."""

    ln_share: Any
    width: np.ndarray
    usual: float


def _needed(data: xr.Dataset, regime: str | None, p: Mapping[str, Any]) -> _Needed:
    inputs = growth.daily_inputs(data, regime)
    energy = process.budget(data, inputs, data["weight"].values, compound=True)
    stored = np.maximum(energy.stored, -0.2 * energy.spent)
    most = energy.most.sum(axis=1)
    cv = data["weight_cv"].values[process.weighed(data)]
    width = np.minimum(cv * energy.body / (energy.spent + stored), _WIDEST)
    share = (energy.spent + stored) / most

    spent = shared("spent", energy.spent / most) * p["respiration_scale"]
    kept = pm.math.maximum(spent + shared("stored", stored / most), spent / 10)
    food = pm.math.dot(shared("prey_shares", energy.most / most[:, None]), p["prey_energy_scale"])
    lost = shared("egested", _egested(data, inputs, share))
    ln_share = pm.math.log(kept / food) + lost * (p["egestion_scale"] - 1)
    return _Needed(ln_share, width, np.log(share).mean())


def _ration_scale(data: xr.Dataset, regime: str | None, parameter: Parameter, dims: Any) -> Any:
    p = _scales()
    if p is None or dims is not None:
        return parameter.create(dims=dims)
    needed = _needed(data, regime, p)
    return parameter.create(along=needed.ln_share.mean() - shared("usual_share", needed.usual))


def _intake(data: xr.Dataset, regime: str | None, parameter: Parameter, dims: Any) -> Any:
    p = _scales("ration_scale")
    if p is None or dims != ("period", "stock"):
        return parameter.create(dims=dims)
    needed = _needed(data, regime, p)
    respired = process.prepare(data, regime)["respired"][process.weighed(data)]
    need = process.need({"respired": shared("respired", respired)}, p)
    centre = need * (needed.ln_share - pm.math.log(p["ration_scale"]))
    intake = _about(parameter, centre, need * shared("width", needed.width))
    by_period = intake[shared("spells", process.spells_of(data))]
    variable = pm.Deterministic("ln_intake", by_period, dims=dims)
    variable.tag.parameter = parameter
    return variable


def _survey_mean(data: xr.Dataset, name: str, parameter: Parameter, dims: Any) -> Any:
    if parameter.prior.family != "Normal" or dims != "survey":
        return parameter.create(dims=dims)
    some = data[name].values > 0
    centre = seen = np.log(np.where(some, data[name].values, 0.5 / data[f"{name}_hauls"].values))
    scale = log_error(data, name)[1]
    if some.all():  # A transform may use only constants, and data that the density has too.
        known = pm.modelcontext(None).named_vars
        centre = known.get(f"observed_ln_{name}", centre)
        scale = known.get(f"{name}_cv", scale)
    mean = parameter.create(dims=dims, transform=Sinh(centre, 1.5 * scale))
    mean.tag.start = seen
    return mean


def _egested(data: xr.Dataset, inputs: dict[str, np.ndarray], share: np.ndarray) -> np.ndarray:
    """For each weight: the share of net intake that a doubling of egestion would take."""
    s = species_of(data)
    heat = growth.thermal_of(inputs)
    ration = np.minimum(share, 1)[:, None] * 1.2  # Near enough, for the usual curves.
    usual, more = (
        1 - sum(wisconsin.fates(s, one, ration, inputs["indigestible"]).values())
        for one in (heat, heat._replace(egestion=2 * heat.egestion))
    )
    within = np.nonzero(process.weighed(data))[0][:, None] == process.periods_of(data)
    return 1 - (more * within).sum(axis=1) / (usual * within).sum(axis=1)


def _about(parameter: Parameter, centre: Any, width: Any) -> Any:
    """Add a value for each weight, as its distance in `width`s from `centre`."""
    family = parameter.prior.family
    numbers = parameter.prior.arguments
    if family not in ("Uniform", "TruncatedNormal"):
        plain = replace(parameter, name="ln_intake_raw").create(dims="weighing")
        return standing_for(plain, parameter)
    if numbers["lower"] == -np.inf:
        numbers["lower"] = min(numbers["mu"], numbers["upper"]) - _NO_MASS * numbers["sigma"]
    given = {
        key: (shared(f"intake_{key}", value) - (0 if key == "sigma" else centre)) / width
        for key, value in numbers.items()
    }
    distribution = getattr(pm, family)
    transform = SoftBoundsAboutZero()
    raw = distribution("ln_intake_raw", **given, dims="weighing", default_transform=transform)
    raw.tag.start = 0.0
    return centre + width * raw
