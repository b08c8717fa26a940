"""The return-at-age model of Fukuwaka et al. (2010), eq. 1-11.

To change the model, edit a copy of this file and name it as `script` under [model]. Biomass is
worked out from the variables that are `named` here, and a parameter that you add joins the summary.
"""

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.inference.evaluating import named
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.ocean_biomass import equations as eq
from salmon_bayes.ocean_biomass.data import check_survey, cohort_of, sampled_by_year
from salmon_bayes.ocean_biomass.effective_counts import EffectiveMultinomial
from salmon_bayes.ocean_biomass.options import ModelOptions
from salmon_bayes.ocean_biomass.paper import constant, mean_and_sd
from salmon_bayes.ocean_biomass.reparameterized import for_nuts
from salmon_bayes.ocean_biomass.shares import known_share_prior
from salmon_bayes.options import keywords


def _positive(name: str, meaning: str, units: str) -> Parameter:
    return Parameter(
        name, Prior("TruncatedNormal", *mean_and_sd(name), 0, np.inf), meaning, units, 0
    )


PARAMETERS = (
    _positive("mortality", "Instantaneous mortality from an age to the next", "per year"),
    Parameter(
        "catchability",
        Prior("Uniform", constant("catchability_lower"), constant("catchability_upper")),
        "Share of the catchable fish in a tow's path that it takes",
        lower=0,
    ),
    Parameter(
        "selection_length",
        Prior("Normal", *mean_and_sd("selection_length")),
        "Length at which half the fish are catchable",
        "mm",
    ),
    _positive("selection_sd", "SD of the probit selection curve", "mm"),
    Parameter(
        "catch_precision",
        Prior("Gamma", constant("catch_variance_shape"), constant("catch_variance_scale")),
        "1 / variance of ln(catch), or the negative binomial's size",
        lower=0,
    ),
    Parameter("length_shift", Prior("Normal", 0, 1), "Mean length less its prior mean, in SDs"),
    Parameter(
        "length_spread",
        Prior("LogNormal", 0, 0.3),
        "SD of length over its prior value (assumed)",
        lower=0,
    ),
)
TINY = 1e-250
"""Added to the fish of each class, so that none has a probability of 0."""


@keywords
@for_nuts  # Changes how the sampler moves, and never the posterior.
def build_model(
    data: xr.Dataset, *, options: ModelOptions, priors: Overrides | None = None
) -> pm.Model:
    """Build the return-at-age model in PyMC, to change it or to sample it yourself.

    Parameters
    ----------
    data
        A Dataset from `read_data` or `simulate`.
    priors
        As for `fit`.
    generative
        Leave out the changes of variable that ease the work of NUTS.
    """
    prior = resolve(PARAMETERS, priors)
    check_survey(data, options.catch)
    coords = {
        dim: data[dim].values for dim in ("year", "age", "length", "entry_year", "return_age")
    }
    by_age = ("year", "age")

    def given(name: str) -> pm.Data:
        values = data[name].fillna(0).values.astype(float)
        return pm.Data(name, values, dims=data[name].dims)

    with pm.Model(coords=coords | {"tow": range(data.sizes["tow"])}, check_bounds=False) as model:
        # Eq. 1: the known group's fish at sea, worked back from their returns. Those that have
        # yet to return are predicted, with a standard normal error for each cohort.
        closure_error = pm.Normal("closure_raw", dims="entry_year")
        returns = eq.closed_returns(
            given("returns"), given("predicted_returns"), given("predicted_log_sd"), closure_error
        )
        mortality = prior["mortality"].create(dims="age")
        cohorts = named("known_at_sea", eq.at_sea(returns, mortality))
        cell = cohort_of(data) * data.sizes["age"] + np.arange(data.sizes["age"])
        known = cohorts.ravel()[pm.Data("cohort_and_age", cell, dims=by_age)]

        # Eq. 3: all groups, from the known group's share in the genetic samples.
        a, b = known_share_prior(data)
        share_a = pm.Data("share_a", a, dims=by_age)
        share_b = pm.Data("share_b", b, dims=by_age)
        known_share = pm.Beta("known_share", share_a, share_b, dims=by_age)
        abundance = named("all_at_sea", eq.all_groups(known, known_share))

        # Eq. 5: length at age is normal.
        length = pm.Data("midpoints", data["length"].values, dims="length")
        shift = prior["length_shift"].create(dims=by_age)
        spread = prior["length_spread"].create(dims=by_age)
        mean, sd = eq.lengths(given("prior_length"), given("prior_length_sd"), shift, spread)
        mean_length = named("mean_length", mean)
        sd_length = named("sd_length", sd)
        at_length = named(
            "at_length", eq.length_shares(length, given("class_width"), mean_length, sd_length)
        )

        # Eq. 9: the trawl's selectivity is a probit curve.
        selection_sd = prior["selection_sd"].create()
        selection_length = prior["selection_length"].create()
        selectivity = named("selectivity", eq.selectivity(length, selection_length, selection_sd))
        catchable = eq.catchable(abundance, at_length, selectivity) + TINY
        total = catchable.sum(axis=(1, 2))

        # Eq. 7-8: ages and lengths. A year's tows share their probabilities, and so are summed.
        counts = sampled_by_year(data).values / options.design_effect
        sampled = pm.Data("sampled", counts, dims=(*by_age, "length"))
        EffectiveMultinomial(
            "samples",
            n=sampled.sum(axis=(1, 2)),
            p=catchable / total[:, None, None],
            observed=sampled,
            dims=(*by_age, "length"),
        )

        # Eq. 10-11: the catch of each tow.
        year = pm.Data("year_of", np.searchsorted(data["year"], data["year_of"]), dims="tow")
        swept = pm.Data("swept_share", (data["swept_area"] / data["total_area"]).values, dims="tow")
        catchability = prior["catchability"].create()
        expected = eq.expected_catch(catchability, swept, total[year])
        precision = prior["catch_precision"].create(dims="year")[year]
        if options.catch == "lognormal":
            caught = pm.Data("caught", data["catch"].values.astype(float), dims="tow")
            pm.LogNormal(
                "catch", pm.math.log(expected), precision**-0.5, observed=caught, dims="tow"
            )
        else:
            caught = pm.Data("caught", data["catch"].values.astype(np.int64), dims="tow")
            pm.NegativeBinomial("catch", mu=expected, alpha=precision, observed=caught, dims="tow")
    return model
