"""Stocks with known effects of climate and competition."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.climate.ar1_errors import draw_residuals
from salmon_bayes.climate.data import read_data
from salmon_bayes.climate.design import make_design
from salmon_bayes.climate.options import ModelOptions
from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance

EFFECTS = {"South": (-0.15, -0.25, 0.0), "Middle": (0.1, -0.1, 0.0), "North": (0.2, -0.1, 0.05)}
_AGE_CLASSES = {"R1.1": 0.03, "R1.2": 0.37, "R1.3": 0.3, "R2.2": 0.2, "R2.3": 0.1}
_LAST_BROOD = 2009


def simulate(
    effects: Mapping[str, Sequence[float]] | None = None,
    *,
    stocks: int = 8,
    broods: int = 35,
    sd_effect: Any = 0.06,
    mu_alpha: float = 1.2,
    sd_alpha: float = 0.4,
    beta: Any = -0.25,
    sigma: Any = 0.5,
    phi: float = 0.4,
    missing: float = 0.03,
    seed: int | None = None,
    sd_year: Any = 0.0,
    sd_drift: Any = 0.0,
) -> xr.Dataset:
    """Simulate sockeye-like stocks, as `read_data` would give them.

    The covariates are `sst`, `competitors`, their `hatchery` part, and `noise`, which has no
    effect. Spawners are drawn independently of earlier recruits.

    Parameters
    ----------
    effects
        By ecosystem, the mean effects per SD of sst, competitors and their product.
    stocks, broods
        Stocks in each ecosystem, and brood years, which end in 2009.
    sd_effect, mu_alpha, sd_alpha, beta, sigma, phi
        As in the model. `sd_effect` may be by ecosystem and term, `beta` and `sigma` by stock.
    missing
        The share of broods left out at random.
    seed
        For the random numbers.
    sd_year
        The SD of the year effects that an ecosystem's stocks share: one, or one for each.
    sd_drift
        The SD of a year's step in each ecosystem's effects: one, or by ecosystem and term.

    Returns
    -------
    xarray.Dataset
        With each stock's `true_effect` and `true_alpha` besides, and each ecosystem's
        `true_drift` about its mean effects.
    """
    effects = EFFECTS if effects is None else effects
    if not (abs(phi) < 1 and np.all(np.asarray(sigma) > 0) and 0 <= missing < 1):
        raise InputError("Give phi between -1 and 1, sigma above 0, and missing from 0 to under 1.")
    if not effects or any(len(three) != 3 for three in effects.values()):
        raise InputError("Give each ecosystem three effects: sst, competitors and their product.")
    rng = np.random.default_rng(seed)
    data = _read(simulate_inputs(list(effects), stocks, broods, missing, rng))
    design = make_design(data, ModelOptions())
    count = len(design.stocks)
    ecosystem = design.ecosystem_of.codes
    spread = np.broadcast_to(sd_effect, (len(effects), 3))
    effect = rng.normal(np.array(list(effects.values()))[ecosystem], spread[ecosystem])
    alpha = rng.normal(mu_alpha, sd_alpha, count)
    coefficients = np.column_stack([alpha, np.broadcast_to(beta, count), effect])

    residual = draw_residuals(rng, np.broadcast_to(sigma, count)[design.stock], phi, design.lag)
    by_year = rng.normal(size=(len(effects), len(np.unique(design.brood_year))))
    residual += (np.reshape(sd_year, (-1, 1)) * by_year).ravel()[design.year_cell]
    steps = rng.normal(size=(len(effects), 3, data.sizes["brood_year"]))
    drift = np.broadcast_to(sd_drift, (len(effects), 3))[..., None] * steps.cumsum(axis=-1)
    drift -= drift.mean(axis=-1, keepdims=True)
    year = np.searchsorted(data["brood_year"], design.brood_year)
    residual += (drift[ecosystem[design.stock], :, year] * design.term_values).sum(axis=1)
    rate = np.exp((coefficients[design.stock] * design.predictors).sum(axis=1) + residual)
    cells = design.stock, year
    data["recruits"].values[cells] = data["spawners"].values[cells] * rate
    data = data.assign(
        true_effect=(("stock", "term"), effect, {"units": "ln(R/S) per SD"}),
        true_drift=(("ecosystem", "term", "brood_year"), drift, {"units": "ln(R/S) per SD"}),
        true_alpha=("stock", alpha, {"units": "1"}),
    )
    provenance = Provenance(("climate.simulate",), simulated=True)
    return provenance.attach(
        data.assign_coords(term=list(design.terms), ecosystem=list(effects)).drop_attrs(deep=False)
    )


def simulate_inputs(
    ecosystems: Sequence[str], stocks: int, broods: int, missing: float, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Simulate the four tables, with two recruits for each spawner as yet."""
    brood_years = np.arange(_LAST_BROOD - broods + 1, _LAST_BROOD + 1)
    years = np.arange(brood_years[0], _LAST_BROOD + 7)
    time = np.linspace(0, 1, years.size)
    hatchery = (10 + 80 * time) * rng.lognormal(0, 0.12, years.size)
    wild = (240 + 100 * time + 120 * (years % 2)) * rng.lognormal(0, 0.15, years.size)
    competitors = {"year": years, "competitors": wild + hatchery, "hatchery": hatchery}

    listing = []
    tables = []
    temperatures = []
    for e, ecosystem in enumerate(ecosystems):
        regional = rng.normal(0.5 * time - 0.2, 0.55)
        for i in range(stocks):
            name = f"{ecosystem} {i + 1}"
            north = (e + i / stocks) / len(ecosystems)
            place = {"lat": 48 + 13 * north, "lon": -124 - 38 * north}
            listing.append({"stock": name, "ecosystem": ecosystem} | place)
            series = {"sst": rng.normal(regional, 0.3), "noise": rng.normal(size=years.size)}
            temperatures.append(pd.DataFrame({"stock": name, "year": years} | series))
            spawners = np.round(rng.lognormal(rng.normal(11.5, 1), 0.6, broods))
            shares = rng.dirichlet(30 * np.array(list(_AGE_CLASSES.values())), broods)
            table = pd.DataFrame({"stock": name, "brood_year": brood_years, "spawners": spawners})
            table[list(_AGE_CLASSES)] = 2 * shares * spawners[:, None]
            tables.append(table[rng.random(broods) >= missing])
    return {
        "broods": pd.concat(tables, ignore_index=True),
        "stocks": pd.DataFrame(listing),
        "sst": pd.concat(temperatures, ignore_index=True),
        "competitors": pd.DataFrame(competitors),
    }


def _read(tables: Mapping[str, pd.DataFrame]) -> xr.Dataset:
    at_sea = {"file": tables["competitors"], "lag": 2, "min_ocean_age": 2, "units": "million fish"}
    covariates: dict[str, dict[str, Any]] = {
        "sst": {"file": tables["sst"], "units": "°C", "label": "SST"},
        "competitors": at_sea | {"label": "Competitors"},
        "hatchery": at_sea | {"label": "Hatchery fish", "hatchery_part_of": "competitors"},
        "noise": {"file": tables["sst"], "label": "Noise", "instead_of": "competitors"},
    }
    return read_data(tables["broods"], covariates, stocks=tables["stocks"])
