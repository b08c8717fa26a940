"""The PyMC model: eq. 1 to 7 as one operation, and the likelihoods of eq. 8 and 9."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.malbec import geometry, process
from salmon_bayes.malbec.data import is_wild
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.options import keywords

WALK_STEPS = ("sigma_alpha", "sigma_omega")
_ACTS_ON = {"rho": "survival", "gamma": "growth"}
_MEANINGS = {
    "rho": ("HalfNormal(2)", "Strength of density dependence in survival"),
    "gamma": ("HalfNormal(3)", "Strength of density dependence in growth"),
    "ln_capacity": ("Normal(0, 1.25)", "Log of egg capacity over the stock's typical eggs"),
    "ln_level": ("Normal(0, 1)", "Log of the run from typical spawners over the typical run"),
    "ln_weight": ("Normal(0, 0.5)", "Log of mean weight over the life history's"),
    "sigma_run": ("LogNormal(-1.2, 0.7)", "SD of log run size"),
    "sigma_weight": ("LogNormal(-2.3, 1)", "SD of log mean weight"),
    "sigma_alpha": ("LogNormal(-2.5, 0.5)", "SD of a year's step in log survival"),
    "sigma_omega": ("LogNormal(-2.5, 0.5)", "SD of a year's step in log marine capacity"),
}


def parameters(
    data: xr.Dataset, options: ModelOptions, priors: Overrides | None = None
) -> dict[str, Parameter]:
    """List the parameters that these data and options have, with their priors."""
    weighed = process.fitted(data, "weight").any()
    present = {
        "ln_level": options.stock_effects,
        "ln_weight": options.stock_effects and weighed,
        "sigma_weight": weighed,
        "sigma_alpha": options.survival == "estimated",
        "sigma_omega": options.capacity == "estimated",
    }
    defaults = [
        Parameter(name, Prior.parse(prior), meaning, lower=-np.inf if "ln_" in name else 0)
        for name, (prior, meaning) in _MEANINGS.items()
        if present.get(name, True)
    ]
    found = resolve(defaults, priors)
    for name, target in _ACTS_ON.items():
        if options.density not in ("both", target):
            if name in (priors or {}):
                raise InputError(
                    f'density = "{options.density}" holds {name} at 0. Remove its prior.'
                )
            found[name] = found[name].with_prior("Fixed(0)")
    return found


@keywords
def build_model(
    data: xr.Dataset, *, options: ModelOptions, priors: Overrides | None = None
) -> pm.Model:
    """Build the PyMC model that `fit` samples, to change it or to sample it yourself.

    Parameters
    ----------
    data
        From `read_data`, `read_regional` or `simulate`.
    priors
        As for `fit`.
    """
    chosen = options.settled(data)
    _check(data)
    prior, arrays = parameters(data, chosen, priors), process.prepare(data, chosen)
    coords, observed = process.coordinates(data), {}
    for name in ("run", "weight"):
        year, stock = np.nonzero(process.fitted(data, name))
        observed[name] = np.log(data[name].values[year, stock])
        pairs = zip(data["stock"].values[stock], data["year"].values[year], strict=True)
        coords[f"{name}_id"] = np.array([f"{stock} {year}" for stock, year in pairs])

    with pm.Model(coords={dim: labels for dim, labels in coords.items() if len(labels)}) as model:
        setup = {name: pytensor.shared(values, f"setup_{name}") for name, values in arrays.items()}
        p = {name: _holdable(prior[name], scale=0.2, start=0.3, soft=True) for name in _ACTS_ON}
        dims = {"ln_capacity": "wild_stock", "ln_weight": "weight_group"}
        p |= {name: prior[name].create(dims=dim) for name, dim in dims.items() if name in prior}
        if "ln_level" in prior:
            # Predicted spawners compound a level over generations, and its search would not settle.
            counted = arrays | {"spawners": data["spawners"].values[arrays["rows"]]}
            stocks = len(coords["wild_stock"])
            ridge = geometry.level_ridge(counted, observed["run"], stocks, p["rho"])

            p["ln_level"] = prior["ln_level"].create(dims="wild_stock", along=ridge)
        if "sigma_alpha" in prior:
            per_year = np.bincount(arrays["run_species"]) / data.sizes["year"]
            walks = _walks("ln_alpha_t", prior["sigma_alpha"], per_year / 0.5**2)
            p["ln_alpha_t"] = pm.Deterministic("ln_alpha_t", walks, dims=("year", "species"))
        if "sigma_omega" in prior:
            walks = _walks("ln_omega_t", prior["sigma_omega"], np.zeros(1))
            p["ln_omega_t"] = pm.Deterministic("ln_omega_t", walks[:, 0], dims="year")

        returns, biomass, _ = process.life_cycle(setup, process.inputs(setup, p))
        pm.Normal(
            "ln_run",
            pm.math.log(returns.ravel()[setup["run_at"]]),
            prior["sigma_run"].create(dims="species")[setup["run_species"]],
            observed=pm.Data("observed_ln_run", observed["run"]),
            dims="run_id",
        )
        if "sigma_weight" in prior:
            pm.Normal(
                "ln_mean_weight",
                process.ln_weights(setup, p, returns, biomass)[0],
                prior["sigma_weight"].create(),
                observed=pm.Data("observed_ln_weight", observed["weight"]),
                dims="weight_id",
            )
    return model


def _check(data: xr.Dataset) -> None:
    if not isinstance(data, xr.Dataset) or "typical_run" not in data:
        raise InputError("Give the Dataset of malbec.read_data, read_regional or simulate.")
    if not is_wild(data).any():
        raise InputError("There is no wild stock, and only wild runs are fitted. Add one.")
    for year, stock in np.argwhere(process.orphans(data))[:1]:
        raise InputError(
            f"'{data['stock'].values[stock]}' has returns in {data['year'].values[year]} but no "
            "spawners in any brood that could give them. Correct the spawners, or empty that run."
        )


def _holdable(parameter: Parameter, **settings: Any) -> Any:
    """Create a scalar. If it is fixed an idle variable stays, so that the graph is the same."""
    fixed = parameter.prior.family == "Fixed"
    prior = Prior.parse(_MEANINGS[parameter.name][0]) if fixed else parameter.prior
    free = replace(parameter, name=f"{parameter.name}_free", prior=prior).create(**settings)
    free.tag.parameter = None
    slope, offset = (0, parameter.prior.values[0]) if fixed else (1, 0)
    slope, offset = (pytensor.shared(np.float64(value)) for value in (slope, offset))
    variable = pm.Deterministic(parameter.name, slope * free + offset)
    variable.tag.parameter = parameter
    return variable


def usual_value(prior: Prior) -> float:
    """Give a prior's median."""
    return prior.values[0] if prior.family == "Fixed" else float(prior.scipy().median())


def _walks(name: str, step: Parameter, information: np.ndarray) -> Any:
    """Create random walks with a mean of 0, by year and series, from their cosine waves.

    The waves of such a walk are independent. Each is centred as far as the data, which have about
    `information` (a precision) for each year, determine it; that leaves no funnel with the SD.
    """
    years = len(pm.modelcontext(None).coords["year"])
    angle = np.pi * np.arange(1, years) / years
    size = 1 / (2 * np.sin(angle / 2))
    waves = np.sqrt(2 / years) * np.cos(np.outer(np.arange(years) + 0.5, angle)) * size
    usual = usual_value(step.prior)
    if usual <= 0:
        raise InputError(f'{step.name} must be above 0. For no variation, choose "constant".')
    known = np.outer((usual * size) ** 2, information)
    centred = pytensor.shared(known / (1 + known), f"{name}_centring")
    ratio = pm.math.log(_holdable(step) / pytensor.shared(np.float64(usual)))
    raw = pm.Normal(f"{name}_raw", 0, pm.math.exp(centred * ratio))
    scaled = raw * pm.math.exp((1 - centred) * ratio)
    return pm.math.dot(pytensor.shared(waves * usual, f"{name}_waves"), scaled)
