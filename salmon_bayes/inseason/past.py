"""What was known of the earlier seasons before each year."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from salmon_bayes.inseason import timing
from salmon_bayes.inseason.seasons import Seasons
from salmon_bayes.inseason.timing import Curves, Population

MOST_FILLED = 0.4
"""A year with more than this share of its fish filled in is not learned from, nor scored."""
_FITTED_AFRESH = 8
"""With more years than this, each fit starts from the one before."""


@dataclass(frozen=True)
class Past:
    """The years before one year, with their gaps filled from those years alone."""

    population: Population
    curves: Curves
    filled: np.ndarray
    """By year and day. NaN throughout a year that was too poorly counted."""
    totals: np.ndarray
    """The runs that are projected: those given, or else the sums of `filled`."""


def seasons_of(data: xr.Dataset, years: int | None = None) -> Seasons:
    """The first few years' counts, or all."""
    return Seasons(data["year"].values[:years], data["day"].values, data["count"].values[:years])


def pasts_of(data: xr.Dataset) -> list[Past | None]:
    """The past of each year. None until some fish have been counted."""
    found: list[Past | None] = []
    earlier = None
    for year in range(data.sizes["year"]):
        seasons = seasons_of(data, year)
        years_with_fish = (seasons.counts > 0).any(axis=1).sum()
        if not years_with_fish:
            found.append(None)
            continue
        earlier = timing.learn(seasons, earlier if years_with_fish > _FITTED_AFRESH else None)
        population, curves = earlier
        filled = timing.completed(seasons.days, seasons.counts, curves.traits, population)
        well_counted = np.nansum(seasons.counts, axis=1) > (1 - MOST_FILLED) * filled.sum(axis=1)
        filled[~well_counted] = np.nan
        totals = data["total"].values[:year] if "total" in data else filled.sum(axis=1)
        found.append(Past(population, curves, filled, totals))
    return found


def totals_as_first_known(data: xr.Dataset, pasts: list[Past | None]) -> np.ndarray:
    """Each year's run, as it was known a year later. The last is unknown."""
    if "total" in data:
        return data["total"].values
    return np.array([*(past.totals[-1] if past else np.nan for past in pasts[1:]), np.nan])
