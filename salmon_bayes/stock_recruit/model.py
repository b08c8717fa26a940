"""A stock-recruit curve, fitted as a regression in which the spawners are known exactly.

    ln(R/S) = ln α − βS + ε        Ricker (1954). Other curves have another density term.

You may edit a copy of this file. Keep the variables `spawners`, `recruits` and `residual`, and
work the residual out from the other two. The goal then follows your equation: it is for the last
brood if your changes vanish there, and otherwise for their average over the broods.
"""

import pymc as pm
import xarray as xr

from salmon_bayes.stock_recruit.design import Design


def build_model(broods: xr.Dataset, design: Design) -> pm.Model:
    """Build the model. `design` holds the curve, the errors and the priors that were chosen."""
    with pm.Model(coords=design.coords) as model:
        spawners = pm.Data("spawners", broods["spawners"].values, dims="brood_year")
        recruits = pm.Data("recruits", broods["recruits"].values, dims="brood_year")

        # ln_alpha, beta and sigma, and any parameters of the curve's shape and of the errors.
        parameters = design.create_parameters()
        ln_alpha = design.ln_alpha_by_brood(parameters)  # Constant, but for a trend or a shift.
        beta = parameters["beta"] * design.beta_ratio(parameters)

        density_term = design.density_term(beta * spawners, parameters)  # For Ricker, βS itself.
        expected = ln_alpha - density_term
        expected += design.further_terms(spawners / design.scale, parameters)  # Any covariates.
        expected += pm.Data("offset", design.arrays["offset"], dims="brood_year")  # 0, for pm.do.

        # With independent errors, this is pm.Normal(name, expected, sigma, observed=observed).
        observed = pm.math.log(recruits / spawners)
        design.scatter("ln_recruits_per_spawner", expected, parameters, observed=observed)
        pm.Deterministic("residual", observed - expected, dims="brood_year")
    return model
