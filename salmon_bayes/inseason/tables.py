"""The tables of a projection."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.forecast import scoring
from salmon_bayes.forecast.distributions import Forecasts
from salmon_bayes.inseason import dates
from salmon_bayes.inseason.filling import Gap
from salmon_bayes.inseason.past import MOST_FILLED
from salmon_bayes.inseason.projecting import OnDate

_LEVELS = {"q5": 0.05, "q50": 0.5, "q95": 0.95}
GAP_COLUMNS = ["year", "first", "last", "days", *_LEVELS]


def _quantiles(found: Forecasts) -> dict[str, float]:
    ends = scoring.ends(found, [90])
    return {"q5": ends["q5"][-1], "q50": found.median[-1], "q95": ends["q95"][-1]}


def _scored(found: Forecasts, actual: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.isfinite(found.median + actual))


def _scores(found: Forecasts, actual: np.ndarray) -> dict[str, float]:
    places = _scored(found, actual)
    return scoring.scores(found.take(places), actual[places])


def projection(
    now: Mapping[str, Forecasts], past: OnDate, actual: np.ndarray, chosen: str
) -> pd.DataFrame:
    """Each model's projection, and its scores on this date. `actual` is NaN where not scored."""
    rows = [
        {"model": name, "chosen": name == chosen, **_quantiles(found), "mean": found.mean[-1]}
        | {"weight": past.weights.get(name, np.nan)}
        | _scores(past.models[name], actual)
        for name, found in now.items()
        if np.isfinite(found.median[-1])
    ]
    return pd.DataFrame(rows)


def retrospective(past: OnDate, actual: np.ndarray, years: np.ndarray) -> pd.DataFrame:
    """Each model's projection on this date of each year scored."""
    parts = []
    for name, found in past.models.items():
        places = _scored(found, actual)
        columns = {"model": name, "year": years[places], "forecast": found.median[places]}
        columns |= {"actual": actual[places], **scoring.ends(found.take(places), [90])}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def by_date(
    year: int, days: Iterable[int], projections: Iterable[Forecasts], counted: Iterable[float]
) -> pd.DataFrame:
    """This year's published projection on each of some days."""
    rows = [
        {"date": dates.date_of(year, day), "day": day, "counted": fish, **_quantiles(found)}
        for day, found, fish in zip(days, projections, counted, strict=True)
    ]
    return pd.DataFrame(rows).sort_values("day")


def skill(days: Iterable[int], pasts: Iterable[OnDate], actual: np.ndarray) -> pd.DataFrame:
    """Each model's past scores on each of some days."""
    rows = [
        {"date": dates.label(day), "day": day, "model": name} | _scores(found, actual)
        for day, past in zip(days, pasts, strict=True)
        for name, found in past.models.items()
    ]
    return pd.DataFrame(rows).sort_values("day", kind="stable")


def _interval(draws: np.ndarray) -> dict[str, float]:
    return dict(zip(_LEVELS, np.quantile(draws, list(_LEVELS.values())).tolist(), strict=True))


def gaps(data: xr.Dataset, found: Iterable[Gap]) -> pd.DataFrame:
    """The fish of each run of days that was missed."""
    years = data["year"].values
    days = data["day"].values
    rows = []
    for gap in found:
        year = years[gap.year]
        first, last = (dates.date_of(year, day) for day in days[gap.days][[0, -1]])
        span = {"year": year, "first": first, "last": last, "days": gap.fish.shape[1]}
        rows.append(span | _interval(gap.fish.sum(axis=1)))
    return pd.DataFrame(rows, columns=GAP_COLUMNS)


def filled_days(data: xr.Dataset, found: Iterable[Gap]) -> xr.Dataset:
    """The fish of each day that was missed, by year and day."""
    values = np.full((len(_LEVELS), *data["count"].shape), np.nan)
    for gap in found:
        values[:, gap.year, gap.days] = np.quantile(gap.fish, list(_LEVELS.values()), axis=0)
    variables = {name: (("year", "day"), one) for name, one in zip(_LEVELS, values, strict=True)}
    return xr.Dataset(variables, {"year": data["year"].values, "day": data["day"].values})


def totals(data: xr.Dataset, found: list[Gap], places: Iterable[int]) -> pd.DataFrame:
    """Each finished season's count with its gaps filled, and the CV that the filling gives it."""
    counts = data["count"].values
    years = data["year"].values
    rows = []
    for place in places:
        counted = np.nansum(counts[place])
        fills = [gap.fish.sum(axis=1) for gap in found if gap.year == place]
        draws = np.atleast_1d(counted + np.sum(fills, axis=0))
        ends = _interval(draws)
        log_sd = np.log(np.maximum(draws, 1e-9)).std()
        share = 1 - counted / ends["q50"] if ends["q50"] else 0.0
        rows.append(
            {"year": years[place], "counted": counted, "days_missed": np.isnan(counts[place]).sum()}
            | ends
            | {"cv": np.sqrt(np.expm1(min(log_sd, 5) ** 2)), "share_filled": share}
            | {"well_counted": share <= MOST_FILLED}
        )
    return pd.DataFrame(rows)
