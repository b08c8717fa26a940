"""The stock-recruit regression, in which spawners are known exactly.

    ln(R/S) = ln α + change + Σ effect × covariate − density_effect(βS) + ε

For Ricker's curve the density effect is βS itself, so that R = αS exp(−βS + ε). `curves.py` has
each curve, `process_error.py` each kind of change and of ε, and `geometry.py` how NUTS moves.
PyMC is imported only when a model is built.
"""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inference.engine.recipes import Recipe
from salmon_bayes.io.files import source_digest
from salmon_bayes.stock_recruit import geometry, habitat
from salmon_bayes.stock_recruit.curves import BUILT_IN
from salmon_bayes.stock_recruit.design import DIMS, Design
from salmon_bayes.stock_recruit.priors import alpha_of
from salmon_bayes.stock_recruit.process_error import Named

if TYPE_CHECKING:
    import pymc as pm

OBSERVED = "ln_recruits_per_spawner"


def by_brood(design: Design, p: Named, x: Named) -> tuple[Numeric, Numeric, dict[str, Numeric]]:
    """Each brood's ln α and its β × the scale; and, by name, those that change with time."""
    ln_alpha = p["ln_alpha"]
    crowding = p["crowding"]
    varying = {}
    if design.errors.change:
        ln_alpha = varying["ln_alpha_t"] = ln_alpha + design.errors.change(p, x)
    if "shift_ln_beta" in p:
        ratio = namespace(crowding).exp(-p["shift_ln_beta"] * x["before_shift"])
        crowding = crowding * ratio
        varying["beta_t"] = p["beta"] * ratio
    if "effect" in p:
        ln_alpha = ln_alpha + (x["covariates"] * p["effect"]).sum(axis=1)
    return ln_alpha + x["offset"], crowding, varying


def expected(design: Design, p: Named, x: Named, spawners: Numeric) -> Numeric:
    """Give ln(R/S) on the curve, for spawners in units of the scale."""
    ln_alpha, crowding, _ = by_brood(design, p, x)
    added = design.curve.terms.added(p, x) if design.curve.terms else 0.0
    return ln_alpha - design.fall(crowding * spawners, p) + added


def log_likelihood(design: Design, p: Named, x: Named, residual: Numeric) -> Numeric:
    """The log density of the broods' departures from the curve."""
    mean, sd = design.errors.given_the_past(p, x, residual)
    errors = design.errors.rotate(x, residual) if design.errors.rotate else residual
    return -(((errors - mean) / sd) ** 2 / 2 + namespace(sd).log(sd * np.sqrt(2 * np.pi))).sum()


def add_data(design: Design) -> dict[str, Any]:
    """Add the design's arrays to the model in context."""
    import pymc as pm

    return {name: pm.Data(name, v, dims=DIMS.get(name)) for name, v in design.arrays.items()}


def record(design: Design, p: Named, x: Named, residual: Numeric) -> Numeric:
    """Store the residuals, and the parameters that change with time."""
    import pymc as pm

    for name, values in by_brood(design, p, x)[2].items():
        pm.Deterministic(name, values, dims="brood_year")
    return pm.Deterministic("residual", residual, dims="brood_year")


def regression(design: Design) -> "pm.Model":
    """Build the model that NUTS samples."""
    import pymc as pm

    with pm.Model(coords=design.coords) as model:
        x = add_data(design)
        p = geometry.create(geometry.plan(design), x)
        mu = expected(design, p, x, x["spawners_scaled"])
        carried, sd = design.errors.given_the_past(p, x, record(design, p, x, x["observed"] - mu))
        rotate = design.errors.rotate
        if rotate:
            pm.Normal("rotated", rotate(x, mu), sd, observed=x["observed_rotated"])
        else:
            pm.Normal(OBSERVED, mu + carried, sd, observed=x["observed"], dims="brood_year")
    return model


def from_priors(design: Design) -> dict[str, Any]:
    """Add every parameter to the model in context just as its prior is written."""
    import pymc as pm

    from salmon_bayes.inference.generative import as_written

    dims = DIMS | {"catchability": ("survey",)}
    p = {name: as_written(one, dims.get(name)) for name, one in design.parameters.items()}
    found = _completed(design, p)
    return found | {n: pm.Deterministic(n, found[n]) for n in ("ln_alpha", "beta") if n not in p}


def generative(design: Design) -> "pm.Model":
    """Build the same model with no change of variable, so that PyMC can simulate from it."""
    import pymc as pm

    with pm.Model(coords=design.coords) as model:
        x = add_data(design)
        p = from_priors(design)
        mu = expected(design, p, x, x["spawners_scaled"])
        covariance = design.errors.covariance(p, x)
        pm.MvNormal(OBSERVED, mu, covariance, observed=x["observed"], dims="brood_year")
    return model


def _completed(design: Design, p: Named) -> dict[str, Numeric]:
    if "theta" in p:
        alpha = alpha_of(p["theta"])
        p = {**p, "ln_alpha": namespace(alpha).log(alpha), "beta": alpha / p["r_sat"]}
    for name in habitat.SIZES.keys() & p.keys():
        p = {**p, "beta": habitat.crowding_of(p, p[name])}
    return {**p, "crowding": p["beta"] * design.scale}


def _in_numpy(design: Design, values: Named) -> tuple[float, Mapping[str, np.ndarray]]:
    p = _completed(design, values)
    x = design.arrays
    residual = x["observed"] - expected(design, p, x, x["spawners_scaled"])
    derived = {"residual": residual, "ln_alpha": p["ln_alpha"], "beta": p["beta"]}
    return log_likelihood(design, p, x, residual), derived | by_brood(design, p, x)[2]


def recipe(design: Design) -> Recipe:
    """Describe the regression, so that code compiled for another stock can serve this one."""
    package = Path(__file__).parents[1]
    source = source_digest(package / "stock_recruit", package / "inference")
    kind = f"{design.curve.name} {design.errors.name} {len(design.coords.get('covariate', ()))}"
    return Recipe(
        kind + source if design.curve.name in BUILT_IN else None,
        geometry.plan(design).numbers,
        design.coords,
        list(design.parameters.values()),
        partial(regression, design),
        partial(_in_numpy, design),
    )
