"""Fit the return-at-age model, and add biomass and the checks."""

import numpy as np
import xarray as xr

from salmon_bayes.inference.evaluating import replicates, store
from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.refitting import built, further_quantities, given_priors
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain
from salmon_bayes.ocean_biomass import checks
from salmon_bayes.ocean_biomass.abundance import ANALYSIS, STATES, catchable_draws, derive
from salmon_bayes.ocean_biomass.model import build_model
from salmon_bayes.ocean_biomass.options import FitOptions
from salmon_bayes.options import Nuts, keywords

SAMPLER = Sampler(draws=1500, tune=600, target_accept=0.95, low_rank=True, jitter=0.3)
_NEEDS = ("known_share", "mortality", "catchability", "selection_length", "catch")
_QUANTITIES = (
    *("total_biomass", "total_abundance", "early_mortality", "mortality", "catchability"),
    *("selection_length", "selection_sd", "catch_precision", "weight_intercept", "weight_slope"),
    *("known_share", "mean_length", "sd_length"),
)


@keywords
def fit(
    data: xr.Dataset, *, options: FitOptions, priors: Overrides | None = None, nuts: Nuts
) -> Fit:
    """Estimate the abundance and biomass of immature fish from returns at age and a survey.

    Parameters
    ----------
    data
        A Dataset from `read_data` or `simulate`.
    priors
        By parameter, as ``{"mortality": "Normal(0.3, 0.1)"}``. The defaults are the paper's.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.ocean_biomass.fit(sb.ocean_biomass.simulate(seed=1), seed=1)
    >>> "age" in sb.ocean_biomass.biomass(fit, by=["age"])
    True
    """
    script = options.script
    chosen = options.model_dump()
    sampler = SAMPLER.updated(nuts)
    model = built(build_model, script, data, _NEEDS, priors=priors, **chosen)
    added = []
    if script:
        added = further_quantities(model, build_model(data, **chosen))
        store(model, STATES)
    years = data["year"].values
    fitted = sample(
        model,
        data,
        title=f"survey of {years[0]}" + f"-{years[-1]}" * (len(years) > 1),
        analysis=ANALYSIS,
        options=chosen | given_priors(priors),
        quantities=[],
        units={"known_share": "1"},
        log_likelihood=False,
        sampler=sampler,
        script=script,
    )
    rng = np.random.default_rng(sampler.seed)
    derived = derive(fitted.posterior, data, rng)
    shown = [name for name in _QUANTITIES if name in derived or name in fitted.posterior]
    fitted = fitted.extended(posterior=derived, quantities=[*shown, *added])
    catchable = catchable_draws(fitted)
    if script:
        again = replicates(model, "catch", fitted.posterior, rng)
    else:
        again = checks.replicate_catches(fitted, catchable, rng)
    catches = by_chain(again.astype(np.float32), fitted.posterior, "tow", units="fish")
    return fitted.extended(
        groups={"posterior_predictive": xr.Dataset({"catch": catches})},
        checks=[
            *checks.inherited_checks(data),
            checks.composition_check(fitted),
            checks.clustering_check(data, options.design_effect),
            checks.length_check(fitted, catchable, rng),
        ],
    )
