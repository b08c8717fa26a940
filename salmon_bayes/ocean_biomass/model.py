"""The return-at-age model of Fukuwaka et al. (2010), eq. 1-11."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inference.generative import as_written, tally
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.ocean_biomass import equations as eq
from salmon_bayes.ocean_biomass import geometry
from salmon_bayes.ocean_biomass.data import cohort_of, sampled_by_year
from salmon_bayes.ocean_biomass.options import ModelOptions
from salmon_bayes.ocean_biomass.paper import constant, mean_and_sd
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
_TINY = 1e-250


@keywords
def build_model(
    data: xr.Dataset,
    *,
    settings: ModelOptions,
    priors: Overrides | None = None,
    generative: bool = False,
) -> pm.Model:
    """Build the PyMC model that `fit` samples, to change it or to sample it yourself.

    Parameters
    ----------
    data
        A Dataset from `read_data` or `simulate`.
    priors
        As for `fit`.
    generative
        Give the same model in the form that simulates data, for PyMC's prior and posterior
        predictive sampling. It is slow to fit.
    """
    p = resolve(PARAMETERS, priors)
    _check(data, settings)
    counts = sampled_by_year(data) / settings.design_effect
    coords = {name: data[name].values for name in ("year", "age", "entry_year")}
    with pm.Model(coords=coords | {"tow": range(data.sizes["tow"])}, check_bounds=False) as model:
        given = {
            name: pm.Data(name, data[name].fillna(0).values.astype(float))
            for name in (
                *("returns", "predicted_returns", "predicted_log_sd", "class_width"),
                *("prior_length", "prior_length_sd"),
            )
        }
        length, by_age = pm.Data("midpoints", data["length"].values), ("year", "age")
        mortality = geometry.near_its_prior(p["mortality"], 0.04, dims="age")
        still_out = pm.Normal("closure_raw", dims="entry_year")
        known = eq.at_sea(closed_returns(given, still_out), mortality)
        cells = cohort_of(data) * data.sizes["age"] + np.arange(data.sizes["age"])
        a, b = known_share_prior(data)
        share = pm.Beta("known_share", pm.Data("share_a", a), pm.Data("share_b", b), dims=by_age)
        abundance = eq.all_groups(known.ravel()[pm.Data("cells", cells)], share)

        shift, spread = (p[name].create(dims=by_age) for name in ("length_shift", "length_spread"))
        at_length = eq.length_shares(length, given["class_width"], *lengths(given, shift, spread))
        selection_sd = geometry.near_its_prior(p["selection_sd"], 8.0)
        if generative:
            selection_length = as_written(p["selection_length"])
        else:
            selection_length = geometry.selection_length(
                p["selection_length"], selection_sd, counts
            )
        selected = eq.selectivity(length, selection_length, selection_sd)
        catchable = eq.catchable(abundance, at_length, selected) + _TINY
        total = catchable.sum(axis=(1, 2))

        # Eq. 7-8. A year's tows share their probabilities, so their counts can be summed.
        if generative:
            shares = (catchable / total[:, None, None]).reshape((data.sizes["year"], -1))
            tally("samples", shares, counts.values.reshape(data.sizes["year"], -1))
        else:
            sampled = pm.Data("sampled", counts.values)
            in_year = pm.Data("sampled_in_year", counts.values.sum(axis=(1, 2)))
            pm.Potential(
                "samples", (sampled * pt.log(catchable)).sum() - (in_year * pt.log(total)).sum()
            )

        year = pm.Data("year_of", np.searchsorted(data["year"], data["year_of"]))
        swept = pm.Data("swept_share", (data["swept_area"] / data["total_area"]).values)
        expected = eq.expected_catch(p["catchability"].create(), swept, total[year])
        precision = p["catch_precision"].create(dims="year", start=2.0)[year]
        if settings.catch == "lognormal":
            caught = pm.Data("caught", data["catch"].values.astype(float))
            pm.LogNormal("catch", pt.log(expected), precision**-0.5, observed=caught, dims="tow")
        else:
            caught = pm.Data("caught", data["catch"].values.astype(np.int64))
            pm.NegativeBinomial("catch", mu=expected, alpha=precision, observed=caught, dims="tow")
    return model


def closed_returns(data: Any, still_out: Numeric) -> Numeric:
    """Add to each cohort's known returns those predicted, at a standard normal `still_out`."""
    sd = data["predicted_log_sd"]
    factor = namespace(still_out).exp(sd * still_out - sd**2 / 2)
    return data["returns"] + data["predicted_returns"] * factor[..., None]


def lengths(data: Any, shift: Numeric, spread: Numeric) -> tuple[Numeric, Numeric]:
    """Give the mean and SD of length at age, in mm."""
    return data["prior_length"] + data["prior_length_sd"] * shift, data["prior_length_sd"] * spread


def _check(data: xr.Dataset, options: ModelOptions) -> None:
    if not isinstance(data, xr.Dataset) or "sampled" not in data:
        raise InputError("Give the Dataset that ocean_biomass.read_data or simulate returns.")
    if options.catch == "lognormal" and (empty := int((data["catch"] == 0).sum())):
        raise InputError(
            f"{data.attrs.get('first_empty_tow') or 'The survey'}: the tow is empty ({empty} of "
            f"{data.sizes['tow']} are), and a lognormal catch cannot be 0. Keep such tows, and "
            'use catch = "negative-binomial" under [model].'
        )
