"""The PyMC model: eq. 1 to 7 as one operation, and the likelihoods of eq. 8 and 9."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.inference.transforms import pooled_normal
from salmon_bayes.malbec import geometry, process, routes, weights
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.malbec.stocks import is_wild
from salmon_bayes.options import keywords

_WALKS = {"ln_alpha_t": "sigma_alpha", "ln_omega_t": "sigma_omega"}
WALK_STEPS = tuple(_WALKS.values())
_ACTS_ON = {"rho": "survival", "gamma": "growth"}
_LEAST_REGIME = 5
_CORRELATIONS = ("weight_phi", "weight_shared")
_MEANINGS = {
    "rho": ("HalfNormal(2)", "Strength of density dependence in survival"),
    "gamma": ("HalfNormal(3)", "Strength of density dependence in growth"),
    "ln_capacity": ("Normal(0, 1.25)", "Log of egg capacity over the stock's typical eggs"),
    "ln_level": ("Normal(0, 1)", "Log of the run from typical spawners over the typical run"),
    "ln_weight": ("Normal(0, 0.5)", "Log of mean weight over the life history's"),
    "sigma_run": ("LogNormal(-1.2, 0.7)", "SD of log run size"),
    "sigma_weight": ("LogNormal(-2.3, 1)", "SD of log mean weight"),
    "weight_phi": ("Uniform(0, 1)", "Correlation of a stock's weight errors, a year apart"),
    "weight_shared": ("Uniform(0, 1)", "Correlation of weight errors between stocks of a species"),
    "ln_shift": ("Normal(0, 0.5)", "Log of the change in fry survival at a regime shift"),
    "sigma_alpha": ("LogNormal(-2.5, 0.5)", "SD of a year's step in log survival"),
    "sigma_omega": ("LogNormal(-2.5, 0.5)", "SD of a year's step in log marine capacity"),
}


def _ends(name: str) -> tuple[float, float]:
    return -np.inf if name.startswith("ln_") else 0, 1 if name in _CORRELATIONS else np.inf


def parameters(
    data: xr.Dataset, options: ModelOptions, priors: Overrides | None = None
) -> dict[str, Parameter]:
    """List the parameters that these data and options have, with their priors."""
    weighed = process.fitted(data, "weight").any()
    present = {
        "ln_level": options.stock_effects,
        "ln_weight": options.stock_effects and weighed,
        "sigma_weight": weighed,
        **dict.fromkeys(_CORRELATIONS, weighed and options.weight_errors == "shared"),
        "ln_shift": options.survival == "shift",
        "sigma_alpha": options.survival == "estimated",
        "sigma_omega": options.capacity == "estimated",
    }
    defaults = [
        Parameter(name, Prior.parse(prior), meaning, "1", *_ends(name))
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
    return life_cycle_model(data, options, priors)


def life_cycle_model(
    data: xr.Dataset, options: ModelOptions, priors: Overrides | None, *, for_nuts: bool = True
) -> pm.Model:
    """Build the model. The form `for_nuts` has the same posterior, but its mode lies elsewhere."""
    _check(data)
    chosen = options.settled(data)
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
        # Predicted spawners compound an effect over generations, and a search would not settle.
        counted = arrays | {"spawners": data["spawners"].values[arrays["rows"]]}
        runs = counted, observed, len(coords["wild_stock"])
        if "ln_level" in prior:
            ridge = geometry.level_ridge(*runs, p["rho"])
            p["ln_level"] = prior["ln_level"].create(dims="wild_stock", along=ridge)
        if changes := _changes(data, chosen, prior):
            if for_nuts:
                rough = geometry.rough_terms(*runs, changes, p["rho"])
            else:
                rough = {name: geometry.plain_terms(one) for name, one in changes.items()}
            if "ln_shift" in prior:
                model.add_coord("shift_year", chosen.shift_years)
            p |= {name: _change(name, one, prior) for name, one in rough.items()}

        returns, biomass, _ = process.life_cycle(setup, *process.factored(setup, p))
        pm.Normal(
            "ln_run",
            pm.math.log(returns.ravel()[setup["run_at"]]),
            prior["sigma_run"].create(dims="species")[setup["run_species"]],
            observed=pm.Data("observed_ln_run", observed["run"]),
            dims="run_id",
        )
        if "sigma_weight" in prior:
            mean = process.ln_weights(setup, p, returns, biomass)[0]
            seen = {
                "observed": pm.Data("observed_ln_weight", observed["weight"]),
                "dims": "weight_id",
            }
            if chosen.weight_errors == "shared":
                phi, shared = (
                    prior[n].create(scale=0.05, start=0.2, soft=True) for n in _CORRELATIONS
                )
                # The data fix the SD of what is new each year, whatever `phi` is.
                sd = prior["sigma_weight"].create(along=-pm.math.log1p(-(phi**2)) / 2)
                weights.LogWeights(
                    "ln_mean_weight", mean, sd, phi, shared, *process.links_of(setup), **seen
                )
            else:
                pm.Normal("ln_mean_weight", mean, prior["sigma_weight"].create(), **seen)
    return model


def shift_problem(data: xr.Dataset, shift_years: tuple[int, ...]) -> str | None:
    """Say why these shifts cannot be estimated, if some regime has too few broods."""
    first, last = int(data["year"][0]), int(data["year"][-1]) - routes.oldest_age(data)
    if (np.diff([first, *shift_years, last + 1]) >= _LEAST_REGIME).all():
        return None
    return (
        f"shift_years is {list(shift_years)}, and the broods that have returned are {first} to "
        f"{last}. Give years in order, which leave at least {_LEAST_REGIME} broods in each regime."
    )


def regimes(data: xr.Dataset, options: ModelOptions) -> np.ndarray:
    """Give, by year and shift, 1 from that shift on and 0 before it, less the mean."""
    if problem := shift_problem(data, options.shift_years):
        raise InputError(problem)
    after = data["year"].values[:, None] >= np.array(options.shift_years)
    return after - after.mean(axis=0)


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
    variable.tag.parameter, variable.tag.line = parameter, (slope, offset)
    return variable


@contextmanager
def only(model: pm.Model, density: str) -> Iterator[None]:
    """For a while, hold ρ or γ at 0 in a model that has both, as this `density` would."""
    held = [name for name, target in _ACTS_ON.items() if density not in ("both", target)]
    before = {part: part.get_value() for name in held for part in model[name].tag.line}
    try:
        for part in before:
            part.set_value(0.0)
        yield
    finally:
        for part, value in before.items():
            part.set_value(value)


def usual_value(prior: Prior) -> float:
    """Give a prior's median."""
    return prior.values[0] if prior.family == "Fixed" else float(prior.scipy().median())


def _changes(
    data: xr.Dataset, options: ModelOptions, prior: dict[str, Parameter]
) -> dict[str, geometry.Change]:
    """Lay out the changes over time that are estimated. Each has a mean of 0.

    A random walk with steps of SD 1 is a sum of cosine waves, with independent standard normal
    heights.
    """
    years, species = data.sizes["year"], len(process.coordinates(data)["species"])
    angle = np.pi * np.arange(1, years) / years
    waves = np.cos(np.outer(np.arange(years) + 0.5, angle)) / (
        np.sqrt(2 * years) * np.sin(angle / 2)
    )
    found = {}
    for (name, step), series in zip(_WALKS.items(), (species, 1), strict=True):
        if step in prior:
            if (usual := usual_value(prior[step].prior)) <= 0:
                raise InputError(f'{step} must be above 0. For no variation, choose "constant".')
            found[name] = geometry.Change(waves, series, 2 * usual)
    if "ln_shift" in prior:
        found["ln_alpha_t"] = geometry.Change(regimes(data, options), species, 1.0, False)
    return found


def _change(name: str, rough: geometry.Rough, prior: dict[str, Parameter]) -> Any:
    """Create a log multiplier by year."""
    if _WALKS[name] in prior:
        step = _holdable(prior[_WALKS[name]])
        terms = pooled_normal(f"{name}_waves", (0, step), (rough.estimate, rough.se))
    else:
        terms = prior["ln_shift"].create(dims=("shift_year", "species"), along=rough.estimate)
    by_year = pm.math.dot(pytensor.shared(rough.shapes, f"{name}_shapes"), terms)
    if name == "ln_omega_t":
        return pm.Deterministic(name, by_year[:, 0], dims="year")
    return pm.Deterministic(name, by_year, dims=("year", "species"))
