"""The state-space models written forward in time, so that PyMC can simulate from them.

Each free variable has the name that it has in a fit's posterior.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr

from salmon_bayes.inference.generative import tally
from salmon_bayes.stock_recruit.design import Design
from salmon_bayes.stock_recruit.model import OBSERVED, add_data, by_brood, expected, from_priors
from salmon_bayes.stock_recruit.state_space.model import coordinates, observe_counts


def uncertain_spawners(design: Design, count_sd: np.ndarray) -> pm.Model:
    """Draw true spawners, then their counts and their recruits."""
    with pm.Model(coords=design.coords) as model:
        x = add_data(design)
        p = from_priors(design)
        true = pm.LogNormal(
            "spawners", pt.log(p["usual_spawners"]), p["spawners_sd"], dims="brood_year"
        )
        ln_true = pt.log(true / design.scale)
        ln_count = np.log(design.arrays["spawners_scaled"])
        pm.Normal("ln_spawners_count", ln_true, count_sd, observed=ln_count, dims="brood_year")
        # The ratio that is observed is of recruits to the spawners that were counted in fact.
        mu = expected(design, p, x, true / design.scale) + ln_true - ln_count
        pm.MvNormal(
            OBSERVED, mu, design.errors.covariance(p, x), observed=x["observed"], dims="brood_year"
        )
    return model


def age_structured(design: Design, seen: xr.Dataset) -> pm.Model:
    """Draw the first broods, each year's harvest rate and each brood's luck, and run them on."""
    ages = seen.sizes["age"]
    with pm.Model(coords=coordinates(design, seen)) as model:
        x = add_data(design)
        p = from_priors(design)
        early = pm.LogNormal(
            "early_broods", pt.log(p["early_recruits"]), p["early_sd"], dims="early_brood"
        )
        covariance = design.errors.covariance(p, x)
        process_error = pm.MvNormal(
            "departure", pt.zeros_like(x["offset"]), covariance, dims="brood_year"
        )
        total = p["harvest_spread"] ** -2
        usual = p["usual_harvest_rate"]
        rate = pm.Beta("harvest_rate", total * usual, total * (1 - usual), dims="year")
        rate = rate * (seen["count"].sel(series="harvest").values != 0)
        maturity = pt.ones((seen.sizes["year"], 1))
        if ages > 1:
            weights = (
                pm.Dirichlet("usual_maturity", np.ones(ages), dims="age")
                / p["maturity_spread"] ** 2
            )
            parts = (("early_maturity", "early_brood"), ("maturity", "brood_year"))
            maturity = pt.concatenate(
                [pm.Dirichlet(n, weights, dims=(dim, "age")) for n, dim in parts]
            )

        recruits = _run_on(
            design, p, x, early / design.scale, process_error, 1 - rate, maturity, ages
        )
        broods = np.arange(seen.sizes["year"])[:, None] + np.arange(ages)[::-1]
        at_age = recruits[broods] * maturity[broods, np.arange(ages)]
        run = at_age.sum(axis=1)
        pm.Deterministic("recruits", design.scale * recruits[early.shape[0] :], dims="brood_year")
        pm.Deterministic("run", design.scale * run, dims="year")
        pm.Deterministic("escapement", design.scale * run * (1 - rate), dims="year")
        logs = (pt.log(run * share) for share in (1 - rate, rate, 1))
        observe_counts(seen, design.scale, *logs, catchability=p.get("catchability"))
        if ages > 1:
            tally("age_samples", at_age / run[:, None], seen["age_counts"].values, ("year", "age"))
    return model


def _run_on(
    design: Design,
    p: Any,
    x: Any,
    early: Any,
    process_error: Any,
    escaping: Any,
    maturity: Any,
    ages: int,
) -> Any:
    """Every brood's recruits, the early ones first."""
    ln_alpha, crowding, _ = by_brood(design, p, x)

    def one_year(
        year: Any, ln_alpha: Any, crowding: Any, escaping: Any, recruits: Any, *rest: Any
    ) -> Any:
        shares, *shape = rest
        broods = year + np.arange(ages)[::-1]
        spawners = escaping * (recruits[broods] * shares[broods, np.arange(ages)]).sum()
        named = dict(zip((one.name for one in design.curve.shape), shape, strict=True))
        young = spawners * pt.exp(ln_alpha - design.curve.effect(crowding * spawners, named))
        return recruits[first + year].set(young)

    linked = len(design.coords["brood_year"])
    first = len(pm.modelcontext(None).coords["early_brood"])
    steps = pytensor.scan(
        one_year,
        [
            pt.arange(linked),
            ln_alpha + process_error,
            crowding * pt.ones(linked),
            escaping[:linked],
        ],
        pt.concatenate([early, pt.zeros(linked)]),
        [maturity, *(p[one.name] for one in design.curve.shape)],
        return_updates=False,
    )
    return steps[-1]
