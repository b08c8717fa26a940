"""Habitat capacity in proportion to the stocks, for a basin and not the whole ocean."""

import numpy as np
import xarray as xr

from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.malbec import process
from salmon_bayes.malbec.options import ModelOptions

# The usual load of the North Pacific's busiest habitat is about this share of the paper's capacity.
_AS_THE_OCEAN = 0.1
_TOO_ROOMY = 0.025


def _busiest(data: xr.Dataset) -> float:
    """The greatest η/C that the usual numbers of fry would make."""
    steady = ModelOptions(survival="constant", capacity="constant")
    return float(np.max(process.prepare(data, steady)["typical_load"]))


def scale_capacity(data: xr.Dataset) -> xr.Dataset:
    """Scale all habitats' capacities, so that these stocks load them as the whole ocean's do.

    The busiest habitat's usual feeding load becomes a tenth of its capacity. The default priors
    on ρ and γ then allow competition as strong as they do in the North Pacific.

    Parameters
    ----------
    data
        From `read_data` or `read_regional`.
    """
    factor = _busiest(data) / _AS_THE_OCEAN
    message = (
        f"Every habitat's capacity was multiplied by {factor:.3g}, so that the usual feeding load "
        f"is at most {_AS_THE_OCEAN:g} of it, as in the whole North Pacific. That is an assumed "
        "scale for ρ and γ, and no estimate of what a habitat can hold."
    )
    scaled = data["capacity"].copy(data=data["capacity"].values * factor)
    return Provenance(notes=(message,)).attach(data.assign(capacity=scaled))


def capacity_check(data: xr.Dataset) -> Check:
    """Warn if the habitats are so large that the priors all but rule competition out."""
    load = _busiest(data)
    return verdict(
        "habitat_capacity",
        load >= _TOO_ROOMY,
        f"The usual feeding load is at most {load:.2g} of a habitat's capacity (at least "
        f"{_TOO_ROOMY} needed).",
        "In habitats so large these stocks can hardly compete, whatever the data say, so the "
        "scenarios understate competition. Set scale_capacity = true under [data], or call "
        f"malbec.scale_capacity. Either multiplies the capacities by {load / _AS_THE_OCEAN:.2g}.",
        load,
    )
