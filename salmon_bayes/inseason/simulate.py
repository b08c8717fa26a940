"""Simulated daily counts, for examples and for testing that intervals hold what they claim."""

import numpy as np
import pandas as pd

from salmon_bayes.inference.arrays import accumulate
from salmon_bayes.inseason import dates
from salmon_bayes.inseason.model import expected_counts

_LAST_YEAR = 2024
_DAYS = np.arange(166, 236)
USUAL = np.array([np.log(60_000), 196, np.log(4.5), 0.2])
BETWEEN_YEARS = np.array([0.45, 3.5, 0.12, 0.12])
DAILY_SD = 0.4
PHI = 0.5
_FLOOD_DAYS = 6


def simulate(years: int = 25, *, floods: float = 0.3, seed: int | None = None) -> pd.DataFrame:
    """Simulate a weir's `date` and `count`, from 15 June to 23 August of each year to 2024.

    Parameters
    ----------
    years
        How many. The run has a median of about 65,000 fish, and a midpoint of about 15 July.
    floods
        The share of years in which six days in a row are not counted.
    seed
        Of the random numbers.
    """
    rng = np.random.default_rng(seed)
    traits = rng.normal(USUAL, BETWEEN_YEARS, (years, len(USUAL)))
    shocks = rng.normal(0, np.sqrt(1 - PHI**2), (years, len(_DAYS)))
    errors = accumulate(lambda shock, last: PHI * last + shock, shocks)
    counts = (expected_counts(_DAYS, traits) * np.exp(DAILY_SD * errors)).round()
    since_flood = np.arange(len(_DAYS)) - rng.integers(10, 50, (years, 1))
    flooded = rng.random((years, 1)) < floods
    counts[flooded & (since_flood >= 0) & (since_flood < _FLOOD_DAYS)] = np.nan
    every_year = range(_LAST_YEAR - years + 1, _LAST_YEAR + 1)
    days = [dates.date_of(year, day) for year in every_year for day in _DAYS.tolist()]
    table = pd.DataFrame({"date": days, "count": counts.ravel()})
    table.attrs["simulated"] = True
    return table
