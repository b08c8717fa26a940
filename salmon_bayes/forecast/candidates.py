"""The models of one age. Nothing here uses a year's own returns, or later ones, to forecast it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from salmon_bayes.forecast import departures, regression
from salmon_bayes.forecast.discounting import Discounted
from salmon_bayes.forecast.distributions import NORMAL, Forecasts, log_student, student
from salmon_bayes.forecast.history import History, Returns, lagged, recent_mean
from salmon_bayes.forecast.regression import Predictions, Regression

COMBINED = "combined"
BY_AGE = "sum-of-ages"
SELECTED = "selected"
FALLBACK = "mean-5"
OF_OWN_PAST = ("last-year", FALLBACK, "level", "cycle-line")
AVERAGED = 5
MEANINGS = {
    "last-year": "The last return",
    FALLBACK: "The mean of the last five returns",
    "level": "A level that drifts, so that recent years count most",
    "cycle-line": "The geometric mean of the returns one and two generations before",
    "linear": "A straight line on the siblings that came back a year younger",
    "log-log": "A straight line on those siblings, between the logs",
    "log-log-ar1": "Log-log, with each year's error like the last",
    "log-log-walk": "Log-log, with an intercept that drifts",
    "log-log-drift": "Log-log, with a slope and an intercept that both drift",
    "sibling-ratio": "The siblings times a ratio that drifts, as the age at return does",
    "spawners": "A Ricker curve on the brood's spawners, whose productivity drifts",
    "recruits-per-spawner": "The brood's spawners times the recent returns per spawner",
    "covariates": "A regression of the log on the covariates, and on any siblings",
    "departures": "The departure from the recent level, as predicted by siblings, spawners, the "
    "cycle line and last year together",
    "regional": "The departures model, with slopes and the year's ocean shared among the stocks",
    BY_AGE: "The combined forecasts of all the ages, added up",
    SELECTED: "The models that the analyst chose for each age, added up",
    COMBINED: "The others, weighted by how well each forecast the earlier years",
}
_MOST = 3
"""No median is more than this times the largest return so far."""


class Candidate(NamedTuple):
    """A model of one age. Its forecast is `offset` plus the regression's y, as a log of fish."""

    regression: Regression | Discounted
    offset: np.ndarray
    """NaN in the years that the model does not forecast. It still learns from them."""
    linear: bool = False
    """Whether y is in fish, and not a log."""
    series: int = 0
    """Which series of a shared regression this age is."""


def needs(model: str) -> str:
    """A sentence on what a model cannot do without."""
    if model == "regional":
        return "It needs several stocks."
    if model == "covariates":
        return (
            "It needs covariates that vary apart from one another, and are known for the forecast "
            "and for at least eight earlier years."
        )
    if model in ("spawners", "recruits-per-spawner"):
        return "It needs the spawners of this brood and of eight earlier ones."
    if model.startswith(("linear", "log-log", "sibling")):
        return "It needs last year's siblings, and eight earlier years of both ages."
    return "It needs about a dozen earlier years, and the ages of the fish."


def _where(allowed: np.ndarray, offset: np.ndarray | float = 0.0) -> np.ndarray:
    return np.where(allowed, offset, np.nan)


def _naive(returns: Returns, offset: np.ndarray, allowed: np.ndarray) -> Candidate:
    """A log that is known beforehand as the median, with errors like its own earlier ones."""
    errors = Regression(returns.logs - offset, np.empty((len(offset), 0)), regression.independent())
    return Candidate(errors, _where(allowed, offset))


def _drifting_ratio(returns: Returns, offset: np.ndarray, allowed: np.ndarray) -> Candidate:
    ratio = Regression(returns.logs - offset, np.ones((len(offset), 1)), regression.drifting())
    return Candidate(ratio, _where(allowed, offset))


def of_own_past(returns: Returns, generation: np.ndarray) -> Iterator[tuple[str, Candidate]]:
    """The models that need nothing but the series itself, whether an age or a whole run."""
    last, mean = (
        np.log(np.maximum(recent_mean(returns.values, years), returns.least))
        for years in (1, AVERAGED)
    )
    yield "last-year", _naive(returns, last, returns.common)
    yield FALLBACK, _naive(returns, mean, np.isfinite(mean))
    yield "level", _drifting_ratio(returns, np.zeros_like(mean), returns.common)
    if generation.any():
        line = departures.cycle_line(returns.logs, generation)
        yield "cycle-line", _naive(returns, line, returns.common)


def _of_siblings(returns: Returns, younger: Returns) -> Iterator[tuple[str, Candidate]]:
    y = returns.logs
    siblings = lagged(younger.logs)
    allowed = returns.common & younger.common
    offset = _where(allowed)
    ones = np.ones_like(y)
    line = np.column_stack([ones, lagged(younger.values)])
    x = np.column_stack([ones, siblings])
    plain = regression.independent()
    yield "linear", Candidate(Regression(returns.values, line, plain), offset, linear=True)
    yield "log-log", Candidate(Regression(y, x, plain), offset)
    yield "log-log-ar1", Candidate(Regression(y, x, regression.autoregressive()), offset)
    yield "log-log-walk", Candidate(Regression(y, x, regression.drifting()), offset)
    drifting_slope = Discounted(
        y=departures.departure(y)[:, None],
        x=np.column_stack([ones, departures.departure(siblings)])[:, None],
        prior_mean=np.array([0, 0.6]),
        prior_sd=np.array([0.07, 0.3]),
        series_sd=np.array([0.07, 0.3]),
        discount=0.9,
    )
    yield "log-log-drift", Candidate(drifting_slope, _where(allowed, departures.recent_level(y)))
    yield "sibling-ratio", _drifting_ratio(returns, siblings, allowed)


def of_age(history: History, name: str) -> Iterator[tuple[str, Candidate]]:
    """Each model that suits an age, but for the one that it shares with other stocks."""
    age = history.ages[name]
    returns = age.returns
    y = returns.logs
    ones = np.ones_like(y)
    yield from of_own_past(returns, history.generation)
    predictors = [ones]
    if age.sibling:
        younger = history.ages[age.sibling].returns
        yield from _of_siblings(returns, younger)
        predictors.append(lagged(younger.logs))
    if np.isfinite(age.spawners).any():
        parents = np.log(age.spawners)
        x = np.column_stack([ones, age.spawners])
        ricker = Regression(y - parents, x, regression.drifting())
        yield "spawners", Candidate(ricker, _where(returns.common, parents))
        yield "recruits-per-spawner", _drifting_ratio(returns, parents, returns.common)
    if age.covariates.size:
        x = np.column_stack([*predictors, age.covariates])
        with_covariates = Regression(y, x, regression.independent())
        yield "covariates", Candidate(with_covariates, _where(returns.common))
    own = departures.regression_of([y], [departures.terms_of(history, name)])
    yield "departures", Candidate(own, _where(returns.common, departures.recent_level(y)))


def of_region(histories: Mapping[str, History]) -> dict[tuple[str, str], Candidate]:
    """By stock and age, the model that each shares with the other stocks."""
    found = {}
    ocean_ages = {age.ocean_age for own in histories.values() for age in own.ages.values()}
    for ocean_age in sorted(ocean_ages) if len(histories) > 1 else ():
        members, shared = departures.regional(histories, ocean_age)
        for series, (stock, name) in enumerate(members):
            level = departures.recent_level(histories[stock].ages[name].returns.logs)
            found[stock, name] = Candidate(shared, level, series=series)
    return found


def _predictions(candidate: Candidate) -> Predictions:
    model = candidate.regression
    if isinstance(model, Regression):
        return regression.predict(model)
    return Predictions(*(part[:, candidate.series] for part in model.solved.predictions))


def bias_factor(candidate: Candidate) -> np.ndarray:
    """exp(σ²/2), with σ² the residual variance, by which ADF&G raises a forecast of logs."""
    predictions = _predictions(candidate)
    terms = candidate.regression.x.shape[-1]
    if candidate.linear:
        return np.ones_like(predictions.variance)
    return np.exp(predictions.variance * (1 + terms / predictions.df) / 2)


def limited(found: Forecasts, returns: Returns) -> Forecasts:
    """Forecasts whose upper tails stop at three times the record, or three times the median."""
    most = _MOST * np.fmax(returns.record, found.median)
    quantiles = np.minimum(found.quantiles, most[:, None])
    return Forecasts(found.median, np.minimum(found.mean, quantiles.mean(axis=1)), quantiles)


def _in_fish(candidate: Candidate, returns: Returns) -> Forecasts:
    predictions = _predictions(candidate)
    centre = predictions.centre + candidate.offset
    most = _MOST * returns.record
    if candidate.linear:
        median = np.clip(centre, returns.least, most)
        quantiles = student(median, predictions.scale, predictions.df)
        return Forecasts(median, median, np.maximum(quantiles, returns.least[:, None]))
    median = np.minimum(np.exp(np.minimum(centre, 100)), most)
    found = log_student(median, predictions.scale, predictions.df)
    return found._replace(mean=median * np.exp(np.minimum(predictions.variance / 2, 50)))


def _in_every_year(found: Forecasts, values: np.ndarray) -> Forecasts:
    """The five-year mean, with an assumed log SD of 1 where it has no past errors."""
    mean = recent_mean(values, AVERAGED)
    mean = np.where(np.isnan(mean), lagged(pd.Series(values).expanding().mean().to_numpy()), mean)
    assumed = log_student(mean, np.ones_like(mean), NORMAL)
    return found.times(mean / np.where(found.median > 0, found.median, np.nan)).or_else(assumed)


def forecasts_of(offered: Mapping[str, Candidate], returns: Returns) -> dict[str, Forecasts]:
    """Each model's forecasts in fish. One that suits no year is left out."""
    found = {
        name: _in_fish(candidate, returns)
        for name, candidate in offered.items()
        if name == FALLBACK or np.isfinite(candidate.offset).any()
    }
    found[FALLBACK] = _in_every_year(found[FALLBACK], returns.values)
    return {name: limited(forecasts, returns) for name, forecasts in found.items()}
