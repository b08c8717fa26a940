"""McAllister and Challenger's 18 Skeena stocks, as the tables that a pool takes."""

import numpy as np
import pandas as pd

import salmon_bayes as sb

OPTIONS = {"priors": "flat", "productivity": "lognormal", "alone": False}


def tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the broods, and the priors from habitat."""
    broods, habitat = (
        pd.read_csv(sb.datasets.fetch(f"skeena_hierarchy_{name}"), sep=r"\s+", comment="#")
        .dropna()
        .astype(float)
        for name in ("broods", "priors")
    )
    number, spawners, rate, year = broods.to_numpy().T
    columns = {"stock": [f"Stock {n:.0f}" for n in number], "brood_year": year + 1959}
    columns |= {"spawners": spawners, "recruits": spawners * np.exp(rate)}
    habitat = habitat.set_axis(["capacity", "sd", "most"], axis="columns")
    return pd.DataFrame(columns), habitat.assign(stock=[f"Stock {n + 1}" for n in habitat.index])
