"""A second fit, with AR(1) errors, where the default independent ones leave a pattern."""

from dataclasses import replace

import pandas as pd

from salmon_bayes.inference.fit import Fit, converged
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.options import Nuts
from salmon_bayes.stock_recruit.fitting import fit_stock, sampler_for
from salmon_bayes.stock_recruit.goals.ranges import implications
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions

WITH_AR1 = "with_ar1"


def with_ar1_refit(
    fit: Fit, options: ModelOptions, goal: GoalOptions, prior: Overrides, nuts: Nuts
) -> Fit:
    """Add the goal that AR(1) errors give, if the user chose no errors and the residuals warn."""
    if "errors" in options.model_fields_set or fit.sampler is None:
        return fit
    pattern = fit.diagnostics["residual_pattern"]
    if pattern.status == "pass":
        return fit
    serial = options.model_copy(update={"errors": "ar1", "compare": False})
    sampler = replace(sampler_for(serial, nuts), seed=fit.sampler.seed)
    other = fit_stock(fit.data, serial, goal, prior, sampler)
    row = implications(other) | {"phi": float(other.posterior["phi"].median())}
    advice = (
        "The goal is therefore given with autocorrelated errors too. Choose between them with "
        "--errors ar1 or --errors iid, and compare --errors random-walk and regimes."
    )
    return fit.extended(
        groups={WITH_AR1: pd.DataFrame([row | {"converged": converged(other)}])},
        checks=[replace(pattern, advice=advice)],
    )
