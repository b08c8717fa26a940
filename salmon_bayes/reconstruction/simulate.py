"""A simulated river, for examples and for testing that a known truth is recovered."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

_GROUPS = {"weir": (3, 0.25), "aerial": (4, 0.5)}
_COUNTED = 0.75
_RUN_CV = 0.12


def simulate(
    years: int = 35,
    *,
    groups: Mapping[str, tuple[int, float]] = _GROUPS,
    run_years: int = 6,
    escapement: ArrayLike | None = None,
    harvest: ArrayLike | None = None,
    first_year: int = 1990,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Simulate a river that has harvests, indices with gaps, and a few estimates of its run.

    Parameters
    ----------
    years, first_year, seed
        The length and start of the series, and the seed of the random numbers.
    groups
        By name, the number of indices in each group and their error SD.
    run_years
        How many years have an estimate of the whole run, with a CV of 0.12.
    escapement, harvest
        The true fish by year. By default the runs are lognormal, and about 35% is caught.

    Returns
    -------
    pandas.DataFrame
        For `fit`. Its `attrs` hold the `true_run` and each index's `true_catchability`.
    """
    rng = np.random.default_rng(seed)
    if escapement is None or harvest is None:
        run = rng.lognormal(np.log(100_000), 0.45, years)
        harvest = run * rng.beta(3.5, 6.5, years)
        escapement = run - harvest
    escapement = np.asarray(escapement, dtype=float)
    harvest = np.asarray(harvest, dtype=float)
    run = escapement + harvest
    table = pd.DataFrame({"year": first_year + np.arange(run.size), "harvest": np.round(harvest)})
    estimated = rng.permutation(run.size) < run_years
    errors = rng.lognormal(0, np.sqrt(np.log1p(_RUN_CV**2)), run.size)
    table["run"] = np.where(estimated, np.round(run * errors), np.nan)
    table["run_cv"] = np.where(estimated, _RUN_CV, np.nan)
    catchability = {}
    for group, (count, sd) in groups.items():
        for name in (f"{group}_{chr(ord('a') + number)}" for number in range(count)):
            catchability[name] = float(rng.lognormal(np.log(0.04), 0.7))
            seen = catchability[name] * escapement * rng.lognormal(0, sd, run.size)
            table[name] = np.where(rng.random(run.size) < _COUNTED, np.round(seen), np.nan)
    table.attrs = {"simulated": True, "true_run": run.tolist(), "true_catchability": catchability}
    return table
