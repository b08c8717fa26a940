"""The same stocks fitted in other ways: sensitivity runs, and sets of covariates by LOO."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import pandas as pd
import xarray as xr

from salmon_bayes.climate.design import LEAST_ERA, design_of, make_design, options_of
from salmon_bayes.climate.effects import effects
from salmon_bayes.climate.fitting import SAMPLER, fit_options
from salmon_bayes.climate.model import parameters
from salmon_bayes.climate.options import EVERY_YEAR, ModelOptions
from salmon_bayes.errors import InputError
from salmon_bayes.inference.comparison import compare
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.parallel import run_all
from salmon_bayes.inference.refitting import compare_refits, priors_of, refits_check, script_of
from salmon_bayes.options import Nuts, check_options

BASE = "As fitted"
BOTH = "both_models"
MODELS = ("Independent stocks", "Shared years")
"""The names of the model without a year effect, which is the paper's, and with one."""
AFTER_SECOND_SHIFT = 1987
Runs = Mapping[str, Mapping[str, Any]]
_COLUMNS = ["ecosystem", "covariate", "q2.5", "mean", "q97.5", "percent_change"]


def paper_runs(data: xr.Dataset, base: ModelOptions) -> dict[str, dict[str, Any]]:
    """Those sensitivity runs of Connors et al. (2020) that differ from the base."""
    runs: dict[str, dict[str, Any]] = {}
    design = make_design(data, base)
    if design.stock.size < int(data["recruits"].count()):
        runs["All brood years"] = {"brood_years": EVERY_YEAR}
    if design.brood_year.min() < AFTER_SECOND_SHIFT < design.brood_year.max():
        years = AFTER_SECOND_SHIFT, base.brood_years[1]
        later = tuple(era for era in base.eras if era >= AFTER_SECOND_SHIFT + LEAST_ERA)
        eras = {"eras": later} if base.eras else {}
        runs[f"Broods from {AFTER_SECOND_SHIFT}"] = {"brood_years": years} | eras
    columns = (data[name].values.astype(str) for name in ("covariate", "instead_of", "label"))
    for name, main, label in zip(*columns, strict=True):
        if main in design.covariates:
            runs[f"{label} ({name})" if label in runs else label] = {"use": base.use | {main: name}}
    return runs if base.detrend else runs | {"Detrended": {"detrend": True}}


def checked(data: xr.Dataset, base: ModelOptions, runs: Runs) -> list[ModelOptions]:
    """Apply each run to the base, and refuse any that cannot be fitted before one is."""
    found = []
    for name, changes in runs.items():
        try:
            if name == BASE:
                raise InputError("That is the name of the main fit. Choose another.")
            found.append(check_options(ModelOptions, base.model_dump() | dict(changes)))
            make_design(data, found[-1])
        except InputError as error:
            raise InputError(f"In the run '{name}': {error}") from None
    return found


def _refits(fit: Fit, runs: Runs, *, by_brood: bool = False) -> dict[str, Callable[[], Fit]]:
    """Each run, ready to be fitted with the fit's model, priors and sampler."""
    base = options_of(fit)
    script = script_of(fit)
    sampler = replace(fit.sampler or SAMPLER.updated(Nuts()), progress=False)
    refits: dict[str, Callable[[], Fit]] = {}
    for name, options in zip(runs, checked(fit.data, base, runs), strict=True):
        gone = parameters(base, None).keys() - parameters(options, None).keys()
        priors = {key: prior for key, prior in priors_of(fit).items() if key not in gone}
        refits[name] = partial(
            fit_options, fit.data, options, priors, sampler, script, by_brood=by_brood
        )
    return refits


def _effects_and_size(fit: Fit) -> pd.DataFrame:
    broods = design_of(fit).stock.size
    return effects(fit)[_COLUMNS].assign(stocks=fit.data.sizes["stock"], broods=broods)


def _effects_in_percent(fit: Fit) -> pd.DataFrame:
    return effects(fit)[[*_COLUMNS, "percent_q2.5", "percent_q97.5"]]


def sensitivity(fit: Fit, runs: Runs | None = None, *, workers: int = 1) -> pd.DataFrame:
    """Fit again with other years, covariates or detrending, and gather the ecosystem effects.

    Parameters
    ----------
    fit
        A fit from `climate.fit`. Its priors and sampler settings serve every run.
    runs
        By name, the options of `fit` to change: ``{"Recent": {"brood_years": "1990-"}}``.
        By default the paper's: all broods, broods from 1987, each covariate that is
        `instead_of` another, and detrended covariates.
    workers
        Local processes. Inside `salmon_bayes.cluster`, runs go to Dask.

    Returns
    -------
    pandas.DataFrame
        By `run`, `ecosystem` and `covariate`: the effect per SD with its interval, the number of
        `stocks` and `broods`, and whether the run `converged`. `plots.sensitivity` draws it.
    """
    runs = paper_runs(fit.data, options_of(fit)) if runs is None else runs
    return compare_refits(_effects_and_size, (BASE, fit), _refits(fit, runs), workers=workers)


def with_both_models(fit: Fit) -> Fit:
    """Fit again with a shared year effect, or without if the fit has one, for its report.

    Parameters
    ----------
    fit
        A fit from `climate.fit`. Its priors and sampler settings serve both.

    Returns
    -------
    Fit
        The same fit, with the effects under both models in its group `both_models`.
    """
    own = options_of(fit).year_effect
    other = MODELS[not own]
    refits = _refits(fit, {other: {"year_effect": not own}})
    table = compare_refits(_effects_in_percent, (MODELS[own], fit), refits, column="model")
    check = refits_check(table[table["model"] == other])
    return fit.extended(
        groups={BOTH: table.sort_values("model", kind="stable")},
        checks=[replace(check, name="other_model")],
    )


def term_runs(sets: Sequence[Sequence[str]]) -> dict[str, dict[str, Any]]:
    """Name each set of terms."""
    if any(isinstance(terms, str) for terms in sets):
        raise InputError('Give each set of terms as a list: [["sst"], ["sst", "competitors"]].')
    return {" + ".join(terms): {"terms": terms} for terms in sets}


def compare_terms(fit: Fit, sets: Sequence[Sequence[str]], *, workers: int = 1) -> pd.DataFrame:
    """Rank a fit and other sets of terms by how well they predict a brood that is left out.

    Parameters
    ----------
    fit
        A fit from `climate.fit`. Its broods, priors and sampler settings serve every set.
    sets
        Lists of terms, as ``[["sst"], ["sst", "competitors"]]``.
    workers
        As for `sensitivity`.

    Returns
    -------
    pandas.DataFrame
        The table of `salmon_bayes.compare`, best first.
    """
    own = options_of(fit).terms or ()
    runs = {k: run for k, run in term_runs(sets).items() if set(run["terms"]) != set(own)}
    refits = list(_refits(fit, runs, by_brood=True).values())
    others = dict(zip(runs, run_all(call, refits, workers), strict=True))
    return compare({" + ".join(own): fit} | others)
