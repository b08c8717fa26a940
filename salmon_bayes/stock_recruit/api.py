"""The functions that fit a stock from Python."""

from typing import Any

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.broods import read_brood_table
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Nuts, keywords
from salmon_bayes.reconstruction import options as reconstruction
from salmon_bayes.reconstruction.fitting import river_in, with_groups_left_out
from salmon_bayes.stock_recruit.comparison import comparison_table, priors_for, with_comparison
from salmon_bayes.stock_recruit.data_checks.ar1_refit import with_ar1_refit
from salmon_bayes.stock_recruit.data_checks.habitat_check import with_habitat_check
from salmon_bayes.stock_recruit.data_checks.outlier_refit import with_outlier_refits
from salmon_bayes.stock_recruit.fitting import fit_stock, sampler_for
from salmon_bayes.stock_recruit.goals.options import ReviewOptions
from salmon_bayes.stock_recruit.goals.review import with_recommendation, with_review
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions, Recommendation
from salmon_bayes.stock_recruit.state_space.hindcast import with_hindcasts

_NOT_USED = "--measurement-error is not used, as it belongs to the percentile method."


@keywords
def fit(
    broods: Any, *, model: FitOptions, goal: GoalOptions, review: ReviewOptions, nuts: Nuts
) -> Fit:
    """Fit a stock-recruit curve, with its reference points and checks.

    Parameters
    ----------
    broods
        A Dataset from `read_brood_table`, or anything that it reads.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> broods = sb.read_brood_table("bundled:brood_table_simulated.csv")
    >>> fit = sb.stock_recruit.fit(broods, errors="ar1", prior={"sigma": "HalfNormal(0.5)"}, seed=1)
    >>> print(fit.priors["sigma"].prior)
    HalfNormal(0.5)
    >>> 20_000 < float(fit.posterior["s_msy"].median()) < 50_000
    True
    """
    options, prior = model.split()
    if goal.measurement_error:
        broods = Provenance(warnings=(_NOT_USED,)).attach(read_brood_table(broods))
    method = with_comparison if options.compare else fit_stock
    sampler = sampler_for(options, nuts)
    found = method(read_brood_table(broods), options, goal, prior, sampler)
    own = priors_for(prior, options) if options.compare else prior
    found = with_recommendation(found, goal)
    found = with_ar1_refit(found, options, goal, own, nuts)
    found = with_habitat_check(found, options, goal, own, sampler)
    found = with_outlier_refits(found, options, goal, own, sampler)
    if "index_sd" in found.posterior:
        of_river = {name: one for name, one in own.items() if name in river_in(found).priors}
        river = reconstruction.FitOptions(assumed_cv=options.assumed_cv, priors=of_river)
        found = with_groups_left_out(found, river)
    found = with_hindcasts(found, options, own, sampler) if options.hindcast else found
    return with_review(found, review)


@keywords
def review(fit: Fit, *, options: ReviewOptions, own: Recommendation) -> Fit:
    """Add past goals, the previous analysis, targets or your own goal to a fit, for its report.

    Parameters
    ----------
    fit
        From `fit`, `percentile_goal`, `load` or `read_draws`. It is left unchanged. From Python,
        `history` may be a DataFrame, and `previous` a Fit or a DataFrame of draws.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.stock_recruit.fit("bundled:brood_table_simulated.csv", seed=1)
    >>> fit = sb.stock_recruit.review(fit, history="bundled:goal_history_simulated.csv")
    >>> len(sb.stock_recruit.goal_history(fit))
    35
    """
    return with_review(with_recommendation(fit, own), options)


@keywords
def compare_curves(
    broods: Any, *, model: FitOptions, goal: GoalOptions, nuts: Nuts
) -> pd.DataFrame:
    """Fit the three curves to one stock, with the options of `fit`.

    Returns
    -------
    pandas.DataFrame
        For each `curve`, the columns of `salmon_bayes.compare`, S_MSY, the recommended goal,
        and `priors_decide`, which is True where the data do not determine the curve.
    """
    options = model.chosen() | goal.chosen() | nuts.chosen()
    return comparison_table(fit(broods, **options | {"compare": True}))
