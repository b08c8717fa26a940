"""How NUTS moves through the rations. Nothing here changes the posterior.

The weights fix how much energy a fish kept. Richer prey, a larger maximum ration or less
respiration then need a smaller share of the most that it could keep, and that share cannot pass 1.
So NUTS moves in each share's distance from the one that reaches the weight.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from salmon_bayes.bioenergetics import growth, process, wisconsin
from salmon_bayes.bioenergetics.conditions import species_of
from salmon_bayes.inference.priors import Parameter
from salmon_bayes.inference.transforms import SoftBoundsAboutZero

_WIDEST = 0.2
_NO_MASS = 12  # SDs, beyond which a normal prior may be cut.


def shared(name: str, values: Any) -> Any:
    """Hold numbers outside the graph, so that other data need no compiling."""
    return pytensor.shared(np.array(values, order="C"), f"setup_{name}")


def rations(
    data: xr.Dataset,
    regime: str | None,
    prior: Mapping[str, Parameter],
    p: Mapping[str, Any],
    need: Any,
) -> dict[str, Any]:
    """Create `ration_scale` and `ln_intake`, after the other parameters `p`."""
    seen, inputs = process.weighed(data), growth.daily_inputs(data, regime)
    energy = process.budget(data, inputs, data["weight"].values, compound=True)
    stored, most = np.maximum(energy.stored, -0.2 * energy.spent), energy.most.sum(axis=1)
    width = np.minimum(
        data["weight_cv"].values[seen] * energy.body / (energy.spent + stored), _WIDEST
    )

    spent = shared("spent", energy.spent / most) * p["respiration_scale"]
    kept = pm.math.maximum(spent + shared("stored", stored / most), spent / 10)
    food = pm.math.dot(shared("prey_shares", energy.most / most[:, None]), p["prey_energy_scale"])
    lost = shared("egested", _egested(data, inputs, (energy.spent + stored) / most))
    ln_share = pm.math.log(kept / food) + lost * (p["egestion_scale"] - 1)
    usual = shared("usual_share", np.log((energy.spent + stored) / most).mean())
    ration = prior["ration_scale"].create(along=ln_share.mean() - usual)

    need = need.ravel()[shared("weighed", np.flatnonzero(seen))]
    centre = need * (ln_share - pm.math.log(ration))
    intake = _about(prior["ln_intake"], centre, need * shared("width", width))
    by_period = intake[shared("spells", process.spells_of(data))]
    variable = pm.Deterministic("ln_intake", by_period, dims=("period", "stock"))
    variable.tag.parameter = prior["ln_intake"]
    return {"ration_scale": ration, "ln_intake": variable}


def _egested(data: xr.Dataset, inputs: dict[str, np.ndarray], share: np.ndarray) -> np.ndarray:
    """Give, for each weight, the share of net intake that a doubling of egestion would take."""
    s, heat = species_of(data), growth.thermal_of(inputs)
    ration = np.minimum(share, 1)[:, None] * 1.2  # Near enough, for the usual curves.
    usual, more = (
        1 - sum(wisconsin.fates(s, one, ration, inputs["indigestible"]).values())
        for one in (heat, heat._replace(egestion=2 * heat.egestion))
    )
    within = np.nonzero(process.weighed(data))[0][:, None] == process.periods_of(data)
    return 1 - (more * within).sum(axis=1) / (usual * within).sum(axis=1)


def _about(parameter: Parameter, centre: Any, width: Any) -> Any:
    """Add a value for each weight, as its distance in `width`s from `centre`."""
    family, numbers = parameter.prior.family, parameter.prior.arguments
    if family not in ("Uniform", "TruncatedNormal"):
        plain = replace(parameter, name="ln_intake_raw").create(dims="weighing")
        plain.tag.parameter = None
        return plain
    if numbers["lower"] == -np.inf:
        numbers["lower"] = min(numbers["mu"], numbers["upper"]) - _NO_MASS * numbers["sigma"]
    given = {
        key: (shared(f"intake_{key}", value) - (0 if key == "sigma" else centre)) / width
        for key, value in numbers.items()
    }
    distribution, transform = getattr(pm, family), SoftBoundsAboutZero()
    raw = distribution("ln_intake_raw", **given, dims="weighing", default_transform=transform)
    raw.tag.start = 0.0
    return centre + width * raw
