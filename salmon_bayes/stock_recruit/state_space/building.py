"""Choose the state-space model that a table allows, and list its priors."""

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.inference.priors import Overrides, Parameter, Prior
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.stock_recruit.data import units_of
from salmon_bayes.stock_recruit.design import make_design
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.state_space import generative as forward
from salmon_bayes.stock_recruit.state_space import model
from salmon_bayes.stock_recruit.state_space.data import first_guesses, observations, spawner_errors


def state_space(
    data: xr.Dataset, options: ModelOptions, prior: Overrides | None, generative: bool = False
) -> tuple[xr.Dataset, pm.Model]:
    """Build the model. The Dataset returned says what was assumed."""
    units = units_of(data)
    if data.attrs["layout"] != "run":
        sd, story = spawner_errors(data, options)
        own = _of_the_spawners(float(data["spawners"].max()), units)
        design = make_design(data, options, prior, units, own)
        if generative:
            return story.attach(data), forward.uncertain_spawners(design, sd)
        return story.attach(data), model.uncertain_spawners(design, own, sd)
    seen = observations(data, options)
    story = Provenance.of(data).without(
        Topic.WHOLE_BROODS, Topic.FEW_BROODS, Topic.ROWS_LOST
    ) + Provenance.of(seen)
    guess = first_guesses(data, seen)
    unused = {"catchability": seen.sizes["series"] == 3, "maturity_spread": seen.sizes["age"] == 1}
    own = _of_the_ages_and_fishery(options, float(guess["spawners"].max()), units)
    own = [parameter for parameter in own if not unused.get(parameter.name)]
    design = make_design(guess, options, prior, units, own)
    data = data.assign_attrs(provenance="{}")
    if generative:
        return story.attach(data), forward.age_structured(design, seen)
    return story.attach(data), model.age_structured(design, own, seen, guess)


def _of_the_spawners(scale: float, units: str) -> list[Parameter]:
    usual = Prior("LogNormal", np.log(scale) - 1, 2)
    return [
        Parameter("usual_spawners", usual, "Median of true spawners", units, 0),
        Parameter("spawners_sd", Prior("LogNormal", -0.5, 0.6), "SD of log true spawners", "1", 0),
    ]


def _of_the_ages_and_fishery(options: ModelOptions, scale: float, units: str) -> list[Parameter]:
    def spread(default: Prior) -> Prior:
        return default if options.priors == "default" else Prior("Uniform", 0, 1)

    early = "broods before the first escapement"
    seen = (
        Prior("LogNormal", 0, 2.5)
        if options.priors == "default"
        else Prior("LogUniform", 1e-4, 1e4)
    )
    return [
        Parameter(name, prior, meaning, unit, 0)
        for name, prior, meaning, unit in (
            ("early_recruits", Prior("LogNormal", np.log(scale), 2), f"Median of {early}", units),
            ("early_sd", Prior("LogNormal", -0.5, 0.5), f"SD of the logs of {early}", "1"),
            (
                "harvest_spread",
                spread(Prior("LogNormal", -1, 0.5)),
                "1/√(concentration) of harvest rates",
                "1",
            ),
            (
                "maturity_spread",
                spread(Prior("LogNormal", -1.7, 0.4)),
                "1/√D, the variation in ages at return",
                "1",
            ),
            ("catchability", seen, "An index's count for each spawner", "1"),
        )
    ] + [Parameter("usual_harvest_rate", Prior("Uniform", 0, 1), "Mean harvest rate", "1", 0, 1)]
