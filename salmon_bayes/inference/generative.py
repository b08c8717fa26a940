"""Pieces of the generative form of a model: one from which PyMC can simulate data."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from salmon_bayes.inference.priors import Parameter


def as_written(parameter: Parameter, dims: Any = None) -> Any:
    """Add a parameter under its own name, so that its draws in a posterior are found and used."""
    if parameter.prior.family != "LogUniform":
        return parameter.create(dims=dims)

    def exponential(low: Any, high: Any, size: Any) -> Any:
        return pt.exp(pm.Uniform.dist(pt.log(low), pt.log(high), size=size))

    ends = np.array(parameter.prior.values)
    variable = pm.CustomDist(
        parameter.name, *ends, dist=exponential, dims=dims, default_transform=Interval(*ends)
    )
    variable.tag.parameter = parameter
    return variable


def tally(name: str, shares: Any, counts: np.ndarray, dims: Any = None) -> Any:
    """Observe multinomial counts along the last axis, which may be effective and so not whole.

    Simulated counts are whole fish, scaled to the same totals.
    """
    totals = counts.sum(axis=-1)
    fish = np.ceil(totals - 1e-9).astype(int)

    def simulate(shares: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        drawn = rng.multinomial(fish, shares / shares.sum(axis=-1, keepdims=True), size)
        return drawn * (totals / np.maximum(fish, 1))[..., None]

    def density(value: Any, shares: Any) -> Any:
        orders = pt.gammaln(value.sum(axis=-1) + 1) - pt.gammaln(value + 1).sum(axis=-1)
        return orders + (value * pt.log(shares)).sum(axis=-1)

    return pm.CustomDist(
        name,
        shares,
        random=simulate,
        logp=density,
        signature="(k)->(k)",
        observed=counts,
        dims=dims,
    )
