"""The age-structured state-space model of Fleischman et al. (2013), forward in time.

    ln R(y) = ln S(y) + ln α − βS(y) + ε(y)     a brood's recruits (eq. 1)
    p(y, ·) ~ Dirichlet(D π)                    the ages at which they return (eq. 2)
    N(t, a) = R(t − a) p(t − a, a)              a year's run by age (eq. 3)
    S(t) = N(t) less the harvests               its escapement (eq. 4)
    the fish aged ~ Multinomial(N(t, ·)/N(t))   (eq. 5)

The fisheries and the counts are those of a run reconstruction, in reconstruction/model.py. You may
edit a copy of this file. Keep its named variables, and work `residual` out from `spawners` and
`recruits`: the goal then follows your equation.
"""

from typing import Any

import numpy as np
import pymc as pm

from salmon_bayes.inference.generative import tally
from salmon_bayes.reconstruction.model import fish, observe
from salmon_bayes.stock_recruit.design import Design
from salmon_bayes.stock_recruit.state_space.data import AgedRiver


def build_model(river: AgedRiver, design: Design) -> pm.Model:
    """Build the model. `design` holds the curve, the errors and the priors that were chosen."""
    with pm.Model(coords={**design.coords, **river.coords}) as model:
        parameters = design.create_parameters()
        ln_alpha = design.ln_alpha_by_brood(parameters)
        beta = parameters["beta"] * design.beta_ratio(parameters)

        # Broods before the first escapement have no known spawners.
        usual_early = river.priors["early_recruits"].create()
        early_sd = river.priors["early_sd"].create()
        early = pm.LogNormal("early_broods", pm.math.log(usual_early), early_sd, dims="early_brood")
        maturity = _maturity(river)  # eq. 2
        fates = fish(river)

        def expected_ln_recruits(spawners: Any) -> Any:  # eq. 1
            rate = ln_alpha - design.density_term(beta * spawners, parameters)
            rate += design.further_terms(spawners / design.scale, parameters)
            return pm.math.log(spawners) + rate

        def run_by_age(recruits: Any) -> Any:  # eq. 3
            every_brood = pm.math.concatenate([early, recruits])
            return (
                every_brood[river.brood_of] * maturity[river.brood_of, np.arange(river.ages.size)]
            )

        def spawners_from(recruits: Any) -> Any:  # eq. 4
            escapement = run_by_age(recruits).sum(axis=1) * fates.escaping
            return escapement[: design.coords["brood_year"].size]

        # Each brood scatters about the curve, at the spawners that earlier broods gave rise to.
        recruits = design.unknown_recruits(
            lambda recruits: expected_ln_recruits(spawners_from(recruits)), parameters
        )
        spawners = pm.Deterministic("spawners", spawners_from(recruits), dims="brood_year")
        residual = pm.math.log(recruits) - expected_ln_recruits(spawners)
        pm.Deterministic("residual", residual, dims="brood_year")

        by_age = run_by_age(recruits)
        run = pm.Deterministic("run", by_age.sum(axis=1), dims="year")
        pm.Deterministic("escapement", run * fates.escaping, dims="year")
        pm.Deterministic("harvest_rate", 1 - fates.escaping, dims="year")
        observe(river, {name: pm.math.log(run * share) for name, share in fates.shares.items()})
        if river.ages.size > 1:
            shares = pm.Deterministic("age_shares", by_age / run[:, None], dims=("year", "age"))
            tally("age_samples", shares, river.age_counts.values, ("year", "age"))  # eq. 5
    return model


def _maturity(river: AgedRiver) -> Any:
    """The share of each brood that returns at each age, the early broods first."""
    if river.ages.size == 1:
        return pm.math.ones((river.broods, 1))
    usual = pm.Dirichlet("usual_maturity", np.ones(river.ages.size), dims="age")
    concentration = river.priors["maturity_spread"].create() ** -2
    if "age_drift_sd" in river.priors:
        waves = pm.Normal("age_drift_raw", shape=(river.drift_shapes.shape[1], river.ages.size))
        usual = drifted(river, usual, river.priors["age_drift_sd"].create() * waves)
    weights = concentration * usual * pm.math.ones((river.broods, 1))
    early = river.coords["early_brood"].size
    return pm.math.concatenate(
        [
            pm.Dirichlet("early_maturity", weights[:early], dims=("early_brood", "age")),
            pm.Dirichlet("maturity", weights[early:], dims=("brood_year", "age")),
        ]
    )


def drifted(river: AgedRiver, usual: Any, waves: Any) -> Any:
    """The usual shares by brood and age, when their logs follow a smooth random walk."""
    shapes = pm.Data("age_drift_shapes", river.drift_shapes)
    walk = (shapes[:, :, None] * waves).sum(axis=1)
    weights = usual * pm.math.exp(walk)
    shares = weights / weights.sum(axis=1, keepdims=True)
    pm.Deterministic("recent_maturity", shares[-1], dims="age")
    return shares
