"""Fit the return-at-age model, and add biomass and the checks."""

from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain
from salmon_bayes.ocean_biomass import checks
from salmon_bayes.ocean_biomass.abundance import ANALYSIS, catchable_draws, derive
from salmon_bayes.ocean_biomass.model import build_model

SAMPLER = Sampler(draws=1500, tune=600, target_accept=0.95, low_rank=True, jitter=0.3)
_QUANTITIES = (
    *("total_biomass", "total_abundance", "early_mortality", "mortality", "catchability"),
    *("selection_length", "selection_sd", "catch_precision", "weight_intercept", "weight_slope"),
    *("known_share", "mean_length", "sd_length"),
)


def fit(
    data: xr.Dataset,
    *,
    catch: str = "lognormal",
    design_effect: float = 1,
    priors: Overrides | None = None,
    seed: int | None = None,
    **sampling: Any,
) -> Fit:
    """Estimate the abundance and biomass of immature fish from returns at age and a survey.

    Parameters
    ----------
    data
        A Dataset from `read_data` or `simulate`.
    catch : {"lognormal", "negative-binomial"}
        The error of a tow's catch. Only the second can take empty tows.
    design_effect
        How many sampled fish are worth one independent fish, as those of a tow are alike.
    priors
        By parameter, as ``{"mortality": "Normal(0.3, 0.1)"}``. The defaults are the paper's.
    seed
        One seed gives the same draws. If None, a new one is drawn and saved.
    **sampling
        Settings of NUTS: `draws`, `tune`, `chains`, `target_accept`, `progress`.
    """
    options = {"catch": catch, "design_effect": design_effect}
    model, sampler = (
        build_model(data, priors=priors, **options),
        SAMPLER.updated(seed=seed, **sampling),
    )
    years = data["year"].values
    fitted = sample(
        model,
        data,
        title=f"survey of {years[0]}" + f"-{years[-1]}" * (len(years) > 1),
        analysis=ANALYSIS,
        options=options,
        quantities=[],
        units={"known_share": "1"},
        log_likelihood=False,
        sampler=sampler,
    )
    rng = np.random.default_rng(sampler.seed)
    derived = derive(fitted.posterior, data, rng)
    shown = [name for name in _QUANTITIES if name in derived or name in fitted.posterior]
    fitted = fitted.extended(posterior=derived, quantities=shown)
    catchable = catchable_draws(fitted)
    again = checks.replicate_catches(fitted, catchable, rng).astype(np.float32)
    catches = by_chain(again, fitted.posterior, "tow", units="fish")
    return fitted.extended(
        groups={"posterior_predictive": xr.Dataset({"catch": catches})},
        checks=[
            *checks.inherited_checks(data),
            checks.composition_check(fitted),
            checks.clustering_check(data, design_effect),
            checks.length_check(fitted, catchable, rng),
        ],
    )
