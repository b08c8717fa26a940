"""The state-space model of a brood table: recruits are known, but spawners have error."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from salmon_bayes.inference.priors import Parameter
from salmon_bayes.reconstruction.reparameterized import normal_density
from salmon_bayes.stock_recruit.design import OBSERVED, Design
from salmon_bayes.stock_recruit.reparameterized import add_curve, plan
from salmon_bayes.stock_recruit.state_space.reparameterized import add_recruitment


def build_model(design: Design, priors: Mapping[str, Parameter], count_sd: np.ndarray) -> pm.Model:
    """Draw true spawners, then their counts and their recruits."""
    with pm.Model(coords=design.coords) as model:
        parameters = design.create_parameters()
        parameters["beta_scaled"] = parameters["beta"] * design.scale
        usual = priors["usual_spawners"].create()
        spread = priors["spawners_sd"].create()
        spawners = pm.LogNormal("spawners", pt.log(usual), spread, dims="brood_year")
        ln_true = pt.log(spawners / design.scale)
        ln_count = np.log(design.arrays["spawners_scaled"])
        pm.Normal("ln_spawners_count", ln_true, count_sd, observed=ln_count, dims="brood_year")
        # The ratio that is observed is of recruits to the spawners that were counted in fact.
        expected = design.expected(spawners / design.scale, parameters) + ln_true - ln_count
        design.scatter(OBSERVED, expected, parameters, observed=design.arrays["observed"])
    return model


def reparameterized(
    design: Design, priors: Mapping[str, Parameter], count_sd: np.ndarray
) -> pm.Model:
    """The same, in departures from where a straight-line curve would put the true spawners.

    That leaves the model exact, and frees σ from the errors that it trades off with.
    """
    with pm.Model(coords=design.coords) as model:
        pm.Data("scale", design.scale)
        design, parameters = add_curve(plan(design, counts_known=False))
        count = pt.log(design.arrays["spawners_scaled"])
        error_sd = pm.Data("count_sd", count_sd)
        ln_recruits = count + design.arrays["observed"]
        spread = priors["spawners_sd"].create()
        centre = pt.log(priors["usual_spawners"].create(scale=design.scale).tag.scaled)

        sigma = parameters["sigma"]
        here = count + design.expected(pt.exp(count), parameters)
        above = count + 0.1 + design.expected(pt.exp(count + 0.1), parameters)
        slope = (above - here) / 0.1
        precision = error_sd**-2 + spread**-2 + (slope / sigma) ** 2
        pull = (centre - count) / spread**2 + slope * (ln_recruits - here) / sigma**2
        error = pull / precision + pm.Flat("error_raw", dims="brood_year") / pt.sqrt(precision)
        pm.Potential("jacobian", -pt.log(precision).sum() / 2)

        pm.Potential("counts", normal_density(error, error_sd).sum())
        pm.Potential("spread", normal_density(count + error - centre, spread).sum())
        add_recruitment(design, parameters, count + error, ln_recruits)
    return model
