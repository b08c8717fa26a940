"""The functions that fit a stock from Python."""

from typing import Any

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.io.broods import read_brood_table
from salmon_bayes.stock_recruit.comparison import comparison_table, priors_for, with_comparison
from salmon_bayes.stock_recruit.fitting import fit_stock, sampler_for, split_options
from salmon_bayes.stock_recruit.second_look import with_second_look
from salmon_bayes.stock_recruit.state_space.hindcast import with_hindcasts


def fit(
    broods: Any,
    *,
    curve: str = "ricker",
    errors: str = "iid",
    priors: str | Overrides = "default",
    prior: Overrides | None = None,
    basis: str = "median",
    seed: int | None = None,
    **options: Any,
) -> Fit:
    """Fit a stock-recruit curve, with its reference points and checks.

    Parameters
    ----------
    broods
        A Dataset from `read_brood_table`, or anything that it reads.
    curve : {"ricker", "beverton-holt", "schnute-kronlund"}
    errors : {"iid", "ar1", "random-walk", "trend", "shift"}
    priors : {"default", "flat", "goodman"} or dict
        The set of priors. A dict is taken as `prior`.
    prior
        Single priors that overrule the set, in your units: ``{"beta": "Uniform(0, 5e-4)"}``.
    basis : {"median", "mean"}
        Which curve the reference points describe.
    seed
        One seed gives the same draws. If None, a new one is drawn and saved.
    shift_year : int, optional
        With shift errors, the first brood after the shift. By default the middle one.
    shift_beta : bool, optional
        With shift errors, let β shift too.
    state_space : bool, optional
        Allow for error in the counts: age-structured for a run table, and from the CVs of
        spawners for a brood table.
    assumed_cv, assumed_sample_size : float, optional
        With `state_space`, for counts with no CV (0.2) and ages with no sample size (100).
    hindcast : int, optional
        With `state_space`, test the forecast on this many of the last runs.
    compare : bool, optional
        Fit the other two curves too, for the report.
    period, probability, proposed : optional
        As for `goal_ranges`.
    draws, tune, chains, target_accept, progress : optional
        Settings of NUTS.
    """
    named = {"curve": curve, "errors": errors, "priors": priors, "prior": prior, "basis": basis}
    model, goal, single, settings = split_options(named | options)
    method = with_comparison if model.compare else fit_stock
    sampler = sampler_for(model, settings | {"seed": seed})
    found = method(read_brood_table(broods), model, goal, single, sampler)
    own = priors_for(single, model.curve, model) if model.compare else single
    found = with_second_look(found, model, goal, own, sampler)
    return with_hindcasts(found, model, single, sampler) if model.hindcast else found


def compare_curves(broods: Any, **options: Any) -> pd.DataFrame:
    """Fit the three curves to one stock, with the options of `fit`.

    Returns
    -------
    pandas.DataFrame
        For each `curve`, the columns of `salmon_bayes.compare`, S_MSY, the recommended goal,
        and `priors_decide`, which is True where the data do not determine the curve.
    """
    options["compare"] = True
    return comparison_table(fit(broods, **options))
