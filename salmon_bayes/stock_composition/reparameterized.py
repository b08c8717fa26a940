"""The mixture model in forms that NUTS samples well. Each has the posterior of `model.py`."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.traversal import ancestors

from salmon_bayes.inference.priors import resolve
from salmon_bayes.inference.reparameterizing import Builder, beside, is_packaged, reparameterized_by
from salmon_bayes.stock_composition import genotypes
from salmon_bayes.stock_composition.design import Setup, set_up


@reparameterized_by
def for_nuts(build: Builder, data: xr.Dataset, **keywords: Any) -> pm.Model:
    """Build a model whose Dirichlet variables are on scales that suit NUTS."""
    parameters = beside(build, "PARAMETERS")
    if is_packaged(build):
        priors = resolve(parameters, keywords.get("priors"))
        return mixture_model(set_up(data, keywords["options"], priors))
    model = build(data, **keywords)
    if parameters is None:
        return model
    setup = set_up(data, keywords["options"], resolve(parameters, None))
    replaced = {}
    with model:
        share = _constant_weights(model, "source_share")
        if share is not None and isinstance(model["source_share"].owner.op, pm.Dirichlet):
            rows = np.unique(share.reshape(-1, len(setup.groups)), axis=0)
            if len(rows) == 1:
                replaced["source_share"] = _dirichlet(rows[0], setup.groups)
        alleles = _constant_weights(model, "log_frequency")
        if alleles is not None and alleles.shape == setup.alleles.shape:
            replaced["log_frequency"] = _log_frequency(alleles, setup.loci)
    return pm.do(model, replaced) if replaced else model


def _constant_weights(model: pm.Model, name: str) -> np.ndarray | None:
    """The one parameter of a free variable, unless it depends on another variable."""
    variable = model.named_vars.get(name)
    if variable not in model.free_RVs:
        return None
    weights, *more = variable.owner.op.dist_params(variable.owner)
    if more or set(ancestors([weights])) & set(model.free_RVs):
        return None
    return weights.eval(mode="FAST_COMPILE")


def mixture_model(setup: Setup) -> pm.Model:
    """Build the unedited model. Fish of one mixture with the same genotype share a row."""
    _, rows, repeats = np.unique(
        np.column_stack([setup.mixture, setup.copies]), True, return_counts=True, axis=0
    )
    with pm.Model(coords=setup.coords, check_bounds=False) as model:
        for parameter in setup.parameters.values():
            parameter.create()
        share = _dirichlet(setup.concentration, setup.groups)
        share = pm.Deterministic("source_share", share, dims=("mixture", "source"))
        if setup.sampled:
            logs = _log_frequency(setup.alleles, setup.loci)
            by_population = genotypes.likelihood_given(
                pm.Deterministic("log_frequency", logs, dims=("population", "allele")),
                pm.Data("copies", setup.copies[rows]),
                pm.Data("offset", setup.offset[rows, 0])[:, None],
            )
            by_source = by_population @ pm.Data("weights", setup.weights)
        else:
            by_source = pm.Data("by_source", setup.likelihood[rows] @ setup.weights)
        of_fish = (share[pm.Data("mixture_of", setup.mixture[rows])] * by_source).sum(axis=1)
        pm.Potential("genotypes", pm.Data("repeats", repeats.astype(float)) @ pt.log(of_fish))
    return model


# A Dirichlet parameter a under 1 gives a log share a tail of length 1 / a beside a steep wall,
# where NUTS diverges. Both functions below shorten that tail to length 1, and keep the density
# exact through the Jacobian.


def _splits(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the sources on the two sides of each split: of the groups, and then within each."""
    single = np.eye(len(groups))
    sticks = [groups.T, *(single[members > 0] for members in groups.T)]
    sides = [
        (parts[i], parts[i + 1 :].sum(axis=0)) for parts in sticks for i in range(len(parts) - 1)
    ]
    first, second = np.array(sides).swapaxes(0, 1)
    return first, second


def _dirichlet(prior: np.ndarray, groups: np.ndarray) -> Any:
    """Break a stick: each split gives a Beta(a, b) part to its first side."""
    first, second = _splits(groups)
    a = pm.Data("split_a", first @ prior)
    b = pm.Data("split_b", second @ prior)
    pm.modelcontext(None).add_coord("split", range(1, len(groups)))
    raw = pm.Flat("share_raw", dims=("mixture", "split"))
    left = pt.maximum(1 / a - 1, 0)
    right = pt.maximum(1 / b - 1, 0)
    below = -raw - pt.log1p(left)
    above = raw - pt.log1p(right)
    logit = raw - left * pt.softplus(below) + right * pt.softplus(above)
    slope = 1 + left * pt.sigmoid(below) + right * pt.sigmoid(above)
    taken = -pt.softplus(-logit)
    kept = -pt.softplus(logit)
    pm.Potential("share_prior", (a * taken + b * kept + pt.log(slope)).sum())
    return pt.exp(taken @ pm.Data("first_side", first) + kept @ pm.Data("second_side", second))


def _log_frequency(alleles: np.ndarray, loci: np.ndarray) -> Any:
    """Divide independent Gamma variables by their sum over each locus."""
    a = pm.Data("alleles", alleles)
    same_locus = pm.Data("same_locus", loci @ loci.T)
    raw = pm.Flat("frequency_raw", dims=("population", "allele"))
    log_gamma = pt.log(a) + raw / pt.sqrt(1 + a) - pt.softplus(-raw) / a
    slope = 1 / pt.sqrt(1 + a) + pt.sigmoid(-raw) / a
    pm.Potential("baseline", (a * log_gamma - pt.exp(log_gamma) + pt.log(slope)).sum())
    return log_gamma - pt.log(pt.exp(log_gamma) @ same_locus)
