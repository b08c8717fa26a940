"""Next year's run, and how well the same model would have forecast past ones."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.stock_recruit.reference_points import curves_of, projection_of

AVERAGED_YEARS = 5


def next_year(fit: Fit) -> int:
    """Give the year that the forecast is for."""
    years = fit.posterior["year"].values
    return int(2 * years[-1] - years[-2])


def draw_next_run(fit: Fit, rng: np.random.Generator) -> np.ndarray:
    """Draw next year's run by age.

    Older fish belong to broods whose younger siblings have been seen, and are in the posterior
    already. The youngest come from the curve, with new process error and covariates at their means.
    """
    posterior = fit.posterior
    year = next_year(fit)
    youngest, *older = posterior["age"].values
    at_age = posterior["recruits"] * posterior.get("maturity", 1)
    process_error = rng.normal(projection_of(fit).next_brood, flat(posterior["sigma"]))
    changes = projection_of(fit).changes
    if changes:
        process_error += changes(np.arange(process_error.size), 1, rng)[0]
    spawners = flat(posterior["escapement"].sel(year=year - youngest))
    newest = curves_of(fit, "median", "recent").recruits(spawners) * np.exp(process_error)
    if older:
        share = flat(posterior.get("recent_maturity", posterior["usual_maturity"]))[:, 0]
        concentration = flat(posterior["maturity_spread"]) ** -2.0
        newest *= rng.beta(concentration * share, concentration * (1 - share))
    rest = [flat(at_age.sel(brood_year=year - age, age=age)) for age in older]
    return np.column_stack([newest, *rest])


def forecast(fit: Fit) -> pd.DataFrame:
    """Next year's run from a state-space fit of a run table.

    Returns
    -------
    pandas.DataFrame
        `year`, `age` ("all", then each age), and the predictive `q2.5`, `q10`, `q50`, `q90` and
        `q97.5`. The draws are `next_run` and `next_run_at_age` in the posterior.
    """
    if "next_run" not in fit.posterior:
        raise InputError("A forecast needs a run table with ages, fitted with state_space=True.")
    draws = np.column_stack([flat(fit.posterior[n]) for n in ("next_run", "next_run_at_age")])
    levels = (2.5, 10, 50, 90, 97.5)
    table = pd.DataFrame(np.percentile(draws, levels, axis=0).T, columns=[f"q{q}" for q in levels])
    table.insert(0, "age", ["all", *map(str, fit.posterior["age"].values)])
    table.insert(0, "year", next_year(fit))
    return table


def past_runs(data: xr.Dataset, count: int) -> list[tuple[xr.Dataset, dict[str, Any]]]:
    """Give each of the last `count` observed runs, the data before it, and the naive forecast."""
    runs = data["run"].dropna("year")
    if runs.size < count + AVERAGED_YEARS:
        raise InputError(
            f"There are {runs.size} observed runs, too few to hindcast {count} of them after "
            f"{AVERAGED_YEARS} to average. Give --hindcast a smaller number."
        )
    cases = []
    for position in range(runs.size - count, runs.size):
        year = int(runs["year"][position])
        average = float(runs[position - AVERAGED_YEARS : position].mean())
        earlier = data.sel(year=slice(None, year - 1), brood_year=[])
        cases.append((earlier, {"year": year, "run": float(runs[position]), "average": average}))
    return cases


def skill(hindcasts: pd.DataFrame) -> pd.DataFrame:
    """Compare the model's past forecasts with the five-year average's."""
    run = hindcasts["run"]
    rows = []
    covered = run.between(hindcasts["q2.5"], hindcasts["q97.5"]).mean()
    for method, column, coverage in (
        ("model", "q50", covered),
        ("five-year average", "average", np.nan),
    ):
        ratio = hindcasts[column] / run
        rows.append(
            (method, (ratio - 1).abs().mean(), np.sqrt((np.log(ratio) ** 2).mean()), coverage)
        )
    return pd.DataFrame(rows, columns=["method", "mape", "rmse_log", "coverage_95"])
