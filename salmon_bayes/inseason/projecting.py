"""Every model's projection of every year on several dates, and their combination."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from salmon_bayes.forecast import combining
from salmon_bayes.forecast.distributions import NORMAL, Forecasts, log_student
from salmon_bayes.forecast.history import discounted_sum, recent_mean
from salmon_bayes.inseason import candidates, regression, staton
from salmon_bayes.inseason.candidates import Estimate, Season
from salmon_bayes.inseason.past import Past

COMBINED = "combined"
PRESEASON = "preseason"
STATON = "staton-catalano"
CURVE = "timing-curve"
_OF_COUNTS = {
    "average-timing": candidates.average_timing,
    "regression": regression.of_total,
    "fish-to-come": regression.of_fish_to_come,
    CURVE: candidates.timing_curve,
}
_OF_AN_INDEX = {
    PRESEASON: candidates.preseason,  # An index may add nothing to it.
    "average-timing": candidates.average_timing,
    "regression": regression.of_total,
    CURVE: candidates.timing_curve,
    STATON: staton.staton_catalano,
}
_PRIOR_WEIGHTS = {"average-timing": 0.1}
_LEARNING_RATE = 0.25
_LARGEST_BIAS = 1.5
_UNBIASED_YEARS = 3
_FILLING_SD = 0.4
"""The log SD of a filled week's sum."""
_ASSUMED_SD = 0.5
_RECENT_DISCOUNT = 0.8


def recent_runs(totals: np.ndarray) -> Forecasts:
    """The default preseason forecast: the last run and a recent mean, combined by their skill."""
    logs = np.log(totals)
    weight = discounted_sum(1 + 0 * logs, _RECENT_DISCOUNT)
    recent = np.exp(discounted_sum(logs, _RECENT_DISCOUNT) / np.where(weight > 0, weight, np.nan))
    spread = np.full(len(logs), _ASSUMED_SD)
    models = {"last": recent_mean(totals, 1), "recent": recent}
    forecasts = {name: log_student(median, spread, NORMAL) for name, median in models.items()}
    return combining.combined(forecasts, logs, {})[0]


def each_year(
    data: xr.Dataset,
    pasts: list[Past | None],
    preseason: Forecasts,
    elapsed: np.ndarray,
    index_break: int | None,
) -> dict[int, Season]:
    """By its place, each year that has something to learn from."""
    period = data["year"].values >= (index_break or 0)
    covariates = data["covariates"].values if "covariates" in data else np.empty((len(pasts), 0))
    counts = data["count"].values
    spreads = preseason.log_sd
    found = {}
    for year, past in enumerate(pasts):
        uncounted = year < len(pasts) - 1 and np.isnan(counts[year]).all()
        if past is None or uncounted or np.isnan(preseason.median[year]):
            continue
        season = Season(
            past=past,
            days=data["day"].values,
            counts=counts[year],
            elapsed=elapsed,
            preseason=preseason.median[: year + 1],
            preseason_sd=spreads[year],
            covariates=covariates[: year + 1],
            same_index=period[:year] == period[year],
            in_fish="total" not in data,
        )
        if season.usable.size:
            found[year] = season
    return found


def estimates_of(seasons: Mapping[int, Season], years: int) -> dict[str, Estimate]:
    """Each model's estimates by year and date."""
    last = seasons[years - 1]
    found = {}
    for name, model in (_OF_COUNTS if last.in_fish else _OF_AN_INDEX).items():
        values = np.full((2, years, len(last.elapsed)), np.nan)
        for year, season in seasons.items():
            values[:, year] = model(season)
        found[name] = Estimate(*values)
    return found


@dataclass(frozen=True)
class OnDate:
    """By model, the projections of every year on one date; and this year's weights."""

    models: dict[str, Forecasts]
    weights: dict[str, float]
    counted: np.ndarray
    """By year, the fish of the total that had been counted."""


def _less_its_bias(median: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """A curve of the wrong shape errs alike in every year. Take out its recent mean log error."""
    errors = (logs - np.log(median)).clip(-_LARGEST_BIAS, _LARGEST_BIAS)
    years = discounted_sum(1 + 0 * errors, _RECENT_DISCOUNT) + _UNBIASED_YEARS
    return median * np.exp(discounted_sum(errors, _RECENT_DISCOUNT) / years)


def _widened(found: Forecasts, filled: np.ndarray) -> Forecasts:
    """Add the doubt about the fish that passed on days that were missed."""
    extra = _FILLING_SD * np.minimum(filled / found.median, 1)
    power = np.hypot(1, extra / np.maximum(found.log_sd, 1e-3))[:, None]
    median = found.median[:, None]
    return found._replace(quantiles=median * (found.quantiles / median) ** power)


def on_date(
    seasons: Mapping[int, Season],
    estimates: Mapping[str, Estimate],
    date: int,
    preseason: Forecasts,
    totals: np.ndarray,
    edited: bool = False,
) -> OnDate:
    """Size each model's intervals by its past errors on one date, and combine the models.

    This is done for the fish that are not yet counted, so no projection falls under the count.
    An `edited` curve does not share the bias of the one whose past is known.
    """
    counted, filled, complete = np.zeros((3, len(totals)))
    for year, season in seasons.items():
        counted[year], filled[year], complete[year] = season.progress[:, date]
    pad = candidates.padding(preseason.median)
    logs = np.log(np.maximum(totals - counted, 0) + pad)
    to_come = {}
    for name, (total, spread) in estimates.items():
        median = np.maximum(total[:, date] - counted, 0) + pad
        if name == CURVE:
            corrected = _less_its_bias(median, logs)
            median = np.append(corrected[:-1], median[-1]) if edited else corrected
        to_come[name] = combining.calibrated(median, spread[:, date], logs)
    to_come[COMBINED], weights = combining.combined(to_come, logs, _PRIOR_WEIGHTS, _LEARNING_RATE)

    def total_of(found: Forecasts) -> Forecasts:
        parts = np.column_stack([found.median, _widened(found, filled).quantiles])
        fish = counted[:, None] + (np.maximum(parts.T - pad, 0) * (1 - complete)).T
        return Forecasts(fish[:, 0], fish[:, 1:].mean(axis=1), fish[:, 1:])

    models = {name: total_of(found) for name, found in to_come.items()}
    if STATON in models:  # It keeps its published interval.
        total, spread = estimates[STATON]
        models[STATON] = log_student(total[:, date], spread[:, date], NORMAL)
    return OnDate(models, weights, counted)
