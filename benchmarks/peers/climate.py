"""The data and the shared parameters of climate.stan and `salmon_bayes.climate`."""

from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes import Fit, climate
from salmon_bayes.climate.design import make_design
from salmon_bayes.climate.options import ModelOptions

BROOD_YEARS = "1975-"
"""Pass it to `climate.fit` as `brood_years`, to fit the rows that `stan_data` gives."""

_STAN_NAMES = {"mu_effect": "mu", "sd_effect": "tau"}


def paper_data() -> xr.Dataset:
    """Give the paper's Dataset, with all its brood years."""
    return climate.paper_data()


def stan_data(data: xr.Dataset) -> dict[str, Any]:
    """Give the data block of climate.stan."""
    design = make_design(data, ModelOptions(brood_years=BROOD_YEARS))
    broods = np.bincount(design.stock)
    return {
        "N": int(design.stock.size),
        "S": len(design.stocks),
        "E": len(design.ecosystem_of.categories),
        "G": len(design.alpha_group_of.categories),
        "K": len(design.terms),
        "L": int(design.lag.max()),
        "first": (broods.cumsum() - broods + 1).tolist(),
        "last": broods.cumsum().tolist(),
        "ecosystem": (design.ecosystem_of.codes + 1).tolist(),
        "alpha_group": (design.alpha_group_of.codes + 1).tolist(),
        "lag": design.lag.tolist(),
        "X": design.predictors.tolist(),
        "y": design.ln_recruits_per_spawner.tolist(),
    }


def shared(fit: Fit) -> dict[str, np.ndarray]:
    """Give the draws (chain, draw) of the group-level parameters, by their names in Stan."""
    if fit.options["model"]["brood_years"][0] != 1975:
        raise ValueError(f'Stan fits the broods {BROOD_YEARS}: pass brood_years="{BROOD_YEARS}".')
    found = {}
    for name in ("mu_effect", "sd_effect", "mu_alpha", "sd_alpha", "phi"):
        draws = fit.posterior[name].transpose(..., "chain", "draw").values
        for index in np.ndindex(draws.shape[:-2]):
            suffix = f"[{','.join(str(i + 1) for i in index)}]" if index else ""
            found[_STAN_NAMES.get(name, name) + suffix] = draws[index]
    return found
