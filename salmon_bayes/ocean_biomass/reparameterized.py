"""How NUTS moves through the return-at-age model. Nothing here changes the posterior."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Parameter
from salmon_bayes.inference.reparameterizing import Builder, Forms, reparameterized_by, sampled_as
from salmon_bayes.inference.transforms import TwoSteps


@reparameterized_by
def for_nuts(build: Builder, data: xr.Dataset, **keywords: Any) -> pm.Model:
    """Build a model whose mortality and selectivity are on scales that suit NUTS."""
    forms: Forms = {
        "mortality": partial(_near_its_prior, scale=0.04),
        "selection_sd": partial(_near_its_prior, scale=8.0),
        "selection_length": partial(_selection_length, data=data),
        "catch_precision": lambda parameter, dims: parameter.create(dims=dims, start=2.0),
    }
    with sampled_as(forms):
        return build(data, **keywords)


def _near_its_prior(parameter: Parameter, dims: Any, scale: float) -> Any:
    """Add a positive parameter, starting at its prior's median and in steps that the prior allows.

    A start hundreds of prior SDs away would fling a chain to lengths at which no fish is
    expected, where the density is flat and it cannot find its way back.
    """
    if parameter.prior.family == "Fixed":
        return parameter.create(dims=dims)
    low, start, high = parameter.prior.scipy().ppf([0.16, 0.5, 0.84])
    return parameter.create(dims=dims, scale=min(scale, (high - low) / 2), start=start, soft=True)


def _selection_length(parameter: Parameter, dims: Any, data: xr.Dataset) -> Any:
    """Add the selection length, with its Normal or Fixed prior.

    Selectivity counts only at the midpoints of the length classes. So as the curve sharpens, the
    likelihood becomes flat between the shortest class caught and the class below, with a step one
    selection SD wide at each. NUTS moves on a scale that stretches both steps.
    """
    prior = parameter.prior
    if prior.family not in ("Normal", "Fixed"):
        raise InputError(f"The prior of selection_length is {prior}. Give a Normal or a Fixed one.")
    selection_sd = pm.modelcontext(None).named_vars.get("selection_sd")
    if dims is not None or selection_sd is None or selection_sd.ndim:
        return parameter.create(dims=dims)
    classes = data["length"].values
    caught = data["sampled"].sum(["tow", "age"]).values > 0
    width = classes[1] - classes[0]
    if prior.arguments.get("sigma", 0) < width / 8:  # The prior holds it tighter than the steps.
        return parameter.create()
    half = pm.Data("half_class", width / 2)
    edge = pm.Data("shortest_class", classes[caught][0]) - half
    mean, sd = (pm.Data(f"selection_prior_{i}", np.float64(v)) for i, v in enumerate(prior.values))
    raw = pm.Normal(
        f"{parameter.name}_raw",
        (mean - edge) / selection_sd,
        sd / selection_sd,
        default_transform=TwoSteps(half / sd),
    )
    raw.tag.start = 0.0
    length = pm.Deterministic(parameter.name, edge + raw * selection_sd)
    length.tag.parameter = parameter
    return length
