"""Simulated returns by age, for examples and for testing that intervals hold what they claim."""

import numpy as np
import pandas as pd

_LAST_RETURN = 2023
_AGES = {"1.1": (3, 0.03), "1.2": (4, 0.32), "1.3": (5, 0.55), "2.3": (6, 0.1)}
"""The total age of each, and its share of a brood."""


def simulate(
    broods: int = 45, *, shared: float = 0.25, stocks: int = 1, seed: int | None = None
) -> pd.DataFrame:
    """Simulate a brood table by age, whose last broods have not all come back.

    Parameters
    ----------
    broods
        How many. They follow a Ricker curve, and return at ages 1.1, 1.2, 1.3 and 2.3.
    shared
        The SD of a log error that all ages and stocks share in each year of return.
    stocks
        How many rivers. With several, the table has a column `stock`.
    seed
        Of the random numbers.
    """
    rng = np.random.default_rng(seed)
    years = np.arange(_LAST_RETURN - broods, _LAST_RETURN)
    spawners = rng.lognormal(np.log(200_000), 0.4, (stocks, broods))
    recruits = spawners * np.exp(1.7 - spawners / 400_000 + rng.normal(0, 0.55, spawners.shape))
    ocean = rng.normal(0, shared, broods + 6)
    table = pd.DataFrame(
        {"brood_year": np.tile(years, stocks), "spawners": spawners.round().ravel()}
    )
    for name, (age, share) in _AGES.items():
        errors = ocean[age : age + broods] + rng.normal(0, 0.25, spawners.shape)
        fish = (recruits * share * np.exp(errors)).round()
        table[f"R{name}"] = np.where(years + age <= _LAST_RETURN, fish, np.nan).ravel()
    if stocks > 1:
        table.insert(0, "stock", np.repeat([f"River {n + 1}" for n in range(stocks)], broods))
    table.attrs["simulated"] = True
    return table
