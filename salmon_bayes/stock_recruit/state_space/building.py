"""Choose the state-space model that a table allows, and list its priors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.reconstruction.reparameterized import set_starts
from salmon_bayes.stock_recruit import edited
from salmon_bayes.stock_recruit.data import name_of, units_of
from salmon_bayes.stock_recruit.design import Design, make_design
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.state_space import model, reparameterized, uncertain_spawners
from salmon_bayes.stock_recruit.state_space.data import AgedRiver, aged_river, spawner_errors

_NEEDS = (*edited.NEEDS, "run", "escapement", "harvest_rate")
_NEEDS_OF_AGES = ("maturity", "usual_maturity", "maturity_spread")


def state_space(
    data: xr.Dataset, options: ModelOptions, prior: Overrides, *, readable: bool = False
) -> tuple[xr.Dataset, Design, pm.Model]:
    """Build the model. The Dataset returned says what was assumed."""
    if data.attrs["layout"] != "run":
        return _of_a_brood_table(data, options, prior, readable)
    units = units_of(data)
    river = aged_river(data, options, prior)
    others = [*_of_the_ages(river, options, units), *river.priors.values()]
    design, priors = _design(river.first_guess, options, prior, units, others)
    river = replace(river, priors=priors)
    # The reader's remarks on complete broods do not apply, as this model uses every count.
    of_broods = (Topic.WHOLE_BROODS, Topic.FEW_BROODS, Topic.ROWS_LOST, Topic.WEAK_DATA)
    provenance = Provenance.of(data).without(*of_broods) + river.provenance
    data = provenance.attach(data.assign_attrs(provenance="{}"))
    if not (readable or options.script):
        return data, design, reparameterized.build_model(river, design)
    if options.script:
        needs = (*_NEEDS, *design.priors, *(_NEEDS_OF_AGES if river.ages.size > 1 else ()))
        built = options.script.build(river, design, needs=needs)
    else:
        built = model.build_model(river, design)
    set_starts(built, river, _starts(river))
    return data, design, built


def _design(
    broods: xr.Dataset,
    options: ModelOptions,
    prior: Overrides,
    units: str,
    others: Sequence[Parameter],
) -> tuple[Design, dict[str, Parameter]]:
    """Share the user's priors between the curve and the `others`."""
    names = {parameter.name for parameter in others}
    of_curve = {name: one for name, one in prior.items() if name not in names}
    design = make_design(broods, options, of_curve, units, names)
    return design, resolve(others, {name: one for name, one in prior.items() if name in names})


def _of_a_brood_table(
    data: xr.Dataset, options: ModelOptions, prior: Overrides, readable: bool
) -> tuple[xr.Dataset, Design, pm.Model]:
    if options.script or options.age_drift:
        raise InputError(
            f"{name_of(data)} is a brood table, and "
            f"{'an edited model' if options.script else '--age-drift'} needs the age-structured "
            "model. Give a table of runs and ages by calendar year."
        )
    sd, assumed = spawner_errors(data, options)
    units = units_of(data)
    usual = Prior("LogNormal", np.log(float(data["spawners"].max())) - 1, 2)
    others = [
        Parameter("usual_spawners", usual, "Median of true spawners", units, 0),
        Parameter("spawners_sd", Prior("LogNormal", -0.5, 0.6), "SD of log true spawners", "1", 0),
    ]
    design, priors = _design(data, options, prior, units, others)
    build = uncertain_spawners.build_model if readable else uncertain_spawners.reparameterized
    return assumed.attach(data), design, build(design, priors, sd)


def _of_the_ages(river: AgedRiver, options: ModelOptions, units: str) -> list[Parameter]:
    early = "broods before the first escapement"
    usual = Prior("LogNormal", np.log(float(river.first_guess["spawners"].max())), 2)
    sd = Prior("LogNormal", -0.5, 0.5)
    if river.ages.size > 1 and not river.age_counts.values[: river.ages.size].any():
        # With no ages to tell them apart, long tails let these broods be all alike, or one vanish.
        sd = Prior("LogNormal", -0.5, 0.3)
    found = [
        Parameter("early_recruits", usual, f"Median of {early}", units, 0),
        Parameter("early_sd", sd, f"SD of the logs of {early}", "1", 0),
    ]
    if river.ages.size == 1:
        if options.age_drift:
            raise InputError("All these fish return at one age. Leave out --age-drift.")
        return found
    spread = (
        Prior("LogNormal", -1.7, 0.4) if options.priors == "default" else Prior("Uniform", 0, 1)
    )
    found.append(
        Parameter("maturity_spread", spread, "1/√D, the variation in ages at return", "1", 0)
    )
    if options.age_drift:
        meaning = "SD of one brood's step in the log of an age's usual share"
        found.append(Parameter("age_drift_sd", Prior("LogNormal", -2.3, 0.7), meaning, "1", 0))
    return found


def _starts(river: AgedRiver) -> dict[str, Any]:
    """Where chains start in the forward model, whose priors alone would start them far off."""
    guess = river.first_guess
    usual = (guess["typical"] / guess["typical"].sum()).values
    typical = float(guess["typical"].sum())
    starts: dict[str, Any] = {
        "recruits": guess["recruits"].values,
        "early_broods": typical,
    }
    starts |= dict.fromkeys(("usual_maturity", "early_maturity", "maturity"), usual)
    return starts | {"early_recruits": typical}
