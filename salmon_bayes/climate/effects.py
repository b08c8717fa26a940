"""Effects by ecosystem and by stock: in SDs, in the covariates' own units, and in percent."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.climate.design import SPAWNERS, design_of, options_of, term_values
from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, interval

COMBINED = "combined"
_VARIABLES = {"ecosystem": "mu_effect", "stock": "effect"}


def percent_change(change_in_log: xr.DataArray) -> xr.DataArray:
    """Turn a change in ln(R/S) into a percent change in recruits per spawner."""
    return 100 * xr.ufuncs.expm1(change_in_log)


def describe(fit: Fit, covariate: str, what: str = "label") -> str:
    """The `label` or `covariate_units` of a covariate, as the fit used it."""
    source = options_of(fit).use.get(covariate, covariate)
    if source == SPAWNERS and source not in fit.data["covariate"].values:
        return "Spawners" if what == "label" else "fish"
    return str(fit.data[what].sel(covariate=source).item())


def label(fit: Fit, term: str) -> str:
    """Name a term for a reader."""
    return "Combined" if term == COMBINED else " × ".join(describe(fit, c) for c in term.split(":"))


def effect_draws(fit: Fit, by: str = "ecosystem") -> xr.DataArray:
    """The draws of each term, and of their sum: every covariate 1 SD above its mean."""
    name = _VARIABLES[choose("level", by, _VARIABLES)]
    fit.require(name, by="the climate analysis")
    draws = fit.posterior[name]
    known = set(fit.data["covariate"].values)
    without_spawners = [set(term.split(":")) <= known for term in draws["term"].values.tolist()]
    total = draws.isel(term=without_spawners).sum("term").expand_dims(term=[COMBINED])
    return xr.concat([draws, total], "term").transpose(*SAMPLE, by, "term")


def mean_effects(fit: Fit, years: tuple[int, int] | None) -> xr.DataArray:
    """Each ecosystem's effects over these brood years. Beyond its broods, the nearest hold."""
    if years is None or "period_effect" not in fit.posterior:
        return fit.posterior["mu_effect"]
    design = design_of(fit)
    weights = np.zeros(design.period_broods.shape)
    for i, own in enumerate(weights):
        fitted = design.brood_year[design.ecosystem[design.stock] == i]
        within = np.arange(years[0], years[1] + 1).clip(fitted.min(), fitted.max())
        np.add.at(own, np.searchsorted(design.starts, within, side="right") - 1, 1 / within.size)
    by_period = fit.posterior["period_effect"] * xr.DataArray(weights, dims=("ecosystem", "period"))
    return by_period.sum("period")


def effects_over_time(fit: Fit) -> pd.DataFrame:
    """The effect of each term on ln(recruits per spawner), era by era or year by year.

    Parameters
    ----------
    fit
        A fit from `climate.fit`, with `eras` or `drift`.

    Returns
    -------
    pandas.DataFrame
        By `ecosystem`, `covariate` and period (`first_brood` to `last_brood`): the number of
        `broods`; the effect per SD as `mean`, `sd`, `q2.5`, `q50` and `q97.5`; and its
        `percent_change`. A period in which an ecosystem has no brood has no row.
    """
    design = design_of(fit)
    if not design.starts:
        raise InputError("This fit's effects are constant. Fit with eras=[1976] or drift=True.")
    fit.require("period_effect", by="effects_over_time")
    draws = fit.posterior["period_effect"]
    table = interval(draws).assign(percent_change=interval(percent_change(draws))["mean"])
    rows = design.frame().assign(period=np.array(design.starts)[design.period])
    spans = rows.groupby(["ecosystem", "period"])["brood_year"].agg(
        first_brood="min", last_brood="max", broods="size"
    )
    table = table.merge(spans.reset_index()).rename(columns={"term": "covariate"})
    labels = ["ecosystem", "covariate", *spans.columns]
    return table[[*labels, "mean", "sd", "q2.5", "q50", "q97.5", "percent_change"]]


def effects(fit: Fit, by: str = "ecosystem") -> pd.DataFrame:
    """The effect of each term on ln(recruits per spawner), with 95% intervals.

    Parameters
    ----------
    fit
        A fit from `climate.fit`. If its effects change over time, these are their means.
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
    design = design_of(fit)
    draws = effect_draws(fit, by)
    scale = design.scale
    if by == "ecosystem":
        scale = scale.groupby(design.ecosystem_of, observed=True).mean()
    sizes = np.column_stack([term_values(design.terms, dict(scale)), np.full(len(scale), np.nan)])
    units = {
        term: " × ".join(describe(fit, name, "covariate_units") for name in term.split(":"))
        for term in design.terms
    }
    per_sd = interval(draws)
    percent = interval(percent_change(draws))
    table = per_sd[[by, "term", "q2.5", "mean", "q97.5"]].rename(columns={"term": "covariate"})
    table["percent_change"] = percent["mean"]
    table[["percent_q2.5", "percent_q97.5"]] = percent[["q2.5", "q97.5"]]
    table["probability_negative"] = (draws < 0).mean(SAMPLE).values.ravel()
    table["sd_size"] = sizes.ravel()
    table["units"] = table["covariate"].map(units)
    natural = per_sd[["mean", "q2.5", "q97.5"]].div(table["sd_size"], axis=0)
    table[["per_unit", "per_unit_q2.5", "per_unit_q97.5"]] = natural
    if by == "stock":
        table.insert(1, "ecosystem", np.repeat(np.asarray(design.ecosystem_of), sizes.shape[1]))
    return table
