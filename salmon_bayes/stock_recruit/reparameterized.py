"""The regression of `model.py` as NUTS samples it, with scales, starts and changes of variable.

Nothing here changes the posterior. It is planned without PyMC, and then added to a model.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from salmon_bayes.inference.arrays import Numeric, unit_free
from salmon_bayes.inference.engine.recipes import Recipe
from salmon_bayes.inference.priors import numbers_of
from salmon_bayes.io.files import source_digest
from salmon_bayes.stock_recruit import habitat
from salmon_bayes.stock_recruit.curves import BUILT_IN, LARKIN
from salmon_bayes.stock_recruit.data import least_squares
from salmon_bayes.stock_recruit.design import DIMS, OBSERVED, Design, implied_parameters
from salmon_bayes.stock_recruit.priors import alpha_of
from salmon_bayes.stock_recruit.productivity import Named
from salmon_bayes.stock_recruit.terms import LAGS, PARTNER

if TYPE_CHECKING:
    import pymc as pm

_LEVEL_SD = 0.15


class Step(NamedTuple):
    """The options of `Parameter.create`."""

    scale: float | None = None
    start: float | None = None
    soft: bool = False


_USUAL = {
    "gamma": Step(0.03, soft=True),
    "sigma_walk": Step(0.1, 0.1, soft=True),
    "c": Step(0.1, 1.0, soft=True),
    "trend": Step(0.02),
    "shift": Step(0.5),
}


@dataclass(frozen=True)
class Plan:
    """A step for each parameter, and the arrays that the changes of variable need."""

    design: Design
    steps: Mapping[str, Step]
    arrays: Mapping[str, np.ndarray]

    @property
    def numbers(self) -> dict[str, np.ndarray]:
        """The value of each shared variable of the regression, by name."""
        found = {**self.design.arrays, **self.arrays}
        for name, step in self.steps.items():
            found |= numbers_of(self.design.priors[name], step.scale, step.start)
        return found


def plan(design: Design, *, counts_known: bool = True) -> Plan:
    """Take scales and starts from least squares."""
    rates = design.arrays["observed"]
    regressor = design.arrays["spawners_scaled"] * design.arrays.get(PARTNER, 1.0)
    largest = float(regressor.max())  # It is 1, but in a brood interaction.
    spawners = regressor / largest
    ln_alpha, beta, spread = least_squares(spawners, spawners * np.exp(rates))
    error = float(f"{np.clip(spread / np.std(spawners) / np.sqrt(spawners.size), 0.05, 3):.2g}")
    least = [0.2, 0.3, 0.05 if counts_known else 0.2]
    ln_alpha, beta, spread = unit_free(np.clip([ln_alpha, beta, spread], least, [4, 20, np.inf]))
    straight = design.curve.straight
    beta_unit = design.scale * largest
    steps = _USUAL | {
        "theta": Step(3, np.degrees(np.arctan(np.exp(ln_alpha))), soft=True),
        "r_sat": Step(design.scale),
        "ln_alpha": Step(0.3, ln_alpha, soft=True),
        "beta": Step(error / beta_unit, beta / beta_unit, soft=straight),
        "sigma": Step(start=spread),
    }
    for choice in design.productivity.choices:
        if choice.step:
            steps[choice.parameter.name] = Step(choice.step, 2 * choice.step, soft=True)
    steps |= dict.fromkeys(LAGS, Step(error / design.scale, 0.1 / design.scale, soft=True))
    for name, share in (("s_max", 1), ("median_s_msy", 0.5)):
        steps[name] = Step(design.scale, share * design.scale / beta)
    arrays = {"beta_raw_unit": np.array(error / largest)}
    rotate = design.productivity.rotate
    if rotate and counts_known:
        steps["sigma"] = Step(0.1, spread, soft=True)  # A walk may explain all the scatter.
        arrays["ones_rotated"] = rotate(design.arrays, np.ones(rates.size))
        arrays["observed_rotated"] = rotate(design.arrays, rates)
    # With little contrast, a straight curve's ridge runs into a uniform prior's bound, and bends.
    prior = design.priors["ln_alpha"].prior if "ln_alpha" in design.priors else None
    if "median_s_msy" in design.priors:  # β then follows from ln α, and not the other way.
        prior = None
    families = ("Normal",) if straight and counts_known else ("Normal", "Uniform")
    if prior and prior.family in families:
        arrays["typical_spawners"] = unit_free((np.mean if straight else np.median)(regressor))
        if design.curve == LARKIN:
            arrays["typical_earlier"] = np.array(spawners.mean() * design.scale)
        arrays |= {f"ln_alpha_{key}": np.array(value) for key, value in prior.arguments.items()}
    return Plan(design, {name: steps.get(name, Step()) for name in design.priors}, arrays)


def add_curve(planned: Plan) -> tuple[Design, dict[str, Any]]:
    """Add the data and the parameters to the model in context.

    Returns the design with its arrays as `pm.Data`, and the parameters with `beta_scaled`.
    """
    import pymc as pm

    given = {**planned.design.arrays, **planned.arrays}
    arrays = {name: pm.Data(name, values, dims=DIMS.get(name)) for name, values in given.items()}
    design = replace(planned.design, arrays=arrays)
    parameters = {
        name: design.priors[name].create(dims=DIMS.get(name), **step._asdict())
        for name, step in planned.steps.items()
        if name != "ln_alpha" or "typical_spawners" not in arrays
    }
    size = next((name for name in habitat.SIZES if name in parameters), None)
    if "theta" in parameters:
        beta_scaled = alpha_of(parameters["theta"]) / parameters["r_sat"].tag.scaled
    elif size:
        beta_scaled = habitat.beta_of(parameters, parameters[size].tag.scaled)
    else:
        beta_scaled = parameters["beta"].tag.scaled * arrays["beta_raw_unit"]
    implied = implied_parameters(parameters)
    parameters |= {name: pm.Deterministic(name, value) for name, value in implied.items()}
    parameters["beta_scaled"] = beta_scaled
    if "ln_alpha" not in parameters:
        parameters["ln_alpha"] = _by_level(design, parameters)
    for name, values in design.changing(parameters).items():
        pm.Deterministic(name, values, dims="brood_year")
    return design, parameters


def _by_level(design: Design, parameters: Named) -> Numeric:
    """Give ln α its prior, but sample ln(R/S) at typical spawners.

    The data fix that level, whereas ln α trades off with β and the shape along a curved ridge.
    """
    import pymc as pm

    from salmon_bayes.inference.transforms import SoftBoundsInPlace, pooled_normal

    arrays = design.arrays
    density_term = parameters["beta_scaled"] * arrays["typical_spawners"]
    if not design.curve.terms:
        density_term = design.curve.effect(density_term, parameters)
    if design.curve == LARKIN:
        density_term += sum(parameters[name] for name in LAGS) * arrays["typical_earlier"]
    if "ln_alpha_mu" not in arrays:
        first = arrays["ln_alpha_lower"]
        ends = ((end - density_term) / _LEVEL_SD for end in (first, arrays["ln_alpha_upper"]))
        soft = SoftBoundsInPlace(True, True)
        level = _LEVEL_SD * pm.Uniform("level_raw", *ends, default_transform=soft)
    else:
        first = arrays["ln_alpha_mu"]
        prior = first - density_term, arrays["ln_alpha_sigma"]
        if "ones_rotated" in arrays and design.productivity.rotated_sd:
            # The SE of a walk's end grows with its step, which makes a funnel.
            sd = design.productivity.rotated_sd(parameters, arrays)
            weights = arrays["ones_rotated"] / sd**2
            precision = (weights * arrays["ones_rotated"]).sum()
            rough = (weights * arrays["observed_rotated"]).sum() / precision, precision**-0.5
            level = pooled_normal("level", prior, rough)
        else:
            level = pm.Normal("level_raw", *prior)
    first.tag.parameter = design.priors["ln_alpha"]
    return pm.Deterministic("ln_alpha", level + density_term)


def regression(design: Design, *, simulates: bool = True) -> "pm.Model":
    """Build the model. Unless it `simulates`, its code can be kept for every other stock."""
    import pymc as pm

    with pm.Model(coords=design.coords) as model:
        with_data, parameters = add_curve(plan(design))
        arrays = with_data.arrays
        expected = with_data.expected(arrays["spawners_scaled"], parameters)
        residual = pm.Deterministic("residual", arrays["observed"] - expected, dims="brood_year")
        if simulates:
            design.scatter(OBSERVED, expected, parameters, observed=arrays["observed"])
        else:
            density = design.productivity.log_density(parameters, arrays, residual)
            pm.Potential("broods", density.sum())
    return model


def _in_numpy(design: Design, values: Named) -> tuple[float, Mapping[str, np.ndarray]]:
    parameters = {**values, **implied_parameters(values)}
    parameters["beta_scaled"] = parameters["beta"] * design.scale
    arrays = design.arrays
    residual = arrays["observed"] - design.expected(arrays["spawners_scaled"], parameters)
    derived = {"residual": residual, "ln_alpha": parameters["ln_alpha"], "beta": parameters["beta"]}
    density = design.productivity.log_density(parameters, arrays, residual).sum()
    return density, derived | design.changing(parameters)


def recipe(design: Design) -> Recipe:
    """Describe the regression, so that code compiled for another stock can serve this one."""
    here = Path(__file__).parent
    source = source_digest(here, here / "productivity", here.parent / "inference")
    covariates = len(design.coords.get("covariate", ()))
    kind = f"{design.curve.name} {design.productivity.name} {covariates}"
    return Recipe(
        kind + source if design.curve.name in BUILT_IN else None,
        plan(design).numbers,
        design.coords,
        list(design.priors.values()),
        partial(regression, design, simulates=False),
        partial(_in_numpy, design),
    )
