"""A goal from escapements alone: percentiles for a range, and risks for a lower bound."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.inference.settings import settled
from salmon_bayes.io.broods import read_brood_table
from salmon_bayes.options import check_options, keywords
from salmon_bayes.stock_recruit.data import is_percentile
from salmon_bayes.stock_recruit.goals.options import EscapementOptions, ReviewOptions
from salmon_bayes.stock_recruit.goals.review import with_recommendation, with_review
from salmon_bayes.stock_recruit.goals.risk import Risks, risks_of
from salmon_bayes.stock_recruit.goals.tiers import take_percentiles
from salmon_bayes.stock_recruit.options import GoalOptions, Recommendation

RISK_ERRORS = ("iid", "ar1")


@keywords
def percentile_goal(
    escapements: Any,
    *,
    measurement_error: str | None = None,
    proposed: Any = None,
    seed: int | None = None,
    errors: Literal["iid", "ar1"] | None = None,
    alone: EscapementOptions,
    review: ReviewOptions,
    own: Recommendation,
) -> Fit:
    """Set a goal at percentiles of past escapements, for a stock with no recruits.

    Its report also gives the risks of a lower bound, as `risk_profile` does.

    Parameters
    ----------
    escapements
        A Dataset from `read_brood_table`, or anything that it reads.
    measurement_error : {"high", "low"}, optional
        High for aerial and foot surveys, low for weirs and towers. By default assumed high.
    proposed
        A range to set against the escapements, as `(400, 900)`, or a list of them.
    seed
        For the Bayesian bootstrap, which shows how well the percentiles are known.
    errors
        In the risk analysis, whether years are independent or each is like the last. By default
        the Durbin-Watson test chooses.

    Returns
    -------
    Fit
        With the goal in `options["range"]`, and bootstrap draws of `lower` and `upper`.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> table = "bundled:brood_table_simulated.csv"
    >>> fit = sb.stock_recruit.percentile_goal(table, percentiles=(25, 75))
    >>> sb.stock_recruit.risk_profile(fit, [20_000, 30_000]).shape
    (2, 3)
    """
    goal = check_options(
        GoalOptions, {"measurement_error": measurement_error, "proposed": proposed}
    )
    rule = alone.model_dump(exclude={"percentiles"})
    rule["errors"] = errors and choose("errors for escapements alone", errors, RISK_ERRORS)
    fit = take_percentiles(read_brood_table(escapements), goal, alone.percentiles, settled(seed))
    return with_review(with_recommendation(fit.extended(options=rule), own), review)


@per_fit
def risks(fit: Fit) -> Risks | None:
    """The risk analysis that a fit's options ask for; None if its counts never vary."""
    counts = fit.data["escapement"].dropna("year")
    saved = EscapementOptions().model_dump()
    saved |= fit.options
    if np.ptp(counts.values) == 0:
        return None
    return risks_of(counts, saved.get("errors"), saved["concern_years"], saved["drop"])


def risk_profile(fit: Fit, thresholds: ArrayLike | None = None) -> pd.DataFrame:
    """The table of risk.csv (Bernard et al. 2009).

    Parameters
    ----------
    fit
        From `percentile_goal`, whose `concern_years`, `drop` and `errors` set the rule.
    thresholds
        The lower bounds to evaluate. By default, round steps.

    Returns
    -------
    pandas.DataFrame
        For each `threshold`, the chance of concern for a stock that has not changed
        (`unneeded_action`), and of none for a stock that has dropped (`mistaken_inaction`).
    """
    if not is_percentile(fit) or (found := risks(fit)) is None:
        raise InputError("Risks need a fit from percentile_goal, of escapements that vary.")
    if thresholds is not None and not (np.asarray(thresholds, dtype=float) > 0).all():
        raise InputError("Thresholds must be numbers above 0. Correct those that are not.")
    return found.table(thresholds)
