"""Abundance, biomass and early mortality: computed from the draws, and given as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import by_chain, flat, interval
from salmon_bayes.ocean_biomass import equations as eq
from salmon_bayes.ocean_biomass.data import brood_years, can_reach_age_1, cohort_of
from salmon_bayes.ocean_biomass.shares import with_other_groups
from salmon_bayes.ocean_biomass.weights import line_draws

ANALYSIS = "ocean-biomass"
_LEVELS = ("year", "age", "group")
STATES = {
    "known_at_sea": ("entry_year", "age"),
    "all_at_sea": ("year", "age"),
    "mean_length": ("year", "age"),
    "sd_length": ("year", "age"),
    "at_length": ("year", "age", "length"),
    "selectivity": ("length",),
}
"""What the results need of the model, with its dimensions."""


def states(posterior: xr.Dataset, data: xr.Dataset) -> dict[str, np.ndarray]:
    """The draws of the `STATES`: as an edited model stored them, or else by eq. 1, 3, 5 and 9."""
    draws = {str(name): flat(variable) for name, variable in posterior.items()}
    if STATES.keys() <= draws.keys():
        return {name: draws[name] for name in STATES}
    names = ("returns", "predicted_returns", "predicted_log_sd")
    known, predicted, log_sd = (data[name].fillna(0).values for name in names)
    returns = eq.closed_returns(known, predicted, log_sd, draws["closure_raw"])
    cohorts = eq.at_sea(returns, draws["mortality"])
    surveyed = cohorts[:, cohort_of(data), np.arange(data.sizes["age"])]
    mean, sd = eq.lengths(
        data["prior_length"].values,
        data["prior_length_sd"].values,
        draws["length_shift"],
        draws["length_spread"],
    )
    length = data["length"].values
    curve = (draws[name][:, None] for name in ("selection_length", "selection_sd"))
    return {
        "known_at_sea": cohorts,
        "all_at_sea": eq.all_groups(surveyed, draws["known_share"]),
        "mean_length": mean,
        "sd_length": sd,
        "at_length": eq.length_shares(length, float(data["class_width"]), mean, sd),
        "selectivity": eq.selectivity(length, *curve),
    }


def derive(posterior: xr.Dataset, data: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Abundance, biomass and early mortality (eq. 2, 4 and 6), for every draw."""
    state = states(posterior, data)
    fish = state["all_at_sea"]
    share = with_other_groups(data, flat(posterior["known_share"]), rng)
    intercept, slope = line_draws(data, len(fish), rng)
    length = data["length"].values
    weight = eq.weight_at(length, intercept[..., None, None], slope[:, None, None, None])
    tonnes = eq.biomass(fish, state["at_length"], weight)

    usable = can_reach_age_1(data)
    like = posterior.assign_coords(group=data["group"].values, brood_year=brood_years(data)[usable])
    found = {
        "total_biomass": by_chain(tonnes.sum(axis=-1), like, "year", units="t"),
        "total_abundance": by_chain(fish.sum(axis=-1), like, "year", units="fish"),
        "biomass": by_chain(tonnes[..., None] * share, like, *_LEVELS, units="t"),
        "abundance": by_chain(fish[..., None] * share, like, *_LEVELS, units="fish"),
        "mean_length": by_chain(state["mean_length"], like, "year", "age", units="mm"),
        "sd_length": by_chain(state["sd_length"], like, "year", "age", units="mm"),
        "weight_intercept": by_chain(intercept, like, "year", units="ln g"),
        "weight_slope": by_chain(slope, like),
    }
    if usable.any():
        rate = eq.early_mortality(
            data["releases"].values[usable], state["known_at_sea"][:, usable, 0]
        )
        found["early_mortality"] = by_chain(rate, like, "brood_year")
    return xr.Dataset(found)


def catchable_draws(fit: Fit) -> np.ndarray:
    """The fish that the trawl can take, by draw, year, age and length class."""
    state = states(fit.posterior, fit.data)
    return eq.catchable(
        state["all_at_sea"], state["at_length"], state["selectivity"][:, None, None]
    )


def checked(fit: Fit) -> Fit:
    """Refuse a fit that has no biomass."""
    fit.require("abundance", "biomass", by="the ocean-biomass analysis")
    return fit


def _table(fit: Fit, name: str, by: str | Sequence[str]) -> pd.DataFrame:
    kept = ["year", *(choose("level", d, _LEVELS) for d in ([by] if isinstance(by, str) else by))]
    draws = checked(fit).posterior[name]
    return interval(draws.sum([d for d in _LEVELS if d not in kept])).assign(units=draws.units)


def biomass(fit: Fit, by: str | Sequence[str] = "year") -> pd.DataFrame:
    """The biomass of immature fish in each year, in tonnes.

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
    """The number of immature fish, as `biomass` gives their weight."""
    return _table(fit, "abundance", by)
