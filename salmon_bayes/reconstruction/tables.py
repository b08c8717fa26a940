"""The tables of a reconstruction, which a state-space fit has too."""

import numpy as np
import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat, interval
from salmon_bayes.reconstruction.series import series_of

_LEAST_SAMPLED = 1e-9


def runs(fit: Fit) -> pd.DataFrame:
    """The table of runs.csv: `escapement`, `run` and `harvest_rate` by year, with 95% intervals."""
    names = ("escapement", "run", "harvest_rate")
    fit.require(*names, by="a table of reconstructed runs")
    parts = {name: interval(fit.posterior[name]) for name in names}
    return pd.concat(parts, names=["quantity"]).reset_index(level=0).reset_index(drop=True)


def run_table(fit: Fit) -> pd.DataFrame:
    """The table of run_table.csv, which `goal`, `forecast` and `status` read.

    Returns
    -------
    pandas.DataFrame
        By `year`: the median `escapement` and `harvest` with their CVs, and their sum, the `run`.
        Any ages follow, as shares of the run, with their `sample_size`.
    """
    fit.require("escapement", "run", by="a table of reconstructed runs")
    years = fit.posterior["year"].values
    escapement = flat(fit.posterior["escapement"])
    harvest = flat(fit.posterior["run"] * fit.posterior["harvest_rate"])
    table = pd.DataFrame({"year": years})
    for name, draws in (("escapement", escapement), ("harvest", harvest)):
        table[name] = np.median(draws, axis=0)
        ln_sd = np.log(np.maximum(draws, _LEAST_SAMPLED)).std(axis=0)
        table[f"{name}_cv"] = np.sqrt(np.expm1(ln_sd**2)).round(4)
    table["run"] = table["escapement"] + table["harvest"]
    if "age_shares" not in fit.data:
        return table
    ages = fit.data[
        [name for name in ("age_shares", "age_total", "sample_size") if name in fit.data]
    ]
    ages = ages.reindex(year=years)
    for age in ages["age"].values:
        table[f"age{age}"] = ages["age_shares"].sel(age=age).values
    if "sample_size" in ages:
        return table.assign(sample_size=ages["sample_size"].values)
    columns = [f"age{age}" for age in ages["age"].values]
    table[columns] *= ages["age_total"].values[:, None]
    return table


def input_counts(fit: Fit) -> pd.DataFrame:
    """The counts that were fitted, with a row a year and a column a series."""
    years = fit.posterior["year"].values
    series = [one for one in series_of(fit.data, years) if np.isfinite(one.count).any()]
    return pd.DataFrame({"year": years} | {one.name: one.count for one in series})
