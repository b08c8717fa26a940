"""One replicate of simulation-based calibration for the return-at-age model."""

import numpy as np
import pandas as pd

from salmon_bayes import Fit, Prior, ocean_biomass
from salmon_bayes.inference.priors import resolve
from salmon_bayes.ocean_biomass import paper
from salmon_bayes.ocean_biomass.model import PARAMETERS

# Narrower than the defaults, which would mostly simulate catches of under one fish or billions.
PRIORS = {"catchability": Prior("Uniform", 0.3, 1), "catch_precision": Prior("Gamma", 8, 3)}
MEAN, SD = 0.4, 0.05


def replicate(seed: int) -> tuple[Fit, dict[str, float]]:
    """Draw a truth from the priors, simulate a small survey from it, and fit it."""
    rng = np.random.default_rng(seed)
    sizes = {"mortality": 5, "catch_precision": 2, "length_shift": (2, 5), "length_spread": (2, 5)}
    truth = {
        name: parameter.prior.scipy().rvs(sizes.get(name), random_state=rng)
        for name, parameter in resolve(PARAMETERS, PRIORS).items()
    }
    mean, sd = paper.table_2("length").to_numpy().T
    truth["mean_length"] = mean + sd * truth.pop("length_shift")
    truth["sd_length"] = sd * truth.pop("length_spread")
    size = MEAN * (1 - MEAN) / SD**2 - 1
    truth["known_share"] = rng.beta(MEAN * size, (1 - MEAN) * size, (2, 5))
    composition = pd.DataFrame(
        [
            {"year": year, "age": age, "group": group, "mean": share, "sd": SD}
            for year in (2002, 2003)
            for age in range(1, 6)
            for group, share in (("Japan", MEAN), ("Others", 1 - MEAN))
        ]
    )
    data = ocean_biomass.simulate(
        tows=(12, 12),
        sampled=(30, 30),
        composition=composition,
        last_return_year=2008,
        seed=int(rng.integers(2**31)),
        **truth,
    )
    fit = ocean_biomass.fit(data, priors=PRIORS, seed=seed)
    return fit, {
        "total_biomass[2002]": float(data["true_biomass"][0].sum()),
        "total_abundance[2003]": float(data["true_abundance"][1].sum()),
        "mortality[1]": float(truth["mortality"][0]),
        "catchability": float(truth["catchability"]),
        "selection_length": float(truth["selection_length"]),
        "mean_length[2002, 1]": float(truth["mean_length"][0, 0]),
    }
