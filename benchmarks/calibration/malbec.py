"""Simulation-based calibration of MALBEC, on six stocks in small habitats."""

import numpy as np
import pandas as pd

from salmon_bayes import Fit, malbec
from salmon_bayes.io.datasets import locate
from salmon_bayes.malbec import model, predictions, process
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
    truth = {
        name: parameter.prior.scipy().rvs(shapes.get(name), random_state=rng)
        for name, parameter in model.parameters(data, options).items()
    }
    moments = predictions.expected(process.prepare(data, options), truth)
    for name, (mean, sd) in zip(("run", "weight"), moments.values(), strict=True):
        data[name].values[process.fitted(data, name)] = rng.lognormal(mean, sd)
    chum = data.sel(stock="PWS chum wild")
    eggs = float(chum["typical_spawners"] * chum["fecundity"])
    return malbec.fit(data, seed=seed, draws=500), {
        "rho": truth["rho"],
        "gamma": truth["gamma"],
        "sigma_run[chum]": truth["sigma_run"][0],
        "sigma_weight": truth["sigma_weight"],
        "capacity[PWS chum wild]": eggs * np.exp(truth["ln_capacity"][0]),
    }
