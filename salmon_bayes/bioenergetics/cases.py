"""The paper's first scenario: low and high littoral mortality under each temperature regime."""

import numpy as np
import pandas as pd

from salmon_bayes.bioenergetics.consumption import point_estimates
from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit


def _central(fit: Fit, name: str) -> float:
    if name not in fit.priors:
        return float(fit.posterior[name].mean())
    prior = fit.priors[name].prior
    return prior.values[0] if prior.family == "Fixed" else float(prior.scipy().mean())


def mortalities(fit: Fit) -> list[float]:
    """The ends of the prior on littoral mortality, or of its central 95%."""
    if "littoral_mortality" not in fit.priors:  # An edited model may give it any distribution.
        return np.quantile(fit.posterior["littoral_mortality"], [0.025, 0.975]).tolist()
    prior = fit.priors["littoral_mortality"].prior
    bounded = prior.family in ("Fixed", "Uniform", "LogUniform")
    return np.unique(prior.support if bounded else prior.scipy().interval(0.95)).tolist()


def point_table(fit: Fit) -> pd.DataFrame:
    """Each case's point estimates. A case that cannot be run has the reason as its `note`."""
    rows = []
    share = _central(fit, "wild_share")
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
