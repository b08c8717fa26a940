"""A linear trend in ln α. `ln_alpha` is its value in the last brood."""

import xarray as xr

from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.io.years import step_of
from salmon_bayes.stock_recruit.productivity.process import Choice, Process, Projection


def _project(draws: xr.Dataset) -> Projection:
    step = step_of(draws["brood_year"].values)
    return Projection(draws["sigma"].values, next_brood=step * draws["trend"].values)


_TREND = Parameter("trend", Prior("Normal", 0, 0.1), "Change in ln α each year", "1/year")
PROCESS = Process(
    "trend",
    "independent normal errors and a linear trend in ln α",
    (Choice(_TREND, (-1, 1)),),
    arrays=lambda years, _: {"years_from_last": (years - years[-1]).astype(float)},
    change=lambda parameters, arrays: parameters["trend"] * arrays["years_from_last"],
    project=_project,
    recent="the productivity of the last brood, {last}",
)
