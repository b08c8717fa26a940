"""How NUTS moves in a curve's parameters: scales, starts and changes of variable.

Nothing here changes the posterior. It is planned without PyMC, and then added to a model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from salmon_bayes.inference.arrays import Numeric, unit_free
from salmon_bayes.inference.priors import numbers_of
from salmon_bayes.stock_recruit import habitat
from salmon_bayes.stock_recruit.curves import LARKIN
from salmon_bayes.stock_recruit.data import least_squares
from salmon_bayes.stock_recruit.design import DIMS, Design
from salmon_bayes.stock_recruit.priors import alpha_of
from salmon_bayes.stock_recruit.terms import LAGS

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
class Geometry:
    """A step for each parameter, and the arrays that the changes of variable need."""

    design: Design
    steps: Mapping[str, Step]
    arrays: Mapping[str, np.ndarray]

    @property
    def numbers(self) -> dict[str, np.ndarray]:
        """The value of each shared variable of the regression, by name."""
        found = {**self.design.arrays, **self.arrays}
        for name, step in self.steps.items():
            found |= numbers_of(self.design.parameters[name], step.scale, step.start)
        return found


def plan(design: Design, own: Sequence[str] = ()) -> Geometry:
    """Take scales and starts from least squares. `own` names a state-space model's parameters."""
    spawners = design.arrays["spawners_scaled"]
    rates = design.arrays["observed"]
    ln_alpha, beta, spread = least_squares(spawners, spawners * np.exp(rates))
    error = float(f"{np.clip(spread / np.std(spawners) / np.sqrt(spawners.size), 0.05, 3):.2g}")
    guesses = np.clip([ln_alpha, beta, spread], [0.2, 0.3, 0.2 if own else 0.05], [4, 20, np.inf])
    (ln_alpha, beta, spread) = unit_free(guesses)
    straight = design.curve.straight
    steps = _USUAL | {
        "theta": Step(3, np.degrees(np.arctan(np.exp(ln_alpha))), soft=True),
        "r_sat": Step(design.scale),
        "ln_alpha": Step(0.3, ln_alpha, soft=True),
        "beta": Step(error / design.scale, beta / design.scale, soft=straight),
        "sigma": Step(start=spread),
    }
    steps |= dict.fromkeys(LAGS, Step(error / design.scale, 0.1 / design.scale, soft=True))
    for name, share in (("s_max", 1), ("median_s_msy", 0.5)):
        steps[name] = Step(design.scale, share * design.scale / beta)
    arrays = {"beta_raw_unit": np.array(error)}
    rotate = design.errors.rotate
    if rotate and not own:
        steps["sigma"] = Step(0.1, spread, soft=True)  # A walk may explain all the scatter.
        arrays["ones_rotated"] = rotate(design.arrays, np.ones(rates.size))
    # With little contrast, a straight curve's ridge runs into a uniform prior's bound, and bends.
    prior = design.parameters["ln_alpha"].prior if "ln_alpha" in design.parameters else None
    if "median_s_msy" in design.parameters:  # β then follows from ln α, and not the other way.
        prior = None
    if prior and prior.family in (("Normal",) if straight and not own else ("Normal", "Uniform")):
        arrays["typical_spawners"] = unit_free((np.mean if straight else np.median)(spawners))
        if design.curve == LARKIN:
            arrays["typical_earlier"] = np.array(spawners.mean() * design.scale)
        arrays |= {f"ln_alpha_{key}": np.array(value) for key, value in prior.arguments.items()}
    names = [name for name in design.parameters if name not in own]
    return Geometry(design, {name: steps.get(name, Step()) for name in names}, arrays)


def create(geometry: Geometry, x: Mapping[str, Any]) -> dict[str, Any]:
    """Add the parameters to the model in context, and give them with `crowding`, β × the scale."""
    import pymc as pm

    design = geometry.design
    x = {**x, **{k: pm.Data(k, v) for k, v in geometry.arrays.items()}}
    p = {
        name: design.parameters[name].create(dims=DIMS.get(name), **step._asdict())
        for name, step in geometry.steps.items()
        if name != "ln_alpha" or "typical_spawners" not in x
    }
    if "theta" in p:
        alpha = alpha_of(p["theta"])
        p["ln_alpha"] = pm.Deterministic("ln_alpha", pm.math.log(alpha))
        p["beta"] = pm.Deterministic("beta", alpha / p["r_sat"])
        return p | {"crowding": alpha / p["r_sat"].tag.scaled}
    size = next((name for name in habitat.SIZES if name in p), None)
    if size:
        p["crowding"] = habitat.crowding_of(p, p[size].tag.scaled)
        p["beta"] = pm.Deterministic("beta", habitat.crowding_of(p, p[size]))
    else:
        p["crowding"] = p["beta"].tag.scaled * x["beta_raw_unit"]
    return p if "ln_alpha" in p else p | {"ln_alpha": _by_level(design, p, x)}


def _by_level(design: Design, p: Mapping[str, Any], x: Mapping[str, Any]) -> Numeric:
    """Give ln α its prior, but sample ln(R/S) at typical spawners.

    The data fix that level, whereas ln α trades off with β and the shape along a curved ridge.
    """
    import pymc as pm

    from salmon_bayes.inference.transforms import SoftBoundsInPlace, pooled_normal

    fall = design.fall(p["crowding"] * x["typical_spawners"], p)
    if design.curve == LARKIN:
        fall = fall + sum(p[name] for name in LAGS) * x["typical_earlier"]
    if "ln_alpha_mu" not in x:
        ends = ((x[f"ln_alpha_{end}"] - fall) / _LEVEL_SD for end in ("lower", "upper"))
        soft = SoftBoundsInPlace(True, True)
        level = _LEVEL_SD * pm.Uniform("level_raw", *ends, default_transform=soft)
    elif "ones_rotated" in x:  # The SE of a walk's end grows with its step, which makes a funnel.
        weights = x["ones_rotated"] / design.errors.given_the_past(p, x, None)[1] ** 2
        precision = (weights * x["ones_rotated"]).sum()
        rough = (weights * x["observed_rotated"]).sum() / precision, precision**-0.5
        level = pooled_normal("level", (x["ln_alpha_mu"] - fall, x["ln_alpha_sigma"]), rough)
    else:
        level = pm.Normal("level_raw", x["ln_alpha_mu"] - fall, x["ln_alpha_sigma"])
    variable = pm.Deterministic("ln_alpha", level + fall)
    variable.tag.parameter = design.parameters["ln_alpha"]
    return variable
