"""Questions put to the draws: the chance of a small impact, its drivers, and other releases."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.bioenergetics.consumption import SCALES
from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, elements, flat, interval

_Inputs = dict[str, tuple[str, ...]]
_SHARED = {"Prey energy": ("prey_energy_scale",), "Physiology": SCALES, "Growth": ("weight",)}
_OF_SEASON: _Inputs = {
    "Littoral mortality": ("littoral_mortality",),
    "Survival to age 3": ("survival_scale",),
    "Wild share": ("wild_share",),
}
_OF_SURVEY: _Inputs = {
    "Catchability": ("catchability",),
    "Trawl catch": ("ln_catch",),
}


def chances(fit: Fit, threshold: float | None = None) -> pd.DataFrame:
    """The probability that less than a share of the standing crop is eaten in a day.

    Parameters
    ----------
    fit
        From `fit`, with surveys.
    threshold
        The share, in percent. By default the fit's.

    Returns
    -------
    pandas.DataFrame
        By `survey` and `layer`: the percentage eaten with its interval, the `probability`, and
        `probability_full_catch`, for a trawl that takes every fish, as the paper assumes.
    """
    if "percent_eaten" not in fit.posterior:
        raise InputError("This fit has no surveys of the standing crop. Read some with the data.")
    eaten = fit.posterior["percent_eaten"]
    limit = threshold or fit.options["threshold"]
    return interval(eaten).assign(
        probability=(eaten < limit).mean(SAMPLE).values.ravel(),
        probability_full_catch=(eaten * fit.posterior["catchability"] < limit)
        .mean(SAMPLE)
        .values.ravel(),
    )


def drivers(fit: Fit) -> pd.DataFrame:
    """Say which inputs drive the uncertainty of each result.

    Parameters
    ----------
    fit
        From `fit`.

    Returns
    -------
    pandas.DataFrame
        For each `result` and `input`, the `share` of the variance of the result's logarithm that
        a regression on that input alone explains (adjusted R²).
    """
    posterior = fit.posterior
    results = {"Season's consumption": (posterior, "total_consumption", _OF_SEASON)}
    for survey in posterior["survey"].values if "survey" in posterior.dims else ():
        own = posterior.sel(survey=survey).isel(layer=0)
        crop: _Inputs = {"Standing crop": (f"ln_{own['layer'].item()}_crop",)}
        results[f"Share eaten, {survey}"] = (own, "percent_eaten", _OF_SURVEY | crop)
    rows = []
    for result, (draws, name, groups) in results.items():
        y = np.log(flat(draws[name]))
        for label, names in (groups | _SHARED).items():
            columns = [
                values.ravel() if one.startswith("ln_") else np.log(values.ravel())
                for one in names
                if one in draws
                for _, values in elements(draws[one])
                if np.ptp(values) > 0
            ]
            x = np.column_stack([np.ones(len(y)), *columns])
            left = (
                (y - x @ np.linalg.lstsq(x, y)[0]).var() * (len(y) - 1) / max(len(y) - len(x.T), 1)
            )
            rows.append((result, label, max(1 - left / y.var(), 0.0)))
    return pd.DataFrame(rows, columns=["result", "input", "share"])


def what_if(fit: Fit, releases: float | Mapping[str, float]) -> xr.Dataset:
    """Consumption had the hatcheries released more or fewer fry.

    Wild numbers, growth and survival stay as fitted: the model has no density dependence. In the
    surveys only the hatchery stocks that were told apart change.

    Parameters
    ----------
    fit
        From `fit`.
    releases
        A multiplier for all hatcheries, or multipliers by hatchery.

    Returns
    -------
    xarray.Dataset
        Draws of `total_consumption` and `hatchery_consumption` (t), and of `percent_eaten`.
    """
    posterior = fit.posterior
    names = fit.data["stock"].values[fit.data["origin"].values == "hatchery"].tolist()
    given = releases if isinstance(releases, Mapping) else dict.fromkeys(names, releases)
    factor = xr.ones_like(posterior["stock"], dtype=float)
    for name, value in given.items():
        if not 0 <= value < np.inf:
            raise InputError(f"The multiplier of releases is {value}. Give one of 0 or more.")
        factor.loc[choose("hatchery", name, names)] = value
    eaten = (posterior["consumption"] * factor).sum("period")
    found = xr.Dataset(
        {
            "total_consumption": eaten.sum("stock"),
            "hatchery_consumption": eaten.where(eaten["stock"].isin(names), 0).sum("stock"),
        }
    )
    if "percent_eaten" in posterior:
        daily = posterior["daily_by_group"] * factor.sel(stock=posterior["group"])
        change = daily.sum("group") / posterior["daily_consumption"]
        found["percent_eaten"] = posterior["percent_eaten"] * change
    for variable in found:
        found[variable].attrs = posterior[variable].attrs
    return found
