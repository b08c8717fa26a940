"""Past harvest rates, as far as a table shows them."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE
from salmon_bayes.io.years import step_of

ASSUMED_AGE = 4


def maturity_of(
    data: xr.Dataset, remedy: str = "--return-age gives another"
) -> tuple[np.ndarray, np.ndarray, str]:
    """The ages at return, their usual shares, and a sentence if those are assumed."""
    if "recruits_at_age" in data and data.sizes["brood_year"]:
        shares = (data["recruits_at_age"] / data["recruits"]).fillna(0).mean("brood_year").values
        if shares.sum() > 0:
            return data["age"].values, shares / shares.sum(), ""
    age = data.attrs.get("return_age") or (2 if step_of(data["year"].values) == 2 else ASSUMED_AGE)
    assumed = f"All fish are assumed to return at age {age} ({remedy})."
    return np.array([int(age)]), np.ones(1), assumed


def harvest_rates(fit: Fit) -> tuple[xr.DataArray, xr.DataArray, str]:
    """Give harvest rates, escapements, and how the rates were found.

    There is a rate only for a year whose harvest or run the table gives.
    """
    data = fit.data
    escapement = fit.data["escapement"]
    harvest = data["harvest"] if "harvest" in data else escapement * np.nan
    if "run" in data:
        harvest = harvest.fillna(data["run"] - escapement)
    if "harvest_rate" in fit.posterior:
        medians = fit.posterior[["harvest_rate", "escapement"]].median(SAMPLE)
        given = harvest.notnull() | (data["run"].notnull() if "run" in data else False)
        rates = medians["harvest_rate"].where(given).dropna("year")
        return rates, medians["escapement"], "Points are posterior medians."
    how = "Harvest rates are from the table."
    short = harvest["year"].values[harvest.values < 0]
    if short.size:
        how += f" Left out, as the run is less than the escapement: {some(short)}."
    return (harvest / (harvest + escapement)).where(harvest >= 0).dropna("year"), escapement, how
