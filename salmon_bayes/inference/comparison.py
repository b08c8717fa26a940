"""Leave-one-out cross-validation (Vehtari et al. 2017), and models compared by it."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import Check, verdict

if TYPE_CHECKING:
    from salmon_bayes.inference.fit import Fit

MAX_PARETO_K = 0.7


def pointwise_loo(log_likelihood: xr.Dataset) -> pd.DataFrame:
    """Give each observation's `elpd`, `p_loo` and `pareto_k`, by Pareto-smoothed weights."""
    from arviz_stats.base import array_stats
    from scipy.special import logsumexp

    tables = []
    for name, variable in log_likelihood.data_vars.items():
        variable = variable.transpose(..., "chain", "draw")
        values = variable.values.reshape(-1, variable.shape[-2] * variable.shape[-1])
        weights, k = np.full(values.shape, -np.log(values.shape[1])), np.zeros(len(values))
        varying = np.ptp(values, axis=1) > 1e-12
        if varying.any():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The check on Pareto k says it better.
                weights[varying], k[varying] = array_stats.psislw(values[varying])
        elpd = logsumexp(values + weights, axis=1) - logsumexp(weights, axis=1)
        fitted = logsumexp(values, axis=1) - np.log(values.shape[1])
        axes = [variable[dim].values for dim in variable.dims[:-2]]
        labels = [
            ", ".join(str(axis[i]) for axis, i in zip(axes, index, strict=True))
            for index in np.ndindex(variable.shape[:-2])
        ]
        columns = {"elpd": elpd, "p_loo": fitted - elpd, "pareto_k": k}
        tables.append(pd.DataFrame({"variable": name, "observation": labels} | columns))
    return pd.concat(tables, ignore_index=True)


def pareto_check(loo: pd.DataFrame) -> Check:
    """Warn of observations so influential that leave-one-out estimates cannot be trusted."""
    worst = loo.loc[loo["pareto_k"].fillna(np.inf).idxmax()]
    count = int((~(loo["pareto_k"] <= MAX_PARETO_K)).sum())
    return verdict(
        "pareto_k",
        count == 0,
        f"{count} of {len(loo):,} observations have a Pareto k above {MAX_PARETO_K}; "
        f"the largest is {worst['pareto_k']:.2f} ({worst['observation']}).",
        "Those observations sway the fit, and LOO comparisons are rough. "
        "Check them for errors, and see whether the answer holds without them.",
        worst["pareto_k"],
    )


def compare(fits: Mapping[str, "Fit"]) -> pd.DataFrame:
    """Rank fits of the same observations by leave-one-out predictive skill.

    Parameters
    ----------
    fits
        Two or more fits, by the names to show.

    Returns
    -------
    pandas.DataFrame
        Best first: `model`, `elpd`, `se`, `p_loo`, `elpd_diff` from the best and its `se_diff`,
        `weight` (pseudo-BMA with the Bayesian bootstrap, Yao et al. 2018), `max_pareto_k`
        and `converged`.
    """
    if len(fits) < 2:
        raise InputError("A comparison needs two fits or more, as {'name': fit, ...}.")
    (first, reference), *_ = fits.items()
    for name, fit in fits.items():
        if not _same_observations(fit, reference):
            raise InputError(
                f"'{name}' and '{first}' were fitted to different observations, so LOO cannot "
                "compare them. Fit both to the same stock and years."
            )
    elpd = np.array([fit.loo["elpd"] for fit in fits.values()])
    count = elpd.shape[1]
    gaps = elpd - elpd[elpd.sum(axis=1).argmax()]
    replicates = np.random.default_rng(0).dirichlet(np.ones(count), 4000) @ gaps.T * count
    odds = np.exp(replicates - replicates.max(axis=1, keepdims=True))
    table = pd.DataFrame(
        {
            "model": list(fits),
            "elpd": elpd.sum(axis=1),
            "se": np.sqrt(count * elpd.var(axis=1)),
            "p_loo": [fit.loo["p_loo"].sum() for fit in fits.values()],
            "elpd_diff": gaps.sum(axis=1),
            "se_diff": np.sqrt(count * gaps.var(axis=1)),
            "weight": (odds / odds.sum(axis=1, keepdims=True)).mean(axis=0),
            "max_pareto_k": [fit.loo["pareto_k"].max() for fit in fits.values()],
            "converged": [fit.diagnostics.ok for fit in fits.values()],
        }
    )
    return table.sort_values("elpd", ascending=False, ignore_index=True)


def _same_observations(one: "Fit", other: "Fit") -> bool:
    if not one.loo["observation"].equals(other.loo["observation"]):
        return False
    seen = [
        [fit.tree["observed_data"].get(name) for name in fit.loo["variable"].unique()]
        for fit in (one, other)
    ]
    return all(
        a is None or b is None or np.allclose(a.values, b.values, equal_nan=True)
        for a, b in zip(*seen, strict=True)
    )
