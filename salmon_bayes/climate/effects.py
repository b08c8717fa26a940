"""Effects by ecosystem and by stock: in SDs, in the covariates' own units, and in percent."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.climate.design import design_of, options_of, term_values
from salmon_bayes.errors import choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, interval

COMBINED = "combined"
_VARIABLES = {"ecosystem": "mu_effect", "stock": "effect"}


def percent_change(change_in_log: xr.DataArray) -> xr.DataArray:
    """Turn a change in ln(R/S) into a percent change in recruits per spawner."""
    return 100 * xr.ufuncs.expm1(change_in_log)


def describe(fit: Fit, covariate: str, what: str = "label") -> str:
    """Give the `label` or `covariate_units` of a covariate, as the fit used it."""
    source = options_of(fit).use.get(covariate, covariate)
    return str(fit.data[what].sel(covariate=source).item())


def label(fit: Fit, term: str) -> str:
    """Name a term for a reader."""
    return "Combined" if term == COMBINED else " × ".join(describe(fit, c) for c in term.split(":"))


def effect_draws(fit: Fit, by: str = "ecosystem") -> xr.DataArray:
    """Give the draws of each term, and of their sum: every covariate 1 SD above its mean."""
    draws = fit.posterior[_VARIABLES[choose("level", by, _VARIABLES)]]
    total = draws.sum("term").expand_dims(term=[COMBINED])
    return xr.concat([draws, total], "term").transpose(*SAMPLE, by, "term")


def effects(fit: Fit, by: str = "ecosystem") -> pd.DataFrame:
    """Give the effect of each term on ln(recruits per spawner), with 95% intervals.

    Parameters
    ----------
    fit
        A fit from `climate.fit`.
    by : {"ecosystem", "stock"}
        Whose effects to give.

    Returns
    -------
    pandas.DataFrame
        A row for each term, and for their sum (`combined`), under `covariate`. `q2.5`, `mean` and
        `q97.5` are per SD; `percent_change`, `percent_q2.5` and `percent_q97.5` are the change in
        recruits per spawner; `per_unit`, `per_unit_q2.5` and `per_unit_q97.5` are per one of
        `units`, of which an SD is `sd_size` (for an ecosystem, the mean over its stocks).
    """
    design, draws = design_of(fit), effect_draws(fit, by)
    scale = design.scale
    if by == "ecosystem":
        scale = scale.groupby(design.ecosystem_of, observed=True).mean()
    sizes = np.column_stack([term_values(design.terms, dict(scale)), np.full(len(scale), np.nan)])
    units = {
        term: " × ".join(describe(fit, name, "covariate_units") for name in term.split(":"))
        for term in design.terms
    }
    per_sd, percent = interval(draws), interval(percent_change(draws))
    table = per_sd[[by, "term", "q2.5", "mean", "q97.5"]].rename(columns={"term": "covariate"})
    table["percent_change"] = percent["mean"]
    table[["percent_q2.5", "percent_q97.5"]] = percent[["q2.5", "q97.5"]]
    table["probability_negative"] = (draws < 0).mean(SAMPLE).values.ravel()
    table["sd_size"], table["units"] = sizes.ravel(), table["covariate"].map(units)
    natural = per_sd[["mean", "q2.5", "q97.5"]].div(table["sd_size"], axis=0)
    table[["per_unit", "per_unit_q2.5", "per_unit_q97.5"]] = natural
    if by == "stock":
        table.insert(1, "ecosystem", np.repeat(np.asarray(design.ecosystem_of), sizes.shape[1]))
    return table
