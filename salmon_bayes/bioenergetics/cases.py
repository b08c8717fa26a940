"""The paper's first scenario: low and high littoral mortality under each temperature regime."""

import numpy as np
import pandas as pd

from salmon_bayes.bioenergetics.consumption import point_estimates
from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.priors import Prior


def _central(prior: Prior) -> float:
    return prior.values[0] if prior.family == "Fixed" else float(prior.scipy().mean())


def mortalities(fit: Fit) -> list[float]:
    """Give the ends of the prior on littoral mortality, or of its central 95%."""
    prior = fit.priors["littoral_mortality"].prior
    bounded = prior.family in ("Fixed", "Uniform", "LogUniform")
    return np.unique(prior.support if bounded else prior.scipy().interval(0.95)).tolist()


def point_table(fit: Fit) -> pd.DataFrame:
    """Give each case's point estimates. A case that cannot be run has the reason as its `note`."""
    rows, share = [], _central(fit.priors["wild_share"].prior)
    for rate in mortalities(fit):
        for regime in fit.data["regime"].values.tolist():
            row = {"littoral_mortality": rate, "regime": regime}
            names = ("wild_consumption", "hatchery_consumption", "total_consumption")
            try:
                found = point_estimates(fit.data, wild_share=share, **row)
            except InputError as error:
                rows.append(
                    row | dict.fromkeys(("wild_fry", *names), np.nan) | {"note": str(error)}
                )
                continue
            row["wild_fry"] = float(found["fry"][fit.data["origin"] == "wild"].sum())
            rows.append(row | {name: float(found[name]) for name in names} | {"note": ""})
    return pd.DataFrame(rows)
