"""Simulation-based calibration of MALBEC, on six stocks in small habitats."""

import numpy as np
import pandas as pd

from salmon_bayes import Fit, malbec
from salmon_bayes.io.datasets import locate
from salmon_bayes.malbec import model, predictions, process, weights
from salmon_bayes.malbec.options import ModelOptions


def replicate(seed: int) -> tuple[Fit, dict[str, float]]:
    """Draw a truth from the default priors, simulate runs and weights from it, and fit them."""
    stocks = pd.read_csv(locate("bundled:malbec_stocks.csv"))
    stocks = stocks[(stocks["region"] == "PWS") & (stocks["species"] != "sockeye")]
    habitats = pd.read_csv(locate("bundled:malbec_habitats.csv")).assign(capacity=3e8)
    # Spawners, releases and the typical sizes that scale the priors are the same every time.
    data = malbec.simulate(malbec.read_stocks(stocks, habitats), years=(1977, 2006), seed=0)
    options, rng = ModelOptions().settled(data), np.random.default_rng(seed)
    sizes = {name: len(labels) for name, labels in process.coordinates(data).items()}
    shapes = dict.fromkeys(("ln_capacity", "ln_level"), sizes["wild_stock"])
    shapes |= {"ln_weight": sizes["weight_group"], "sigma_run": sizes["species"]}
    shapes["ln_hatchery_survival"] = sizes["hatchery_stock"]
    truth = {
        name: parameter.prior.scipy().rvs(shapes.get(name), random_state=rng)
        for name, parameter in model.parameters(data, options).items()
    }
    setup = process.prepare(data, options)
    moments = predictions.expected(setup, truth)
    errors = [truth[name] for name in ("sigma_weight", "weight_phi", "weight_shared")]
    data["run"].values[process.fitted(data, "run")] = rng.lognormal(*moments["ln_run"])
    data["weight"].values[process.fitted(data, "weight")] = np.exp(
        moments["ln_mean_weight"][0] + weights.draw(rng, *errors, process.links_of(setup))
    )
    chum = data.sel(stock="PWS chum wild")
    hatchery = list(process.coordinates(data)["hatchery_stock"]).index("PWS chum hatchery")
    eggs = float(chum["typical_spawners"] * chum["fecundity"])
    return malbec.fit(data, seed=seed), {
        "rho": truth["rho"],
        "gamma": truth["gamma"],
        "sigma_run[chum]": truth["sigma_run"][0],
        "ln_hatchery_survival[PWS chum hatchery]": truth["ln_hatchery_survival"][hatchery],
        "sigma_weight": truth["sigma_weight"],
        "weight_phi": truth["weight_phi"],
        "weight_shared": truth["weight_shared"],
        "capacity[PWS chum wild]": eggs * np.exp(truth["ln_capacity"][0]),
    }


def regime_shift(seed: int) -> tuple[Fit, dict[str, float]]:
    """Simulate all 146 groups with fry survival a quarter higher from 1976, and fit that shift."""
    truth = {"rho": 0.5, "gamma": 0.5}
    data = malbec.simulate(**truth, shift=1.25, shift_year=1976, seed=seed)
    return malbec.fit(data, survival="shift", seed=seed), truth
