"""Ricker with depensation: R = αS exp(-βS) × S/(S + s_half)."""

import numpy as np
import pymc as pm

import salmon_bayes as sb


def build(broods):
    """Take the package's model, add a parameter, and put a term in place of its `offset`."""
    model = sb.stock_recruit.build_model(broods, curve="ricker")
    smallest = float(broods["spawners"].min())
    s_half = sb.Parameter(
        "s_half",
        sb.Prior("LogNormal", np.log(smallest / 10), 1),
        meaning="Spawners at which depensation halves recruits",
        units="fish",
        lower=0,
    )
    with model:
        spawners = pm.Data("spawners", broods["spawners"].values, dims="brood_year")
        depensation = -pm.math.log(1 + s_half.create(start=smallest / 10) / spawners)
    return pm.do(model, {"offset": depensation})


def fit(broods, **sampling):
    """Sample it with the package's checks, and compare it with plain Ricker."""
    settings = {"target_accept": 0.95, "low_rank": True} | sampling
    changed = sb.sample(build(broods), broods, title="Ricker with depensation", **settings)
    plain = sb.stock_recruit.fit(broods, **sampling)
    table = sb.compare({"depensation": changed, "plain Ricker": plain})
    return changed.extended(groups={"comparison": table.set_index("model").to_xarray()})
