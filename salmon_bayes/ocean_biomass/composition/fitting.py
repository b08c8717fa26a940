"""Fit the mixtures, and add each fish's probable origin."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain, flat, interval
from salmon_bayes.ocean_biomass.composition.genotypes import likelihood_given
from salmon_bayes.ocean_biomass.composition.model import ModelOptions, Setup, mixture_model, set_up
from salmon_bayes.options import Nuts, keywords

ANALYSIS = "stock-composition"
# A rare source is either nearly absent or plainly there, and chains cross between the two slowly.
SAMPLER = Sampler(draws=5000, tune=800, target_accept=0.95, jitter=0.5)
_DRAWS_FOR_ORIGINS = 1000


@keywords
def fit(
    data: xr.Dataset, *, options: ModelOptions, priors: Overrides | None = None, nuts: Nuts
) -> Fit:
    """Estimate the share of each reporting group in each mixture.

    Parameters
    ----------
    data
        A Dataset from `read_data`, `read_haplotypes`, `read_bayes` or `simulate`.
    priors
        `share_weight` and `allele_weight`, as ``{"share_weight": "Fixed(6)"}``.
    """
    setup = set_up(data, options, priors)
    mixtures = data["mixture"].values
    fitted = sample(
        mixture_model(data, setup),
        data,
        title=str(mixtures[0]) if len(mixtures) == 1 else f"{len(mixtures)} mixtures",
        analysis=ANALYSIS,
        options=options.model_dump() | {"baseline": "sampled" if setup.sampled else "integrated"},
        quantities=[],
        units={"source_share": "1", "log_frequency": "1"},
        log_likelihood=False,
        sampler=SAMPLER.updated(nuts),
    )
    posterior = fitted.posterior.assign_coords(group=data["group"].values)
    share = by_chain(flat(posterior["source_share"]) @ setup.groups, posterior, "mixture", "group")
    origin = xr.DataArray(_origins(posterior, setup), dims=("fish", "group"), attrs={"units": "1"})
    return fitted.extended(
        posterior={"share": share},
        quantities=["share"],
        groups={"origins": xr.Dataset({"probability": origin}, {"group": data["group"].values})},
    )


def _origins(posterior: xr.Dataset, setup: Setup) -> np.ndarray:
    """Average Bayes' rule over the draws."""
    shares = flat(posterior["source_share"])
    frequencies = flat(posterior["log_frequency"]) if setup.sampled else None
    by_source, total = setup.likelihood @ setup.weights, np.zeros(())
    chosen = range(0, len(shares), max(1, len(shares) // _DRAWS_FOR_ORIGINS))
    for i in chosen:
        if frequencies is not None:
            by_source = likelihood_given(frequencies[i], setup.copies, setup.offset) @ setup.weights
        joint = shares[i][setup.mixture] * by_source
        total = total + joint / joint.sum(axis=1, keepdims=True)
    return total @ setup.groups / len(chosen)


def _checked(fit: Fit) -> Fit:
    if fit.analysis != ANALYSIS:
        raise InputError(f"This is a fit of {fit.analysis}. Give one of {ANALYSIS}.")
    return fit


def shares(fit: Fit) -> pd.DataFrame:
    """Give the table of composition.csv: `mixture`, `group`, `mean`, `sd`, `q2.5` and `q97.5`."""
    return interval(_checked(fit).posterior["share"]).drop(columns="q50")


def origins(fit: Fit) -> pd.DataFrame:
    """Give each fish's `likeliest` group, its `probability`, and `p_GROUP` for every group."""
    chances, data = _checked(fit).tree["origins"].to_dataset()["probability"].values, fit.data
    groups = data["group"].values
    first = {
        "mixture": data["mixture_of"].values,
        "fish": data["fish_name"].values,
        "likeliest": groups[chances.argmax(axis=1)],
        "probability": chances.max(axis=1),
    }
    return pd.DataFrame(first | {f"p_{g}": p for g, p in zip(groups, chances.T, strict=True)})
