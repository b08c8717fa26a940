"""Fit the mixtures, and add each fish's probable origin."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy.special import softmax

from salmon_bayes.errors import InputError
from salmon_bayes.inference.evaluating import draws_of, evaluator, find
from salmon_bayes.inference.fit import Fit, converged, sample
from salmon_bayes.inference.priors import Overrides, parameters_of, resolve
from salmon_bayes.inference.refitting import built, further_quantities, given_priors, refits_check
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain, flat, interval
from salmon_bayes.options import Nuts, keywords
from salmon_bayes.stock_composition.design import Setup, set_up
from salmon_bayes.stock_composition.foreign import LEAST_SCORE, fit_scores, foreign_check
from salmon_bayes.stock_composition.genotypes import likelihood_given
from salmon_bayes.stock_composition.model import PARAMETERS, build_model
from salmon_bayes.stock_composition.options import FitOptions
from salmon_bayes.stock_composition.reparameterized import mixture_model

ANALYSIS = "stock-composition"
# A rare source is either nearly absent or plainly there, and chains cross between the two slowly.
SAMPLER = Sampler(draws=5000, tune=800, target_accept=0.95, jitter=0.5)
WITHOUT = "without_foreign"
_DRAWS_FOR_ORIGINS = 1000


@keywords
def fit(
    data: xr.Dataset, *, options: FitOptions, priors: Overrides | None = None, nuts: Nuts
) -> Fit:
    """Estimate the share of each reporting group in each mixture.

    Parameters
    ----------
    data
        A Dataset from `read_data`, `read_haplotypes`, `read_bayes` or `simulate`.
    priors
        `share_weight` and `allele_weight`, as ``{"share_weight": "Fixed(6)"}``.
    """
    sampler = SAMPLER.updated(nuts)
    fitted, setup, model = _fitted(data, options, priors, sampler)
    if options.script:
        chances = _origins_by_model(model, fitted.posterior, data)
    else:
        chances = _origins(fitted.posterior, setup)
    scores = fit_scores(data, setup.parameters["allele_weight"].prior.values[0])
    by_fish = {
        "probability": (("fish", "group"), chances, {"units": "1"}),
        "fit_score": ("fish", scores, {"units": "1"}),
    }
    fitted = fitted.extended(
        groups={"origins": xr.Dataset(by_fish, {"group": data["group"].values})},
        checks=[foreign_check(data, scores)],
    )
    kept = _without(data, scores < LEAST_SCORE, alone=not (setup.sampled or options.script))
    if kept is None:
        return fitted
    again = _fitted(kept, options, priors, replace(sampler, progress=False))[0]
    table = shares(again).assign(converged=converged(again))
    check = refits_check(table.assign(mixture="Without foreign fish"))
    return fitted.extended(groups={WITHOUT: table}, checks=[check])


def _without(data: xr.Dataset, foreign: np.ndarray, alone: bool) -> xr.Dataset | None:
    """The data to fit again, if any. Where mixtures stand `alone`, only those that change."""
    mixture = data["mixture_of"].values
    fish = ~foreign & (np.isin(mixture, mixture[foreign]) | (not alone))
    if not (foreign.any() and fish.any()):
        return None
    return data.isel(fish=fish, mixture=np.isin(data["mixture"].values, mixture[fish]))


def _fitted(
    data: xr.Dataset, options: FitOptions, priors: Overrides | None, sampler: Sampler
) -> tuple[Fit, Setup, pm.Model]:
    chosen = options.model_dump()
    script = options.script
    if script:
        model = built(build_model, script, data, ("source_share",), priors=priors, **chosen)
        find(model, "log_joint")
        own = {parameter.name: parameter for parameter in parameters_of(model)}
        setup = set_up(data, options, resolve(PARAMETERS, None) | own)
        added = further_quantities(model, build_model(data, **chosen))
    else:
        setup = set_up(data, options, resolve(PARAMETERS, priors))
        model = mixture_model(setup)
        added = []
    mixtures = data["mixture"].values
    baseline = "sampled" if setup.sampled else "integrated"
    fitted = sample(
        model,
        data,
        title=str(mixtures[0]) if len(mixtures) == 1 else f"{len(mixtures)} mixtures",
        analysis=ANALYSIS,
        options=chosen | {"baseline": baseline} | given_priors(priors),
        quantities=[],
        units={"source_share": "1", "log_frequency": "1"},
        log_likelihood=False,
        sampler=sampler,
        script=script,
    )
    posterior = fitted.posterior.assign_coords(group=data["group"].values)
    share = by_chain(flat(posterior["source_share"]) @ setup.groups, posterior, "mixture", "group")
    return fitted.extended(posterior={"share": share}, quantities=["share", *added]), setup, model


def _origins_by_model(model: pm.Model, posterior: xr.Dataset, data: xr.Dataset) -> np.ndarray:
    """Average Bayes' rule over the draws, with an edited model's own probabilities."""
    function = evaluator(model, [find(model, "log_joint")])
    draws = draws_of(model, posterior, _DRAWS_FOR_ORIGINS)
    total = sum(softmax(function(draw)[0], axis=1) for draw in draws)
    return total @ (data["group_of"].values[:, None] == data["group"].values) / len(draws)


def _origins(posterior: xr.Dataset, setup: Setup) -> np.ndarray:
    """Average Bayes' rule over the draws."""
    shares = flat(posterior["source_share"])
    frequencies = flat(posterior["log_frequency"]) if setup.sampled else None
    by_source = setup.likelihood @ setup.weights
    total = np.zeros(())
    chosen = range(0, len(shares), max(1, len(shares) // _DRAWS_FOR_ORIGINS))
    for i in chosen:
        if frequencies is not None:
            by_source = likelihood_given(frequencies[i], setup.copies, setup.offset) @ setup.weights
        joint = shares[i][setup.mixture] * by_source
        total = total + joint / joint.sum(axis=1, keepdims=True)
    return total @ setup.groups / len(chosen)


def shares(fit: Fit, without_foreign: bool = False) -> pd.DataFrame:
    """The table of composition.csv: `mixture`, `group`, `mean`, `sd`, `q2.5` and `q97.5`.

    Parameters
    ----------
    fit
        From `fit`.
    without_foreign
        Leave out the fish that fit no population, and any mixture that has no others.
    """
    fit.require("share", by="stock composition")
    table = interval(fit.posterior["share"]).drop(columns="q50")
    if not without_foreign:
        return table
    fish = origins(fit)
    if "foreign" not in fish:
        raise InputError("This fit did not score its fish. Fit it again.")
    if WITHOUT in fit.tree.children:
        again = fit.tree[WITHOUT].to_dataset().to_dataframe().set_index(["mixture", "group"])
        table = table.set_index(["mixture", "group"])
        table.update(again)
        table = table.reset_index()
    return table[table["mixture"].isin(fish["mixture"][~fish["foreign"]])].reset_index(drop=True)


def origins(fit: Fit) -> pd.DataFrame:
    """Each fish's `likeliest` group, its `probability`, and `p_GROUP` for every group.

    Those take it that the fish is from the baseline. Its `fit_score` is at least the chance that a
    population has so odd a genotype, and it is `foreign` if that is under 0.01 in all of them.
    """
    fit.require("share", by="stock composition")
    by_fish = fit.tree["origins"].to_dataset()
    chances = by_fish["probability"].values
    data = fit.data
    groups = data["group"].values
    first = {
        "mixture": data["mixture_of"].values,
        "fish": data["fish_name"].values,
        "likeliest": groups[chances.argmax(axis=1)],
        "probability": chances.max(axis=1),
    }
    table = pd.DataFrame(first | {f"p_{g}": p for g, p in zip(groups, chances.T, strict=True)})
    if "fit_score" not in by_fish:
        return table
    scores = by_fish["fit_score"].values
    return table.assign(fit_score=scores, foreign=scores < LEAST_SCORE)
