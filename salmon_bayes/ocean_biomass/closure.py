"""How an incomplete cohort is closed. A cohort is named by the year in which it went to sea."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance

FEWEST_COMPLETE = 3


def close(
    returns: pd.DataFrame, youngest: Mapping[int, int], max_missing: float, freshwater_age: int
) -> tuple[xr.Dataset, Provenance]:
    """Predict the returns that the survey's cohorts lack, from the cohorts that are complete.

    `youngest` has each cohort's age when first surveyed. What it lacks is taken as a lognormal
    multiple of what has returned, with the mean and variance of that ratio in complete cohorts.
    """
    complete = returns.dropna()
    own = returns.reindex(list(youngest))
    predicted = own.isna() * 0.0
    log_sd = np.zeros(len(own))
    warnings = []
    for i, (cohort, age) in enumerate(youngest.items()):
        lacking = own.loc[cohort].isna()
        needed = lacking & (own.columns > age)
        if not needed.any():
            continue
        where = ", ".join(f"age {a} in {cohort + a}" for a in own.columns[needed])
        brood = cohort - 1 - freshwater_age
        about = f"The cohort of brood year {brood} is incomplete: it has no returns at {where}"
        seen = complete.loc[:, ~lacking].sum(axis=1)
        if len(complete) < FEWEST_COMPLETE:
            raise InputError(
                f"{about}. To predict them, {FEWEST_COMPLETE} complete cohorts are needed, and "
                f"there are {len(complete)}. Add earlier returns, or write 0 if none came back."
            )
        usual = complete.loc[:, needed].sum().sum() / complete.sum().sum()
        if usual > max_missing:
            raise InputError(
                f"{about}, usually {usual:.0%} of a cohort, which is too much to predict (the "
                f"limit, max_missing, is {max_missing:.0%}). Add those returns, or leave out the "
                f"survey of {cohort + age}."
            )
        if (seen == 0).any() or own.loc[cohort].sum() == 0:
            raise InputError(f"{about}, and too few others to predict them from. Add its returns.")
        ratios = complete.loc[:, needed].div(seen, axis=0)
        predicted.loc[cohort, needed] = ratios.mean() * own.loc[cohort].sum()
        ratio = ratios.sum(axis=1)
        if ratio.mean() > 0:
            log_sd[i] = np.sqrt(np.log1p(ratio.var() / ratio.mean() ** 2 * (1 + 1 / len(ratio))))
        warnings.append(
            f"{about}. They are usually {usual:.1%} of a cohort, and were predicted, with their "
            f"uncertainty, from {len(complete)} complete cohorts."
        )
    dims = ("entry_year", "return_age")
    closed = xr.Dataset(
        {
            "returns": (dims, own.to_numpy(float), {"units": "fish"}),
            "predicted_returns": (dims, predicted.to_numpy(float), {"units": "fish"}),
            "predicted_log_sd": ("entry_year", log_sd, {"units": "1"}),
        },
        {"entry_year": list(youngest), "return_age": list(own.columns)},
    )
    return closed, Provenance(warnings=tuple(warnings))
