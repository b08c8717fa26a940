"""From an annual series to an index for each brood, weighted by the brood's ages."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmon_bayes.errors import InputError


@dataclass(frozen=True)
class AgeStructure:
    """One stock's broods by age class. `ocean` is NaN where only the freshwater age is known."""

    brood_years: np.ndarray
    freshwater: np.ndarray
    ocean: np.ndarray
    shares: np.ndarray
    """Brood by age class; each row sums to 1."""


def spans(years: Iterable[int]) -> str:
    """Write whole numbers as `1950-1953, 1960`."""
    values = np.unique(list(years))
    runs = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if run.size > 1 else f"{run[0]}" for run in runs)


def brood_index(
    annual: pd.Series,
    ages: AgeStructure,
    *,
    lag: int = 0,
    relative_to: str = "entry",
    min_ocean_age: int = 0,
    about: str = "The series",
) -> tuple[np.ndarray, np.ndarray]:
    """Each brood's index, and the share of the brood that meets the series at all.

    A fish of brood b with f freshwater and o ocean winters enters the sea in b + f + 1 and
    returns in b + f + o + 1. Fish with fewer than `min_ocean_age` ocean winters add 0.
    """
    if np.isnan(ages.ocean).any() and (relative_to == "return" or min_ocean_age > 1):
        raise InputError(
            f"{about}: its timing needs ocean ages, and the brood table has none for this stock. "
            'Add columns such as R0.3 and R0.4, or use relative_to = "entry" without min_ocean_age.'
        )
    entry = ages.freshwater + 1
    offset = {"brood": 0 * entry, "entry": entry, "return": entry + ages.ocean}[relative_to]
    years = ages.brood_years[:, None] + offset.astype(int) + lag
    weights = ages.shares * ~(ages.ocean < min_ocean_age)
    values = annual.reindex(years.ravel()).to_numpy(float).reshape(years.shape)
    lacking = np.isnan(values) & (weights > 0)
    if lacking.any():
        raise InputError(
            f"{about} has no value for {spans(years[lacking])}, which is needed by brood "
            f"{spans(ages.brood_years[lacking.any(axis=1)])}. Add the missing years, or leave "
            "those broods out with `years` under [data]."
        )
    return (weights * np.nan_to_num(values)).sum(axis=1), weights.sum(axis=1)
