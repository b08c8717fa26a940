"""Simulated returns by age, for examples and for testing that intervals hold what they claim."""

import numpy as np
import pandas as pd


def simulate(broods: int = 45, *, shared: float = 0.25, seed: int | None = None) -> pd.DataFrame:
    """Simulate a brood table by age, whose last broods have not all come back.

    Parameters
    ----------
    broods
        How many. They follow a Ricker curve, and return at ages 1.1, 1.2, 1.3 and 2.3.
    shared
        The SD of a log error that all ages share in each year of return.
    seed
        Of the random numbers.
    """
    rng, years = np.random.default_rng(seed), np.arange(2023 - broods, 2023)
    spawners = rng.lognormal(np.log(200_000), 0.4, broods)
    recruits = spawners * np.exp(1.7 - spawners / 400_000 + rng.normal(0, 0.55, broods))
    by_year = rng.normal(0, shared, broods + 6)
    table = pd.DataFrame({"brood_year": years, "spawners": spawners.round()})
    for name, age, share in (("1.1", 3, 0.03), ("1.2", 4, 0.32), ("1.3", 5, 0.55), ("2.3", 6, 0.1)):
        fish = recruits * share * np.exp(by_year[age : age + broods] + rng.normal(0, 0.25, broods))
        table[f"R{name}"] = np.where(years + age <= 2023, fish.round(), np.nan)
    table.attrs["simulated"] = True
    return table
