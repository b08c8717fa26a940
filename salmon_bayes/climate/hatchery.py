"""What hatchery fish cost in productivity, at any level of output and of warming."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.climate.design import Design, design_of, options_of, term_values
from salmon_bayes.climate.effects import percent_change
from salmon_bayes.climate.indices import spans
from salmon_bayes.climate.options import HatcheryOptions, ModelOptions
from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import interval
from salmon_bayes.options import check_options, keywords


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
    design, tables = design_of(fit), []
    contrasts = scenarios(fit.data, options_of(fit), design, check_options(HatcheryOptions, chosen))
    for labels, (with_fish, without, today) in contrasts:
        alone, total = (_change(fit, design, with_fish, base) for base in (without, today))
        beyond = _outside(fit.data, options_of(fit), design, [with_fish, without, today])
        columns = {"percent_change": alone["mean"], "q2.5": alone["q2.5"], "q97.5": alone["q97.5"]}
        columns |= {"total_change": total["mean"], "total_q2.5": total["q2.5"]}
        columns |= {"total_q97.5": total["q97.5"], "extrapolated": beyond}
        tables.append(pd.DataFrame({"ecosystem": alone["ecosystem"], **labels, **columns}))
    return pd.concat(tables, ignore_index=True)


type Levels = pd.DataFrame
"""The brood index of each covariate, by stock, in its own units."""


def scenarios(
    data: xr.Dataset, model: ModelOptions, design: Design, options: HatcheryOptions
) -> list[tuple[dict[str, np.ndarray | float], tuple[Levels, Levels, Levels]]]:
    """List each scenario's levels: as asked, without hatchery fish, and without warming too."""
    if model.detrend:
        raise InputError("Detrended covariates have no level to change. Fit without detrend.")
    rival = choose("covariate for `competitors`", options.competitors, design.scale)
    if any(options.warming):
        choose("covariate for `climate`", options.climate, design.scale)
    sources = {name: model.use.get(name, name) for name in design.scale}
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
    if (absent := annual.isnull().any("stock")).any():
        raise InputError(
            f"Covariate '{covariate}' has no value for {spans(annual['year'].values[absent])}, "
            "which the hatchery scenario needs. Choose years that it covers."
        )
    return annual.mean("year").values


def _in_sd(design: Design, levels: Levels) -> Mapping[str, pd.Series]:
    return dict((levels - design.centre) / design.scale)


def _change(fit: Fit, design: Design, new: Levels, old: Levels) -> pd.DataFrame:
    """Apply each ecosystem's mean effects to the mean shift, in SDs, of its stocks."""
    after, before = (term_values(design.terms, _in_sd(design, levels)) for levels in (new, old))
    shift = pd.DataFrame(after - before).groupby(design.ecosystem_of, observed=True).mean()
    change = fit.posterior["mu_effect"] * xr.DataArray(shift.to_numpy(), dims=("ecosystem", "term"))
    return interval(percent_change(change.sum("term")))


def _outside(
    data: xr.Dataset, model: ModelOptions, design: Design, settings: list[Levels]
) -> np.ndarray:
    """Whether an ecosystem's mean level of any covariate is beyond those of its fitted broods."""
    ecosystem, beyond = design.ecosystem_of, np.zeros(len(design.ecosystem_of.categories), bool)
    rows = {"stock": design.stocks[design.stock], "brood_year": design.brood_year}
    for name in design.scale:
        index = data["brood_index"].sel(covariate=model.use.get(name, name))
        seen = pd.Series(index.sel({k: xr.DataArray(v) for k, v in rows.items()}).values)
        ranges = seen.groupby(ecosystem.codes[design.stock]).agg(["min", "max"])
        for levels in settings:
            level = levels[name].groupby(ecosystem.codes).mean()
            beyond |= ~level.between(ranges["min"], ranges["max"]).to_numpy()
    return beyond
