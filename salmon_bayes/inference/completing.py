"""The groups of a tree that ArviZ's checks need, and that a fit does not keep by default."""

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING

import xarray as xr

from salmon_bayes.inference.priors import Parameter

if TYPE_CHECKING:
    import pymc as pm

_PRIOR_DRAWS = 1000


def missing_groups(
    tree: xr.DataTree, model: "pm.Model", parameters: Iterable[Parameter], seed: int | None
) -> dict[str, xr.Dataset]:
    """Draw the prior and predictive groups, and work out the log densities, that a tree lacks."""
    import pymc as pm

    from salmon_bayes.inference.evaluating import free_variables, log_likelihood

    posterior = tree["posterior"].to_dataset()
    free = [parameter for parameter in parameters if parameter.prior.family != "Fixed"]
    draws = xr.DataTree.from_dict({"posterior": free_variables(posterior, model)})
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        made = [pm.sample_prior_predictive(_PRIOR_DRAWS, model=model, random_seed=seed)]
        if model.observed_RVs and "posterior_predictive" not in tree.children:
            made.append(
                pm.sample_posterior_predictive(draws, model, random_seed=seed, progressbar=False)
            )
    finally:
        logger.setLevel(level)
    groups = {name: node.to_dataset() for one in made for name, node in one.children.items()}
    if model.observed_RVs and "log_likelihood" not in tree.children:
        groups["log_likelihood"] = log_likelihood(model, posterior, compiled=True)
    if free:  # Only the priors at the top of a hierarchy are beliefs, to be weakened and so tested.
        densities = {p.name: xr.apply_ufunc(p.prior.log_density, posterior[p.name]) for p in free}
        groups["log_prior"] = xr.Dataset(densities)
    else:
        groups["log_prior"] = pm.stats.compute_log_prior(
            draws, model=model, extend_inferencedata=False, progressbar=False
        )
    kept = {name: group for name, group in groups.items() if name not in tree.children}
    if "observed_data" in groups and "observed_data" in tree.children:
        observed = tree["observed_data"].to_dataset()
        added = [name for name in groups["observed_data"] if name not in observed]
        kept["observed_data"] = observed.assign({n: groups["observed_data"][n] for n in added})
    return {name: group.drop_attrs(deep=False) for name, group in kept.items()}
