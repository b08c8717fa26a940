"""The rows of forecast.csv and retrospective.csv."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.forecast import scoring
from salmon_bayes.forecast.options import ForecastOptions
from salmon_bayes.forecast.stocks import Forecasted

BySeries = Mapping[tuple[str, str], Forecasted]
"""By stock and age."""


def _scored(series: Forecasted, most: int) -> dict[str, np.ndarray]:
    """For each model, the places of the last few known years that it forecast."""
    known = np.flatnonzero(np.isfinite(series.actual.values))[-most:]
    return {name: known[np.isfinite(found.median[known])] for name, found in series.models.items()}


def _comparable(scored: Mapping[str, np.ndarray], chosen: str) -> dict[str, np.ndarray]:
    """The years that the well-tested models share. One that lacks any of them is not scored.

    The chosen model always is, on its own years if need be.
    """
    most = max(map(len, scored.values()))
    tested = [set(years.tolist()) for years in scored.values() if 3 * len(years) >= 2 * most]
    shared = np.array(sorted(set.intersection(*tested)), int)
    if len(shared) < 2 * most / 3:  # Patchy series leave few years in common.
        shared = scored[chosen]
    found = {
        name: shared[: len(shared) * np.isin(shared, own).all()] for name, own in scored.items()
    }
    return found | ({} if found[chosen].size else {chosen: scored[chosen]})


def retrospective(series: BySeries, years: np.ndarray, options: ForecastOptions) -> pd.DataFrame:
    """Every past forecast, beside what came back."""
    parts = []
    for (stock, age), one in series.items():
        for model, places in _scored(one, options.scored_years).items():
            found = one.models[model].take(places)
            actual = one.actual.values[places]
            labels = {"stock": stock, "age": age, "model": model}
            parts.append(
                {name: np.full(len(places), label) for name, label in labels.items()}
                | {"year": years[places], "forecast": found.median, "actual": actual}
                | scoring.ends(found, [90])
                | {"crps": scoring.crps(found.quantiles, actual)}
                | scoring.ends(found, [options.interval])
            )
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def coming(series: BySeries, year: int, options: ForecastOptions) -> pd.DataFrame:
    """A row for each model that has a forecast, scored on the years that the models share."""
    rows: list[dict[str, Any]] = []
    for (stock, age), one in series.items():
        scored = _scored(one, options.scored_years)
        offered = {model: places for model, places in scored.items() if one.offers(model)}
        for model, places in _comparable(offered, one.chosen).items():
            found = one.models[model]
            ends = {k: v[-1] for k, v in scoring.ends(found, [90, options.interval]).items()}
            scores = scoring.scores(found.take(places), one.actual.values[places])
            log_error = scores.pop("log_error")
            rows.append(
                {"stock": stock, "age": age, "model": model, "chosen": model == one.chosen}
                | {"year": year, "q5": ends["q5"], "q50": found.median[-1], "q95": ends["q95"]}
                | {"mean": found.mean[-1], **scores, "weight": one.weights.get(model, np.nan)}
                | {"log_error": log_error, **ends}
            )
    return pd.DataFrame(rows)
