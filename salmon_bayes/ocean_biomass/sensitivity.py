"""The paper's sensitivity run: fix the trawl's selection length low, and then high."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import pandas as pd

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.priors import Prior
from salmon_bayes.inference.refitting import compare_refits, priors_of, script_of
from salmon_bayes.ocean_biomass import fitting
from salmon_bayes.ocean_biomass.abundance import checked
from salmon_bayes.options import Nuts

BASE = "Estimated"
_SHOWN = ("total_biomass", "early_mortality", "mortality", "catchability", "selection_")


def selection_prior(fit: Fit) -> Prior:
    """The fit's prior on the selection length."""
    if "selection_length" not in fit.priors:
        raise InputError("The model has no Parameter 'selection_length' to fix. Keep that name.")
    return fit.priors["selection_length"].prior


def limits(prior: Prior) -> tuple[float, ...]:
    """The 95% limits of the prior on the selection length."""
    if prior.family == "Fixed":
        raise InputError("selection_length is fixed, so it has no limits. Give lengths to try.")
    return tuple(map(float, prior.scipy().ppf([0.025, 0.975]).round(1)))


def _held(prior: Prior) -> Prior:
    """Hold the selection SD at the centre of its prior, as the paper's runs do."""
    if prior.family == "Fixed":
        return prior
    centre = prior.arguments.get("mu", 0) if prior.family == "TruncatedNormal" else 0
    centre = centre if centre > 0 else prior.scipy().median()
    # To within 0.1%: a Fixed prior would give another graph, and so another compilation.
    return Prior("TruncatedNormal", centre, centre / 1000, 0, math.inf)


def _rows(fit: Fit) -> pd.DataFrame:
    table = fit.summary().drop(columns=["ess_bulk", "r_hat"])
    agrees = all(
        fit.diagnostics[c].status == "pass" for c in ("length_fit", "composition_conflict")
    )
    kept = table[table["quantity"].str.startswith(_SHOWN)]
    return kept.assign(fits_the_data=agrees)


def selectivity_sensitivity(
    fit: Fit, lengths: Sequence[float] | None = None, *, workers: int = 1
) -> pd.DataFrame:
    """Fit again with the 50% selection length fixed, and gather mortality and biomass.

    As in the paper, these runs also hold the selection SD at the centre of its prior.

    Parameters
    ----------
    fit
        A fit from `ocean_biomass.fit`. Its other priors and its settings serve every run.
    lengths
        The selection lengths to try, in mm. By default the 95% limits of the prior.
    workers
        Local processes. Inside `salmon_bayes.cluster`, runs go to Dask.

    Returns
    -------
    pandas.DataFrame
        Rows of the summary by `run`, with whether it `converged`, and whether it passed the
        checks on lengths and composition (`fits_the_data`). `plots.sensitivity` draws it.
    """
    stated = checked(fit).priors
    lengths = limits(selection_prior(fit)) if lengths is None else lengths
    priors = priors_of(fit)
    if "selection_sd" in stated:
        priors["selection_sd"] = _held(stated["selection_sd"].prior)
    settings = asdict(fit.sampler or fitting.SAMPLER.updated(Nuts())) | {"progress": False}
    settings |= {name: fit.options[name] for name in ("catch", "design_effect")}
    refit = partial(fitting.fit, fit.data, script=script_of(fit), **settings)
    refits = {
        f"Fixed at {length:g} mm": partial(
            refit, priors=priors | {"selection_length": Prior("Fixed", length)}
        )
        for length in lengths
    }
    return compare_refits(_rows, (BASE, fit), refits, workers=workers)
