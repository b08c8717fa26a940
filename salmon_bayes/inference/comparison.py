"""Models compared by leave-one-out cross-validation (Vehtari et al. 2017)."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.loo import MAX_PARETO_K

_COLUMNS = {"elpd": "elpd", "se": "se", "p": "p_loo", "elpd_diff": "elpd_diff", "dse": "se_diff"}


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits of the same observations by leave-one-out predictive skill.

    Parameters
    ----------
    fits
        Two or more fits, by the names to show.

    Returns
    -------
    pandas.DataFrame
        A row a `model`, best first. `elpd` is the expected log predictive density, which is higher
        for better predictions, and `se` its standard error. `p_loo` is the effective number of
        parameters. `elpd_diff` is from the best, with its `se_diff`. `weight` is for averaging the
        fits (pseudo-BMA+, Yao et al. 2018). `max_pareto_k` and `converged` are checks.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> broods = sb.read_brood_table("bundled:brood_table_simulated.csv")
    >>> fits = {e: sb.stock_recruit.fit(broods, errors=e, seed=1) for e in ("iid", "ar1")}
    >>> sorted(sb.compare(fits)["model"])
    ['ar1', 'iid']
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
    from arviz_stats import compare as rank

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The table shows Pareto k.
        scores = {name: _for_arviz(fit) for name, fit in fits.items()}
        ranked = rank(scores, method="bb-pseudo-bma", round_to="none")
    table = ranked[[*_COLUMNS, "weight"]].rename(columns=_COLUMNS)
    table["se"] = [scores[name].se for name in table.index]
    table["max_pareto_k"] = [fits[name].loo["pareto_k"].max() for name in table.index]
    table["converged"] = [fits[name].diagnostics.ok for name in table.index]
    return table.rename_axis("model").reset_index()


def _for_arviz(fit: Fit) -> Any:
    from arviz_stats.utils import ELPDDataLOO

    elpd, k = (xr.DataArray(fit.loo[name].to_numpy()) for name in ("elpd", "pareto_k"))
    return ELPDDataLOO(
        elpd=float(elpd.sum()),
        se=float(np.sqrt(elpd.size * elpd.var())),
        p=float(fit.loo["p_loo"].sum()),
        n_samples=fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"],
        n_data_points=elpd.size,
        scale="log",
        warning=bool((k > MAX_PARETO_K).any()),
        good_k=MAX_PARETO_K,
        elpd_i=elpd,
        pareto_k=k,
    )


def _same_observations(one: Fit, other: Fit) -> bool:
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
