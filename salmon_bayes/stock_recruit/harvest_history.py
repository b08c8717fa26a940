"""Past harvest rates, as far as a table shows them."""

import numpy as np
import xarray as xr

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE
from salmon_bayes.stock_recruit.data import step_of

ASSUMED_AGE = 4


def maturity_of(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray, str]:
    """Give the ages at return, their usual shares, and a sentence if those are assumed."""
    if "recruits_at_age" in data and data.sizes["brood_year"]:
        shares = (data["recruits_at_age"] / data["recruits"]).fillna(0).mean("brood_year").values
        if shares.sum() > 0:
            return data["age"].values, shares / shares.sum(), ""
    age = data.attrs.get("return_age") or (2 if step_of(data["year"].values) == 2 else ASSUMED_AGE)
    assumed = f"All fish are assumed to return at age {age} (--return-age gives another)."
    return np.array([int(age)]), np.ones(1), assumed


def harvest_rates(fit: Fit) -> tuple[xr.DataArray, xr.DataArray, str]:
    """Give harvest rates where the run is known, escapements, and how the rates were found."""
    if "harvest_rate" in fit.posterior:
        medians = fit.posterior[["harvest_rate", "escapement"]].median(SAMPLE)
        return medians["harvest_rate"], medians["escapement"], "Points are posterior medians."
    data, how = fit.data, "Harvest rates are from the runs in the table."
    if "run" in data:
        run = data["run"]
    else:
        ages, shares, assumed = maturity_of(data)
        at_age = data["recruits"] * xr.DataArray(shares, {"age": ages})
        if not assumed:
            at_age = data["recruits_at_age"].fillna(at_age)
        years = data["year"].values
        arrivals = [at_age.sel(age=age).reindex(brood_year=years - age).values for age in ages]
        known = np.isfinite(arrivals).T @ shares > 0.95
        run = data["escapement"].copy(data=np.where(known, np.nansum(arrivals, axis=0), np.nan))
        how = f"Runs were rebuilt from the broods, and rates below 0 set to 0. {assumed}".strip()
    return (1 - data["escapement"] / run).clip(min=0).dropna("year"), data["escapement"], how
