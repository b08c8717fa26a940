"""Abundance, biomass and early mortality: computed from the draws, and given as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import by_chain, flat, interval
from salmon_bayes.ocean_biomass import equations as eq
from salmon_bayes.ocean_biomass.data import brood_years, can_reach_age_1, cohort_of
from salmon_bayes.ocean_biomass.model import closed_returns, lengths
from salmon_bayes.ocean_biomass.shares import with_other_groups
from salmon_bayes.ocean_biomass.weights import line_draws

ANALYSIS = "ocean-biomass"
_LEVELS = ("year", "age", "group")
_GIVEN = ("returns", "predicted_returns", "predicted_log_sd", "prior_length", "prior_length_sd")


def derive(posterior: xr.Dataset, data: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Give eq. 1-6 for every draw."""
    draws = {str(name): flat(variable) for name, variable in posterior.items()}
    given = {name: data[name].fillna(0).values for name in _GIVEN}
    cohorts = eq.at_sea(closed_returns(given, draws["closure_raw"]), draws["mortality"])
    known = cohorts[:, cohort_of(data), np.arange(data.sizes["age"])]
    fish = eq.all_groups(known, draws["known_share"])
    share = with_other_groups(data, draws["known_share"], rng)
    mean, sd = lengths(given, draws["length_shift"], draws["length_spread"])
    intercept, slope = line_draws(data, len(fish), rng)
    length = data["length"].values
    weight = eq.weight_at(length, intercept[..., None, None], slope[:, None, None, None])
    tonnes = eq.biomass(
        fish, eq.length_shares(length, float(data["class_width"]), mean, sd), weight
    )

    usable = can_reach_age_1(data)
    like = posterior.assign_coords(group=data["group"].values, brood_year=brood_years(data)[usable])
    found = {
        "total_biomass": by_chain(tonnes.sum(axis=-1), like, "year", units="t"),
        "total_abundance": by_chain(fish.sum(axis=-1), like, "year", units="fish"),
        "biomass": by_chain(tonnes[..., None] * share, like, *_LEVELS, units="t"),
        "abundance": by_chain(fish[..., None] * share, like, *_LEVELS, units="fish"),
        "mean_length": by_chain(mean, like, "year", "age", units="mm"),
        "sd_length": by_chain(sd, like, "year", "age", units="mm"),
        "weight_intercept": by_chain(intercept, like, "year", units="ln g"),
        "weight_slope": by_chain(slope, like),
    }
    if usable.any():
        rate = eq.early_mortality(data["releases"].values[usable], cohorts[:, usable, 0])
        found["early_mortality"] = by_chain(rate, like, "brood_year")
    return xr.Dataset(found)


def catchable_draws(fit: Fit) -> np.ndarray:
    """Give the fish that the trawl can take, by draw, year, age and length class."""
    posterior, length = fit.posterior, fit.data["length"].values
    mean, sd = flat(posterior["mean_length"]), flat(posterior["sd_length"])
    curve = (flat(posterior[n])[:, None, None, None] for n in ("selection_length", "selection_sd"))
    return eq.catchable(
        flat(posterior["abundance"]).sum(axis=-1),
        eq.length_shares(length, float(fit.data["class_width"]), mean, sd),
        eq.selectivity(length, *curve),
    )


def checked(fit: Fit) -> Fit:
    """Refuse a fit of another analysis."""
    if fit.analysis != ANALYSIS:
        raise InputError(f"This is a fit of {fit.analysis}. Give one of {ANALYSIS}.")
    return fit


def _table(fit: Fit, name: str, by: str | Sequence[str]) -> pd.DataFrame:
    kept = ["year", *(choose("level", d, _LEVELS) for d in ([by] if isinstance(by, str) else by))]
    draws = checked(fit).posterior[name]
    return interval(draws.sum([d for d in _LEVELS if d not in kept])).assign(units=draws.units)


def biomass(fit: Fit, by: str | Sequence[str] = "year") -> pd.DataFrame:
    """Give the biomass of immature fish in each year, in tonnes.

    Parameters
    ----------
    fit
        A fit from `ocean_biomass.fit`.
    by
        "age" or "group", or a list of both, to divide each year's total.

    Returns
    -------
    pandas.DataFrame
        `mean`, `sd`, `q2.5`, `q50` and `q97.5`.
    """
    return _table(fit, "biomass", by)


def abundance(fit: Fit, by: str | Sequence[str] = "year") -> pd.DataFrame:
    """Give the number of immature fish, as `biomass` gives their weight."""
    return _table(fit, "abundance", by)
