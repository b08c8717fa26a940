"""MALBEC in forms that NUTS samples quickly. Each has the posterior of `model.py`.

`compiled_model` runs the life cycle as one operation, with a gradient written by hand. An edited
model keeps its own life cycle, and takes only the changes of variable.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.inference.reparameterizing import (
    Builder,
    beside,
    is_packaged,
    record,
    reparameterized_by,
    sampled_as,
    standing_for,
    transform,
)
from salmon_bayes.inference.transforms import Pooled, pooled_normal
from salmon_bayes.malbec import design, estimates, process, weights
from salmon_bayes.malbec.options import ACTS_ON, ModelOptions

COMPILED = "compiled_life_cycle"
"""The option of a fit that says that its model had the built-in life cycle."""
_WALKS = {"ln_alpha_t": "sigma_alpha", "ln_omega_t": "sigma_omega"}
WALK_STEPS = tuple(_WALKS.values())
_LEVELS = {"ln_level": "wild_stock", "ln_hatchery_survival": "hatchery_stock"}
_USUAL_RHO = 0.5
Runs = tuple[process.Setup, estimates.Logs]


@reparameterized_by
def for_nuts(build: Builder, data: xr.Dataset, **keywords: Any) -> pm.Model:
    """Build the compiled twin of the unedited model; or an edited one, with changes of variable."""
    design.check(data)
    options = keywords["options"].settled(data)
    parameters = beside(build, "parameters")
    if is_packaged(build):
        return compiled_model(data, options, parameters(data, options, keywords.get("priors")))
    if parameters is None:
        return build(data, **keywords)
    runs = _runs(data, process.prepare(data, options))
    changes = _changes(data, options, parameters(data, options))
    forms: dict[str, Any] = dict.fromkeys(ACTS_ON, _strength)
    forms |= dict.fromkeys(("weight_phi", "weight_shared"), _correlation)
    forms |= dict.fromkeys(_LEVELS, partial(_level, runs, {}))
    forms |= {"sigma_weight": _weight_sd, "ln_shift": partial(_shift, runs, changes)}
    with sampled_as(forms):
        model = build(data, **keywords)
    walks = [name for name, change in changes.items() if change.is_walk]
    rough = estimates.rough_terms(*runs, changes, _USUAL_RHO) if walks else {}
    for name in walks:
        se = rough[name].se.eval(mode="FAST_COMPILE").T
        how = Pooled(se if name == "ln_alpha_t" else se[0], np.diff(rough[name].shapes, axis=0))
        transform(model, name.replace("_t", "_steps"), how)
    return model


def _runs(data: xr.Dataset, arrays: dict[str, np.ndarray]) -> Runs:
    # Predicted spawners compound an effect over generations, and a search would not settle.
    counted = arrays | {"spawners": data["spawners"].values[arrays["rows"]]}
    return counted, design.observed_logs(data)


def _scalar(name: str) -> Any:
    variable = pm.modelcontext(None).named_vars.get(name)
    return variable if variable is not None and variable.ndim == 0 else None


def _strength(parameter: Parameter, dims: Any = None) -> Any:
    if dims is not None:
        return parameter.create(dims=dims)
    return _holdable(parameter, "HalfNormal(2)", scale=0.2, start=0.3, soft=True)


def _correlation(parameter: Parameter, dims: Any = None) -> Any:
    return parameter.create(dims=dims, scale=0.05, start=0.2, soft=True)


def _weight_sd(parameter: Parameter, dims: Any = None) -> Any:
    """The data fix the SD of what is new each year, whatever `weight_phi` is."""
    phi = _scalar("weight_phi")
    return parameter.create(dims=dims, along=None if phi is None else -pm.math.log1p(-(phi**2)) / 2)


def _level(runs: Runs, ridges: dict[str, Any], parameter: Parameter, dims: Any) -> Any:
    """Add a level along its ridge. `ridges` keeps them all, once they have been worked out."""
    rho = _scalar("rho")
    if rho is None or dims != _LEVELS[parameter.name]:
        return parameter.create(dims=dims)
    if not ridges:
        ridges |= estimates.level_ridges(*runs, rho)
    return parameter.create(dims=dims, along=ridges[parameter.name])


def _shift(runs: Runs, changes: Any, parameter: Parameter, dims: Any) -> Any:
    rho = _scalar("rho")
    if rho is None or dims != ("shift_year", "species"):
        return parameter.create(dims=dims)
    rough = estimates.rough_terms(*runs, changes, rho)["ln_alpha_t"]
    return parameter.create(dims=dims, along=rough.estimate)


def compiled_model(
    data: xr.Dataset, options: ModelOptions, prior: dict[str, Parameter], *, for_mode: bool = False
) -> pm.Model:
    """Build the model from its `parameters`. Only the form `for_mode` has the posterior's mode."""
    arrays = process.prepare(data, options)
    runs = _runs(data, arrays)
    observed = design.observed_logs(data)

    with pm.Model(coords=design.model_coords(data, options)) as model:
        setup = {name: pytensor.shared(values, f"setup_{name}") for name, values in arrays.items()}
        p = {name: _strength(prior[name]) for name in ACTS_ON}
        dims = {"ln_capacity": "wild_stock", "ln_weight": "weight_group"}
        p |= {name: prior[name].create(dims=dim) for name, dim in dims.items() if name in prior}
        level = partial(_level, runs, {})
        p |= {name: level(prior[name], dim) for name, dim in _LEVELS.items() if name in prior}
        changes = _changes(data, options, prior)
        if changes:
            if for_mode:
                rough = {name: estimates.plain_terms(one) for name, one in changes.items()}
            else:
                rough = estimates.rough_terms(*runs, changes, p["rho"])
            p |= {name: _change(name, one, prior) for name, one in rough.items()}

        returns, biomass, _ = process.life_cycle(setup, *process.factored(setup, p))
        p["sigma_run"] = prior["sigma_run"].create(dims="species")
        if "sigma_hatchery" in prior:
            p["sigma_hatchery"] = prior["sigma_hatchery"].create()
        pm.Normal(
            "ln_run",
            pm.math.log(returns.ravel()[setup["run_at"]])
            + process.ln_run_shifts(p)[setup["run_error"]],
            process.run_sds(p)[setup["run_error"]],
            observed=pm.Data("observed_ln_run", observed["run"]),
            dims="run_id",
        )
        if "sigma_weight" in prior:
            mean = process.ln_weights(setup, p, returns, biomass)[0]
            seen = {
                "observed": pm.Data("observed_ln_weight", observed["weight"]),
                "dims": "weight_id",
            }
            if options.weight_errors == "shared":
                phi = _correlation(prior["weight_phi"])
                shared = _correlation(prior["weight_shared"])
                sd = _weight_sd(prior["sigma_weight"])
                weights.LogWeights(
                    "ln_mean_weight", mean, sd, phi, shared, *process.links_of(setup), **seen
                )
            else:
                pm.Normal("ln_mean_weight", mean, prior["sigma_weight"].create(), **seen)
    record(model, COMPILED, True)
    return model


def _holdable(parameter: Parameter, idle: str, **settings: Any) -> Any:
    """Create a scalar. If it is fixed, one with the `idle` prior stays, for the same graph."""
    fixed = parameter.prior.family == "Fixed"
    prior = Prior.parse(idle) if fixed else parameter.prior
    free = replace(parameter, name=f"{parameter.name}_free", prior=prior).create(**settings)
    standing_for(free, parameter)
    slope, offset = (0, parameter.prior.values[0]) if fixed else (1, 0)
    slope, offset = (pytensor.shared(np.float64(value)) for value in (slope, offset))
    variable = pm.Deterministic(parameter.name, slope * free + offset)
    variable.tag.parameter = parameter
    variable.tag.line = (slope, offset)
    return variable


@contextmanager
def only(model: pm.Model, density: str) -> Iterator[None]:
    """For a while, hold ρ or γ at 0 in a model that has both, as this `density` would."""
    held = [name for name, target in ACTS_ON.items() if density not in ("both", target)]
    for name in held:
        if not hasattr(model[name].tag, "line"):
            raise InputError(
                f"In the edited model, {name} is no longer one Parameter, so it cannot be held at "
                '0. Set method = "none" under [compare].'
            )
    before = {part: part.get_value() for name in held for part in model[name].tag.line}
    try:
        for part in before:
            part.set_value(0.0)
        yield
    finally:
        for part, value in before.items():
            part.set_value(value)


def usual_value(prior: Prior) -> float:
    """A prior's median."""
    return prior.values[0] if prior.family == "Fixed" else float(prior.scipy().median())


def _changes(
    data: xr.Dataset, options: ModelOptions, prior: dict[str, Parameter]
) -> dict[str, estimates.Change]:
    """Lay out the changes over time that are estimated. Each has a mean of 0.

    A random walk with steps of SD 1 is a sum of cosine waves, with independent standard normal
    heights.
    """
    years = data.sizes["year"]
    species = len(process.coordinates(data)["species"])
    angle = np.pi * np.arange(1, years) / years
    waves = np.cos(np.outer(np.arange(years) + 0.5, angle)) / (
        np.sqrt(2 * years) * np.sin(angle / 2)
    )
    found = {}
    for (name, step), series in zip(_WALKS.items(), (species, 1), strict=True):
        if step in prior:
            usual = usual_value(prior[step].prior)
            if usual <= 0:
                raise InputError(f'{step} must be above 0. For no variation, choose "constant".')
            found[name] = estimates.Change(waves, series, 2 * usual)
    if "ln_shift" in prior:
        found["ln_alpha_t"] = estimates.Change(design.regimes(data, options), species, 1.0, False)
    return found


def _change(name: str, rough: estimates.Rough, prior: dict[str, Parameter]) -> Any:
    """Create a log multiplier by year."""
    if _WALKS[name] in prior:
        step = _holdable(prior[_WALKS[name]], "LogNormal(-2.5, 0.5)")
        terms = pooled_normal(f"{name}_waves", (0, step), (rough.estimate, rough.se))
    else:
        terms = prior["ln_shift"].create(dims=("shift_year", "species"), along=rough.estimate)
    by_year = pm.math.dot(pytensor.shared(rough.shapes, f"{name}_shapes"), terms)
    if _WALKS[name] in prior:
        steps = (by_year[1:] - by_year[:-1]).T
        if name == "ln_omega_t":
            pm.Deterministic("ln_omega_steps", steps[0], dims="step")
        else:
            pm.Deterministic("ln_alpha_steps", steps, dims=("species", "step"))
    if name == "ln_omega_t":
        return pm.Deterministic(name, by_year[:, 0], dims="year")
    return pm.Deterministic(name, by_year, dims=("year", "species"))
