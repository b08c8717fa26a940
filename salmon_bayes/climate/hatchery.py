"""What hatchery fish cost in productivity, at any level of output and of warming."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from salmon_bayes.climate.design import Design, design_of, options_of, term_values
from salmon_bayes.climate.effects import mean_effects, percent_change
from salmon_bayes.climate.indices import spans
from salmon_bayes.climate.options import HatcheryOptions, ModelOptions
from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.evaluating import draws_of, evaluator, evenly, find
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, flat, interval
from salmon_bayes.options import check_options, keywords

NONLINEAR = "other_terms"
"""The option of a fit that says whether its edited model uses the covariates beyond `effect`."""
_SAVED = "hatchery"
_DRAWS = 400


@keywords
def hatchery_effect(fit: Fit, *, options: HatcheryOptions) -> pd.DataFrame:
    """Compare recruits per spawner with and without hatchery fish among the competitors.

    What is left out is taken from the `[hatchery]` table of the fit, if it had one.

    Parameters
    ----------
    fit
        A fit from `climate.fit`.

    Returns
    -------
    pandas.DataFrame
        By `ecosystem`, `output` and `warming`: the percent change due to the hatchery fish at
        that warming (`percent_change`, `q2.5`, `q97.5`); the change due to both, against no
        hatchery fish and no warming (`total_change`, `total_q2.5`, `total_q97.5`); and whether
        a covariate lies outside the range that was fitted (`extrapolated`).
    """
    chosen = fit.options.get("hatchery", {}) | options.chosen()
    design = design_of(fit)
    model = options_of(fit)
    asked = check_options(HatcheryOptions, chosen)
    contrasts = scenarios(fit.data, model, design, asked)
    response = _response(fit, design, asked.years)
    tables = []
    for labels, settings in contrasts:
        with_fish, without, today = map(response, settings)
        alone = interval(percent_change(with_fish - without))
        total = interval(percent_change(with_fish - today))
        beyond = _outside(fit.data, model, design, list(settings))
        columns = {"percent_change": alone["mean"], "q2.5": alone["q2.5"], "q97.5": alone["q97.5"]}
        columns |= {"total_change": total["mean"], "total_q2.5": total["q2.5"]}
        columns |= {"total_q97.5": total["q97.5"], "extrapolated": beyond}
        tables.append(pd.DataFrame({"ecosystem": alone["ecosystem"], **labels, **columns}))
    return pd.concat(tables, ignore_index=True)


def asked_and_curve(fit: Fit, scenario: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A scenario's table, and the same from no output to twice the most asked for."""
    if not scenario and _SAVED in fit.tree.children:
        table = fit.tree[_SAVED].to_dataset().to_dataframe().reset_index(drop=True)
        on_curve = table.pop("on_curve").astype(bool)
        return table[~on_curve], table[on_curve]
    asked = hatchery_effect(fit, **scenario)
    levels = np.linspace(0, 2 * asked["output"].max() or 1, 9)
    return asked, hatchery_effect(fit, **{**scenario, "output": list(levels)})


def with_scenarios(fit: Fit) -> Fit:
    """Keep the scenarios that only an edited model can give, as a report never runs its code."""
    if not (fit.options.get(NONLINEAR) and "hatchery" in fit.options):
        return fit
    asked, curve = asked_and_curve(fit, {})
    table = pd.concat([asked.assign(on_curve=False), curve.assign(on_curve=True)])
    return fit.extended(groups={_SAVED: table})


type Levels = pd.DataFrame
"""The brood index of each covariate, by stock, in its own units."""


def scenarios(
    data: xr.Dataset, model: ModelOptions, design: Design, options: HatcheryOptions
) -> list[tuple[dict[str, np.ndarray | float], tuple[Levels, Levels, Levels]]]:
    """List each scenario's levels: as asked, without hatchery fish, and without warming too."""
    if model.detrend:
        raise InputError("Detrended covariates have no level to change. Fit without detrend.")
    rival = choose("covariate for `competitors`", options.competitors, design.covariates)
    if any(options.warming):
        choose("covariate for `climate`", options.climate, design.covariates)
    sources = {name: model.use.get(name, name) for name in design.covariates}
    exposure = {name: data["exposure"].sel(covariate=s).values for name, s in sources.items()}
    wild = design.centre.copy()
    if options.years:
        for name, source in sources.items():
            wild[name] = exposure[name] * _period_mean(data, source, options.years)

    parts = data["covariate"].values[data["hatchery_part_of"].values == sources[rival]]
    if not parts.size and options.output is None:
        raise InputError(
            f"No covariate is the hatchery part of '{sources[rival]}'. Give one, with "
            "hatchery_part_of, or give the hatchery `output`."
        )
    actual = np.zeros(len(wild))
    for part in parts:
        by_brood = data["brood_index"].mean("brood_year") / data["exposure"]
        usual = by_brood.sel(covariate=part).values
        actual += _period_mean(data, part, options.years) if options.years else usual
    wild[rival] -= exposure[rival] * actual
    if parts.size and (wild[rival] < 0).any():
        raise InputError(
            f"'{parts[0]}' exceeds '{sources[rival]}', of which it is part. Give both in one unit."
        )

    found = []
    outputs = [np.full(len(wild), level) for level in options.output or ()] or [actual]
    for output, warming in product(outputs, options.warming):
        warm = wild.copy()
        if warming:
            warm[options.climate] += exposure[options.climate] * warming
        stocked = warm.assign(**{rival: warm[rival] + exposure[rival] * output})
        mean_output = pd.Series(output).groupby(design.ecosystem_of, observed=True).mean()
        labels = {"output": mean_output.to_numpy(), "warming": warming}
        found.append((labels, (stocked, warm, wild)))
    return found


def _period_mean(data: xr.Dataset, covariate: str, years: tuple[int, int]) -> np.ndarray:
    if years[0] == 0 or years[1] == 9999:
        raise InputError("The hatchery scenario needs a first and a last year, as 2005-2015.")
    annual = data["annual"].sel(covariate=covariate).reindex(year=range(years[0], years[1] + 1))
    absent = annual.isnull().any("stock")
    if absent.any():
        raise InputError(
            f"Covariate '{covariate}' has no value for {spans(annual['year'].values[absent])}, "
            "which the hatchery scenario needs. Choose years that it covers."
        )
    return annual.mean("year").values


def _in_sd(design: Design, levels: Levels) -> Mapping[str, pd.Series]:
    return dict((levels - design.centre) / design.scale)


def _response(
    fit: Fit, design: Design, years: tuple[int, int] | None
) -> Callable[[Levels], xr.DataArray]:
    """A function from levels to their part in ln(R/S), by draw and ecosystem.

    It applies each ecosystem's mean effects to the mean of its stocks' terms.
    """
    effect = mean_effects(fit, years).stack(sample=SAMPLE).reset_index("sample", drop=True)
    others = None
    nonlinear = fit.options.get(NONLINEAR)
    if fit.analysis == "custom-model":
        nonlinear = has_other_terms(fit, fit.model)
    if nonlinear:
        effect = effect.isel(sample=evenly(effect.sizes["sample"], _DRAWS))
        others = _other_terms(fit, fit.model, _DRAWS)
    rows = design.ecosystem[design.stock] == np.arange(effect.sizes["ecosystem"])[:, None]

    def response(levels: Levels) -> xr.DataArray:
        terms = term_values(design.terms, _in_sd(design, levels))
        means = pd.DataFrame(terms).groupby(design.ecosystem).mean().to_numpy()
        linear = (effect * xr.DataArray(means, dims=("ecosystem", "term"))).sum("term")
        if others is None:
            return linear
        more = rows @ others(terms[design.stock]).T / rows.sum(axis=1, keepdims=True)
        return linear + xr.DataArray(more, dims=("ecosystem", "sample"))

    return response


def _other_terms(fit: Fit, model: pm.Model, count: int) -> Callable[[np.ndarray], np.ndarray]:
    """A function from the broods' terms to their expected ln(R/S) less the usual effects' part."""
    design = design_of(fit)
    draws = draws_of(model, fit.posterior, count)
    function = evaluator(model, [find(model, "expected")], ["terms"])
    chosen = evenly(len(flat(fit.posterior["effect"])), count)
    slopes = flat(fit.posterior["effect"])[chosen][:, design.stock]
    if "period_effect" in fit.posterior:
        change = flat(fit.posterior["period_effect"] - fit.posterior["mu_effect"])[chosen]
        slopes = slopes + change.swapaxes(2, 3)[:, design.ecosystem[design.stock], design.period]

    def others(terms: np.ndarray) -> np.ndarray:
        expected = [function(draw | {"terms": terms})[0] for draw in draws]
        return expected - (slopes * terms).sum(axis=-1)

    return others


def has_other_terms(fit: Fit, model: pm.Model) -> bool:
    """Whether the covariates move the model's expected ln(R/S) other than through `effect`."""
    others = _other_terms(fit, model, 2)
    terms = design_of(fit).term_values
    return not np.allclose(others(terms), others(0 * terms), atol=1e-8)


def _outside(
    data: xr.Dataset, model: ModelOptions, design: Design, settings: list[Levels]
) -> np.ndarray:
    """Whether an ecosystem's mean level of any covariate is beyond those of its fitted broods."""
    ecosystem = design.ecosystem_of
    beyond = np.zeros(len(design.ecosystem_of.categories), bool)
    rows = {"stock": design.stocks[design.stock], "brood_year": design.brood_year}
    for name in design.covariates:
        index = data["brood_index"].sel(covariate=model.use.get(name, name))
        seen = pd.Series(index.sel({k: xr.DataArray(v) for k, v in rows.items()}).values)
        ranges = seen.groupby(ecosystem.codes[design.stock]).agg(["min", "max"])
        for levels in settings:
            level = levels[name].groupby(ecosystem.codes).mean()
            beyond |= ~level.between(ranges["min"], ranges["max"]).to_numpy()
    return beyond
