"""The models of one age. Nothing here uses a year's own returns, or later ones, to forecast it."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.forecast import regression
from salmon_bayes.forecast.regression import Errors

AVERAGED = 5
LEVELS = (np.arange(250) + 0.5) / 250
"""The probabilities at which a forecast's quantiles are kept. 5% and 95% are among them."""
MEANINGS = {
    "last-year": "The last return at this age",
    "mean-5": "The mean of the last five returns at this age",
    "level": "A level that drifts, so that recent years count most",
    "linear": "A straight line on the siblings that came back a year younger",
    "log-log": "The same, between the logs",
    "log-log-ar1": "Log-log, with each year's error like the last",
    "log-log-walk": "Log-log, with an intercept that drifts",
    "spawners": "For an age with no siblings, a Ricker curve whose productivity drifts",
    "covariates": "Log-log, or for an age with no siblings a level, with the covariates added",
    "sum-of-ages": "The combined forecasts of all the ages, added up",
    "combined": "The others, weighted by how well each forecast the earlier years",
}
_LEAST_SHARE = 1e-4
_MOST = 10
"""No quantile is more than this times the largest return so far."""


class Case(NamedTuple):
    """A regression for one age. Its forecast is `offset` plus y, as a log unless it is `linear`."""

    y: np.ndarray
    x: np.ndarray
    errors: Errors
    offset: np.ndarray | float = 0.0
    linear: bool = False


class Forecasts(NamedTuple):
    """By year: the median, the mean, and the quantiles at `LEVELS`. NaN if there is no forecast."""

    median: np.ndarray
    mean: np.ndarray
    quantiles: np.ndarray


class Returns(NamedTuple):
    """A series of returns, and the least that each counts for in a logarithm."""

    values: np.ndarray
    floors: np.ndarray

    @property
    def logs(self) -> np.ndarray:
        """The logs of the returns, or of their floors."""
        return np.log(np.maximum(self.values, self.floors))

    @property
    def least(self) -> np.ndarray:
        """The last floor that was known before each year."""
        return _earlier(pd.Series(self.floors).ffill().to_numpy())


def returns_of(data: xr.Dataset, age: str | None) -> Returns:
    """Give an age's returns, or the whole runs.

    An age that a sample missed is not truly absent, and its log would swamp all the others. So it
    counts for at least a fiftieth of its usual share of that year's fish, as known until then.
    """
    fish = data["returns"].sum("age", min_count=1).values
    values = (data["run"] if age is None else data["returns"].sel(age=age)).values
    fish = pd.Series(fish).where(fish != 0, pd.Series(fish).where(fish > 0).ffill()).to_numpy()
    usual = pd.Series(values / fish).expanding().mean().to_numpy()
    return Returns(values, fish * np.maximum(usual / 50, _LEAST_SHARE))


def _earlier(values: np.ndarray) -> np.ndarray:
    return np.append(np.nan, values[:-1])


def recent_mean(values: np.ndarray, years: int) -> np.ndarray:
    """Give, for each year, the mean of the last few values that were known before it."""
    known = pd.Series(values).dropna()
    return _earlier(known.rolling(years).mean().reindex(range(len(values))).ffill().to_numpy())


def sibling_of(data: xr.Dataset, age: str) -> str | None:
    """Give the age at which fish of the same brood and rearing come back a year sooner."""
    own = data.sel(age=age)
    same = (data["total_age"] == own["total_age"] - 1) & (
        data["freshwater_age"] == own["freshwater_age"]
    )
    return next(iter(data["age"].values[same.values].tolist()), None)


def naive(returns: Returns, years: int) -> Case:
    """Take a recent mean as the median, with errors like its own earlier ones."""
    offset = np.log(np.maximum(recent_mean(returns.values, years), returns.least))
    return Case(returns.logs - offset, np.empty((len(offset), 0)), regression.independent(), offset)


def level(returns: Returns) -> Case:
    """Let the log of the return drift."""
    return Case(returns.logs, np.ones((len(returns.values), 1)), regression.drifting())


def _common(values: np.ndarray) -> np.ndarray:
    """Whether, before each year, the age had fish in at least half of the years."""
    return _earlier(np.cumsum(values > 0) / np.maximum(np.cumsum(values >= 0), 1)) >= 0.5


def cases(data: xr.Dataset, age: str) -> Iterator[tuple[str, Case]]:
    """Yield each model that suits an age."""
    returns, broods = (
        returns_of(data, age),
        data["year"].values - int(data["total_age"].sel(age=age)),
    )
    values, y = returns.values, returns.logs
    ones = np.where(_common(values), 1.0, np.nan)[:, None]
    plain, drifting = regression.independent(), regression.drifting()
    yield "last-year", _when(naive(returns, 1), ones)
    yield "mean-5", naive(returns, AVERAGED)
    yield "level", _when(level(returns), ones)
    x, led = np.ones_like(ones), np.zeros(len(y), bool)
    if sibling := sibling_of(data, age):
        younger = returns_of(data, sibling)
        led = _common(younger.values) & np.isfinite(_earlier(younger.logs))
        allowed = np.where(led[:, None], ones, np.nan)
        x = np.column_stack([x, _earlier(younger.logs)])
        line = np.column_stack([x[:, 0], _earlier(younger.values)])
        yield "linear", _when(Case(values, line, plain, linear=True), allowed)
        yield "log-log", _when(Case(y, x, plain), allowed)
        yield "log-log-ar1", _when(Case(y, x, regression.autoregressive()), allowed)
        yield "log-log-walk", _when(Case(y, x, drifting), allowed)
    parents = data["spawners"].reindex(brood_year=broods).values
    ricker = Case(
        y - np.log(parents), np.column_stack([x[:, 0], parents]), drifting, np.log(parents)
    )
    yield "spawners", _when(ricker, np.where(led[:, None], np.nan, ones))
    if "covariates" in data:
        more = data["covariates"].reindex(brood_year=broods).values
        yield "covariates", _when(Case(y, np.column_stack([x, more]), plain), ones)


def _when(case: Case, allowed: np.ndarray) -> Case:
    """Forecast only where `allowed` is not NaN, but learn from every year."""
    return case._replace(offset=case.offset + 0 * allowed[:, 0])


@cache
def _t(df: float) -> np.ndarray:
    from scipy.special import stdtrit

    return stdtrit(df, LEVELS)


def forecast(case: Case, returns: Returns) -> Forecasts:
    """Turn a regression's predictions into fish."""
    centre, scale, df, variance = regression.predict(case.y, case.x, case.errors)
    centre = centre + case.offset
    shapes = np.array([_t(one) if np.isfinite(one) else np.nan * LEVELS for one in df])
    columns = np.column_stack(
        [
            centre,
            centre + (not case.linear) * variance / 2,
            centre[:, None] + scale[:, None] * shapes,
        ]
    )
    most = _MOST * _earlier(np.fmax.accumulate(returns.values))[:, None]
    if case.linear:
        fish = np.clip(columns, returns.least[:, None], most)
    else:
        fish = np.minimum(np.exp(np.minimum(columns, 100)), most)
    return Forecasts(fish[:, 0], fish[:, 1], fish[:, 2:])


def with_fallback(found: Forecasts, values: np.ndarray) -> Forecasts:
    """Complete the five-year mean where its errors are unknown, with an assumed log SD of 1."""
    mean = recent_mean(values, AVERAGED)
    mean = np.where(np.isnan(mean), _earlier(pd.Series(values).expanding().mean().to_numpy()), mean)
    own = np.isfinite(found.median) & (mean > 0)
    assumed = mean[:, None] * np.exp(_t(1e6))
    return Forecasts(
        mean, np.where(own, found.mean, mean), np.where(own[:, None], found.quantiles, assumed)
    )


def forecasts_of(data: xr.Dataset, age: str) -> dict[str, Forecasts]:
    """Give each model's forecasts of an age."""
    returns = returns_of(data, age)
    found = {name: forecast(case, returns) for name, case in cases(data, age)}
    return found | {"mean-5": with_fallback(found["mean-5"], returns.values)}
