"""Measure the skill of the forecast by fitting again on earlier years."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.parallel import run_all
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.stock_recruit.fitting import fit_stock
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.state_space.forecast import forecast, past_runs

GROUP = "hindcasts"


def _one(
    options: ModelOptions,
    prior: Overrides,
    sampler: Sampler,
    case: tuple[xr.Dataset, dict[str, Any]],
) -> dict[str, Any]:
    fit = fit_stock(case[0], options, GoalOptions(), prior, sampler)
    total = forecast(fit).iloc[0]
    if total["year"] != case[1]["year"]:
        raise InputError(
            f"The year before {case[1]['year']} has no data, so that run cannot be forecast one "
            "year ahead. Give --hindcast a smaller number."
        )
    return case[1] | total.drop(["year", "age"]).to_dict() | {"converged": fit.diagnostics.ok}


def with_hindcasts(fit: Fit, options: ModelOptions, prior: Overrides, sampler: Sampler) -> Fit:
    """Add the forecasts that the model would have made of the last runs, knowing none of them."""
    forecast(fit)
    refit = partial(_one, options, prior, replace(sampler, progress=False))
    table = pd.DataFrame(run_all(refit, past_runs(fit.data, options.hindcast)))
    failed = ", ".join(map(str, table["year"][~table["converged"]]))
    check = verdict(
        "hindcasts",
        not failed,
        f"The fits for the forecasts of {failed} failed a convergence check."
        if failed
        else f"All {len(table)} fits to earlier years converged.",
        "The measured skill is rough. Take more draws (--draws), or hindcast fewer years.",
    )
    return fit.extended(groups={GROUP: table.set_index("year").to_xarray()}, checks=[check])
