"""One Ricker model across stocks j and brood years t.

    ln(R/S) = ln α_j − β_j S + w_t + Normal(0, σ_j)      (eq. 1)
    ln α_j, or its log, ~ Normal(μ, τ)                   (eq. 2)
    w_t ~ Normal(0, σ_year)                              (eq. 3)

You may edit a copy of this file. Keep its named variables. Reference points are those of Ricker's
curve with `ln_alpha` and `beta`, so a term that you add must not depend on the spawners, and should
average 0.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.inference.priors import Parameter
from salmon_bayes.stock_recruit.curves import RICKER


def build_model(stocks: xr.Dataset, priors: Mapping[str, Parameter], family: str) -> pm.Model:
    """Build the model. `family` says whether ln α is normal or lognormal among the stocks."""
    table = stocks.transpose("stock", "brood_year")
    stock, year = np.nonzero(table["spawners"].notnull().values)  # Of each brood.
    coords = {dim: stocks[dim].values for dim in ("stock", "brood_year")}
    with pm.Model(coords=coords | {"brood": np.arange(stock.size)}) as model:
        spawners = pm.Data("spawners", table["spawners"].values[stock, year], dims="brood")
        recruits = pm.Data("recruits", table["recruits"].values[stock, year], dims="brood")

        mu = priors["mu"].create()
        tau = priors["tau"].create()
        among_stocks = pm.LogNormal if family == "lognormal" else pm.Normal
        ln_alpha = among_stocks("ln_alpha", mu, tau, dims="stock")  # eq. 2
        beta = _beta(stocks)
        sigma = priors["sigma"].create(dims="stock")

        standard = pm.Normal("year_effect_raw", dims="brood_year")  # eq. 3
        year_effect = priors["sigma_year"].create() * standard
        pm.Deterministic("year_effect", year_effect, dims="brood_year")

        expected = ln_alpha[stock] - beta[stock] * spawners + year_effect[year]  # eq. 1
        observed = pm.math.log(recruits / spawners)
        pm.Normal(
            "ln_recruits_per_spawner", expected, sigma[stock], observed=observed, dims="brood"
        )
        pm.Deterministic("residual", observed - expected, dims="brood")
    return model


def _beta(stocks: xr.Dataset) -> Any:
    """β has a weak prior; or, where a stock's habitat is known, 1/β is lognormal and cut above."""
    weak_sd = RICKER.crowding.values[0] / stocks["spawners"].max("brood_year").values
    if "capacity" not in stocks:
        return pm.HalfNormal("beta", weak_sd, dims="stock")
    known = np.isfinite(stocks["capacity"].values)
    centre = -np.log(stocks["capacity"].values[known])
    least = -np.log(stocks["capacity_most"].values[known])
    sd = stocks["capacity_sd"].values[known]
    ln_beta = pm.TruncatedNormal("ln_beta_habitat_raw", centre, sd, lower=least)
    beta = pm.math.zeros(known.size)[np.flatnonzero(known)].set(pm.math.exp(ln_beta))
    if not known.all():
        beta = beta[np.flatnonzero(~known)].set(pm.HalfNormal("beta_weak_raw", weak_sd[~known]))
    return pm.Deterministic("beta", beta, dims="stock")
