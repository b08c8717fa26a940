"""A preseason forecast that the analyst gives, and projections that start from it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from salmon_bayes import forecast
from salmon_bayes.errors import InputError, some
from salmon_bayes.forecast.distributions import Forecasts
from salmon_bayes.inference.fit import Fit, load
from salmon_bayes.inseason.options import ProjectionOptions
from salmon_bayes.io.tables import compact

_MOST_APART = 30
_MOST_GAIN = 3
"""A vague forecast can make the counts tell at most this many times as much as they did."""
_LEAST_POWER = 0.25


class Lognormal(NamedTuple):
    """The mean and SD of a log."""

    centre: float
    sd: float


def _fit_of(source: Fit | Path) -> Fit:
    if isinstance(source, Fit):
        return source
    path = source / "fit.nc" if source.is_dir() else source
    if not path.is_file():
        raise InputError(
            f"There is no {path}. Give --preseason a number of fish, or the folder that "
            "`salmon-bayes forecast` wrote."
        )
    return load(path)


def _of_forecast(fit: Fit, year: int, stock: str) -> Lognormal:
    runs = forecast.forecasts(fit).query("chosen and age == 'total'")
    if "stock" in runs:
        own = runs[runs["stock"].map(compact) == compact(stock)]
        if own.empty:
            names = some(runs["stock"], 30)
            raise InputError(f"The preseason forecast is of {names}. Name one with --stock.")
        runs = own
    row = runs.iloc[0]
    if row["year"] != year:
        raise InputError(
            f"The preseason forecast is for {row['year']}, and the counts are for {year}. Make it "
            f"again with --forecast-year {year}."
        )
    return Lognormal(np.log(row["q50"]), np.log(row["q95"] / row["q5"]) / (2 * 1.645))


def given(options: ProjectionOptions, usual: Lognormal, year: int, stock: str) -> Lognormal | None:
    """The analyst's forecast, if any. With no CV it takes the SD of the `usual` one."""
    is_number = isinstance(options.preseason, float)
    if options.preseason_cv and not is_number:
        raise InputError("--preseason-cv is the CV of a number. Give that with --preseason.")
    if options.preseason is None:
        return None
    if is_number:
        sd = np.sqrt(np.log1p(options.preseason_cv**2)) if options.preseason_cv else usual.sd
        found = Lognormal(np.log(options.preseason), sd)
    else:
        found = _of_forecast(_fit_of(options.preseason), year, stock)
    if abs(found.centre - usual.centre) > np.log(_MOST_APART):
        raise InputError(
            f"The preseason forecast is {np.exp(found.centre):,.10g}, and recent runs were about "
            f"{np.exp(usual.centre):,.0f}. Give --preseason in the same units."
        )
    return Lognormal(float(found.centre), float(found.sd))


def restarted(found: Forecasts, old: Lognormal, new: Lognormal, counted: float) -> Forecasts:
    """One year's projection from the `old` preseason forecast, as if from the `new` one.

    This is Bayes' rule for normal logs. The share of the old variance that the counts took away is
    their gain, and the same evidence has another gain against the new variance.
    """
    logs = np.log(np.maximum(np.append(found.median, found.quantiles), 1e-9))
    sd = float(np.log(found.at(0.8413) / np.maximum(found.at(0.1587), 1e-9))[0]) / 2
    gain = max(1 - (sd / old.sd) ** 2, 0)
    ratio = new.sd**2 / (new.sd**2 * gain + old.sd**2 * (1 - gain))
    centre = (
        new.centre
        + gain * ratio * (old.centre - new.centre)
        + min(ratio, _MOST_GAIN) * (logs[0] - old.centre)
    )
    fish = np.exp(centre + np.sqrt(ratio) * (logs - logs[0]))
    # However low the forecast, some of the fish that were expected are still to come.
    fish = np.maximum(fish, counted ** (1 - _LEAST_POWER) * np.exp(_LEAST_POWER * logs)).clip(
        counted
    )
    return Forecasts(fish[:1], fish[1:].mean(keepdims=True), fish[None, 1:])
